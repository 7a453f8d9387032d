"""Deciding which of two copies of a lab file holds the later work, by their events and not by their names.

A copy that holds all of another's events is the later one. After a restore the event numbers are used again, so two
copies can each hold events that the other lacks.
"""

import datetime as dt
import sqlite3
from bisect import bisect_left
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from lpa_desk.lab.storage import sqlite_file
from lpa_desk.lab.values import Event

_EVENTS = f"SELECT {', '.join(Event._fields)} FROM event"


class LabCopy:
    """A lab file or a backup, read a few rows at a time with no lock and no check for damage, so that it is quick.

    `token` is None if the file cannot be read as a lab file. `event_count` is None if its events cannot be read.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.event_count: int | None = None
        self._events: dict[int, Event | None] = {0: None}  # those read so far, by number
        tokens, last_events = self._read("SELECT token FROM lab", f"{_EVENTS} ORDER BY id DESC LIMIT 1")
        self.token: str | None = tokens[0][0] if tokens else None
        if last_events is not None:
            self._events |= {event.id: event for event in map(Event._make, last_events)}
            self.event_count = max(self._events)

    def event(self, number: int) -> Event | None:
        if number not in self._events:
            (rows,) = self._read(f"{_EVENTS} WHERE id = {number:d}")
            self._events[number] = Event(*rows[0]) if rows else None
        return self._events[number]

    def includes(self, other: "LabCopy", thoroughly: bool = False) -> bool:
        """Return whether this copy holds everything that the other holds.

        Events are timed to the second, so two on either side of a restore can look the same. `thoroughly` also
        compares the censuses that they wrote, which means reading the whole history.
        """
        last = other.event_count
        if last is None or self.token != other.token or self.event(last) != other.event(last):
            return False
        written = f"SELECT culture_id, day, status, L, P, A, dead FROM census_history WHERE event_id = {last:d}"
        return not thoroughly or self._read(written) == other._read(written)

    def first_difference(self, other: "LabCopy") -> int:
        """Return the number of the first event in which the two copies differ, found by binary search."""
        shared = range(min(self.event_count or 0, other.event_count or 0) + 1)
        return bisect_left(shared, True, key=lambda number: self.event(number) != other.event(number))

    def has_events_after(self, number: int, date: dt.date) -> bool:
        """Return whether any event that follows this number is dated later than this date."""
        (rows,) = self._read(f"SELECT 1 FROM event WHERE id > {number:d} AND substr(at, 1, 10) > '{date}' LIMIT 1")
        return bool(rows)

    def _read(self, *statements: str) -> list[list[Any] | None]:
        """Return the rows of each statement, or None for the first one that fails and all after it."""
        results: list[list[Any] | None] = [None] * len(statements)
        # SQLite's message about a damaged file may itself be unreadable text.
        with suppress(sqlite3.Error, UnicodeError), closing(sqlite_file.glance(self.path)) as connection:
            for place, statement in enumerate(statements):
                results[place] = connection.execute(statement).fetchall()
        return results


def is_later(one: LabCopy, other: LabCopy, lab_file: LabCopy, now: dt.datetime) -> bool:
    """Return whether `one` holds later work than `other`, given that the clock says it was copied later."""
    if one.includes(other):
        return True
    if other.includes(one, thoroughly=True):
        return False
    # They parted at a restore. The later one is on the side that the lab file took, or else began later.
    parting = one.first_difference(other)
    first, others_first = one.event(parting), other.event(parting)
    if first is None or others_first is None:
        return True

    def rank(event: Event) -> tuple[bool, bool, float]:
        began = dt.datetime.fromisoformat(event.at).timestamp()
        is_plausible = began <= now.timestamp()
        return event == lab_file.event(parting), is_plausible, began

    try:
        return rank(first) >= rank(others_first)
    except ValueError:  # a damaged time
        return True


def is_newer_state(one: LabCopy, other: LabCopy, now: dt.datetime) -> bool:
    """Return whether `one` holds work that `other` lacks and, if that holds work of its own too, was changed last."""
    if other.includes(one, thoroughly=True):
        return False
    last, others_last = one.event(one.event_count or 0), other.event(other.event_count or 0)
    if one.includes(other) or last is None or others_last is None:
        return True
    try:
        changed, other_changed = (dt.datetime.fromisoformat(event.at).timestamp() for event in (last, others_last))
    except ValueError:  # a damaged time
        return True
    return changed >= other_changed or other_changed > now.timestamp()  # a time in the future is a wrong clock's
