"""The disk cache of compiled kernels: where it is, and how it is filled without holding up this process."""

import hashlib
import os
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from lpa_desk.support.folders import cache_folder
from lpa_desk.support.progress import Progress
from lpa_desk.support.subprocesses import run_apart

_compiling = threading.Lock()


def kernel_sources() -> list[Path]:
    """Return the files that compiled code may come from: all of `model`, and the patches to the compiler."""
    model = Path(__file__).parent
    patches = model.parent / "support" / "patches"
    return [*sorted(model.rglob("*.py")), patches / "llvmlite.py", patches / "numba.py"]


@cache
def kernel_folder() -> Path:
    """Return the cache's folder. It is named after all the sources, since numba checks only a function's own file."""
    numba = find_spec("numba")
    digest = hashlib.sha256(f"{__file__} {sys.version} {numba and numba.origin}".encode())
    if getattr(sys, "frozen", False):  # numba discards a bundle's kernels when its program changes
        digest.update(str(Path(sys.executable).stat().st_mtime).encode())
    for source in kernel_sources():
        digest.update(source.read_bytes())
    folder = cache_folder() / f"kernels-{digest.hexdigest()[:12]}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="lpa-desk-"))


def compile_apart(progress: Progress) -> None:
    """Have another process fill the cache, and wait for it. Compiling here would hold the GIL and delay typing.

    If that fails, the kernels compile in this process when they are first called.
    """
    ready = kernel_folder() / "ready"
    with _compiling, suppress(OSError):
        if ready.exists() and not _has_shrunk(ready):
            return
        run_apart("lpa_desk.model.warm_up", b"", progress)
        ready.write_text(str(_cached_bytes()))


def _cached_bytes() -> int:
    return sum(path.stat().st_size for path in kernel_folder().rglob("*.nb[ci]"))


def _has_shrunk(ready: Path) -> bool:
    """Return whether the cache is smaller than when it was filled, as after a disk cleaner or a power cut."""
    recorded = ready.read_bytes()
    return not recorded.isdigit() or _cached_bytes() < int(recorded)
