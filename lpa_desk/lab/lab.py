"""An open lab file, and the one path by which it is written."""

import datetime as dt
import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, Self

from sqlite_utils import Database

from lpa_desk.lab import backups, schema, storage
from lpa_desk.lab.census_sql import COPY_TO_HISTORY, census_statements
from lpa_desk.lab.faults import StorageError, plain_faults
from lpa_desk.lab.records import CENSUS_COLUMNS, Census, columns_of

RESTORED = (
    "{} was restored from a backup while it was open here, so bottles that were finished may look uncounted. "
    "Do not adjust them again. Open the file afresh."
)
_LAST_EVENT = "SELECT * FROM event ORDER BY id DESC LIMIT 1"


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


class Lab:
    """Belongs to the thread that opened it; a background job opens its own."""

    def __init__(self, path: Path | str, who: str = "") -> None:
        self.path = Path(path).absolute()
        self.who = who
        self._db = Database(storage.connect(self.path), execute_plugins=False)
        self.own_events: set[int] = set()
        self._listeners: list[Callable[[Change], None]] = []
        self._identity = self._file_identity()
        try:
            self._upgrade()
            self._data_version = self.value("PRAGMA data_version")
            self._last_seen = self.rows(_LAST_EVENT)
            self.token: str = self.value("SELECT token FROM lab")
        except BaseException:
            self.close()
            raise

    @classmethod
    def create(cls, path: Path | str, who: str = "") -> Self:
        storage.create(Path(path))
        return cls(path, who)

    @classmethod
    @contextmanager
    def open_or_create(cls, path: Path, who: str = "") -> Iterator[Self]:
        """The lab at `path`, made if absent. A new file stays only if the block succeeds."""
        is_new = not path.exists()
        try:
            with cls.create(path, who) if is_new else cls(path, who) as lab:
                yield lab
        except BaseException:
            if is_new:
                with suppress(OSError):
                    path.unlink()
            raise

    def close(self) -> None:
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def rows(self, sql: str, *parameters: object) -> list[Any]:
        with plain_faults(self.path):
            return self._db.conn.execute(sql, parameters).fetchall()

    def value(self, sql: str, *parameters: object) -> Any:
        rows = self.rows(sql, *parameters)
        return rows[0][0] if rows else None

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Several reads that see the file as it is at one moment."""
        with plain_faults(self.path), self._db.atomic():
            yield

    @contextmanager
    def write(self, action: str, reason: str = "") -> Iterator["Transaction"]:
        """One transaction, one event in the history, one change notice. Check for staleness inside it."""
        if self._file_identity() != self._identity:
            raise StorageError(
                f"{self.path.name} was moved, deleted or replaced while it was open, so nothing was stored. "
                "Put it back and try again, open it afresh, or save the lab elsewhere."
            )
        with plain_faults(self.path):
            # Immediate, so that what is read inside cannot change before it is built upon.
            self._db.conn.execute("BEGIN IMMEDIATE")
            try:
                if self.was_restored():
                    raise StorageError(f"{RESTORED.format(self.path.name)} Nothing was stored.")
                transaction = Transaction(self._db.conn, self.who, action, reason)
                yield transaction
                transaction.write_history()
                newest = self.rows(_LAST_EVENT)
                self._db.commit()
            except BaseException:
                self._db.rollback()
                raise
        self._last_seen = newest
        self.own_events.add(transaction.event_id)
        self._notify(transaction.change)

    def subscribe(self, listener: Callable[[Change], None]) -> None:
        self._listeners.append(listener)

    def poll(self) -> None:
        """Give a change notice if another window or script has written. Never waits for a lock."""
        self.rows("PRAGMA busy_timeout = 0")
        try:
            version = self.value("PRAGMA data_version")
        except StorageError:
            return
        finally:
            self.rows(f"PRAGMA busy_timeout = {int(storage.LOCK_WAIT_S * 1000)}")
        if version != self._data_version:
            self._data_version = version
            with suppress(StorageError):
                self._last_seen = self._last_seen if self.was_restored() else self.rows(_LAST_EVENT)
            self._notify(Change(everything=True))

    def was_restored(self) -> bool:
        """Whether a backup has taken the file back behind what this `Lab` has seen. It then stores nothing more."""
        seen = (self.rows("SELECT * FROM event WHERE id = ?", event[0]) == [event] for event in self._last_seen)
        return not all(seen) or self.value("PRAGMA user_version") != schema.FORMAT_VERSION

    def save_copy(self, target: Path) -> None:
        """Copy what this lab holds, even if its file has since been moved or deleted."""
        storage.check_new_path(target)
        storage.copy_connection(self._db.conn, self.path, target)

    def _upgrade(self) -> None:
        with plain_faults(self.path):
            if storage.format_version(self._db.conn) < schema.FORMAT_VERSION:
                backups.make(self.path, "before-upgrade")
                storage.migrate(self._db.conn)

    def _file_identity(self) -> tuple[int, int] | None:
        try:
            status = self.path.stat()
        except OSError:
            return None
        return status.st_dev, status.st_ino

    def _notify(self, change: Change) -> None:
        for listener in self._listeners:
            listener(change)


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
