"""A button that no Enter presses by accident."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QFocusEvent, QKeyEvent

from lpa_desk.gui.keyboard.pace import Pause
from lpa_desk.gui.widgets.basics import ENTER_KEYS, Button

_CHOSEN = (Qt.FocusReason.TabFocusReason, Qt.FocusReason.BacktabFocusReason)


class DeliberateButton(Button):
    """Handed the focus, it ignores a doubled or held Enter. Its text says which keys press it.

    Other typing here is meant for something else, such as the next bottle's count or a code from a scanner.
    `strayed` must then take the focus away, before the Enter that follows.
    """

    def __init__(self, words: str, action: Callable[[], object], strayed: Callable[[], None], kind: str = "") -> None:
        super().__init__("", action, kind)
        self.setAccessibleName(words)
        self._words, self._strayed, self.pause = words, strayed, Pause()
        self._label()
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance(self.text()) * 9 // 8 + 28)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER_KEYS and (event.isAutoRepeat() or not self.pause.is_over):
            self.pause.restart()
        elif event.text().strip() and event.text().isprintable():
            self._strayed()
        else:
            super().keyPressEvent(event)

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        self.pause.end() if event.reason() in _CHOSEN else self.pause.restart()
        self._label()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self._label()

    def _label(self) -> None:
        self.setText(f"{self._words} ({'Enter' if self.hasFocus() else '* or Tab, Enter'})")
