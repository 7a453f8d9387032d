"""Count fields for a number pad: Enter moves on, + - and * make a tally, and / means "not counted"."""

import re
from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QGridLayout, QWidget

from lpa_desk.gui.keyboard.keys import ENTER_KEYS, in_half_width
from lpa_desk.gui.widgets.basics import column, label, paragraph, restyle, say
from lpa_desk.gui.widgets.forms import DigitsField
from lpa_desk.protocol.states import COUNTS, TALLY_SIGNS, parse_tally, plain_tally
from lpa_desk.support.errors import LpaError

NOT_COUNTED = "not counted"
_LARGE_DIGITS = 6


class CountField(DigitsField):
    """A field for one count or tally. `stepped` asks for the next field (1) or the previous one (-1)."""

    entered = Signal()
    stepped = Signal(int)

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setAccessibleName(name)
        self.setFixedHeight(46)
        self.setProperty("kind", "count")
        self.textChanged.connect(lambda text: restyle(self, "kind", "tally" if len(text) > _LARGE_DIGITS else "count"))

    def count(self) -> int | None:
        return None if self.text() == NOT_COUNTED else parse_tally(self.text())

    @property
    def is_tally(self) -> bool:
        """Whether a sign follows a digit, so that the text is more than one typed number."""
        return re.search(r"\d\s*[-+*]", plain_tally(self.text())) is not None

    def running_total(self) -> int | None:
        """Return the total of a tally so far, or None if the text is no tally or cannot be added up."""
        try:
            return parse_tally(_without_last_sign(self.text())) if self.is_tally else None
        except LpaError:
            return None

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, text = event.key(), in_half_width(event).text()
        is_on_pad = bool(event.modifiers() & Qt.KeyboardModifier.KeypadModifier)
        if key in ENTER_KEYS:
            self.entered.emit()
        elif key in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            self.stepped.emit(1 if key == Qt.Key.Key_Down else -1)
        elif is_on_pad and key == Qt.Key.Key_Minus:
            self._pad_minus()
        elif is_on_pad and key == Qt.Key.Key_Asterisk:
            self._pad_star()
        elif is_on_pad and key == Qt.Key.Key_Plus and self.text() not in ("", NOT_COUNTED):
            self._type_sign("+")
        elif text == "/" and self._is_blank_or_selected():
            self.insert(NOT_COUNTED)
        else:
            if self.text() == NOT_COUNTED and text and key != Qt.Key.Key_Tab:
                self.selectAll()  # the words go as a whole
            super().keyPressEvent(event)

    def _pad_minus(self) -> None:
        """Subtract. The pad has no Backspace, so further presses select the last number, select all, and go back."""
        if self._is_blank_or_selected():
            self.stepped.emit(-1)
        elif self.hasSelectedText() or self.text() == NOT_COUNTED:
            self.selectAll()
        elif self._ends_with("-"):
            self._replace_last_sign("")
            start = max(map(plain_tally(self.text()).rfind, TALLY_SIGNS)) + 1
            self.setSelection(start, len(self.text()) - start)
        else:
            self._type_sign("-")

    def _pad_star(self) -> None:
        """Multiply. Where there is nothing to multiply, or at a second press, it is Tab."""
        if self._is_blank_or_selected() or self.text() == NOT_COUNTED:
            self.focusNextChild()
        elif self._ends_with("*"):
            self._replace_last_sign("")
            self.focusNextChild()
        else:
            self._type_sign("*")

    def _type_sign(self, sign: str) -> None:
        """A sign from the pad never replaces a number. At the end, it takes the place of a sign typed by mistake."""
        if self.hasSelectedText() or self.cursorPosition() == len(self.text()):
            self._replace_last_sign(sign)
        else:
            self.insert(sign)

    def _replace_last_sign(self, sign: str) -> None:
        kept = len(_without_last_sign(self.text()))
        self.end(False)
        self.cursorBackward(True, len(self.text()) - kept)
        self.insert(sign)

    def _ends_with(self, sign: str) -> bool:
        return plain_tally(self.text()).endswith(sign)

    def _is_blank_or_selected(self) -> bool:
        return self.text() == self.selectedText()


