"""Converts column letters, and evaluates sums and differences whose results a workbook did not save."""

import re
from collections.abc import Collection
from functools import cache, reduce

_REFERENCE = r"([A-Z]{1,3})(\d+)"
_TERM = re.compile(rf"([+-]?)(?:(\d+(?:\.\d+)?)|{_REFERENCE}|SUM\(([A-Z\d:,.+-]+)\))")
"""A sign, followed by a number, a cell reference or the arguments of a SUM."""


@cache
def column_number(letters: str) -> int:
    return reduce(lambda total, letter: 26 * total + ord(letter) - 64, letters, 0) - 1


def column_letters(number: int) -> str:
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(65 + number % 26)


def make_room(rows: list[list[str]], r: int, c: int) -> None:
    """Grow the grid until it has the cell at row `r` and column `c`."""
    rows += [[] for _ in range(r + 1 - len(rows))]
    rows[r] += [""] * (c + 1 - len(rows[r]))


def fill_in(
    rows: list[list[str]], unsaved: dict[tuple[int, int], str], unread: Collection[tuple[int, int]] = ()
) -> None:
    """Put the result of each `unsaved` formula in its cell, or else the formula's text, which is reported later.

    `unread` holds the filled cells outside `rows`, which a sum must not take for blanks.
    """
    waiting = dict(unsaved)

    def value(r: int, c: int) -> float:
        if (r, c) in waiting or (r, c) in unread:
            raise ValueError("it depends on a cell whose value is not known")
        return float(rows[r][c] or 0) if r < len(rows) and c < len(rows[r]) else 0.0

    def term_value(sign: str, number: str, letters: str, row: str, arguments: str) -> float:
        factor = -1 if sign == "-" else 1
        if letters:
            return factor * value(int(row) - 1, column_number(letters))
        return factor * (float(number) if number else sum(map(total, arguments.split(","))))

    def total(text: str) -> float:
        if span := re.fullmatch(f"{_REFERENCE}:{_REFERENCE}", text):
            top, bottom = int(span[2]) - 1, int(span[4])
            left, right = column_number(span[1]), column_number(span[3]) + 1
            if any(top <= r < bottom and left <= c < right for r, c in unread):
                raise ValueError("it spans a cell whose value is not known")
            down = range(top, min(bottom, len(rows)))
            return sum(value(r, c) for r in down for c in range(left, min(right, len(rows[r]))))
        terms = list(_TERM.finditer(text))
        if not terms or "".join(term[0] for term in terms) != text:
            raise ValueError("it is more than a sum")
        return sum(term_value(*term.groups()) for term in terms)

    for _ in range(3):  # in reading order, a later pass picks up references to the right or below
        for (r, c), formula in list(waiting.items()):
            try:
                rows[r][c] = f"{total(re.sub(r'[$ ]', '', formula.upper()).removeprefix('=')):.12g}"
            except ValueError:
                continue
            del waiting[r, c]
    for (r, c), formula in waiting.items():
        rows[r][c] = formula
