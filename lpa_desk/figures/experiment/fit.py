"""The figures of a fit: its diagnostics, its intervals, and the attractors that its bootstrap gives.

The Fit page imports this module, so it loads numba only when `attractors` is called.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lpa_desk.analysis.fitting import study as studies
from lpa_desk.analysis.fitting.diagnostics import normal_quantiles, smooth_trend
from lpa_desk.analysis.fitting.fit_report import FitReport, refits_of
from lpa_desk.analysis.fitting.profile import CHI_SQUARED_95
from lpa_desk.analysis.fitting.result import FitSettings
from lpa_desk.analysis.fitting.sample import modelled_stages
from lpa_desk.analysis.fitting.summary import LABELS
from lpa_desk.analysis.prediction.counted_stages import counted_stages
from lpa_desk.analysis.prediction.one_step import predict
from lpa_desk.analysis.prediction.steps import Steps, steps_of
from lpa_desk.exchange.exporting.writing import OutputTable
from lpa_desk.figures.colours import ATTRACTORS
from lpa_desk.figures.experiment.culture_panels import predictions
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.inputs import FigureInputs, listed, sentences, weeks_text
from lpa_desk.figures.layers import Band, Label, Layer, Stretch, Trace, histogram, points, xy
from lpa_desk.figures.parts.time_series import residual_chart, side_by_side
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.arrays import Bools, Floats
from lpa_desk.model.lpa import ADULTS
from lpa_desk.model.threads import each_of
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, portion
from lpa_desk.support.quantity import several

if TYPE_CHECKING:
    from lpa_desk.analysis.fitting.conclusions import Conclusion

DIAGNOSTICS = {
    "observed": "Observed against predicted",
    "series": "Predictions through time",
    "time": "Residuals through time",
    "counts": "Residuals against the counts",
    "qq": "Normal Q-Q plot",
}
_MOST_POINTS = 5000  # A larger fit is thinned evenly, to keep its plots quick.
_CAPTIONS = {
    "observed": "Points near the dashed line were predicted well.",
    "time": "Residuals should scatter evenly, 19 in 20 of them inside the band.",
    "qq": "Normal residuals lie along the dashed line.",
    "counts": "Each row shows one stage's residuals against the animals that the step started with. "
    "Where the trend leaves zero, the model may lack a mechanism.",
}
_NOTHING_JUDGED = "No count to judge"
_OWN_COLOURS = ATTRACTORS | {"unresolved": "faint"}
_LONG_CYCLE_COLOURS = ATTRACTORS["longer cycle"], "#aa44dd", "#222255"
_OTHER_CYCLES = "other cycles"
_LEAST_LABELLED, _LEAST_NAMED = 0.12, 0.45  # the shares whose bars have room for a percentage, and for a name too


def parameter_label(key: str) -> str:
    return LABELS[key]


def basis_of(inquiry: FitReport) -> str:
    """Return the sentence that says which fit a figure comes from."""
    study = inquiry.study
    return f"From a fit to {study.fit.steps:,} steps ({study.fit.settings}), with seed {study.selection.seed}."


def _figure(report: FitReport, title: str, charts: list[Chart], caption: str, **layout: Any) -> Figure:
    return Figure(title, charts, caption, simulated=report.study.simulated, basis=basis_of(report), **layout)


def series_figure(inquiry: FitReport, cultures: list[int] | None = None) -> Figure:
    """Draw the fit's one-step predictions through time, for the cultures with these ids or for all."""
    study = inquiry.study
    selection = study.selection
    last = np.inf if selection.last_day is None else selection.last_day
    chosen = []
    for series in sorted(study.cultures, key=lambda each: (each.treatment.id, each.culture.id in selection.held_out)):
        taken = tuple(each for each in series.censuses if each.has_counts and selection.first_day <= each.day <= last)
        if taken and (cultures is None or series.culture.id in cultures):
            chosen.append(replace(series, censuses=taken))
    if not chosen:
        return Figure(DIAGNOSTICS["series"], caption="These cultures have no counts in the weeks that were fitted.")
    roles = {each: "held out" if each in selection.held_out else "fitted" for each in selection.cultures}
    sets = {series.treatment.id: inquiry.parameters for series in chosen}
    drawn = predictions(FigureInputs("", chosen, sets, roles=roles))
    return replace(drawn, title=DIAGNOSTICS["series"], simulated=study.simulated, basis=basis_of(inquiry))


