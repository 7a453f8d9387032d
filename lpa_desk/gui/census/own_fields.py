"""Typing the values of a lab's own fields, with the same keys as the counts."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QFocusEvent, QKeyEvent
from PySide6.QtWidgets import QLineEdit

from lpa_desk.gui.census.count_fields import NOT_COUNTED, CountField, EntryRow
from lpa_desk.gui.keyboard.timing import DOUBLE_TAP_S
from lpa_desk.gui.widgets.basics import Line, paragraph
from lpa_desk.gui.widgets.focus import reveal
from lpa_desk.protocol.fields import Field, FieldValue, as_typed
from lpa_desk.support.errors import LpaError

_PER_LINE = 4
_HOW_TO_TYPE = {"count": "a count", "number": "a number", "text": "any text"}


class OwnField(CountField):
    """A box for the value of one of the lab's own fields. Unlike a count, it may be left blank."""

    focused = Signal()

    def __init__(self, declared: Field) -> None:
        super().__init__(declared.name)
        self.declared = declared
        self.setFixedHeight(32)
        self.setAttribute(Qt.WidgetAttribute.WA_InputMethodEnabled, declared.kind == "text")
        self._fit_text()

    def value(self) -> FieldValue | None:
        return None if self.text() == NOT_COUNTED else self.declared.parse(self.text())

    def check(self) -> None:
        self.value()

    def meaning(self) -> str:
        """Return a tally's total, or the choice that a number stands for, or else that it is a daily field."""
        if self.declared.kind == "count" and self.is_tally:
            return super().meaning()
        with suppress(LpaError):
            if self.declared.choices and (choice := self.value()) not in (None, self.text()):
                return f"= {choice}"
        return "whole day" if self.declared.per == "day" else ""

    @property
    def how_to_type(self) -> str:
        what = _HOW_TO_TYPE.get(self.declared.kind) or " · ".join(self.declared.options)
        scope = ", for the whole day" if self.declared.per == "day" else ""
        return f"{self.declared.label}{scope}: {what}. It may be left blank."

    def inputMethodQuery(self, query: Qt.InputMethodQuery, *argument: Any) -> Any:
        if self.testAttribute(Qt.WidgetAttribute.WA_InputMethodEnabled):
            return QLineEdit.inputMethodQuery(self, query, *argument)
        return super().inputMethodQuery(query, *argument)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Delete and event.modifiers() & Qt.KeyboardModifier.KeypadModifier:
            self.insert(".")  # the pad's decimal key, with NumLock off
        else:
            super().keyPressEvent(event)

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        self.focused.emit()

    def _has_large_digits(self) -> bool:
        return False


class FieldRow(EntryRow):
    """Boxes for the lab's own fields, which carry on from the row of counts `after`. With no fields it is hidden."""

    def __init__(self, after: EntryRow | None = None) -> None:
        self._hint = paragraph("", "muted")
        super().__init__(self._hint)
        self._boxes: list[OwnField] = []
        self._moved_on_at = -DOUBLE_TAP_S
        for across in range(_PER_LINE):  # so that even one box is no wider than a count's
            self._grid.setColumnStretch(across, 1)
        self.hide()
        if after:
            after.completed.connect(lambda: self._begin(after.fields[-1].entered_at))
            after.left_at_end.connect(lambda: self._focus(0))
            self.left_at_start.connect(lambda: after.select(len(after.fields) - 1))

    @property
    def declared(self) -> list[Field]:
        return [box.declared for box in self._boxes]

    @property
    def typed(self) -> dict[str, str]:
        """The text of each box that has any, by its field's name."""
        return {box.declared.name: box.text() for box in self._boxes if box.text()}

    @property
    def has_focus(self) -> bool:
        return any(box.hasFocus() for box in self._boxes)

    def offer(self, fields: Sequence[Field], typed: Mapping[str, FieldValue], place: int = 0) -> None:
        """Show a box for each of these fields, with what was typed or is stored for it."""
        if list(fields) != self.declared:
            self._remove_all()
            self._boxes = [OwnField(field) for field in fields]
            for number, box in enumerate(self._boxes):
                self._add(Line(box.declared.label), box, *divmod(number, _PER_LINE))
                box.focused.connect(lambda box=box: self._explain(box))
            self.setVisible(bool(fields))
        self.show_texts([as_typed(typed.get(field.name)) for field in fields], place if place < len(fields) else 0)
        self._hint.setText(self._boxes[self.place].how_to_type if fields else "")

    def values(self) -> dict[str, FieldValue | None]:
        """Return every field's value. Raises for the first that is refused, after marking it and giving it focus."""
        self._check(self.fields)
        return {box.declared.name: box.value() for box in self._boxes}

    def changes_from(self, stored: Mapping[str, FieldValue]) -> dict[str, FieldValue | None]:
        """Return the values of the boxes that no longer show what is stored."""
        return {name: value for name, value in self.values().items() if as_typed(value) != as_typed(stored.get(name))}

    def _begin(self, entered_at: float) -> None:
        self._moved_on_at = entered_at
        if self.fields:
            self._focus(0)
        else:
            self.completed.emit()

    def _enter(self, place: int) -> None:
        """Move on, unless this is the second half of a doubled Enter, which would skip a field unseen."""
        box = self._boxes[place]
        if not box.text() and 0 <= box.entered_at - self._moved_on_at < DOUBLE_TAP_S:
            self._hint.setText(f"⚠ A doubled Enter skips nothing. {box.how_to_type}")
            return
        self._moved_on_at = box.entered_at
        self._explain(box)
        super()._enter(place)

    def _explain(self, box: OwnField) -> None:
        self._hint.setText(box.how_to_type)
        reveal(self._hint)
        reveal(box)
