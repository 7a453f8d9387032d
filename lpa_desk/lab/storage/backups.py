"""Making, listing and restoring the verified backups of a lab file, which are kept beside it and thinned with age.

The computer's clock may have been wrong, so backups are ordered by the work that they hold (see `lineage`).
"""

import datetime as dt
import os
import re
import secrets
import sqlite3
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from functools import cmp_to_key
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from lpa_desk.lab.storage import clock, home, places, sqlite_file
from lpa_desk.lab.storage.faults import DamagedFile, StorageError, plain_faults
from lpa_desk.lab.storage.lineage import LabCopy, is_later, is_newer_state
from lpa_desk.support.errors import LpaError
from lpa_desk.support.files import cannot_write, replacing, share_like
from lpa_desk.support.progress import Progress, silent
from lpa_desk.support.quantity import several

_NAME = re.compile(r"(\d{4}-\d\d-\d\d_\d{6}\.\d{3})_([a-z-]+)\.lpa")
_STAMP = "%Y-%m-%d_%H%M%S.%f"
_ALWAYS_KEPT = 10  # the latest backups, however close in time; more would give finer steps back, but take more space
_HELD = ".held"  # the suffix of an empty file that protects the backup of the same name from thinning
# This file names the backup that was last restored, and then every backup that existed then, one a line.
_LAST_RESTORE = ".last-restore"
_ABANDONED_AFTER_S = 24 * 3600  # a partial backup of this age is no longer being written
# After a longer gap between backups, or a step back in time, the clock is not trusted until it has run on
# for this many days, with backups on this many of them.
_LONGEST_USUAL_GAP_DAYS = 45
_TRUSTED_AFTER_DAYS = 14
_TRUSTED_AFTER_BACKUP_DAYS = 5


class Backup(NamedTuple):
    """A backup file, with the time and the occasion (such as "before-import") that its name gives."""

    made: dt.datetime
    occasion: str
    path: Path


class BackupOutcome(NamedTuple):
    """The files that hold a lab's present state after `make_all`, and why any other could not be made."""

    backup: Backup | None  # the one beside the lab file
    second_folder: Path | None
    copies: list[Path]
    failures: list[LpaError]

    def in_words(self) -> list[str]:
        lines = [f"Failed: {failure}" for failure in self.failures]
        if self.copies:
            lines += ["These checked copies hold all the work so far:", *map(str, self.copies)]
        if self.second_folder is None:
            lines.append("There is no second backup folder, so no copy would survive the loss of this disk.")
        return lines


class LabContents(NamedTuple):
    experiments: int
    cultures: int
    censuses: int
    last_change: str

    def __str__(self) -> str:
        held = f"{several(self.censuses, 'census', 'censuses')} of {several(self.cultures, 'culture')}"
        return f"{held} in {several(self.experiments, 'experiment')}; last changed {self.last_change}"


def folder(lab_path: Path) -> Path:
    """Return a lab file's backup folder. A symbolic link uses that of its target, unless it already has its own."""
    beside = lab_path.with_name(f"{lab_path.name}.backups")
    if lab_path.is_symlink() and lab_path.exists() and not beside.exists():
        return folder(Path(os.path.realpath(lab_path)))
    return beside


def listed(backup_folder: Path) -> list[Backup]:
    """Return the backups in a folder, latest work first. Those that are unreadable, or of another lab, come last."""
    own = _by_work(backup_folder, LabCopy(backup_folder.with_suffix("")))
    return [*own, *(backup for backup in _by_date(backup_folder) if backup not in own)]


def of_lab(lab_path: Path) -> list[Backup]:
    """Return the readable backups of this lab and no other, latest work first."""
    return list(_by_work(folder(lab_path), LabCopy(lab_path)))


def make(lab_path: Path, occasion: str, progress: Progress = silent) -> Backup:
    """Make a verified backup, and thin the older ones."""
    now = dt.datetime.now()
    place = _writable_folder(folder(lab_path), lab_path)
    while (target := place / _dated_name(now, occasion)).exists():
        now += dt.timedelta(milliseconds=1)
    sqlite_file.copy_verified(lab_path, target, progress)
    made = Backup(now, occasion, target)
    _thin(folder(lab_path), made)
    return made


def keep_current(lab_path: Path, progress: Progress = silent) -> Backup:
    """Return a sound backup that holds just what the lab holds, making one if need be, in the second folder too."""
    outcome = make_all(lab_path, progress)
    if outcome.failures:
        raise outcome.failures[0]
    assert outcome.backup is not None
    return outcome.backup


