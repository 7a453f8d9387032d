"""Any spreadsheet, as grids of text. The kind of file is told from its content, not its name."""

import csv
import hashlib
import io
import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from lpa_desk.errors import LpaError
from lpa_desk.exchange.importing.limits import (
    MAX_COLUMNS,
    MAX_FILE_BYTES,
    MAX_ROWS,
    check_limit,
    check_shape,
    collector_paused,
)
from lpa_desk.files import decode_text
from lpa_desk.progress import Progress, silent
from lpa_desk.subtask import run_apart

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DELIMITERS = "\t;,| "
_NO_TABLE = "It is not a table that can be read. Save it from a spreadsheet as xlsx or CSV."


@dataclass(frozen=True, eq=False)
class Sheet:
    """Every row is as wide as the widest. `delimiter` is empty for a sheet of a workbook."""

    name: str
    rows: list[list[str]]
    delimiter: str = ""
    widths: Sequence[int] = ()
    """How many cells each line of a text file really had, if they were not all alike."""


@dataclass(frozen=True, eq=False)
class Book:
    name: str
    sha256: str
    sheets: list[Sheet]
    hidden: Sequence[str] = ()


@collector_paused()
def read_file(path: Path, progress: Progress = silent) -> Book:
    try:
        check_limit(path.stat().st_size, MAX_FILE_BYTES, "bytes")
        data = path.read_bytes()
        hidden: list[str] = []
        if data.startswith(_WORKBOOK_MARKS):
            sheets, hidden = _workbook(data, progress)
        else:
            check_limit(max(data.count(b"\n"), data.count(b"\r")), MAX_ROWS, "rows")
            sheets = [_delimited(path.stem, decode_text(data), progress)]
    except OSError as error:
        raise LpaError(f"Could not read {path}: {error.strerror}. Check the name.") from error
    except LpaError as error:
        raise LpaError(f"{path.name}: {error}") from error
    return Book(path.name, hashlib.sha256(data).hexdigest(), sheets, hidden)


def read_pasted(text: str) -> Book:
    data = text.encode(errors="replace")
    return Book(
        "Pasted cells", hashlib.sha256(data).hexdigest(), [_delimited("Pasted cells", decode_text(data), silent)]
    )


def _workbook(data: bytes, progress: Progress) -> tuple[list[Sheet], list[str]]:
    output = run_apart("lpa_desk.exchange.importing.workbook", data, progress, patience_s=20 + len(data) / 200_000)
    if not output:
        raise LpaError("It is damaged, or is no spreadsheet. Save it again as xlsx.")
    result = json.loads(output)
    if "error" in result:
        raise LpaError(result["error"])
    return [Sheet(name, _squared(rows)) for name, rows in result["sheets"].items()], result["hidden"]


def _delimited(name: str, text: str, progress: Progress) -> Sheet:
    text = text.rstrip("\x1a\x00")
    if not text.strip():
        raise LpaError("It is empty. Choose a file with a header row and counts.")
    if len(re.findall(r"[\x00-\x08\x0e-\x1f]", text[:10_000])) > len(text[:10_000]) / 200 or text.startswith("%PDF"):
        raise LpaError(_NO_TABLE)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda each: _regularity(text[:100_000], each))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    lines = text.count("\n") + 1
    try:
        while batch := list(islice(reader, 20_000)):
            check_limit(max(map(len, batch)), MAX_COLUMNS, "columns")
            rows += batch
            check_shape(len(rows), max(map(len, batch)))
            progress(len(rows) / lines)
    except csv.Error as error:
        raise LpaError(
            f"Line {reader.line_num} cannot be read: look for an unclosed quotation mark above it."
        ) from error
    widths = list(map(len, rows))
    if reader.line_num > len(rows):
        _check_quotes(rows, delimiter, max(widths))
    return Sheet(name, _squared(rows), delimiter, widths if len(set(widths)) > 1 else ())


def _check_quotes(rows: list[list[str]], delimiter: str, width: int) -> None:
    """A stray quotation mark swallows the following rows into one cell, and so would drop them unseen."""
    for number, row in enumerate(rows, 1):
        swallowed = (line.split(delimiter) for cell in row for line in cell.split("\n")[1:])
        if any(len(cells) > max(2, width / 2) and sum(map(str.isdecimal, cells)) > 1 for cells in swallowed):
            raise LpaError(f"Row {number} opens a quotation mark that never closes in that row. Close or remove it.")


def _regularity(sample: str, delimiter: str) -> float:
    """High when many rows split into the same number of cells, and a row of words does so too."""
    try:
        rows = list(islice(csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True), 200))
    except csv.Error:
        return 0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0
    width, times = widths.most_common(1)[0]
    headed = any(len(row) >= width - 1 and sum(cell[:1].isalpha() for cell in row) > 1 for row in rows)
    return times * min(width, 4) * (1 if headed else 0.5) * (0.1 if delimiter == " " else 1)


def _squared(rows: list[list[str]]) -> list[list[str]]:
    width = max(map(len, rows), default=0)
    check_shape(len(rows), width)
    return [row if len(row) == width else row + [""] * (width - len(row)) for row in rows]
