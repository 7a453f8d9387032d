"""Find every cycle of the lattice model, in which animals come in whole numbers (Henson et al. 2001).

All orbits enter a finite block of states, whose bounds follow from the parameters. Taking the image of that whole
block again and again, until it stops shrinking, leaves exactly the states that lie on cycles.
"""

import math

import numpy as np

from lpa_desk.analysis.dynamics.cycles import why_no_cycles
from lpa_desk.model import lpa
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.system import Model
from lpa_desk.model.whole_animals import lattice_step, rounded
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, silent

MAX_LATTICE_STATES = 200_000_000  # The search needs a byte of memory for each.
_STATES_AT_ONCE = 100_000  # Larger batches take fewer calls, and more memory.


def lattice_cycles(model: Model, progress: Progress = silent) -> list[Ints]:
    """Find all the cycles of the whole-animal (lattice) model, by an exhaustive search.

    Args:
        model: An LPA model with at most 200 million lattice states. Its box rule and adjustments are applied.
        progress: Called with the fraction done.

    Returns:
        Each cycle but extinction, as (period, stages) from phase 0. The shortest comes first.
    """
    if not model.map.is_lpa:
        raise LpaError("Only the LPA map has a lattice model. Choose an LPA parameter set.")
    if any(model.values.get(key) for key in ("refuge", "slow", "fast")):
        raise LpaError(
            "The search for whole-animal cycles needs a limit to the counts, and none is known for a model with an egg "
            "refuge, slow larvae or fast development. Simulate the lattice variant to see the cycle that it reaches."
        )
    if model.is_irregular:
        raise LpaError(f"{why_no_cycles(model)} Choose a short flour list, and rules that repeat soon.")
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
    """The model as look-up tables. A state's key is its flat index in the block; a set of states is a sorted array."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._shape = tuple(n + 1 for n in _bounds(model))
        self._tables = [self._tabulate(model.flour_at(t)) for t in range(model.period)]

    def _tabulate(self, flour_g: float) -> tuple[Ints, Ints]:
        """Return two tables that add up to the next key: `young[L, A]` for the next L and P, `grown[P, A]` for A."""
        larvae, pupae, adults = self._shape
        young, grown = np.empty((larvae, adults), np.int32), np.empty((pupae, adults), np.int32)
        count = np.arange(max(larvae, pupae))[:, None]
        for A in np.array_split(np.arange(adults), min(adults, 1 + young.size // _STATES_AT_ONCE)):
            states = np.stack(np.broadcast_arrays(count, count, A), axis=-1)
            L, P, following = np.moveaxis(lattice_step(states, self._model.values, flour_g), -1, 0)
            young[:, A], grown[:, A] = ((L * pupae + P) * adults)[:larvae], following[:pupae]
        return young, grown

    def states(self, keys: Ints) -> Floats:
        return np.column_stack(np.unravel_index(keys, self._shape)).astype(float)

    def first_image(self, progress: Progress) -> Ints:
        """Return the keys that the whole block maps to, without ever listing the block's own keys."""
        reached = np.zeros(math.prod(self._shape), bool)
        _, _, adults = self._shape
        young, grown = self._tables[0]
        for A in range(adults):
            progress(0.8 * A / adults)
            reached[young[:, A, None] + _distinct(grown[:, A])] = True
        return self._returned(np.flatnonzero(reached).astype(np.int32), 1)

    def image(self, keys: Ints, t: int) -> Ints:
        """Return the keys that these keys map to in step `t` of the forcing."""
        _, pupae, adults = self._shape
        young, grown = self._tables[t]
        L = keys // (pupae * adults)
        P_and_A = keys - L * (pupae * adults)
        A = P_and_A - P_and_A // adults * adults
        return self._returned(_distinct(young.take(L * adults + A) + grown.take(P_and_A)), t + 1)

    def _returned(self, regulated: Ints, census: int) -> Ints:
        if not self._model.moves_animals:
            return regulated
        states = self._model.returned(self.states(regulated), census, whole_animals=True)
        return _distinct(np.ravel_multi_index(tuple(states.T.astype(int)), self._shape).astype(np.int32))