def make_all(lab_path: Path, progress: Progress = silent) -> BackupOutcome:
    """Bring up to date the backup beside the lab, that in the second folder, and the latest copy there.

    Each is tried even if another fails, since a full disk is just when the second folder matters. A damaged lab raises.
    """
    [(second,)] = _rows(lab_path, "SELECT second_backup_folder FROM lab")
    outcome = BackupOutcome(None, Path(second) if second else None, [], [])
    try:
        source = _identical_backup(lab_path) or make(lab_path, "census-day", progress)
        outcome = outcome._replace(backup=source, copies=[source.path])
    except DamagedFile:
        raise
    except LpaError as failure:
        outcome.failures.append(failure)
        source = Backup(dt.datetime.now(), "census-day", lab_path)
    if second and not Path(second).is_dir():
        mend = "Check that its drive is connected, or choose another."
        outcome.failures.append(StorageError(f"No backup could be made in {second}: there is no such folder. {mend}"))
    elif second:
        for copy_to in (_mirror, _keep_latest_copy):
            try:
                if copy := copy_to(source, Path(second), lab_path):
                    outcome.copies.append(copy)
            except LpaError as failure:
                outcome.failures.append(failure)
    return outcome


def made_today(lab_path: Path) -> bool:
    """Return whether this lab file, as opposed to one that a restore has replaced, was backed up today."""
    today, lab_file = dt.date.today(), LabCopy(lab_path)
    copies = (LabCopy(backup.path) for backup in _by_date(folder(lab_path)) if backup.made.date() == today)
    # A clock that is behind can show the date of an old backup, which later events then give away.
    return any(
        lab_file.includes(copy) and not lab_file.has_events_after(copy.event_count or 0, today) for copy in copies
    )


def contents(path: Path) -> LabContents:
    """Return a summary of what a lab file or backup holds, without upgrading it. Raises if it is damaged."""
    [row] = _rows(
        path,
        "SELECT (SELECT count(*) FROM experiment WHERE NOT withdrawn), "
        "(SELECT count(*) FROM culture WHERE NOT withdrawn), "
        "(SELECT count(*) FROM census WHERE status IN ('counted', 'done')), "
        "coalesce((SELECT replace(substr(at, 1, 16), 'T', ' ') FROM event ORDER BY id DESC LIMIT 1), 'never')",
    )
    return LabContents(*row)


def adjusted_since(lab_path: Path, backup_path: Path) -> list[tuple[str, int]]:
    """Return the culture's name and the day of each bottle that has been finished at the bench since the backup."""
    finished = (
        "SELECT culture_id, day, this.name || iif((SELECT count(*) FROM culture WHERE name = this.name "
        "AND NOT withdrawn) > 1, ' of ' || experiment.name, '') FROM census "
        "JOIN culture AS this ON this.id = culture_id JOIN treatment ON treatment.id = treatment_id "
        "JOIN experiment ON experiment.id = experiment_id "
        "WHERE status = 'done' AND instruction_id IS NOT NULL ORDER BY day, culture_id"
    )
    in_lab = _rows(lab_path, finished)
    in_backup = {(culture_id, day) for culture_id, day, _ in _rows(backup_path, finished)}
    return [(name, day) for culture_id, day, name in in_lab if (culture_id, day) not in in_backup]


def newest_good(lab_path: Path) -> Backup | None:
    """Return the undamaged backup of this lab that holds the latest work."""
    return next(filter(_is_sound, of_lab(lab_path)), None)


def hold(backup_path: Path) -> None:
    """Protect a backup from thinning, because someone has chosen to go back to it."""
    if _NAME.fullmatch(backup_path.name):
        with suppress(OSError):
            backup_path.with_suffix(_HELD).touch()


def restore(lab_path: Path, backup_path: Path) -> Path | None:
    """Give the lab file a backup's contents, and return where its old bytes were kept (None if it was missing)."""
    hold(backup_path)
    kept = lab_path.with_name(f"{lab_path.stem} replaced {dt.datetime.now().strftime(_STAMP)[:-3]}{sqlite_file.SUFFIX}")
    try:
        with tempfile.TemporaryDirectory() as scratch:
            checked = Path(scratch) / lab_path.name
            sqlite_file.copy_verified(backup_path, checked)
            was_there = lab_path.exists()
            if was_there:
                sqlite_file.overwrite(lab_path, checked, kept)
            else:
                sqlite_file.set_journal_aside(lab_path, kept)
                sqlite_file.copy_verified(checked, lab_path)
    except OSError as error:
        raise cannot_write(lab_path, error) from error
    _note_restore(lab_path, backup_path)
    return kept if was_there else None


