"""Scans an xlsx file's XML for what calamine does not report: extent, errors, formulas, padding and hidden cells."""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from lpa_desk.exchange.importing.read import formulas
from lpa_desk.exchange.importing.read.extent import CellBlock, Extent, WorkbookContents, cell_name, extent_of
from lpa_desk.exchange.importing.read.formatting import EPOCH_1904, USUAL_EPOCH, Span
from lpa_desk.exchange.importing.read.limits import MAX_COLUMNS, SMALL_GRID, check_shape

WORKBOOK = "xl/workbook.xml"
_Place = tuple[int, int]
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(?:row\b([^>]*)>|c(\s[^>]*?)?(?:/>|>(.*?)</(?:\w+:)?c>))", re.DOTALL)
_REFERENCE = re.compile(rb"""\br=["']([A-Z]*)(\d+)""")
_TYPE, _STYLE, _SHARED = (re.compile(rb"""\b%b=["'](\w+)""" % name) for name in (b"t", b"s", b"si"))
_FORMULA, _VALUE = (re.compile(rb"<(?:\w+:)?%b(?=[\s/>])([^>]*?)(?:/>|>([^<]*))" % tag) for tag in (b"f", b"v"))
_INLINE_TEXT = re.compile(rb"<(?:\w+:)?t(?:\s[^>]*)?(?<!/)>[^<]")
_FORMULA_OR_ERROR_SIGNS = (b"<f", b":f>", b":f ", b't="e"', b"t='e'")
_ROW, _COLUMN = (re.compile(rb"<(?:\w+:)?%b\b([^>]*)>" % tag) for tag in (b"row", b"col"))
_FIRST, _LAST = (re.compile(rb"""\b%b=["'](\d+)""" % name) for name in (b"min", b"max"))
_HIDDEN = re.compile(rb"""\shidden=["'](?:1|true)|\s(?:ht|width)=["']0(?:\.0*)?["']""")
_HIDDEN_SIGNS = (re.compile(rb"""hidden=["'][1t]"""), re.compile(rb"""ht=(?<=\sht=)["']0"""))  # much faster to find
_BYTES_A_CELL = 16  # no filled cell takes fewer


@dataclass
class _Corrections:
    """The cells of one sheet whose values, as calamine reads them, must be corrected."""

    extent: Extent = field(default_factory=lambda: Extent(0, 0, []))
    errors: dict[_Place, str] = field(default_factory=dict)
    digits: dict[_Place, int] = field(default_factory=dict)
    """The width to which a cell's style pads a whole number with zeros."""
    unsaved: dict[_Place, str] = field(default_factory=dict)
    doubtful_zeros: dict[_Place, str] = field(default_factory=dict)
    """The formulas whose saved 0 may be only a placeholder, since the workbook asks to be recalculated."""
    has_results: bool = False


