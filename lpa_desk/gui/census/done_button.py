"""The button that finishes a bottle."""

from collections.abc import Callable

from PySide6.QtGui import QFocusEvent, QKeyEvent

from lpa_desk.gui.widgets.basics import Button


class DoneButton(Button):
    """A digit here is the next bottle's count, typed too soon. Its Enter must not finish this one."""

    def __init__(self, finish: Callable[[], None], typed_too_soon: Callable[[], None]) -> None:
        super().__init__("Done (Tab, Enter)", finish, "primary")
        self.setMinimumWidth(170)
        self._typed_too_soon = typed_too_soon

    def keyPressEvent(self, event: QKeyEvent) -> None:
        self._typed_too_soon() if event.text().isdecimal() or event.text() == "/" else super().keyPressEvent(event)

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        self.setText("Done (Enter)")

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self.setText("Done (Tab, Enter)")
