"""Making, opening, locking and copying a lab's SQLite file, with no knowledge of the records in it."""

import secrets
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from sqlite_utils import Database

from lpa_desk.lab.storage import places, schema
from lpa_desk.lab.storage.faults import OLDEST_SQLITE, DamagedFile, OldSQLite, StorageError, plain_faults
from lpa_desk.support.errors import LpaError
from lpa_desk.support.files import NameTaken, replacing, retry_while_locked, sync
from lpa_desk.support.progress import Progress, silent

SUFFIX = ".lpa"
LOCK_WAIT_S = 3.0  # long enough for another program's write, and short enough that the window does not seem hung
# Another program may be backing up and upgrading the same old file, which takes longer than an ordinary write.
_UPGRADE_WAIT_S = 30.0
# Larger files get their page-by-page check with the day's backup, so that opening stays quick.
_CHECK_ON_OPENING_BYTES = 8_000_000


def connect(path: Path, read_only: bool = False) -> sqlite3.Connection:
    """Return a connection to a sound lab file, set up for durable writes. Any other file is refused, untouched."""
    _check_sqlite()
    if not path.is_file():
        raise StorageError(f"There is no lab file at {path}. Check the name, and that its drive is connected.")
    if path.stat().st_size == 0:
        raise DamagedFile(path, "it is empty")
    # Identify the file read-only first, since an ordinary connection may alter another program's database.
    # That can fail after a write that was cut short, which the ordinary connection then rolls back.
    with suppress(sqlite3.DatabaseError), closing(_open(path, "mode=ro&immutable=1")) as look:
        _check_identity(look, path)
    with plain_faults(path):
        was_cut_short = Path(f"{path.resolve()}-journal").exists()
        connection = _open(path, "mode=ro" if read_only and not was_cut_short else "mode=rw")
        try:
            _check_identity(connection, path)
            _check_whole(connection, path)
            if read_only:
                connection.execute("PRAGMA query_only = ON")
                return connection
            # WAL corrupts on shared drives. EXTRA also syncs the journal's removal, the true commit.
            # On macOS, only fullfsync reaches the disk.
            for pragma in ("journal_mode = DELETE", "synchronous = EXTRA", "fullfsync = ON", "foreign_keys = ON"):
                connection.execute(f"PRAGMA {pragma}")
            connection.execute("PRAGMA recursive_triggers = ON")
        except BaseException:
            connection.close()
            raise
    return connection


def glance(path: Path) -> sqlite3.Connection:
    """Return a read-only connection that takes no lock and checks nothing. It reads what it can of a damaged file."""
    connection = _open(path, "mode=ro&immutable=1")
    connection.execute("PRAGMA writable_schema = ON")  # SQLite then tolerates a file that is cut short
    return connection


def create(path: Path) -> None:
    """Make an empty lab file. Raises `NameTaken` if there is one, even if it has only just appeared."""
    _check_sqlite()
    check_new_path(path)
    with replacing(path, overwrite=False) as scratch, plain_faults(path), closing(_open(scratch)) as connection:
        migrate(connection)


@contextmanager
def staging(path: Path) -> Iterator[Path]:
    """Yield a private place in which to make and fill a new lab file. It is moved to `path` if the block succeeds.

    Raises `NameTaken` if another program has made a file there first.
    """
    check_new_path(path)
    with replacing(path, overwrite=False) as scratch:
        # In a folder, it can have its real name, which is the one that error messages should give.
        folder = scratch.with_name(f".{secrets.token_hex(6)}.part")
        folder.mkdir()
        try:
            yield folder / path.name
            retry_while_locked(lambda: (folder / path.name).replace(scratch))
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def check_new_path(path: Path) -> None:
    if path.suffix.lower() != SUFFIX:
        raise LpaError(f'A lab file\'s name ends in {SUFFIX}. Try "{path.stem or "lab"}{SUFFIX}".')
    if path.exists():
        raise NameTaken(path)
    if places.is_backup(path):
        raise LpaError(f"{path} would be taken for a backup. Choose an ordinary name, outside any backup folder.")


def format_version(connection: sqlite3.Connection) -> int:
    return _pragma(connection, "user_version")


def is_older_format(connection: sqlite3.Connection) -> bool:
    return format_version(connection) < schema.FORMAT_VERSION


def data_version(connection: sqlite3.Connection) -> int:
    """Return a number that changes whenever another connection has written to the file."""
    return _pragma(connection, "data_version")


@contextmanager
def waiting_for_locks(connection: sqlite3.Connection, seconds: float) -> Iterator[None]:
    """Wait this long for another program's lock, in place of the usual time."""
    connection.execute(f"PRAGMA busy_timeout = {int(seconds * 1000)}")
    try:
        yield
    finally:
        connection.execute(f"PRAGMA busy_timeout = {int(LOCK_WAIT_S * 1000)}")


@contextmanager
def write_transaction(connection: sqlite3.Connection, may_upgrade: bool = False) -> Iterator[None]:
    """Hold the write lock for the block, and roll back whatever the block has not committed."""
    with ExitStack() as stack:
        if may_upgrade:
            stack.enter_context(waiting_for_locks(connection, _UPGRADE_WAIT_S))
            # Changes stay in memory until the commit, so that the old contents can still be read and backed up.
            connection.execute("PRAGMA cache_spill = OFF")
            stack.callback(connection.execute, "PRAGMA cache_spill = ON")
        # Immediate, so that what is read inside cannot change before it is built upon.
        connection.execute("BEGIN IMMEDIATE")
        stack.callback(_roll_back, connection)
        yield


