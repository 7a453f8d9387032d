"""A wall of small plots, a row of them for each treatment. Only the cards on show are read and drawn."""

from collections import OrderedDict
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QAbstractTableModel, QRectF, Qt, Signal
from PySide6.QtGui import QKeyEvent, QPainter, QPen, QResizeEvent
from PySide6.QtWidgets import QHeaderView, QStyle, QStyledItemDelegate, QTableView

from lpa_desk.analysis.prediction.one_step import predict
from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.analysis.warning.advice import Advice
from lpa_desk.figures.parts.time_series import observed
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.preferences.theme import theme
from lpa_desk.gui.widgets.basics import ENTER_KEYS, tooltip
from lpa_desk.gui.widgets.overrides import called_by_qt
from lpa_desk.gui.widgets.painting import write
from lpa_desk.gui.widgets.tables import ROOT, Index, plain_view
from lpa_desk.lab.records import queries
from lpa_desk.lab.values import Culture
from lpa_desk.model.arrays import Floats
from lpa_desk.protocol.states import STAGES
from lpa_desk.support.grouping import grouped

_CARD_WIDTH, _CARD_HEIGHT, _TALLEST_CARD = 230, 162, 250
_KEPT_CARDS = 200
Curves = tuple[Floats, Floats, Floats, Floats]
"""Weeks and states observed, then weeks and states predicted."""


class _Cards(QAbstractTableModel):
    def __init__(self, wall: "Wall") -> None:
        super().__init__(wall)
        self.wall = wall
        self.rows: list[list[Culture]] = []
        self.columns = 1

    def rowCount(self, parent: Index = ROOT) -> int:
        return len(self.rows)

    def columnCount(self, parent: Index = ROOT) -> int:
        return self.columns

    def culture(self, index: Index) -> Culture | None:
        cards = self.rows[index.row()] if index.isValid() else []
        return cards[index.column()] if 0 <= index.column() < len(cards) else None

    def flags(self, index: Index) -> Qt.ItemFlag:
        return super().flags(index) if self.culture(index) else Qt.ItemFlag.NoItemFlags

    @called_by_qt
    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        culture = self.culture(index)
        if culture is None or role not in (Qt.ItemDataRole.AccessibleTextRole, Qt.ItemDataRole.ToolTipRole):
            return None
        advice = self.wall.advice(culture)
        in_full = advice is not None and advice.record.trusted is not False
        lines = [
            f"Culture {culture.name}",
            *(advice.sentences if advice and in_full else self.wall.verdict(culture)[:2]),
        ]
        return tooltip("\n".join(lines)) if role == Qt.ItemDataRole.ToolTipRole else " ".join(lines)


class _CardPainter(QStyledItemDelegate):
    def __init__(self, wall: "Wall") -> None:
        super().__init__(wall)
        self.wall = wall

    @called_by_qt
    def paint(self, painter: QPainter, option: Any, index: Index) -> None:
        culture = self.wall.cards.culture(index)
        if culture is None:
            return
        card = QRectF(option.rect).adjusted(4.5, 4.5, -4.5, -4.5)
        verdict, basis, at_risk = self.wall.verdict(culture)
        current = bool(option.state & QStyle.StateFlag.State_Selected)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(
            QPen(theme.colour("accent" if current else "danger" if at_risk else "line"), 2 if current else 1)
        )
        painter.setBrush(theme.colour("card"))
        painter.drawRoundedRect(card, 7, 7)
        half = card.width() / 2
        write(painter, culture.name, QRectF(card.left() + 10, card.top() + 5, half - 10, 20), "text", 14, bold=True)
        right = Qt.AlignmentFlag.AlignRight
        write(
            painter,
            self.wall.groups[culture.id],
            QRectF(card.left() + half, card.top() + 5, half - 10, 20),
            "muted",
            11,
            align=right,
        )
        write(
            painter,
            verdict,
            QRectF(card.left() + 10, card.bottom() - 36, card.width() - 20, 18),
            "danger" if at_risk else "muted",
            12,
            bold=at_risk,
        )
        write(painter, basis, QRectF(card.left() + 10, card.bottom() - 19, card.width() - 20, 15), "muted", 11)
        self._plot(painter, card.adjusted(40, 30, -12, -50), self.wall.curves(culture.id))
        painter.restore()

    def _plot(self, painter: QPainter, area: QRectF, curves: Curves) -> None:
        stage = self.wall.stage
        weeks, counts, predicted_weeks, predicted = curves[0], curves[1][:, stage], curves[2], curves[3][:, stage]
        last, top = (np.nanmax(np.append(values, 1)) for values in (weeks, np.append(counts, predicted)))
        painter.setPen(theme.colour("line"))
        painter.drawLine(area.bottomLeft(), area.bottomRight())
        right = Qt.AlignmentFlag.AlignRight
        write(painter, f"{top:.0f}", QRectF(area.left() - 38, area.top() - 6, 33, 12), "muted", 10, align=right)
        write(painter, "0", QRectF(area.left() - 38, area.bottom() - 6, 33, 12), "muted", 10, align=right)
        write(
            painter,
            f"week {np.nanmax(np.append(weeks, 0)):g}",
            QRectF(area.left(), area.bottom() + 2, area.width(), 12),
            "muted",
            10,
            align=right,
        )

        def place(x: Floats, y: Floats) -> tuple[Floats, Floats]:
            return area.left() + x / last * area.width(), area.bottom() - y / top * area.height()

        painter.setBrush(Qt.BrushStyle.NoBrush)
        for colour, size, (x, y) in (
            ("muted", 1.8, place(predicted_weeks, predicted)),
            (STAGES[stage], 0.8, place(weeks, counts)),
        ):
            painter.setPen(QPen(theme.colour(colour), 0.9 if colour == "muted" else 1.5))
            for left, upper in np.column_stack([x, y])[np.isfinite(x + y)].tolist():
                painter.drawEllipse(QRectF(left - size, upper - size, 2 * size, 2 * size))
        painter.drawPath(pg.arrayToQPath(*place(weeks, counts), connect="finite"))