class Markup:
    """The result of scanning an xlsx file. Making one checks the size limits before any grid is built."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        book = ElementTree.fromstring(archive.read(WORKBOOK))
        # Some writers work out no formula, save 0 for each, and ask the spreadsheet to calculate on opening.
        self._recalculates = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
        is_from_1904 = any(each.get("date1904") in ("1", "true") for each in book.iterfind("{*}workbookPr"))
        self._epoch = EPOCH_1904 if is_from_1904 else USUAL_EPOCH
        self._hidden: dict[str, tuple[list[Span], list[Span]]] = {}
        self._digits = self._padding_styles()
        self._corrections: dict[str, _Corrections] = {}
        self._trimmed: dict[str, bytes] = {}
        for name, member in self._sheet_members(book):
            xml = archive.read(member)
            self._hidden[name] = _hidden_rows(xml), _hidden_columns(xml)
            if self._digits or any(sign in xml for sign in _FORMULA_OR_ERROR_SIGNS) or not _is_compact(xml):
                self._inspect(name, member, xml)

    def without_far_cells(self) -> bytes | None:
        """Return a copy of the file without the cells outside each sheet's extent, or None if it has none."""
        if not self._trimmed:
            return None
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as trimmed:
            for member in set(self._archive.namelist()):
                trimmed.writestr(member, self._trimmed.get(member) or self._archive.read(member))
        return copy.getvalue()

    def restore_what_is_shown(self, found: WorkbookContents) -> None:
        """Correct the values in `found`, where errors and unsaved formulas read as blank, and 007 reads as 7."""
        for name, formatting in found.formatting.items():
            formatting.hidden_rows, formatting.hidden_columns = self._hidden.get(name, ([], []))
            formatting.epoch_ordinal = self._epoch.toordinal()
        saves_results = any(fixes.has_results for fixes in self._corrections.values())
        for name, fixes in self._corrections.items():
            rows, holds = found.sheets[name], fixes.extent.holds
            unsaved = {at: text for at, text in (fixes.unsaved | fixes.doubtful_zeros).items() if holds(*at)}
            for r, c in (at for at in (*fixes.errors, *fixes.digits, *unsaved) if holds(*at)):
                formulas.make_room(rows, r, c)
                text = fixes.errors.get((r, c), rows[r][c])
                rows[r][c] = text.zfill(fixes.digits.get((r, c), 0)) if text.isdecimal() else text
            formulas.fill_in(rows, unsaved, fixes.extent.strays)
            found.notes += fixes.extent.notes(name)
            trusted = [(r, c) for r, c in fixes.doubtful_zeros if holds(r, c) and rows[r][c].startswith("=")]
            if trusted and saves_results:
                for r, c in trusted:
                    rows[r][c] = "0"
                more = f" and {len(trusted) - 1:,} more" if len(trusted) > 1 else ""
                text = f"The saved result, 0, was taken for the formula in {cell_name(*trusted[0])}{more}"
                found.notes.append((name, f"{text}, though the workbook asks to be calculated again."))

    def _inspect(self, name: str, member: str, xml: bytes) -> None:
        fixes = self._corrections[name] = _Corrections()
        shared: dict[bytes, tuple[str, str]] = {}
        spans: list[list[int]] = []  # runs of filled cells, as [row, first column, end column]
        last_row = last_column = 0
        for r, c, cell in _cells(xml):
            last_row, last_column = max(last_row, r), max(last_column, c)
            if self._inspect_cell(fixes, (r, c), cell[2] or b"", cell[3], shared):
                if spans and spans[-1][0] == r and spans[-1][2] == c:
                    spans[-1][2] += 1
                else:
                    spans.append([r, c, c + 1])
        fixes.extent = extent_of(name, [CellBlock(range(r, r + 1), range(left, right)) for r, left, right in spans])
        if not fixes.extent.holds(last_row, last_column):
            self._trimmed[member] = _without_cells_outside(xml, fixes.extent)

    def _inspect_cell(
        self, fixes: _Corrections, at: _Place, attributes: bytes, inner: bytes, shared: dict[bytes, tuple[str, str]]
    ) -> bool:
        """Record any correction that a cell needs, and return whether the cell is filled."""
        value, kind = _VALUE.search(inner), _attribute(_TYPE, attributes)
        saved = (value and value[2]) or b""
        shows = bool(saved or _INLINE_TEXT.search(inner))
        if kind == b"e" and saved:
            fixes.errors[at] = saved.decode()
        if self._digits and (digits := self._digits.get(_attribute(_STYLE, attributes) or b"0")):
            fixes.digits[at] = digits
        if not (formula := b"f" in inner and _FORMULA.search(inner)):
            return shows
        if formula[2] and (group := _attribute(_SHARED, formula[1])):
            shared[group] = _formula_text(formula, at, shared), cell_name(*at)
        is_empty_text = (kind == b"str" and value) or kind == b"inlineStr"
        if not shows and not is_empty_text:
            fixes.unsaved[at] = _formula_text(formula, at, shared)
            return True
        if self._recalculates and saved in (b"0", b"0.0") and kind in (b"", b"n"):
            fixes.doubtful_zeros[at] = _formula_text(formula, at, shared)
        else:
            fixes.has_results |= shows
        return shows

    def _sheet_members(self, book: ElementTree.Element) -> Iterator[tuple[str, str]]:
        """Yield each sheet's name, and the member of the zip archive that holds it."""
        links = ElementTree.fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        members = {member.replace("\\", "/").lower(): member for member in self._archive.namelist()}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            target = next((targets.get(value, "") for key, value in sheet.items() if key.endswith("}id")), "")
            path = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()
            if member := members.get(path) or members.get(target.lower()):
                yield sheet.get("name", ""), member

    def _padding_styles(self) -> dict[bytes, int]:
        """Return the number of digits to which each zero-padding style pads a whole number, by style number."""
        if "xl/styles.xml" not in self._archive.namelist():
            return {}
        styles = ElementTree.fromstring(self._archive.read("xl/styles.xml"))
        codes = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/{*}numFmt")}
        used = (codes.get(each.get("numFmtId"), "") for each in styles.iterfind("{*}cellXfs/{*}xf"))
        return {b"%d" % number: len(code) for number, code in enumerate(used) if re.fullmatch("00+", code)}


