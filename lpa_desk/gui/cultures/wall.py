"""The wall: a grid of cards, each with a small plot of one culture and a few words on its risk."""

from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QAbstractTableModel, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QKeyEvent, QPainter, QPen, QResizeEvent
from PySide6.QtWidgets import QHeaderView, QStyle, QStyledItemDelegate, QTableView

from lpa_desk.analysis.prediction.one_step import predict
from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.analysis.warning.advice import Advice
from lpa_desk.figures.parts.time_series import observed
from lpa_desk.gui.keyboard.keys import ENTER_KEYS
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.preferences.theme import theme
from lpa_desk.gui.widgets.basics import tooltip
from lpa_desk.gui.widgets.tables import ROOT, Index, plain_view, write
from lpa_desk.lab.records import queries
from lpa_desk.lab.values import Culture
from lpa_desk.model.arrays import Floats
from lpa_desk.protocol.states import STAGES
from lpa_desk.support.grouping import grouped

_CARD_WIDTH, _CARD_HEIGHT, _TALLEST_CARD = 230, 162, 250
_KEPT_CARDS = 200  # keeping more cards' curves takes memory, and keeping fewer slows scrolling
_RIGHT = Qt.AlignmentFlag.AlignRight


class _Curves(NamedTuple):
    """A culture's counts and their one-step predictions, each with a column for every stage."""

    weeks: Floats
    counts: Floats
    predicted_weeks: Floats
    predicted: Floats


class _Cards(QAbstractTableModel):
    """The cultures by row and column. A group's last row may be shorter than the others."""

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
        headline, basis, _ = self.wall.verdict(culture)
        risks = advice.sentences if advice and advice.record.trusted is not False else [headline, basis]
        lines = [f"Culture {culture.name}", *risks]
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
        headline, basis, is_flagged = self.wall.verdict(culture)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if option.state & QStyle.StateFlag.State_Selected:
            painter.setPen(QPen(theme.colour("accent"), 2))
        else:
            painter.setPen(QPen(theme.colour("danger" if is_flagged else "line"), 1))
        painter.setBrush(theme.colour("card"))
        painter.drawRoundedRect(card, 7, 7)
        left, width = card.left() + 10, card.width() - 20
        top_left = QRectF(left, card.top() + 5, width / 2, 20)
        write(painter, culture.name, top_left, "text", 14, bold=True)
        write(painter, self.wall.group_of[culture.id], top_left.translated(width / 2, 0), "muted", 11, align=_RIGHT)
        colour = "danger" if is_flagged else "muted"
        write(painter, headline, QRectF(left, card.bottom() - 36, width, 18), colour, 12, bold=is_flagged)
        write(painter, basis, QRectF(left, card.bottom() - 19, width, 15), "muted", 11)
        self._plot(painter, card.adjusted(40, 30, -12, -50), self.wall.curves(culture.id))
        painter.restore()

    def _plot(self, painter: QPainter, area: QRectF, curves: _Curves) -> None:
        """Draw the chosen stage's counts as a line, and its predictions as circles."""
        stage = self.wall.stage
        counts, predicted = curves.counts[:, stage], curves.predicted[:, stage]
        last_week = np.nanmax(np.append(curves.weeks, 0))
        top = np.nanmax(np.concatenate([counts, predicted, [1]]))
        painter.setPen(theme.colour("line"))
        painter.drawLine(area.bottomLeft(), area.bottomRight())
        for text, box in (
            (f"{top:.0f}", QRectF(area.left() - 38, area.top() - 6, 33, 12)),
            ("0", QRectF(area.left() - 38, area.bottom() - 6, 33, 12)),
            (f"week {last_week:g}", QRectF(area.left(), area.bottom() + 2, area.width(), 12)),
        ):
            write(painter, text, box, "muted", 10, align=_RIGHT)

        def pixels(weeks: Floats, animals: Floats) -> tuple[Floats, Floats]:
            return area.left() + weeks / max(last_week, 1) * area.width(), area.bottom() - animals / top * area.height()

        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.setPen(QPen(theme.colour("muted"), 0.9))
        _draw_circles(painter, *pixels(curves.predicted_weeks, predicted), radius=1.8)
        painter.setPen(QPen(theme.colour(STAGES[stage]), 1.5))
        _draw_circles(painter, *pixels(curves.weeks, counts), radius=0.8)
        painter.drawPath(pg.arrayToQPath(*pixels(curves.weeks, counts), connect="finite"))


def _draw_circles(painter: QPainter, xs: Floats, ys: Floats, radius: float) -> None:
    for x, y in np.column_stack([xs, ys])[np.isfinite(xs + ys)].tolist():
        painter.drawEllipse(QPointF(x, y), radius, radius)


class Wall(QTableView):
    """A table view of the cards, so that only those on screen are read from the lab and drawn."""

    opened = Signal(int)
    """Emitted with the id of the culture that was clicked."""

    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self.open_lab = open_lab
        self.stage = 0
        self.by_risk = False
        self.cultures: list[Culture] = []
        self.group_of: dict[int, str] = {}
        self._curves: dict[int, _Curves] = {}
        self.cards = _Cards(self)
        self.setModel(self.cards)
        self.setItemDelegate(_CardPainter(self))
        plain_view(self, "Cultures", _CARD_HEIGHT)
        self.setProperty("kind", "wall")
        self.horizontalHeader().hide()
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.clicked.connect(self._open)

    def fill(self, cultures: list[Culture], group_of: dict[int, str]) -> None:
        """Show these cultures. `group_of` names each one's treatment, or its level of a factor, by its id."""
        self.cultures, self.group_of = cultures, group_of
        self._curves.clear()
        self.arrange()

    def arrange(self) -> None:
        """Lay the cards out for the present width, by risk or with each group on its own rows."""
        current = self.cards.culture(self.currentIndex())
        if self.by_risk:
            groups = [sorted(self.cultures, key=self._risk, reverse=True)]
        else:
            groups = list(grouped(self.cultures, lambda culture: self.group_of[culture.id]).values())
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

    def curves(self, culture_id: int) -> _Curves:
        if culture_id not in self._curves:
            series = queries.series(self.open_lab.lab, culture_id)
            predictions = predict(steps_of([series]), self.open_lab.parameters(series.treatment))
            self._curves[culture_id] = _Curves(*observed(series), predictions.steps.day / 7, predictions.expected)
            if len(self._curves) > _KEPT_CARDS:
                del self._curves[next(iter(self._curves))]
        return self._curves[culture_id]

    def advice(self, culture: Culture) -> Advice | None:
        return self.open_lab.outlooks.advice(culture.id) if culture.end_reason is None else None

    def verdict(self, culture: Culture) -> tuple[str, str, bool]:
        """Return a few words on the culture's risk, what they rest on, and whether it is flagged."""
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
        if event.key() in ENTER_KEYS:
            self._open(self.currentIndex())
        else:
            super().keyPressEvent(event)

    def _risk(self, culture: Culture) -> float:
        advice = self.advice(culture)
        return advice.rank if advice else -1

    def _open(self, index: Index) -> None:
        if culture := self.cards.culture(index):
            self.opened.emit(culture.id)
