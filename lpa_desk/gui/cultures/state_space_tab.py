"""The tab that shows a culture's path in any two stages, or in a rotatable projection, with a slider through time."""

from collections.abc import Iterator

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.prediction.forecast import latest_state
from lpa_desk.figures.figure import Figure
from lpa_desk.gui.cultures.move_trial import MoveTrial
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import Choice, column, label, panel, row, scrolling, slider
from lpa_desk.lab.values import Series
from lpa_desk.protocol.schedule import week_name
from lpa_desk.protocol.states import STAGES
from lpa_desk.support.progress import Progress

_TRIAL_WIDTH = 300
_STAGE_PAIRS = {(0, 2): "Larvae and adults", (0, 1): "Larvae and pupae", (1, 2): "Pupae and adults"}


class StateSpaceTab(QWidget):
    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self.open_lab = open_lab
        self._cultures: list[Series] = []  # the culture, and then any replicates to overlay
        self._days: list[int] = []
        self._trust_drawn = ""  # the figure's title says how far the parameter set can be trusted
        open_lab.outlooks.records.ready.connect(self._record_ready)
        self.view = FigureView("State space")
        self.axes = Choice("Stages shown", _STAGE_PAIRS | {None: "All three, rotatable"}, 18).on_change(self._draw)
        self.time = slider("Time", 0, 0, 0, self._draw)
        self._week = label()
        self._week.setMinimumWidth(80)
        self.turn, self.tilt = slider("Turn", -180, 180, 35, self._draw), slider("Tilt", -90, 90, 20, self._draw)
        self._angles = panel(row(label("Turn"), self.turn, label("Tilt"), self.tilt))
        self._angles.hide()
        tools = row(self.axes, (self._angles, 1), label("Time"), (self.time, 1), self._week)
        self.trial = MoveTrial(open_lab)
        self.trial.changed.connect(self._trial_changed)
        self.view.clicked.connect(self._try_towards)
        beside = scrolling(column(self.trial))
        beside.setFixedWidth(_TRIAL_WIDTH)
        self.setLayout(column(tools, (row((self.view, 1), beside), 1)))

    def fill(self, series: Series, replicates: list[Series]) -> None:
        self._cultures = [series, *replicates]
        self._days = [census.day for census in series.censuses if census.has_counts] or [0]
        was_at_end = self.time.value() == self.time.maximum()
        self.time.blockSignals(True)
        self.time.setMaximum(len(self._days) - 1)
        self.time.setValue(self.time.maximum() if was_at_end else self.time.value())
        self.time.blockSignals(False)
        self.trial.fill(series)
        self._draw()

    def _trial_changed(self) -> None:
        if self.trial.tried:  # a move is tried at the latest census
            self.time.setValue(self.time.maximum())
        self._draw()

    def _try_towards(self, *point: float) -> None:
        """Try the move of one stage that comes nearest to a clicked point."""
        latest = latest_state(self._cultures[0])
        if latest is None or self.axes.value is None or self.time.value() < self.time.maximum():
            return
        _, state = latest
        moves = []
        for stage, at, (low, high) in zip(self.axes.value, point, self.view.canvas.shown_ranges()[0], strict=True):
            change = round(max(at, 0) - state[stage])
            moves.append((abs(change) / (high - low), STAGES[stage], change))
        _, stage_key, change = max(moves)
        self.trial.try_change(stage_key, change)

    def _record_ready(self) -> None:
        if self._cultures and self.isVisible():
            trust = self.open_lab.outlooks.records.trust_in_words(self._cultures[0].treatment.id)
            if trust and trust != self._trust_drawn:
                self._draw()

    def _draw(self) -> None:
        if not self._cultures:
            return
        series, *others = self._cultures
        axes, day = self.axes.value, self._days[self.time.value()]
        angles = None if axes else (self.turn.value(), self.tilt.value())
        parameters = self.open_lab.parameters(series.treatment)
        threshold = self.open_lab.outlooks.threshold
        trust = self._trust_drawn = self.open_lab.outlooks.records.trust_in_words(series.treatment.id)
        tried = self.trial.tried if day == self._days[-1] else None
        self._angles.setVisible(axes is None)
        self._week.setText(week_name(day))

        def work(progress: Progress) -> Iterator[Figure]:
            from lpa_desk.figures.parts.state_space import Viewpoint, culture_in_state_space  # imports numba

            view = Viewpoint(axes or (0, 2), angles)
            return culture_in_state_space(
                series, parameters, threshold, progress, view, day, others, standing=trust, tried=tried
            )

        self.view.compute(work)
