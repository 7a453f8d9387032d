"""What is written down for a whole day and not for one bottle: notes, and the values of the lab's daily fields.

Entries are only ever appended. The latest one for a field, or for a note's text, holds.
"""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

from lpa_desk.lab.records import fields
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Transaction
from lpa_desk.lab.values import Event
from lpa_desk.protocol.fields import FieldValue
from lpa_desk.protocol.schedule import check_date, date_name
from lpa_desk.support.errors import LpaError
from lpa_desk.support.grouping import grouped


class DayEntry(NamedTuple):
    """A day's value of a field or, if `field` is None, a note on that day."""

    date: dt.date
    field: str | None
    value: FieldValue
    withdrawn: bool
    event: Event

    @property
    def key(self) -> tuple[dt.date, str | None, FieldValue | None]:
        """What a later entry must share with this one to replace it."""
        return self.date, self.field, None if self.field else self.value


def history(lab: Lab, date: dt.date | None = None) -> list[DayEntry]:
    """Return every entry that was ever made for a date, or for any date, oldest first."""
    rows = lab.rows(
        "SELECT date, field, value, withdrawn, event.* FROM day_entry JOIN event ON event.id = event_id "
        "WHERE ?1 IS NULL OR date = ?1 ORDER BY day_entry.id",
        date and date.isoformat(),
    )
    return [
        DayEntry(dt.date.fromisoformat(day), field, value, bool(withdrawn), Event(*event))
        for day, field, value, withdrawn, *event in rows
    ]


def entries(lab: Lab, date: dt.date | None = None) -> list[DayEntry]:
    """Return the notes and values that hold for a date, or for any date."""
    latest = {entry.key: entry for entry in history(lab, date)}
    return [entry for entry in latest.values() if not entry.withdrawn]


def notes(lab: Lab, date: dt.date | None = None) -> list[DayEntry]:
    return [entry for entry in entries(lab, date) if entry.field is None]


def note_texts(lab: Lab) -> dict[dt.date, list[str]]:
    """Return the notes of every date that has any."""
    by_date = grouped(notes(lab), lambda entry: entry.date)
    return {date: [str(entry.value) for entry in found] for date, found in by_date.items()}


def values(lab: Lab, date: dt.date) -> dict[str, FieldValue]:
    return {entry.field: entry.value for entry in entries(lab, date) if entry.field}


def add_note(lab: Lab, date: dt.date, text: str) -> None:
    if not text.strip():
        raise LpaError("The note is empty. Type what you noticed.")
    with lab.write("day noted") as change:
        put(change, check_date(date), None, text.strip())


def withdraw_note(lab: Lab, date: dt.date, text: str) -> None:
    found = {str(entry.value): entry for entry in notes(lab, date)}
    if text.strip() not in found:
        has = f'Its notes are: "{"; ".join(found)}".' if found else "It has no notes."
        raise LpaError(f'{date_name(date)} has no note "{text}". {has}')
    withdraw(lab, found[text.strip()])


def withdraw(lab: Lab, entry: DayEntry, reason: str = "") -> None:
    """Take back a note or a value. It stays in the history."""
    with lab.write("day's entry withdrawn", reason) as change:
        put(change, entry.date, entry.field, entry.value, withdrawn=True)


def set_values(lab: Lab, date: dt.date, given: Mapping[str, FieldValue | None], reason: str = "") -> None:
    """Store a day's values of some daily fields. A blank withdraws the value that a field had."""
    wanted = fields.checked([each for each in fields.of_lab(lab) if each.per == "day"], given)
    if changed_values(lab, check_date(date), wanted):
        with lab.write("day measured", reason) as change:
            put_values(lab, change, date, wanted)


def changed_values(lab: Lab, date: dt.date, wanted: fields.Values) -> fields.Values:
    """Return those of these checked values that differ from the day's."""
    before = values(lab, date)
    return {name: value for name, value in wanted.items() if value != before.get(name)}


def put_values(lab: Lab, change: Transaction, date: dt.date, wanted: fields.Values) -> None:
    """Store a day's checked values, as part of a write that is under way."""
    before = values(lab, date)
    for name, value in changed_values(lab, date, wanted).items():
        put(change, date, name, before[name] if value is None else value, withdrawn=value is None)


def put(change: Transaction, date: dt.date, field: str | None, value: FieldValue, withdrawn: bool = False) -> None:
    """Append an entry, as part of a write that is under way."""
    row = {"date": date.isoformat(), "field": field, "value": value, "withdrawn": int(withdrawn)}
    change.append("day_entry", row | {"event_id": change.event_id})
