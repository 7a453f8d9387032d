"""Read text however it was saved, and write files so that a failure never leaves half of one."""

import errno
import os
import secrets
import shutil
import stat
import sys
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lpa_desk.support.errors import LpaError
from lpa_desk.support.text.decoding import decode

# How a whole file of each kind ends. Some writers say nothing when the disk fills up under them.
_ENDINGS = {".pdf": b"%%EOF", ".svg": b"</svg>", ".png": b"IEND", ".ics": b"END:VCALENDAR"}
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
_RETRY_PAUSES_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8, 1.0)
_CLAIM_ABANDONED_AFTER_S = 10.0


class NameTaken(LpaError):
    """A new file was wanted, but there is one of that name."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} exists already. Open it, or choose another name.")


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """Return the likeliest text, with `\\n` line ends. Use `decode` to learn whether the encoding was certain."""
    return decode(data, encoding).text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def replacing(path: Path, like: Path | None = None, durable: bool = True, overwrite: bool = True) -> Iterator[Path]:
    """Yield a temporary path to write to. When the block ends, that file takes the place of `path` in one step.

    A link at `path` is followed. A file that is replaced passes on its permissions; a new one takes those of `like`.
    A `durable` file is checked to be complete, and synced, which is too slow for what is written at each key press.
    Without `overwrite`, a file that has appeared at `path` meanwhile is left alone, and `NameTaken` is raised.
    """
    real = Path(os.path.realpath(path))
    scratch = real.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        if real.exists() and not (real.is_file() and os.access(real, os.W_OK, effective_ids=os.name == "posix")):
            raise OSError(errno.EACCES, "it is read-only" if real.is_file() else "it is not an ordinary file")
        scratch.touch()
        yield scratch
        if durable:
            _check_whole(scratch)
            retry_while_locked(lambda: sync(scratch))
        share_like(scratch, real if real.exists() else like)
        if overwrite:
            retry_while_locked(lambda: scratch.replace(real))
        elif not _rename_if_free(scratch, real):
            raise NameTaken(path)
        if durable:
            _sync_folder(real.parent)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def retry_while_locked(action: Callable[[], object]) -> None:
    """Run an action on a file, retrying for three seconds if it is locked, as by a virus scanner on Windows."""
    for pause in _RETRY_PAUSES_S:
        try:
            action()
            return
        except PermissionError:
            time.sleep(pause)
    action()


def write_whole(path: Path, data: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def cannot_write(path: Path, error: OSError) -> LpaError:
    """Return the error that tells the user why a file could not be written, and what to do."""
    if error.errno in _NO_ROOM:
        return LpaError(f"Could not write {path}: the disk is full. Free some space, or choose another drive.")
    if error.errno == errno.ENOENT and not path.parent.exists():
        return LpaError(f"Could not write {path}: there is no folder {path.parent}. Make it, or choose another.")
    return LpaError(
        f"Could not write {path}: {error.strerror or error}. Close it in other programs, or choose another folder."
    )


def sync(path: Path) -> None:
    """Wait until a file's contents are on the disk."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
        if sys.platform == "darwin":  # there, fsync leaves the data in the drive's own cache
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(file, fcntl.F_FULLFSYNC)


def share_like(path: Path, model: Path | None) -> None:
    """Give a file or folder the owner, group and permissions of `model`, as far as this user is allowed to.

    This does nothing on Windows, where both inherit their permissions from their folder.
    """
    if sys.platform == "win32" or model is None:
        return
    with suppress(OSError):
        status = model.stat()
        for owner in (-1, status.st_uid):  # anyone may pass on a group of theirs, but only root an owner
            with suppress(OSError):
                os.chown(path, owner, status.st_gid)
        mode = stat.S_IMODE(status.st_mode) & 0o666
        if path.is_dir():  # whoever may read may also enter, and new files get the folder's group
            path.chmod(mode | (mode & 0o444) >> 2 | stat.S_IRWXU | stat.S_ISGID)
        else:
            shutil.copystat(model, path)  # this copies its access control list
            path.chmod(mode | stat.S_IRUSR | stat.S_IWUSR)
            os.utime(path)


def _rename_if_free(source: Path, target: Path) -> bool:
    """Give a file a name unless that is taken, even by a program that does the same at the same moment.

    The file may keep its old name as well.
    """
    try:
        if sys.platform == "win32":
            retry_while_locked(lambda: source.rename(target))  # there, renaming never replaces
            return True
        try:
            os.link(source, target)
        except FileExistsError:
            raise
        except OSError:  # FAT, exFAT and some network drives have no hard links
            with _claiming(target):
                if target.exists():
                    return False
                retry_while_locked(lambda: source.replace(target))
    except FileExistsError:
        return False
    return True


@contextmanager
def _claiming(path: Path) -> Iterator[None]:
    """Let one program at a time into the block. A claim that was left by a crash is taken over after a wait."""
    claim = path.with_name(f".{path.name}.claim")
    deadline = time.monotonic() + _CLAIM_ABANDONED_AFTER_S
    while time.monotonic() < deadline:
        try:
            claim.touch(exist_ok=False)
            break
        except FileExistsError:
            time.sleep(0.01)
    try:
        yield
    finally:
        with suppress(OSError):
            claim.unlink()


def _check_whole(path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix in (".zip", ".xlsx"):
        is_whole = zipfile.is_zipfile(path)
    else:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 64, 0))
            is_whole = _ENDINGS.get(suffix, b"") in file.read()
    if not is_whole:
        raise OSError(errno.ENOSPC, "it was cut short")


def _sync_folder(folder: Path) -> None:
    """Make a renaming survive a power cut, where possible. Windows cannot open a folder, and some drives refuse."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
