"""Making a held Enter count as one press, in every control of the application."""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QWidget

from lpa_desk.gui.keyboard import timing
from lpa_desk.gui.keyboard.keys import ENTER_KEYS
from lpa_desk.gui.overrides import called_by_qt

# A press this soon after Enter's last event is a repeat. X11 repeats a key as a release and a press at the same
# moment. Other systems send presses alone; a longer gap between two of those means that a release was lost.
_REPEAT_WITHIN_S = {QEvent.Type.KeyRelease: 0.005, QEvent.Type.KeyPress: 1.0}
_MODIFIERS = (Qt.Key.Key_Shift, Qt.Key.Key_Control, Qt.Key.Key_Alt, Qt.Key.Key_AltGr, Qt.Key.Key_Meta)


class HeldEnterFilter(QObject):
    """Drops the repeats of a held Enter before the control with the focus sees them.

    Qt's auto-repeat flag is not enough. Under X11 many repeats lack it, and on Windows a new press has it if the last
    release was lost. So repeats are also told by the events' own times, which stay true when keys have queued up.
    """

    def __init__(self, app: QApplication) -> None:
        super().__init__(app)
        self._last_enter: tuple[QEvent.Type, float] | None = None
        self._follows_typing = False
        app.focusChanged.connect(self._watch)  # a filter on the whole application would slow every event

    @called_by_qt
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() not in _REPEAT_WITHIN_S or not isinstance(event, QKeyEvent) or not _is_first_to_see(watched):
            return False
        is_press = event.type() == QEvent.Type.KeyPress
        if event.key() not in ENTER_KEYS:
            if is_press and event.key() not in _MODIFIERS:  # any other key ends the repeating
                self._last_enter, self._follows_typing = None, True
            return False
        at = timing.time_of(event)
        is_repeat = is_press and self._is_repeat(event, at)
        self._last_enter, self._follows_typing = (event.type(), at), False
        return is_repeat

    def _is_repeat(self, press: QKeyEvent, at: float) -> bool:
        if press.isAutoRepeat() and not self._follows_typing:
            return True
        if self._last_enter is None:
            return False
        kind, last_at = self._last_enter
        return 0 <= at - last_at < _REPEAT_WITHIN_S[kind]

    def _watch(self, left: QWidget | None, entered: QWidget | None) -> None:
        self._follows_typing = False
        is_same_window = left is not None and entered is not None and left.window() is entered.window()
        if not is_same_window and self._last_enter and self._last_enter[0] == QEvent.Type.KeyPress:
            self._last_enter = None  # the release of an Enter that opens or closes a dialog often reaches no control
        if entered:
            entered.installEventFilter(self)
            entered.window().installEventFilter(self)  # it gets the keys when nothing has the focus


def _is_first_to_see(watched: QObject) -> bool:
    """Whether a key was sent to this widget, and not passed up to it by a child."""
    return isinstance(watched, QWidget) and watched is (watched.window().focusWidget() or watched.window())
