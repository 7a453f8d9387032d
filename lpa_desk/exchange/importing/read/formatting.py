"""The formatting of a workbook's sheet that bears on its meaning: merged cells, hidden cells and the date system."""

import datetime as dt
from dataclasses import dataclass, field

from lpa_desk.exchange.importing.read.formulas import column_letters

USUAL_EPOCH, EPOCH_1904 = dt.date(1899, 12, 30), dt.date(1904, 1, 1)
"""The days from which spreadsheets count their dates. Older Mac workbooks use the second."""
Span = tuple[int, int]
"""A run of rows or columns: the first, and the one after the last."""
Merge = tuple[Span, Span]
"""The rows and the columns that a merged cell covers."""


@dataclass
class SheetFormatting:
    """The formatting of one sheet. Its fields have plain types, so that they can be passed between processes."""

    merges: list[Merge] = field(default_factory=list)
    hidden_rows: list[Span] = field(default_factory=list)
    """These include the rows that a filter or a collapsed group hides."""
    hidden_columns: list[Span] = field(default_factory=list)
    epoch_ordinal: int = USUAL_EPOCH.toordinal()

    @property
    def epoch(self) -> dt.date:
        """The date for which the number 0 stands."""
        return dt.date.fromordinal(self.epoch_ordinal)


def merge_name(merge: Merge) -> str:
    (top, bottom), (left, right) = merge
    return f"{column_letters(left)}{top + 1}:{column_letters(right - 1)}{bottom}"


def clear_covered_cells(rows: list[list[str]], merges: list[Merge]) -> list[str]:
    """Blank the cells that merges cover, since nobody can see them. Return a note if any held another value."""
    overlaid: list[Merge] = []
    for merge in merges:
        (top, bottom), (left, right) = merge
        covered: set[str] = set()
        for r, row in enumerate(rows[top:bottom], top):
            across = slice(left + (r == top), right)
            covered.update(row[across])
            row[across] = [""] * len(row[across])
        if any(covered) and covered - {"", *rows[top][left : left + 1]}:
            overlaid.append(merge)
    if not overlaid:
        return []
    where = f"cell {merge_name(overlaid[0])}" + (f", and under {len(overlaid) - 1:,} more" if overlaid[1:] else "")
    return [f"Other values are hidden under the merged {where}. Only the value that a merged cell shows is read."]
