"""Telling rows of counts from titles, totals, repeated headings and footnotes, which are listed instead."""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import compress
from operator import itemgetter, not_

from lpa_desk.exchange.importing.findings import Findings, Place
from lpa_desk.exchange.importing.recognise.layout import TablePart
from lpa_desk.exchange.importing.recognise.vocabulary import is_footer, is_summary, stage_name, tidy


class RowFilter:
    """`keys` name a row's culture, stage and, last, its time. `counted` are the columns of counts."""

    def __init__(
        self,
        keys: list[str],
        counted: list[str],
        is_time: Callable[[str], bool],
        is_count: Callable[[str], bool],
        findings: Findings,
        trusted: bool,
    ) -> None:
        self.keys, self.counted, self.findings = keys, counted, findings
        self.is_time, self.is_count = cache(is_time), is_count
        # In our own export a culture may well be named "Total".
        self.is_summary = (lambda text: False) if trusted else cache(is_summary)
        self._listed: set[tuple[str, int]] = set()

    def data_rows(self, part: TablePart) -> list[int]:
        # Most rows are settled by one look: they have a time that reads, and no blank or odd label.
        is_plain = cache(lambda text: bool(text.strip()) and not self.is_summary(text.strip()))
        looks: list[Iterable[bool]] = [map(is_plain, part.cells(name)) for name in self.keys if name in part.columns]
        is_named = bool(looks)
        if self.keys[-1] not in part.columns:  # the layout gives every row a time, so that shows nothing
            looks.append(is_named and self._has_counts(_own(part, row)) for row in part.body)
        if part.comments:
            looks.append(cell not in part.comments for cell in map(itemgetter(0), part.body))
        wanted = list(map(all, zip(*looks, map(self.is_time, part.cells(self.keys[-1])), strict=True)))
        first, last_plain = part.first_row, max(compress(range(len(wanted)), wanted), default=-1)
        for index in compress(range(len(wanted)), map(not_, list(wanted))):
            own = _own(part, part.body[index])
            if part.body[index][0] in part.comments:
                why: str | None = "it is a comment" if any(own.values()) else ""
            else:
                why = self._why_not(part, first + index, own, below_the_table=is_named and index > last_plain)
            wanted[index] = why is None
            if why and (row := (part.sheet.name, first + index)) not in self._listed:
                self._listed.add(row)
                name = next(name for name, cell in own.items() if cell)
                text = f'Not imported, as {why}: "{own[name][:60]}".'
                self.findings.note(Place(*row, part.columns[name]), text, kind=why)
        numbers = list(compress(range(first, first + len(wanted)), wanted))
        self._check_widths(part, numbers)
        return numbers

    def _why_not(self, part: TablePart, number: int, own: dict[str, str], below_the_table: bool) -> str | None:
        """None for a row to read; empty for a blank one."""
        filled, keys = [cell for cell in own.values() if cell], [own[name] for name in self.keys if name in own]
        time = own.get(self.keys[-1], "")
        is_named = any(keys) or (self.keys[-1] in part.constants and not keys)
        if not filled:
            return ""
        if any(map(self.is_summary, [filled[0], *keys])) or (is_footer(filled[0]) and not self.is_time(time)):
            return "it is a total or summary"
        headings = {name.lower() for name in own}
        if sum(cell.lower() in headings or bool(stage_name(cell)) for cell in filled) > max(
            1, len(filled) / 2
        ) and not self._has_counts(own):
            if any(stage_name(own[name]) != stage_name(name) for name in self.counted if own.get(name)):
                text = (
                    "The column names come again here, in another order. Put each table in a file or sheet of its own."
                )
                self.findings.refuse(Place(part.sheet.name, number), text)
            return "it repeats the column names"
        if not self._has_counts(own):
            is_census = is_named and len(filled) > 1 and (not time or self.is_time(time))
            return None if is_census else "it holds no counts"
        return "it is below the table and names no culture or time" if below_the_table and not any(keys) else None

    def _has_counts(self, own: dict[str, str]) -> bool:
        return any(self.is_count(own.get(name, "")) for name in self.counted)

    def _check_widths(self, part: TablePart, numbers: list[int]) -> None:
        """In a text file, a stray or missing separator moves every later count into the wrong column."""
        widths = part.sheet.widths
        if not widths:
            return
        last_count = max((part.columns[name] for name in self.counted if name in part.columns), default=0)
        for number in numbers:
            extra = part.sheet.rows[number][widths[part.header] :]
            if any(map(self.is_count, extra)):
                text = "This row has more cells than there are column names. Look for a stray comma, as in 1,204."
                self.findings.refuse(Place(part.sheet.name, number, widths[part.header]), text)
            elif widths[number] <= last_count and any(map(self.is_count, part.sheet.rows[number])):
                text = "This row is short of cells. The last counts were read as missing; check that they are the ones."
                self.findings.note(Place(part.sheet.name, number, widths[number]), text, kind="short row")


def _own(part: TablePart, row: list[str]) -> dict[str, str]:
    return {name: tidy(row[place]) for name, place in part.columns.items()}