@contextmanager
def savepoint(connection: sqlite3.Connection, keep: bool = True) -> Iterator[None]:
    """Run the block in a transaction that may be nested. It is rolled back if it raises, or if `keep` is false."""
    connection.execute("SAVEPOINT block")
    try:
        yield
    except BaseException:
        keep = False
        raise
    finally:
        if connection.in_transaction:  # some errors end the whole transaction
            if not keep:
                connection.execute("ROLLBACK TO block")
            connection.execute("RELEASE block")


def upgraded_copy(connection: sqlite3.Connection) -> sqlite3.Connection:
    """Return a copy of the file in memory, in the current format."""
    copy = sqlite3.connect(":memory:", isolation_level=None)
    try:
        with savepoint(connection):
            is_older = is_older_format(connection)  # this takes the read lock, for which `backup` would wait for ever
            connection.backup(copy)
        copy.execute("PRAGMA foreign_keys = ON")
        if is_older:
            migrate(copy)
    except BaseException:
        copy.close()
        raise
    return copy


def migrate(connection: sqlite3.Connection) -> None:
    """Bring the file to the current format, all the way or not at all."""
    db = Database(connection, execute_plugins=False)
    with db.atomic():
        schema.migrations.apply(db)


def copy_verified(source: Path, target: Path, progress: Progress = silent) -> None:
    """Copy a lab file as it is at one moment. The copy gets its name only once it has been checked."""
    with closing(connect(source)) as connection:
        copy_connection(connection, source, target, progress)


def copy_connection(
    connection: sqlite3.Connection, source: Path, target: Path, progress: Progress = silent, overwrite: bool = True
) -> None:
    """Copy an open lab file to `target`, and check the copy. `source` gives its name and permissions."""

    def report(status: int, remaining: int, total: int) -> None:
        if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            raise StorageError(f"{source.name} is locked by another program. Close it, then try again.")
        progress(1 - remaining / max(total, 1))

    with replacing(target, like=source, overwrite=overwrite) as scratch, closing(_open(scratch)) as copy:
        copy.execute("PRAGMA journal_mode = OFF")  # the scratch file is worthless until it is whole
        with plain_faults(target):
            connection.backup(copy, pages=4096, progress=report)
        with plain_faults(source):
            _quick_check(copy, source)


def overwrite(path: Path, source: Path, kept: Path) -> None:
    """Give a lab file the contents of another, having first kept its own bytes.

    It stays the same file, so its owner, its permissions and any links to it hold. A sound file changes in one
    transaction. A damaged one cannot, and has nothing to lose by being cut short.
    """
    # Closing any handle on the file would drop SQLite's lock on it, so this one outlasts the connection.
    with path.open("rb") as raw, ExitStack() as stack:
        try:
            live = stack.enter_context(closing(connect(path)))
        except LpaError as refusal:
            if isinstance(refusal, StorageError) and not isinstance(refusal, DamagedFile):
                raise
            live = None  # it is damaged, or is not a lab file that this version can open
        if live:
            with plain_faults(path):
                live.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
        with replacing(kept, like=path) as scratch, scratch.open("wb") as copy:
            shutil.copyfileobj(raw, copy)
        if live:
            with suppress(DamagedFile), closing(connect(source)) as new, plain_faults(path):
                new.backup(live)
                return
    set_journal_aside(path, kept)
    with path.open("rb+") as old, source.open("rb") as good:
        shutil.copyfileobj(good, old)
        old.truncate()
    sync(path)


def set_journal_aside(path: Path, kept: Path) -> None:
    """Move a journal left by a crash to the kept copy, as SQLite would play it into the new contents."""
    if (journal := Path(f"{path.resolve()}-journal")).exists():
        retry_while_locked(lambda: shutil.move(journal, f"{kept}-journal"))


def _open(path: Path, options: str = "mode=rw") -> sqlite3.Connection:
    address = path.absolute().as_uri()
    if not address.startswith("file:///"):  # SQLite wants a Windows share as a path, not as a host
        address = address.replace("file://", "file:////", 1)
    return sqlite3.connect(f"{address}?{options}", uri=True, timeout=LOCK_WAIT_S, isolation_level=None)


def _pragma(connection: sqlite3.Connection, name: str) -> int:
    return int(connection.execute(f"PRAGMA {name}").fetchone()[0])


def _roll_back(connection: sqlite3.Connection) -> None:
    with suppress(sqlite3.ProgrammingError):  # closing it has rolled it back already
        connection.rollback()


def _check_sqlite() -> None:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        raise OldSQLite


def _check_identity(connection: sqlite3.Connection, path: Path) -> None:
    if _pragma(connection, "application_id") != schema.APPLICATION_ID:
        raise LpaError(f"{path.name} is another program's database, not a lab file. Choose a {SUFFIX} file.")
    if (version := format_version(connection)) > schema.FORMAT_VERSION:
        raise LpaError(
            f"{path.name} was saved by a newer LPA Desk (format {version}; this one reads up to "
            f"{schema.FORMAT_VERSION}). It was left as it is. Update LPA Desk to open it."
        )


def _check_whole(connection: sqlite3.Connection, path: Path) -> None:
    """Raise if the file is cut short or, unless it is too large to check quickly, has unreadable pages."""
    connection.execute("BEGIN")  # hold the file still while its size is compared
    size = _pragma(connection, "page_count") * _pragma(connection, "page_size")
    if path.stat().st_size < size:
        raise DamagedFile(path, "it is cut short")
    if size <= _CHECK_ON_OPENING_BYTES:
        _quick_check(connection, path)
    connection.execute("COMMIT")


def _quick_check(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
        raise DamagedFile(path, "some of its pages are unreadable")
