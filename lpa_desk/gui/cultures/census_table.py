"""A culture's table of censuses, and its history."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.census import mending
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import STRETCH, Button, column, label, row
from lpa_desk.gui.widgets.history_table import HistoryTable
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import history, queries
from lpa_desk.lab.values import Census
from lpa_desk.protocol.schedule import week_of
from lpa_desk.protocol.states import State
from lpa_desk.support.quantity import plain

_COLUMNS = (
    "Week",
    "Date",
    "Larvae",
    "Pupae",
    "Adults",
    "Dead",
    "After the rules",
    "Went back",
    "Flour (g)",
    "Standing",
    "Entered",
    "By",
    "Note",
)


class CensusTable(QWidget):
    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self.open_lab = open_lab
        self.table, self.history = Table("Censuses"), HistoryTable()
        self.correct = Button("Correct…", lambda: self._ask(mending.ask_correction))
        self.void = Button("Void…", lambda: self._ask(mending.ask_void))
        self.reopen = Button("Take back…", lambda: self._ask(partial(mending.ask_reopen, clock=open_lab.clock)))
        self.move_counts = Button("Wrong culture…", lambda: self._ask(mending.ask_move))
        self.steps = Button("Steps and sums…", lambda: mending.show_instruction(self, open_lab.lab, self.table.item))
        self._heading = label("", "heading")
        self._everything = Button("Show all of it", self.table.clearSelection, "link")
        self._entries: list[history.Entry] = []
        self._tools = self.steps, self.correct, self.reopen, self.move_counts, self.void
        tools = row(self._heading, self._everything, STRETCH, *self._tools)
        self.setLayout(column((self.table, 3), tools, (self.history, 2)))
        self.table.selected.connect(self._follow_selection)
        self.table.opened.connect(self.correct.click)

    def fill(self, culture_id: int) -> None:
        self._entries = history.of_culture(self.open_lab.lab, culture_id)
        self.table.fill(_COLUMNS, queries.censuses(self.open_lab.lab, culture_id, voided_too=True), _cells)

    def point_at(self, day: int) -> None:
        days = [census.day for census in self.table.items]
        self.table.selectRow(days.index(day)) if day in days else self.table.clearSelection()
        self.table.setFocus()

    def _follow_selection(self) -> None:
        census: Census | None = self.table.item
        self.correct.setEnabled(census is not None and census.has_counts)
        self.void.setEnabled(census is not None and census.status != "void")
        self.steps.setEnabled(census is not None and census.instruction_id is not None)
        self.move_counts.setEnabled(census is not None and census.has_counts and not census.is_set_up)
        self.reopen.setEnabled(census is not None and census.status in mending.REOPENS and census.entered != "planned")
        self._heading.setText(f"History of week {week_of(census.day)}" if census else "History")
        self._everything.setVisible(census is not None)
        self.history.show_entries([entry for entry in self._entries if census is None or entry.day == census.day])

    def _ask(self, ask: Callable[..., object]) -> None:
        census = self.table.item
        self.open_lab.signed(self, lambda: ask(self, self.open_lab.lab, census))


def _triple(state: State) -> str:
    return (
        " · ".join("–" if number is None else str(number) for number in state)
        if any(n is not None for n in state)
        else ""
    )


def _cells(census: Census) -> list[object]:
    standing = (
        "departure" if census.deviated and census.status == "done" else census.status.replace("counted", "unfinished")
    )
    return [
        week_of(census.day),
        census.date,
        *("–" if count is None else count for count in census.counted),
        _triple(census.regulated),
        _triple(census.returned),
        census.flour_g and plain(census.flour_g),
        standing,
        census.entered,
        census.technician,
        census.note,
    ]
