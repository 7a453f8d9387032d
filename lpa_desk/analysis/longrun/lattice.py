"""Every cycle of the lattice model.

All orbits enter a box of whole-number states that can be worked out from the parameters. Taking the
image of that whole box, again and again, leaves exactly the states that lie on cycles.
"""

import math

import numpy as np

from lpa_desk.errors import LpaError
from lpa_desk.model import lpa
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.maps import LPA
from lpa_desk.model.system import Model
from lpa_desk.model.whole_animals import lattice_step, rounded
from lpa_desk.progress import Progress, silent

MAX_LATTICE_STATES = 200_000_000


def lattice_cycles(model: Model, progress: Progress = silent) -> list[Ints]:
    """Exhaustive; shortest first, extinction left out. Each starts at step 0 of the forcing."""
    if model.map is not LPA:
        raise LpaError("Only the LPA map has a lattice model. Choose an LPA parameter set.")
    states = _first_image(model, _bounds(model), progress)
    for t in range(1, model.period):
        states = _step(model, states, t)
    states = np.unique(states, axis=0) if model.period > 1 else states
    while len(image := _distinct(_whole_period(model, states)[-1])) < len(states):
        progress(0.9)
        states = image
    return _as_cycles(model, states)


def _step(model: Model, states: Floats, t: int) -> Floats:
    regulated = lattice_step(states, model.values, model.flour_at(t))
    return model.box.apply(regulated) if model.box else regulated


def _whole_period(model: Model, states: Floats) -> list[Floats]:
    path = [states]
    for t in range(model.period):
        path.append(_step(model, path[-1], t))
    return path


def _distinct(states: Floats) -> Floats:
    whole = states.astype(np.int64).T
    shape = whole.max(axis=1) + 1
    return np.column_stack(np.unravel_index(np.unique(np.ravel_multi_index(whole, shape)), shape)).astype(float)


def _bounds(model: Model) -> tuple[int, int, int]:
    """The most larvae, pupae and adults that a state on a cycle can have."""
    rates, added = model.values, model.box.add if model.box else 0
    volume = max(map(model.flour_at, range(model.period))) / lpa.STANDARD_FLOUR_G
    if not rates["c_ea"] or not rates["mu_a"]:
        raise LpaError("With c_ea or mu_a at 0 the lattice is unbounded and cannot be searched. Raise it.")
    # A exp(-c A / V) peaks at A = V / c.
    larvae = math.floor(rates["b"] * volume / (math.e * rates["c_ea"]) + 0.5)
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


def _first_image(model: Model, bounds: tuple[int, int, int], progress: Progress) -> Floats:
    """The image of the whole box. L' and P' do not depend on P, nor A' on L, so a plane is done at a time."""
    reached = np.zeros([n + 2 for n in bounds], bool)
    L, P = (np.arange(n + 1.0) for n in bounds[:2])
    for A in range(bounds[2] + 1):
        progress(0.8 * A / (bounds[2] + 1))
        habitat = model.values, model.flour_at(0)
        young = lattice_step(np.column_stack([L, 0 * L, 0 * L + A]), *habitat).astype(int)
        adults = np.unique(lattice_step(np.column_stack([0 * P, P, 0 * P + A]), *habitat)[:, 2]).astype(int)
        reached[young[:, 0, None], young[:, 1, None], adults[adults <= bounds[2]]] = True
    regulated = np.argwhere(reached).astype(float)
    return _distinct(model.box.apply(regulated)) if model.box else regulated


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
