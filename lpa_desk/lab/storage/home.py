"""Telling a lab's main file from a copy of it.

A copy that LPA Desk took is marked as one. A file that was simply copied is not, so each file remembers its home: the
computer and the path at which it was the main file. Found anywhere else, it is a copy, unless it has merely been moved.
"""

import datetime as dt
import hashlib
import json
import platform
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from lpa_desk.lab.storage.lineage import LabCopy

_MARKS = "SELECT token, home, copy_of, coalesce(copied_at, (SELECT at FROM event ORDER BY id DESC LIMIT 1)) FROM lab"


class Origin(NamedTuple):
    """The main file that a copy came from, and the time up to which the copy holds that file's work."""

    name: str
    at: str
    is_certain: bool = True
    """False for a file from another computer, which may have been moved here and not copied."""

    @property
    def date(self) -> dt.date:
        return dt.date.fromisoformat(self.at[:10])


def origin(path: Path, rows: Callable[[str], list[Any]]) -> Origin | None:
    """Return where a file was copied from, or None if it is the main file. `rows` runs a query on it."""
    [(token, home, copy_of, at)] = rows(_MARKS)
    if copy_of is not None:
        return Origin(copy_of, at)
    if home is None or at is None:
        return None
    (computer, place, inode), (this_computer, this_place, this_inode) = json.loads(home), json.loads(address(path))
    if place == this_place and (computer == this_computer or inode == this_inode):
        return None
    name = place.replace("\\", "/").rpartition("/")[2]
    if computer != this_computer:
        return Origin(name, at, is_certain=False)
    with suppress(OSError):
        if not Path(place).samefile(path) and LabCopy(Path(place)).token == token:
            return Origin(name, at)
    return None


def last_place(rows: Callable[[str], list[Any]]) -> Path | None:
    """Return the path at which a file, or the lab that it is a backup of, was last written as the main file."""
    [(home, copy_of)] = rows("SELECT home, copy_of FROM lab")
    if home is None or copy_of is not None:
        return None
    _, place, _ = json.loads(home)
    return Path(place.replace("\\", "/"))  # it may have been written on Windows


def note(path: Path, execute: Callable[..., Any]) -> None:
    """Before a write, record a main file's present home, or the time at which a copy parted from it."""
    if found := origin(path, lambda sql: execute(sql).fetchall()):
        execute("UPDATE lab SET copied_at = ? WHERE copied_at IS NULL", [found.at])
    else:
        execute(
            "UPDATE lab SET home = ?1, copied_at = NULL WHERE home IS NOT ?1 OR copied_at NOT NULL", [address(path)]
        )


def address(path: Path) -> str:
    """Return a file's computer, path and inode as JSON. The inode tells the file when a computer changes its name."""
    place, inode = path.resolve(), None
    with suppress(OSError):
        inode = place.stat().st_ino
    if place.parent.match(".*.part"):  # a new file, which `sqlite_file.staging` is about to move up
        place = place.parent.with_name(place.name)
    return json.dumps([hashlib.sha256(platform.node().encode()).hexdigest()[:12], str(place), inode])
