"""Along a sweep, the attractors that other starts than the usual one lead to."""

from functools import cache, reduce

import numpy as np

from lpa_desk.analysis.dynamics.cycles import state_reach
from lpa_desk.analysis.dynamics.sampling import spread_states
from lpa_desk.analysis.dynamics.sweeps import Sweep, swept
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.clouds import Cloud
from lpa_desk.model.system import Model
from lpa_desk.support.progress import Progress

_STARTS, _FIRST_LOOK, _KEPT = 12, 3000, 32
_APART = 0.04
"""As a share of the usual attractor's size."""
_WHOLE_ATTRACTOR, _LONGEST_CYCLE = 8192, 64


def other_attractors(model: Model, sweep: Sweep, discard: int, progress: Progress) -> tuple[Floats, Floats]:
    """Values, and for each the states (values, steps, variables) of an orbit that stays far from the sweep's own.

    `discard` is the sweep's. Orbits that seem apart are followed that long too, since a slow transient looks the same.
    """
    key, values = sweep.axis.key, sweep.values
    model = swept(model, key)
    usual = _Usual(model, sweep, discard)
    early = _FIRST_LOOK + (discard - _FIRST_LOOK) % usual.forcing  # so that both looks are in step with the sweep
    places, ends = [], []
    for start in spread_states(state_reach(model.with_values(**{key: values[len(values) // 2]})), _STARTS):
        kept = iterate.orbits(model, start, _KEPT, discard=early, varied={key: values}, progress=progress)
        apart = usual.far_from(np.arange(len(values)), kept)
        places.append(apart)
        ends.append(kept[apart, -1])
    at, age = np.concatenate(places), early + _KEPT
    if not len(at):
        return values[at], np.empty((0, _KEPT, model.size))
    rest = max(discard - age, (discard - age) % usual.forcing)
    varied = {key: values[at]}
    kept = iterate.orbits(model, np.vstack(ends), _KEPT, discard=rest, phase=age, varied=varied, progress=progress)
    apart = np.array([n for n in usual.far_from(at, kept) if not usual.comes_round_to(at[n], kept[n])], int)
    # One that is seen at a single value could not be seen in print, and is mostly a neutral case such as mu_a 0.
    lasting = apart[np.isin(at[apart] - 1, at[apart]) | np.isin(at[apart] + 1, at[apart])]
    return values[at[lasting]], kept[lasting]


@np.errstate(invalid="ignore")
def repeats(states: Floats) -> Bools:
    """Which orbits (values, steps, variables) end on a short cycle."""
    last = states[:, -1:]
    gaps = np.abs(states[:, -1 - _LONGEST_CYCLE : -1] - last).sum(axis=2)
    return (gaps <= 1e-9 * np.abs(last).sum(axis=2)).any(axis=1)


class _Usual:
    """The sweep's own attractor at each of its values."""

    def __init__(self, model: Model, sweep: Sweep, discard: int) -> None:
        self._model, self._sweep, self._discard = model, sweep, discard
        self.forcing = model.period_with({sweep.axis.key: sweep.values})
        self._far = _APART * (1 + np.abs(sweep.states).max(axis=(1, 2)))
        self._is_cycle, self._whole = repeats(sweep.states), cache(self._followed_on)

    @np.errstate(invalid="ignore")
    def far_from(self, places: Ints, orbits: Floats) -> Ints:
        """Which of these living orbits, each at its place in the sweep, are mostly far from the kept states there."""
        apart, step = np.flatnonzero(orbits.any(axis=(1, 2))), self.forcing
        for most in (8, 32, None):  # a few of those states already rule most orbits out
            own, usual = orbits[apart, : 8 * step : step], self._sweep.states[:, ::step][:, :most][places[apart]]
            stages = (np.abs(own[:, :, None, n] - usual[:, None, :, n]) for n in range(own.shape[2]))
            apart = apart[np.median(reduce(np.maximum, stages).min(axis=2), axis=1) > self._far[places[apart]]]
        return apart

    def comes_round_to(self, place: int, orbit: Floats) -> bool:
        """Near a resonance an orbit takes far more steps than were kept to go round its loop."""
        if self._is_cycle[place]:
            return False
        return bool(self._whole(place).reaches(np.nan_to_num(orbit), self._far[place] / 4).mean() > 0.5)

    def _followed_on(self, place: int) -> Cloud:
        sweep = self._sweep
        varied, phase = {sweep.axis.key: sweep.values[place : place + 1]}, self._discard + 1
        (orbit,) = iterate.orbits(self._model, sweep.states[place, 0], _WHOLE_ATTRACTOR, phase=phase, varied=varied)
        return Cloud(np.nan_to_num(orbit))
