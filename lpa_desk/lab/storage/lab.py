"""`Lab`, an open lab file, whose `write` is the only way in which anything is stored."""

import sqlite3
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from lpa_desk.lab.storage import backups, home, places, schema, sqlite_file
from lpa_desk.lab.storage.faults import ReadOnlyLab, StorageError, plain_faults
from lpa_desk.lab.storage.lineage import LabCopy
from lpa_desk.lab.storage.transaction import Change, Transaction
from lpa_desk.lab.values import Event
from lpa_desk.support.errors import LpaError
from lpa_desk.support.files import NameTaken

RESTORED = (
    "{} was restored from a backup while it was open here, so bottles that were finished may look uncounted. "
    "Do not adjust them again. Open the file afresh."
)
_LAST_EVENT = "SELECT * FROM event ORDER BY id DESC LIMIT 1"
_Result = TypeVar("_Result")


class Lab:
    """An open lab file. It belongs to the thread that opened it; a background job opens its own.

    Reading never changes the file. One in an older format is read through an upgraded copy in memory, and is itself
    backed up and upgraded by the first write that is stored.

    Attributes:
        path: The lab file, which must exist.
        who: The name under which writes are entered in the history.
        read_only: Whether every write is refused. Unless it is given, that is so for a backup and no other file.
        token: A random code that tells this lab, with its copies and backups, from other labs.
        own_events: The ids of the events that were written through this object.
    """

    def __init__(self, path: Path | str, who: str = "", read_only: bool | None = None) -> None:
        self.path = Path(path).absolute()
        self.who = who
        self.read_only = places.is_backup(self.path) if read_only is None else read_only
        self._is_latest_copy = self.read_only and places.is_latest_copy(self.path)
        self._file = self._connect()
        self._connection = self._file  # what statements run on: the file, or a copy in memory
        self._copied_version: int | None = None  # the file's data version when that copy was made
        self._uncommitted: list[Transaction] | None = None  # None outside a transaction
        self.own_events: set[int] = set()
        self._listeners: list[Callable[[Change], None]] = []
        self._identity = self._file_identity()
        try:
            with plain_faults(self.path):
                self._data_version = sqlite_file.data_version(self._file)
                self._choose_what_to_read()
            self._last_seen = self.rows(_LAST_EVENT)  # empty in a new lab
            self.token: str = self.value("SELECT token FROM lab")
        except BaseException:
            self.close()
            raise

    @classmethod
    def create(cls, path: Path | str, who: str = "") -> Self:
        """Make an empty lab file at `path`, and open it."""
        sqlite_file.create(Path(path))
        return cls(path, who)

    @classmethod
    @contextmanager
    def open_or_create(cls, path: Path, who: str = "") -> Iterator[Self]:
        """Open the lab at `path` for a block, making it if it is absent.

        If the block fails, a file that it made is removed, unless another program has written to it meanwhile.
        """
        is_new = not path.exists()
        if is_new:
            try:
                sqlite_file.create(path)
            except NameTaken:
                is_new = False
        with cls(path, who) as lab:
            try:
                yield lab
            except BaseException:
                if is_new:
                    with suppress(OSError, StorageError, sqlite3.Error):
                        lab._remove_unless_shared()
                raise

    @classmethod
    def update_or_create(cls, path: Path, who: str, work: Callable[[Self], _Result]) -> _Result:
        """Do `work` on the lab at `path`, which is made if absent, and return its result.

        A new file appears only once the work in it is done. If another program has made the file by then, `work` is
        called a second time, on that file.
        """
        with suppress(NameTaken):
            if not path.exists():
                with sqlite_file.staging(path) as staged, cls.open_or_create(staged, who) as lab:
                    return work(lab)
        with cls(path, who) as lab:
            return work(lab)

    def close(self) -> None:
        self._connection.close()
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def rows(self, sql: str, *parameters: object) -> list[Any]:
        with plain_faults(self.path):
            self._refresh_copy()
            return self._connection.execute(sql, parameters).fetchall()

    def value(self, sql: str, *parameters: object) -> Any:
        """Return the first column of a query's first row, or None if it has no rows."""
        rows = self.rows(sql, *parameters)
        return rows[0][0] if rows else None

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Let all the reads in the block see the file as it is at one moment."""
        with plain_faults(self.path):
            self._refresh_copy()
            with sqlite_file.savepoint(self._connection):
                yield

    @contextmanager
    def write(self, action: str, reason: str = "") -> Iterator[Transaction]:
        """Store the block's changes as one event, and then notify the listeners. Check for stale data in the block."""
        with self._transaction() as written:
            home.note(self.path, self._connection.execute)
            transaction = Transaction(self._connection, self.who, action, reason)
            yield transaction
            transaction.write_history()
            written.append(transaction)
            self.own_events.add(transaction.event_id)

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """Store every write in the block, or none of them if the block raises. Blocks may be nested.

        Each write keeps its own event, and one that fails takes back only itself. Change notices follow the commit.
        Other programs cannot write meanwhile, so do slow work first.
        """
        with self._transaction():
            yield

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Take back every write in the block at its end, and give no change notice. This is for dry runs.

        The block works on a copy in memory, so the file is untouched and may be read-only.
        """
        if self._uncommitted is not None:
            with self._inner_transaction(self._uncommitted, keep=False):
                yield
            return
        usual, own_events = self._connection, set(self.own_events)
        with plain_faults(self.path), closing(sqlite_file.upgraded_copy(self._file)) as copy:
            copy.execute("BEGIN")
            self._connection, self._uncommitted = copy, []
            try:
                yield
            finally:
                self._connection, self._uncommitted = usual, None
                self.own_events &= own_events

    def subscribe(self, listener: Callable[[Change], None]) -> None:
        """Call `listener` after each stored write, and when `poll` finds that another program has written."""
        self._listeners.append(listener)

    def poll(self) -> None:
        """Notify the listeners if another window or script has written. This never waits for a lock."""
        if self._uncommitted is not None:
            return
        if self._is_latest_copy:
            self._follow_replacement()
            return
        try:
            with plain_faults(self.path), sqlite_file.waiting_for_locks(self._file, 0):
                version = sqlite_file.data_version(self._file)
        except StorageError:
            return
        if version != self._data_version:
            self._data_version = version
            with suppress(StorageError):
                if not self.was_restored():
                    self._last_seen = self.rows(_LAST_EVENT)
            self._notify(Change(everything=True))

    def was_restored(self) -> bool:
        """Return whether a restore has undone the last event that this `Lab` saw. If so, it stores nothing more."""
        if any(self.rows("SELECT * FROM event WHERE id = ?", Event(*row).id) != [row] for row in self._last_seen):
            return True
        return bool(self.value("PRAGMA user_version") != schema.FORMAT_VERSION)

    def check_writable(self) -> None:
        """Raise `ReadOnlyLab`, saying where the work belongs, if this lab refuses writes. A trial takes them all."""
        if not self.read_only or self._uncommitted is not None:
            return
        if not places.is_backup(self.path):
            raise ReadOnlyLab(f"{self.path.name} is open read-only, so nothing was stored. Open it in the usual way.")
        live = self.live_path()
        name = "the lab file that it was made from"
        if live:
            name = str(live) if live.exists() else live.name
        raise ReadOnlyLab(
            f"{self.path.name} is a backup, so nothing was stored. Work in {name}. If that is lost, copy this backup "
            "to an ordinary name outside the backup folder, and work in the copy."
        )

    def live_path(self) -> Path | None:
        """Return the lab file that this backup was made from, if that is known. It may be lost, or on another disk."""
        known = list(filter(None, [places.backed_up_from(self.path), home.last_place(self.rows)]))
        found = (path for path in known if LabCopy(path).token == self.token)
        return next(found, known[0] if known else None)

    def save_copy(self, target: Path) -> None:
        """Copy what this lab holds, even if its file has since been moved or deleted."""
        sqlite_file.check_new_path(target)
        sqlite_file.copy_connection(self._file, self.path, target, overwrite=False)

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite_file.connect(self.path, self.read_only)
        if not self._is_latest_copy:
            return connection
        # Windows cannot replace a file that is open, so looking at the latest copy must not keep it open.
        with closing(connection), plain_faults(self.path):
            return sqlite_file.upgraded_copy(connection)

    def _follow_replacement(self) -> None:
        """Read the latest copy afresh if a newer backup has taken its place."""
        identity = self._file_identity()
        if identity == self._identity:
            return
        try:
            newer = self._connect()
        except LpaError:  # it may be half way through syncing, and the next poll tries again
            return
        self.close()
        self._file = self._connection = newer
        self._identity, self._last_seen = identity, self.rows(_LAST_EVENT)
        self._notify(Change(everything=True))

    @contextmanager
    def _transaction(self) -> Iterator[list[Transaction]]:
        """Begin a transaction, or a savepoint within the one that is open. Yields the writes that await the commit."""
        if self._uncommitted is not None:
            with self._inner_transaction(self._uncommitted) as written:
                yield written
            return
        self.check_writable()
        self._check_still_in_place()
        written = []
        usual = self._connection
        may_upgrade = usual is not self._file
        with plain_faults(self.path), sqlite_file.write_transaction(self._file, may_upgrade):
            self._connection, self._uncommitted = self._file, written
            try:
                self._check_still_in_place()  # again, since the lock may have taken a while
                is_upgrade = may_upgrade and sqlite_file.is_older_format(self._file)
                if is_upgrade:
                    sqlite_file.migrate(self._file)
                if self.was_restored():
                    raise StorageError(f"{RESTORED.format(self.path.name)} Nothing was stored.")
                yield written
                self._check_not_rolled_back()
                if not written:
                    return
                newest = self.rows(_LAST_EVENT)
                if is_upgrade:
                    backups.make(self.path, "before-upgrade")  # until the commit, others see the file as it was
                self._file.execute("COMMIT")
            except BaseException:
                self._forget(written, 0)
                raise
            finally:
                self._connection, self._uncommitted = usual, None
        self._last_seen = newest
        self._read_from(self._file)
        for transaction in written:
            self._notify(transaction.change)

    @contextmanager
    def _inner_transaction(self, written: list[Transaction], keep: bool = True) -> Iterator[list[Transaction]]:
        self._check_not_rolled_back()
        earlier = len(written)
        try:
            with plain_faults(self.path), sqlite_file.savepoint(self._connection, keep):
                yield written
        except BaseException:
            self._forget(written, earlier)
            raise
        if not keep:
            self._forget(written, earlier)

    def _forget(self, written: list[Transaction], first: int) -> None:
        """Drop the writes that were rolled back. Their event numbers will be used again, perhaps by someone else."""
        self.own_events -= {transaction.event_id for transaction in written[first:]}
        del written[first:]

    def _check_not_rolled_back(self) -> None:
        """Raise if a full or failing disk has made SQLite end the transaction, and the caller has carried on."""
        if not self._connection.in_transaction:
            raise StorageError(
                f"The disk that holds {self.path.name} is full or has failed, so nothing was stored. "
                "Check it, then try again."
            )

    def _check_still_in_place(self) -> None:
        if self._file_identity() != self._identity:
            raise StorageError(
                f"{self.path.name} was moved, deleted or replaced while it was open, so nothing was stored. "
                "Put it back and try again, open it afresh, or save the lab elsewhere."
            )

    def _remove_unless_shared(self) -> None:
        """Delete the file if all of its events are this `Lab`'s own."""
        with sqlite_file.write_transaction(self._file):
            self._check_still_in_place()
            if self.value("SELECT count(*) FROM event") > len(self.own_events):
                return
            if sys.platform == "win32":  # there a file cannot be deleted while any program has it open
                self.close()
            self.path.unlink()

    def _choose_what_to_read(self) -> None:
        """Read from the file itself or, if its format is older, from an upgraded copy."""
        version = sqlite_file.data_version(self._file)
        is_older = sqlite_file.is_older_format(self._file)
        self._read_from(sqlite_file.upgraded_copy(self._file) if is_older else self._file)
        self._copied_version = version

    def _refresh_copy(self) -> None:
        """If an older file is being read through a copy, catch up with what other programs have written to it."""
        if self._connection is self._file or self._connection.in_transaction or self._uncommitted is not None:
            return
        if sqlite_file.data_version(self._file) != self._copied_version:
            self._choose_what_to_read()

    def _read_from(self, connection: sqlite3.Connection) -> None:
        if self._connection is not self._file:
            self._connection.close()
        self._connection = connection

    def _file_identity(self) -> tuple[int, int] | None:
        try:
            status = self.path.stat()
        except OSError:
            return None
        return status.st_dev, status.st_ino

    def _notify(self, change: Change) -> None:
        for listener in self._listeners:
            listener(change)
