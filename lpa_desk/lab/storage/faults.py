"""The errors that reading or writing a lab file can raise, each with a message that says what to do."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lpa_desk.support.errors import LpaError

OLDEST_SQLITE = (3, 37)  # the first with STRICT tables


class StorageError(LpaError):
    """The file could not be read or written. Nothing was changed, and trying again may work."""


class DamagedFile(StorageError):
    def __init__(self, path: Path, how: str) -> None:
        super().__init__(
            f"{path.name} is damaged or is not a lab file ({how}). It was left as it is. "
            "Restore a backup, or choose another file."
        )
        self.path = path


class OldSQLite(StorageError):
    """This Python's SQLite cannot read the tables of a lab file, and would report them as damaged."""

    def __init__(self) -> None:
        super().__init__(
            f"LPA Desk needs SQLite {'.'.join(map(str, OLDEST_SQLITE))} or newer, but this Python has SQLite "
            f"{'.'.join(map(str, sqlite3.sqlite_version_info))}. No lab file was read or changed. "
            "Install LPA Desk with a Python that brings its own SQLite, such as one from conda-forge or uv, "
            "or update this computer's SQLite."
        )


class ReadOnlyLab(LpaError):
    """A write was asked of a backup, or of a lab that was opened only to be looked at."""


class StaleView(LpaError):
    """The record changed after the user saw it, so the edit was stopped."""


@contextmanager
def plain_faults(path: Path) -> Iterator[None]:
    """Turn SQLite's storage errors into `StorageError`. Mistakes in our own SQL pass through as they are."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # the primary code, without its detail
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise DamagedFile(path, str(error)) from error
        if code not in _MESSAGES:
            raise
        raise StorageError(_MESSAGES[code].format(path.name)) from error
    except UnicodeEncodeError as error:
        raise LpaError("The text holds a character that cannot be stored. Type it again.") from error


_LOCKED = "{} is locked by another program, so nothing was stored. Close that program, then try again."
_MESSAGES = {
    sqlite3.SQLITE_BUSY: _LOCKED,
    sqlite3.SQLITE_LOCKED: _LOCKED,
    sqlite3.SQLITE_FULL: "The disk that holds {} is full, so nothing was stored. Free some space, then try again.",
    sqlite3.SQLITE_READONLY: (
        "{} or its folder is read-only, so nothing was stored. Allow writing, or save the lab elsewhere."
    ),
    sqlite3.SQLITE_CANTOPEN: (
        "{} or its folder cannot be opened for this, so nothing was stored. "
        "Check that the drive is connected and that you may read and write there."
    ),
    sqlite3.SQLITE_IOERR: (
        "The disk failed while using {}, so nothing was stored. Check that it is connected and not full."
    ),
}
