"""The writes of one event, and the history that each of them leaves."""

import datetime as dt
import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, groupby
from operator import itemgetter
from typing import Any

from lpa_desk.lab.values import CENSUS_COLUMNS, Census, columns_of

Column = tuple[Any, ...]
_COLUMNS = ", ".join(CENSUS_COLUMNS)
COPY_TO_HISTORY = (
    f"INSERT INTO census_history ({_COLUMNS}) SELECT {_COLUMNS} FROM census "
    "WHERE culture_id = ? AND day BETWEEN ? AND ? AND event_id = ?"
)
_UPDATES = ", ".join(f"{column} = excluded.{column}" for column in CENSUS_COLUMNS[2:])
_LITERALS = {None: "NULL", 0: "0", "": "''", "done": "'done'", "import": "'import'"}
_ROWS_AT_ONCE = 20


def census_statements(columns: list[Column]) -> Iterator[tuple[str, Iterable[Column]]]:
    """For `executemany`. Binding is the slow part, so a column that is fixed, or equals another, is not bound again."""
    rows = len(columns[0])
    if rows == 1:
        yield _put(tuple(range(len(columns))), len(columns), 1), zip(*columns, strict=True)
        return
    bound: dict[Column, int] = {}
    sources = tuple(
        _LITERALS[column[0]]
        if column[0] in _LITERALS and column.count(column[0]) == rows
        else bound.setdefault(column, len(bound))
        for column in columns
    )
    cells = tuple(chain.from_iterable(zip(*bound, strict=True)))
    whole = rows // _ROWS_AT_ONCE * _ROWS_AT_ONCE * len(bound)
    for some, at_once in ((cells[:whole], _ROWS_AT_ONCE), (cells[whole:], 1)):
        size = at_once * len(bound)
        yield _put(sources, len(bound), at_once), (some[first : first + size] for first in range(0, len(some), size))


@lru_cache(maxsize=64)
def _put(sources: tuple[str | int, ...], bound: int, rows: int) -> str:
    """Each source is a literal, or the place of its value among a row's bound ones."""
    values = (
        ", ".join(each if isinstance(each, str) else f"?{row * bound + each + 1}" for each in sources)
        for row in range(rows)
    )
    return f"INSERT INTO census ({_COLUMNS}) VALUES ({'), ('.join(values)}) ON CONFLICT DO UPDATE SET {_UPDATES}"


@dataclass
class Change:
    """The notice after a write. With `everything`, more changed than these cultures' censuses."""

    cultures: set[int] = field(default_factory=set)
    everything: bool = False
    first_day: int | None = None
    """Of the censuses that were written."""

    def reaches_before(self, day: int) -> bool:
        return self.everything or (self.first_day is not None and self.first_day < day)

    def touches(self, culture_id: int) -> bool:
        return self.everything or culture_id in self.cultures


class Transaction:
    """The only ways to change a row. Each also writes the history that `check` compares it with."""

    def __init__(self, connection: sqlite3.Connection, who: str, action: str, reason: str) -> None:
        self._connection = connection
        self.change = Change()
        self._days_written: dict[int, tuple[int, int]] = {}
        at = dt.datetime.now().astimezone().isoformat(timespec="seconds")
        self.event_id = self.append("event", {"at": at, "who": who, "action": action, "reason": reason})

    def append(self, table: str, row: Mapping[str, object]) -> int:
        """Add to a table whose rows never change, and so are their own history."""
        sql = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        self.change.everything |= table not in ("event", "instruction")
        return self._connection.execute(sql, [*row.values()]).lastrowid or 0

    def insert(self, table: str, row: Mapping[str, object]) -> int:
        row_id = self.append(table, row)
        self._log(table, row_id, None, row)
        return row_id

    def update(self, table: str, row_id: int, values: Mapping[str, object]) -> None:
        select = f"SELECT {', '.join(values)} FROM {table} WHERE rowid = ?"
        old = dict(zip(values, self._connection.execute(select, [row_id]).fetchone(), strict=True))
        changed = {column: value for column, value in values.items() if value != old[column]}
        if changed:
            settings = ", ".join(f"{column} = ?" for column in changed)
            self._connection.execute(f"UPDATE {table} SET {settings} WHERE rowid = ?", [*changed.values(), row_id])
            self._log(table, row_id, {column: old[column] for column in changed}, changed)

    def put(self, census: Census) -> Census:
        """Make this the current record of its culture and day."""
        census = census._replace(revision=self.event_id)
        self.put_rows([census.to_row()])
        return census

    def put_rows(self, rows: Iterable[Sequence[Any]]) -> None:
        """As `put`, for rows in the order of `CENSUS_COLUMNS` that carry this event's id."""
        for _, group in groupby(rows, key=itemgetter(0)):
            self._put_columns(list(zip(*group, strict=True)))

    def put_all(self, censuses: Sequence[Census], culture_id: int, import_id: int) -> None:
        """As `put`, for one culture's censuses from an import."""
        if censuses:
            stamps = {"culture_id": culture_id, "import_id": import_id, "event_id": self.event_id}
            named = zip(CENSUS_COLUMNS, columns_of(censuses), strict=True)
            self._put_columns([(stamps[name],) * len(censuses) if name in stamps else column for name, column in named])

    def write_history(self) -> None:
        """Copy the censuses that this event wrote into the history. `Lab.write` calls it just before committing.

        The history has one version of a census for each event. Copying last makes that the version that was stored,
        however often the event has put it.
        """
        spans = ((culture_id, first, last, self.event_id) for culture_id, (first, last) in self._days_written.items())
        self._connection.executemany(COPY_TO_HISTORY, spans)

    def _put_columns(self, columns: list[tuple[Any, ...]]) -> None:
        (culture_id, *_), days = columns[:2]
        for statement, parameters in census_statements(columns):
            self._connection.executemany(statement, parameters)
        days = (*days, *self._days_written.get(culture_id, ()))
        self._days_written[culture_id] = min(days), max(days)
        self.change.cultures.add(culture_id)
        self.change.first_day = min(days if self.change.first_day is None else (*days, self.change.first_day))

    def _log(self, table: str, row_id: int, old: object, new: Mapping[str, object]) -> None:
        edit = {"event_id": self.event_id, "table_name": table, "row_id": row_id}
        self.append("edit", edit | {"old": None if old is None else json.dumps(old), "new": json.dumps(new)})
