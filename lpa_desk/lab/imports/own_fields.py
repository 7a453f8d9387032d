"""The fields that an import declares, and the notes and values that it brings for whole days."""

import datetime as dt
import json
from typing import NamedTuple

from lpa_desk.lab.records import days, fields, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Transaction
from lpa_desk.protocol.fields import FieldValue, as_typed
from lpa_desk.protocol.schedule import date_name

UNDONE = "import undone"


class DayValue(NamedTuple):
    """An incoming value of a daily field or, if `field` is None, a note on that day."""

    date: dt.date
    field: str | None
    value: FieldValue


class DayConflict(NamedTuple):
    """A day's stored value of a field, and the incoming one that differs from it."""

    experiment: str
    stored: FieldValue
    incoming: DayValue

    def __str__(self) -> str:
        date, field, value = self.incoming
        return f"{date_name(date)}: the lab has {field} {as_typed(self.stored)}, but the file has {as_typed(value)}."


def compare_days(lab: Lab | None, incoming: list[tuple[str, DayValue]]) -> tuple[list[DayValue], list[DayConflict]]:
    """Return those of the values, each given with its experiment's name, that are new, and those that conflict.

    One that somebody has withdrawn is not brought back, just as a voided census is not.
    """
    latest = {entry.key: entry for entry in days.history(lab)} if lab and incoming else {}
    fresh: dict[object, DayValue] = {}
    conflicts: dict[object, DayConflict] = {}
    for experiment, each in incoming:
        key = each.date, each.field, None if each.field else each.value
        old = latest.get(key)
        if old and as_typed(old.value) == as_typed(each.value) and old.event.action != UNDONE:
            continue
        if old and not old.withdrawn:
            conflicts.setdefault(key, DayConflict(experiment, old.value, each))
        else:
            fresh.setdefault(key, each)
    return list(fresh.values()), list(conflicts.values())


def days_given_by(lab: Lab, event_id: int) -> list[days.DayEntry]:
    """Return the days' notes and values that an event gave, and that have not been changed since."""
    return [entry for entry in days.entries(lab) if entry.event.id == event_id]


def declared_by(lab: Lab, event_id: int) -> dict[int, list[str]]:
    """Return the names of the fields that an event added, by experiment id."""
    edits = "SELECT row_id, old, new FROM edit WHERE event_id = ? AND table_name = 'experiment' AND old IS NOT NULL"
    added = {}
    for experiment_id, *sides in lab.rows(edits, event_id):
        before, after = (
            [each["name"] for each in json.loads(json.loads(side).get("fields") or "[]")] for side in sides
        )
        added[experiment_id] = [name for name in after if name not in before]
    return added


def take_back(lab: Lab, change: Transaction, event_id: int) -> None:
    """Withdraw an import's entries for days, and the fields that it declared, unless they have other values by now."""
    for entry in days_given_by(lab, event_id):
        days.put(change, entry.date, entry.field, entry.value, withdrawn=True)
    if not (declared := declared_by(lab, event_id)):
        return
    experiments = queries.experiments(lab)
    needed = {entry.field for entry in days.entries(lab)}
    needed |= {
        field.name for each in experiments for field in fields.with_brought(lab, each) if field not in each.fields
    }
    for experiment in (each for each in experiments if each.id in declared):
        unused = set(declared[experiment.id]) - fields.names_with_values(lab, experiment.id) - needed
        kept = [field.to_table() for field in experiment.fields if field.name not in unused]
        change.update("experiment", experiment.id, {"fields": json.dumps(kept) if kept else None})
    change.show_fields_in_view(fields.of_lab(lab))
