"""Shows treatments side by side, with a table of their means, peaks and variability beside the model's."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtWidgets import QWidget

from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import Layer, Stretch
from lpa_desk.figures.parts.time_series import MOST_OVERLAID, WEEK_AXIS, observed, overlay, side_by_side, stage_axis
from lpa_desk.gui.background.jobs import Job, in_lab
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import column
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment, Series
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress

if TYPE_CHECKING:
    from lpa_desk.analysis.prediction.treatment_summary import PeriodSummary

_MOST_PANELS = 12  # more would be too small to read
_STATISTICS = {"Mean": ".1f", "Mean of peaks": ".0f", "Variability (s.d. / mean)": ".2f"}  # with their formats
_COLUMNS = ("Treatment", "When", "Censuses", *(title for name in _STATISTICS for title in (name, "Model's")))


class ComparisonTab(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.view = FigureView("Treatments side by side")
        self.table = Table("Treatments against the model")
        self.table.fit_rows(4)
        self._job = Job(self)
        self._job.failed.connect(lambda error: self.view.say(str(error)))
        self.setLayout(column((self.view, 1), self.table))

    def fill(self, lab_path: Path, experiment: Experiment, stage: int, group_of: dict[int, str]) -> None:
        """Draw a panel for each group, and then fill the table. `group_of` names each culture's group, by its id."""

        def work(lab: Lab, progress: Progress) -> Iterator[Any]:
            from lpa_desk.analysis.prediction.treatment_summary import summarise  # imports numba

            cultures = queries.experiment_series(lab, experiment.id, progress)
            treatments = queries.treatments(lab, experiment.id)
            parameters = {each.id: saved.parameter_set(lab, each.parameters) for each in treatments}
            yield _figure(experiment, cultures, stage, group_of)
            groups = groupby(cultures, key=lambda series: series.treatment.id)
            yield [row for key, group in groups for row in summarise(list(group), parameters[key], stage)]

        self.view.mark_stale()
        self.table.empty = "Working it out…"
        self.table.fill(_COLUMNS, [])
        self._job.start(in_lab(lab_path, work), self._arrived, kernels=True)

    def _arrived(self, result: Any) -> None:
        if isinstance(result, Figure):
            self.view.show_figure(result)
        else:
            self.table.empty = "No counts yet."
            self.table.fill(_COLUMNS, result, _cells)


def _figure(experiment: Experiment, cultures: list[Series], stage: int, group_of: dict[int, str]) -> Figure:
    groups = list(grouped(cultures, lambda series: group_of[series.culture.id]).values())
    drawn = [group[:MOST_OVERLAID] for group in groups[:_MOST_PANELS]]
    counts = [states[:, stage] for group in drawn for _, states in map(observed, group)]
    top = np.nanmax(np.concatenate([[1], *counts]))
    charts = []
    for group in drawn:
        box_weeks = [census.day / 7 for census in group[0].censuses if group[0].orders(census).box]
        layers: list[Layer] = [Stretch("box rule", min(box_weeks), max(box_weeks))] if box_weeks else []
        adjusted = [census.day / 7 for census in group[0].censuses if group[0].orders(census).adjustments]
        if adjusted:  # half a week on each side, so that a single pulse can be seen
            layers.append(Stretch("animals added or removed", min(adjusted) - 0.5, max(adjusted) + 0.5))
        layers += overlay(group, stage, named=False)
        title = group_of[group[0].culture.id]
        charts.append(Chart(WEEK_AXIS, stage_axis(stage, short=True), layers, title, y_range=(-0.04 * top, 1.05 * top)))
    caption = (
        "Each line is a culture, and all panels share their scale of numbers. A peak is one culture's largest count. "
        "The model is run with noise from each culture's own start, and read at the same censuses."
    )
    if sum(map(len, drawn)) < len(cultures):
        caption += (
            f" Drawn: the first {MOST_OVERLAID} cultures of the first {_MOST_PANELS} groups; the table has them all."
        )
    return Figure(experiment.title, charts, caption, side_by_side(len(charts)), simulated=experiment.simulated)


def _cells(summary: "PeriodSummary") -> list[object]:
    cells: list[object] = [summary.treatment, summary.period, summary.censuses]
    for of_counts, of_model, style in zip(summary.data, summary.model, _STATISTICS.values(), strict=True):
        cells += ["–" if np.isnan(number) else format(number, style) for number in (of_counts, of_model)]
    return cells
