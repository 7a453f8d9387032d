"""Running one of our own modules in another process, where it can neither hold the GIL nor crash the app."""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from lpa_desk.support.progress import Progress

FROZEN_FLAG = "--subtask"
"""How the desktop bundle, which has no `python -m`, is asked to run a module."""
_ALLOCATION_FAILED = re.compile(rb"memory allocation of \d{1,10} bytes failed")
"""How Rust aborts. A damaged file asks for sizes with more digits."""


def run_apart(module: str, given: bytes, progress: Progress, patience_s: float = 600) -> bytes | None:
    """The module's standard output, or None if it failed or took too long. MemoryError if it ran out."""
    deadline = time.monotonic() + patience_s
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as result, tempfile.TemporaryFile() as log:
        source.write(given)
        source.seek(0)
        with _start(module, source, result, log) as child:
            try:
                while child.poll() is None and time.monotonic() < deadline:
                    progress(0.0)
                    with suppress(subprocess.TimeoutExpired):
                        child.wait(0.05)
            finally:
                child.kill()
        log.seek(0)
        if child.returncode and _ALLOCATION_FAILED.search(log.read(10_000)):
            raise MemoryError
        result.seek(0)
        return result.read() if child.returncode == 0 else None


@contextmanager
def started(module: str) -> Iterator["subprocess.Popen[bytes] | None"]:
    """The module, running with pipes for its input and output until the block ends. None if it cannot start."""
    try:
        child = _start(module, subprocess.PIPE, subprocess.PIPE, subprocess.DEVNULL)
    except OSError:
        child = None
    try:
        yield child
    finally:
        if child:
            with suppress(OSError), child:  # closing a pipe that it has left can fail
                child.kill()


def _start(module: str, source: Any, result: Any, log: Any) -> "subprocess.Popen[bytes]":
    command = [sys.executable, FROZEN_FLAG] if getattr(sys, "frozen", False) else [sys.executable, "-P", "-m"]
    hidden = getattr(subprocess, "CREATE_NO_WINDOW", 0)  # or Windows would flash a console
    return subprocess.Popen([*command, module], stdin=source, stdout=result, stderr=log, creationflags=hidden)
