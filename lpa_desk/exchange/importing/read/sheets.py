"""Reads a spreadsheet file or pasted text as grids of text. The format is detected from the content, not the name."""

import hashlib
import marshal
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lpa_desk.exchange.exporting.own_fields import SIDE_TABLES
from lpa_desk.exchange.importing.read import delimited
from lpa_desk.exchange.importing.read.formatting import SheetFormatting
from lpa_desk.exchange.importing.read.limits import MAX_FILE_BYTES, check_limit, check_shape, collector_paused
from lpa_desk.support.errors import NO_MEMORY, LpaError
from lpa_desk.support.progress import Progress, silent
from lpa_desk.support.subprocesses import run_apart
from lpa_desk.support.text.decoding import codec_named, damage, decode, unicode_form

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # the first bytes of a zip archive (xlsx, ods) and of xls


@dataclass(frozen=True, eq=False)
class Sheet:
    """A grid of text whose rows are all equally wide. `delimiter` is empty for a sheet of a workbook."""

    name: str
    rows: list[list[str]]
    delimiter: str = ""
    widths: Sequence[int] = ()
    """The number of cells in each line of a text file before padding. Empty if all were equally wide."""
    formatting: SheetFormatting = field(default_factory=SheetFormatting)


@dataclass(frozen=True, eq=False)
class Book:
    """The sheets of one file, with what was learned in reading it."""

    name: str
    sha256: str
    sheets: list[Sheet]
    hidden: Sequence[str] = ()
    notes: list[tuple[str, str]] = field(default_factory=list)
    """Pairs of a sheet's name and a message about something that was left out of it or assumed."""
    encoding: str = ""
    """The codec that a text file was read with."""
    encodings: Mapping[str, str] = field(default_factory=dict)
    """If the encoding is uncertain: each plausible codec, likeliest first, with some words as it decodes them."""
    side_tables: Mapping[str, list[dict[str, str]]] = field(default_factory=dict)
    """The rows of the tables of fields and of days that came with LPA Desk's own export, by the table's name."""


@collector_paused()
def read_file(path: Path, progress: Progress = silent, encoding: str | None = None) -> Book:
    """Read a delimited text, xlsx, xls or ods file, or our archive. A text's `encoding` is detected if not given."""
    encoding = None if encoding is None else codec_named(encoding)
    try:
        check_limit(path.stat().st_size, MAX_FILE_BYTES, "bytes")
        data = path.read_bytes()
        if data.startswith(_WORKBOOK_MARKS):
            return _workbook(path.name, data, progress)
        return _text_file(path.name, path.stem, data, encoding, progress)
    except OSError as error:
        raise LpaError(f"Could not read {path}: {error.strerror}. Check the name.") from error
    except LpaError as error:
        raise LpaError(f"{path.name}: {error}") from error
    except MemoryError:
        pass  # raised below, after the partly read data has been freed
    raise LpaError(f"{path.name}: {NO_MEMORY}")


@collector_paused()
def read_pasted(text: str) -> Book:
    return _text_file("Pasted cells", "Pasted cells", text.encode(errors="replace"), "utf-8", silent)


def _text_file(name: str, sheet_name: str, data: bytes, encoding: str | None, progress: Progress) -> Book:
    rows = delimited.count_rows(data)
    delimited.check_head(data[: delimited.HEAD].decode(unicode_form(data) or encoding or "latin-1", "replace"), rows)
    decoded = decode(data, encoding)
    sheet = Sheet(sheet_name, *delimited.split(decoded.text, rows, progress))
    book = Book(name, hashlib.sha256(data).hexdigest(), [sheet], encoding=decoded.encoding, encodings=decoded.readings)
    if problem := damage(data, decoded):
        book.notes.append((sheet_name, f"{problem} Check the names and notes there, or retype them in the file."))
    return book


def _workbook(name: str, data: bytes, progress: Progress) -> Book:
    output = run_apart("lpa_desk.exchange.importing.read.workbook", data, progress, patience_s=20 + len(data) / 200_000)
    if not output:
        raise LpaError("It is damaged, or is not a spreadsheet. Save it again as xlsx.")
    result = marshal.loads(output)
    if "error" in result:
        raise LpaError(result["error"])
    sheets = [
        Sheet(title, _padded(rows), formatting=SheetFormatting(**result["formatting"].get(title, {})))
        for title, rows in result["sheets"].items()
    ]
    beside = {each.name: _by_heading(each) for each in sheets if _is_side_table(each)}
    sheets = [each for each in sheets if each.name not in beside]
    return Book(name, hashlib.sha256(data).hexdigest(), sheets, result["hidden"], result["notes"], side_tables=beside)


def _is_side_table(sheet: Sheet) -> bool:
    return sheet.name in SIDE_TABLES and sheet.rows[:1] == [[column.name for column in SIDE_TABLES[sheet.name]]]


def _by_heading(sheet: Sheet) -> list[dict[str, str]]:
    return [dict(zip(sheet.rows[0], row, strict=True)) for row in sheet.rows[1:] if any(row)]


def _padded(rows: list[list[str]]) -> list[list[str]]:
    width = max(map(len, rows), default=0)
    check_shape(len(rows), width)
    return [row if len(row) == width else row + [""] * (width - len(row)) for row in rows]