def dynamics_figure(inquiry: FitReport) -> Figure:
    """Draw the attractors that the fit's bootstrap gives, or say why there are none yet."""
    if not inquiry.conclusions:
        return Figure("Attractors over the bootstrap", caption=inquiry.setbacks.get("conclusions", "Working it out…"))
    drawn = attractor_figure(inquiry.conclusions, inquiry.estimated_attractors)
    return replace(drawn, simulated=inquiry.study.simulated, basis=f"{basis_of(inquiry)} {inquiry.refits}")


def diagnostic_figure(inquiry: FitReport, kind: str, cultures: list[int] | None = None) -> Figure:
    """Draw one of the `DIAGNOSTICS` for each stage. Fitted and held-out steps have different symbols."""
    if kind == "series":
        return series_figure(inquiry, cultures)
    found = inquiry.assessment.predictions
    held_out = inquiry.assessment.held_out
    chosen = np.isin(found.steps.culture_id, inquiry.study.selection.cultures if cultures is None else cultures)
    left_out = _set_by_rules(found.steps[chosen])
    if kind == "counts":
        charts, thinned = _against_counts(found.steps.start[chosen], found.scores[chosen], held_out[chosen])
        caption = sentences(_CAPTIONS[kind], left_out, thinned)
        return _figure(inquiry, DIAGNOSTICS[kind], charts, caption, columns=3, shape=0.75)
    drawn, thinned = _thinned(chosen)

    def coordinates(rows: Bools, stage: int) -> tuple[Floats, Floats]:
        rows = rows & found.is_judged[:, stage]
        if kind == "time":
            return found.steps.day[rows] / 7, found.scores[rows, stage]
        if kind == "qq":
            return normal_quantiles(found.scores[rows, stage])
        return found.expected[rows, stage], found.observed[rows, stage]

    charts = []
    for stage, letter in enumerate(STAGES):
        name = COUNTS[letter].words
        if kind == "time":
            chart = residual_chart(found.steps.day[drawn] / 7, stage)
        elif kind == "qq":
            chart = Chart("Normal quantile", f"{name} (s.d.)", [_diagonal(-3, 3)])
        else:
            top = np.nanmax(np.append(coordinates(drawn, stage)[0], 1))
            chart = Chart(
                f"{name} predicted (number)", f"{name} observed (number)", [_diagonal(0, top)], from_zero=True
            )
        chart.layers.append(points("Fitted", *coordinates(drawn & ~held_out, stage), letter, size=5))
        chart.layers.append(points("Held out", *coordinates(drawn & held_out, stage), "text", "t1", hollow=True))
        if not found.is_judged[chosen, stage].any():
            chart.title = _NOTHING_JUDGED
        charts.append(chart)
    caption = sentences(_CAPTIONS[kind], left_out, thinned)
    return _figure(inquiry, DIAGNOSTICS[kind], charts, caption, columns=3, shape=0.9)


def residuals(subject: FigureInputs, progress: Progress) -> Figure:
    """Draw the residuals of the parameter sets in use against the counts that each step started from."""
    found = [predict(steps_of(arm.cultures), arm.parameters) for arm in subject.arms]
    starts, scores = np.vstack([each.steps.start for each in found]), np.vstack([each.scores for each in found])
    held_out = [subject.roles.get(culture_id) == "held out" for each in found for culture_id in each.steps.culture_id]
    charts, thinned = _against_counts(starts, scores, np.array(held_out, bool), name="Steps")
    caption = sentences(_CAPTIONS["counts"], _set_by_rules(*(each.steps for each in found)), thinned)
    if not charts:
        charts = [residual_chart(np.empty(0), counted_stages(subject.cultures)[0])]
        caption = "There are no residuals yet. They need two censuses in a row, with all three stages counted."
    return Figure(f"{subject.title}: residuals against the counts", charts, caption, columns=3, shape=0.75)


def _against_counts(starts: Floats, scores: Floats, held_out: Bools, name: str = "Fitted") -> tuple[list[Chart], str]:
    """Return a row of charts for each stage that has residuals, and a sentence if only some points are drawn."""
    drawn, thinned = _thinned(np.ones(len(starts), bool))
    own, others = drawn & ~held_out, drawn & held_out
    charts = []
    for stage in np.flatnonzero(np.isfinite(scores).any(axis=0)).tolist():
        y = scores[:, stage]
        for letter, x in zip(STAGES, starts.T, strict=True):
            known = np.isfinite(x + y)
            chart = residual_chart(x[known], stage)
            chart.x_label = f"Starting {COUNTS[letter].words.lower()} (number)"
            chart.layers += [
                points(name, x[own & known], y[own & known], STAGES[stage], size=3.5),
                points("Held out", x[others & known], y[others & known], "text", "t1", size=4, hollow=True),
                Trace("Smooth trend", *smooth_trend(x[known], y[known]), "text", width=2),
            ]
            charts.append(chart)
    return charts, thinned


