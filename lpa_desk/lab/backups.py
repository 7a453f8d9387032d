"""Verified copies of a lab file, kept in a folder beside it and thinned with age."""

import datetime as dt
import os
import re
import secrets
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from lpa_desk.errors import LpaError
from lpa_desk.files import cannot_write, share_like
from lpa_desk.lab import storage
from lpa_desk.lab.faults import StorageError, plain_faults
from lpa_desk.progress import Progress, silent
from lpa_desk.quantity import several

_NAME = re.compile(r"(\d{4}-\d\d-\d\d_\d{6}\.\d{3})_([a-z-]+)\.lpa")
_STAMP = "%Y-%m-%d_%H%M%S.%f"
_ALWAYS_KEPT = 10
_HELD = ".held"
_ABANDONED_AFTER_S = 24 * 3600


class Backup(NamedTuple):
    made: dt.datetime
    occasion: str
    path: Path


class Contents(NamedTuple):
    experiments: int
    cultures: int
    censuses: int
    last_change: str

    def __str__(self) -> str:
        held = f"{several(self.censuses, 'census', 'censuses')} of {several(self.cultures, 'culture')}"
        return f"{held} in {several(self.experiments, 'experiment')}; last changed {self.last_change}"


def folder(lab_path: Path) -> Path:
    return lab_path.with_name(f"{lab_path.name}.backups")


def listed(backup_folder: Path) -> list[Backup]:
    """Newest first."""
    matches = ((_NAME.fullmatch(path.name), path) for path in _files(backup_folder, "*.lpa"))
    found = (Backup(dt.datetime.strptime(match[1], _STAMP), match[2], path) for match, path in matches if match)
    return sorted(found, reverse=True)


def make(lab_path: Path, occasion: str, progress: Progress = silent) -> Backup:
    now = dt.datetime.now()
    target = _writable(folder(lab_path), lab_path) / f"{now.strftime(_STAMP)[:-3]}_{occasion}{storage.SUFFIX}"
    storage.copy_verified(lab_path, target, progress)
    _thin(folder(lab_path), now)
    return Backup(now, occasion, target)


def keep_current(lab_path: Path, progress: Progress = silent) -> Backup:
    """Back up, to the second folder too, unless the newest backup holds everything already."""
    newest = next(iter(listed(folder(lab_path))), None)
    last_event, second_folder = _standing(lab_path)
    if newest is None or not _ends_with(newest, last_event):
        newest = make(lab_path, "census-day", progress)
    if second_folder:
        _mirror(newest, Path(second_folder), lab_path)
    return newest


def made_today(lab_path: Path) -> bool:
    return any(backup.made.date() == dt.date.today() for backup in listed(folder(lab_path)))


def contents(path: Path) -> Contents:
    """What a lab file or backup holds, without upgrading it. Raises if it is damaged."""
    with closing(storage.connect(path)) as connection, plain_faults(path):
        row = connection.execute(
            "SELECT (SELECT count(*) FROM experiment WHERE NOT withdrawn), "
            "(SELECT count(*) FROM culture WHERE NOT withdrawn), "
            "(SELECT count(*) FROM census WHERE status IN ('counted', 'done')), "
            "(SELECT replace(substr(at, 1, 16), 'T', ' ') FROM event ORDER BY id DESC LIMIT 1)"
        ).fetchone()
    return Contents(row[0], row[1], row[2], row[3] or "never")


def adjusted_since(lab_path: Path, backup_path: Path) -> list[tuple[str, int]]:
    """The cultures and days that were finished at the bench in the lab file, but not in the backup."""
    finished = []
    for path in (lab_path, backup_path):
        with closing(storage.connect(path)) as connection, plain_faults(path):
            rows = connection.execute(
                "SELECT culture_id, day, this.name || iif((SELECT count(*) FROM culture WHERE name = this.name "
                "AND NOT withdrawn) > 1, ' of ' || experiment.name, '') FROM census "
                "JOIN culture AS this ON this.id = culture_id JOIN treatment ON treatment.id = treatment_id "
                "JOIN experiment ON experiment.id = experiment_id "
                "WHERE status = 'done' AND instruction_id IS NOT NULL"
            )
            finished.append({(day, culture_id): name for culture_id, day, name in rows})
    return [(finished[0][key], key[0]) for key in sorted(finished[0].keys() - finished[1].keys())]


