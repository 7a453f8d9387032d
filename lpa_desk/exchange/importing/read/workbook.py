"""A program that reads an xlsx, xls or ods file from standard input, and marshals its cells to standard output.

It runs in its own process, because a damaged workbook can make the calamine library abort. It is started for every
workbook, so it must import nothing slow.
"""

import csv
import io
import marshal
import struct
import sys
import zipfile
from contextlib import suppress
from functools import lru_cache
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetVisibleEnum

from lpa_desk.exchange.exporting import long_texts
from lpa_desk.exchange.exporting.writing import as_written
from lpa_desk.exchange.importing.read import limits, open_document, xls, xlsx
from lpa_desk.exchange.importing.read.extent import CellBlock, WorkbookContents, cell_text, extent_of
from lpa_desk.exchange.importing.read.formatting import SheetFormatting, clear_covered_cells
from lpa_desk.exchange.importing.read.limits import SMALL_GRID, check_limit, check_shape, collector_paused
from lpa_desk.support.errors import NO_MEMORY, LpaError

_MOST_MEMORY = 6_000_000_000  # bytes: enough for a workbook within the limits, but stops a runaway one
_shared_text = lru_cache(100_000, typed=True)(cell_text)


@collector_paused()
def read(data: bytes) -> dict[str, Any]:
    """Return the fields of the file's `WorkbookContents` as a dictionary, which `marshal` can write."""
    found = _zipped(data) if data.startswith(b"PK") else _old_workbook(data)
    for name, formatting in found.formatting.items():
        found.notes += [(name, text) for text in clear_covered_cells(found.sheets[name], formatting.merges)]
    long_texts.rejoin(found.sheets)
    return vars(found) | {"formatting": {name: vars(each) for name, each in found.formatting.items()}}


def _old_workbook(data: bytes) -> WorkbookContents:
    found = _values(data, may_have_strays=True)
    try:
        scanned = dict(zip(found.sheets, xls.formatting_of(data), strict=True))
    except (struct.error, LookupError, ValueError):
        text = "Its hidden rows and its date system could not be read. Save it as xlsx to have them checked."
        found.notes += [(name, text) for name in found.sheets]
        return found
    for name, formatting in scanned.items():
        formatting.merges = found.formatting[name].merges
    found.formatting = scanned
    return found


def _zipped(data: bytes) -> WorkbookContents:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_limit(unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        if {"datapackage.json", "censuses.csv"} <= set(archive.namelist()):
            return _exported_archive(archive)
        if "content.xml" in archive.namelist():
            return open_document.read(archive)
        if xlsx.WORKBOOK not in archive.namelist():
            return _values(data, may_have_strays=True)
        markup = xlsx.Markup(archive)
        found = _values(markup.without_far_cells() or data, may_have_strays=False)
        markup.restore_what_is_shown(found)
        return found


def _exported_archive(archive: zipfile.ZipFile) -> WorkbookContents:
    """Read the tables of LPA Desk's own archive as if they were sheets."""
    csv.field_size_limit(limits.MAX_FILE_BYTES)
    found, shared = WorkbookContents(), lru_cache(100_000)(as_written)
    for name in ("censuses", "fields", "days"):
        if f"{name}.csv" in archive.namelist():
            with io.TextIOWrapper(archive.open(f"{name}.csv"), "utf-8-sig", newline="") as stream:
                found.sheets[name] = [list(map(shared, row)) for row in csv.reader(stream)]
    return found


def _values(data: bytes, may_have_strays: bool) -> WorkbookContents:
    """Read the cell values with calamine. With `may_have_strays`, drop cells that lie far from a large table."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    found = WorkbookContents(
        hidden=[each.name for each in book.sheets_metadata if each.visible != SheetVisibleEnum.Visible]
    )
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        rows, columns = (n + 1 for n in sheet.end or (0, 0))
        check_shape(rows, columns)
        corners = sheet.merged_cell_ranges or []
        merges = [((top, bottom + 1), (left, right + 1)) for (top, left), (bottom, right) in corners]
        found.formatting[name] = SheetFormatting(merges)
        if may_have_strays and rows * columns > SMALL_GRID:
            found.sheets[name] = _without_strays(sheet, found.notes)
        else:
            found.sheets[name] = [list(map(_shared_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    return found


def _without_strays(sheet: CalamineSheet, notes: list[tuple[str, str]]) -> list[list[str]]:
    values = sheet.to_python(skip_empty_area=False)
    filled = ((r, row) for r, row in enumerate(values) if row.count("") < len(row))
    blocks = [
        CellBlock(range(r, r + 1), range(c, c + 1)) for r, row in filled for c, cell in enumerate(row) if cell != ""
    ]
    extent = extent_of(sheet.name, blocks)
    notes += extent.notes(sheet.name)
    return [list(map(_shared_text, row[: extent.columns])) for row in values[: extent.rows]]


def _main() -> None:
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    try:
        output = marshal.dumps(read(sys.stdin.buffer.read()))  # unlike JSON, it keeps equal strings shared
    except PasswordError:
        output = marshal.dumps({"error": open_document.PASSWORD})
    except LpaError as error:
        output = marshal.dumps({"error": str(error)})
    except MemoryError:
        output = marshal.dumps({"error": NO_MEMORY})
    sys.stdout.buffer.write(output)


if __name__ == "__main__":
    _main()
