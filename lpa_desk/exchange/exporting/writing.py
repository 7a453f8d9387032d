"""Writing tables as CSV or xlsx. Text stays text in a spreadsheet, and a file is replaced whole or not at all."""

import csv
import datetime as dt
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from lpa_desk.support.files import replacing

_LOOKS_LIKE_A_FORMULA = re.compile(r"'*[=+\-@]|[\t\r]")


class Column(NamedTuple):
    """An entry of the data dictionary. Its `type` is one of those of a Frictionless table schema."""

    name: str
    type: str
    description: str


class OutputTable(NamedTuple):
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]


class _LineFeeds:
    """A stream that turns each row's CR LF into LF. The csv module quotes a CR only if rows end in one."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, row: str) -> None:
        self._stream.write(row[:-2] + "\n")


def write_csv(stream: TextIO, table: OutputTable) -> None:
    """Write a table as CSV, with missing values as empty cells."""
    writer = csv.writer(_LineFeeds(stream), lineterminator="\r\n")
    writer.writerow(map(_csv_cell, table.columns))
    writer.writerows(map(_csv_cell, row) for row in table.rows)


def save_csv(path: Path, table: OutputTable) -> None:
    """Save a table as CSV with a byte-order mark, without which Excel would read it in the local code page."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as stream:
        write_csv(stream, table)


def save_xlsx(path: Path, sheets: Mapping[str, OutputTable]) -> None:
    from lpa_desk.exchange.exporting.xlsx_writing import new_workbook  # slow to import

    with replacing(path) as scratch, new_workbook(scratch, _LOOKS_LIKE_A_FORMULA) as book:
        for name, table in sheets.items():
            book.add_table(name, table.columns, table.rows)


def as_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. The importer takes it off again."""
    return f"'{text}" if _LOOKS_LIKE_A_FORMULA.match(text) else text


def as_written(cell: str) -> str:
    """Return a CSV cell's text without the apostrophe that `as_text` put before it."""
    return cell[1:] if cell.startswith("'") and _LOOKS_LIKE_A_FORMULA.match(cell, 1) else cell


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    return value.isoformat() if isinstance(value, dt.date) else value