class Wall(QTableView):
    opened = Signal(int)

    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self.open_lab, self.stage, self.by_risk = open_lab, 0, False
        self.cultures: list[Culture] = []
        self.treatments: dict[int, str] = {}
        self.groups: dict[int, str] = {}
        self._curves: OrderedDict[int, Curves] = OrderedDict()
        self.cards = _Cards(self)
        self.setModel(self.cards)
        self.setItemDelegate(_CardPainter(self))
        plain_view(self, "Cultures", _CARD_HEIGHT)
        self.setProperty("kind", "wall")
        self.horizontalHeader().hide()
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.clicked.connect(self._open)

    def fill(self, cultures: list[Culture], treatments: dict[int, str], groups: dict[int, str]) -> None:
        """`groups` names each culture's, which is its treatment or its level of a factor."""
        self.cultures, self.treatments, self.groups = cultures, treatments, groups
        self._curves.clear()
        self.arrange()

    def arrange(self) -> None:
        current = self.cards.culture(self.currentIndex())
        if self.by_risk:
            groups = [sorted(self.cultures, key=self._risk, reverse=True)]
        else:
            groups = list(grouped(self.cultures, lambda culture: self.groups[culture.id]).values())
        columns = min(max(1, self.width() // _CARD_WIDTH), max([3, *map(len, groups)]))
        rows = [group[first : first + columns] for group in groups for first in range(0, len(group), columns)]
        height = min(max(self.viewport().height() // max(len(rows), 1), _CARD_HEIGHT), _TALLEST_CARD)
        self.verticalHeader().setDefaultSectionSize(height)
        if (rows, columns) != (self.cards.rows, self.cards.columns):
            self.cards.beginResetModel()
            self.cards.rows, self.cards.columns = rows, columns
            self.cards.endResetModel()
            place = next(((n, cards.index(current)) for n, cards in enumerate(rows) if current in cards), (0, 0))
            self.setAutoScroll(False)
            self.setCurrentIndex(self.cards.index(*place))
            self.setAutoScroll(True)
        self.viewport().update()

    def curves(self, culture_id: int) -> Curves:
        if culture_id not in self._curves:
            series = queries.series(self.open_lab.lab, culture_id)
            predictions = predict(steps_of([series]), self.open_lab.parameters(series.treatment))
            self._curves[culture_id] = (*observed(series), predictions.steps.day / 7, predictions.expected)
            if len(self._curves) > _KEPT_CARDS:
                self._curves.popitem(last=False)
        return self._curves[culture_id]

    def advice(self, culture: Culture) -> Advice | None:
        return self.open_lab.outlooks.advice(culture.id) if culture.end_reason is None else None

    def verdict(self, culture: Culture) -> tuple[str, str, bool]:
        """A few words on its risk, what they rest on, and whether it is flagged."""
        if culture.end_reason is not None:
            return f"Ended: {culture.end_reason}", "", False
        if advice := self.advice(culture):
            return advice.headline, advice.basis, advice.flag is not None
        return self.open_lab.outlooks.why_none(culture.id), "", False

    @called_by_qt
    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.arrange()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        self._open(self.currentIndex()) if event.key() in ENTER_KEYS else super().keyPressEvent(event)

    def _risk(self, culture: Culture) -> float:
        advice = self.advice(culture)
        return advice.rank if advice else -1

    def _open(self, index: Index) -> None:
        if culture := self.cards.culture(index):
            self.opened.emit(culture.id)
