"""Finds the tables that are stacked down one sheet, and reads the titles above them."""

import re
from collections.abc import Iterator
from itertools import compress, count, pairwise
from operator import not_
from typing import NamedTuple

from lpa_desk.exchange.importing.recognise import implied, vocabulary
from lpa_desk.exchange.importing.recognise.implied import is_a_time
from lpa_desk.exchange.importing.recognise.vocabulary import is_summary, meaning, names_a_time, role, stage_name, tidy

STACKED = "stacked tables"
COMMENT = re.compile(r"\s*(#|//|%(?![\w]))")
_MOST_TITLE_ROWS = 3


class Section(NamedTuple):
    """One table: its header row, its rows of counts from `first` up to `end`, and its titles, nearest first."""

    header: int
    first: int
    end: int | None
    titles: list[str]


def sections(rows: list[list[str]], header: int) -> list[Section]:
    """Return the tables in a sheet. There are several if the header comes again, or titles divide the rows."""
    headers = list(_headings_like(rows, header)) or [header]  # headings without a letter are like no others
    above = [_titles_above(rows, each, floor) for floor, each in zip([-1, *headers], headers, strict=False)]
    tops, titles = zip(*above, strict=True)
    names_cultures = any(role(cell) in ("culture", "replicate") for cell in rows[header])
    is_page_break = names_cultures and all(_tidied(rows[each]) == _tidied(rows[header]) for each in headers)
    are_times = not names_a_time(rows[header]) and sum(any(map(_is_only_a_time, own)) for own in titles) > 1
    if len(headers) > 1 and (are_times or all(titles)):
        ends = [*tops[1:], None]
        return [Section(each, each + 1, end, own) for each, end, own in zip(headers, ends, titles, strict=True)]
    if len(headers) > 1 and not is_page_break:
        return [Section(each, each + 1, end, []) for each, end in zip(headers, [*headers[1:], None], strict=True)]
    return _divided(rows, headers[0]) or [Section(headers[0], headers[0] + 1, None, titles[0])]


def is_comment(first_cell: str) -> bool:
    """Return whether a row that starts with this cell is a comment. "#3" and "# 3" may name a bottle instead."""
    return bool(COMMENT.match(first_cell)) and not re.fullmatch(r"# ?\d+[a-zA-Z]?|#[A-Z]\d*", first_cell.strip())


def implied_by_titles(titles: list[list[str]], needs_time: bool) -> list[dict[str, str]]:
    """Return each section's implied columns, keeping only those that the titles of all sections give.

    If most sections are titled with a time, only those are compared, and the others get no implied columns.
    """
    found: list[dict[str, str]] = [{} for _ in titles]
    for own, lines in zip(found, titles, strict=True):
        for line in reversed(lines):
            if needs_time and (timed := implied.time_in(line)) and is_a_time(timed):
                own[timed.column], line = timed.time, timed.rest
            if line:
                own |= implied.implied_by(line)
    with_time = list(filter(names_a_time, found))
    usual = with_time if len(with_time) > 1 and 2 * len(with_time) >= len(found) else found
    everywhere = [key for key in usual[0] if all(own.get(key) for own in usual)]
    always_kept = (*vocabulary.TIME_ROLES, "stage")
    kept = [key for key in everywhere if len({own[key] for own in usual}) > 1 or role(key) in always_kept]
    return [{key: own[key] for key in kept} if own in usual else {} for own in found]


def _headings_like(rows: list[list[str]], header: int) -> Iterator[int]:
    """Yield the index of each row that repeats the header, exactly or in other words."""
    names = [cell for cell in rows[header] if re.search(r"[^\W\d]", cell)]
    spellings = {each for name in names for each in (name, name.strip(), name.lower(), name.upper(), name.title())}
    meanings = {meaning(name) for name in names}
    # Only rows that share a cell with the header are examined. The iterators keep this fast for millions of rows.
    for number in compress(count(), map(not_, map(spellings.isdisjoint, rows))):
        row = _tidied(rows[number])
        shared = meanings & {meaning(cell) for cell in row if cell}
        is_alike = len(shared) >= max(2, len(meanings) / 2) and not _holds_counts(row)
        if number == header or row == _tidied(rows[header]) or is_alike:
            yield number


def _titles_above(rows: list[list[str]], header: int, floor: int) -> tuple[int, list[str]]:
    """Return the row where a header's titles begin, and their texts. The search stops above the row `floor`."""
    top = header
    titles: list[str] = []
    for number in range(header - 1, floor, -1):
        row = [cell for cell in _tidied(rows[number]) if cell]
        text = " ".join(row).lstrip("#/% ")
        if not row and not titles:
            continue
        # Above the nearest title, only a row that gives a time, or labels something, is a title.
        is_remark = bool(titles) and implied.BLOCK_NAME in implied.implied_by(text) and not _is_only_a_time(text)
        is_table_row = (_holds_counts(row) and not role(row[0])) or is_summary(text)
        if not text or is_remark or is_table_row or vocabulary.is_footer(row[0]) or len(titles) == _MOST_TITLE_ROWS:
            break
        top = number
        titles.append(text)
    return top, titles


def _divided(rows: list[list[str]], header: int) -> list[Section]:
    """Return the sections of a table that has one header, and a title on its own row before each group of rows."""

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


def _is_only_a_time(text: str) -> bool:
    return (timed := implied.time_in(text)) is not None and not timed.rest


def _holds_counts(row: list[str]) -> bool:
    numbers = sum(bool(re.fullmatch(r"[\d.,]+|NA", cell)) for cell in row)
    return numbers >= 2 and sum(bool(stage_name(cell)) for cell in row) < 2


def _tidied(row: list[str]) -> list[str]:
    return list(map(tidy, row))