def newest_good(lab_path: Path) -> Backup | None:
    for backup in listed(folder(lab_path)):
        with suppress(LpaError):
            contents(backup.path)
            return backup
    return None


def hold(backup_path: Path) -> None:
    """Never thin this backup away: someone has chosen to go back to it."""
    if _NAME.fullmatch(backup_path.name):
        with suppress(OSError):
            backup_path.with_suffix(_HELD).touch()


def restore(lab_path: Path, backup_path: Path) -> Path | None:
    """Give the lab file a backup's contents. Returns where the old contents were kept, byte for byte."""
    hold(backup_path)
    kept = lab_path.with_name(f"{lab_path.stem} replaced {dt.datetime.now().strftime(_STAMP)[:-3]}{storage.SUFFIX}")
    try:
        with tempfile.TemporaryDirectory() as scratch:
            storage.copy_verified(backup_path, checked := Path(scratch) / lab_path.name)
            if lab_path.exists():
                storage.overwrite(lab_path, checked, kept)
                return kept
            storage.set_journal_aside(lab_path, kept)
            storage.copy_verified(checked, lab_path)
            return None
    except OSError as error:
        raise cannot_write(lab_path, error) from error


def surplus(backups: list[Backup], now: dt.datetime) -> list[Backup]:
    """Those to delete. Kept: the newest ten, then one a day for 60 days, a month for two years, a year."""
    periods = set()
    extra = []
    for place, backup in enumerate(sorted(backups, reverse=True)):
        age = (now - backup.made).days
        period = backup.made.strftime("%Y-%m-%d" if age < 60 else "%Y-%m" if age < 730 else "%Y")
        if place >= _ALWAYS_KEPT and period in periods and backup.occasion != "before-upgrade":
            extra.append(backup)
        periods.add(period)
    return extra


def _standing(path: Path) -> tuple[object, str | None]:
    """A file's last event, and its second backup folder."""
    with closing(storage.connect(path)) as connection, plain_faults(path):
        last_event = connection.execute("SELECT * FROM event ORDER BY id DESC LIMIT 1").fetchone()
        return last_event, connection.execute("SELECT second_backup_folder FROM lab").fetchone()[0]


def _ends_with(backup: Backup, last_event: object) -> bool:
    try:
        return _standing(backup.path)[0] == last_event
    except LpaError:
        return False


def _mirror(backup: Backup, second_folder: Path, lab_path: Path) -> None:
    usual = second_folder / folder(lab_path).name
    if all(each.path.name != backup.path.name for each in listed(usual)):
        storage.copy_verified(backup.path, _writable(usual, lab_path) / backup.path.name)
        _thin(usual, backup.made)


def _writable(usual: Path, lab_path: Path) -> Path:
    """The backup folder, open to all who may use the lab file; or one beside it, if its owner has shut us out."""
    try:
        usual.mkdir(exist_ok=True)
        share_like(usual, lab_path)
        try:
            os.close(os.open(probe := usual / f".{secrets.token_hex(6)}.part.lpa", os.O_CREAT | os.O_WRONLY))
            probe.unlink()
        except PermissionError:
            (usual := usual.with_name(f"{usual.name}-shared")).mkdir(exist_ok=True)
            share_like(usual, lab_path)
    except OSError as error:
        raise StorageError(
            f"No backup could be made in {usual}: {error.strerror}. "
            "Check that its drive is connected and that you may write there."
        ) from error
    return usual


def _files(backup_folder: Path, pattern: str) -> list[Path]:
    found: list[Path] = []
    for each in (backup_folder, backup_folder.with_name(f"{backup_folder.name}-shared")):
        with suppress(OSError):
            found += each.glob(pattern)
    return found


def _thin(backup_folder: Path, now: dt.datetime) -> None:
    extra = [each.path for each in surplus(listed(backup_folder), now)]
    for path in [*_files(backup_folder, ".*.part.lpa"), *extra]:
        with suppress(OSError):  # what cannot be deleted today can be tomorrow
            is_abandoned = time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S
            if not path.with_suffix(_HELD).exists() if path in extra else is_abandoned:
                path.unlink()
