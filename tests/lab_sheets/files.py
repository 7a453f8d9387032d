"""Writes sheets as a text file in one of several dialects, or as a workbook."""

import csv
from dataclasses import dataclass
from datetime import date

import xlsxwriter

from tests.lab_sheets.study import weighted


@dataclass
class FileFormat:
    is_workbook: bool
    delimiter: str
    encoding: str
    line_end: str
    quotes_text: bool
    date_format: str
    counts_from_1904: bool

    @property
    def suffix(self):
        if self.is_workbook:
            return ".xlsx"
        return ".tsv" if self.delimiter == "\t" else ".csv"


def draw_format(random, needs_workbook):
    return FileFormat(
        is_workbook=needs_workbook or random.random() < 0.2,
        delimiter=weighted(random, {",": 6, ";": 3, "\t": 1}),
        encoding=weighted(random, {"utf-8": 10, "utf-8-sig": 4, "cp1252": 5, "utf-16": 1}),
        line_end=random.choice(["\n", "\r\n"]),
        quotes_text=random.random() < 0.15,
        date_format=weighted(random, {"%Y-%m-%d": 4, "%d/%m/%Y": 2, "%m/%d/%Y": 2, "%d.%m.%Y": 1, "%d %b %Y": 1}),
        counts_from_1904=random.random() < 0.15,
    )


def write(path, sheets, file_format):
    if file_format.is_workbook:
        _write_workbook(path, sheets, file_format)
    else:
        _write_text(path, sheets[0].rows, file_format)


def _write_text(path, rows, file_format):
    def shown(cell):
        if isinstance(cell, date):
            return cell.strftime(file_format.date_format)
        if isinstance(cell, float) and file_format.delimiter == ";":
            return str(cell).replace(".", ",")
        return cell

    # A spreadsheet program pads each row to the table's width. A row that is wider than most was typed so.
    widths = [len(row) for row in rows if len(row) > 1]
    width = max(widths, key=widths.count)
    quoting = csv.QUOTE_NONNUMERIC if file_format.quotes_text else csv.QUOTE_MINIMAL
    with path.open("w", encoding=file_format.encoding, newline="") as stream:
        out = csv.writer(stream, delimiter=file_format.delimiter, lineterminator=file_format.line_end, quoting=quoting)
        out.writerows([*map(shown, row), *[None] * (width - len(row))] for row in rows)


def _write_workbook(path, sheets, file_format):
    options = {"in_memory": True, "default_date_format": "dd/mm/yyyy", "date_1904": file_format.counts_from_1904}
    with xlsxwriter.Workbook(path, options) as book:
        for sheet in sheets:
            page, covered = book.add_worksheet(sheet.name), set()
            for top, left, end, right in sheet.merges:
                page.merge_range(top, left, end, right, None)
                covered |= {(r, c) for r in range(top, end + 1) for c in range(left, right + 1)} - {(top, left)}
            for r, row in enumerate(sheet.rows):
                for c, cell in enumerate(row):
                    if (r, c) not in covered:
                        page.write(r, c, cell)
            for row in sheet.hidden_rows:
                page.set_row(row, options={"hidden": True})
