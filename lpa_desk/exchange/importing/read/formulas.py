"""Formulas whose result the workbook did not save. Sums and differences are worked out; no others."""

import re
from collections.abc import Collection
from functools import cache, reduce

_REFERENCE = r"([A-Z]{1,3})(\d+)"
_TERM = re.compile(rf"([+-]?)(?:(\d+(?:\.\d+)?)|{_REFERENCE}|SUM\(([A-Z\d:,.+-]+)\))")


@cache
def column_number(letters: str) -> int:
    return reduce(lambda total, letter: 26 * total + ord(letter) - 64, letters, 0) - 1


def column_letters(number: int) -> str:
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(65 + number % 26)


def make_room(rows: list[list[str]], r: int, c: int) -> None:
    """A cell without a value may lie outside the grid that was read."""
    rows += [[] for _ in range(r + 1 - len(rows))]
    rows[r] += [""] * (c + 1 - len(rows[r]))


def fill_in(
    rows: list[list[str]], unsaved: dict[tuple[int, int], str], unread: Collection[tuple[int, int]] = ()
) -> None:
    """Put each formula's result in its cell. One that cannot be worked out gets its text, to be reported.

    `unread` are filled cells outside `rows`, which a sum must not take for blanks.
    """
    waiting = dict(unsaved)

    def value(r: int, c: int) -> float:
        if (r, c) in waiting or (r, c) in unread:
            raise ValueError("it depends on a cell whose value is not known")
        return float(rows[r][c] or 0) if r < len(rows) and c < len(rows[r]) else 0.0

    def total(text: str) -> float:
        if span := re.fullmatch(f"{_REFERENCE}:{_REFERENCE}", text):
            down = range(int(span[2]) - 1, min(int(span[4]), len(rows)))
            left, right = column_number(span[1]), column_number(span[3]) + 1
            if any(int(span[2]) <= r + 1 <= int(span[4]) and left <= c < right for r, c in unread):
                raise ValueError("it spans a cell whose value is not known")
            return sum(value(r, c) for r in down for c in range(left, min(right, len(rows[r]))))
        terms = list(_TERM.finditer(text))
        if not terms or "".join(term[0] for term in terms) != text:
            raise ValueError("it is more than a sum")
        return sum(
            (-1 if term[1] == "-" else 1)
            * (
                float(term[2])
                if term[2]
                else value(int(term[4]) - 1, column_number(term[3]))
                if term[3]
                else sum(map(total, term[5].split(",")))
            )
            for term in terms
        )

    for _ in range(3):  # in reading order, a later pass picks up references to the right or below
        for (r, c), formula in list(waiting.items()):
            try:
                rows[r][c] = f"{total(re.sub(r'[$ ]', '', formula.upper()).removeprefix('=')):.12g}"
            except ValueError:
                continue
            del waiting[r, c]
    for (r, c), formula in waiting.items():
        rows[r][c] = formula
