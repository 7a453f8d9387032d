"""Adding a note to a stored census, taking one back, and reading a bottle's earlier notes.

A note makes a new version of its census and changes nothing else. Code that asks who last worked on a bottle must
therefore use `history.last_change`, not the census's revision. Notes on a whole day are in `days`.
"""

from typing import NamedTuple

from lpa_desk.lab.records import censuses, history, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census, Event
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.errors import LpaError

NOTED = "noted"
_MOST_RECALLED, _LONGEST_RECALLED = 3, 160  # censuses, and letters of each, so that notes never crowd out an order


class Note(NamedTuple):
    """One of the notes that make up `Census.note`, with the event that stored it."""

    text: str
    event: Event


def add(lab: Lab, culture_id: int, day: int, text: str) -> Census:
    """Add a note to a census as it now stands. A note that it has already is not added twice."""
    if not text.strip():
        raise LpaError("The note is empty. Type what you noticed.")
    seen = on_record(lab, culture_id, day)
    if censuses.with_note(seen.note, text) == seen.note:
        return seen
    with lab.write(NOTED) as change:
        census = on_record(lab, culture_id, day)
        return change.put(census._replace(note=censuses.with_note(census.note, text)))


def withdraw(lab: Lab, culture_id: int, day: int, text: str) -> Census:
    """Take back one of a census's notes. It stays in the history."""
    with lab.write("note withdrawn", text.strip()) as change:
        census = on_record(lab, culture_id, day)
        rest = _without(census.note, text.strip())
        if rest == census.note:
            has = f'Its notes are: "{census.note}".' if census.note else "It has no notes."
            raise LpaError(f'That census has no note "{text}". {has}')
        return change.put(census._replace(note=rest))


def on_record(lab: Lab, culture_id: int, day: int) -> Census:
    """Return the census that a note on this week belongs to, or raise if the week has no record."""
    census = queries.census(lab, culture_id, day)
    if census is None or census.status == "void":
        name, latest = queries.distinct_name(lab, culture_id), week_name(queries.latest_day(lab, culture_id))
        raise LpaError(
            f'Culture "{name}" has no census in {week_name(day)}, so the note was not stored. '
            f"Give it with that week's counts, or add it to the latest census, which is {latest}."
        )
    return census


def of_census(lab: Lab, census: Census) -> list[Note]:
    """Return a census's notes one by one, oldest first."""
    found: list[Note] = []
    for version in history.versions_of(lab, census):
        rest, kept = version.note, []
        for note in found:
            if (shorter := _without(rest, note.text)) != rest:
                rest = shorter
                kept.append(note)
        found = [*kept, Note(rest, history.event(lab, version.revision))] if rest else kept
    return found


def before(lab: Lab, culture_id: int, day: int) -> list[str]:
    """Return a line for each of a bottle's last notes and mishaps before that day, latest first.

    People's words are quoted and dated, so that they cannot be taken for today's steps.
    """
    rows = lab.rows(
        "SELECT day, status, deviated, note FROM census WHERE culture_id = ? AND day < ? AND status != 'void' "
        "AND (note != '' OR deviated OR status = 'missed') ORDER BY day DESC LIMIT ?",
        culture_id,
        day,
        _MOST_RECALLED,
    )
    lines = []
    for earlier_day, status, deviated, note in rows:
        parts = ["missed" if status == "missed" else "", "a departure from the protocol" if deviated else ""]
        parts.append(quoted(note))
        lines.append(f"{week_name(earlier_day).capitalize()}: {', '.join(filter(None, parts))}")
    return lines


def quoted(note: str) -> str:
    """Return a census's notes on one line in quotation marks. Long ones keep their start and their latest part."""
    line = " ".join(note.split())
    if len(line) > _LONGEST_RECALLED:
        line = f"{line[: _LONGEST_RECALLED // 2]}…{line[-_LONGEST_RECALLED // 2 :]}"
    return f"“{line}”" if line else ""


def _without(notes: str, note: str) -> str:
    return f"; {notes}; ".replace(f"; {note}; ", "; ", 1)[2:-2] if note else notes
