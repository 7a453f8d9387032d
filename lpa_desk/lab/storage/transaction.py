"""The writes that make up one event, and the history that each of them leaves."""

import datetime as dt
import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, groupby
from operator import itemgetter
from typing import Any

from lpa_desk.lab.storage import schema
from lpa_desk.lab.values import CENSUS_COLUMNS, CENSUS_LAYOUT, Census, Event
from lpa_desk.protocol.fields import Field

Column = tuple[Any, ...]
_COLUMNS = ", ".join(CENSUS_COLUMNS)
COPY_TO_HISTORY = (
    f"INSERT INTO census_history ({_COLUMNS}) SELECT {_COLUMNS} FROM census "
    "WHERE culture_id = ? AND day BETWEEN ? AND ? AND event_id = ?"
)
_UPDATES = ", ".join(f"{name} = excluded.{name}" for name in CENSUS_COLUMNS if name not in ("culture_id", "day"))
# The values that often fill a whole column of an import, as SQL.
_LITERALS = {None: "NULL", 0: "0", "": "''", "done": "'done'", "import": "'import'"}
# More rows in a statement mean fewer calls into SQLite, but leave more rows over to be written singly.
_ROWS_AT_ONCE = 20


def now() -> str:
    """Return the time as an event stores it: to the second, with this computer's offset from UTC."""
    return dt.datetime.now().astimezone().isoformat(timespec="seconds")


def census_statements(columns: list[Column]) -> Iterator[tuple[str, Iterable[Column]]]:
    """Yield the SQL and parameters with which `executemany` stores censuses, given as their `CENSUS_COLUMNS`.

    Binding parameters is the slow part, so a constant column is written into the SQL, and equal columns are bound once.
    """
    rows = len(columns[0])
    if rows == 1:
        yield _upsert(tuple(range(len(columns))), len(columns), 1), zip(*columns, strict=True)
        return
    bound: dict[Column, int] = {}
    sources = tuple(
        _LITERALS[column[0]]
        if column[0] in _LITERALS and column.count(column[0]) == rows
        else bound.setdefault(column, len(bound))
        for column in columns
    )
    cells = tuple(chain.from_iterable(zip(*bound, strict=True)))
    batched = rows // _ROWS_AT_ONCE * _ROWS_AT_ONCE * len(bound)
    for part, at_once in ((cells[:batched], _ROWS_AT_ONCE), (cells[batched:], 1)):
        size = at_once * len(bound)
        yield _upsert(sources, len(bound), at_once), (part[at : at + size] for at in range(0, len(part), size))


@lru_cache(maxsize=64)
def _upsert(sources: tuple[str | int, ...], bound: int, rows: int) -> str:
    """Return SQL that stores `rows` censuses. A column's source is a literal, or one of a row's `bound` parameters."""
    values = (
        ", ".join(each if isinstance(each, str) else f"?{row * bound + each + 1}" for each in sources)
        for row in range(rows)
    )
    return f"INSERT INTO census ({_COLUMNS}) VALUES ({'), ('.join(values)}) ON CONFLICT DO UPDATE SET {_UPDATES}"


@dataclass
class Change:
    """The notice that listeners get after a write. With `everything`, more changed than the censuses of `cultures`."""

    cultures: set[int] = field(default_factory=set)
    everything: bool = False
    first_day: int | None = None  # the earliest day of the censuses that were written

    def reaches_before(self, day: int) -> bool:
        return self.everything or (self.first_day is not None and self.first_day < day)

    def touches(self, culture_id: int) -> bool:
        return self.everything or culture_id in self.cultures


