"""The order in which the keyboard reaches controls."""

from itertools import pairwise

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLayout, QScrollArea, QTabWidget, QWidget


def focusable(layout: QLayout | None, hidden_too: bool = False) -> list[QWidget]:
    """The controls in a layout, in reading order."""
    found: list[QWidget] = []
    for item in map(layout.itemAt, range(layout.count())) if layout else ():
        widget = item.widget() if item else None
        if widget is None:
            found += focusable(item.layout() if item else None, hidden_too)
        elif hidden_too or (widget.isEnabled() and not widget.isHidden()):
            found += _controls(widget, hidden_too)
    return found


def _controls(widget: QWidget, hidden_too: bool) -> list[QWidget]:
    if isinstance(widget, QScrollArea):
        content = widget.widget()
        return _controls(content, hidden_too) if content else []
    if isinstance(widget, QTabWidget):
        pages = map(widget.widget, range(widget.count()))
        return [widget.tabBar(), *(each for page in pages if page for each in _controls(page, hidden_too))]
    if widget.focusPolicy() & Qt.FocusPolicy.TabFocus:
        return [widget]
    return focusable(widget.layout(), hidden_too)


def order_tabs(widget: QWidget) -> None:
    """Make Tab follow the layout, whatever order the controls were made in."""
    for earlier, later in pairwise(focusable(widget.layout(), hidden_too=True)):
        QWidget.setTabOrder(earlier, later)
