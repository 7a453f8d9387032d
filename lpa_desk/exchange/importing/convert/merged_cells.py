"""Settles the merged cells whose meaning is unclear: merged counts, and the blanks that a merge leaves in a copy."""

from bisect import bisect_left
from collections.abc import Callable, Collection
from itertools import compress, groupby, pairwise

from lpa_desk.exchange.importing.convert.records import Rows
from lpa_desk.exchange.importing.findings import Columns, Findings, ImportChoices
from lpa_desk.exchange.importing.read.formatting import Merge, merge_name
from lpa_desk.exchange.importing.recognise.layout import TablePart
from lpa_desk.exchange.importing.recognise.vocabulary import RATE_FIELDS

_MERGED_ANSWERS = {
    "each": "It is the count in each of those cells",
    "first": "It is the count in the first cell, and the others were not counted",
    "missing": "It is their total, so store them all as not counted",
}


class MergedCounts:
    """Applies the user's `choice` to the counts in merged cells, or asks for one.

    `keys` are the columns that tell one count from the next: the culture, the time and any stage.
    """

    def __init__(
        self, choice: str | None, keys: list[str], is_count: Callable[[str], bool], findings: Findings
    ) -> None:
        self._choice, self._keys, self._is_count, self._findings = choice, keys, is_count, findings
        self._has_asked = False

    def settled(self, part: TablePart, numbers: list[int], counted: Collection[int]) -> list[list[str]] | None:
        """Return the rows at `numbers`, blank where a merged count does not hold, or None if no count is merged."""
        rows, changed = part.sheet.rows, dict[int, list[str]]()
        for merge in part.sheet.formatting.merges:
            (top, bottom), (left, right) = merge
            covered = numbers[bisect_left(numbers, top) : bisect_left(numbers, bottom)]
            columns = [column for column in range(left, right) if column in counted] if covered else []
            cells = [(number, column) for number in covered for column in columns]
            if len(cells) < 2 or not self._is_count(rows[top][left]):
                continue
            censuses = set(zip(*(part.cells(key, [rows[n] for n in covered]) for key in self._keys), strict=True))
            # Larvae that are merged over one census's rows for males and females are plainly a single count.
            choice = "first" if len(censuses) == len(columns) == 1 else self._choice
            if choice is None:
                self._ask(part, merge, is_sideways=len(columns) > 1)
            for number, column in {"first": cells[1:], "missing": cells}.get(choice or "each", []):
                changed.setdefault(number, list(rows[number]))[column] = ""
        return [changed.get(number, rows[number]) for number in numbers] if changed else None

    def _ask(self, part: TablePart, merge: Merge, is_sideways: bool) -> None:
        if self._has_asked:
            return
        self._has_asked = True
        (top, _), (left, _) = merge
        count = part.sheet.rows[top][left]
        # Two stages are seldom equal, unless both are 0, but cultures often start with equal numbers.
        order = ("missing", "first", "each") if is_sideways and count != "0" else ("each", "first", "missing")
        text = f'The count {count} is in a merged cell, {merge_name(merge)} of sheet "{part.sheet.name}".'
        answers = {_MERGED_ANSWERS[choice]: ImportChoices(merged_counts=choice) for choice in order}
        self._findings.ask(f"{text} What does a merged count mean here?", answers)


def settle_blank_rates(rows: Rows, mapping: Columns, choice: str | None, findings: Findings) -> None:
    """Settle rates and flour weights that stand once above several cultures, as merged cells do once saved as text.

    A blank usually means that no rate was imposed, so the user is asked only if every value heads such a group.
    """
    if "culture" not in mapping:
        return
    for field in (field for field in (*RATE_FIELDS, "flour_g") if field in mapping):
        name, values = mapping[field][0], rows.fields[field]
        if choice == "none" or None not in values:
            continue
        if choice is None and any(None not in pair for pair in pairwise(values)):  # it is written in every row
            continue
        texts = rows.part.cells(name, list(map(rows.part.sheet.rows.__getitem__, rows.numbers)))
        starts = list(compress(range(len(texts)), map(str.strip, texts)))
        groups = list(pairwise([*starts, len(values)]))
        if choice == "above":
            for start, end in groups:
                values[start:end] = [values[start]] * (end - start)
        elif groups and all(end - start > 1 for start, end in groups):
            _point_out_groups(rows, name, field, groups, findings)


def _point_out_groups(rows: Rows, name: str, field: str, groups: list[tuple[int, int]], findings: Findings) -> None:
    """Ask about, or note, the cultures that have only blanks below another culture's value."""
    cultures, values = rows.fields["culture"], rows.fields[field]
    given = {cultures[start] for start, _ in groups}
    below = [
        [culture for culture, _ in groupby(cultures[start:end]) if culture not in given]
        for start, end in groups
        if values[start] is not None
    ]
    if not any(below):
        return
    culture = next(each[0] for each in below if each)
    place = rows.place(cultures.index(culture), name)
    above = {"A blank takes the value above it": ImportChoices(blank_rates="above")}
    problem = f'"{name}" is blank for culture "{culture}"'
    if len(groups) > 1 and all(below):
        answers = above | {"A culture with only blanks has none": ImportChoices(blank_rates="none")}
        findings.ask(f"{problem}, as if a merged cell had covered it. What does a blank mean?", answers)
    else:
        findings.assume(place, f"{problem}, so it is taken to have none, and not the value above it.", above)
