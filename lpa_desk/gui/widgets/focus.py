"""Moving the keyboard focus in the order of the layout as it is now, whatever order the controls were made in."""

from collections.abc import Iterator

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLayout, QScrollArea, QTabWidget, QWidget


def controls(root: QWidget) -> list[QWidget]:
    """Return the controls that Tab stops at, in reading order."""
    return [widget for widget in _in_reading_order(root) if _takes_tab(widget, root)]


def step_focus(root: QWidget, forward: bool) -> bool:
    """Give the focus to the next or previous control. From a panel, the next is its own first."""
    widgets = list(_in_reading_order(root))[:: 1 if forward else -1]
    here: QWidget | None = root.window().focusWidget()
    while here is not None and here not in widgets:
        here = here.parentWidget()
    start = widgets.index(here) + 1 if here else 0
    following = next((each for each in widgets[start:] + widgets[:start] if _takes_tab(each, root)), None)
    if following:
        following.setFocus(Qt.FocusReason.TabFocusReason if forward else Qt.FocusReason.BacktabFocusReason)
        reveal(following)
    return following is not None


def reveal(widget: QWidget) -> None:
    """Scroll whatever holds a widget until it is in view."""
    holder = widget.parentWidget()
    while holder is not None:
        if isinstance(holder, QScrollArea):
            holder.ensureWidgetVisible(widget, 0, 8)
        holder = holder.parentWidget()


def _takes_tab(widget: QWidget, root: QWidget) -> bool:
    takes = widget.focusPolicy() & Qt.FocusPolicy.TabFocus and not isinstance(widget, QTabWidget)
    return bool(takes) and widget.isEnabled() and widget.isVisibleTo(root)


def _in_reading_order(part: QWidget | QLayout | None) -> Iterator[QWidget]:
    if isinstance(part, QLayout):
        for item in filter(None, map(part.itemAt, range(part.count()))):
            yield from _in_reading_order(item.widget() or item.layout())
    elif part is not None:
        yield part
        if isinstance(part, QTabWidget):
            yield part.tabBar()
            yield from _in_reading_order(part.currentWidget())
        else:
            yield from _in_reading_order(part.widget() if isinstance(part, QScrollArea) else part.layout())
