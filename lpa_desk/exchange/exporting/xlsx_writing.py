"""Writing a workbook a row at a time, in constant memory and within Excel's limits."""

import datetime as dt
import math
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.worksheet import Worksheet

from lpa_desk.exchange.exporting import long_texts
from lpa_desk.support.errors import LpaError

SHEET_ROWS = 1_048_576
_SHEET_COLUMNS = 16_384
_FIRST_DATE = dt.date(1900, 3, 1)  # Excel has none before 1900, and gives that year a 29 February
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}[_\x00-\x08\x0b-\x1f\ufffe\uffff])")


class _Sheet(Worksheet):
    @staticmethod
    def _escape_control_characters(text: str) -> str:
        """XlsxWriter's own misses an escape that shares its underscore with another, as in _x0041_x0042_."""
        return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


class WorkbookWriter:
    def __init__(self, book: Any, like_a_formula: re.Pattern[str]) -> None:
        self._book, self._like_a_formula = book, like_a_formula
        self._date = book.add_format({"num_format": "yyyy-mm-dd"})
        self._quoted = book.add_format({"quote_prefix": True})
        self.long_texts = long_texts.LongTexts()

    def add_table(self, name: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Past Excel's last row it goes on in "NAME 2", "NAME 3", each with the headings."""
        if len(columns) > _SHEET_COLUMNS:
            raise LpaError(f"Excel holds {_SHEET_COLUMNS:,} columns, not {len(columns):,}. End the name in .csv.")
        sheet = self._new_sheet(name, columns)
        for index, row in enumerate(rows):
            full_sheets, number = divmod(index, SHEET_ROWS - 1)
            if full_sheets and not number:
                sheet = self._new_sheet(f"{name} {full_sheets + 1}", columns)
            self._write_row(sheet, number + 1, row)

    def _new_sheet(self, name: str, columns: Sequence[str]) -> Any:
        sheet = self._book.add_worksheet(name, _Sheet)
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, max(len(columns) - 1, 0), 13)
        self._write_row(sheet, 0, columns)
        return sheet

    def _write_row(self, sheet: Any, number: int, row: Sequence[Any]) -> None:
        for place, value in enumerate(row):
            if value is None or value == "" or value != value:
                continue
            if isinstance(value, str):
                style = self._quoted if self._like_a_formula.match(value) else None
                sheet.write_string(number, place, self.long_texts.fitted(value), style)
            elif isinstance(value, dt.date):
                if type(value) is dt.date and value >= _FIRST_DATE:
                    sheet.write_datetime(number, place, value, self._date)
                else:
                    sheet.write_string(number, place, value.isoformat())
            elif math.isfinite(value):
                sheet.write_number(number, place, value)
            else:
                sheet.write_string(number, place, str(value))


@contextmanager
def new_workbook(path: Path, like_a_formula: re.Pattern[str]) -> Iterator[WorkbookWriter]:
    """Text that matches `like_a_formula` is marked to stay text even when its cell is edited."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        book = Workbook(str(path), {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        try:
            yield (writer := WorkbookWriter(book, like_a_formula))
            if writer.long_texts.rows:
                writer.add_table(long_texts.SHEET, long_texts.COLUMNS, writer.long_texts.rows)
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
        finally:
            for sheet in book.worksheets():  # still open if the export was cancelled
                with suppress(OSError):
                    sheet.row_data_fh.close()
