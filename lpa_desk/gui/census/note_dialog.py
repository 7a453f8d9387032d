"""The dialog that adds a note to a census or to a day, or takes one back."""

import datetime as dt
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import Button, Choice, panel, row
from lpa_desk.gui.widgets.dates import DateField
from lpa_desk.gui.widgets.forms import FormDialog, text_field
from lpa_desk.lab.bench.states import Awaits, OnBench
from lpa_desk.lab.records import days, notes, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.schedule import date_name, week_name
from lpa_desk.support.errors import LpaError

_A_DAY = "A whole day"


class Subject(NamedTuple):
    """Something that a note can be on, with the means to add one and to read and withdraw those that it has."""

    title: str
    add: Callable[[str], object]
    texts: Callable[[], list[str]] = list
    withdraw: Callable[[str], object] | None = None


def census_subject(lab: Lab, culture_id: int, day: int) -> Subject:
    return Subject(
        f"Culture {queries.distinct_name(lab, culture_id)}, {week_name(day)}",
        partial(notes.add, lab, culture_id, day),
        lambda: [each.text for each in notes.of_census(lab, notes.on_record(lab, culture_id, day))],
        partial(notes.withdraw, lab, culture_id, day),
    )


def latest_subject(lab: Lab, culture_id: int) -> Subject:
    return census_subject(lab, culture_id, queries.latest_day(lab, culture_id))


def last_subject(lab: Lab, culture_id: int) -> Subject:
    """Return the census of a bottle that has just left the bench. From paper, that need not be its latest week."""
    stored = queries.last_counted(lab)
    if stored and stored.culture_id == culture_id and stored.entered == "paper":
        return census_subject(lab, culture_id, stored.day)
    return latest_subject(lab, culture_id)


def bottle_subjects(lab: Lab, bottle: OnBench, keep_with_counts: Callable[[str], object]) -> list[Subject]:
    """Return what a note on the bottle that is on show can be on, likeliest first.

    A week with no record cannot hold a note. So the note either waits with the counts that are being typed, or goes on
    the latest census with today's date.
    """
    if bottle.census and bottle.census.status != "void" and bottle.awaits is not Awaits.COUNTS:
        return [census_subject(lab, bottle.culture.id, bottle.day)]
    latest = latest_subject(lab, bottle.culture.id)
    if bottle.awaits is Awaits.COUNTS and not bottle.is_early:
        return [Subject(f"{bottle.title}, to be stored with its counts", keep_with_counts), latest]
    return [latest._replace(add=lambda text: latest.add(f"{text} (seen on {date_name(bottle.today)})"))]


class NoteDialog(FormDialog):
    """Enter adds the typed note to the first of the `subjects`, unless another or a whole day is chosen."""

    def __init__(self, parent: QWidget, lab: Lab, subjects: Sequence[Subject], date: dt.date) -> None:
        super().__init__(parent, "Add a note", "A note changes no count and no step.", "Add the note")
        self._lab, self._subjects = lab, subjects
        self.text = self.add("Note", text_field("Note", hint="What you noticed"))
        titles = dict(enumerate([*(each.title for each in subjects), _A_DAY]))
        self.subject = self.add("It is on", Choice("It is on", titles, letters=44))
        self.date = self.add("Day", DateField("Day", date))
        self.stored = Choice("Its notes", [], letters=30)
        self._stored_row = self.add("Its notes", panel(row((self.stored, 1), Button("Take it back", self._withdraw))))
        self.subject.on_change(self._show_subject)
        self.date.textChanged.connect(self._show_subject)
        self._show_subject()
        self.ask(self._add)

    def _chosen(self) -> Subject:
        if self.subject.value < len(self._subjects):
            return self._subjects[self.subject.value]
        lab, date = self._lab, self.date.value
        return Subject(
            _A_DAY,
            partial(days.add_note, lab, date),
            lambda: days.note_texts(lab).get(date, []),
            partial(days.withdraw_note, lab, date),
        )

    def _show_subject(self) -> None:
        try:
            texts = self._chosen().texts()
        except LpaError:  # a date that is half typed
            texts = []
        self.stored.clear()
        self.stored.addItems(texts[::-1])
        self.form.setRowVisible(self.date, self.subject.value == len(self._subjects))
        self.form.setRowVisible(self._stored_row, bool(texts))
        if self.isVisible():
            self.make_room()

    def _add(self) -> None:
        if not self.text.text().strip():
            raise LpaError("The note is empty. Type what you noticed, or press Esc.")
        self._chosen().add(self.text.text().strip())

    def _withdraw(self) -> None:
        try:
            if withdraw := self._chosen().withdraw:
                withdraw(self.stored.currentText())
        except LpaError as refusal:
            self.error.say(str(refusal))
        else:
            self.accept()


def ask_note(parent: QWidget, open_lab: OpenLab, subjects: Sequence[Subject] = (), date: dt.date | None = None) -> None:
    """Ask for a note on one of the `subjects` or on a day, once the technician has given a name."""
    open_lab.signed(parent, lambda: NoteDialog(parent, open_lab.lab, subjects, date or open_lab.today))
