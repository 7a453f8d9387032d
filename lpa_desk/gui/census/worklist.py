"""The Census page's list of bottles. It draws only the rows on show, and one save updates only one row."""

from collections import Counter
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QRect, Qt, Signal
from PySide6.QtGui import QKeyEvent, QPainter
from PySide6.QtWidgets import QAbstractItemView, QStyle, QStyledItemDelegate, QTableView

from lpa_desk.gui.keyboard.keys import ENTER_KEYS
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.preferences.theme import theme
from lpa_desk.gui.widgets.basics import tooltip
from lpa_desk.gui.widgets.tables import ROOT, Index, plain_view, write
from lpa_desk.lab.bench.machine import Bench
from lpa_desk.lab.bench.worklist import TO_DO, Task, TaskStatus, WorklistItem
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.support.quantity import several

_MARKS: dict[TaskStatus, tuple[str, str]] = {
    "counted": ("▶", "danger"),
    "set-up": ("+", "text"),
    "late": ("◔", "danger"),
    "due": ("○", "text"),
    "soon": ("·", "muted"),
    "done": ("✓", "A"),
    "missed": ("–", "muted"),
    "ahead": ("·", "muted"),
    "complete": ("✓", "muted"),
}


def standing_text(task: Task) -> str:
    days = several(abs(task.days_late), "day")
    if task.standing == "due" and task.days_late < 0:
        return f"today, {days} early"
    words = {
        "counted": "not finished",
        "set-up": "to be set up",
        "late": f"{days} late",
        "soon": f"due in {days}",
        "ahead": f"in {days}",
    }
    return words.get(task.standing, task.standing)


class WorklistModel(QAbstractTableModel):
    """The bottles with today's work first. `places` gives a culture's row, and `tally` counts each status."""

    def __init__(self, open_lab: OpenLab, bench: Bench, parent: QTableView) -> None:
        super().__init__(parent)
        self.open_lab, self.bench = open_lab, bench
        self.items: list[WorklistItem] = []
        self.places: dict[int, int] = {}
        self.several_experiments = False
        self.tally: Counter[str] = Counter()

    def refresh(self, change: Change) -> None:
        if not change.everything:
            fresh = [item for culture_id in change.cultures for item in self.bench.worklist(culture_id)]
            if {item.culture_id for item in fresh} == change.cultures & self.places.keys():
                for item in fresh:
                    place = self.places[item.culture_id]
                    self.tally.update({item.task.standing: 1})
                    self.tally.subtract({self.items[place].task.standing: 1})
                    self.items[place] = item
                    self.dataChanged.emit(self.index(place, 0), self.index(place, 0))
                return
        self.beginResetModel()
        self.items = sorted(self.bench.worklist(), key=lambda item: item.task.standing in ("soon", "ahead", "complete"))
        self.places = {item.culture_id: place for place, item in enumerate(self.items)}
        self.tally = Counter(item.task.standing for item in self.items)
        self.several_experiments = len({item.task.experiment.id for item in self.items}) > 1
        self.endResetModel()

    def item(self, culture_id: int | None) -> WorklistItem | None:
        return self.items[self.places[culture_id]] if culture_id in self.places else None

    def first(self, standings: tuple[TaskStatus, ...], after: int | None = None) -> WorklistItem | None:
        """Return the next bottle with one of these statuses after a culture, going round to the top of the list."""
        if not any(self.tally[standing] for standing in standings):
            return None
        start = 0
        if after in self.places:
            start = self.places[after] + 1
        elif after is not None:  # it has just left the list
            start = next((place for place, item in enumerate(self.items) if item.culture_id > after), 0)
        order = (self.items[place % len(self.items)] for place in range(start, start + len(self.items)))
        return next((item for item in order if item.task.standing in standings), None)

    def status(self, item: WorklistItem) -> str:
        typed = self.bench.drafts.days(item.culture_id)
        return standing_text(item.task) + (", half typed" if typed else "")

    def rowCount(self, parent: Index = ROOT) -> int:
        return len(self.items)

    def columnCount(self, parent: Index = ROOT) -> int:
        return 1

    @called_by_qt
    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role not in (Qt.ItemDataRole.AccessibleTextRole, Qt.ItemDataRole.ToolTipRole):
            return None
        item = self.items[index.row()]
        advice = self.open_lab.outlooks.advice(item.culture_id)
        text = f"Culture {item.name} of {item.task.experiment.title}: {self.status(item)}."
        text += f" At risk. {advice.headline} ({advice.basis})." if advice and advice.flag else ""
        return tooltip(text) if role == Qt.ItemDataRole.ToolTipRole else text


