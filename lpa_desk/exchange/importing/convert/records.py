"""The rows that were read, as columns of values, with the place that each came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby, repeat
from typing import Any

from lpa_desk.exchange.importing.convert.rows import Rows, joined, time_field
from lpa_desk.exchange.importing.findings import Columns, Findings, Place


@dataclass
class Records:
    """All parts' rows end to end, with where each came from."""

    mapping: Columns
    findings: Findings
    fields: dict[str, list[Any]] = field(default_factory=dict)
    origins: list[Rows] = field(default_factory=list)

    def add(self, rows: Rows) -> None:
        self.origins = [joined([*self.origins, rows])]
        self.fields = self.origins[0].fields

    @property
    def is_own(self) -> bool:
        """Whether it is one of our own exports."""
        return "status" in self.fields

    def __len__(self) -> int:
        return len(self.fields.get("time", ()))

    def place(self, index: int, field: str | None = None) -> Place:
        return self.origins[0].place(index, self.mapping[field or time_field(self.mapping)][0])

    def column(self, name: str, default: Any = None) -> list[Any]:
        return self.fields[name] if name in self.fields else [default] * len(self)

    def values(self, name: str, indices: Sequence[int], default: Any = None) -> Iterable[Any]:
        return map(self.fields[name].__getitem__, indices) if name in self.fields else repeat(default, len(indices))

    def first(self, name: str, index: int) -> str:
        return self.fields[name][index] or "" if name in self.fields else ""

    def by_culture(self, only_name: str) -> dict[str, dict[str, list[int]]]:
        """Row indices by experiment (blank where the file names none) and by culture."""
        groups: dict[str, dict[str, list[int]]] = {}
        times, start = self.fields["time"], 0
        for (experiment, culture), run in groupby(
            zip(self.column("experiment", ""), self.column("culture", only_name), strict=True)
        ):
            indices, start = range(start, end := start + len(list(run))), end
            # Rows without a culture or a time have been refused already.
            timed = indices if None not in times[indices.start : end] else [i for i in indices if times[i] is not None]
            if culture and timed:
                groups.setdefault(experiment, {}).setdefault(culture, []).extend(timed)
        return groups
