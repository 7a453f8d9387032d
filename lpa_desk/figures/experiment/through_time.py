"""Time series with their visits to the warning zone and their switches (Henson et al. 2003, Figs 3.3 to 4.2)."""

from dataclasses import replace

import numpy as np

from lpa_desk.analysis.warning.visits import Visits, pooled, visits_of
from lpa_desk.figures.experiment.grid import MOST_CULTURES, culture_grid, culture_title, stages_shown
from lpa_desk.figures.figure import Chart, Figure, stage_of
from lpa_desk.figures.inputs import FigureInputs, listed, sentences
from lpa_desk.figures.layers import Layer, Trace
from lpa_desk.figures.parts.time_series import WEEK_AXIS, observed, stage_axis, stage_colour, tally_text, visit_layers
from lpa_desk.lab.values import Series
from lpa_desk.model.threads import each_of
from lpa_desk.support.progress import Progress


def visits_by_culture(subject: FigureInputs, progress: Progress) -> dict[int, Visits]:
    arms = subject.arms
    found = each_of(arms, lambda arm, report: visits_of(arm.cultures, arm.parameters, report, unended=True), progress)
    return {
        series.culture.id: visits
        for arm, own in zip(arms, found, strict=True)
        for series, visits in zip(arm.cultures, own, strict=True)
    }


def time_series(subject: FigureInputs, progress: Progress) -> Figure:
    subject, left_out = subject.first(MOST_CULTURES)
    visits, threshold = visits_by_culture(subject, progress), subject.choices.threshold

    def chart_of(series: Series, stage: int) -> Chart:
        weeks, states = observed(series)
        counts, own = stage_of(states, stage), visits[series.culture.id]
        at = dict(zip(np.rint(7 * weeks).tolist(), zip(weeks, counts, strict=True), strict=True))
        size = 4.5 if len(counts) < 100 else 2.5
        layers: list[Layer] = [Trace("Census", weeks, counts, stage_colour(stage), symbol="o", size=size, width=1)]
        layers += visit_layers(own, threshold, at, series.interval_days)
        top = 1.1 * np.nanmax(np.append(counts, 1))
        title = culture_title(subject, series) if len(subject.cultures) > 1 else ""
        return Chart(WEEK_AXIS, stage_axis(stage, short=True), layers, title, y_range=(0, top))

    judged = {key for key, own in visits.items() if np.isfinite(own.risk).any()}
    without = [arm.name for arm in subject.arms if not any(each.culture.id in judged for each in arm.cultures)]
    caption = sentences(
        tally_text(pooled(list(visits.values())), threshold),
        f"No zone is marked for {listed(without)}: that needs a cycle with phases to switch between, "
        "and all three stages counted."
        if without
        else "",
        left_out,
    )
    of = f"culture {subject.cultures[0].culture.name}" if len(subject.cultures) == 1 else "counts"
    grid = culture_grid(subject, stages_shown(subject, every_stage_up_to=1), chart_of)
    return replace(grid, title=f"{subject.title}: {of} through time", caption=caption)
