"""The cases that the forecast ensemble is trained on and asked about."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from lpa_desk.analysis.prediction.steps import Steps, steps_of
from lpa_desk.lab.values import Series
from lpa_desk.model.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Cases:
    """Steps from one census to the next, a row each, with their treatments and their places in time."""

    steps: Steps
    number: Ints
    """The census number, in whole intervals since set-up. A forecast draws only on cases with lower numbers."""
    treatment_id: Ints
    earlier_start: Floats
    earlier_flour_g: Floats
    """The state and the flour that the step before began with. The state is NaN if there was no such step."""

    @classmethod
    def of(cls, cultures: Sequence[Series]) -> "Cases":
        steps = steps_of(cultures)
        interval = cultures[0].interval_days if cultures else 1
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
        """Return the cases of the `most` censuses before this one."""
        return self[(self.number < number) & (self.number >= number - most)]

    @cached_property
    def roots(self) -> Floats:
        """The square roots of the counted larvae, pupae and adults."""
        return np.sqrt(self.steps.counted_living)
