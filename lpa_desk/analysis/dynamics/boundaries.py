"""Where, over two parameters, the empty state and the equilibrium lose their stability."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpa_desk.analysis.dynamics.cycles import EMPTY, polish
from lpa_desk.analysis.dynamics.sweeps import Axis, swept
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model

Multipliers = NDArray[Any]
_Rest = Callable[[Floats, Floats], tuple[Floats, Multipliers]]
"""From places (n, 2) and guesses at a state of rest in each, those states and their leading multipliers."""
_HALVINGS, _ON_THE_BOUNDARY = 16, 0.01


def stability_boundaries(model: Model, x: Axis, y: Axis, nodes: int = 140) -> dict[str, Floats]:
    """Points (x, y) on each boundary, keyed by what lies beyond it: extinction, 2-cycle or loop.

    They are where the leading multiplier crosses modulus 1 between neighbouring nodes. Under forcing
    the "equilibrium" is the cycle that keeps the habitat's period, and the "2-cycle" has twice that.
    """
    model = swept(model, x.key, y.key)
    grid = np.stack(np.meshgrid(*(replace(axis, count=nodes).values(model) for axis in (x, y)), indexing="ij"), -1)
    places = grid.reshape(-1, 2)

    def varied(at: Floats) -> dict[str, Floats]:
        return {x.key: at[:, 0], y.key: at[:, 1]}

    period = model.period_with(varied(places))

    def empty(at: Floats, states: Floats) -> tuple[Floats, Multipliers]:
        values = np.linalg.eigvals(np.nan_to_num(iterate.linearised(model, states, period, varied=varied(at))[1]))
        return states, np.take_along_axis(values, np.abs(values).argmax(axis=1)[:, None], axis=1)[:, 0]

    def equilibrium(at: Floats, guesses: Floats) -> tuple[Floats, Multipliers]:
        points, found = polish(model, guesses, period, varied(at))
        return points, np.where(found & (points.max(axis=1) > EMPTY), empty(at, points)[1], np.nan)

    orbits = iterate.orbits(model, model.map.start, 32 * period, discard=200 * period - 1, varied=varied(places))
    where, multiplier = _crossings(grid, equilibrium, np.nan_to_num(orbits[:, ::period].mean(axis=1)))
    spiral = np.abs(multiplier.imag) > 1e-9
    return {
        "extinction": _crossings(grid, empty, np.zeros((len(places), model.size)))[0],
        "2-cycle": where[~spiral & (multiplier.real < 0)],
        "loop": where[spiral],
    }


def _crossings(grid: Floats, rest: _Rest, guesses: Floats) -> tuple[Floats, Multipliers]:
    """By bisection from each stable node toward an unstable neighbour: a multiplier can be far from linear there."""
    places = grid.reshape(-1, 2)
    states, multipliers = rest(places, guesses)
    numbers = np.arange(len(places)).reshape(grid.shape[:2])
    pairs = np.hstack([np.stack([each[:-1].ravel(), each[1:].ravel()]) for each in (numbers, numbers.T)])
    pairs = np.hstack([pairs, pairs[::-1]])
    inner, outer = pairs[:, (np.abs(multipliers[pairs[0]]) < 1) & (np.abs(multipliers[pairs[1]]) >= 1)]
    inside, outside, states, beyond = places[inner], places[outer], states[inner], multipliers[outer].astype(complex)
    for _ in range(_HALVINGS if len(inner) else 0):
        middle = (inside + outside) / 2
        points, found = rest(middle, states)
        stable = np.abs(found) < 1
        inside[stable], states[stable] = middle[stable], points[stable]
        outside[~stable], beyond[~stable] = middle[~stable], found[~stable]
    is_crossing = np.abs(beyond) < 1 + _ON_THE_BOUNDARY  # and not a jump to another branch
    return outside[is_crossing], beyond[is_crossing]
