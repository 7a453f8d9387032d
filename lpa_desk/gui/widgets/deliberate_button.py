"""A button that no Enter presses by accident."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QFocusEvent, QKeyEvent, QPainter, QPaintEvent

from lpa_desk.gui.keyboard.keys import ENTER_KEYS
from lpa_desk.gui.keyboard.timing import Pause
from lpa_desk.gui.widgets.basics import Button, restyle

_QUIET_S = 1.5
_BY_TAB = (Qt.FocusReason.TabFocusReason, Qt.FocusReason.BacktabFocusReason)
_PRESSING_KEYS = (*ENTER_KEYS, Qt.Key.Key_Space)
_UNFOCUSED, _WAITING, _READY = "* or Tab, Enter", "wait a moment", "Enter"
_BAR_INSET, _BAR_HEIGHT = 6, 3


class DeliberateButton(Button):
    """A button that, when it is handed the focus, takes Enter only after that key has been quiet for a while.

    It is pale while it waits, and a bar fills. A click needs no wait, and Tab ends the wait.
    Other typing here is meant for something else, such as the next bottle's count or a code from a scanner.
    `strayed` must then take the focus away, before the Enter that follows.
    """

    def __init__(self, words: str, action: Callable[[], object], strayed: Callable[[], None], kind: str = "") -> None:
        super().__init__("", action, kind)
        self.setAccessibleName(words)
        self._words, self._strayed = words, strayed
        self._chosen_by_tab = False
        self._pause = Pause(_QUIET_S)
        self._pause.setParent(self)
        self._pause.ticked.connect(self._show_state)
        self._show_state()
        widest = max(self.fontMetrics().horizontalAdvance(f"{words} ({keys})") for keys in (_UNFOCUSED, _WAITING))
        self.setMinimumWidth(widest * 9 // 8 + 28)

    @property
    def is_waiting(self) -> bool:
        return self.hasFocus() and not (self._chosen_by_tab or self._pause.is_over)

    def offer(self) -> None:
        """Take the focus and start the wait, even if it has the focus already."""
        self.setFocus()
        self._wait_again()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _PRESSING_KEYS:
            is_meant = self._chosen_by_tab or self._pause.is_over
            self._wait_again()
            if is_meant:
                self.click()
        elif event.text().strip() and event.text().isprintable():
            self._strayed()
        else:
            super().keyPressEvent(event)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if event.key() in _PRESSING_KEYS:
            self._pause.restart()
        else:
            super().keyReleaseEvent(event)

    def focusNextPrevChild(self, forward: bool) -> bool:
        """During the wait, Tab ends it and stays here, so that Tab and then Enter presses this button.

        Afterwards Tab moves on as usual. It must, or whoever tabs to "I did something else" would press Done.
        """
        if not (forward and self.is_waiting):
            return super().focusNextPrevChild(forward)
        self._chosen_by_tab = True
        self._show_state()
        return True

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        self._chosen_by_tab = event.reason() in _BY_TAB
        self._pause.restart()
        self._show_state()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self._show_state()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.is_waiting:
            filled = round((self.width() - 2 * _BAR_INSET) * self._pause.progress)
            top = self.height() - _BAR_HEIGHT - 3
            with QPainter(self) as painter:
                painter.fillRect(_BAR_INSET, top, filled, _BAR_HEIGHT, self.palette().buttonText())

    def _wait_again(self) -> None:
        self._chosen_by_tab = False
        self._pause.restart()
        self._show_state()

    def _show_state(self) -> None:
        is_waiting = self.is_waiting
        keys = _READY if self.hasFocus() else _UNFOCUSED
        self.setText(f"{self._words} ({_WAITING if is_waiting else keys})")
        restyle(self, "waiting", is_waiting)
        self.update()