def last_restored(lab_path: Path) -> float | None:
    """Return when a backup was last restored to this lab file, as a POSIX time, or None if none is known to be."""
    try:
        return (folder(lab_path) / _LAST_RESTORE).stat().st_mtime
    except OSError:
        return None


def thinned_out(latest_first: list[Backup], now: dt.datetime) -> list[Backup]:
    """Return the backups to delete: all but the latest ten, one for each `_period`, and those made before an upgrade.

    Only neighbours are compared, so that a wrongly dated backup cannot displace one that is really that old.
    """
    return [
        backup
        for later, backup in pairwise(latest_first[_ALWAYS_KEPT - 1 :])
        if _period(backup, now) == _period(later, now) and backup.occasion != "before-upgrade"
    ]


def _period(backup: Backup, now: dt.datetime) -> str:
    """Return the backup's day if it is under 60 days old, its month if it is under two years old, or else its year."""
    age_days = (now - backup.made).days
    if age_days < 60:
        return f"{backup.made:%Y-%m-%d}"
    return backup.made.strftime("%Y-%m" if age_days < 730 else "%Y")


def _dated_name(made: dt.datetime, occasion: str) -> str:
    return f"{made.strftime(_STAMP)[:-3]}_{occasion}{sqlite_file.SUFFIX}"


def _rows(path: Path, sql: str) -> list[Any]:
    with closing(sqlite_file.connect(path, read_only=True)) as connection, plain_faults(path):
        return connection.execute(sql).fetchall()


def _by_date(backup_folder: Path) -> list[Backup]:
    """Return the files that are named like backups, by the dates in their names, newest first."""
    found = []
    for path in _files(backup_folder, "*.lpa"):
        with suppress(ValueError, OSError):  # an impossible date, or a file that may not be looked at
            if (match := _NAME.fullmatch(path.name)) and path.is_file():
                found.append(Backup(dt.datetime.strptime(match[1], _STAMP), match[2], path))
    return sorted(found, reverse=True)


def _by_work(backup_folder: Path, lab_file: LabCopy) -> dict[Backup, LabCopy]:
    """Return this lab's readable backups, latest work first. If its file is lost, take the lab with most backups."""
    copies = {backup: LabCopy(backup.path) for backup in _by_date(backup_folder)}
    readable = {backup: copy for backup, copy in copies.items() if copy.token and copy.event_count is not None}
    tokens = Counter(copy.token for copy in reversed(readable.values()))
    token = lab_file.token or max(tokens, key=tokens.__getitem__, default=None)
    now = dt.datetime.now()

    def compare(one: Backup, other: Backup) -> int:
        if one < other:  # `is_later` wants the one with the later name first
            return -compare(other, one)
        return -1 if is_later(copies[one], copies[other], lab_file, now) else 1

    own = [backup for backup, copy in readable.items() if copy.token == token]
    return _restored_first({backup: copies[backup] for backup in sorted(own, key=cmp_to_key(compare))}, backup_folder)


def _note_restore(lab_path: Path, backup_path: Path) -> None:
    names = [backup_path.name, *(backup.path.name for backup in _by_date(folder(lab_path)))]
    # Without the note, backups are ordered by their events alone.
    with suppress(LpaError):
        _writable_folder(folder(lab_path), lab_path)
        with replacing(folder(lab_path) / _LAST_RESTORE, like=lab_path) as scratch:
            scratch.write_text("\n".join(names), "utf-8", "replace")


def _restored_first(copies: dict[Backup, LabCopy], backup_folder: Path) -> dict[Backup, LabCopy]:
    """Put the backup that was last restored, and those that have built on it since, before those that it undid."""
    try:
        restored_name, *older_names = (backup_folder / _LAST_RESTORE).read_text("utf-8").splitlines()
    except (OSError, ValueError):
        return copies
    restored = {backup: copy for backup, copy in copies.items() if backup.path.name == restored_name}
    since = {
        backup: copy
        for backup, copy in copies.items()
        if backup.path.name not in older_names and any(map(copy.includes, restored.values()))
    }
    return since | restored | copies


def _identical_backup(lab_path: Path) -> Backup | None:
    lab_file = LabCopy(lab_path)
    for backup in _by_date(folder(lab_path)):
        copy = LabCopy(backup.path)
        if copy.event_count == lab_file.event_count and copy.includes(lab_file, thoroughly=True) and _is_sound(backup):
            return backup
    return None


