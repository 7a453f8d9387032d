"""Each step's risk of a phase switch, and whether one came (Henson et al. 2003).

A step is a "visit" to the warning zone if the risk at its starting state reaches the threshold.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import compress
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
from lpa_desk.analysis.prediction.forecast import in_bottle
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
    """Whether the state after it is known too, and was counted alive. Only such steps are tallied."""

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
    risk = np.full(len(steps), np.nan)
    ended = np.array([step.after is not None for step in steps], bool)
    batches = _batches(steps)
    for done, ((model, phase, pulse), rows) in enumerate(batches.items()):
        progress(done / len(batches))
        risk[rows] = risks(model, np.array([steps[n].before for n in rows]), phase, pulse)
    switched = _switched(steps, batches)
    owners, days = np.array([(step.owner, step.day) for step in steps], dtype=int).reshape(-1, 2).T
    by_culture = (owners == n for n in range(len(cultures)))
    return [Visits(days[own], risk[own], switched[own], ended[own]) for own in by_culture]


def past_switches(series: Series, parameters: ParameterSet) -> tuple[int, ...]:
    """Return the days on which the culture was found to have switched. It is quicker than `visits_of`."""
    steps = _steps(series, 0, parameters, unended=False)
    return tuple(step.day + series.interval_days for step in compress(steps, _switched(steps, _batches(steps))))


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
    before: Floats
    after: Floats | None
    """What went back at the census that ends the step, or None if that is unknown or the culture had died out."""
    unmoved: Sequence[float | None] | None
    """What would have gone back then, without any move that a person ordered."""
    pulse: Model | None


_Batches = dict[tuple[Model, int, Model | None], list[int]]


def _steps(series: Series, owner: int, parameters: ParameterSet, unended: bool) -> list[_Step]:
    interval = series.interval_days
    models = models_by_day(series, parameters)
    states = {census.day: state for census in series.censuses if (state := in_bottle(series, census)) is not None}
    alive = (census for census in series.censuses if census.day in states and not census.counted.living.is_empty)
    unmoved = {census.day: before_moves(series, census) for census in alive}
    disturbed = disturbed_days(series)
    steps = []
    for day, state in states.items():
        end = day + interval
        after = states[end] if end in unmoved else None
        if unended or after is not None:
            with suppress(CannotFollow):  # a rule at this step has no model, so its risk is unknown
                model = models.get(end) or model_after(series, day, parameters)
                pulse = pulse_after(series, day, parameters) if after is None or end in disturbed else None
                phase = day // interval % model.period
                steps.append(_Step(owner, day, model, phase, state, after, unmoved.get(end), pulse))
    return steps


def _batches(steps: list[_Step]) -> _Batches:
    """Group the steps' places by model, phase and pulse. A group is worked out together, whichever cultures took it."""
    return grouped(range(len(steps)), lambda n: (steps[n].model, steps[n].phase, steps[n].pulse))


def _switched(steps: list[_Step], batches: _Batches) -> Bools:
    """Return whether each step was a phase switch: whether it ended outside the basin that its start maps to.

    A change of phase that a pulse or an ordered move brings about is not a switch. Nor is one that a move undoes,
    or the restart of a culture that had died out.
    """
    switched = np.zeros(len(steps), bool)
    for (model, phase, pulse), rows in batches.items():
        if ended := [n for n in rows if steps[n].after is not None]:
            states = [(steps[n].before, steps[n].after, steps[n].unmoved) for n in ended]
            before, after, unmoved = np.array(states, dtype=float).swapaxes(0, 1)
            found = switches(model, before, after, phase, pulse)
            if (moved := found & (after != unmoved).any(axis=1)).any():
                found[moved] = switches(model, before[moved], unmoved[moved], phase, pulse)
            switched[ended] = found
    return switched
