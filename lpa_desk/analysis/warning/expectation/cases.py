"""Steps as the expectation sees them: each with its treatment, its number, and the step before it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from lpa_desk.analysis.prediction.steps import Steps, steps_of
from lpa_desk.lab.values import Series
from lpa_desk.model.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Cases:
    steps: Steps
    number: Ints
    """Whole intervals since set-up. A lesson draws only on lower numbers."""
    treatment_id: Ints
    earlier_start: Floats
    earlier_flour_g: Floats
    """Where the step before began. NaN if there was none."""

    @classmethod
    def of(cls, cultures: Sequence[Series]) -> "Cases":
        steps, interval = steps_of(cultures), cultures[0].interval_days if cultures else 1
        keys = list(zip(steps.culture_id.tolist(), steps.day.tolist(), strict=True))
        rows = {key: row for row, key in enumerate(keys)}
        earlier = np.array([rows.get((culture_id, day - interval), -1) for culture_id, day in keys], dtype=int)
        treatments = {series.culture.id: series.treatment.id for series in cultures}
        return cls(
            steps,
            steps.day // interval,
            np.array([treatments[culture_id] for culture_id, _ in keys], dtype=int),
            np.where(earlier[:, None] < 0, np.nan, steps.start[earlier]),
            steps.flour_g[earlier],
        )

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, rows: Bools | Ints) -> "Cases":
        return Cases(*(getattr(self, each.name)[rows] for each in fields(self)))

    def before(self, number: int, most: int) -> "Cases":
        return self[(self.number < number) & (self.number >= number - most)]

    @cached_property
    def roots(self) -> Floats:
        """The square roots of the counted stages: the scale on which everything here is judged."""
        return np.sqrt(self.steps.counted[:, :3])
