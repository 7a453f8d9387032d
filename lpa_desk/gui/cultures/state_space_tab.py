"""State space in any pair of stages or a rotatable projection, with a slider through time."""

from collections.abc import Iterator

from PySide6.QtWidgets import QWidget

from lpa_desk.figures.figure import Figure
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import Choice, column, label, panel, row, slider
from lpa_desk.lab.values import Series
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.progress import Progress

_VIEWS = {
    (0, 2): "Larvae and adults",
    (0, 1): "Larvae and pupae",
    (1, 2): "Pupae and adults",
    None: "All three, rotatable",
}


class StateSpaceTab(QWidget):
    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self.open_lab = open_lab
        self._cultures: list[Series] = []
        self._days: list[int] = []
        self._standing = ""
        open_lab.outlooks.records.ready.connect(self._record_ready)
        self.view = FigureView("State space")
        self.axes = Choice("Stages shown", _VIEWS, letters=18).on_change(self._draw)
        self.time, self._week = slider("Time", 0, 0, 0, self._draw), label()
        self._week.setMinimumWidth(80)
        self.turn, self.tilt = slider("Turn", -180, 180, 35, self._draw), slider("Tilt", -90, 90, 20, self._draw)
        self._angles = panel(row(label("Turn"), self.turn, label("Tilt"), self.tilt))
        self._angles.hide()
        self.setLayout(
            column(row(self.axes, (self._angles, 1), label("Time"), (self.time, 1), self._week), (self.view, 1))
        )

    def fill(self, series: Series, replicates: list[Series]) -> None:
        self._cultures = [series, *replicates]
        self._days = [census.day for census in series.censuses if census.has_counts] or [0]
        was_at_end = self.time.value() == self.time.maximum()
        self.time.blockSignals(True)
        self.time.setMaximum(len(self._days) - 1)
        self.time.setValue(self.time.maximum() if was_at_end else self.time.value())
        self.time.blockSignals(False)
        self._draw()

    def _record_ready(self) -> None:
        if self._cultures and self.isVisible():
            record = self.open_lab.outlooks.records.get(self._cultures[0].treatment.id)
            if record and record.standing != self._standing:
                self._draw()

    def _draw(self) -> None:
        if not self._cultures:
            return
        series, *replicates = self._cultures
        axes, day = self.axes.value, self._days[self.time.value()]
        angles = None if axes else (self.turn.value(), self.tilt.value())
        parameters, threshold = (
            self.open_lab.parameters(series.treatment),
            self.open_lab.outlooks.threshold,
        )
        record = self.open_lab.outlooks.records.get(series.treatment.id)
        self._standing = standing = record.standing if record else ""
        self._angles.setVisible(axes is None)
        self._week.setText(week_name(day))

        def work(progress: Progress) -> Iterator[Figure]:
            from lpa_desk.figures.parts.state_space import (
                Viewpoint,
                culture_in_state_space,  # imports numba
            )

            view = Viewpoint(axes or (0, 2), angles)
            yield from culture_in_state_space(
                series, parameters, threshold, progress, view, day, replicates, standing=standing
            )

        self.view.compute(work)
