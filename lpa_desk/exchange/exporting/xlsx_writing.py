"""Write an Excel workbook a row at a time, in constant memory and within Excel's limits."""

import datetime as dt
import math
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from lpa_desk.exchange.exporting import long_texts
from lpa_desk.support.errors import LpaError
from lpa_desk.support.patches.xlsxwriter import PatchedWorksheet

SHEET_ROWS = 1_048_576
_SHEET_COLUMNS = 16_384
_FIRST_DATE = dt.date(1900, 3, 1)  # Excel has none before 1900, and gives that year a 29 February


class WorkbookWriter:
    """A workbook that is being written. Text that is too long for a cell is collected in `long_texts`."""

    def __init__(self, book: Any, like_a_formula: re.Pattern[str]) -> None:
        self._book = book
        self._like_a_formula = like_a_formula
        self._date = book.add_format({"num_format": "yyyy-mm-dd"})
        self._quoted = book.add_format({"quote_prefix": True})
        self.long_texts = long_texts.LongTexts()

    def add_table(self, name: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Write a table as a sheet. Rows past Excel's last go on sheets "NAME 2", "NAME 3", each with the headings."""
        if len(columns) > _SHEET_COLUMNS:
            raise LpaError(f"Excel holds {_SHEET_COLUMNS:,} columns, not {len(columns):,}. End the name in .csv.")
        sheet = self._new_sheet(name, columns)
        for index, row in enumerate(rows):
            full_sheets, row_index = divmod(index, SHEET_ROWS - 1)
            if full_sheets and not row_index:
                sheet = self._new_sheet(f"{name} {full_sheets + 1}", columns)
            self._write_row(sheet, row_index + 1, row)

    def _new_sheet(self, name: str, columns: Sequence[str]) -> Any:
        sheet = self._book.add_worksheet(name, PatchedWorksheet)
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, max(len(columns) - 1, 0), 13)
        self._write_row(sheet, 0, columns)
        return sheet

    def _write_row(self, sheet: Any, row_index: int, row: Sequence[Any]) -> None:
        for column, value in enumerate(row):
            if value is None or value == "" or value != value:  # only NaN differs from itself
                continue
            if isinstance(value, str):
                style = self._quoted if self._like_a_formula.match(value) else None
                sheet.write_string(row_index, column, self.long_texts.fitted(value), style)
            elif isinstance(value, dt.date):
                if type(value) is dt.date and value >= _FIRST_DATE:
                    sheet.write_datetime(row_index, column, value, self._date)
                else:
                    sheet.write_string(row_index, column, value.isoformat())
            elif math.isfinite(value):
                sheet.write_number(row_index, column, value)
            else:
                sheet.write_string(row_index, column, str(value))


@contextmanager
def new_workbook(path: Path, like_a_formula: re.Pattern[str]) -> Iterator[WorkbookWriter]:
    """Yield a writer, and save its workbook at `path` when the block ends.

    Text that matches `like_a_formula` is marked to stay text even when its cell is edited.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        book = Workbook(str(path), {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        try:
            writer = WorkbookWriter(book, like_a_formula)
            yield writer
            if writer.long_texts.rows:
                writer.add_table(long_texts.SHEET, long_texts.COLUMNS, writer.long_texts.rows)
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError that it wraps
        finally:
            for sheet in book.worksheets():
                sheet.close_temporary_file()  # it is still open if the export was cancelled