def _thinned(chosen: Bools) -> tuple[Bools, str]:
    """Return which of the chosen steps to draw, and a sentence if that is not all of them."""
    stride = 1 + int(chosen.sum()) // _MOST_POINTS
    return chosen & (np.cumsum(chosen) % stride == 0), f"One step in {stride} is drawn." if stride > 1 else ""


def _set_by_rules(*parts: Steps) -> str:
    count = sum(int((~modelled_stages(steps) | steps.unmodelled)[:, ADULTS].sum()) for steps in parts)
    return f"Adults are left out at the {several(count, 'step')} where rules set their number." if count else ""


def _diagonal(low: float, high: float) -> Trace:
    return Trace("Equal", [low, high], [low, high], "faint", "dashed", in_legend=False)


def interval_figure(inquiry: FitReport, by_profile: bool) -> Figure:
    """Draw each parameter's 95% interval, on its profile likelihood or on a histogram of its bootstrap refits."""
    charts = []
    layers: list[Layer]
    if by_profile:
        for key, profile in inquiry.profiles.items():
            layers = [
                Stretch("", profile.low, profile.high, "accent"),
                Trace("95% level", profile.values[[0, -1]], [CHI_SQUARED_95[1]] * 2, "muted", "dashed"),
                Trace("Profile", profile.values, profile.deviances, "accent"),
            ]
            charts.append(Chart(parameter_label(key), "2 × fall in log-lik.", layers, y_range=(0, 7)))
    elif inquiry.refits:
        for key in inquiry.study.fit.estimates:
            values = inquiry.refits.values[:, inquiry.refits.keys.index(key)]
            bars = histogram("Bootstrap refits", values, np.histogram_bin_edges(values, 30), "accent")
            layers = [Stretch("", *inquiry.refits.interval(key)), bars]
            charts.append(Chart(parameter_label(key), "Refits (number)", layers, from_zero=True))
    title = "Profile likelihoods" if by_profile else "Bootstrap refits"
    if not charts:
        return _figure(inquiry, title, [], "Every parameter is fixed or set, so there is no interval.")
    caption = "The shaded stretch is the 95% interval."
    if by_profile:
        widened = [key for key, profile in inquiry.profiles.items() if profile.widening > 1]
    else:
        widened = list(inquiry.refits.widenings if inquiry.refits else ())
    if widened:
        caption += f" The plots of {listed(widened)} are widened, because the cultures differ."
    return _figure(inquiry, title, charts, caption, columns=side_by_side(len(charts)))


def region_figure(inquiry: FitReport, keys: tuple[str, str]) -> Figure:
    """Draw the joint 95% confidence region of two parameters."""
    x, y = keys
    if x == y:
        return Figure("Joint region", caption="Choose two different parameters.")
    fit = inquiry.study.fit
    chart = Chart(parameter_label(x), parameter_label(y))
    if inquiry.refits:
        chart.layers.append(points("Bootstrap refits", *xy(inquiry.refits.pair(keys)), "faint", size=3))
    chart.layers.append(Trace("95% region", *xy(inquiry.region(keys)), "accent", width=2))
    chart.layers.append(points("Estimate", [fit.point[x]], [fit.point[y]], "text", "d", size=11))
    if fit.settings.method == "ml":
        caption = "By profile likelihood, with 2 degrees of freedom."
    else:
        caption = "The ellipse of the bootstrap refits."
    return _figure(inquiry, f"Joint region of {x} and {y}", [chart], caption)


def attractor_figure(found: Sequence["Conclusion"], estimates: Sequence[tuple[str, float]]) -> Figure:
    """Draw each treatment's shares of attractors, beside its Lyapunov exponent (Cushing et al. 2001, Fig. 5).

    `estimates` are each treatment's attractor and exponent under the fit itself.
    """
    rows = found[::-1]  # lanes count from the bottom
    lanes = [each.treatment for each in rows]
    y_range = -0.6, len(rows) - 0.4
    intervals = np.array([(*each.exponent, np.nan) for each in rows]).ravel()
    exponents: list[Layer] = [
        Trace("Zero", [0, 0], y_range, "faint", in_legend=False),
        Trace("95% interval", intervals, np.arange(len(rows)).repeat(3), "text"),
        points("Estimate", [exponent for _, exponent in reversed(estimates)], np.arange(len(rows)), "text", size=7),
    ]
    charts = [
        Chart(
            "Share of the bootstrap fits (%)", "Treatment", _bars(found), "Attractor", (0, 100), y_range, lanes=lanes
        ),
        Chart("Lyapunov exponent (per step)", "Treatment", exponents, "Largest exponent", None, y_range, lanes=lanes),
    ]
    caption = (
        "Each bootstrap fit is run without noise under each treatment's latest rules. "
        "Only such an orbit, with an exponent above 0, is called chaotic."
    )
    columns = ["treatment", "attractor", "share", "estimated_attractor", "exponent", "exponent_low", "exponent_high"]
    numbers = [
        [each.treatment, name, share, *estimate, *each.exponent]
        for each, estimate in zip(found, estimates, strict=True)
        for name, share in each.shares.items()
    ]
    shape = min(0.12 * len(rows) + 0.08, 0.8)
    return Figure(
        "Attractors over the bootstrap", charts, caption, 2, numbers=OutputTable(columns, numbers), shape=shape
    )


