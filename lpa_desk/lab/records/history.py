"""Functions that read a lab's history: who changed what, when and why.

Every write is one event. It leaves a version of each census that it changed, and an edit for any other row.
"""

import datetime as dt
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

from lpa_desk.lab.records import due_dates, factors, fields, queries
from lpa_desk.lab.storage import clock
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import CENSUS_COLUMNS, CENSUS_LAYOUT, Census, Event
from lpa_desk.protocol.fields import Field, as_typed, fields_from, named, values_in_words
from lpa_desk.protocol.instruction import Step, in_past_tense
from lpa_desk.protocol.schedule import date_name, week_name
from lpa_desk.support.quantity import plain, several

_EARLIEST_PLAUSIBLE = dt.date(2026, 1, 1)
_LONGEST_PLAUSIBLE_GAP_DAYS = 366
_RECENT_EVENTS = 2000
# A change to any exported field is described as "old → new", except to these, which have wording of their own.
_WORDED_FIELDS = "status counted regulated returned flour_g deviated note technician entered applied fields".split()
_PLAIN_FIELDS = [
    field for field, columns in CENSUS_LAYOUT.by_field.items() if columns[0].description and field not in _WORDED_FIELDS
]

SETTLED = "conflict settled"  # the action of the event that keeps one of two files' versions of a record


class Entry(NamedTuple):
    """One line of a history: an event, the day of the census that it changed if any, and the change in words."""

    event: Event
    day: int | None
    details: str


def event(lab: Lab, event_id: int) -> Event:
    return Event(*lab.rows("SELECT * FROM event WHERE id = ?", event_id)[0])


def versions(lab: Lab, culture_id: int) -> list[tuple[Event, Census]]:
    """Return every version of a culture's censuses with its event, by day and then oldest first."""
    rows = lab.rows(
        f"SELECT event.*, {', '.join(CENSUS_COLUMNS)} FROM census_history JOIN event ON event.id = event_id "
        "WHERE culture_id = ? ORDER BY day, event_id",
        culture_id,
    )
    width = len(Event._fields)
    return [(Event(*row[:width]), Census.from_row(row[width:])) for row in rows]


def versions_of(lab: Lab, census: Census) -> list[Census]:
    """Return every version of one census, oldest first."""
    return _versions_on(lab, census.culture_id, census.day)


def last_change(lab: Lab, census: Census) -> Event:
    """Return the event that last changed a census in more than its notes and the lab's own fields."""
    versions = [each for each in versions_of(lab, census) if each.revision <= census.revision]
    latest = census
    for version in reversed(versions):
        if version._replace(note=census.note, fields=census.fields, revision=census.revision) != census:
            break
        latest = version
    return event(lab, latest.revision)


def counted_at(lab: Lab, census: Census) -> str:
    """Return when a census's counts were typed, even if they have been voided, restored or moved since."""
    versions = [each for each in versions_of(lab, census) if each.revision <= census.revision]
    for version in reversed(versions):
        happened = event(lab, version.revision)
        if happened.action == "counted":
            return happened.at
        if happened.action == "moved" and (source := _before_move(lab, version)):
            return counted_at(lab, source)
    return event(lab, min((each.revision for each in versions), default=census.revision)).at


def was_finished(lab: Lab, culture_id: int, day: int) -> bool:
    """Whether this bottle was ever marked as adjusted at the bench that day, voided since or not."""
    where = "culture_id = ? AND day = ? AND status = 'done' AND instruction_id IS NOT NULL"
    return bool(lab.value(f"SELECT 1 FROM census_history WHERE {where}", culture_id, day))


def was_withdrawn(lab: Lab, culture_id: int, day: int) -> bool:
    """Whether counts of this week have ever been voided, or a Done taken back."""
    statuses = [each.status for each in _versions_on(lab, culture_id, day)]
    return any(pair in (("done", "counted"), ("done", "void"), ("counted", "void")) for pair in pairwise(statuses))


def was_merged(lab: Lab, census: Census) -> bool:
    """Whether a merge has written any version of this census, so that it was also worked on in another file."""
    sql = (
        "SELECT 1 FROM merge JOIN census_history ON event_id BETWEEN first_event_id AND last_event_id "
        "WHERE culture_id = ? AND day = ?"
    )
    return bool(lab.value(sql, census.culture_id, census.day))


