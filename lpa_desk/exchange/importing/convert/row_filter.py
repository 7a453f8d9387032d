"""Separates the rows of data from titles, totals, repeated headings and footnotes, which it lists in notes."""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import compress
from operator import itemgetter, not_

from lpa_desk.exchange.importing.findings import Findings
from lpa_desk.exchange.importing.recognise.layout import TablePart
from lpa_desk.exchange.importing.recognise.vocabulary import is_footer, is_summary, labels_a_summary, stage_name, tidy


class RowFilter:
    """Picks a table's rows of data.

    `keys` are the columns that identify a row: its culture, its stage and, last, its time. `counted` are the columns
    of counts. A `trusted` table is LPA Desk's own export, in which a culture may well be named "Total".
    """

    def __init__(
        self,
        keys: list[str],
        counted: list[str],
        is_time: Callable[[str], bool],
        is_count: Callable[[str], bool],
        findings: Findings,
        trusted: bool,
        has_stages: bool = False,
    ) -> None:
        self.keys, self.counted, self.findings = keys, counted, findings
        self.is_time, self.is_count = cache(is_time), is_count
        self.is_summary = (lambda text: False) if trusted else cache(labels_a_summary if has_stages else is_summary)
        self._listed: set[tuple[str, int]] = set()

    def data_rows(self, part: TablePart) -> list[int]:
        """Return the sheet's row indices of the part's data, and note why each other row is left out."""
        # Most rows pass a few quick tests, a column at a time: a readable time, and no blank or summary label.
        is_plain = cache(lambda text: bool(text.strip()) and not self.is_summary(text.strip()))
        tests: list[Iterable[bool]] = [map(is_plain, part.cells(name)) for name in self.keys if name in part.columns]
        is_named = bool(tests)
        if self.keys[-1] not in part.columns:  # the layout gives every row a time, so that shows nothing
            tests.append(is_named and self._has_counts(_cells_by_name(part, row)) for row in part.body)
        if part.comments:
            tests.append(cell not in part.comments for cell in map(itemgetter(0), part.body))
        wanted = list(map(all, zip(*tests, map(self.is_time, part.cells(self.keys[-1])), strict=True)))
        first = part.first_row
        last_plain = max(compress(range(len(wanted)), wanted), default=-1)
        for index in compress(range(len(wanted)), map(not_, list(wanted))):
            cells = _cells_by_name(part, part.body[index])
            if part.body[index][0] in part.comments:
                reason: str | None = "it is a comment" if any(cells.values()) else ""
            else:
                is_below_table = is_named and index > last_plain
                reason = self._reason_to_skip(part, first + index, cells, is_below_table)
            wanted[index] = reason is None
            if reason and (row := (part.sheet.name, first + index)) not in self._listed:
                self._listed.add(row)
                name = next(name for name, cell in cells.items() if cell)
                text = f'This row is not imported, as {reason}: "{cells[name][:60]}".'
                self.findings.note(part.place(first + index, name), text, kind=reason)
        return list(compress(range(first, first + len(wanted)), wanted))

    def _reason_to_skip(self, part: TablePart, number: int, cells: dict[str, str], is_below_table: bool) -> str | None:
        """Return why a row is no data: None if it is data, and "" if it is blank and needs no note."""
        filled = [cell for cell in cells.values() if cell]
        keys = [cells[name] for name in self.keys if name in cells]
        time = cells.get(self.keys[-1], "")
        is_named = any(keys) or (self.keys[-1] in part.constants and not keys)
        if not filled:
            return ""
        if any(map(self.is_summary, [filled[0], *keys])) or (is_footer(filled[0]) and not self.is_time(time)):
            return "it is a total or summary"
        headings = {name.lower() for name in cells}
        like_headings = sum(
            cell.lower() in headings or (name not in self.keys and bool(stage_name(cell)))
            for name, cell in cells.items()
        )
        if like_headings > max(1, len(filled) / 2) and not self._has_counts(cells):
            if any(stage_name(cells[name]) != stage_name(name) for name in self.counted if cells.get(name)):
                text = "The column names come again here, in another order."
                self.findings.refuse(part.place(number), f"{text} Put each table in a file or sheet of its own.")
            return "it repeats the column names"
        if not self._has_counts(cells):
            is_census = is_named and len(filled) > 1 and (not time or self.is_time(time))
            return None if is_census else "it holds no counts"
        return "it is below the table and names no culture or time" if is_below_table and not any(keys) else None

    def _has_counts(self, cells: dict[str, str]) -> bool:
        return any(self.is_count(cells.get(name, "")) for name in self.counted)


def _cells_by_name(part: TablePart, row: list[str]) -> dict[str, str]:
    return {name: tidy(row[place]) for name, place in part.columns.items()}
