"""Every cycle of the lattice model.

All orbits enter a box of whole-number states that can be worked out from the parameters. Taking the
image of that whole box, again and again, leaves exactly the states that lie on cycles.
"""

import math

import numpy as np

from lpa_desk.model import lpa
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.maps import LPA
from lpa_desk.model.system import Model
from lpa_desk.model.whole_animals import lattice_step, rounded
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, silent

MAX_LATTICE_STATES = 200_000_000
_STATES_AT_ONCE = 100_000


def lattice_cycles(model: Model, progress: Progress = silent) -> list[Ints]:
    """Exhaustive; shortest first, extinction left out. Each starts at step 0 of the forcing."""
    if model.map is not LPA:
        raise LpaError("Only the LPA map has a lattice model. Choose an LPA parameter set.")
    lattice = _Lattice(model)
    keys = lattice.first_image(progress)
    for t in range(1, model.period):
        keys = lattice.image(keys, t)
    while True:
        progress(0.9)
        before = len(keys)
        for t in range(model.period):
            keys = lattice.image(keys, t)
        if len(keys) == before:
            return _as_cycles(model, lattice.states(keys))


class _Lattice:
    """The model as tables over the box. A set of states is a sorted array of keys, their places in it."""

    def __init__(self, model: Model) -> None:
        self._model, self._shape = model, tuple(n + 1 for n in _bounds(model))
        self._tables = [self._tabulate(model.flour_at(t)) for t in range(model.period)]

    def _tabulate(self, flour_g: float) -> tuple[Ints, Ints]:
        """The part of the next key that follows from (L, A), and the part that follows from (P, A)."""
        larvae, pupae, adults = self._shape
        young, grown = np.empty((larvae, adults), np.int32), np.empty((pupae, adults), np.int32)
        count = np.arange(larvae)[:, None]  # there are never more pupae than larvae
        for A in np.array_split(np.arange(adults), min(adults, 1 + young.size // _STATES_AT_ONCE)):
            states = np.stack(np.broadcast_arrays(count, count, A), axis=-1)
            L, P, following = np.moveaxis(lattice_step(states, self._model.values, flour_g), -1, 0)
            young[:, A], grown[:, A] = (L * pupae + P) * adults, following[:pupae]
        return young, grown

    def states(self, keys: Ints) -> Floats:
        return np.column_stack(np.unravel_index(keys, self._shape)).astype(float)

    def first_image(self, progress: Progress) -> Ints:
        """Of the whole box, a number of adults at a time."""
        reached, count = np.zeros(math.prod(self._shape), bool), self._shape[2]
        young, grown = self._tables[0]
        for A in range(count):
            progress(0.8 * A / count)
            reached[young[:, A, None] + _distinct(grown[:, A])] = True
        return self._returned(np.flatnonzero(reached).astype(np.int32))

    def image(self, keys: Ints, t: int) -> Ints:
        (_, pupae, adults), (young, grown) = self._shape, self._tables[t]
        L = keys // (pupae * adults)
        pair = keys - L * (pupae * adults)
        A = pair - pair // adults * adults
        return self._returned(_distinct(young.take(L * adults + A) + grown.take(pair)))

    def _returned(self, regulated: Ints) -> Ints:
        if self._model.box is None:
            return regulated
        states = self.states(regulated)
        return _distinct(regulated + (self._model.box.apply(states) - states)[:, 2].astype(np.int32))


def _distinct(keys: Ints) -> Ints:
    """Sorting is many times faster here than the hashing in `np.unique`."""
    keys = np.sort(keys)
    return keys[np.append(True, keys[1:] != keys[:-1])]


def _whole_period(model: Model, states: Floats) -> list[Floats]:
    path = [states]
    for t in range(model.period):
        regulated = lattice_step(path[-1], model.values, model.flour_at(t))
        path.append(model.box.apply(regulated) if model.box else regulated)
    return path


def _bounds(model: Model) -> tuple[int, int, int]:
    """The most larvae, pupae and adults that a state on a cycle can have."""
    rates, added = model.values, model.box.add if model.box else 0
    volume = max(map(model.flour_at, range(model.period))) / lpa.STANDARD_FLOUR_G
    if not rates["c_ea"] or not rates["mu_a"]:
        raise LpaError("With c_ea or mu_a at 0 the lattice is unbounded and cannot be searched. Raise it.")
    # A exp(-c A / V) peaks at A = V / c.
    larvae = math.floor(rates["b"] * volume / (math.e * rates["c_ea"]) + 0.51)
    pupae = math.floor((1 - rates["mu_l"]) * larvae + 0.51)
    loose = math.ceil((pupae + added + 1) / rates["mu_a"])
    _check_size(larvae, pupae, loose if loose > MAX_LATTICE_STATES // 10 else 0)
    A = np.arange(loose + 1)
    following = rounded(pupae * np.exp(-rates["c_pa"] * A / volume)) + rounded((1 - rates["mu_a"]) * A) + added
    # A cycle's largest A is reached from an A no larger than itself.
    adults = int(np.flatnonzero(np.maximum.accumulate(following) >= A).max())
    _check_size(larvae, pupae, adults)
    return larvae, pupae, adults


def _check_size(*largest: int) -> None:
    if (size := math.prod(n + 1 for n in largest)) > MAX_LATTICE_STATES:
        raise LpaError(
            f"This lattice has at least {size:,} states; the limit is {MAX_LATTICE_STATES:,}. "
            "Use less flour, or parameters that give fewer animals."
        )


def _as_cycles(model: Model, states: Floats) -> list[Ints]:
    paths = np.stack(_whole_period(model, states), axis=1).astype(np.int64)
    unvisited = {tuple(path[0]): path for path in paths if path.any()}
    cycles = []
    for start in sorted(unvisited, reverse=True):
        pieces = []
        while (path := unvisited.pop(start, None)) is not None:
            pieces.append(path[:-1])
            start = tuple(path[-1])
        cycles += [np.vstack(pieces)] if pieces else []
    return sorted(cycles, key=len)
