"""Each step's risk of a phase switch, and whether one came (Henson et al. 2003)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.longrun.risk import risks, switches
from lpa_desk.analysis.observed.stretches import models_by_day
from lpa_desk.grouping import grouped
from lpa_desk.lab.records import Series
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.progress import Progress, silent


class Visits(NamedTuple):
    """A row for each step between two known states."""

    start: Ints
    """The day, or the step number of an orbit, on which the step began."""
    risk: Floats
    """NaN where there was no phase to lose."""
    switched: Bools

    def tally(self, threshold: float) -> "Tally":
        warned, known = self.risk >= threshold, np.isfinite(self.risk)
        counts = known, warned, known & self.switched, warned & self.switched
        return Tally(*(int(each.sum()) for each in counts))


class Tally(NamedTuple):
    steps: int
    visits: int
    switches: int
    switches_after_visits: int


def visits_of(cultures: Sequence[Series], parameters: ParameterSet, progress: Progress = silent) -> list[Visits]:
    """Steps under one model and at one phase are worked out together, whichever culture took them."""
    steps = [step for place, series in enumerate(cultures) for step in _steps(series, place, parameters)]
    risk, switched = np.full(len(steps), np.nan), np.zeros(len(steps), bool)
    alike = grouped(range(len(steps)), lambda n: (steps[n].model, steps[n].phase))
    for done, ((model, phase), rows) in enumerate(alike.items()):
        progress(done / len(alike))
        before, after = np.array([(steps[n].before, steps[n].after) for n in rows], dtype=float).swapaxes(0, 1)
        risk[rows], switched[rows] = risks(model, before, phase), switches(model, before, after, phase)
    owners, days = np.array([(step.owner, step.day) for step in steps], dtype=int).reshape(-1, 2).T
    return [Visits(days[own], risk[own], switched[own]) for own in (owners == n for n in range(len(cultures)))]


def orbit_visits(model: Model, path: Floats) -> Visits:
    """For an orbit that starts at step 0."""
    start = np.flatnonzero((np.abs(path[:-1]) < 1e12).all(axis=1) & (np.abs(path[1:]) < 1e12).all(axis=1))
    risk, switched = np.full(len(start), np.nan), np.zeros(len(start), bool)
    for phase in np.unique(start % model.period).tolist():
        rows = start % model.period == phase
        before, after = path[start[rows]], path[start[rows] + 1]
        risk[rows], switched[rows] = risks(model, before, phase), switches(model, before, after, phase)
    return Visits(start, risk, switched)


def pooled(many: Sequence[Visits]) -> Visits:
    none = Visits(np.empty(0, int), np.empty(0), np.empty(0, bool))
    return Visits(*(np.concatenate(parts) for parts in zip(none, *many, strict=True)))


class _Step(NamedTuple):
    owner: int
    day: int
    model: Model
    phase: int
    before: Sequence[int | None]
    after: Sequence[int | None]


def _steps(series: Series, owner: int, parameters: ParameterSet) -> list[_Step]:
    interval, models = series.interval_days, models_by_day(series, parameters)
    states = {census.day: census.returned for census in series.censuses if None not in census.returned}
    return [
        _Step(owner, day, model, day // interval % model.period, state, states[day + interval])
        for day, state in states.items()
        if day + interval in states and (model := models.get(day + interval))
    ]
