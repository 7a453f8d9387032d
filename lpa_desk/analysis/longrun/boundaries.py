"""Where, over two parameters, the empty state and the equilibrium lose their stability."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpa_desk.analysis.longrun.cycles import EMPTY, polish
from lpa_desk.analysis.longrun.sweeps import Axis, swept
from lpa_desk.model import dynamics
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model


def stability_boundaries(model: Model, x: Axis, y: Axis, nodes: int = 140) -> dict[str, Floats]:
    """Points (x, y) on each boundary, keyed by what lies beyond it: extinction, 2-cycle or loop.

    They are where the leading multiplier crosses modulus 1 between neighbouring nodes. Under forcing
    the "equilibrium" is the cycle that keeps the habitat's period.
    """
    model = swept(model, x.key, y.key)
    grid = np.stack(np.meshgrid(*(replace(axis, count=nodes).values(model) for axis in (x, y)), indexing="ij"), -1)
    varied = {x.key: grid[..., 0].ravel(), y.key: grid[..., 1].ravel()}
    period = model.period_with(varied)

    def leading(states: Floats) -> NDArray[Any]:
        values = np.linalg.eigvals(np.nan_to_num(dynamics.linearised(model, states, period, varied=varied)[1]))
        return np.take_along_axis(values, np.abs(values).argmax(axis=1)[:, None], axis=1).reshape(nodes, nodes)

    orbits = dynamics.orbits(model, model.map.start, 32 * period, discard=200 * period - 1, varied=varied)
    points, found = polish(model, np.nan_to_num(orbits[:, ::period].mean(axis=1)), period, varied)
    multiplier = np.where((found & (points.max(axis=1) > EMPTY)).reshape(nodes, nodes), leading(points), np.nan)
    spiral = np.abs(multiplier.imag) > 1e-9
    inside = np.abs(multiplier) < 1
    return {
        "extinction": _crossings(grid, np.abs(leading(np.zeros((1, model.size))))),
        "2-cycle": _crossings(grid, np.where(inside | (~spiral & (multiplier.real < 0)), np.abs(multiplier), np.nan)),
        "loop": _crossings(grid, np.where(inside | spiral, np.abs(multiplier), np.nan)),
    }


def _crossings(grid: Floats, modulus: Floats) -> Floats:
    found = []
    for points, level in ((grid, modulus - 1), (grid.swapaxes(0, 1), modulus.T - 1)):
        crossed = level[:-1] * level[1:] < 0
        before, after = level[:-1][crossed], level[1:][crossed]
        weight = (before / (before - after))[:, None]
        found.append(points[:-1][crossed] * (1 - weight) + points[1:][crossed] * weight)
    return np.vstack(found)
