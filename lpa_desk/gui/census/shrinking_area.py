"""A scroll area that gives way when room is short."""

from PySide6.QtCore import QEvent, QObject, QSize, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QLayout, QScrollArea

from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.widgets.basics import panel


class ShrinkingArea(QScrollArea):
    """An area as tall as its content where there is room. Otherwise it scrolls, so that its neighbours need not."""

    def __init__(self, layout: QLayout) -> None:
        super().__init__(widgetResizable=True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._content = panel(layout, "content")
        self.setWidget(self._content)

    def sizeHint(self) -> QSize:
        # As if the scroll bar were there: once it is, the narrower text is taller, and would keep it there.
        content, width = self._content, self.width() - self.verticalScrollBar().sizeHint().width()
        return QSize(0, max(content.heightForWidth(width), content.minimumSizeHint().height()))

    def minimumSizeHint(self) -> QSize:
        return QSize(0, 0)

    @called_by_qt
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return super().eventFilter(watched, event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self.updateGeometry()