def _distinct(keys: Ints) -> Ints:
    """Do what `np.unique` does, but by sorting, which is many times faster here than its hashing."""
    keys = np.sort(keys)
    return keys[np.append(True, keys[1:] != keys[:-1])]


def _bounds(model: Model) -> tuple[int, int, int]:
    """Return the most larvae, pupae and adults that a state on a cycle can have."""
    rates = model.values
    (least_L, added_L), (least_P, added_P), (least_A, added) = (_most_given(model, stage) for stage in range(3))
    flour_g = max(map(model.flour_at, range(model.period)))
    volume = flour_g / lpa.STANDARD_FLOUR_G
    if not rates["c_ea"] or not rates["mu_a"]:
        raise LpaError("With c_ea or mu_a at 0 the lattice is unbounded and cannot be searched. Raise it.")
    # A exp(-c A / V) peaks at A = V / c. Adding 0.51 allows for the model's rounding, with a margin.
    larvae = max(math.floor(rates["b"] * volume / (math.e * rates["c_ea"]) + 0.51), least_L) + added_L
    pupae = max(math.floor((1 - rates["mu_l"]) * larvae + 0.51), least_P) + added_P
    # Above this loose bound more adults die than can be recruited. Refuse at once if it is too large to tighten.
    loose = max(math.ceil((pupae + added + 1) / rates["mu_a"]), least_A + added)
    _check_size(larvae, pupae, loose if loose > MAX_LATTICE_STATES // 10 else 0)
    A = np.arange(loose + 1.0)
    # Both terms depend on the adults alone, so one array can stand for all three stages without a copy.
    equations = lpa.LpaEquations(np.broadcast_to(A[:, None], (len(A), 3)), flour_g)
    following = rounded(pupae * equations.pupal_survival(rates)) + rounded(equations.survivors(rates))
    following = np.maximum(following, least_A) + added
    # A cycle's largest A is reached from an A no larger than itself.
    adults = int(np.flatnonzero(np.maximum.accumulate(following) >= A).max())
    _check_size(larvae, pupae, adults)
    return larvae, pupae, adults


def _most_given(model: Model, stage: int) -> tuple[int, int]:
    """Return the highest number that any rule tops this stage up to, and the most animals that one census adds."""
    box = (model.box.adjustment,) if model.box else ()
    by_census = [[each for each in box + due if each.stage == stage] for due in model.adjustments]
    topped_up = max((each.at_least for due in by_census for each in due), default=0)
    return math.ceil(topped_up), math.ceil(max(sum(max(each.change, 0) for each in due) for due in by_census))


def _check_size(*largest: int) -> None:
    if (size := math.prod(n + 1 for n in largest)) > MAX_LATTICE_STATES:
        raise LpaError(
            f"This lattice has at least {size:,} states; the limit is {MAX_LATTICE_STATES:,}. "
            "Use less flour, or parameters that give fewer animals."
        )


def _as_cycles(model: Model, states: Floats) -> list[Ints]:
    """Link the periodic states at phase 0 into cycles, by following each for one forcing period."""
    steps = [states]
    for t in range(model.period):
        regulated = lattice_step(steps[-1], model.values, model.flour_at(t))
        steps.append(model.returned(regulated, t + 1, whole_animals=True))
    paths = np.stack(steps, axis=1).astype(np.int64)
    unvisited = {tuple(path[0]): path for path in paths if path.any()}
    cycles = []
    for start in sorted(unvisited, reverse=True):
        pieces = []
        while (path := unvisited.pop(start, None)) is not None:
            pieces.append(path[:-1])
            start = tuple(path[-1])
        if pieces:
            cycles.append(np.vstack(pieces))
    return sorted(cycles, key=len)
