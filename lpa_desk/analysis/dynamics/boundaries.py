"""Find the curves, over two parameters, on which the empty state and the equilibrium lose their stability."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lpa_desk.analysis.dynamics.cycles import EMPTY, Multipliers, leading_multipliers, polish
from lpa_desk.analysis.dynamics.sweeps import Axis, swept
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model

_Solver = Callable[[Floats, Floats], tuple[Floats, Multipliers]]
"""Takes parameter pairs (n, 2) and a state near a fixed point for each. Returns the points and leading multipliers."""
_BISECTIONS = 16  # Each halves a boundary point's error, and costs a Newton search.
_MODULUS_TOLERANCE = (
    0.01  # A multiplier that ends further than this from 1 jumped to another branch, and did not cross.
)


def stability_boundaries(model: Model, x: Axis, y: Axis, nodes: int = 140) -> dict[str, Floats]:
    """Return points (x, y) on each boundary, keyed by what lies beyond it: "extinction", "2-cycle" or "loop".

    They are where the leading multiplier crosses modulus 1 between neighbours in a grid of `nodes` a side. In a forced
    habitat the "equilibrium" is the cycle that has the habitat's period, and the "2-cycle" has twice that.
    """
    model = swept(model, x.key, y.key)
    grid = np.stack(np.meshgrid(*(replace(axis, count=nodes).values(model) for axis in (x, y)), indexing="ij"), -1)
    all_pairs = grid.reshape(-1, 2)

    def varied(pairs: Floats) -> dict[str, Floats]:
        return dict(zip((x.key, y.key), pairs.T, strict=True))

    period = model.period_with(varied(all_pairs))

    def empty_state(pairs: Floats, zeros: Floats) -> tuple[Floats, Multipliers]:
        return zeros, leading_multipliers(model, zeros, period, varied(pairs))

    def equilibrium(pairs: Floats, starts: Floats) -> tuple[Floats, Multipliers]:
        points, converged = polish(model, starts, period, varied(pairs))
        is_alive = converged & (points.max(axis=1) > EMPTY)
        return points, np.where(is_alive, leading_multipliers(model, points, period, varied(pairs)), np.nan)

    # An orbit circles the equilibrium, stable or not, so its mean is a good start for Newton's method.
    turns = min(32, max(1, 256 // period))  # long periods get fewer, to bound the memory
    orbits = iterate.orbits(model, model.map.start, turns * period, discard=200 * period - 1, varied=varied(all_pairs))
    crossings, multipliers = _crossings(grid, equilibrium, np.nan_to_num(orbits[:, ::period].mean(axis=1)))
    is_complex = np.abs(multipliers.imag) > 1e-9
    return {
        "extinction": _crossings(grid, empty_state, np.zeros((len(all_pairs), model.size)))[0],
        "2-cycle": crossings[~is_complex & (multipliers.real < 0)],
        "loop": crossings[is_complex],
    }


def _crossings(grid: Floats, solve: _Solver, starts: Floats) -> tuple[Floats, Multipliers]:
    """Bisect between each stable node and its unstable neighbours, and return the crossings with their multipliers."""
    pairs = grid.reshape(-1, 2)
    states, multipliers = solve(pairs, starts)
    indices = np.arange(len(pairs)).reshape(grid.shape[:2])
    edges = np.hstack([np.stack([each[:-1].ravel(), each[1:].ravel()]) for each in (indices, indices.T)])
    edges = np.hstack([edges, edges[::-1]])
    inner, outer = edges[:, (np.abs(multipliers[edges[0]]) < 1) & (np.abs(multipliers[edges[1]]) >= 1)]
    inside, outside = pairs[inner], pairs[outer]
    if not len(inner):
        return outside, multipliers[outer]
    states = states[inner]
    multipliers = multipliers[outer]
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        points, found = solve(middle, states)
        stable = np.abs(found) < 1
        inside[stable], states[stable] = middle[stable], points[stable]
        outside[~stable], multipliers[~stable] = middle[~stable], found[~stable]
    is_crossing = np.abs(multipliers) < 1 + _MODULUS_TOLERANCE
    return outside[is_crossing], multipliers[is_crossing]
