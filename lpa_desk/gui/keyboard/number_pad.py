"""Running a whole census day from the number pad, with NumLock on or off: * is Tab, + chooses, and - goes back."""

import sys
from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QAbstractItemView, QApplication, QCheckBox, QComboBox, QLineEdit, QWidget

from lpa_desk.gui.overrides import called_by_qt

_COUNT_FIELDS = ("count", "tally")
_WITHOUT_NUM_LOCK = (
    *(Qt.Key.Key_Insert, Qt.Key.Key_End, Qt.Key.Key_Down, Qt.Key.Key_PageDown, Qt.Key.Key_Left),
    *(Qt.Key.Key_Clear, Qt.Key.Key_Right, Qt.Key.Key_Home, Qt.Key.Key_Up, Qt.Key.Key_PageUp),
)
# A Mac has no NumLock, and reports its arrow keys as part of the pad.
_DIGITS = {} if sys.platform == "darwin" else {int(key): str(digit) for digit, key in enumerate(_WITHOUT_NUM_LOCK)}


class NumberPad(QObject):
    """An event filter that translates the pad's keys on the Census page, and in count fields anywhere."""

    def __init__(self, window: QWidget, is_at_bench: Callable[[], bool]) -> None:
        super().__init__(window)
        self._window, self._is_at_bench = window, is_at_bench
        window.installEventFilter(self)  # it gets the keys when nothing has the focus
        app = QApplication.instance()
        assert isinstance(app, QApplication)
        app.focusChanged.connect(self._watch)

    @called_by_qt
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() not in (QEvent.Type.KeyPress, QEvent.Type.ShortcutOverride) or not isinstance(event, QKeyEvent):
            return False
        if not event.modifiers() & Qt.KeyboardModifier.KeypadModifier:
            return False
        target = self._window.focusWidget() if QApplication.focusWidget() is None else QApplication.focusWidget()
        if not (self._is_at_bench() or watched.property("kind") in _COUNT_FIELDS):
            return False
        meant = _meant(event.key(), target or self._window) if watched is (target or self._window) else None
        if meant is None:
            return False
        event.accept()  # so that no shortcut takes Page Down, which is the 3
        if event.type() == QEvent.Type.KeyPress:
            for kind in (QEvent.Type.KeyPress, QEvent.Type.KeyRelease):
                plain = QKeyEvent(kind, meant[0], Qt.KeyboardModifier.NoModifier, meant[1])
                QApplication.sendEvent(watched, plain)
        return True

    def _watch(self, left: QWidget | None, entered: QWidget | None) -> None:
        if entered and self._window in (entered.window(), entered.window().parentWidget()):
            entered.installEventFilter(self)


def _meant(key: int, widget: QWidget) -> tuple[int, str] | None:
    """Return the ordinary key, and its text, that a key of the pad stands for on this control."""
    if key in _DIGITS:
        return ord(_DIGITS[key]), _DIGITS[key]
    if widget.property("kind") in _COUNT_FIELDS:  # they decide for themselves, since a sign may be part of a tally
        return None
    if key == Qt.Key.Key_Asterisk:
        return Qt.Key.Key_Tab, ""
    if isinstance(widget, (QComboBox, QAbstractItemView)) and key in (Qt.Key.Key_Plus, Qt.Key.Key_Minus):
        return Qt.Key.Key_Down if key == Qt.Key.Key_Plus else Qt.Key.Key_Up, ""
    if isinstance(widget, QCheckBox) and key == Qt.Key.Key_Plus:
        return Qt.Key.Key_Space, " "
    return (Qt.Key.Key_Escape, "") if key == Qt.Key.Key_Minus and not isinstance(widget, QLineEdit) else None
