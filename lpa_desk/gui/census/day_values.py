"""The dialog in which the daily fields' values for any date are entered or changed."""

import datetime as dt
from contextlib import suppress

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.census.own_fields import FieldRow
from lpa_desk.gui.widgets.basics import column, label, row
from lpa_desk.gui.widgets.dates import DateField
from lpa_desk.gui.widgets.forms import FormDialog, text_field
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import days
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment
from lpa_desk.protocol.fields import as_typed
from lpa_desk.support.errors import LpaError


class DayValuesDialog(FormDialog):
    def __init__(self, parent: QWidget, lab: Lab, experiment: Experiment, date: dt.date) -> None:
        super().__init__(parent, "The day's values", "These hold for every bottle that was counted on that day.")
        self._lab, self._daily = lab, [field for field in experiment.fields if field.per == "day"]
        self.date, self.own = self.add("Day", DateField("Day", date)), FieldRow()
        self.reason = text_field("Why", hint="optional")
        self.history = Table("History", "Nothing has been entered for this day.")
        self.history.fit_rows(3)
        self.body.addLayout(column(self.own, row(label("Why"), (self.reason, 1)), self.history))
        self._show_day(date)
        self.date.textChanged.connect(self._follow_date)
        self.own.completed.connect(self.reason.setFocus)
        self.ask(self._store)
        if self.own.fields:
            self.own.select(0)

    def _follow_date(self) -> None:
        with suppress(LpaError):
            if self.date.value != self._shown_date:
                self._show_day(self.date.value)

    def _show_day(self, date: dt.date) -> None:
        self._shown_date, self._stored = date, days.values(self._lab, date)
        self.own.offer([each for each in self._daily if not each.retired or each.name in self._stored], self._stored)
        entries = [entry for entry in reversed(days.history(self._lab, date)) if entry.field]
        self.history.fill(("When", "Who", "Field", "Value", "Why"), entries, _cells)

    def _store(self) -> None:
        days.set_values(self._lab, self.date.value, self.own.changes_from(self._stored), self.reason.text().strip())


def _cells(entry: days.DayEntry) -> list[object]:
    value = "blank" if entry.withdrawn else as_typed(entry.value)
    return [entry.event.when, entry.event.who, entry.field, value, entry.event.reason]
