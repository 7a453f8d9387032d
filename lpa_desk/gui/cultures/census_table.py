"""The tab that lists a culture's censuses, with the buttons that correct them and the history of the changes."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.census import record_dialogs
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import STRETCH, Button, column, label, row
from lpa_desk.gui.widgets.history_table import HistoryTable
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import days, fields, history, queries
from lpa_desk.lab.values import Census
from lpa_desk.protocol.fields import Field, FieldValue, as_typed
from lpa_desk.protocol.schedule import week_of
from lpa_desk.protocol.states import State
from lpa_desk.support.quantity import plain

_COUNT_COLUMNS = ("Larvae", "Pupae", "Adults", "Dead", "After the rules", "Went back", "Flour (g)")
_LAST_COLUMNS = ("Standing", "Entered", "By", "Note")


class CensusTable(QWidget):
    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self.open_lab = open_lab
        self.table, self.history = Table("Censuses"), HistoryTable()
        self.correct = Button("Correct…", lambda: self._ask(record_dialogs.ask_correction))
        self.void = Button("Void…", lambda: self._ask(record_dialogs.ask_void))
        self.reopen = Button("Take back…", lambda: self._ask(partial(record_dialogs.ask_reopen, clock=open_lab.clock)))
        self.move_counts = Button("Wrong culture…", lambda: self._ask(record_dialogs.ask_move))
        self.steps = Button(
            "Steps and sums…", lambda: record_dialogs.show_instruction(self, open_lab.lab, self.table.item)
        )
        self._heading = label("", "heading")
        self._everything = Button("Show all of it", self.table.clearSelection, "link")
        self._entries: list[history.Entry] = []
        buttons = self.steps, self.correct, self.reopen, self.move_counts, self.void
        tools = row(self._heading, self._everything, STRETCH, *buttons)
        self.setLayout(column((self.table, 3), tools, (self.history, 2)))
        self.table.selected.connect(self._follow_selection)
        self.table.opened.connect(self.correct.click)

    def fill(self, culture_id: int) -> None:
        self._entries = history.of_culture(self.open_lab.lab, culture_id)
        lab = self.open_lab.lab
        censuses = queries.censuses(lab, culture_id, voided_too=True)
        names = {field.name for field in queries.treatment_of(lab, culture_id).experiment.fields}
        names.update(name for census in censuses for name in census.field_values)
        own = [field for field in fields.of_lab(lab) if field.name in names]
        daily = {(entry.date, entry.field): entry.value for entry in (days.entries(lab) if own else [])}
        columns = ("Week", "Date", *_COUNT_COLUMNS, *(field.label for field in own), *_LAST_COLUMNS)
        self.table.fill(columns, censuses, partial(_cells, own, daily))

    def select_day(self, day: int) -> None:
        days = [census.day for census in self.table.items]
        if day in days:
            self.table.selectRow(days.index(day))
        else:
            self.table.clearSelection()
        self.table.setFocus()

    def _follow_selection(self) -> None:
        census: Census | None = self.table.item
        self.correct.setEnabled(census is not None and census.has_counts)
        self.void.setEnabled(census is not None and census.status != "void")
        self.steps.setEnabled(census is not None and census.instruction_id is not None)
        self.move_counts.setEnabled(census is not None and census.has_counts and not census.is_set_up)
        self.reopen.setEnabled(
            census is not None and census.status in record_dialogs.REOPENS and census.entered != "planned"
        )
        self._heading.setText(f"History of week {week_of(census.day)}" if census else "History")
        self._everything.setVisible(census is not None)
        self.history.show_entries([entry for entry in self._entries if census is None or entry.day == census.day])

    def _ask(self, ask: Callable[..., object]) -> None:
        """Open a dialog that changes the selected census, once the technician has given a name."""
        census = self.table.item
        self.open_lab.signed(self, lambda: ask(self, self.open_lab.lab, census))


def _state_text(state: State) -> str:
    if all(number is None for number in state):
        return ""
    return " · ".join("–" if number is None else str(number) for number in state)


def _cells(own: Sequence[Field], daily: Mapping[Any, FieldValue], census: Census) -> list[object]:
    """Return a census's row. `daily` has the daily fields' values, by date and name."""
    values = (census.field_values.get(field.name, daily.get((census.date, field.name))) for field in own)
    counts = ["–" if count is None else count for count in census.counted]
    adjusted = _state_text(census.regulated), _state_text(census.returned), census.flour_g and plain(census.flour_g)
    is_departure = census.deviated and census.status == "done"
    status = "departure" if is_departure else census.status.replace("counted", "unfinished")
    return [
        week_of(census.day),
        census.date,
        *counts,
        *adjusted,
        *map(as_typed, values),
        status,
        census.entered,
        census.technician,
        census.note,
    ]