def _bars(found: Sequence["Conclusion"]) -> list[Layer]:
    """Draw a stacked bar for each treatment. The commonest long cycles get colours, and the rest are pooled."""
    totals = _summed(pair for each in found for pair in each.shares.items())
    long_cycles = [name for name, _ in totals if name not in _OWN_COLOURS]
    colours = _OWN_COLOURS | dict(zip(long_cycles, _LONG_CYCLE_COLOURS, strict=False)) | {_OTHER_CYCLES: "muted"}
    bars: list[Layer] = []
    for height, each in enumerate(reversed(found)):
        left = 0.0
        for name, share in _summed((n if n in colours else _OTHER_CYCLES, part) for n, part in each.shares.items()):
            ends = [100 * left, 100 * (left + share)]
            bars.append(Band(name.capitalize(), ends, [height - 0.36] * 2, [height + 0.36] * 2, colours[name], 0.6))
            if share >= _LEAST_LABELLED:
                words = f"{name} {share:.0%}" if share >= _LEAST_NAMED else f"{share:.0%}"
                bars.append(Label("Shares in figures", float(np.mean(ends)), height, words))
            left += share
    return bars


def _summed(shares: Iterable[tuple[str, float]]) -> list[tuple[str, float]]:
    """Return the shares summed by name, the largest first."""
    totals: dict[str, float] = defaultdict(float)
    for name, share in shares:
        totals[name] += share
    return sorted(totals.items(), key=lambda pair: -pair[1])


def attractors(subject: FigureInputs, progress: Progress) -> Figure:
    """Bootstrap the saved fit that is in use or, if there is none, a new least-squares fit to these cultures."""
    from lpa_desk.analysis.fitting.conclusions import at_the_estimate, conclusions

    if subject.lab_path is None:
        raise LpaError("This figure fits the counts, so it needs their lab file.")
    choices = subject.choices
    names = sorted({arm.parameters.name for arm in subject.arms})
    with Lab(subject.lab_path) as lab:
        if subject.roles and len(names) == 1:
            study, _ = studies.load(lab, names[0])
            basis = f'The saved fit "{names[0]}"'
            caution = ""
        else:
            ids = [series.culture.id for series in subject.cultures]
            study = studies.study(
                lab, studies.Selection(ids, [], choices.first_day or 0, choices.last_day), FitSettings()
            )
            basis = "A new fit to these cultures"
            caution = f"Only a fit has a bootstrap, so this is a new fit to these counts, not {listed(names)}."
        parameters = study.parameter_set(lab, "this fit")
    fit = study.fit
    refits = refits_of(study, portion(progress, 0, 0.3), choices.seed)
    found = conclusions(subject.cultures, parameters, refits, [*fit.estimates], portion(progress, 0.3, 1))
    # Conclusions come in the order of the treatments' ids, and are drawn in the order of the arms.
    treatment_ids = list(dict.fromkeys(series.treatment.id for series in subject.cultures))
    by_id = dict(zip(sorted(treatment_ids), found, strict=True))
    estimates = each_of(subject.arms, lambda arm, _: at_the_estimate(arm.cultures, parameters)[0])
    figure = attractor_figure([by_id[each] for each in treatment_ids], estimates)
    days = study.fitted_steps.day
    weeks = weeks_text(days.min() - study.cultures[0].interval_days, days.max())
    values = ", ".join(f"{key} {value:.4g}" for key, value in fit.estimates.items())
    basis += f", {weeks} ({fit.settings}; {fit.steps:,} steps): {values}. {refits}"
    title = f"{subject.title}: attractors over the bootstrap"
    return replace(figure, title=title, caption=sentences(caution, figure.caption), basis=basis)
