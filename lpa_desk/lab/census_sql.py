"""The statements that store censuses, shaped so that a million go in quickly."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain
from typing import Any

from lpa_desk.lab.records import CENSUS_COLUMNS

Column = tuple[Any, ...]
_COLUMNS = ", ".join(CENSUS_COLUMNS)
COPY_TO_HISTORY = (
    f"INSERT INTO census_history ({_COLUMNS}) SELECT {_COLUMNS} FROM census "
    "WHERE culture_id = ? AND day BETWEEN ? AND ? AND event_id = ?"
)
_UPDATES = ", ".join(f"{column} = excluded.{column}" for column in CENSUS_COLUMNS[2:])
_LITERALS = {None: "NULL", 0: "0", "": "''", "done": "'done'", "import": "'import'"}
_ROWS_AT_ONCE = 20


def census_statements(columns: list[Column]) -> Iterator[tuple[str, Iterable[Column]]]:
    """For `executemany`. Binding is the slow part, so a column that is fixed, or equals another, is not bound again."""
    rows = len(columns[0])
    if rows == 1:
        yield _put(tuple(range(len(columns))), len(columns), 1), zip(*columns, strict=True)
        return
    bound: dict[Column, int] = {}
    sources = tuple(
        _LITERALS[column[0]]
        if column[0] in _LITERALS and column.count(column[0]) == rows
        else bound.setdefault(column, len(bound))
        for column in columns
    )
    cells = tuple(chain.from_iterable(zip(*bound, strict=True)))
    whole = rows // _ROWS_AT_ONCE * _ROWS_AT_ONCE * len(bound)
    for some, at_once in ((cells[:whole], _ROWS_AT_ONCE), (cells[whole:], 1)):
        size = at_once * len(bound)
        yield _put(sources, len(bound), at_once), (some[first : first + size] for first in range(0, len(some), size))


@lru_cache(maxsize=64)
def _put(sources: tuple[str | int, ...], bound: int, rows: int) -> str:
    """Each source is a literal, or the place of its value among a row's bound ones."""
    values = (
        ", ".join(each if isinstance(each, str) else f"?{row * bound + each + 1}" for each in sources)
        for row in range(rows)
    )
    return f"INSERT INTO census ({_COLUMNS}) VALUES ({'), ('.join(values)}) ON CONFLICT DO UPDATE SET {_UPDATES}"
