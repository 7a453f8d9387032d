"""A fit as a report: verdict, methods, tables, figures and references."""

import datetime as dt

from PySide6.QtGui import QImage

from lpa_desk.analysis.fitting.fit_report import FitReport
from lpa_desk.analysis.fitting.levels.result import LEVEL_COLUMNS, LevelFit
from lpa_desk.figures.experiment import fit as figures
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.paper.saving import picture
from lpa_desk.figures.paper.style import Style
from lpa_desk.gui.fit import tables
from lpa_desk.gui.printing.markup import bullets, heading, paragraph, table
from lpa_desk.gui.printing.pages import Paper, document
from lpa_desk.model.parameters import published_sets
from lpa_desk.protocol.schedule import date_name, week_of
from lpa_desk.support.progress import Progress, silent

_MOST_LISTED = 40
_FIGURE_WIDTH, _FIGURE_DPI = 658, 300
_MODEL = (
    "The LPA model takes larvae L, pupae P and adults A over one census interval, in flour V (in units of 20 g):\n"
    "L′ = b A exp(−(c_el L + c_ea A) / V);   P′ = (1 − mu_l) L;   A′ = P exp(−c_pa A / V) + (1 − mu_a) A.\n"
    "Each step runs from what was returned to the bottle to the state after the next census's rate rules. "
    "Rates that a rule set were held at their set values, adults that were set exactly were left out, and "
    "larvae were taken as counted, before any adjustment. Steps with none, "
    "one or both adult rates set have their own Sigma."
)
_NOISES = {
    "demographic": "Noise is normal on the square-root scale.",
    "environmental": "Noise is normal on the log scale.",
    "poisson-binomial": "New larvae are Poisson; pupae, recruits and surviving adults are binomial. "
    "Residuals are on the square-root scale.",
}
_METHODS = {
    "cls": "Parameters minimise each stage's sum of squared one-step residuals, "
    "and Sigma is the residuals' covariance.",
    "ml": "Parameters maximise the likelihood. "
    "Profile intervals hold the values within 1.92 of the greatest log-likelihood.",
}
_NOISE_METHOD = "Each is fitted by the likelihood of the whole counts, with a count of n as all that rounds to n."
_LEVELS_METHOD = (
    "The rates that are listed by level were free to differ, and the others were shared. Intervals and tests take the "
    "culture as the replicate, by a cluster sandwich (CR2) with Satterthwaite's degrees of freedom. Each equation's "
    "rates are tested together, and the p-value is multiplied by the number of equations."
)
_REFERENCES = (
    "Dennis, Desharnais, Cushing & Costantino (1997). Transitions in population dynamics: equilibria to periodic "
    "cycles to aperiodic cycles. Journal of Animal Ecology 66: 704–729.",
    "Cushing, Henson, Desharnais, Dennis, Costantino & King (2001). A chaotic attractor in ecology: theory and "
    "experimental data. Chaos, Solitons and Fractals 12: 219–234.",
    "Dennis, Desharnais, Cushing & Costantino (1995). Nonlinear demographic dynamics: mathematical models, "
    "statistical methods, and biological experiments. Ecological Monographs 65: 261–281.",
    "Dennis, Desharnais, Cushing, Henson & Costantino (2001). Estimating chaos and complex dynamics in an insect "
    "population. Ecological Monographs 71: 277–303.",
)


def illustrations(inquiry: FitReport, progress: Progress = silent) -> list[tuple[Figure, bytes]]:
    """The report's figures, each with its PNG. This is the slow part, and touches no Qt."""
    drawn = [figures.diagnostic_figure(inquiry, kind) for kind in figures.DIAGNOSTICS]
    drawn += [figures.interval_figure(inquiry, by_profile) for by_profile in (True, False)]
    if inquiry.refits and {"b", "c_ea"} <= inquiry.study.fit.standard_errors.keys():
        drawn.append(figures.region_figure(inquiry, ("b", "c_ea")))
    drawn = [figure for figure in (*drawn, figures.dynamics_figure(inquiry)) if figure.charts]
    found = []
    for place, figure in enumerate(drawn):
        progress(place / len(drawn))
        found.append((figure, picture(figure, Style(title=False, caption=False), _FIGURE_DPI)))
    return found


