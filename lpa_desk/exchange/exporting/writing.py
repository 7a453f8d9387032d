"""Writing tables so that text stays text in a spreadsheet, and a file is replaced whole or not at all."""

import csv
import datetime as dt
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from lpa_desk.support.files import replacing

_LOOKS_LIKE_A_FORMULA = re.compile(r"'*[=+\-@]|[\t\r]")


class OutputTable(NamedTuple):
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]


class _LineFeeds:
    """The csv module quotes a carriage return only if rows end in one. So they do, and it is taken off here."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, row: str) -> None:
        self._stream.write(row[:-2] + "\n")


def write_csv(stream: TextIO, table: OutputTable) -> None:
    """Missing is empty."""
    writer = csv.writer(_LineFeeds(stream), lineterminator="\r\n")
    writer.writerow(map(_csv_cell, table.columns))
    writer.writerows(map(_csv_cell, row) for row in table.rows)


def save_csv(path: Path, table: OutputTable) -> None:
    """With a byte-order mark, without which Excel reads the file in the computer's own code page."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as stream:
        write_csv(stream, table)


def save_xlsx(path: Path, sheets: Mapping[str, OutputTable]) -> None:
    from lpa_desk.exchange.exporting.xlsx_writing import new_workbook  # slow to import

    with replacing(path) as scratch, new_workbook(scratch, _LOOKS_LIKE_A_FORMULA) as book:
        for name, table in sheets.items():
            book.add_table(name, table.columns, table.rows)


def as_text(text: str) -> str:
    """Text that a spreadsheet would run gets a leading apostrophe, which the importer takes off."""
    return f"'{text}" if _LOOKS_LIKE_A_FORMULA.match(text) else text


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, float):
        return "" if value != value else f"{value:.12g}"
    return value.isoformat() if isinstance(value, dt.date) else value
