"""Run one of our own modules in another process, where it can neither hold the GIL nor crash the app."""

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
"""The flag that makes the desktop bundle run a module, since it has no `python -m`."""
# A Rust library prints this as it aborts. A size of more digits comes from a damaged file, not from a lack of memory.
_ALLOCATION_FAILED = re.compile(rb"memory allocation of \d{1,10} bytes failed")


def run_apart(module: str, given: bytes, progress: Progress, patience_s: float = 600) -> bytes | None:
    """Run a module with `given` as its input, and return its output, or None if it fails or exceeds `patience_s`.

    `progress` is called often, so that the wait can be cancelled. MemoryError is raised if the module ran out.
    """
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
def running_module(module: str) -> Iterator["subprocess.Popen[bytes] | None"]:
    """Yield the module's process, with pipes for its input and output, or None if it cannot start. Then end it."""
    try:
        child = _start(module, subprocess.PIPE, subprocess.PIPE, subprocess.DEVNULL)
    except OSError:
        child = None
    try:
        yield child
    finally:
        if child:
            with suppress(OSError), child:  # closing a pipe fails if the process has already gone
                child.kill()


def _start(module: str, source: Any, result: Any, log: Any) -> "subprocess.Popen[bytes]":
    command = [sys.executable, FROZEN_FLAG] if getattr(sys, "frozen", False) else [sys.executable, "-P", "-m"]
    hidden = getattr(subprocess, "CREATE_NO_WINDOW", 0)  # Windows would otherwise flash a console
    return subprocess.Popen([*command, module], stdin=source, stdout=result, stderr=log, creationflags=hidden)
