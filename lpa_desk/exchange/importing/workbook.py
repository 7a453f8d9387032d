"""Run as a program: an xlsx, xls or ods file on standard input, its cells as JSON on standard output.

It runs apart from the app because a damaged workbook can make the reader abort its whole process.
"""

import datetime as dt
import io
import json
import re
import sys
import zipfile
from contextlib import suppress
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetVisibleEnum

from lpa_desk.errors import LpaError
from lpa_desk.exchange.importing import formulas, open_document
from lpa_desk.exchange.importing.limits import MAX_UNPACKED_BYTES, check_limit, check_shape

_MOST_MEMORY = 6_000_000_000
_NEEDS_SECOND_LOOK = re.compile(rb'<(?:\w+:)?f[ >/]|t="e"|formatCode="00+"')
_DIMENSION = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>/]*>')


def read(data: bytes) -> dict[str, Any]:
    second_look = _inspect(data) if data.startswith(b"PK") else False
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = {}
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        check_shape(*(n + 1 for n in sheet.end or (0, 0)))
        sheets[name] = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    if second_look:
        _restore_what_is_shown(data, sheets)
    elif data.startswith(b"PK") and "content.xml" in (archive := zipfile.ZipFile(io.BytesIO(data))).namelist():
        open_document.restore_what_is_shown(archive, sheets)
    hidden = [each.name for each in book.sheets_metadata if each.visible != SheetVisibleEnum.Visible]
    return {"sheets": sheets, "hidden": hidden}


def _inspect(data: bytes) -> bool:
    """Check the limits before anything is unpacked into a grid. True if values alone would mislead."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_limit(sum(member.file_size for member in archive.infolist()), MAX_UNPACKED_BYTES, "bytes when unpacked")
        second_look = False
        for name in archive.namelist():
            if re.fullmatch(r"xl/(worksheets/[^/]+|styles)\.xml", name):
                xml = archive.read(name)
                second_look |= bool(_NEEDS_SECOND_LOOK.search(xml))
                rows = columns = 0
                for cell in _DIMENSION.finditer(xml):
                    rows, columns = (
                        max(rows, int(cell[2])),
                        max(columns, formulas.column_number(cell[1].decode()) + 1),
                    )
                check_shape(rows, columns)
        return second_look


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}" if not value.is_integer() or abs(value) > 1e15 else str(int(value))
    if isinstance(value, dt.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    return str(value)


def _restore_what_is_shown(data: bytes, sheets: dict[str, list[list[str]]]) -> None:
    """Errors and formulas without a saved result would read as blank, and a name shown as 007 as 7."""
    import openpyxl  # slow to import, and most files do not need it

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    # Some writers work out no formula, save 0 for each, and ask the spreadsheet to calculate on opening.
    no_result = ("", "0") if book.calculation and book.calculation.fullCalcOnLoad else ("",)
    for sheet in book.worksheets:
        rows, unsaved = sheets[sheet.title], {}
        sheet.reset_dimensions()
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.value is not None):
            r, c = cell.row - 1, cell.column - 1
            formulas.make_room(rows, r, c)
            if cell.data_type == "f" and rows[r][c] in no_result:
                unsaved[r, c] = str(cell.value)
            elif cell.data_type == "e":
                rows[r][c] = str(cell.value)
            elif re.fullmatch("00+", cell.number_format or "") and rows[r][c].isdecimal():
                rows[r][c] = rows[r][c].zfill(len(cell.number_format))
        formulas.fill_in(rows, unsaved)


def _main() -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    result: dict[str, Any]
    try:
        result = read(sys.stdin.buffer.read())
    except PasswordError:
        result = {"error": "The workbook has a password. Save a copy without one."}
    except LpaError as error:
        result = {"error": str(error)}
    sys.stdout.buffer.write(json.dumps(result).encode())


if __name__ == "__main__":
    _main()
