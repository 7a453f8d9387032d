"""Gives a merged cell's value to all the rows that it covers, and points out hidden rows and columns."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import groupby

from lpa_desk.exchange.importing.findings import Findings, Place, listed
from lpa_desk.exchange.importing.read.formatting import Span
from lpa_desk.exchange.importing.read.formulas import column_letters
from lpa_desk.exchange.importing.recognise import cells
from lpa_desk.exchange.importing.recognise.layout import TablePart
from lpa_desk.exchange.importing.recognise.vocabulary import is_summary

_MOST_RUNS = 12  # of hidden rows or columns that one note names


def with_merges_filled(parts: list[TablePart]) -> list[TablePart]:
    """Return one sheet's parts with the merged cells below their headings filled in. The book is not changed.

    Only a number is repeated sideways, because text that is merged across a table is a remark.
    """
    if not parts or not parts[0].sheet.formatting.merges:
        return parts
    sheet = parts[0].sheet
    bodies = {range(part.first_row, len(sheet.rows) if part.end is None else part.end) for part in parts}
    rows = list(sheet.rows)
    for (top, bottom), (left, right) in sheet.formatting.merges:
        body = next((each for each in bodies if top in each), None)
        if body is None or left >= len(rows[top]) or not (value := sheet.rows[top][left]):
            continue
        is_a_number = cells.is_number(value, cells.NumberStyle(".", False))
        end = min(right, len(rows[top])) if is_a_number else left + 1
        for r in range(top, min(bottom, body.stop)):
            first_cell = next(filter(None, sheet.rows[r]), "")
            if first_cell and not is_summary(first_cell):  # a blank row or a subtotal must not become a census
                rows[r] = [*rows[r][:left], *[value] * (end - left), *rows[r][end:]]
    filled = replace(sheet, rows=rows)
    return [replace(part, sheet=filled) for part in parts]


def point_out_hidden(parts: Iterable[TablePart], findings: Findings) -> None:
    """Name the hidden rows and columns that hold something, in the sheets of these parts."""
    for sheet in {part.sheet.name: part.sheet for part in parts}.values():
        rows, formatting = sheet.rows, sheet.formatting
        if hidden := [r for r in _within(formatting.hidden_rows, len(rows)) if any(rows[r])]:
            findings.warn(Place(sheet.name, hidden[0]), _hidden_message("Row", hidden, lambda r: str(r + 1)))
        if hidden := [c for c in _within(formatting.hidden_columns, len(rows[0])) if any(row[c] for row in rows)]:
            findings.warn(Place(sheet.name, None, hidden[0]), _hidden_message("Column", hidden, column_letters))


def _within(spans: list[Span], size: int) -> list[int]:
    return sorted({index for start, stop in spans for index in range(start, min(stop, size))})


def _hidden_message(kind: str, indices: list[int], name: Callable[[int], str]) -> str:
    if len(indices) == 1:
        return f"{kind} {name(indices[0])} is hidden, but is read like the others. Delete it to leave it out."
    runs = []
    for _, pairs in groupby(enumerate(indices), key=lambda pair: pair[1] - pair[0]):
        names = [name(index) for _, index in pairs]
        runs += names if len(names) < 4 else [f"{names[0]} to {names[-1]}"]
    return (
        f"{kind}s {listed(runs, _MOST_RUNS)} are hidden, but are read like the others. Delete them to leave them out."
    )
