"""Several tables down one sheet, each under its title."""

import re
from collections.abc import Iterator
from itertools import compress, count, pairwise
from operator import not_
from typing import NamedTuple

from lpa_desk.exchange.importing.recognise import implied
from lpa_desk.exchange.importing.recognise.vocabulary import is_footer, is_summary, meaning, role, stage_name, tidy

STACKED = "stacked tables"
COMMENT = re.compile(r"\s*(#|//|%(?![\w]))")
_MOST_TITLE_ROWS = 3


class Section(NamedTuple):
    """Its headings are in row `header`, and its counts run from `first` up to `end`."""

    header: int
    first: int
    end: int | None
    titles: list[str]
    """Nearest first."""


def sections(rows: list[list[str]], header: int) -> list[Section]:
    """One, unless the headings come again over another table, or titles divide the rows under them."""
    headers = list(_headings_like(rows, header)) or [header]  # headings without a letter are like no others
    titled = [_titles_above(rows, each, floor) for floor, each in zip([-1, *headers], headers, strict=False)]
    names_cultures = any(role(cell) in ("culture", "replicate") for cell in rows[header])
    is_page_break = names_cultures and all(_tidied(rows[each]) == _tidied(rows[header]) for each in headers)
    is_timed = any(role(cell) in implied.TIME_ROLES for cell in rows[header])
    are_times = not is_timed and sum(any(map(_is_a_time, titles)) for _, titles in titled) > 1
    is_titled = are_times or all(titles for _, titles in titled)
    if len(headers) > 1 and (is_titled or not is_page_break):
        ends = [top if is_titled else each for (top, _), each in zip(titled[1:], headers[1:], strict=True)]
        return [
            Section(each, each + 1, end, titles if is_titled else [])
            for each, end, (_, titles) in zip(headers, [*ends, None], titled, strict=True)
        ]
    return _divided(rows, headers[0]) or [Section(headers[0], headers[0] + 1, None, titled[0][1])]


def is_comment(first_cell: str) -> bool:
    """ "#3" and "# 3" may be a bottle's name."""
    return bool(COMMENT.match(first_cell)) and not re.fullmatch(r"# ?\d+[a-zA-Z]?|#[A-Z]\d*", first_cell.strip())


def said_by_titles(titles: list[list[str]], needs_time: bool) -> list[dict[str, str]]:
    """For each section, what its titles say, as far as every section's do. Among times, one with none says nothing."""
    said: list[dict[str, str]] = [{} for _ in titles]
    for own, lines in zip(said, titles, strict=True):
        for line in reversed(lines):
            if (
                needs_time
                and (timed := implied.time_in(line))
                and (timed.column != implied.UNKNOWN_TIME or not timed.rest)
            ):
                own[timed.column], line = timed.time, timed.rest
            own |= implied.said_by(line) if line else {}
    with_time = [own for own in said if any(role(key) in implied.TIME_ROLES for key in own)]
    usual = with_time if len(with_time) > 1 and 2 * len(with_time) >= len(said) else said
    everywhere = [key for key in usual[0] if all(own.get(key) for own in usual)]
    telling = [
        key for key in everywhere if len({own[key] for own in usual}) > 1 or role(key) in (*implied.TIME_ROLES, "stage")
    ]
    return [{key: own[key] for key in telling} if own in usual else {} for own in said]


def _headings_like(rows: list[list[str]], header: int) -> Iterator[int]:
    names = [cell for cell in rows[header] if re.search(r"[^\W\d]", cell)]
    spellings = {each for name in names for each in (name, name.strip(), name.lower(), name.upper(), name.title())}
    meanings = {meaning(name) for name in names}
    for number in compress(count(), map(not_, map(spellings.isdisjoint, rows))):
        row = _tidied(rows[number])
        shared = meanings & {meaning(cell) for cell in row if cell}
        is_alike = len(shared) >= max(2, len(meanings) / 2) and not _holds_counts(row)
        if number == header or row == _tidied(rows[header]) or is_alike:
            yield number


def _titles_above(rows: list[list[str]], header: int, floor: int) -> tuple[int, list[str]]:
    """The row where they begin, and their texts. Above the nearest, only a row that names something is one."""
    top, titles = header, list[str]()
    for number in range(header - 1, floor, -1):
        row = [cell for cell in _tidied(rows[number]) if cell]
        text = " ".join(row).lstrip("#/% ")
        if not row and not titles:
            continue
        is_further = bool(titles) and implied.BLOCK_NAME in implied.said_by(text) and not _is_a_time(text)
        is_counts = _holds_counts(row) and not role(row[0])
        if (
            not text
            or is_counts
            or is_further
            or is_summary(text)
            or is_footer(row[0])
            or len(titles) == _MOST_TITLE_ROWS
        ):
            break
        top, titles = number, [*titles, text]
    return top, titles


def _divided(rows: list[list[str]], header: int) -> list[Section]:
    """One row of headings, with a title on a row of its own directly below it and before each further group."""

    def title(number: int) -> str:
        cells = [cell for cell in _tidied(rows[number]) if cell]
        is_title = len(cells) == 1 and not (is_comment(cells[0]) or is_summary(cells[0]) or cells[0].isdecimal())
        return cells[0] if is_title else ""

    filled = (number for number in range(header + 1, len(rows)) if any(map(str.strip, rows[number])))
    if (first := next(filled, None)) is None or not title(first):
        return []
    below = [first, *filled]
    starts = [number for number, after in pairwise(below) if title(number) and not title(after)]
    ends = [*starts[1:], None]
    found = [Section(header, start + 1, end, [title(start)]) for start, end in zip(starts, ends, strict=False)]
    return found if len(found) > 1 else []


def _is_a_time(text: str) -> bool:
    return (timed := implied.time_in(text)) is not None and not timed.rest


def _holds_counts(row: list[str]) -> bool:
    numbers = sum(bool(re.fullmatch(r"[\d.,]+|NA", cell)) for cell in row)
    return numbers >= 2 and sum(bool(stage_name(cell)) for cell in row) < 2


def _tidied(row: list[str]) -> list[str]:
    return list(map(tidy, row))
