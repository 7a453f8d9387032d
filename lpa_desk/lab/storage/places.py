"""What a lab file's path says of it: that it is a backup, or lies in a cloud-synced folder or on a network drive."""

import os
import re
import subprocess
import sys
import unicodedata
from contextlib import suppress
from pathlib import Path, PurePath, PurePosixPath

_SERVICES = (
    *("dropbox", "onedrive", "google drive", "googledrive", "icloud", "mobile documents", "cloudstorage"),
    *("nextcloud", "owncloud", "box sync", "pcloud", "seafile", "sciebo", "synologydrive", "my drive"),
)
# Google Drive mounts as a bare drive, whose top folders are named in the user's language.
_WHOLE_NAMES = {
    *("box", "shared drives", "team drives", "other computers", ".shortcut-targets-by-id", "shared documents"),
    *("meine ablage", "geteilte ablagen", "mon drive", "drive partagés", "mi unidad", "unidades compartidas"),
    *("il mio drive", "drive condivisi", "mijn drive", "gedeelde drives", "meu drive", "drives compartilhados"),
    *("o meu disco", "mój dysk", "dyski współdzielone", "můj disk", "sdílené disky", "min enhet", "delade enheter"),
    *("мой диск", "общие диски", "マイドライブ", "共有ドライブ"),
    *("我的云端硬盘", "共享云端硬盘", "내 드라이브", "공유 드라이브"),
}
_SHAREPOINT_LIBRARY = re.compile(r".+ - (shared )?(do[ck]ument(s|e|en|os|i|y|er)?|general|ドキュメント|文档|документы)")
# Sync programs leave these files in the folders that they manage.
_SYNC_MARKS = (".stfolder", ".nextcloudsync.log", ".owncloudsync.log", ".dropbox.cache")
_NETWORK_SYSTEMS = re.compile(
    r"nfs\d?|cifs|smb\w*|afpfs|afs|ceph|lustre|(web)?dav\w*|fuse\.(sshfs|rclone|gvfsd.*|glusterfs)"
)
_MOUNT_LINE = re.compile(r".+? on (?P<place>/.*?) (?:type |\()(?P<system>[\w.-]+).*")
_REMOTE_DRIVE = 4  # what GetDriveTypeW returns on Windows for a network drive
_BACKUP_FOLDER = re.compile(r"(?P<lab>.+\.lpa)\.backups(-shared)?", re.IGNORECASE)
# These match the start of a name, since a download or a file manager may add " (1)" or " - Copy".
_TIME = r"\d{4}-\d\d-\d\d_\d{6}\.\d{3}"
_DATED_BACKUP = re.compile(rf"{_TIME}_[a-z-]+")
_REPLACED = re.compile(rf"(?P<stem>.+) replaced {_TIME}")
LATEST_COPY_MARK = ".latest-backup"
_LATEST_COPY = re.compile(rf"(?P<stem>.+){re.escape(LATEST_COPY_MARK)}")


def is_backup(path: Path) -> bool:
    """Return whether a file is a backup: it lies in a backup folder, or has a name that only backups are given.

    Its contents are not marked, so that a backup which is copied out under an ordinary name is a live lab again.
    """
    real = Path(os.path.realpath(path))
    return bool(_DATED_BACKUP.match(real.name) or backed_up_from(real))


def is_latest_copy(path: Path) -> bool:
    """Return whether a file is the backup with a fixed name, which each newer backup replaces."""
    return bool(_LATEST_COPY.match(Path(os.path.realpath(path)).name))


def backed_up_from(path: Path) -> Path | None:
    """Return the name that a backup's live lab has, if its path tells. A second backup folder lacks that file."""
    real = Path(os.path.realpath(path))
    if folder := _BACKUP_FOLDER.fullmatch(real.parent.name):
        return real.parent.with_name(folder["lab"])
    if named := _LATEST_COPY.match(real.name) or _REPLACED.match(real.name):
        return real.with_name(f"{named['stem']}.lpa")
    return None


def warning(path: Path) -> str | None:
    return sync_warning(path) or network_warning(path)


def sync_warning(path: Path) -> str | None:
    """Return a warning if the path looks as if a cloud service keeps it in sync."""
    for folder in path.resolve().parents:
        if _looks_synced(folder):
            return (
                f'This lab file lies in "{folder.name}", which looks cloud-synced. Syncing can undo saves or '
                "damage an open file. Keep it on this computer, and use the synced folder for backups."
            )
    return None


def network_warning(path: Path) -> str | None:
    if not _is_remote(path.resolve()):
        return None
    return (
        "This lab file is on a network drive, where a dropped connection or a second computer can damage it. "
        "Keep it on this computer, and use the network drive as the second backup folder."
    )


def system_under(path: PurePath, mounts: str) -> str:
    """Return the kind of file system that holds a path, given what `mount` prints on Linux or macOS."""
    lines = filter(None, map(_MOUNT_LINE.fullmatch, mounts.splitlines()))
    above = {PurePosixPath(line["place"]): line["system"] for line in lines if path.is_relative_to(line["place"])}
    return above[max(above, key=lambda place: len(place.parts))] if above else ""


def _looks_synced(folder: Path) -> bool:
    name = unicodedata.normalize("NFC", folder.name).lower()
    is_named = name in _WHOLE_NAMES or name.startswith(_SERVICES) or bool(_SHAREPOINT_LIBRARY.fullmatch(name))
    return is_named or any(os.path.lexists(folder / mark) for mark in _SYNC_MARKS)


def _is_remote(path: Path) -> bool:
    if sys.platform == "win32":
        import ctypes

        is_share = path.drive.startswith("\\\\") and not path.drive.endswith(":")
        return is_share or ctypes.windll.kernel32.GetDriveTypeW(path.anchor) == _REMOTE_DRIVE
    return bool(_NETWORK_SYSTEMS.fullmatch(system_under(path, _mounts())))


def _mounts() -> str:
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(
            ["mount"], capture_output=True, text=True, errors="replace", timeout=2, env={"PATH": "/bin:/sbin:/usr/bin"}
        ).stdout
    return ""
