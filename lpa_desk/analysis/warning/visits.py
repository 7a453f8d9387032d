"""Each step's risk of a phase switch, and whether one came (Henson et al. 2003).

A step is a "visit" to the warning zone if the risk at its starting state reaches the threshold.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.dynamics.risk import risks, switches
from lpa_desk.analysis.prediction.culture_models import (
    before_moves,
    disturbed_days,
    model_after,
    models_by_day,
    pulse_after,
)
from lpa_desk.lab.values import Series
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.protocol.rules import CannotFollow
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress, silent


class Visits(NamedTuple):
    """The risk and the outcome of each step that starts from a known state, a row each."""

    start: Ints
    """The day, or the step number of an orbit, on which the step began."""
    risk: Floats
    """The chance of a phase switch, or NaN where there was no phase to lose."""
    switched: Bools
    ended: Bools
    """Whether the state after it is known too. Only such steps are tallied."""

    def tally(self, threshold: float) -> "Tally":
        known = self.ended & np.isfinite(self.risk)
        warned = known & (self.risk >= threshold)
        counts = known, warned, known & self.switched, warned & self.switched
        return Tally(*(int(each.sum()) for each in counts))


class Tally(NamedTuple):
    steps: int
    visits: int
    switches: int
    switches_after_visits: int


def visits_of(
    cultures: Sequence[Series], parameters: ParameterSet, progress: Progress = silent, *, unended: bool = False
) -> list[Visits]:
    """Return each culture's visits. With `unended`, a census that none follows, such as the latest, has a row too."""
    steps = [step for place, series in enumerate(cultures) for step in _steps(series, place, parameters, unended)]
    risk, switched = np.full(len(steps), np.nan), np.zeros(len(steps), bool)
    ended = np.array([step.after is not None for step in steps], bool)
    # Steps under one model and at one phase are worked out together, whichever culture took them.
    alike = grouped(range(len(steps)), lambda n: (steps[n].model, steps[n].phase, steps[n].pulse))
    for done, ((model, phase, pulse), rows) in enumerate(alike.items()):
        progress(done / len(alike))
        pairs = [(steps[n].before, steps[n].after or steps[n].before) for n in rows]
        before, after = np.array(pairs, dtype=float).swapaxes(0, 1)
        risk[rows] = risks(model, before, phase, pulse)
        switched[rows] = switches(model, before, after, phase, pulse) & ended[rows]
    owners, days = np.array([(step.owner, step.day) for step in steps], dtype=int).reshape(-1, 2).T
    by_culture = (owners == n for n in range(len(cultures)))
    return [Visits(days[own], risk[own], switched[own], ended[own]) for own in by_culture]


def orbit_visits(model: Model, path: Floats) -> Visits:
    """Return the visits of a simulated orbit that starts at step 0, leaving out any steps at which it has blown up."""
    bounded = np.abs(path) < 1e12
    start = np.flatnonzero((bounded[:-1] & bounded[1:]).all(axis=1))
    risk, switched = np.full(len(start), np.nan), np.zeros(len(start), bool)
    for phase in np.unique(start % model.period).tolist():
        rows = start % model.period == phase
        before, after = path[start[rows]], path[start[rows] + 1]
        risk[rows] = risks(model, before, phase)
        switched[rows] = switches(model, before, after, phase)
    return Visits(start, risk, switched, np.ones(len(start), bool))


def pooled(many: Sequence[Visits]) -> Visits:
    none = Visits(np.empty(0, int), np.empty(0), np.empty(0, bool), np.empty(0, bool))
    return Visits(*(np.concatenate(parts) for parts in zip(none, *many, strict=True)))


class _Step(NamedTuple):
    owner: int
    day: int
    model: Model
    phase: int
    before: Sequence[int | None]
    after: Sequence[float | None] | None
    pulse: Model | None


def _steps(series: Series, owner: int, parameters: ParameterSet, unended: bool) -> list[_Step]:
    interval = series.interval_days
    models = models_by_day(series, parameters)
    states = {census.day: census.returned for census in series.censuses if None not in census.returned}
    ends = {census.day: before_moves(series, census) for census in series.censuses if census.day in states}
    disturbed = disturbed_days(series)
    steps = []
    for day, state in states.items():
        after = ends.get(day + interval)
        if unended or after is not None:
            with suppress(CannotFollow):  # a rule at this step has no model, so its risk is unknown
                model = models.get(day + interval) or model_after(series, day, parameters)
                pulse = pulse_after(series, day, parameters) if after is None or day + interval in disturbed else None
                steps.append(_Step(owner, day, model, day // interval % model.period, state, after, pulse))
    return steps
