"""A fit's figures, for the page and for the report."""

from dataclasses import replace

import numpy as np

from lpa_desk.analysis.fitting.diagnostics import normal_quantiles
from lpa_desk.analysis.fitting.fit_report import FitReport
from lpa_desk.analysis.fitting.profile import CHI_SQUARED_95
from lpa_desk.figures.experiment import one_step
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.inputs import FigureInputs
from lpa_desk.figures.layers import Layer, Stretch, Trace, histogram, points, xy
from lpa_desk.figures.parts.attractor_shares import attractor_figure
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
_MOST_POINTS = 5000
_CAPTIONS = {
    "observed": "Points near the dashed line were predicted well.",
    "time": "Residuals should scatter evenly, 19 in 20 of them inside the band.",
    "qq": "Normal residuals lie along the dashed line.",
}


def parameter_label(key: str) -> str:
    return LPA_PARAMETERS[LPA_KEYS.index(key)].label


def basis_of(inquiry: FitReport) -> str:
    study = inquiry.study
    return f"From a fit to {study.fit.steps:,} steps ({study.fit.settings}), with seed {study.selection.seed}."


def series_figure(inquiry: FitReport, cultures: list[int] | None = None) -> Figure:
    study, selection = inquiry.study, inquiry.study.selection
    last = np.inf if selection.last_day is None else selection.last_day
    chosen = [
        replace(series, censuses=taken)
        for series in sorted(
            study.cultures, key=lambda each: (each.treatment.id, each.culture.id in selection.held_out)
        )
        if (cultures is None or series.culture.id in cultures)
        and (taken := tuple(c for c in series.censuses if c.has_counts and selection.first_day <= c.day <= last))
    ]
    if not chosen:
        return Figure(DIAGNOSTICS["series"], caption="These cultures have no counts in the weeks that were fitted.")
    roles = {each: "held out" if each in selection.held_out else "fitted" for each in selection.cultures}
    sets = {series.treatment.id: inquiry.parameters for series in chosen}
    drawn = one_step.predictions(FigureInputs("", chosen, sets, roles=roles))
    return replace(drawn, title=DIAGNOSTICS["series"], simulated=study.simulated, basis=basis_of(inquiry))


def dynamics_figure(inquiry: FitReport) -> Figure:
    if not inquiry.conclusions:
        return Figure("Attractors over the bootstrap", caption=inquiry.setbacks.get("conclusions", "Working it out…"))
    drawn = attractor_figure(inquiry.conclusions, inquiry.estimated_attractors)
    return replace(drawn, simulated=inquiry.study.simulated, basis=f"{basis_of(inquiry)} {inquiry.refits}")


def diagnostic_figure(inquiry: FitReport, kind: str, cultures: list[int] | None = None) -> Figure:
    """Fitted and held-out steps are drawn apart, by symbol."""
    if kind == "series":
        return series_figure(inquiry, cultures)
    judged = inquiry.assessment
    predictions, steps = judged.predictions, judged.predictions.steps
    chosen = np.isin(steps.culture_id, inquiry.study.selection.cultures if cultures is None else cultures)
    stride = 1 + int(chosen.sum()) // _MOST_POINTS
    chosen &= np.arange(len(steps)) % stride == 0
    parts: dict[str, Bools] = {"Fitted": chosen & ~judged.held_out, "Held out": chosen & judged.held_out}
    charts = []
    pairs: dict[str, tuple[Floats, Floats]]
    for stage, key in enumerate(STAGES):
        scores, name = predictions.scores[:, stage], COUNTS[key].words
        if kind == "time":
            chart = residual_chart(steps.day[chosen] / 7, stage)
            pairs = {part: (steps.day[rows] / 7, scores[rows]) for part, rows in parts.items()}
        elif kind == "qq":
            chart = Chart(
                "Normal quantile",
                f"{name} (s.d.)",
                [Trace("Equal", [-3, 3], [-3, 3], "faint", "dashed", in_legend=False)],
            )
            pairs = {part: normal_quantiles(scores[rows]) for part, rows in parts.items()}
        else:
            top = np.nanmax(np.append(predictions.expected[chosen, stage], 1))
            line = Trace("Equal", [0, top], [0, top], "faint", "dashed", in_legend=False)
            chart = Chart(f"{name} predicted (number)", f"{name} observed (number)", [line], from_zero=True)
            pairs = {
                part: (predictions.expected[rows, stage], predictions.observed[rows, stage])
                for part, rows in parts.items()
            }
        chart.layers += [
            points("Fitted", *pairs["Fitted"], key, size=5),
            points("Held out", *pairs["Held out"], "text", "t1", hollow=True),
        ]
        charts.append(chart)
    caption = _CAPTIONS[kind] + (f" One step in {stride} is drawn." if stride > 1 else "")
    return Figure(
        DIAGNOSTICS[kind],
        charts,
        caption,
        columns=3,
        simulated=inquiry.study.simulated,
        basis=basis_of(inquiry),
        shape=0.9,
    )


def interval_figure(inquiry: FitReport, by_profile: bool) -> Figure:
    charts, fit = [], inquiry.study.fit
    if by_profile:
        for key, profile in inquiry.profiles.items():
            ends = profile.values[[0, -1]]
            layers: list[Layer] = [
                Stretch("", profile.low, profile.high, "accent"),
                Trace("95% level", ends, [CHI_SQUARED_95[1]] * 2, "muted", "dashed"),
                Trace("Profile", profile.values, profile.deviances, "accent"),
            ]
            charts.append(Chart(parameter_label(key), "2 × fall in log-lik.", layers, y_range=(0, 7)))
    elif inquiry.refits:
        for key in fit.estimates:
            values = inquiry.refits.values[:, LPA_KEYS.index(key)]
            bars = histogram("Bootstrap refits", values, np.histogram_bin_edges(values, 30), "accent")
            charts.append(
                Chart(
                    parameter_label(key),
                    "Refits (number)",
                    [Stretch("", *inquiry.refits.interval(key)), bars],
                    from_zero=True,
                )
            )
    title = "Profile likelihoods" if by_profile else "Bootstrap refits"
    caption = (
        "The shaded stretch is the 95% interval."
        if charts
        else "Every parameter is fixed or set, so there is no interval."
    )
    return Figure(
        title, charts, caption, side_by_side(len(charts)), simulated=inquiry.study.simulated, basis=basis_of(inquiry)
    )


def region_figure(inquiry: FitReport, keys: tuple[str, str]) -> Figure:
    if keys[0] == keys[1]:
        return Figure("Joint region", caption="Choose two different parameters.")
    fit, outline = inquiry.study.fit, inquiry.region(keys)
    layers: list[Layer] = (
        [points("Bootstrap refits", *xy(inquiry.refits.pair(keys)), "faint", size=3)] if inquiry.refits else []
    )
    layers += [
        Trace("95% region", *xy(outline), "accent", width=2),
        points("Estimate", [fit.point[keys[0]]], [fit.point[keys[1]]], "text", "d", size=11),
    ]
    caption = (
        "By profile likelihood, with 2 degrees of freedom."
        if fit.settings.method == "ml"
        else "The ellipse of the bootstrap refits."
    )
    chart = Chart(parameter_label(keys[0]), parameter_label(keys[1]), layers)
    return Figure(
        f"Joint region of {keys[0]} and {keys[1]}",
        [chart],
        caption,
        simulated=inquiry.study.simulated,
        basis=basis_of(inquiry),
    )
