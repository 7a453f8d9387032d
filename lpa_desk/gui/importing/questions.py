"""The importer's next question and, while it has none, what it has taken for granted."""

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QWidget

from lpa_desk.exchange.importing.findings import Findings, ImportChoices, ImportQuestion
from lpa_desk.gui.widgets.basics import ENTER_KEYS, Banner, Button, Choice, column
from lpa_desk.gui.widgets.overrides import called_by_qt

_MOST_ASSUMED = 2


class Questions(QWidget):
    def __init__(self, answered: Callable[[ImportChoices], None]) -> None:
        super().__init__()
        self._answered, self._question, self._assumed = answered, ImportQuestion("", {}), list[ImportQuestion]()
        self.answer = Choice("Answer", letters=30)
        self._asking = Banner("caution", self.answer, Button("Use this answer", self._use_answer, "primary"))
        self._warning = Banner("caution")
        self._changes = [Button("", partial(self._change, place), "link") for place in range(_MOST_ASSUMED)]
        self._notices = [Banner("info", button) for button in self._changes]
        self.setLayout(column(self._asking, self._warning, *self._notices, spacing=4))

    @property
    def has_focus(self) -> bool:
        children: list[QWidget] = list(self.findChildren(QWidget))
        return any(each.hasFocus() for each in children)

    def show_findings(self, findings: Findings) -> None:
        self._question = findings.questions[0] if findings.questions else ImportQuestion("", {})
        self._assumed = [] if findings.questions else list(findings.otherwise.values())
        self.answer.clear()
        self.answer.offer(list(self._question.answers))
        self._asking.say(self._question.text)
        self._warning.say("" if findings.questions else " ".join(findings.warnings[:_MOST_ASSUMED]))
        for place, (notice, button) in enumerate(zip(self._notices, self._changes, strict=True)):
            text, answers = self._assumed[place] if place < len(self._assumed) else ("", {})
            notice.say(text)
            button.setText(f"No: {next(iter(answers), '')}")

    @called_by_qt
    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER_KEYS and self.answer.hasFocus():
            self._use_answer()
        else:
            super().keyPressEvent(event)

    def _use_answer(self) -> None:
        if self.answer.value is not None:
            self._answered(self._question.answers[self.answer.value])

    def _change(self, place: int) -> None:
        self._answered(next(iter(self._assumed[place].answers.values())))
