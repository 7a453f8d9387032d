"""Find the coexisting attractors along a bifurcation diagram: those that other starts than the usual one lead to."""

from functools import cache, reduce

import numpy as np

from lpa_desk.analysis.dynamics.attractors import repeats
from lpa_desk.analysis.dynamics.cycles import state_reach
from lpa_desk.analysis.dynamics.sampling import spread_states
from lpa_desk.analysis.dynamics.sweeps import Sweep, swept
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.clouds import Cloud
from lpa_desk.model.system import Model
from lpa_desk.support.progress import Progress

_STARTS = 12  # More starts find smaller basins, and each costs an orbit at every parameter value.
_FIRST_CHECK = 3000  # Steps before most orbits are ruled out. With fewer, more of them need the full transient.
_KEPT = 32  # States that are kept of each orbit, to be drawn.
_FAR = 0.04  # As a share of the usual attractor's size. Less would take gaps in its sample for other attractors.
_FULL_SAMPLE_STEPS = 8192  # Enough to go round a slow loop. Only the doubtful values pay for it.


def other_attractors(model: Model, sweep: Sweep, discard: int, progress: Progress) -> tuple[Floats, Floats]:
    """Return parameter values, and for each an orbit (values, steps, variables) that stays far from the sweep's own.

    `discard` is the sweep's transient. An orbit is followed that long too, or a slow one would pass for an attractor.
    """
    key, values = sweep.axis.key, sweep.values
    model = swept(model, key)
    usual = _UsualAttractors(model, sweep, discard)
    early = _FIRST_CHECK + (discard - _FIRST_CHECK) % usual.forcing  # ends at the same phase as the sweep's transient
    far_by_start, ends = [], []
    for start in spread_states(state_reach(model.with_values(**{key: values[len(values) // 2]})), _STARTS):
        kept = iterate.orbits(model, start, _KEPT, discard=early, varied={key: values}, progress=progress)
        far = usual.far_from(np.arange(len(values)), kept)
        far_by_start.append(far)
        ends.append(kept[far, -1])
    indices = np.concatenate(far_by_start)  # of each remaining orbit's value in the sweep
    if not len(indices):
        return values[indices], np.empty((0, _KEPT, model.size))
    age = early + _KEPT
    rest = max(discard - age, (discard - age) % usual.forcing)
    varied = {key: values[indices]}
    kept = iterate.orbits(model, np.vstack(ends), _KEPT, discard=rest, phase=age, varied=varied, progress=progress)
    far = np.array([n for n in usual.far_from(indices, kept) if not usual.reaches_later(indices[n], kept[n])], int)
    # An attractor at a single value would not show in print, and is mostly a neutral case such as mu_a = 0.
    lasting = far[np.isin(indices[far] - 1, indices[far]) | np.isin(indices[far] + 1, indices[far])]
    return values[indices[lasting]], kept[lasting]


class _UsualAttractors:
    """The sweep's own attractor at each of its values, for other orbits to be compared with."""

    def __init__(self, model: Model, sweep: Sweep, discard: int) -> None:
        self._model, self._sweep, self._discard = model, sweep, discard
        self.forcing = model.period_with({sweep.axis.key: sweep.values})
        self._far = _FAR * (1 + np.abs(sweep.states).max(axis=(1, 2)))
        self._is_cycle = repeats(sweep.states)
        self._full_sample = cache(self._follow_further)

    @np.errstate(invalid="ignore")
    def far_from(self, indices: Ints, orbits: Floats) -> Ints:
        """Return the rows of `orbits` that are alive, and mostly far from the sweep's states at their `indices`."""
        rows = np.flatnonzero(orbits.any(axis=(1, 2)))
        for compared in (8, 32, None):  # the first few of the sweep's states already rule most orbits out
            own = orbits[rows, : 8 * self.forcing : self.forcing]
            usual = self._sweep.states[:, :: self.forcing][:, :compared][indices[rows]]
            gaps = (np.abs(own[:, :, None, n] - usual[:, None, :, n]) for n in range(own.shape[2]))
            to_nearest = reduce(np.maximum, gaps).min(axis=2)
            rows = rows[np.median(to_nearest, axis=1) > self._far[indices[rows]]]
        return rows

    def reaches_later(self, index: int, orbit: Floats) -> bool:
        """Return whether the sweep's orbit comes to these states after its kept steps, as on a slowly turning loop."""
        if self._is_cycle[index]:
            return False
        return bool(self._full_sample(index).reaches(np.nan_to_num(orbit), self._far[index] / 4).mean() > 0.5)

    def _follow_further(self, index: int) -> Cloud:
        varied = {self._sweep.axis.key: self._sweep.values[index : index + 1]}
        start = self._sweep.states[index, 0]
        (orbit,) = iterate.orbits(self._model, start, _FULL_SAMPLE_STEPS, phase=self._discard + 1, varied=varied)
        return Cloud(np.nan_to_num(orbit))
