"""Counts against one-step predictions, for fitted and held-out cultures (Dennis et al. 1997, Figs 6 to 17)."""

from dataclasses import replace

import numpy as np

from lpa_desk.analysis.prediction.one_step import predict
from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.figures.experiment.grid import MOST_CULTURES, culture_grid, culture_title, stages_shown
from lpa_desk.figures.figure import TOTAL, Chart, Figure, stage_of
from lpa_desk.figures.inputs import FigureInputs, sentences
from lpa_desk.figures.layers import Band, Layer, Trace, points
from lpa_desk.figures.parts.time_series import WEEK_AXIS, observed, stage_axis, stage_colour, with_gaps
from lpa_desk.lab.values import Series
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.progress import Progress, silent


def predictions(subject: FigureInputs, progress: Progress = silent) -> Figure:
    subject, left_out = subject.first(MOST_CULTURES)
    stages = stages_shown(subject)

    def chart_of(series: Series, stage: int) -> Chart:
        found = predict(steps_of([series]), subject.sets[series.treatment.id])
        columns = np.column_stack([stage_of(each, stage) for each in (found.expected, *found.band)])
        weeks, columns = with_gaps(found.steps.day, columns, series.interval_days)
        (expected, low, high), (taken, states) = columns.T, observed(series)
        counts, role = stage_of(states, stage), subject.roles.get(series.culture.id)
        # The stages' bands do not add up to one for their total.
        layers: list[Layer] = [] if stage == TOTAL else [Band("95% band", weeks, low, high, stage_colour(stage))]
        size = 5 if len(counts) < 100 else 3
        layers += [
            Trace("Observed", taken, counts, stage_colour(stage), symbol="o", size=size, width=1),
            points(
                "Predicted", weeks, expected, "text", "t1" if role == "held out" else "o", hollow=True, size=size + 1
            ),
        ]
        if role:
            layers[-1].name = f"Predicted, {role} culture"
        title = culture_title(subject, series) + (f" ({role})" if role else "")
        highest = np.nanmax(np.concatenate([[1], counts, expected]))
        # A band on the log scale can be many times the counts, which would then be unreadable.
        top = 1.05 * np.clip(np.nanmax(np.append(high if stage != TOTAL else [], 1)), highest, 2 * highest)
        return Chart(WEEK_AXIS, stage_axis(stage, short=True), layers, title, y_range=(0, top))

    caption = sentences(
        "Each prediction is one step ahead, from what went back into the bottle at the census before.",
        "Held-out cultures took no part in the fit." if "held out" in subject.roles.values() else "",
        f"Nothing after {week_name(until)} was fitted." if (until := subject.fitted_until) is not None else "",
        "Adults that the protocol sets exactly have no band." if 2 in stages and _sets_adults(subject) else "",
        left_out,
    )
    grid = culture_grid(subject, stages, chart_of)
    return replace(grid, title=f"{subject.title}: one-step predictions", caption=caption)


def _sets_adults(subject: FigureInputs) -> bool:
    return any({"mu_a", "c_pa"} <= series.orders(series.censuses[-1]).rates.keys() for series in subject.cultures)