def _is_sound(backup: Backup) -> bool:
    try:
        contents(backup.path)
    except LpaError:
        return False
    return True


def _mirror(backup: Backup, second_folder: Path, lab_path: Path) -> Path:
    """Copy a backup to the second backup folder, unless a sound copy is there already, and return the copy."""
    usual, name = second_folder / folder(lab_path).name, _dated_name(backup.made, backup.occasion)
    for each in _by_date(usual):
        if each.path.name == name and _is_sound(each):
            return each.path
    target = _writable_folder(usual, lab_path) / name
    sqlite_file.copy_verified(backup.path, target)
    _thin(usual, backup._replace(path=target))
    return target


def _keep_latest_copy(backup: Backup, second_folder: Path, lab_path: Path) -> Path | None:
    """Replace the copy with a fixed name, and return it. If it holds later work, leave it and return None."""
    state = LabCopy(backup.path)
    target = second_folder / f"{lab_path.stem}{places.LATEST_COPY_MARK}{sqlite_file.SUFFIX}"
    with_token = target.with_stem(f"{target.stem}-{state.token}")
    if LabCopy(with_token).token or LabCopy(target).token not in (None, state.token):  # another lab has this name
        target = with_token
    there = LabCopy(target)
    is_newer = is_newer_state(state, there, dt.datetime.now())
    if is_newer and not state.includes(there):  # the two have parted, and only the main file's side is to be shown
        is_newer = not _is_a_copy(lab_path)
    if is_newer or not _is_sound(backup._replace(path=target)):
        sqlite_file.copy_verified(backup.path, target)
        return target
    return target if state.includes(there) else None


def _is_a_copy(lab_path: Path) -> bool:
    with suppress(sqlite3.OperationalError):  # older formats do not say
        return home.origin(lab_path, lambda sql: _rows(lab_path, sql)) is not None
    return False


def _writable_folder(usual: Path, lab_path: Path) -> Path:
    """Make and return the backup folder, or a "-shared" one beside it if its owner has shut this user out."""
    try:
        usual.mkdir(exist_ok=True)
        share_like(usual, lab_path)
        probe = usual / f".{secrets.token_hex(6)}.part.lpa"
        try:
            os.close(os.open(probe, os.O_CREAT | os.O_WRONLY))
            probe.unlink()
        except PermissionError:
            usual = usual.with_name(f"{usual.name}-shared")
            usual.mkdir(exist_ok=True)
            share_like(usual, lab_path)
    except OSError as error:
        raise StorageError(
            f"No backup could be made in {usual}: {error.strerror}. "
            "Check that its drive is connected and that you may write there."
        ) from error
    return usual


def _files(backup_folder: Path, pattern: str) -> list[Path]:
    """Return the matching files in the backup folder and in the "-shared" one beside it."""
    found: list[Path] = []
    for each in (backup_folder, backup_folder.with_name(f"{backup_folder.name}-shared")):
        with suppress(OSError):
            found += each.glob(pattern)
    return found


def _thin(backup_folder: Path, newest: Backup) -> None:
    """Delete this lab's surplus backups, and what interrupted backups left behind, unless the clock is in doubt."""
    copies = _by_work(backup_folder, LabCopy(newest.path))
    earlier = [backup for backup in copies if backup.path != newest.path]
    if _is_clock_in_doubt([backup.made.date() for backup in (*reversed(earlier), newest)]):
        return
    in_order = list(copies)
    for backup in thinned_out(in_order, newest.made):
        # The last backup before a restore holds work that no later one has.
        is_superseded = copies[in_order[in_order.index(backup) - 1]].includes(copies[backup])
        with suppress(OSError):  # what cannot be deleted today can be tomorrow
            if is_superseded and backup.path != newest.path and not backup.path.with_suffix(_HELD).exists():
                backup.path.unlink()
    for path in _files(backup_folder, ".*.part.lpa"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S:
                path.unlink()


def _is_clock_in_doubt(backup_dates: list[dt.date]) -> bool:
    *earlier, current = clock.runs_of_dates(backup_dates, _LONGEST_USUAL_GAP_DAYS)
    has_run_on = (current[-1] - current[0]).days >= _TRUSTED_AFTER_DAYS
    return bool(earlier) and not (has_run_on and len(set(current)) >= _TRUSTED_AFTER_BACKUP_DAYS)
