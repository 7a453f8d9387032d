"""Recognising a bottle label's code when a scanner types it, wherever the focus is."""

import re

import shiboken6
from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QInputMethodEvent, QKeyEvent
from PySide6.QtWidgets import QApplication, QWidget

from lpa_desk.gui.keyboard.keys import ENTER_KEYS, key_presses
from lpa_desk.gui.keyboard.layouts import readings
from lpa_desk.gui.overrides import called_by_qt

# Letters and digits only. No count starts with a letter.
_PREFIX = "LPA"
_CODE = re.compile(rf"{_PREFIX}([0-9A-F]{{6}})C(\d{{1,9}})X")
_PARTIAL = re.compile(rf"L|LP|{_PREFIX}([0-9A-F]{{0,6}}|[0-9A-F]{{6}}C\d{{0,9}})")
# A pause is counted in ticks. A busy moment, when the scanner's keys queue up unseen, is then only one tick long.
_TICK_MS, _GAP_TICKS, _GAP_AFTER_PREFIX_TICKS = 30, 4, 20


def label_code(lab_token: str, culture_id: int) -> str:
    """Return the text of a bottle label's QR code."""
    return f"{_PREFIX}{lab_token}C{culture_id}X"


class Scanner(QObject):
    """An event filter that holds back keys which could begin a label's code, and types them if no code follows."""

    scanned = Signal(str, int)
    """Emitted with the lab's token and the culture's id."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._held: list[QKeyEvent] = []
        self._watched: QWidget | None = None
        self._replaying = self._expecting_enter = False
        self._ticks_left = 0
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._tick)
        parent.installEventFilter(self)  # it gets the keys when nothing has the focus
        app = QApplication.instance()
        assert isinstance(app, QApplication)
        app.focusChanged.connect(self._watch)

    @called_by_qt
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QInputMethodEvent) and isinstance(watched, QWidget) and event.commitString():
            return self._take_as_keys(watched, event)
        if event.type() != QEvent.Type.KeyPress or self._replaying or not isinstance(event, QKeyEvent):
            return False
        is_end = event.key() in (*ENTER_KEYS, Qt.Key.Key_Tab)
        if self._expecting_enter and is_end:
            return True
        if not event.text() and not is_end:  # Shift, on the way to a capital
            return False
        self._expecting_enter = False
        texts = readings([*self._held, event])
        if code := next(filter(None, map(_CODE.fullmatch, texts)), None):
            self._held, self._expecting_enter = [], True
            self._wait(_GAP_TICKS)
            self.scanned.emit(code[1], int(code[2]))
            return True
        if any(map(_PARTIAL.fullmatch, texts)):
            native = event.nativeScanCode(), event.nativeVirtualKey(), event.nativeModifiers()
            self._held.append(QKeyEvent(event.type(), event.key(), event.modifiers(), *native, event.text()))
            self._watched = watched if isinstance(watched, QWidget) else None
            self._wait(_GAP_AFTER_PREFIX_TICKS if len(self._held) >= len(_PREFIX) else _GAP_TICKS)
            return True
        focus = QApplication.focusWidget()
        self._release()
        # If the held keys have moved the focus, this one was no more meant for that control than they were.
        return QApplication.focusWidget() is not focus

    def _take_as_keys(self, watched: QWidget, commit: QInputMethodEvent) -> bool:
        """Send on an input method's text as key presses, unless it is ordinary writing in a field that takes text."""
        keys = key_presses(commit.commitString())
        if watched.testAttribute(Qt.WidgetAttribute.WA_InputMethodEnabled):
            texts = readings([*self._held, *keys])
            if not any(_CODE.match(text) or _PARTIAL.fullmatch(text) for text in texts):
                self._release()
                return False
        # The field must still learn that the text which it showed as being composed is gone.
        QApplication.sendEvent(watched, QInputMethodEvent(commit.preeditString(), []))
        for key in keys:
            QApplication.sendEvent(QApplication.focusWidget() or watched, key)
        return True

    def _wait(self, ticks: int) -> None:
        self._ticks_left = ticks
        self._timer.start()

    def _tick(self) -> None:
        self._ticks_left -= 1
        if self._ticks_left <= 0:
            self._release()

    def _watch(self, left: QWidget | None, entered: QWidget | None) -> None:
        if self._held:
            self._release()
        if entered:
            entered.installEventFilter(self)

    def _release(self) -> None:
        held, self._held, self._expecting_enter = self._held, [], False
        self._timer.stop()
        self._replaying = True
        for event in held:
            if self._watched and shiboken6.isValid(self._watched):
                QApplication.sendEvent(self._watched, event)
        self._replaying = False