def _without_last_sign(text: str) -> str:
    return plain_tally(text).rstrip(f"{TALLY_SIGNS} ")


class CountRow(QWidget):
    """A row of count fields. Enter in the last one emits `completed`, once every field holds a count."""

    edited = Signal()
    completed = Signal()

    def __init__(self, keys: Sequence[str] = tuple(COUNTS), purpose: str = "") -> None:
        super().__init__()
        self.fields = [CountField(f"{COUNTS[key].words} {purpose}".strip()) for key in keys]
        self._totals = [label("", "muted") for _ in keys]
        self.place = 0
        self.error = paragraph("", "error")
        grid = QGridLayout()
        grid.setVerticalSpacing(2)
        grid.setHorizontalSpacing(10)
        for place, (key, field, total) in enumerate(zip(keys, self.fields, self._totals, strict=True)):
            caption = label(COUNTS[key].words)
            caption.setProperty("stage", key)
            for line, widget in enumerate((caption, field, total)):
                grid.addWidget(
                    widget, line, place, Qt.AlignmentFlag.AlignHCenter if widget is not field else Qt.AlignmentFlag(0)
                )
            grid.setColumnStretch(place, 1)
            field.entered.connect(lambda place=place: self._enter(place))
            field.stepped.connect(lambda way, place=place: self._focus(place + way))
            field.textEdited.connect(lambda _, place=place: self._edit(place))
        self.setLayout(column(grid, self.error, spacing=2))
        self.error.hide()

    @property
    def texts(self) -> list[str]:
        return [field.text() for field in self.fields]

    @property
    def is_complete(self) -> bool:
        try:
            return bool([field.count() for field in self.fields])
        except LpaError:
            return False

    def show_texts(self, texts: Sequence[str], place: int = 0) -> None:
        self.place = place
        for field, text in zip(self.fields, [*texts, *[""] * len(self.fields)], strict=False):
            field.setText(text)
        self._tidy()

    def show_counts(self, counts: Sequence[int | None]) -> None:
        self.show_texts([NOT_COUNTED if count is None else str(count) for count in counts])

    def counts(self) -> list[int | None]:
        """Return the counts. Raises for the first field that is refused, after marking it and giving it the focus."""
        return [self._read(field) for field in self.fields]

    def resume(self) -> None:
        """Put the cursor where typing left off."""
        self.fields[self.place].setFocus()
        self.fields[self.place].end(False)

    def select(self, place: int) -> None:
        """Select the text of one field, so that typing replaces it."""
        self._focus(place)
        self.fields[place].selectAll()

    def _read(self, field: CountField) -> int | None:
        try:
            return field.count()
        except LpaError as refusal:
            restyle(field, "refused", True)
            field.setFocus()
            if field.is_tally:  # the next key must not replace it
                field.end(False)
            else:
                field.selectAll()
            hint = "" if field.text().strip() else " Press / if they were not counted."
            raise LpaError(f"{field.accessibleName()}: {refusal}{hint}") from None

    def _enter(self, place: int) -> None:
        is_last = place == len(self.fields) - 1
        try:
            for field in self.fields if is_last else [self.fields[place]]:
                self._read(field)
        except LpaError as refusal:
            say(self.error, str(refusal))
            return
        if is_last:
            self.completed.emit()
        else:
            self._focus(place + 1)

    def _focus(self, place: int) -> None:
        if 0 <= place < len(self.fields):
            self.fields[place].setFocus(Qt.FocusReason.TabFocusReason)
            self._edit(place)

    def _edit(self, place: int) -> None:
        self.place = place
        self._tidy()
        self.edited.emit()

    def _tidy(self) -> None:
        self.error.hide()
        for field, total in zip(self.fields, self._totals, strict=True):
            restyle(field, "refused", False)
            so_far = field.running_total()
            total.setText("" if so_far is None else f"= {so_far}")
