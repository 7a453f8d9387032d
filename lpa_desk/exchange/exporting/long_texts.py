"""Splitting a text that is too long for an Excel cell, with the rest on a sheet of its own, and joining it again."""

import re
from collections import defaultdict

SHEET = "long texts"
COLUMNS = ["text", "goes on"]
_MOST_UTF16_UNITS = 32_767  # Excel's limit for a cell
_PIECE = 16_000  # characters; they always fit in a cell, though each may take two units
_POINTER = re.compile(rf' \[goes on in the sheet "{SHEET}", as text (\d+)\]\Z')


class LongTexts:
    """The pieces of a workbook's long texts, as the rows of their sheet: each text's number, and a piece."""

    def __init__(self) -> None:
        self.rows: list[tuple[int, str]] = []

    def fitted(self, text: str) -> str:
        """Return what goes in the text's own cell. If it is too long, keep the rest and point to it."""
        if len(text) <= _PIECE or len(text.encode("utf-16-le", "replace")) <= 2 * _MOST_UTF16_UNITS:
            return text
        number = self.rows[-1][0] + 1 if self.rows else 1
        self.rows += [(number, text[start : start + _PIECE]) for start in range(_PIECE, len(text), _PIECE)]
        return f'{text[:_PIECE]} [goes on in the sheet "{SHEET}", as text {number}]'


def rejoin(sheets: dict[str, list[list[str]]]) -> None:
    """Make each long text of an exported workbook whole again, and drop the sheet that held the rest."""
    if sheets.get(SHEET, [])[:1] != [COLUMNS]:
        return
    pieces: dict[str, list[str]] = defaultdict(list)
    for number, *rest in filter(None, sheets.pop(SHEET)[1:]):
        pieces[number] += rest[:1]
    for row in (row for rows in sheets.values() for row in rows):
        for place, cell in enumerate(row):
            if len(cell) > _PIECE and (pointer := _POINTER.search(cell)) and pointer[1] in pieces:
                row[place] = cell[: pointer.start()] + "".join(pieces[pointer[1]])
