"""The figures of a fit, which the Fit page and its printed report show."""

from dataclasses import replace
from typing import Any

import numpy as np

from lpa_desk.analysis.fitting.diagnostics import normal_quantiles
from lpa_desk.analysis.fitting.fit_report import FitReport
from lpa_desk.analysis.fitting.profile import CHI_SQUARED_95
from lpa_desk.figures.experiment.culture_panels import predictions
from lpa_desk.figures.experiment.uncertainty import attractor_figure
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.inputs import FigureInputs
from lpa_desk.figures.layers import Layer, Stretch, Trace, histogram, points, xy
from lpa_desk.figures.parts.time_series import residual_chart, side_by_side
from lpa_desk.model.arrays import Bools, Floats
from lpa_desk.model.parameters import LPA_KEYS, LPA_PARAMETERS
from lpa_desk.protocol.states import COUNTS, STAGES

DIAGNOSTICS = {
    "observed": "Observed against predicted",
    "series": "Predictions through time",
    "time": "Residuals through time",
    "qq": "Normal Q-Q plot",
}
_MOST_POINTS = 5000  # A larger fit is thinned evenly, to keep its plots quick.
_CAPTIONS = {
    "observed": "Points near the dashed line were predicted well.",
    "time": "Residuals should scatter evenly, 19 in 20 of them inside the band.",
    "qq": "Normal residuals lie along the dashed line.",
}


def parameter_label(key: str) -> str:
    return LPA_PARAMETERS[LPA_KEYS.index(key)].label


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
    stride = 1 + int(chosen.sum()) // _MOST_POINTS
    chosen &= np.arange(len(found.steps)) % stride == 0

    def coordinates(rows: Bools, stage: int) -> tuple[Floats, Floats]:
        if kind == "time":
            return found.steps.day[rows] / 7, found.scores[rows, stage]
        if kind == "qq":
            return normal_quantiles(found.scores[rows, stage])
        return found.expected[rows, stage], found.observed[rows, stage]

    charts = []
    for stage, letter in enumerate(STAGES):
        name = COUNTS[letter].words
        if kind == "time":
            chart = residual_chart(found.steps.day[chosen] / 7, stage)
        elif kind == "qq":
            chart = Chart("Normal quantile", f"{name} (s.d.)", [_diagonal(-3, 3)])
        else:
            top = np.nanmax(np.append(found.expected[chosen, stage], 1))
            chart = Chart(
                f"{name} predicted (number)", f"{name} observed (number)", [_diagonal(0, top)], from_zero=True
            )
        chart.layers.append(points("Fitted", *coordinates(chosen & ~held_out, stage), letter, size=5))
        chart.layers.append(points("Held out", *coordinates(chosen & held_out, stage), "text", "t1", hollow=True))
        charts.append(chart)
    caption = _CAPTIONS[kind] + (f" One step in {stride} is drawn." if stride > 1 else "")
    return _figure(inquiry, DIAGNOSTICS[kind], charts, caption, columns=3, shape=0.9)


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
            values = inquiry.refits.values[:, LPA_KEYS.index(key)]
            bars = histogram("Bootstrap refits", values, np.histogram_bin_edges(values, 30), "accent")
            layers = [Stretch("", *inquiry.refits.interval(key)), bars]
            charts.append(Chart(parameter_label(key), "Refits (number)", layers, from_zero=True))
    title = "Profile likelihoods" if by_profile else "Bootstrap refits"
    if not charts:
        return _figure(inquiry, title, [], "Every parameter is fixed or set, so there is no interval.")
    return _figure(inquiry, title, charts, "The shaded stretch is the 95% interval.", columns=side_by_side(len(charts)))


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
