"""Lays a fit out as a printable report, with its verdict, methods, tables, figures and references."""

import datetime as dt

from PySide6.QtGui import QImage

from lpa_desk.analysis.fitting.fit_report import FitReport
from lpa_desk.analysis.fitting.levels.result import LEVEL_COLUMNS, LevelFit
from lpa_desk.analysis.fitting.model_choice import ModelChoice
from lpa_desk.figures.experiment import fit as figures
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.paper.saving import picture
from lpa_desk.figures.paper.style import Style
from lpa_desk.gui.fit import tables
from lpa_desk.gui.fit.model_view import symbols_explained
from lpa_desk.gui.printing.markup import bullets, heading, paragraph, table
from lpa_desk.gui.printing.pages import Printable, document
from lpa_desk.model.notation import equations_html
from lpa_desk.model.parameters import published_sets
from lpa_desk.protocol.schedule import date_name, week_of
from lpa_desk.support.progress import Progress, silent

_MOST_LISTED = 40  # of cultures or outliers; listing more would add pages that nobody reads
_FIGURE_WIDTH, _FIGURE_DPI = 658, 300
_NOT_IN_THE_PAPERS = (
    "The added mechanisms are LPA Desk's own, and are not in the papers that are cited below. "
    "They change what the other rates mean, so compare those with published values with care."
)
_STEPS = (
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
_CHECKS = (
    "Where the cultures differ in a rate, its interval is widened to that of a cluster sandwich (CR2) with the culture "
    "as the replicate. Each rate was tested for a jump over time within cultures."
)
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


def draw_figures(report: FitReport, progress: Progress = silent) -> list[tuple[Figure, bytes]]:
    """Return the report's figures, each with its PNG. This is the slow part, and can run in a job."""
    drawn = [figures.diagnostic_figure(report, kind) for kind in figures.DIAGNOSTICS]
    drawn += [figures.interval_figure(report, by_profile) for by_profile in (True, False)]
    if report.refits and {"b", "c_ea"} <= report.study.fit.standard_errors.keys():
        drawn.append(figures.region_figure(report, ("b", "c_ea")))
    drawn = [figure for figure in (*drawn, figures.dynamics_figure(report)) if figure.charts]
    found = []
    for place, figure in enumerate(drawn):
        progress(place / len(drawn))
        found.append((figure, picture(figure, Style(title=False, caption=False), _FIGURE_DPI)))
    return found


def lay_out(
    report: FitReport,
    today: dt.date,
    drawn: list[tuple[Figure, bytes]],
    by_level: LevelFit | None,
    models: ModelChoice | None,
    is_stale: bool,
) -> Printable:
    """Return the report's pages. `drawn` comes from `draw_figures`, and `by_level` from the Differences tab."""
    study, assessment = report.study, report.assessment
    title = tables.experiment_titles(study)
    origin = f"Fitted with LPA Desk {study.fit.version}; seed {study.selection.seed}"
    html = heading(f"LPA model fit: {title}", 1)
    html += paragraph(f"{date_name(today)}. {origin}; data fingerprint {study.fingerprint[:16]}.")
    if is_stale:
        html += paragraph("STALE: these counts have been corrected since the fit was made.")
    html += heading(assessment.verdict) + bullets(tables.findings(report))
    mechanisms = study.fit.settings.mechanisms
    html += heading(f"Model: {study.fit.settings.model_name}") + f"<p>{equations_html(mechanisms)}</p>"
    html += paragraph(symbols_explained(mechanisms)) + (paragraph(_NOT_IN_THE_PAPERS) if mechanisms else "")
    html += heading("Methods") + paragraph(_STEPS) + paragraph(_methods(report))
    html += heading("Estimates") + paragraph(tables.ESTIMATES_KEY) + table(*tables.estimates(report))
    html += bullets(report.notes) + table(*tables.sigmas(report))
    if models:
        html += heading("Comparison of models") + bullets(models.findings)
        html += paragraph(" ".join([tables.RANKING_KEY, *models.notes])) + table(*tables.ranking(models), padding=1)
    if by_level:
        html += heading(f"Differences by {by_level.factor}")
        html += bullets([by_level.answer, *by_level.findings, *by_level.notes])
        html += paragraph(_LEVELS_METHOD) + table(LEVEL_COLUMNS, by_level.rows())
    published = tables.beside_other_sets(report, list(published_sets().values()))
    html += heading("Beside the published sets") + table(*published, widths=(15, 8, 11, 11, 11, 9, 11, 24))
    html += heading("Dynamics over the bootstrap fits") + paragraph(tables.DYNAMICS_KEY)
    html += _table_or_reason(report, "conclusions", tables.conclusions(report))
    html += heading("Noise models") + (bullets(report.noise_choice.findings) if report.noise_choice else "")
    html += paragraph(_NOISE_METHOD) + _table_or_reason(report, "noises", tables.noises(report))
    levels = ("all", "treatment", "culture") if len(study.cultures) <= _MOST_LISTED else ("all", "treatment")
    statistics = [tables.statistics_cells(row) for level in levels for row in assessment.rows if row.level == level]
    html += heading("Residual statistics") + bullets(tables.STATISTICS_EXPLAINED)
    html += table(tables.STATISTICS_COLUMNS, statistics, padding=1)
    html += heading(f"Outlying censuses: {len(assessment.outliers)}")
    if assessment.outliers:
        html += table(tables.OUTLIER_COLUMNS, map(tables.outlier_cells, assessment.outliers[:_MOST_LISTED]))
    html += heading("Figures")
    images = {}
    for number, (figure, png) in enumerate(drawn, 1):
        images[str(number)] = QImage.fromData(png)
        html += f'<p><img src="{number}" width="{_FIGURE_WIDTH}"></p>'
        html += paragraph(f"Figure {number}. {figure.title}. {figure.caption}")
    html += heading("References") + bullets(_REFERENCES)
    return document(html, f"LPA model fit · {title}", images)


def _methods(report: FitReport) -> str:
    study, fit = report.study, report.study.fit
    held = [series.culture.name for series in study.cultures if series.culture.id in study.selection.held_out]
    last = week_of(int(study.steps.day.max(initial=0)))
    text = f"{fit.steps:,} steps of {len(study.cultures) - len(held)} cultures were fitted, "
    first = week_of(int(study.steps.day.min()) - study.cultures[0].interval_days)
    text += f"from weeks {first} to {last}. "
    if held:
        text += f"Held out for validation: {', '.join(held[:_MOST_LISTED])}. "
    text += f"{_NOISES[fit.settings.noise]} {_METHODS[fit.settings.method]} "
    if fit.deaths:
        dead, adults = fit.deaths
        interval = "an interval between cultures" if fit.death_margin else "Wilson's interval"
        text += f"Adult mortality is {dead:,} dead among {adults:,} adults, with {interval}. "
    resampled = "steps" if fit.settings.noise == "poisson-binomial" else "residual vectors"
    return f"{text}Bootstrap intervals are the central 95% of refits to redrawn {resampled}. {_CHECKS}"


def _table_or_reason(report: FitReport, part: str, text_table: tables.TextTable) -> str:
    columns, rows = text_table
    return table(columns, rows) if rows else paragraph(report.setbacks.get(part, "This was not worked out."))
