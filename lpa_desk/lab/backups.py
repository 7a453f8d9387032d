"""Verified copies of a lab file, kept in a folder beside it and thinned with age."""

import datetime as dt
import re
import shutil
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from lpa_desk.errors import LpaError
from lpa_desk.files import replacing
from lpa_desk.lab import storage
from lpa_desk.lab.faults import StorageError, plain_faults
from lpa_desk.progress import Progress, silent
from lpa_desk.quantity import several

_NAME = re.compile(r"(\d{4}-\d\d-\d\d_\d{6}\.\d{3})_([a-z-]+)\.lpa")
_STAMP = "%Y-%m-%d_%H%M%S.%f"
_ALWAYS_KEPT = 10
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
    matches = ((_NAME.fullmatch(path.name), path) for path in backup_folder.glob("*.lpa"))
    found = (Backup(dt.datetime.strptime(match[1], _STAMP), match[2], path) for match, path in matches if match)
    return sorted(found, reverse=True)


def make(lab_path: Path, occasion: str, progress: Progress = silent) -> Backup:
    now = dt.datetime.now()
    target = _ensure(folder(lab_path)) / f"{now.strftime(_STAMP)[:-3]}_{occasion}{storage.SUFFIX}"
    storage.copy_verified(lab_path, target, progress)
    _thin(target.parent, now)
    return Backup(now, occasion, target)


def keep_current(lab_path: Path, progress: Progress = silent) -> Backup:
    """Back up, to the second folder too, unless the newest backup holds everything already."""
    newest = next(iter(listed(folder(lab_path))), None)
    last_event, second_folder = _standing(lab_path)
    if newest is None or not _ends_with(newest, last_event):
        newest = make(lab_path, "census-day", progress)
    if second_folder:
        _mirror(newest, Path(second_folder), folder(lab_path).name)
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


def restore(lab_path: Path, backup_path: Path) -> Path | None:
    """Put a backup in the lab file's place. Returns where the replaced file was kept, byte for byte."""
    kept = None
    with replacing(lab_path) as scratch:
        storage.copy_verified(backup_path, scratch)
        if lab_path.exists():
            stamp = dt.datetime.now().strftime(_STAMP)[:-3]
            kept = lab_path.with_name(f"{lab_path.stem} replaced {stamp}{storage.SUFFIX}")
            shutil.copy2(lab_path, kept)
        # A journal left by a crash belongs to the old file, and would be played into the new one.
        journal = Path(f"{lab_path}-journal")
        if journal.exists():
            journal.replace(f"{kept}-journal" if kept else f"{journal}.old")
    return kept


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


def _mirror(backup: Backup, second_folder: Path, name: str) -> None:
    target = _ensure(second_folder / name) / backup.path.name
    if not target.exists():
        storage.copy_verified(backup.path, target)
        _thin(target.parent, backup.made)


def _ensure(backup_folder: Path) -> Path:
    try:
        backup_folder.mkdir(exist_ok=True)
    except OSError as error:
        raise StorageError(
            f"No backup could be made in {backup_folder}: {error.strerror}. "
            "Check that its drive is connected and that you may write there."
        ) from error
    return backup_folder


def _thin(backup_folder: Path, now: dt.datetime) -> None:
    with suppress(OSError):  # what cannot be deleted today can be tomorrow
        parts = backup_folder.glob(".*.part.lpa")
        abandoned = [path for path in parts if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S]
        for path in [*abandoned, *(backup.path for backup in surplus(listed(backup_folder), now))]:
            path.unlink()
