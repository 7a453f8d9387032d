"""Treatments side by side, with their means, peaks and variability beside the model's."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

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

_MOST_PANELS = 12
_COLUMNS = (
    "Treatment",
    "When",
    "Censuses",
    "Mean",
    "Model's",
    "Mean of peaks",
    "Model's",
    "Variability (s.d. / mean)",
    "Model's",
)


class ComparisonTab(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.view, self.table = (
            FigureView("Treatments side by side"),
            Table("Treatments against the model"),
        )
        self.table.fit_rows(4)
        self._job = Job(self)
        self._job.failed.connect(lambda error: self.view.say(str(error)))
        self.setLayout(column((self.view, 1), self.table))

    def fill(self, lab_path: Path, experiment: Experiment, stage: int, names: dict[int, str]) -> None:
        def work(lab: Lab, progress: Progress) -> Iterator[Any]:
            from lpa_desk.analysis.prediction.treatment_summary import summarise  # imports numba

            cultures, treatments = (
                queries.experiment_series(lab, experiment.id, progress),
                queries.treatments(lab, experiment.id),
            )
            sets = {each.id: saved.parameter_set(lab, each.parameters) for each in treatments}
            yield comparison_figure(experiment, cultures, stage, names)
            groups = groupby(cultures, key=lambda series: series.treatment.id)
            yield [row for key, group in groups for row in summarise(list(group), sets[key], stage)]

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


def comparison_figure(experiment: Experiment, cultures: list[Series], stage: int, names: dict[int, str]) -> Figure:
    groups = list(grouped(cultures, lambda series: names[series.culture.id]).values())
    drawn = [group[:MOST_OVERLAID] for group in groups[:_MOST_PANELS]]
    top = np.nanmax(np.concatenate([[1], *(observed(series)[1][:, stage] for group in drawn for series in group)]))
    charts = []
    for group in drawn:
        boxed = [census.day / 7 for census in group[0].censuses if group[0].orders(census).box]
        layers: list[Layer] = [Stretch("box rule", min(boxed), max(boxed))] if boxed else []
        layers += overlay(group, stage, named=False)
        charts.append(
            Chart(
                WEEK_AXIS,
                stage_axis(stage, short=True),
                layers,
                names[group[0].culture.id],
                y_range=(-0.04 * top, 1.05 * top),
            )
        )
    caption = (
        "Each line is a culture, and all panels share their scale of numbers. A peak is one culture's largest count. "
        "The model is run with noise from each culture's own start, and read at the same censuses."
    )
    if sum(map(len, drawn)) < len(cultures):
        caption += (
            f" Drawn: the first {MOST_OVERLAID} cultures of the first {_MOST_PANELS} groups; the table has them all."
        )
    return Figure(experiment.title, charts, caption, side_by_side(len(charts)), simulated=experiment.simulated)


def _cells(summary: Any) -> list[object]:
    pairs = zip(summary.data, summary.model, (".1f", ".0f", ".2f"), strict=True)
    return [
        summary.treatment,
        summary.period,
        summary.censuses,
        *(format(n, style) if n == n else "–" for *both, style in pairs for n in both),
    ]