def voided_steps(lab: Lab, culture_id: int, day: int) -> tuple[Step, ...]:
    """Return the steps that were shown at the bench for counts of this week that were then voided.

    Counts that were moved to another culture took their steps with them, so they give none.
    """
    voided = (each for each in reversed(_versions_on(lab, culture_id, day)) if each.status == "void")
    withdrawn = next((each for each in voided if event(lab, each.revision).action != "import undone"), None)
    if not (withdrawn and withdrawn.at_the_bench and event(lab, withdrawn.revision).action != "moved"):
        return ()
    shown = queries.instruction(lab, withdrawn)
    return (shown.carried_out + (shown.earlier or shown.steps)) if shown else ()


def of_culture(lab: Lab, culture_id: int) -> list[Entry]:
    """Return the changes to a culture and to its censuses, oldest first."""
    entries = [*_edits(lab, "culture", culture_id), *_factor_changes(lab, culture_id)]
    latest: dict[int, Census] = {}
    for happened, census in versions(lab, culture_id):
        entries.append(Entry(happened, census.day, _census_change(lab, latest.get(census.day), census)))
        latest[census.day] = census
    for source, first, last in lab.rows("SELECT source, first_event_id, last_event_id FROM merge"):
        for place, entry in enumerate(entries):
            if first < entry.event.id < last:
                details = "; ".join(filter(None, [entry.details, f"brought in from {source}"]))
                entries[place] = entry._replace(details=details)
    return sorted(entries, key=lambda entry: entry.event.id)


def of_experiment(lab: Lab, experiment_id: int) -> list[Entry]:
    """Return the changes to an experiment, its treatments and their protocols, oldest first."""
    entries = list(_edits(lab, "experiment", experiment_id))
    for (event_id,) in lab.rows("SELECT DISTINCT event_id FROM shift WHERE experiment_id = ?", experiment_id):
        for move in (each for each in due_dates.of_event(lab, event_id) if each.experiment.id == experiment_id):
            weeks = f"in {week_name(move.day)} only" if move.alone else f"from {week_name(move.day)} on"
            details = f"due {several(abs(move.days), 'day')} {'later' if move.days > 0 else 'earlier'} {weeks}"
            entries.append(Entry(event(lab, event_id), move.day, details))
    for treatment in queries.treatments(lab, experiment_id):
        entries += _edits(lab, "treatment", treatment.id)
        for version in treatment.versions:
            details = f"{treatment.name}, from {week_name(version.from_day)}: {version.protocol}"
            entries.append(Entry(version.event, version.from_day, details))
    return sorted(entries, key=lambda entry: entry.event.id)


def clock_doubt(lab: Lab, today: dt.date) -> str | None:
    """Return a warning if the computer's date does not fit the dates on which this file was written.

    It is given for the whole of the first day, since a save under a wrong clock does not make the clock right. Saves
    under a clock that has since been put right are ignored.
    """
    recent = lab.rows("SELECT substr(at, 1, 10) FROM event ORDER BY id DESC LIMIT ?", _RECENT_EVENTS)
    days = [dt.date.fromisoformat(day) for (day,), _ in groupby(reversed(recent))]
    *earlier, current = clock.runs_of_dates([*days, today], _LONGEST_PLAUSIBLE_GAP_DAYS)
    if earlier and set(current) == {today}:
        last = earlier[-1][-1]
        when = "later than that" if last > today else "over a year before"
        why = f"this lab was last saved {when}, on {date_name(last)}"
    elif today < _EARLIEST_PLAUSIBLE:
        why = "that is before this program was written"
    else:
        return None
    return f"This computer says today is {date_name(today)}, but {why}. Check its clock before you count."


def _versions_on(lab: Lab, culture_id: int, day: int) -> list[Census]:
    sql = f"SELECT {', '.join(CENSUS_COLUMNS)} FROM census_history WHERE culture_id = ? AND day = ? ORDER BY event_id"
    return list(map(Census.from_row, lab.rows(sql, culture_id, day)))


def _before_move(lab: Lab, moved: Census) -> Census | None:
    """Return the record that these counts were moved from, or None if the move did not bring them here."""
    others = "SELECT culture_id, day FROM census_history WHERE event_id = ? AND (culture_id, day) != (?, ?)"
    for culture_id, day in lab.rows(others, moved.revision, moved.culture_id, moved.day):
        earlier = [each for each in _versions_on(lab, culture_id, day) if each.revision < moved.revision]
        if earlier and (earlier[-1].status, earlier[-1].counted) == (moved.status, moved.counted):
            return earlier[-1]
    return None


