"""A small plot of each culture as it would be stored. A misreading shows at a glance."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QAbstractListModel, QRectF, QSize, Qt
from PySide6.QtGui import QPainter, QPen
from PySide6.QtWidgets import QListView, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from lpa_desk.gui.preferences.theme import theme
from lpa_desk.gui.widgets.basics import tooltip
from lpa_desk.gui.widgets.overrides import called_by_qt
from lpa_desk.gui.widgets.painting import write
from lpa_desk.gui.widgets.tables import ROOT, Index
from lpa_desk.lab.imports.incoming import IncomingCulture, IncomingExperiment
from lpa_desk.protocol.schedule import week_of
from lpa_desk.protocol.states import STAGES
from lpa_desk.support.quantity import several

_CARD = QSize(180, 104)
_STAGE_LINES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DotLine, Qt.PenStyle.DashLine)


def _weeks(culture: IncomingCulture) -> str:
    return f"weeks {week_of(culture.censuses[0].day)} to {week_of(culture.censuses[-1].day)}"


class _Cultures(QAbstractListModel):
    shown: list[tuple[str, IncomingCulture]]

    def rowCount(self, parent: Index = ROOT) -> int:
        return len(self.shown)

    @called_by_qt
    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        home, culture = self.shown[index.row()]
        censuses = several(len(culture.censuses), "census", "censuses")
        text = f"Culture {culture.name}, in {culture.treatment} of {home}: {censuses}, {_weeks(culture)}"
        return {Qt.ItemDataRole.AccessibleTextRole: text, Qt.ItemDataRole.ToolTipRole: tooltip(text)}.get(
            Qt.ItemDataRole(role)
        )


class _Painter(QStyledItemDelegate):
    def __init__(self, cultures: _Cultures) -> None:
        super().__init__(cultures)
        self._cultures = cultures

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return _CARD

    @called_by_qt
    def paint(self, painter: QPainter, option: Any, index: Index) -> None:
        (home, culture), card = self._cultures.shown[index.row()], QRectF(option.rect).adjusted(2.5, 2.5, -2.5, -2.5)
        is_one_experiment = self._cultures.shown[0][0] == self._cultures.shown[-1][0]
        table = np.array([(each.day, *each.counted.living) for each in culture.censuses], dtype=float)
        days, top = table[:, 0], np.nanmax(np.append(table[:, 1:], 1))
        area, right = card.adjusted(8, 24, -8, -19), Qt.AlignmentFlag.AlignRight
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(theme.colour("accent" if option.state & QStyle.StateFlag.State_Selected else "line"))
        painter.drawRoundedRect(card, 5, 5)
        head, foot = (QRectF(area.left(), y, area.width(), 16) for y in (card.top() + 3, card.bottom() - 17))
        write(painter, culture.name, head.adjusted(0, 0, -head.width() * 0.45, 0), "text", 12, bold=True)
        write(
            painter,
            culture.treatment if is_one_experiment else home,
            head.adjusted(head.width() * 0.55, 0, 0, 0),
            "muted",
            10,
            align=right,
        )
        write(painter, _weeks(culture), foot, "muted", 10)
        write(painter, f"up to {top:,.0f}", foot, "muted", 10, align=right)
        x = area.left() + (days - days[0]) / max(days[-1] - days[0], 1) * area.width()
        for stage, style, counts in zip(STAGES, _STAGE_LINES, table[:, 1:].T, strict=True):
            y = area.bottom() - counts / top * area.height()
            painter.setPen(QPen(theme.colour(stage), 1.3, style))
            painter.drawPath(pg.arrayToQPath(x, y, connect="finite"))
            for left, upper in np.column_stack([x, y])[np.isfinite(y)].tolist() if len(x) < 15 else ():
                painter.drawEllipse(QRectF(left - 1, upper - 1, 2, 2))
        painter.restore()


class Thumbnails(QListView):
    def __init__(self) -> None:
        super().__init__(wordWrap=False, uniformItemSizes=True, resizeMode=QListView.ResizeMode.Adjust)
        self.setAccessibleName("Each culture as it would be stored")
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self._cultures = _Cultures(self)
        self._cultures.shown = []
        self.setModel(self._cultures)
        self.setItemDelegate(_Painter(self._cultures))

    def show_experiments(self, experiments: list[IncomingExperiment]) -> None:
        self._cultures.beginResetModel()
        self._cultures.shown = [(each.name, culture) for each in experiments for culture in each.cultures]
        self._cultures.endResetModel()
