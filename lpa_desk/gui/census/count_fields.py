"""Count fields for a number pad: Enter moves on, + tallies, and / means "not counted"."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QGridLayout, QLineEdit, QWidget

from lpa_desk.errors import LpaError
from lpa_desk.gui.widgets.basics import ENTER_KEYS, column, label, paragraph, restyle, say
from lpa_desk.protocol.states import COUNTS, parse_tally

NOT_COUNTED = "not counted"
_LARGE_DIGITS = 6


class CountField(QLineEdit):
    entered = Signal()
    stepped = Signal(int)

    def __init__(self, name: str) -> None:
        super().__init__(alignment=Qt.AlignmentFlag.AlignCenter)
        self.setAccessibleName(name)
        self.setFixedHeight(46)
        self.setProperty("kind", "count")
        self.textChanged.connect(lambda text: restyle(self, "kind", "tally" if len(text) > _LARGE_DIGITS else "count"))

    def count(self) -> int | None:
        return None if self.text() == NOT_COUNTED else parse_tally(self.text())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        if key in ENTER_KEYS:
            self.entered.emit()
        elif key in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            self.stepped.emit(1 if key == Qt.Key.Key_Down else -1)
        elif key == Qt.Key.Key_Back:  # the pad's minus: it has no Backspace
            self._clear_or_go_back()
        elif event.text() == "/" and self.text() in ("", self.selectedText()):
            self.insert(NOT_COUNTED)
        else:
            if self.text() == NOT_COUNTED and event.text() and key != Qt.Key.Key_Tab:
                self.selectAll()  # the words go as a whole
            super().keyPressEvent(event)

    def _clear_or_go_back(self) -> None:
        if self.text():
            self.selectAll()
            self.del_()
        else:
            self.stepped.emit(-1)


class CountRow(QWidget):
    """`completed` is emitted by Enter in the last field, once every field holds a count."""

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
        """Raises for the first field that is refused, after marking it and giving it the focus."""
        return [self._read(field) for field in self.fields]

    def resume(self) -> None:
        """Put the cursor where typing left off."""
        self.fields[self.place].setFocus()
        self.fields[self.place].end(False)

    def select(self, place: int) -> None:
        """So that typing replaces that count."""
        self._focus(place)
        self.fields[place].selectAll()

    def _read(self, field: CountField) -> int | None:
        try:
            return field.count()
        except LpaError as refusal:
            restyle(field, "refused", True)
            field.setFocus()
            if not field.text().rstrip().endswith("+"):
                field.selectAll()
            hint = "" if field.text().strip() else " Press / if they were not counted."
            raise LpaError(f"{field.accessibleName()}: {refusal}{hint}") from None

    def _enter(self, place: int) -> None:
        is_last = place == len(self.fields) - 1
        try:
            self.counts() if is_last else self._read(self.fields[place])
        except LpaError as refusal:
            say(self.error, str(refusal))
        else:
            self.completed.emit() if is_last else self._focus(place + 1)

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
            try:
                total.setText(f"= {parse_tally(field.text().rstrip('+ '))}" if "+" in field.text() else "")
            except LpaError:
                total.setText("")
