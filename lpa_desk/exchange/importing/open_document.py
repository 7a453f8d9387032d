"""What an ods file shows, where its values alone would mislead: errors, unsaved formulas, and names such as 007."""

import re
import zipfile
from collections.abc import Iterator
from itertools import product
from typing import IO
from xml.etree import ElementTree

from lpa_desk.exchange.importing import formulas
from lpa_desk.exchange.importing.limits import check_shape

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_PARAGRAPH = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}p"
_ERROR_OR_PADDED = re.compile(r"#[A-Z/0]+[!?]|Err:\d+|0\d+")


def restore_what_is_shown(archive: zipfile.ZipFile, sheets: dict[str, list[list[str]]]) -> None:
    unsaved: dict[str, dict[tuple[int, int], str]] = {name: {} for name in sheets}
    with archive.open("content.xml") as content:
        for name, down, across, cell in _cells(content):
            shown = "".join(text for line in cell.findall(_PARAGRAPH) for text in line.itertext())
            formula = cell.get(f"{_TABLE}formula")
            lacks_result = formula and not shown and not cell.get(f"{_OFFICE}value-type")
            if not lacks_result and not _ERROR_OR_PADDED.fullmatch(shown):
                continue
            check_shape(down.stop, across.stop)
            for r, c in product(down, across):
                formulas.make_room(rows := sheets[name], r, c)
                if formula and lacks_result:
                    # of:=SUM([.A1:.B1];[.D1]) is =SUM(A1:B1,D1)
                    unsaved[name][r, c] = re.sub(r"^\w+:|[\[\]]|(?<=[\[:])\.", "", formula).replace(";", ",")
                elif not shown.isdecimal() or rows[r][c] == str(int(shown)):
                    rows[r][c] = shown
    for name, cells in unsaved.items():
        formulas.fill_in(sheets[name], cells)


def _cells(content: IO[bytes]) -> Iterator[tuple[str, range, range, ElementTree.Element]]:
    """Each cell with its sheet, rows and columns: one element stands for a run of equal cells."""
    name, down = "", range(0)
    for event, element in ElementTree.iterparse(content, ("start", "end")):
        if event == "start" and element.tag == f"{_TABLE}table":
            name, down = element.get(f"{_TABLE}name", ""), range(0)
        elif event == "end" and element.tag == f"{_TABLE}table-row":
            down, across = _run_after(down, element, "rows"), range(0)
            for cell in element:
                across = _run_after(across, cell, "columns")
                yield name, down, across, cell
            element.clear()


def _run_after(previous: range, element: ElementTree.Element, direction: str) -> range:
    return range(previous.stop, previous.stop + int(element.get(f"{_TABLE}number-{direction}-repeated", 1)))
