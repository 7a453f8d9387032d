"""Writing tables so that text stays text in a spreadsheet, and a file is replaced whole or not at all."""

import csv
import datetime as dt
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from lpa_desk.files import replacing

_LOOKS_LIKE_A_FORMULA = re.compile(r"'*[=+\-@]|[\t\r]")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Table(NamedTuple):
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]


def write_csv(stream: TextIO, table: Table) -> None:
    """Missing is empty."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_csv_cell, table.columns))
    writer.writerows(map(_csv_cell, row) for row in table.rows)


def save_csv(path: Path, table: Table) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, table)


def save_xlsx(path: Path, sheets: Mapping[str, Table]) -> None:
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell import WriteOnlyCell

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return None if value != value else value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
        text.data_type, text.quotePrefix = "s", bool(_LOOKS_LIKE_A_FORMULA.match(value))
        return text if value else None

    with replacing(path) as scratch:
        book = Workbook(write_only=True)
        for name, table in sheets.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "A2"
            sheet.sheet_format.defaultColWidth = 13
            sheet.append([cell(sheet, column) for column in table.columns])
            for row in table.rows:
                sheet.append([cell(sheet, value) for value in row])
        book.save(scratch)


def as_text(text: str) -> str:
    """Text that a spreadsheet would run gets a leading apostrophe, which the importer takes off."""
    return f"'{text}" if _LOOKS_LIKE_A_FORMULA.match(text) else text


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, float):
        return "" if value != value else f"{value:.12g}"
    return value.isoformat() if isinstance(value, dt.date) else value