def _is_compact(xml: bytes) -> bool:
    """Estimate from the XML's length whether the cells fill most of the grid, so that it has no far strays."""
    letters, numbers = (set(re.findall(each, xml)) for each in (rb' r="([A-Z]{1,3})\d', rb' r="[A-Z]{0,3}(\d+)'))
    rows = max(map(int, numbers), default=0)
    columns = max((formulas.column_number(each.decode()) + 1 for each in letters), default=0)
    if not 0 < columns <= MAX_COLUMNS or rows * columns > max(SMALL_GRID, len(xml) // _BYTES_A_CELL):
        return False
    if rows * columns > max(SMALL_GRID, 4 * xml.count(b"</c>")):  # long only because of styled, empty cells
        return False
    check_shape(rows, columns)
    return True


def _hidden_rows(xml: bytes) -> list[Span]:
    if not any(sign.search(xml) for sign in _HIDDEN_SIGNS):
        return []
    hidden, r = [], -1
    for attributes in _ROW.findall(xml):
        given = _REFERENCE.search(attributes)
        r = int(given[2]) - 1 if given else r + 1
        if _HIDDEN.search(attributes):
            hidden.append((r, r + 1))
    return hidden


def _hidden_columns(xml: bytes) -> list[Span]:
    hidden = filter(_HIDDEN.search, _COLUMN.findall(xml, 0, xml.find(b"sheetData")))
    return [(int(_attribute(_FIRST, each) or 1) - 1, int(_attribute(_LAST, each) or 0)) for each in hidden]


def _cells(xml: bytes) -> Iterator[tuple[int, int, re.Match[bytes]]]:
    """Yield the row, column and XML of each cell with content. A cell with no address follows the one before."""
    r = c = -1
    for match in _ROW_OR_CELL.finditer(xml):
        row, attributes, inner = match.groups()
        given = _REFERENCE.search(row or attributes or b"")
        if row is not None:
            r, c = int(given[2]) - 1 if given else r + 1, -1
            continue
        r, c = (int(given[2]) - 1, formulas.column_number(given[1].decode())) if given else (r, c + 1)
        if inner:
            yield r, c, match


def _without_cells_outside(xml: bytes, extent: Extent) -> bytes:
    kept, start = [], 0
    for r, c, cell in _cells(xml):
        if not extent.holds(r, c):
            kept.append(xml[start : cell.start()])
            start = cell.end()
    return b"".join([*kept, xml[start:]])


def _attribute(pattern: re.Pattern[bytes], attributes: bytes) -> bytes:
    return found[1] if (found := pattern.search(attributes)) else b""


def _formula_text(formula: re.Match[bytes], at: _Place, shared: dict[bytes, tuple[str, str]]) -> str:
    """Return a cell's formula. One that was filled down is saved only in its first cell, which `shared` holds."""
    first = None if formula[2] else shared.get(_attribute(_SHARED, formula[1]))
    if first is None:
        return "=" + html.unescape((formula[2] or b"").decode(errors="replace"))
    from openpyxl.formula.translate import Translator  # slow to import, and few files need it

    return Translator(*first).translate_formula(cell_name(*at))
