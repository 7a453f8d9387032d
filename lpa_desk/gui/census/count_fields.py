"""Count fields for a number pad: Enter moves on, + - and * make a tally, and / means "not counted"."""

import re
from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QGridLayout, QLabel, QWidget

from lpa_desk.gui.keyboard.keys import ENTER_KEYS, in_half_width
from lpa_desk.gui.keyboard.timing import time_of
from lpa_desk.gui.widgets.basics import Line, column, label, paragraph, restyle, say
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
        self.entered_at = 0.0  # when Enter was last pressed in it
        self.textChanged.connect(self._fit_text)

    def count(self) -> int | None:
        return None if self.text() == NOT_COUNTED else parse_tally(self.text())

    def check(self) -> None:
        """Raise `LpaError`, with the field's name, if its text cannot be taken."""
        try:
            self.count()
        except LpaError as refusal:
            hint = "" if self.text().strip() else " Press / if they were not counted."
            raise LpaError(f"{self.accessibleName()}: {refusal}{hint}") from None

    def meaning(self) -> str:
        """Return what to show under the field: the total of a tally so far."""
        so_far = self.running_total()
        return "" if so_far is None else f"= {so_far}"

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
            self.entered_at = time_of(event)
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

    def _fit_text(self) -> None:
        restyle(self, "kind", "count" if self._has_large_digits() else "tally")

    def _has_large_digits(self) -> bool:
        return len(self.text()) <= _LARGE_DIGITS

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


class EntryRow(QWidget):
    """Fields that are typed one after another. Enter in the last one emits `completed`, once none is refused."""

    edited = Signal()
    completed = Signal()
    left_at_start = Signal()
    """Emitted at a step back from the first field."""
    left_at_end = Signal()
    """Emitted at a step on from the last field, other than by Enter."""

    def __init__(self, *below: QWidget) -> None:
        super().__init__()
        self.fields: list[CountField] = []
        self._meanings: list[QLabel] = []
        self.place = 0
        self.error = paragraph("", "error")
        self._grid = QGridLayout()
        self._grid.setVerticalSpacing(2)
        self._grid.setHorizontalSpacing(10)
        self.setLayout(column(self._grid, self.error, *below, spacing=2))
        self.error.hide()

    @property
    def texts(self) -> list[str]:
        return [field.text() for field in self.fields]

    def show_texts(self, texts: Sequence[str], place: int = 0) -> None:
        self.place = place
        for field, text in zip(self.fields, [*texts, *[""] * len(self.fields)], strict=False):
            field.setText(text)
        self._tidy()

    def resume(self) -> None:
        """Put the cursor where typing left off."""
        self.fields[self.place].setFocus()
        self.fields[self.place].end(False)

    def select(self, place: int) -> None:
        """Select the text of one field, so that typing replaces it."""
        self._focus(place)
        self.fields[place].selectAll()

    def _add(self, caption: QLabel, field: CountField, line: int, across: int) -> None:
        place, meaning = len(self.fields), Line("", "muted")
        self.fields.append(field)
        self._meanings.append(meaning)
        for below, widget in enumerate((caption, field, meaning)):
            self._grid.addWidget(widget, 3 * line + below, across)
        for text in (caption, meaning):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._grid.setColumnStretch(across, 1)
        field.entered.connect(lambda: self._enter(place))
        field.stepped.connect(lambda way: self._step_to(place + way))
        field.textEdited.connect(lambda: self._edit(place))

    def _remove_all(self) -> None:
        for widget in self.findChildren(QWidget):
            if self._grid.indexOf(widget) >= 0:
                self._grid.removeWidget(widget)
                widget.hide()
                widget.deleteLater()
        self.fields, self._meanings = [], []

    def _check(self, fields: Sequence[CountField]) -> None:
        """Raise for the first of these fields that is refused, after marking it and giving it the focus."""
        for field in fields:
            try:
                field.check()
            except LpaError:
                restyle(field, "refused", True)
                field.setFocus()
                if field.is_tally:  # the next key must not replace it
                    field.end(False)
                else:
                    field.selectAll()
                raise

    def _enter(self, place: int) -> None:
        is_last = place == len(self.fields) - 1
        try:
            self._check(self.fields if is_last else [self.fields[place]])
        except LpaError as refusal:
            say(self.error, str(refusal))
            return
        if is_last:
            self.completed.emit()
        else:
            self._focus(place + 1)

    def _step_to(self, place: int) -> None:
        if place < 0:
            self.left_at_start.emit()
        elif place == len(self.fields):
            self.left_at_end.emit()
        else:
            self._focus(place)

    def _focus(self, place: int) -> None:
        if place < len(self.fields):
            self.fields[place].setFocus(Qt.FocusReason.TabFocusReason)
            self._edit(place)

    def _edit(self, place: int) -> None:
        self.place = place
        self._tidy()
        self.edited.emit()

    def _tidy(self) -> None:
        self.error.hide()
        for field, meaning in zip(self.fields, self._meanings, strict=True):
            restyle(field, "refused", False)
            meaning.setText(field.meaning())


class CountRow(EntryRow):
    """A row of count fields, none of which may be left blank."""

    def __init__(self, keys: Sequence[str] = tuple(COUNTS), purpose: str = "") -> None:
        super().__init__()
        for place, key in enumerate(keys):
            caption = label(COUNTS[key].words)
            caption.setProperty("stage", key)
            self._add(caption, CountField(f"{COUNTS[key].words} {purpose}".strip()), 0, place)

    @property
    def is_complete(self) -> bool:
        try:
            return bool([field.count() for field in self.fields])
        except LpaError:
            return False

    def show_counts(self, counts: Sequence[int | None]) -> None:
        self.show_texts([NOT_COUNTED if count is None else str(count) for count in counts])

    def counts(self) -> list[int | None]:
        """Return the counts. Raises for the first field that is refused, after marking it and giving it the focus."""
        self._check(self.fields)
        return [field.count() for field in self.fields]
