"""Each record's history, in a form that can be compared between two files.

A version is known by its mark: a digest of when it was written, by whom, why, and what it says. Marks hold no row id
and nothing that an upgrade fills in, so a version has the same mark in every file that it has been copied or merged to.
"""

import datetime as dt
import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from lpa_desk.lab.records import days, factors
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import CENSUS_COLUMNS, Census, Event
from lpa_desk.protocol.instruction import Instruction

# The actions of a merge's own events. What they write follows from the work, and is not work to be merged in its turn.
# `history.SETTLED` is not among them: it is a person's decision, which travels to the other files.
BROUGHT_IN = "copy brought in"
COMBINED = "merged with a copy"
UNDONE = "merge undone"

_EVENT_WIDTH = len(Event._fields)
_CENSUS_VERSIONS = (
    f"SELECT event.*, body, {', '.join(f'version.{name}' for name in CENSUS_COLUMNS)} FROM census_history AS version "
    "JOIN event ON event.id = event_id LEFT JOIN instruction ON instruction.id = instruction_id "
    "WHERE version.culture_id = ? ORDER BY version.day, event_id"
)


class Key(NamedTuple):
    """What a record is of: a census, a culture's end, its level of a factor, or a day's note or value."""

    kind: Literal["census", "end", "factor", "day"]
    culture_id: int = 0
    """The id in the file that is being merged into."""
    day: int = 0
    name: str = ""
    """That of the factor or the daily field."""
    date: dt.date | None = None
    note: str = ""


class Record(NamedTuple):
    """One version of a census with its instruction as JSON. Its row ids are those of the file that it was read from."""

    census: Census
    body: str | None
    is_copys: bool

    @property
    def instruction(self) -> Instruction | None:
        return None if self.body is None else Instruction.from_json(self.body)


class Version(NamedTuple):
    """What one event left a record as. The value of a census is a `Record`; any other is None where there is none."""

    event: Event
    value: Any
    mark: str | None
    """None unless it is someone's work."""
    is_undone: bool


@dataclass
class History:
    """The versions of one record in one file, oldest first."""

    versions: list[Version] = field(default_factory=list)

    @property
    def now(self) -> Any:
        return self.versions[-1].value if self.versions else None

    @property
    def marks(self) -> set[str]:
        return {each.mark for each in self.versions if each.mark}

    @property
    def last_work(self) -> Event | None:
        return next((each.event for each in reversed(self.versions) if each.mark), None)

    def lacking_in(self, other: "History") -> list[Version]:
        known = other.marks
        return [each for each in self.versions if each.mark and each.mark not in known]


def common_value(one: History, other: History) -> Any:
    """Return the record as it was when two histories parted: the furthest that either got by shared work alone."""
    shared = one.marks & other.marks
    candidates: list[tuple[int, bool, Any]] = [(0, False, None)]
    for history in (one, other):
        count = 0
        for version in history.versions:
            if version.mark and version.mark not in shared:
                break
            if not version.is_undone:
                count += bool(version.mark)
                candidates.append((count, not version.mark, version.value))
    return max(candidates, key=lambda each: each[:2])[2]


class Reader:
    """Reads the histories of one file. For a copy, `culture_ids` gives the other file's ids by the copy's own."""

    def __init__(self, lab: Lab, culture_ids: Mapping[int, int] | None = None) -> None:
        self._lab, self._culture_ids = lab, culture_ids
        self._undone = lab.rows("SELECT first_event_id, last_event_id FROM merge WHERE undone")

    def census_rows(self, culture_id: int) -> list[Any]:
        """Return a culture's versions as they are stored, which is the quickest way to see that two files agree."""
        return self._lab.rows(_CENSUS_VERSIONS, culture_id)

    def undid_the_same_as(self, other: "Reader") -> bool:
        return self._undone == other._undone

    def censuses(self, culture_id: int) -> dict[Key, History]:
        def versions() -> Iterator[tuple[Key, Event, Record]]:
            for row in self.census_rows(culture_id):
                census = Census.from_row(row[_EVENT_WIDTH + 1 :])
                record = Record(census, row[_EVENT_WIDTH], self._culture_ids is not None)
                yield Key("census", self._id(culture_id) or 0, census.day), Event(*row[:_EVENT_WIDTH]), record

        return self._histories(versions(), _says)

    def others(self) -> dict[Key, History]:
        """Return the histories of everything but the censuses."""
        return self._histories(self._other_versions(), lambda value: value)

    def _other_versions(self) -> Iterator[tuple[Key, Event, Any]]:
        for entry in days.history(self._lab):
            key = Key("day", name=entry.field or "", date=entry.date, note="" if entry.field else str(entry.value))
            yield key, entry.event, None if entry.withdrawn else entry.value
        ends = (
            "SELECT row_id, new, event.* FROM edit JOIN event ON event.id = event_id WHERE table_name = 'culture' "
            "AND json_type(old, '$.end_reason') IS NOT NULL ORDER BY edit.id"
        )
        for culture_id, new, *event in self._lab.rows(ends):
            if own_id := self._id(culture_id):
                yield Key("end", own_id), Event(*event), json.loads(new)["end_reason"]
        levels = (
            "SELECT culture_id, name, value, event.* FROM factor JOIN event ON event.id = event_id ORDER BY factor.id"
        )
        for culture_id, name, level, *event in self._lab.rows(levels):
            if own_id := self._id(culture_id):
                key = Key("factor", own_id, name=factors.plain_name(name))
                yield key, Event(*event), (name, level) if level else None

    def _id(self, culture_id: int) -> int | None:
        return culture_id if self._culture_ids is None else self._culture_ids.get(culture_id)

    def _histories(self, versions: Iterator[tuple[Key, Event, Any]], says: Callable[[Any], Any]) -> dict[Key, History]:
        found: dict[Key, History] = defaultdict(History)
        repeats: Counter[tuple[Key, str]] = Counter()  # events are timed to the second, so two can be quite alike
        for key, event, value in versions:
            is_undone = event.action == UNDONE or any(first <= event.id <= last for first, last in self._undone)
            mark = None
            if not is_undone and event.action != COMBINED:
                text = json.dumps([event.at, event.who, event.action, event.reason, key.day, says(value)], default=str)
                digest = hashlib.sha256(text.encode()).hexdigest()[:20]
                repeats[key, digest] += 1
                mark = f"{digest}-{repeats[key, digest]}"
            found[key].versions.append(Version(event, value, mark, is_undone))
        return dict(found)


def _says(record: Record) -> list[Any]:
    census = record.census
    facts = [census.status, census.date, census.counted, census.returned, census.flour_g]
    return [*facts, census.note, census.technician, census.fields, record.body]
