"""Where compiled kernels are cached, and filling that cache without holding up this process."""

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


@cache
def kernel_folder() -> Path:
    """Named after the sources, since numba notices an edit only in the compiled function's own file."""
    here, numba = Path(__file__).parent, find_spec("numba")
    digest = hashlib.sha256(f"{here} {sys.version} {numba and numba.origin}".encode())
    if getattr(sys, "frozen", False):  # numba discards a bundle's kernels when its program changes
        digest.update(str(Path(sys.executable).stat().st_mtime).encode())
    for source in sorted([*here.glob("kernels/*.py"), *here.glob("maps/*.py")]):
        digest.update(source.read_bytes())
    folder = cache_folder() / f"kernels-{digest.hexdigest()[:12]}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="lpa-desk-"))


def compile_apart(progress: Progress) -> None:
    """Wait while another process fills the cache: compiling here would hold the GIL against typing.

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
    """A disk cleaner or a power cut can empty the cache and leave this mark behind."""
    recorded = ready.read_bytes()
    return not recorded.isdigit() or _cached_bytes() < int(recorded)
