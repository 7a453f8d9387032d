"""Fields and dialogs. A refusal is shown inside the dialog, which stays open with everything typed."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, Self, TypeVar

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QComboBox, QDialog, QFormLayout, QLineEdit, QWidget

from lpa_desk.gui.keyboard.keys import in_half_width
from lpa_desk.gui.keyboard.timing import Pause
from lpa_desk.gui.widgets.basics import (
    STRETCH,
    Banner,
    Button,
    column,
    label,
    named,
    panel,
    paragraph,
    row,
    scrolling,
)
from lpa_desk.gui.widgets.focus import controls, step_focus
from lpa_desk.protocol.states import FLOUR, half_width
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import Quantity, plain

_WINDOW_FRAME = QSize(8, 36)
Field = TypeVar("Field", bound=QWidget)


def text_field(name: str, text: str = "", hint: str = "") -> QLineEdit:
    return named(QLineEdit(text, placeholderText=hint), name)


def reason_field(suggestions: Iterable[str]) -> QComboBox:
    """Return a field for free text, with the usual reasons a key press away."""
    made = named(QComboBox(editable=True), "Why")
    made.addItems(list(suggestions))
    made.setCurrentIndex(-1)
    return made


def parse_flour(text: str) -> list[float]:
    """Read a list of weights in grams, such as "28, 12". Here a comma always separates."""
    return [FLOUR.parse(piece) for piece in re.split(r"[,;\s]+", half_width(text).strip(",; "))]


class DigitsField(QLineEdit):
    """A field for numbers only. It switches the input method off, and takes full-width keys as ordinary ones."""

    def __init__(self, hint: str = "") -> None:
        super().__init__(placeholderText=hint)
        self.setAttribute(Qt.WidgetAttribute.WA_InputMethodEnabled, False)

    def inputMethodQuery(self, query: Qt.InputMethodQuery, *argument: Any) -> Any:
        if query == Qt.InputMethodQuery.ImEnabled:  # QLineEdit would say yes, whatever the attribute says
            return False
        return super().inputMethodQuery(query, *argument)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        super().keyPressEvent(in_half_width(event))


class NumberField(DigitsField):
    """A field for one number, which takes its name and bounds from a `Quantity`."""

    def __init__(self, quantity: Quantity, value: float | None = None, hint: str = "", width: int = 84) -> None:
        super().__init__(hint)
        self.setAccessibleName(quantity.label)
        self.quantity = quantity
        self.setFixedWidth(width)
        self.show_number(value)

    def show_number(self, value: float | None) -> None:
        # Never with an exponent, which a narrow field would cut off.
        self.setText("" if value is None else f"{Decimal(plain(value)):f}")
        self.setCursorPosition(0)

    def on_edit(self, action: Callable[[], object]) -> Self:
        """Call `action` on Enter, or on leaving the field, if its text was changed."""

        def finished() -> None:
            if self.isModified():
                self.setModified(False)
                action()

        self.editingFinished.connect(finished)
        return self

    def number(self) -> float:
        return self.quantity.parse(half_width(self.text()))

    def optional(self) -> float | None:
        return self.number() if self.text().strip() else None


def form() -> QFormLayout:
    made = QFormLayout()
    made.setContentsMargins(0, 0, 0, 0)
    made.setVerticalSpacing(8)
    made.setLabelAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
    made.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return made


class FormDialog(QDialog):
    """A dialog that opens without blocking. Enter does its action, and Esc leaves it."""

    def __init__(self, parent: QWidget, title: str, intro: str = "", verb: str = "Save", leave: str = "Cancel") -> None:
        super().__init__(parent.window())
        self.setWindowTitle(title[:100])
        self.setMinimumWidth(540)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._action: Callable[[], object] | None = None
        self._questioned: object = None
        self._since_question = Pause()
        self.form, self.body, self.error = form(), column(), Banner("danger")
        self.confirm, self.leave = Button(verb, self._attempt, "primary"), Button(leave, self.reject)
        self.buttons = row(STRETCH, self.leave, self.confirm)
        self.heading = paragraph(title[:300], "heading")
        head = [self.heading, paragraph(intro)] if intro else [self.heading]
        self._content = panel(column(*head, self.form, (self.body, 1), spacing=12))
        self._parts = column((self._content, 1), self.error, self.buttons, margin=18, spacing=12)
        self.setLayout(self._parts)
        self.leave.setVisible(bool(leave))

    def add(self, caption: str, field: Field) -> Field:
        self.form.addRow(label(caption), field)
        return field

    def ask(self, action: Callable[[], object] | None = None) -> Self:
        """Show the dialog. If `action` raises `LpaError`, the message is shown and the dialog stays open."""
        self._action = action
        self.confirm.setDefault(True)
        if self.testAttribute(Qt.WidgetAttribute.WA_Resized):
            self._fit_screen()
        else:
            self.fit_content()
        self.open()
        first = controls(self)[0]
        (self.confirm if first is self.leave else first).setFocus()
        if isinstance(first, QLineEdit):
            first.selectAll()
        return self

    def question_once(self, about: object, doubts: list[str]) -> None:
        """Stop the action the first time that it is tried with these doubtful values."""
        if doubts and (about != self._questioned or not self._since_question.is_over):
            self._questioned = about
            self._since_question.restart()
            raise LpaError(f"Is this right? {' '.join(doubts)} To keep it, choose {self.confirm.text()} again.")

    def fit_content(self) -> None:
        """Size the dialog to its content. Qt's own guess is far too tall for wrapped text."""
        for part in reversed([self, *self.findChildren(QWidget)]):
            if layout := part.layout():
                layout.activate()
        self.resize(width := max(self.minimumSizeHint().width(), 540), self.heightForWidth(width))
        self._fit_screen()

    def make_room(self) -> None:
        """Grow for a message, which would otherwise squash the fields."""
        self._parts.activate()
        self.resize(self.width(), max(self.height(), self._parts.totalMinimumHeightForWidth(self.width())))
        self._fit_screen()

    def _fit_screen(self) -> None:
        """On a small screen, let the content scroll so that the buttons stay in view."""
        room = self.screen().availableSize() - _WINDOW_FRAME
        self._parts.activate()
        least = self.minimumSizeHint()
        least.setHeight(max(least.height(), self._parts.totalMinimumHeightForWidth(min(self.width(), room.width()))))
        if least.boundedTo(room) != least and self._parts.indexOf(self._content) == 0:
            self._parts.removeWidget(self._content)  # or Qt would free its layout item without telling PySide
            area = scrolling(column(self._content))
            area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
            self._parts.insertWidget(0, area, 1)
            self._parts.activate()
        self.resize(self.size().expandedTo(least).boundedTo(room))

    def focusNextPrevChild(self, forward: bool) -> bool:
        return step_focus(self, forward)

    def _attempt(self) -> None:
        try:
            outcome = self._action() if self._action else None
        except LpaError as refusal:
            self.error.say(str(refusal))
            self.make_room()
        else:
            self.error.say("")
            if outcome is not STAY_OPEN:
                self.accept()


STAY_OPEN = object()
"""What a dialog's action returns when it has started background work that will close the dialog."""


def tell(parent: QWidget, title: str, text: str) -> FormDialog:
    """Show a message in a dialog."""
    return FormDialog(parent, title, text, verb="Close", leave="").ask()


def attempt(parent: QWidget, title: str, action: Callable[[], object]) -> None:
    """Do something, and show any `LpaError` that it raises in a dialog."""
    try:
        action()
    except LpaError as refusal:
        tell(parent, title, str(refusal))
