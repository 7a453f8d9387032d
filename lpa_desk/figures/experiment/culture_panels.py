"""The figures that have a panel for each culture: time series, and one-step predictions."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from statistics import mode

import numpy as np

from lpa_desk.analysis.prediction.counted_stages import counted_stages
from lpa_desk.analysis.prediction.one_step import predict
from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.analysis.warning.visits import Visits, pooled, visits_of
from lpa_desk.figures.figure import Chart, Figure, stage_of
from lpa_desk.figures.inputs import FigureInputs, listed, sentences
from lpa_desk.figures.layers import Band, Layer, Trace, points
from lpa_desk.figures.options import STAGE_CHOICES, TOTAL
from lpa_desk.figures.parts.time_series import (
    NEEDS_OTHER_STAGES,
    WEEK_AXIS,
    note_layers,
    observed,
    predicted,
    stage_axis,
    stage_colour,
    tally_text,
    visit_layers,
)
from lpa_desk.lab.values import Series
from lpa_desk.model.threads import each_of
from lpa_desk.protocol.schedule import week_name
from lpa_desk.protocol.states import STAGES
from lpa_desk.support.progress import Progress, silent

# These limits keep the panels large enough to read.
MOST_CULTURES = 48
_MOST_WITH_EVERY_STAGE = 8
_MOST_ROWS_ON_SCREEN = 4


def stages_shown(subject: FigureInputs, every_stage_up_to: int = _MOST_WITH_EVERY_STAGE) -> list[int]:
    """Return the chosen stage or, with none chosen, all that were counted for a few cultures and the first for many."""
    if subject.choices.stage is not None:
        return [subject.choices.stage]
    counted = counted_stages(subject.cultures)
    return counted if len(subject.cultures) <= every_stage_up_to else counted[:1]


def culture_grid(subject: FigureInputs, stages: list[int], chart_of: Callable[[Series, int], Chart]) -> Figure:
    """Return an untitled figure with a chart for each culture and stage. Replicates sit together and share scales."""
    charts = []
    alike = defaultdict(list)
    for series in subject.cultures:
        for stage in stages:
            charts.append(chart_of(series, stage))
            alike[series.treatment.id, stage].append(charts[-1])
    for group in alike.values():
        ranges = Figure("", group, shared_x=True).ranges()
        top = max(high for _, (_, high) in ranges)
        for chart, (x_range, _) in zip(group, ranges, strict=True):
            chart.x_range, chart.y_range = x_range, (-0.04 * top, top)
    if len(subject.cultures) == 1 or len(charts) <= 3:
        return Figure("", charts, shape=0.24 if len(charts) > 1 else 0.35)
    replicates = mode(len(arm.cultures) for arm in subject.arms)
    if len(stages) > 1:
        across = len(stages)
    elif len(charts) <= 4:
        across = 2
    else:
        across = 3 if replicates == 3 else 4
    columns = across if len(charts) <= across * _MOST_ROWS_ON_SCREEN else 2 * across
    return Figure("", charts, columns=columns, abreast=across if across < 4 else 2)


def culture_title(subject: FigureInputs, series: Series) -> str:
    name = series.culture.name
    return f"{name}, {series.treatment.name}" if len(subject.arms) > 1 else f"Culture {name}"


def visits_by_culture(subject: FigureInputs, progress: Progress) -> dict[int, Visits]:
    """Return each culture's visits to the warning zone, by its id."""
    arms = subject.arms
    found = each_of(arms, lambda arm, report: visits_of(arm.cultures, arm.parameters, report, unended=True), progress)
    ids = (series.culture.id for arm in arms for series in arm.cultures)
    return dict(zip(ids, chain.from_iterable(found), strict=True))


