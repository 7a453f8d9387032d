"""The size limits of an import, and a way to speed up large ones."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from lpa_desk.support.errors import LpaError

# Higher limits would admit larger files, but could exhaust the memory of a small laptop.
MAX_FILE_BYTES = 300_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 40_000_000
SMALL_GRID = 100_000  # a sheet of at most this many cells is read whole, with no search for stray cells


def check_limit(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise LpaError(
            f"The file has {amount:,} {what}; the limit is {limit:,}. Split it, or remove what is not counts."
        )


def check_shape(rows: int, columns: int) -> None:
    check_limit(rows, MAX_ROWS, "rows")
    check_limit(columns, MAX_COLUMNS, "columns")
    check_limit(rows * columns, MAX_CELLS, "cells")


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause garbage collection. An import makes millions of objects and no cycles, so it saves a third of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