def _edits(lab: Lab, table: str, row_id: int) -> Iterator[Entry]:
    rows = lab.rows(
        "SELECT old, new, event.* FROM edit JOIN event ON event.id = event_id "
        "WHERE table_name = ? AND row_id = ? AND old IS NOT NULL",
        table,
        row_id,
    )
    for old_json, new_json, *happened in rows:
        old, new = json.loads(old_json), json.loads(new_json)
        if "treatment_id" in new:
            old, new = ({"treatment": queries.treatment(lab, side["treatment_id"]).name} for side in (old, new))
        parts = [f"{key.replace('_', ' ')}: {_shown(old[key])} → {_shown(new[key])}" for key in new if key != "fields"]
        if "fields" in new:
            parts += _declaration_changes(*(fields_from(json.loads(side["fields"] or "[]")) for side in (old, new)))
        yield Entry(Event(*happened), None, "; ".join(parts))


def _declaration_changes(old: Sequence[Field], new: Sequence[Field]) -> Iterator[str]:
    for field in new:
        before = named(old, field.name)
        if before is None:
            yield f"field {field.name} added: {field.description}"
        elif before.retired != field.retired:
            yield f"field {field.name} {'retired' if field.retired else 'asked for again'}"
        if before and before.choices != field.choices:
            yield f"choices of {field.name}: {', '.join(before.choices)} → {', '.join(field.choices)}"


def _value_changes(lab: Lab, old: Census | None, new: Census) -> Iterator[str]:
    """Describe what became of a census's values of the lab's own fields."""
    before, after = old.field_values if old else {}, new.field_values
    if before == after:
        return
    declared = fields.of_lab(lab)
    if old is None:
        yield values_in_words(declared, after)
        return
    for field in declared:
        was, now = (as_typed(side.get(field.name)) or "blank" for side in (before, after))
        if before.get(field.name) != after.get(field.name):
            yield f"{field.label} {was} → {now}"


def _factor_changes(lab: Lab, culture_id: int) -> Iterator[Entry]:
    sql = "SELECT name, value, event.* FROM factor JOIN event ON event.id = event_id WHERE culture_id = ?"
    latest: dict[str, str] = {}
    for name, level, *happened in lab.rows(f"{sql} ORDER BY factor.id", culture_id):
        before = latest.get(factors.plain_name(name))
        latest[factors.plain_name(name)] = level
        yield Entry(Event(*happened), None, f"{name}: {before or 'none'} → {level or 'none'}")


def _shown(value: object) -> str:
    return "none" if value is None else str(value)


def _went_back(census: Census) -> str:
    return f"{census.returned}" + (f" in {plain(census.flour_g)} g" if census.flour_g else "")


def _census_change(lab: Lab, old: Census | None, new: Census) -> str:
    """Describe how one version of a census differs from the version before it."""
    if old and old.note != new.note and old._replace(note=new.note, revision=new.revision) == new:
        return f"note: {new.note or 'none'}"
    if new.status == "missed":
        return "not counted"
    if new.status == "void":
        return f"withdrawn: {new.counted.in_words}"
    old = old if old and old.has_counts else None
    parts = []
    if old is None:
        parts.append(f"counted {new.counted.in_words}" + (", from paper" if new.entered == "paper" else ""))
    elif old.counted != new.counted:
        parts.append(f"counts {old.counted.in_words} → {new.counted.in_words}")
    parts += _value_changes(lab, old, new)
    for field in _PLAIN_FIELDS:
        if old and getattr(old, field) != getattr(new, field):
            parts.append(f"{field} {_shown(getattr(old, field))} → {_shown(getattr(new, field))}")
    if old and old.technician != new.technician:
        parts.append(f"counted by {old.technician or 'unknown'} → {new.technician or 'unknown'}")
    shown, shown_before = queries.instruction(lab, new), old and queries.instruction(lab, old)
    if shown and not (shown_before and shown == replace(shown_before, done_otherwise=shown.done_otherwise)):
        if shown.carried_out:
            parts.append(f"already done: {in_past_tense(shown.carried_out)}")
        if new.entered in ("paper", "import"):
            parts.append(f"the protocol gave: {shown.returned}")
        else:
            parts.append(f"told: {', '.join(map(str, shown.steps)) or 'nothing more'}")
    if old and old.note != new.note:
        parts.append(f"note: {new.note}")
    if new.status == "done" and (old is None or old.status != "done"):
        parts.append(f"went back: {_went_back(new)}")
    elif old and new.status == "done" and _went_back(old) != _went_back(new):
        parts.append(f"went back: {_went_back(old)} → {_went_back(new)}")
    if old and old.status == new.status == "done" and old.deviated != new.deviated:
        parts.append("now a departure from the protocol" if new.deviated else "no longer a departure from the protocol")
    return "; ".join(parts)