class _RowPainter(QStyledItemDelegate):
    def __init__(self, model: WorklistModel) -> None:
        super().__init__(model)
        self._model = model

    @called_by_qt
    def paint(self, painter: QPainter, option: Any, index: Index) -> None:
        item, area = self._model.items[index.row()], option.rect
        mark, colour = _MARKS[item.task.standing]
        painter.save()
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillRect(area, theme.colour("selected"))
            painter.fillRect(QRect(area.left(), area.top(), 3, area.height()), theme.colour("accent"))
        elif item.task.standing == "counted":
            painter.fillRect(area, theme.colour("danger_wash"))
        advice = self._model.open_lab.outlooks.advice(item.culture_id)
        at_risk = advice is not None and advice.flag is not None
        write(painter, mark, QRect(area.left() + 8, area.top(), 20, area.height()), colour, 15)
        first, second = area.adjusted(30, 3, -4, -18), area.adjusted(30, 20, -4, -3)
        write(painter, item.name, first, "text", 14, bold=item.task.standing in TO_DO)
        if self._model.several_experiments:  # their cultures may share names
            beside = first.adjusted(painter.fontMetrics().horizontalAdvance(item.name) + 10, 0, 0, 0)
            write(painter, item.task.experiment.name, beside, "muted", 11, align=Qt.AlignmentFlag.AlignRight)
        status = self._model.status(item) + (" · ⚠ at risk" if at_risk else "")
        write(painter, status, second, "danger" if at_risk or colour == "danger" else "muted", 11)
        painter.restore()


class Worklist(QTableView):
    """The list itself. `chosen` is emitted with the culture that is selected, and `entered` at Enter or a click."""

    chosen = Signal(int)
    entered = Signal()

    def __init__(self, open_lab: OpenLab, bench: Bench) -> None:
        super().__init__()
        self.bottles = WorklistModel(open_lab, bench, self)
        self.setModel(self.bottles)
        self.setItemDelegate(_RowPainter(self.bottles))
        plain_view(self, "Worklist", 40)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.horizontalHeader().hide()
        self.horizontalHeader().setStretchLastSection(True)
        self._quiet = False
        self.selectionModel().selectionChanged.connect(self._announce)
        self.clicked.connect(self.entered)
        open_lab.outlooks.ready.connect(self._repaint)
        open_lab.outlooks.advice_changed.connect(self._repaint)

    def point_at(self, culture_id: int | None) -> None:
        """Select a bottle's row without announcing it."""
        self._quiet = True
        if culture_id in self.bottles.places:
            self.setCurrentIndex(self.bottles.index(self.bottles.places[culture_id], 0))
        else:
            self.clearSelection()
        self._quiet = False

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER_KEYS:
            self.entered.emit()
        else:
            super().keyPressEvent(event)

    def keyboardSearch(self, search: str) -> None:
        """Do nothing, so that digits meant for a count field cannot pick another bottle."""

    def _announce(self) -> None:
        if not self._quiet and (rows := self.selectionModel().selectedRows()):
            self.chosen.emit(self.bottles.items[rows[0].row()].culture_id)

    def _repaint(self) -> None:
        self.viewport().update()
