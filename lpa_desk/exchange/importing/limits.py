"""How much the importer takes on."""

from lpa_desk.errors import LpaError

MAX_FILE_BYTES = 300_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 40_000_000


def check_limit(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise LpaError(
            f"The file has {amount:,} {what}; the limit is {limit:,}. Split it, or remove what is not counts."
        )


def check_shape(rows: int, columns: int) -> None:
    check_limit(rows, MAX_ROWS, "rows")
    check_limit(columns, MAX_COLUMNS, "columns")
    check_limit(rows * columns, MAX_CELLS, "cells")