def time_series(subject: FigureInputs, progress: Progress) -> Figure:
    """Draw the counts with their visits to the warning zone and switches (Henson et al. 2003, Figs 3.3 to 4.2)."""
    inputs, left_out = subject.first(MOST_CULTURES)
    visits = visits_by_culture(inputs, progress)
    threshold = inputs.choices.threshold

    def chart_of(series: Series, stage: int) -> Chart:
        weeks, states = observed(series)
        counts = stage_of(states, stage)
        at = dict(zip(np.rint(7 * weeks).tolist(), zip(weeks, counts, strict=True), strict=True))
        size = 4.5 if len(counts) < 100 else 2.5
        layers: list[Layer] = [Trace("Census", weeks, counts, stage_colour(stage), symbol="o", size=size, width=1)]
        layers += visit_layers(visits[series.culture.id], threshold, at, series.interval_days)
        top = 1.1 * np.nanmax(np.append(counts, 1))
        layers += note_layers(series, inputs.day_notes, top)
        title = culture_title(inputs, series) if len(inputs.cultures) > 1 else ""
        return Chart(WEEK_AXIS, stage_axis(stage, short=True), layers, title, y_range=(0, top))

    caption = [tally_text(pooled(list(visits.values())), threshold)]
    judged = {culture_id for culture_id, own in visits.items() if np.isfinite(own.risk).any()}
    if unjudged := [arm.name for arm in inputs.arms if not any(each.culture.id in judged for each in arm.cultures)]:
        needs = "a cycle with phases to switch between, and all three stages counted"
        caption.append(f"No zone is marked for {listed(unjudged)}: that needs {needs}.")
    what = f"culture {inputs.cultures[0].culture.name}" if len(inputs.cultures) == 1 else "counts"
    grid = culture_grid(inputs, stages_shown(inputs, every_stage_up_to=1), chart_of)
    return replace(grid, title=f"{inputs.title}: {what} through time", caption=sentences(*caption, left_out))


def predictions(subject: FigureInputs, progress: Progress = silent) -> Figure:
    """Draw the counts against their one-step predictions (Dennis et al. 1997, Figs 6 to 17)."""
    inputs, left_out = subject.first(MOST_CULTURES)
    stages = stages_shown(inputs)
    caption = ["Each prediction is one step ahead, from what went back into the bottle at the census before."]
    if len(counted_stages(inputs.cultures)) < len(STAGES):
        caption.append(NEEDS_OTHER_STAGES)
    if "held out" in inputs.roles.values():
        caption.append("Held-out cultures took no part in the fit.")
    if inputs.fitted_until is not None:
        caption.append(f"Nothing after {week_name(inputs.fitted_until)} was fitted.")
    ruled = (series.orders(series.censuses[-1]).rates.keys() for series in inputs.cultures)
    if STAGE_CHOICES["A"] in stages and any({"mu_a", "c_pa"} <= rates for rates in ruled):
        caption.append("Adults that the protocol sets exactly have no band.")
    grid = culture_grid(inputs, stages, lambda series, stage: _prediction_chart(inputs, series, stage))
    return replace(grid, title=f"{inputs.title}: one-step predictions", caption=sentences(*caption, left_out))


def _prediction_chart(inputs: FigureInputs, series: Series, stage: int) -> Chart:
    found = predict(steps_of([series]), inputs.sets[series.treatment.id])
    weeks, expected, low, high = predicted(found, stage, series.interval_days)
    census_weeks, states = observed(series)
    counts = stage_of(states, stage)
    top = np.nanmax(np.concatenate([[1], counts, expected]))
    layers: list[Layer] = []
    if stage != TOTAL:  # the stages' bands do not add up to one for their total
        layers.append(Band("95% band", weeks, low, high, stage_colour(stage)))
        top = np.clip(np.nanmax(np.append(high, 1)), top, 2 * top)  # a very wide band would dwarf the counts
    role = inputs.roles.get(series.culture.id)
    name = f"Predicted, {role} culture" if role else "Predicted"
    size = 5 if len(counts) < 100 else 3
    layers.append(Trace("Observed", census_weeks, counts, stage_colour(stage), symbol="o", size=size, width=1))
    layers.append(
        points(name, weeks, expected, "text", "t1" if role == "held out" else "o", hollow=True, size=size + 1)
    )
    title = culture_title(inputs, series) + (f" ({role})" if role else "")
    return Chart(WEEK_AXIS, stage_axis(stage, short=True), layers, title, y_range=(0, 1.05 * top))
