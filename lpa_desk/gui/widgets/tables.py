"""A read-only table that formats only the cells on show, and help for views that paint their own cells."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QGuiApplication, QKeyEvent, QKeySequence, QPainter, QPaintEvent
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from lpa_desk.exchange.exporting.writing import as_text
from lpa_desk.gui.keyboard.keys import ENTER_KEYS
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.preferences.theme import theme
from lpa_desk.gui.widgets.basics import tooltip

Index = QModelIndex | QPersistentModelIndex
ROOT = QModelIndex()
_ROW_HEIGHT, _WIDEST_COLUMN = 26, 340


def plain_view(view: QTableView, name: str, row_height: int) -> None:
    """Give a table rows of one height, so that any length is laid out at once, and let Tab leave it."""
    view.setAccessibleName(name)
    view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
    view.setTabKeyNavigation(False)
    view.setShowGrid(False)
    view.setWordWrap(False)
    view.setCornerButtonEnabled(False)
    view.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
    view.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
    view.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
    view.verticalHeader().setDefaultSectionSize(row_height)
    view.verticalHeader().hide()


def _for_pasting(text: str) -> str:
    return text if re.fullmatch(r"[-+]?[\d.]+", text) else as_text(text)


class _Rows(QAbstractTableModel):
    columns: Sequence[str] = ()
    items: Sequence[Any] = ()
    cells: Callable[[Any], Sequence[object]] = tuple

    def rowCount(self, parent: Index = ROOT) -> int:
        return len(self.items)

    def columnCount(self, parent: Index = ROOT) -> int:
        return len(self.columns)

    @called_by_qt
    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            return None
        text = self.texts(index.row())[index.column()]
        return text if role == Qt.ItemDataRole.DisplayRole else tooltip(text if len(text) > 25 else "")

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> str | None:
        wanted = orientation == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole
        return self.columns[section] if wanted and section < len(self.columns) else None

    def texts(self, row: int) -> list[str]:
        return ["" if cell is None else str(cell) for cell in self.cells(self.items[row])]


class Table(QTableView):
    """A table of items, which shows the text `empty` while it has none. Ctrl+C copies it all."""

    opened = Signal(object)
    selected = Signal()

    def __init__(self, name: str, empty: str = "") -> None:
        super().__init__()
        self.empty, self._rows = empty, _Rows(self)
        self.setModel(self._rows)
        plain_view(self, name, _ROW_HEIGHT)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        header = self.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        header.setHighlightSections(False)
        header.setStretchLastSection(True)
        header.setResizeContentsPrecision(40)
        self.doubleClicked.connect(lambda: self.opened.emit(self.item))
        self.selectionModel().selectionChanged.connect(self.selected)

    def fill(
        self, columns: Sequence[str], items: Sequence[Any], cells: Callable[[Any], Sequence[object]] = tuple
    ) -> None:
        """Show these items, each as the row that `cells` gives. The same row stays selected, if there still is one."""
        place, scrolled = self.currentIndex().row(), self.verticalScrollBar().value()
        self._rows.beginResetModel()
        self._rows.columns, self._rows.items, self._rows.cells = columns, items, cells
        self._rows.endResetModel()
        for number in range(len(columns)):
            wanted = max(self.sizeHintForColumn(number) + 14, self.horizontalHeader().sectionSizeHint(number))
            self.setColumnWidth(number, min(wanted, _WIDEST_COLUMN * (3 if number == len(columns) - 1 else 1)))
        if 0 <= place < len(items):
            self.selectRow(place)
            self.verticalScrollBar().setValue(scrolled)
        self.selected.emit()

    def fit_rows(self, count: int) -> None:
        self.setFixedHeight(_ROW_HEIGHT * count + max(36, self.horizontalHeader().sizeHint().height() + 6))

    @property
    def items(self) -> Sequence[Any]:
        return self._rows.items

    @property
    def item(self) -> Any:
        return next(iter(self.chosen), None)

    @property
    def chosen(self) -> list[Any]:
        return [self.items[index.row()] for index in self.selectionModel().selectedRows()]

    def texts(self) -> list[list[str]]:
        return [self._rows.texts(place) for place in range(len(self.items))]

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            lines = (
                "\t".join(" ".join(_for_pasting(cell).split()) for cell in cells)
                for cells in [self._rows.columns, *self.texts()]
            )
            QGuiApplication.clipboard().setText("\n".join(lines))
        elif event.key() in ENTER_KEYS and self.item is not None:
            self.opened.emit(self.item)
        else:
            super().keyPressEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if not self.items:
            with QPainter(self.viewport()) as painter:
                painter.setPen(theme.colour("muted"))
                painter.drawText(
                    self.viewport().rect(), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self.empty
                )


def write(
    painter: QPainter,
    text: str,
    box: QRect | QRectF,
    colour: str,
    pixels: int,
    bold: bool = False,
    align: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignLeft,
) -> None:
    """Paint one line of text in a view that draws its own cells, with an ellipsis where it does not fit."""
    font = painter.font()
    font.setPixelSize(pixels)
    font.setBold(bold)
    painter.setFont(font)
    painter.setPen(theme.colour(colour))
    shown = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width()))
    painter.drawText(box, align | Qt.AlignmentFlag.AlignVCenter, shown)
