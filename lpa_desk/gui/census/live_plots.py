"""The plots, the risk and any suggested move beside the bottle on the Census page."""

from collections.abc import Iterator

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.warning.advice import Advice
from lpa_desk.analysis.warning.suggestion import Suggestion
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.parts.time_series import culture_figure
from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.census.planned_move import ask_planned_move, is_on_the_bench
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import Banner, Button, column, restyle
from lpa_desk.lab.records import days, queries
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

# Long enough for the instruction to be painted first, and for a run of keys to pass undisturbed.
_DELAY_MS = 60
_MAP_CELLS = 128  # along each side of the risk map; more would be sharper, and slower to appear


class LivePlots(QWidget):
    """Shows one culture's stored counts. It predicts no count that is still to come, so as not to sway it."""

    ordering = Signal()
    """Emitted before the dialog opens that makes the suggestion an order."""

    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self.open_lab, self.outlooks = open_lab, open_lab.outlooks
        self.culture_id: int | None = None
        self._drawn_id: int | None = None
        self.time_series = FigureView("Counts through time", caption=False)
        self.state_space = FigureView("State space", caption=False)
        self.risk = Banner("info")
        self._order = Button("Make it an order…", self._ask_to_order, "link")
        self.suggestion = Banner("info", self._order)
        self._suggested: Suggestion | None = None
        self._suggested_for: Advice | None = None
        self._search = Job(self)
        self.setLayout(column((self.time_series, 11), (self.state_space, 9), self.risk, self.suggestion, spacing=6))
        self._delay = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._delay.timeout.connect(self._draw)
        self.outlooks.ready.connect(self._outlook_ready)
        self.outlooks.threshold_changed.connect(self._delay.start)
        self.outlooks.advice_changed.connect(self._say_risk)

    def follow(self, culture_id: int | None) -> None:
        self.culture_id = culture_id
        self.state_space.job.cancel()
        self._drop_suggestion()  # at once, since it must never stand beside another bottle or another order
        self._delay.start()

    @called_by_qt
    def showEvent(self, event: QShowEvent) -> None:
        self._delay.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._delay.stop()
        self._drop_suggestion()
        self.state_space.job.cancel()

    def _outlook_ready(self, culture_id: int) -> None:
        if culture_id == self.culture_id and not self._delay.isActive():
            self._draw(with_state_space=False)

    def _say_risk(self) -> None:
        if self.culture_id is None or not self.isVisible():
            return
        advice = self.outlooks.advice(self.culture_id)
        self.risk.say(" ".join(advice.sentences) if advice else self.outlooks.why_none(self.culture_id))
        kind = "caution" if advice and advice.record.trusted is False else "info"
        restyle(self.risk, "kind", "danger" if advice and advice.flag else kind)
        if advice != self._suggested_for:
            self._drop_suggestion()
            if advice and advice.calls_for_a_move and is_on_the_bench(self.open_lab, self.culture_id):
                self._find_suggestion(self.culture_id, advice)

    def _find_suggestion(self, culture_id: int, advice: Advice) -> None:
        series = queries.series(self.open_lab.lab, culture_id)
        parameters = self.open_lab.parameters(series.treatment)

        def work(progress: Progress) -> Suggestion:
            from lpa_desk.analysis.warning.steering import suggest_for  # imports numba

            return suggest_for(series, parameters, advice, "stay", progress)

        self._suggested_for = advice
        self._search.start(work, self._offer, kernels=True)

    def _offer(self, found: Suggestion) -> None:
        self._suggested = found
        self._order.setVisible(bool(found.changes))
        if found.moves is None or found.changes:  # a risk at the threshold may turn out to need no move
            self.suggestion.say(found.headline)

    def _drop_suggestion(self) -> None:
        self._search.cancel()
        self._suggested = self._suggested_for = None
        self.suggestion.say("")

    def _ask_to_order(self) -> None:
        if self.culture_id is not None and self._suggested:
            self.ordering.emit()
            ask_planned_move(self, self.open_lab, self.culture_id, self._suggested.changes)

    def _draw(self, with_state_space: bool = True) -> None:
        if self.culture_id is None or not self.isVisible():
            return
        try:
            series = queries.series(self.open_lab.lab, self.culture_id)
            parameters = self.open_lab.parameters(series.treatment)
        except LpaError as refusal:
            self.time_series.say(str(refusal))
            return
        outlook = self.outlooks.get(self.culture_id)
        switches = outlook.switches if outlook else ()
        if with_state_space or switches:
            day_notes = days.note_texts(self.open_lab.lab)
            self.time_series.show_figure(
                culture_figure(series, parameters, switches, compact=True, day_notes=day_notes)
            )
        self._say_risk()
        threshold = self.outlooks.threshold
        trust = self.outlooks.records.trust_in_words(series.treatment.id)

        def work(progress: Progress) -> Iterator[Figure]:
            from lpa_desk.figures.parts.state_space import culture_in_state_space  # imports numba

            return culture_in_state_space(series, parameters, threshold, progress, cells=_MAP_CELLS, standing=trust)

        if with_state_space:
            if self._drawn_id != self.culture_id:
                self._drawn_id = self.culture_id
                self.state_space.say("")  # another bottle's path must not linger beside this one's counts
            self.state_space.compute(work)
