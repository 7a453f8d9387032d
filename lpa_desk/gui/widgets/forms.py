"""Fields and dialogs. A refusal is shown inside the dialog, which stays open with everything typed."""

import datetime as dt
import re
from collections.abc import Callable, Iterable
from typing import Self, TypeVar

from PySide6.QtCore import QDate, Qt, QTimeZone
from PySide6.QtWidgets import QComboBox, QDateEdit, QDialog, QFormLayout, QLineEdit, QWidget

from lpa_desk.errors import LpaError
from lpa_desk.gui.widgets.basics import STRETCH, Banner, Button, column, label, named, paragraph, row
from lpa_desk.gui.widgets.focus import controls, step_focus
from lpa_desk.protocol.states import FLOUR
from lpa_desk.quantity import Quantity, plain

Field = TypeVar("Field", bound=QWidget)


def text_field(name: str, text: str = "", hint: str = "") -> QLineEdit:
    return named(QLineEdit(text, placeholderText=hint), name)


def reason_field(suggestions: Iterable[str]) -> QComboBox:
    """Free text, with the usual reasons a key press away."""
    made = named(QComboBox(editable=True), "Why")
    made.addItems(list(suggestions))
    made.setCurrentText("")
    return made


def parse_flour(text: str) -> list[float]:
    """Weights in grams, such as "28, 12". Here a comma always separates."""
    return [FLOUR.parse(piece) for piece in re.split(r"[,;\s]+", text.strip(",; "))]


class NumberField(QLineEdit):
    """Takes its name and bounds from its quantity."""

    def __init__(self, quantity: Quantity, value: float | None = None, hint: str = "", width: int = 84) -> None:
        super().__init__(placeholderText=hint)
        self.setAccessibleName(quantity.label)
        self.quantity = quantity
        self.setFixedWidth(width)
        self.show_number(value)

    def show_number(self, value: float | None) -> None:
        self.setText("" if value is None else plain(value))
        self.setCursorPosition(0)

    def number(self) -> float:
        return self.quantity.parse(self.text())

    def optional(self) -> float | None:
        return self.number() if self.text().strip() else None


class DateField(QDateEdit):
    def __init__(self, name: str, date: dt.date) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setCalendarPopup(True)
        self.setDisplayFormat("d MMM yyyy")
        self.setTimeZone(QTimeZone.utc())  # in local time, a midnight that daylight saving skips has no date
        self.setDateRange(QDate(1900, 1, 1), QDate(2200, 12, 31))
        self.setFixedWidth(128)
        self.show_date(date)

    def show_date(self, date: dt.date) -> None:
        self.setDate(QDate(date.year, date.month, date.day))

    @property
    def value(self) -> dt.date:
        return dt.date(self.date().year(), self.date().month(), self.date().day())


def form() -> QFormLayout:
    made = QFormLayout()
    made.setContentsMargins(0, 0, 0, 0)
    made.setVerticalSpacing(8)
    made.setLabelAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
    made.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return made


class FormDialog(QDialog):
    """Opens without blocking. Enter does its action; Esc leaves it."""

    def __init__(self, parent: QWidget, title: str, intro: str = "", verb: str = "Save", leave: str = "Cancel") -> None:
        super().__init__(parent.window())
        self.setWindowTitle(title[:100])
        self.setMinimumWidth(540)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._action: Callable[[], object] | None = None
        self._questioned: object = None
        self.form, self.body, self.error = form(), column(), Banner("danger")
        self.confirm, self.leave = Button(verb, self._attempt, "primary"), Button(leave, self.reject)
        self.buttons = row(STRETCH, self.leave, self.confirm)
        head = [paragraph(title[:300], "heading"), *([paragraph(intro)] if intro else [])]
        self.setLayout(column(*head, self.form, (self.body, 1), self.error, self.buttons, margin=18, spacing=12))
        self.leave.setVisible(bool(leave))

    def add(self, caption: str, field: Field) -> Field:
        self.form.addRow(label(caption), field)
        return field

    def ask(self, action: Callable[[], object] | None = None) -> Self:
        """Show it. If `action` raises `LpaError`, the message is shown and the dialog stays."""
        self._action = action
        self.confirm.setDefault(True)
        if not self.testAttribute(Qt.WidgetAttribute.WA_Resized):  # Qt's own guess is far too tall for wrapped text
            self.resize(width := max(self.minimumSizeHint().width(), 540), self.heightForWidth(width))
        self.open()
        first = controls(self)[0]
        (self.confirm if first is self.leave else first).setFocus()
        if isinstance(first, QLineEdit):
            first.selectAll()
        return self

    def question_once(self, about: object, doubts: list[str]) -> None:
        """Stop the action the first time that it is tried with these doubtful values."""
        if doubts and about != self._questioned:
            self._questioned = about
            raise LpaError(f"Is this right? {' '.join(doubts)} To keep it, choose {self.confirm.text()} again.")

    def focusNextPrevChild(self, forward: bool) -> bool:
        return step_focus(self, forward)

    def _attempt(self) -> None:
        try:
            outcome = self._action() if self._action else None
        except LpaError as refusal:
            self.error.say(str(refusal))
        else:
            self.error.say("")
            if outcome is not STAY_OPEN:
                self.accept()


STAY_OPEN = object()
"""What a dialog's action returns when it has started background work that will close the dialog."""


def tell(parent: QWidget, title: str, text: str) -> FormDialog:
    return FormDialog(parent, title, text, verb="Close", leave="").ask()


def attempt(parent: QWidget, title: str, action: Callable[[], object]) -> None:
    try:
        action()
    except LpaError as refusal:
        tell(parent, title, str(refusal))
