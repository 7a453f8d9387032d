"""The parsed rows of a table, stored by column, with the place in the file that each row came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby, repeat
from typing import Any, NamedTuple

from lpa_desk.exchange.importing.findings import Columns, Findings, Place
from lpa_desk.exchange.importing.recognise.layout import TablePart
from lpa_desk.exchange.importing.recognise.vocabulary import COUNT_FIELDS, TIME_FIELDS

NUMBER_FIELDS = (*COUNT_FIELDS, "L_regulated", "P_regulated", "A_regulated")
CENSUS_KEY = ("experiment", "culture", "time", "moment")


class Rows(NamedTuple):
    """Parsed rows, as a list of values for each field. The field "time" is in the unit that the file uses."""

    fields: dict[str, list[Any]]
    part: TablePart
    numbers: list[int]
    """Each row's index in its sheet."""
    parts: Sequence[TablePart] = ()
    """Each row's part, if they come from several. Otherwise all are from `part`."""

    def part_of(self, index: int) -> TablePart:
        return self.parts[index] if self.parts else self.part

    def texts(self, indices: list[int], column: str) -> list[str]:
        """Return these rows' cells as the file has them, whether or not the column is mapped."""
        return [
            part.sheet.rows[self.numbers[index]][part.columns[column]]
            if column in part.columns
            else part.constants.get(column, "")
            for index, part in zip(indices, map(self.part_of, indices), strict=True)
        ]

    def place(self, index: int, column: str) -> Place:
        return self.part_of(index).place(self.numbers[index], column)


def joined(all_rows: list[Rows]) -> Rows:
    """Concatenate rows. A field that some of them lack is filled with blanks."""
    if len(all_rows) == 1:
        return all_rows[0]
    fields = {
        field: [value for rows in all_rows for value in rows.fields.get(field) or [""] * len(rows.numbers)]
        for field in dict.fromkeys(field for rows in all_rows for field in rows.fields)
    }
    parts = [rows.part_of(index) for rows in all_rows for index in range(len(rows.numbers))]
    return Rows(fields, all_rows[0].part, [number for rows in all_rows for number in rows.numbers], parts)


def time_field(mapping: Columns) -> str:
    """Return the field that gives the time. A week, census or day outranks a date."""
    return next(field for field in (*TIME_FIELDS, "date") if field in mapping)


@dataclass
class Records:
    """All the parsed rows of a table, with the mapping and findings that the later stages need beside them."""

    mapping: Columns
    findings: Findings
    fields: dict[str, list[Any]] = field(default_factory=dict)
    origins: list[Rows] = field(default_factory=list)

    def add(self, rows: Rows) -> None:
        self.origins = [joined([*self.origins, rows])]
        self.fields = self.origins[0].fields

    @property
    def is_own(self) -> bool:
        """Whether LPA Desk itself exported the file."""
        return "status" in self.fields

    def __len__(self) -> int:
        return len(self.fields.get("time", ()))

    def place(self, index: int, field: str | None = None) -> Place:
        """Return the place of a row's cell for this field, or else for its time."""
        return self.origins[0].place(index, self.mapping[field or time_field(self.mapping)][0])

    def column(self, name: str, default: Any = None) -> list[Any]:
        return self.fields[name] if name in self.fields else [default] * len(self)

    def values(self, name: str, indices: Sequence[int], default: Any = None) -> Iterable[Any]:
        return map(self.fields[name].__getitem__, indices) if name in self.fields else repeat(default, len(indices))

    def first(self, name: str, index: int) -> str:
        """Return one row's text for a field, or "". It is used on the first row of a culture or experiment."""
        return self.fields[name][index] or "" if name in self.fields else ""

    def by_culture(self, only_name: str) -> dict[str, dict[str, list[int]]]:
        """Return the row indices by experiment ("" if unnamed) and culture (`only_name` if unnamed)."""
        groups: dict[str, dict[str, list[int]]] = {}
        times, end = self.fields["time"], 0
        names = zip(self.column("experiment", ""), self.column("culture", only_name), strict=True)
        for (experiment, culture), run in groupby(names):
            start, end = end, end + len(list(run))
            indices = range(start, end)
            # Rows without a culture or a time have been refused already.
            timed = indices if None not in times[start:end] else [i for i in indices if times[i] is not None]
            if culture and timed:
                groups.setdefault(experiment, {}).setdefault(culture, []).extend(timed)
        return groups
