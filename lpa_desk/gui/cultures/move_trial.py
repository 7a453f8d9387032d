"""The controls with which a researcher tries a move on a culture, asks for the suggested one, or orders it."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.warning.advice import Advice
from lpa_desk.analysis.warning.suggestion import Suggestion, TriedMove
from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.census.planned_move import ask_planned_move, is_on_the_bench
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, column, label, paragraph, row, say
from lpa_desk.gui.widgets.forms import NumberField
from lpa_desk.lab.values import Series
from lpa_desk.protocol.kinds.adjustments import NUMBER
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

_HOW_TO = "Type a number of animals, or click on the plot, to see how the risk and the forecast would change."
_NOT_AN_ORDER = "This is only a trial, not an order."
_BOTTLE_CLOSED = "A move can be ordered only while the bottle is on the bench."


class MoveTrial(QWidget):
    """Works out what a move at the culture's latest census would do. Nothing is stored until a person orders it."""

    changed = Signal()
    """Emitted when `tried` has changed."""

    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self.open_lab, self.outlooks = open_lab, open_lab.outlooks
        self.tried: TriedMove | None = None
        self._series: Series | None = None
        self._advice: Advice | None = None
        self._suggestion: Suggestion | None = None  # it is forgotten when the user changes the move
        self._job = Job(self)
        self._job.failed.connect(lambda error: self._show(None, str(error)))
        self.number = NumberField(NUMBER, hint="number", width=72)
        self.number.setAccessibleName("Animals to try")
        self.number.textEdited.connect(self._edited)
        self.sign = Choice("More or fewer", {-1: "fewer", 1: "more"}, letters=4).on_change(self._edited)
        stages = {key: COUNTS[key].words.lower() for key in STAGES}
        self.stage = Choice("Stage to try", stages, letters=5).on_change(self._edited)
        self._stay = Button("Suggest: stay", lambda: self._suggest("stay"))
        self._switch = Button("Suggest: switch", lambda: self._suggest("switch"))
        self._stay.setToolTip("Find the fewest animals that keep its phase or attractor, or that avoid an outbreak.")
        self._switch.setToolTip("Find the fewest animals that take it to another phase or attractor.")
        self._order = Button("Make it an order…", self._ask_to_order)
        self._order.hide()
        self.outcome = paragraph()
        self.outcome.hide()
        self._controls = self.number, self.sign, self.stage, self._stay, self._switch
        move, suggest = row(self.number, self.sign, self.stage), row(self._stay, self._switch)
        self.setLayout(column(label("Try a move", "heading"), move, suggest, self.outcome, self._order, STRETCH))
        self.outlooks.ready.connect(self._follow_advice)
        self.outlooks.advice_changed.connect(self._follow_advice)

    def fill(self, series: Series) -> None:
        """Turn to a culture. A trial is dropped if the culture or its censuses have changed."""
        if series != self._series:
            self._series, self._advice, self.tried = series, None, None
            self._suggestion = None
            self._job.cancel()
            self.number.clear()
            self._show(None, "")
        self._follow_advice()

    def try_change(self, stage: str, change: int, suggestion: Suggestion | None = None) -> None:
        if self.number.isEnabled():
            self.stage.choose_quietly(stage)
            self.sign.choose_quietly(1 if change > 0 else -1)
            self.number.show_number(abs(change) or None)
            self._suggestion = suggestion
            self._work_out()

    def _follow_advice(self) -> None:
        if self._series is None or not self.isVisible():
            return
        culture = self._series.culture
        advice = self.outlooks.advice(culture.id) if culture.end_reason is None else None
        for control in self._controls:
            control.setEnabled(advice is not None and not advice.why_no_move)
        if advice != self._advice:
            self._advice = advice
            self._edited()

    def _edited(self) -> None:
        self._suggestion = None
        self._work_out()

    def _work_out(self) -> None:
        self._job.cancel()
        self._order.setEnabled(False)
        series, advice, stage = self._series, self._advice, self.stage.value
        if series is None or advice is None or advice.why_no_move or self.number.text().strip() in ("", "0"):
            self._show(None, (advice.why_no_move or _HOW_TO) if advice else "")
            return
        try:
            change = self.sign.value * int(self.number.number())
        except LpaError as refusal:
            self._show(None, str(refusal))
            return
        parameters = self.open_lab.parameters(series.treatment)

        def work(progress: Progress) -> TriedMove:
            from lpa_desk.analysis.warning.steering import try_move  # imports numba

            return try_move(series, parameters, advice, stage, change)

        self._job.start(work, self._show_tried, kernels=True)

    def _suggest(self, to: str) -> None:
        series, advice = self._series, self._advice
        if series is None or advice is None:
            return
        parameters = self.open_lab.parameters(series.treatment)

        def work(progress: Progress) -> Suggestion:
            from lpa_desk.analysis.warning.steering import suggest_for  # imports numba

            return suggest_for(series, parameters, advice, to, progress)

        self._show(self.tried, "Looking for the smallest move…")
        self._order.setEnabled(False)
        self._job.start(work, self._show_suggestion, kernels=True)

    def _show_suggestion(self, found: Suggestion) -> None:
        if found.changes:
            ((stage, change),) = found.changes.items()
            self.try_change(stage, change, found)
        else:
            self.number.clear()
            self._show(None, found.explanation)

    def _show_tried(self, tried: TriedMove) -> None:
        assert self._series is not None
        if suggestion := self._suggestion:
            sentences = [f"{suggestion.headline} {suggestion.alternatives}", tried.forecast_in_words]
        else:
            sentences = [f"{_NOT_AN_ORDER} {tried.risk_in_words}", tried.forecast_in_words]
        can_order = is_on_the_bench(self.open_lab, self._series.culture.id)
        self._show(tried, "\n\n".join(filter(None, [*sentences, "" if can_order else _BOTTLE_CLOSED])))
        self._order.setVisible(can_order)
        self._order.setEnabled(True)

    def _show(self, tried: TriedMove | None, text: str) -> None:
        say(self.outcome, text)
        if tried is None:
            self._order.hide()
        if tried is not self.tried:
            self.tried = tried
            self.changed.emit()

    def _ask_to_order(self) -> None:
        if self._series and self.tried:
            ask_planned_move(self, self.open_lab, self._series.culture.id, self.tried.changes)