class Transaction:
    """The only means of changing a row. Each change also writes the history that `records.check` compares it with."""

    def __init__(self, connection: sqlite3.Connection, who: str, action: str, reason: str, at: str = "") -> None:
        self._connection = connection
        self.change = Change()
        self._days_written: dict[int, tuple[int, int]] = {}  # the first and last, by culture
        self.event_id = self.append("event", {"at": at or now(), "who": who, "action": action, "reason": reason})

    @contextmanager
    def repeating(self, event: Event) -> Iterator["Transaction"]:
        """Write an event of another file, with its own time and author, after this one and under the same notice."""
        repeated = Transaction(self._connection, event.who, event.action, event.reason, event.at)
        yield repeated
        repeated.write_history()
        self.change.everything = True

    def append(self, table: str, row: Mapping[str, object]) -> int:
        """Add a row to a table whose rows never change, and so need no history. Return its id."""
        sql = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        self.change.everything |= table not in ("event", "instruction")
        return self._connection.execute(sql, [*row.values()]).lastrowid or 0

    def insert(self, table: str, row: Mapping[str, object]) -> int:
        """Add a row that may be updated later, log it in the `edit` table, and return its id."""
        row_id = self.append(table, row)
        self._log(table, row_id, None, row)
        return row_id

    def update(self, table: str, row_id: int, values: Mapping[str, object], log_unchanged: bool = False) -> None:
        """Change a row, and log the old and new values of the columns that differ, or else of all that are given."""
        select = f"SELECT {', '.join(values)} FROM {table} WHERE rowid = ?"
        old = dict(zip(values, self._connection.execute(select, [row_id]).fetchone(), strict=True))
        changed = {column: value for column, value in values.items() if log_unchanged or value != old[column]}
        if changed:
            settings = ", ".join(f"{column} = ?" for column in changed)
            self._connection.execute(f"UPDATE {table} SET {settings} WHERE rowid = ?", [*changed.values(), row_id])
            self._log(table, row_id, {column: old[column] for column in changed}, changed)

    def put(self, census: Census) -> Census:
        """Store a census as the current record of its culture and day, and return it with its new revision."""
        census = census._replace(revision=self.event_id)
        self.put_rows([census.to_row()])
        return census

    def put_rows(self, rows: Iterable[Sequence[Any]]) -> None:
        """Store many censuses, given as rows of `CENSUS_COLUMNS` that already carry this event's id."""
        for _, of_culture in groupby(rows, key=itemgetter(CENSUS_COLUMNS.index("culture_id"))):
            self._put_columns(dict(zip(CENSUS_COLUMNS, zip(*of_culture, strict=True), strict=True)))

    def put_all(self, censuses: Sequence[Census], culture_id: int, import_id: int) -> None:
        """Store many censuses as those of this culture and this import."""
        if censuses:
            shared = {"culture_id": culture_id, "import_id": import_id, "event_id": self.event_id}
            constant = {name: (value,) * len(censuses) for name, value in shared.items()}
            self._put_columns(CENSUS_LAYOUT.for_file(censuses) | constant)

    def show_fields_in_view(self, fields: Iterable[Field]) -> None:
        """Make the `tidy_census` view again, with a column for each of these fields."""
        self._connection.execute("DROP VIEW tidy_census")
        self._connection.execute(schema.tidy_census_view(fields))

    def write_history(self) -> None:
        """Copy the censuses that this event wrote into the history. `Lab.write` calls it just before committing.

        The history has one version of a census for each event. Copying last makes that the version that was stored,
        however often the event has put it.
        """
        spans = ((culture_id, first, last, self.event_id) for culture_id, (first, last) in self._days_written.items())
        self._connection.executemany(COPY_TO_HISTORY, spans)

    def _put_columns(self, columns: dict[str, Column]) -> None:
        """Store censuses of one culture, and note their days for the history and the change notice."""
        for statement, parameters in census_statements(list(columns.values())):
            self._connection.executemany(statement, parameters)
        culture_id = columns["culture_id"][0]
        days = (*columns["day"], *self._days_written.get(culture_id, ()))
        self._days_written[culture_id] = min(days), max(days)
        self.change.cultures.add(culture_id)
        self.change.first_day = min(days if self.change.first_day is None else (*days, self.change.first_day))

    def _log(self, table: str, row_id: int, old: object, new: Mapping[str, object]) -> None:
        edit = {"event_id": self.event_id, "table_name": table, "row_id": row_id}
        self.append("edit", edit | {"old": None if old is None else json.dumps(old), "new": json.dumps(new)})
