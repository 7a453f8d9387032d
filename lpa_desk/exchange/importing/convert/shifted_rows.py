"""Finds rows whose cells have slipped out of their columns, as when the comma in 1,104 is taken for a separator."""

import re
from collections.abc import Collection
from operator import itemgetter

from lpa_desk.exchange.importing.findings import Findings, Place
from lpa_desk.exchange.importing.recognise.cells import is_missing
from lpa_desk.exchange.importing.recognise.layout import TablePart
from lpa_desk.exchange.importing.recognise.vocabulary import role

_SAMPLE_ROWS = 2000  # the rows that show what a column usually holds
_NUMBER = re.compile(r"\s*\d+(\.\d+)?\s*")
_THOUSANDS = re.compile(r"[1-9]\d?,\d{3}")
# Two cells may be one count if that is below the first of these, or below the second times the column's largest.
_ALWAYS_LIKELY, _LIKELY_RATIO = 2000, 5


class ShiftCheck:
    """Checks the rows of data of one table, whose indices are `numbers`.

    `counted` are the places of its columns of counts, and `spare` those of the columns that are not imported.
    """

    def __init__(self, part: TablePart, numbers: list[int], counted: Collection[int], spare: Collection[int]) -> None:
        self._part, self._numbers, self._counted = part, numbers, sorted(counted)
        self._spare = spare
        self._splittable = [*counted, *(column for column in spare if column < max(counted, default=0))]
        self._rows, self._widths = part.sheet.rows, part.sheet.widths
        self._sample = [self._rows[number] for number in numbers[:_SAMPLE_ROWS]]
        self._width = self._widths[part.header] if self._widths else len(self._rows[0])
        self._largest: dict[int, float] = {}

    def report(self, findings: Findings) -> None:
        """Refuse each row that has a cell too many, and note those that end before their last count."""
        if not self._numbers or not self._counted:
            return
        name, for_text = self._part.sheet.name, self._text_columns()
        for number in sorted({*self._too_long(for_text), *self._spilling(for_text)}):
            findings.refuse(Place(name, number), self._message(number))
        last = self._counted[-1]
        if 2 * sum(bool(row[last].strip()) for row in self._sample) < len(self._sample):
            for number in self._spilling([last]):  # it may be a real count, so it is not refused
                count = next(iter(self._split_counts(self._rows[number])))
                text = f"Few rows fill this column. If {count} in this row is one count, its comma has shifted the row."
                findings.note(Place(name, number, last), f"{text} Then write it without the comma.", kind="shifted")
        if not self._widths:
            return
        for number in self._numbers:
            if self._widths[number] <= self._counted[-1] and any(map(_NUMBER.fullmatch, self._rows[number])):
                text = "This row has too few cells, so its last counts are read as missing. Check that this is right."
                findings.note(Place(name, number, self._widths[number]), text, kind="short row")

    def _text_columns(self) -> list[int]:
        """Return the columns after a count that are not for numbers: notes, words, or spare and seldom filled."""
        headings = {place: name for name, place in self._part.columns.items()}
        found = []
        for column in set(range(self._counted[0], self._width)).difference(self._counted):
            filled = [cell for row in self._sample if (cell := row[column].strip())]
            numeric = sum(bool(_NUMBER.fullmatch(cell)) for cell in filled)
            has_words = numeric < len(filled) and 2 * numeric <= len(filled)
            is_spare = column in self._spare or not self._rows[self._part.header][column]
            is_named_for_text = role(headings.get(column, "")) in ("note", "technician")
            if is_named_for_text or has_words or (is_spare and 2 * numeric <= len(self._sample)):
                found.append(column)
        return found

    def _too_long(self, for_text: list[int]) -> list[int]:
        """Return the lines with more cells than headings, unless a last separator or a note's comma explains it."""
        if not self._widths:
            return []
        shortest = min(map(self._widths.__getitem__, self._numbers))
        found = []
        for number in (number for number in self._numbers if self._widths[number] > self._width):
            row = self._rows[number]
            is_shifted = any(map(_NUMBER.fullmatch, row[self._width :]))
            if not is_shifted and self._widths[number] > shortest:
                has_spilled = any(_NUMBER.fullmatch(row[column]) for column in for_text)
                ends_in_a_note = self._width - 1 in for_text and not is_missing(row[self._width - 1].strip())
                is_shifted = has_spilled or (not ends_in_a_note and bool(self._split_counts(row, likely_only=True)))
            if is_shifted:
                found.append(number)
        return found

    def _spilling(self, for_text: list[int]) -> list[int]:
        """Return the rows whose last number was pushed into an empty column, so that they need not be too long.

        A number there proves little alone, so every row that has one must also have a count that could be split.
        """
        found: list[int] = []
        for column in (column for column in for_text if column - 1 not in for_text):
            cells = list(map(itemgetter(column), map(self._rows.__getitem__, self._numbers)))
            if not (numeric := set(filter(_NUMBER.fullmatch, set(cells)))):
                continue
            numbers = [number for number, cell in zip(self._numbers, cells, strict=True) if cell in numeric]
            before = [self._rows[number][: column + 1] for number in numbers]
            is_too_long = bool(self._widths) and all(self._widths[number] > self._width for number in numbers)
            could_be_split = all(_NUMBER.fullmatch(row[-2]) and self._split_counts(row) for row in before)
            if could_be_split and (is_too_long or any(self._split_counts(row, likely_only=True) for row in before)):
                found += numbers
        return found

    def _split_counts(self, row: list[str], likely_only: bool = False) -> list[str]:
        """Return the counts, such as "1,104", that two neighbouring cells of the row could make."""
        pairs = {column: ",".join(row[column : column + 2]) for column in self._splittable}
        joined = {column: text for column, text in pairs.items() if _THOUSANDS.fullmatch(text)}
        return [text for column, text in joined.items() if not likely_only or self._is_likely(column, text)]

    def _is_likely(self, column: int, count: str) -> bool:
        if column not in self._largest:
            numbers = (float(row[column]) for row in self._sample if _NUMBER.fullmatch(row[column]))
            self._largest[column] = max(numbers, default=0)
        return int(count.replace(",", "")) < max(_ALWAYS_LIKELY, _LIKELY_RATIO * self._largest[column])

    def _message(self, number: int) -> str:
        advice = "Look for a stray comma, as in 1,204."
        if counts := self._split_counts(self._rows[number], likely_only=True):
            advice = f"If {counts[0]} is one count, write it as {counts[0].replace(',', '')} in one cell."
        if self._widths and self._widths[number] > self._width:
            return f"This row has more cells than there are column names. {advice}"
        problem = "This row seems to have a cell too many, since a number has run into a column for text or notes."
        return f"{problem} {advice} If the row is right, add a word to that number."
