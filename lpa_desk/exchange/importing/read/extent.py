"""Finds where a sheet's table ends, and holds the types that the workbook readers share.

A few stray cells far from the table are left out, so that the empty grid in between is never built in memory.
"""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice, product
from typing import NamedTuple

from lpa_desk.exchange.importing.read.formatting import SheetFormatting
from lpa_desk.exchange.importing.read.formulas import column_letters
from lpa_desk.exchange.importing.read.limits import MAX_COLUMNS, SMALL_GRID, check_shape
from lpa_desk.support.errors import LpaError

# Cells are strays if a gap this wide parts at most this many from the table. Looser values risk dropping real data.
_ROW_GAP, _COLUMN_GAP, _MOST_STRAYS = 1_000, 100, 50
_STRAYS_NAMED = 5
_LARGEST_EMPTY_GRID = 5_000_000


@dataclass
class WorkbookContents:
    """A workbook's sheets by name, the names of the hidden ones, and notes as (sheet name, message)."""

    sheets: dict[str, list[list[str]]] = field(default_factory=dict)
    hidden: list[str] = field(default_factory=list)
    notes: list[tuple[str, str]] = field(default_factory=list)
    formatting: dict[str, SheetFormatting] = field(default_factory=dict)


class CellBlock(NamedTuple):
    """A rectangle of filled cells."""

    down: range
    across: range


class Extent(NamedTuple):
    """The size of a sheet's table, and the (row, column) of each stray cell that lies outside it."""

    rows: int
    columns: int
    strays: list[tuple[int, int]]

    def holds(self, r: int, c: int) -> bool:
        return r < self.rows and c < self.columns

    def notes(self, sheet: str) -> list[tuple[str, str]]:
        if not self.strays:
            return []
        named = ", ".join(cell_name(*each) for each in self.strays[:_STRAYS_NAMED])
        more = f" and {len(self.strays) - _STRAYS_NAMED} more" if len(self.strays) > _STRAYS_NAMED else ""
        cells = "the cells" if len(self.strays) > 1 else "the cell"
        return [(sheet, f"Cells far from the table are not read: {cells} {named}{more}.")]


def cell_name(r: int, c: int) -> str:
    return f"{column_letters(c)}{r + 1}"


def extent_of(sheet: str, blocks: list[CellBlock]) -> Extent:
    """Return the extent of the table that these filled cells make. Raise LpaError if it exceeds the limits."""
    rows, columns = _far_corner(blocks)
    if rows * columns <= SMALL_GRID and columns <= MAX_COLUMNS:
        return Extent(rows, columns, [])
    filled = sum(len(down) * len(across) for down, across in blocks)
    most = min(_MOST_STRAYS, (filled - 1) // 2)
    last_row = _end(blocks, most, _ROW_GAP)
    last_column = _end((CellBlock(across, down) for down, across in blocks), most, _COLUMN_GAP)
    near = [block for block in blocks if block.down.stop <= last_row and block.across.stop <= last_column]
    far = [block for block in blocks if block.down.stop > last_row or block.across.stop > last_column]
    rows, columns = _far_corner(near)
    check_shape(rows, columns)
    if rows * columns > max(_LARGEST_EMPTY_GRID, 100 * filled):
        raise LpaError(
            f'Sheet "{sheet}" reaches to {cell_name(rows - 1, columns - 1)}, but is nearly all empty. '
            "Delete the far cells, or move them next to the table."
        )
    return Extent(rows, columns, sorted(cell for block in far for cell in islice(product(*block), most)))


def _far_corner(blocks: list[CellBlock]) -> tuple[int, int]:
    return max((b.down.stop for b in blocks), default=0), max((b.across.stop for b in blocks), default=0)


def _end(blocks: Iterable[CellBlock], most_strays: int, gap: int) -> int:
    """Return the row where the table ends: at the first wide gap with few cells below it, or else at the last row."""
    cells: Counter[tuple[int, int]] = Counter()
    for down, across in blocks:
        cells[down.start, down.stop] += len(down) * len(across)
    end, below = 0, cells.total()
    for (start, stop), number in sorted(cells.items()):
        if start - end >= gap and below <= most_strays:
            break
        end, below = max(end, stop), below - number
    return end


def cell_text(value: object) -> str:
    """Return a cell's value as text, with whole numbers free of a decimal point and dates in ISO form."""
    if isinstance(value, float):
        return f"{value:.12g}" if not value.is_integer() or abs(value) > 1e15 else str(int(value))
    if isinstance(value, dt.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    return str(value)
