"""Reads an OpenDocument (ods) workbook. One element may stand for millions of cells, so they are counted first."""

import datetime as dt
import re
import zipfile
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple
from xml.etree.ElementTree import Element, iterparse

from lpa_desk.exchange.importing.read import formulas
from lpa_desk.exchange.importing.read.extent import CellBlock, WorkbookContents, cell_text, extent_of
from lpa_desk.exchange.importing.read.formatting import USUAL_EPOCH, Merge, SheetFormatting
from lpa_desk.exchange.importing.read.limits import check_shape
from lpa_desk.support.errors import LpaError

PASSWORD = "The workbook has a password. Save a copy without one."
_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text", "style")
)
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
# An error is saved with the value 0. LibreOffice gives it a type, but elsewhere only its text, in any language, tells.
_EXTENDED_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_ERROR = re.compile(r"#[¡¿]?[^\W\d].*|[^\W\d]+\.?\s?[:：]\s?[5-7]\d\d")
_HIDDEN = ("collapse", "filter")
_ROWS_SPANNED, _COLUMNS_SPANNED = f"{_TABLE}number-rows-spanned", f"{_TABLE}number-columns-spanned"
_SPACING = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_MOST_SPACES = 10_000  # in one run of spaces, so that a small file cannot fill memory


class _Run(NamedTuple):
    """A rectangle of equal cells, which the file saves as one repeated element."""

    block: CellBlock
    text: str
    is_unsaved_formula: bool


def read(archive: zipfile.ZipFile) -> WorkbookContents:
    """Return the text of every sheet as a spreadsheet program would show it."""
    manifest = "META-INF/manifest.xml"
    if manifest in archive.namelist() and b"encryption-data" in archive.read(manifest):
        raise LpaError(PASSWORD)
    found, hiding_styles = WorkbookContents(), set()
    runs: list[_Run] = []
    down, across, formatting, epoch = range(0), range(0), SheetFormatting(), USUAL_EPOCH
    with archive.open("content.xml") as content:
        for _, element in iterparse(content):
            if element.tag == f"{_TABLE}table-row":
                down = _run_after(down, element, "rows")
                runs += _runs(element, down, formatting.merges)
                if element.get(f"{_TABLE}visibility") in _HIDDEN:
                    formatting.hidden_rows.append((down.start, down.stop))
                element.clear()
            elif element.tag == f"{_TABLE}table-column":
                across = _run_after(across, element, "columns")
                if element.get(f"{_TABLE}visibility") in _HIDDEN:
                    formatting.hidden_columns.append((across.start, across.stop))
            elif element.tag == f"{_TABLE}null-date":
                epoch = dt.date.fromisoformat(element.get(f"{_TABLE}date-value", str(epoch))[:10])
            elif element.tag == f"{_TABLE}table":
                name = element.get(f"{_TABLE}name", "")
                _add_sheet(found, name, runs)
                if element.get(f"{_TABLE}style-name") in hiding_styles:
                    found.hidden.append(name)
                found.formatting[name], formatting.epoch_ordinal = formatting, epoch.toordinal()
                runs, down, across, formatting = [], range(0), range(0), SheetFormatting()
                element.clear()
            elif element.tag == f"{_STYLE}style" and any(part.get(f"{_TABLE}display") == "false" for part in element):
                hiding_styles.add(element.get(f"{_STYLE}name"))
    return found


def _add_sheet(found: WorkbookContents, name: str, runs: list[_Run]) -> None:
    extent = extent_of(name, [run.block for run in runs])
    rows = [[""] * extent.columns for _ in range(extent.rows)]
    unsaved: dict[tuple[int, int], str] = {}
    for (down, across), text, is_unsaved_formula in runs:
        if extent.holds(down.start, across.start):
            cells = [text] * len(across)
            for r in down:
                rows[r][across.start : across.stop] = cells
            if is_unsaved_formula:
                unsaved |= dict.fromkeys(product(down, across), text)
    formulas.fill_in(rows, unsaved, extent.strays)
    found.sheets[name] = rows
    found.notes += extent.notes(name)


def _runs(row: Element, down: range, merges: list[Merge]) -> Iterator[_Run]:
    """Yield the filled cells of a row element, which stands for the rows in `down`, and add to the `merges`."""
    across, filled = range(0), 0
    for cell in row:
        if cell.tag not in _CELLS:
            continue
        across = _run_after(across, cell, "columns")
        height, width = cell.get(_ROWS_SPANNED, "1"), cell.get(_COLUMNS_SPANNED, "1")
        if height != "1" or width != "1":
            merges.append(((down.start, down.start + int(height)), (across.start, across.start + int(width))))
        lines, formula = cell.findall(f"{_TEXT}p"), cell.get(f"{_TABLE}formula")
        # Empty text is saved as an empty paragraph, often with no type.
        if formula and not lines and not cell.get(f"{_OFFICE}value-type"):
            # of:=SUM([.A1:.B1];[.D1]) is =SUM(A1:B1,D1)
            text, is_unsaved = re.sub(r"^\w+:|[\[\]]|(?<=[\[:])\.", "", formula).replace(";", ","), True
        else:
            text, is_unsaved = _value(cell, "\n".join(map(_shown, lines))), False
        if text:
            filled += len(across)
            yield _Run(CellBlock(down, across), text, is_unsaved)
    if filled and len(down) * filled > 1000:  # too many to be stray cells, so the limits can be checked at once
        check_shape(down.stop, filled)


def _value(cell: Element, shown: str) -> str:
    """Return a cell's saved value as text, or the text that is `shown` for an error or a name such as 007."""
    if cell.get(_EXTENDED_TYPE) == "error" or _ERROR.fullmatch(shown):
        return shown or "#VALUE!"
    if number := cell.get(f"{_OFFICE}value"):
        text = cell_text(float(number))
        return shown if shown.isdecimal() and shown.lstrip("0") == text.lstrip("0") else text
    if date := cell.get(f"{_OFFICE}date-value"):
        return date.partition("T")[0]
    if truth := cell.get(f"{_OFFICE}boolean-value"):
        return truth.capitalize()
    return cell.get(f"{_OFFICE}string-value") or shown or cell.get(f"{_OFFICE}time-value", "")


def _shown(element: Element) -> str:
    if element.tag in _SPACING:
        return _SPACING[element.tag] * min(int(element.get(f"{_TEXT}c", 1)), _MOST_SPACES)
    if element.tag == f"{_OFFICE}annotation":
        return ""
    return (element.text or "") + "".join(_shown(part) + (part.tail or "") for part in element)


def _run_after(previous: range, element: Element, direction: str) -> range:
    """Return the rows or columns that a repeated element covers, starting where `previous` ends."""
    return range(previous.stop, previous.stop + int(element.get(f"{_TABLE}number-{direction}-repeated", 1)))
