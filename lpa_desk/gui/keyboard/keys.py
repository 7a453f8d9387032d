"""The Enter keys, and reading what an input method for Japanese or Chinese sends as ordinary key presses."""

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent

from lpa_desk.protocol.states import half_width

_CONTROL_KEYS = {"\r": Qt.Key.Key_Return, "\n": Qt.Key.Key_Return, "\t": Qt.Key.Key_Tab}
_SLASHES = str.maketrans("・、", "//")  # what the / key gives in Japanese and in Chinese


def key_presses(text: str) -> list[QKeyEvent]:
    """One key press for each character of the text that an input method has committed."""
    return [
        QKeyEvent(QEvent.Type.KeyPress, _CONTROL_KEYS.get(char, 0), Qt.KeyboardModifier.NoModifier, char)
        for char in text.replace("\r\n", "\n")
    ]


def in_half_width(press: QKeyEvent) -> QKeyEvent:
    """The same key press, with a full-width digit or sign changed to the ordinary one."""
    text = half_width(press.text()).translate(_SLASHES)
    return press if text == press.text() else QKeyEvent(press.type(), press.key(), press.modifiers(), text)


ENTER_KEYS = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