def report(
    inquiry: FitReport, today: dt.date, drawn: list[tuple[Figure, bytes]], by_level: LevelFit | None = None
) -> Paper:
    study, judged = inquiry.study, inquiry.assessment
    title = "; ".join(dict.fromkeys(series.treatment.experiment.title for series in study.cultures))
    levels = ("all", "treatment", "culture") if len(study.cultures) <= _MOST_LISTED else ("all", "treatment")
    statistics = [tables.statistics_cells(row) for level in levels for row in judged.rows if row.level == level]
    parts = [
        heading(f"LPA model fit: {title}", 1),
        paragraph(
            f"{date_name(today)}. Fitted with LPA Desk {study.fit.version}; seed {study.selection.seed}; "
            f"data fingerprint {study.fingerprint[:16]}."
        ),
        paragraph("STALE: these counts have been corrected since the fit was made.") if study.is_stale else "",
        *(heading(judged.verdict), bullets(judged.findings)),
        *(heading("Methods"), paragraph(_MODEL), paragraph(_methods(inquiry))),
        *(
            heading("Estimates"),
            paragraph(tables.ESTIMATES_KEY),
            table(*tables.estimates(inquiry)),
            bullets(inquiry.notes),
            table(*tables.sigmas(inquiry)),
        ),
        _differences(by_level) if by_level else "",
        *(
            heading("Beside the published sets"),
            table(*tables.beside(inquiry, list(published_sets().values())), widths=(15, 8, 11, 11, 11, 9, 11, 24)),
        ),
        *(
            heading("Dynamics over the bootstrap fits"),
            paragraph(tables.DYNAMICS_KEY),
            _or_why_not(inquiry, "conclusions", tables.conclusions(inquiry)),
        ),
        heading("Noise models"),
        bullets(inquiry.noise_choice.findings) if inquiry.noise_choice else "",
        *(paragraph(_NOISE_METHOD), _or_why_not(inquiry, "noises", tables.noises(inquiry))),
        *(
            heading("Residual statistics"),
            bullets(tables.STATISTICS_EXPLAINED),
            table(tables.STATISTICS_COLUMNS, statistics, padding=1),
        ),
        heading(f"Outlying censuses: {len(judged.outliers)}"),
        table(tables.OUTLIER_COLUMNS, map(tables.outlier_cells, judged.outliers[:_MOST_LISTED]))
        if judged.outliers
        else "",
        heading("Figures"),
        *(
            f'<p><img src="{n}" width="{_FIGURE_WIDTH}"></p>' + paragraph(f"Figure {n}. {each.title}. {each.caption}")
            for n, (each, _) in enumerate(drawn, 1)
        ),
        *(heading("References"), bullets(_REFERENCES)),
    ]
    return document(
        "".join(parts),
        f"LPA model fit · {title}",
        {str(n): QImage.fromData(png) for n, (_, png) in enumerate(drawn, 1)},
    )


def _differences(found: LevelFit) -> str:
    said = bullets([found.answer, *found.findings, *found.notes])
    return (
        heading(f"Differences by {found.factor}")
        + said
        + paragraph(_LEVELS_METHOD)
        + table(LEVEL_COLUMNS, found.rows())
    )


def _methods(inquiry: FitReport) -> str:
    study, fit = inquiry.study, inquiry.study.fit
    held = [series.culture.name for series in study.cultures if series.culture.id in study.selection.held_out]
    last = week_of(int(study.steps.day.max(initial=0)))
    sentences = [
        f"{fit.steps:,} steps of {len(study.cultures) - len(held)} cultures were fitted, "
        f"from weeks {week_of(study.selection.first_day)} to {last}.",
        f"Held out for validation: {', '.join(held[:_MOST_LISTED])}." if held else "",
        _NOISES[fit.settings.noise],
        _METHODS[fit.settings.method],
        f"Adult mortality is {fit.deaths[0]:,} dead among {fit.deaths[1]:,} adults, with Wilson's interval."
        if fit.deaths
        else "",
        "Bootstrap intervals are the central 95% of refits to redrawn "
        f"{'steps' if fit.settings.noise == 'poisson-binomial' else 'residual vectors'}.",
    ]
    return " ".join(filter(None, sentences))


def _or_why_not(inquiry: FitReport, part: str, made: tables.TextTable) -> str:
    return table(*made) if made[1] else paragraph(inquiry.setbacks.get(part, "This was not worked out."))
