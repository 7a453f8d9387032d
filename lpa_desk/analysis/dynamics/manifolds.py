"""The fixed points of the composite map, and the unstable manifolds of its saddles (Henson et al. 1999).

The composite map is the model taken over one whole forcing period, so a cycle of that period is a fixed point of it.
"""

from functools import lru_cache

import numpy as np

from lpa_desk.analysis.dynamics.cycles import Cycle, eigenpairs, find_cycles
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model

_SEGMENT_POINTS = 48  # More points draw a smoother curve where the segment has been stretched.
_MOST_IMAGES = 400  # Ends a branch that grows very slowly.
# These two are in units of the saddle's distance from the empty state.
_SEGMENT_END = 1e-3  # Nearer the saddle the eigenvector is truer to the manifold, but more images are needed.
_LONGEST_BRANCH = 5.0  # Ends a branch that winds on without coming to rest.


class FixedPoint(Cycle):
    """A fixed point of the composite map. Each eigenvector is scaled so that its largest entry is 1."""

    @property
    def state(self) -> Floats:
        return self.points[0]

    def __str__(self) -> str:
        pairs = [
            f"{value.real:.2f} ± {value.imag:.2f}i in the plane of {_vector(way.real)} and {_vector(way.imag)}"
            if value.imag
            else f"{value.real:z.3g} along {_vector(way.real)}"
            for value, way in zip(self.multipliers, self.directions, strict=True)
            if value.imag >= 0
        ]
        name = "Stable point" if self.stability == "stable" else self.stability.capitalize()
        return f"{name} ({', '.join(f'{n:.2f}' for n in self.state)}), with multipliers {'; '.join(pairs)}"


def composite_period(model: Model) -> int:
    """Return the steps that the composite map takes: the forcing's period, or 2 in a constant habitat."""
    return model.period if model.period > 1 else 2


@lru_cache(maxsize=32)
def fixed_points(model: Model) -> list[FixedPoint]:
    """Return the fixed points other than extinction. In a constant habitat, both points of a 2-cycle are fixed."""
    period = composite_period(model)
    found = []
    for least in range(model.period, period + 1):
        for cycle in find_cycles(model, least, starts=512).cycles:
            for state in cycle.points[:: model.period]:
                multipliers, vectors = eigenpairs(model, state, period)
                largest = np.take_along_axis(vectors, np.abs(vectors).argmax(axis=1)[:, None], axis=1)
                found.append(FixedPoint(state[None], multipliers, vectors / largest))
    return found


def unstable_manifold(model: Model, saddle: FixedPoint) -> Floats:
    """Return the manifold's two branches, each ended by a row of NaN, or no states if the manifold is not a curve.

    A short segment of the unstable eigenvector (a fundamental domain) is mapped again and again. Each image of it
    starts where the last one ended.
    """
    multiplier = saddle.multipliers[0]
    if multiplier.imag or (np.abs(saddle.multipliers) > 1).sum() != 1:
        return np.empty((0, model.size))
    turns = 1 if multiplier.real > 0 else 2  # a negative multiplier swaps the branches
    size = float(np.linalg.norm(saddle.state))
    offsets = size * _SEGMENT_END * np.geomspace(multiplier.real**-turns, 1, _SEGMENT_POINTS, endpoint=False)
    branches = []
    for sign in (1, -1):
        pieces = [np.maximum(saddle.state + sign * offsets[:, None] * saddle.directions[0].real, 0)]
        length = 0.0
        while len(pieces) < _MOST_IMAGES and length < _LONGEST_BRANCH * size:
            pieces.append(iterate.advance(model, pieces[-1], turns * composite_period(model)))
            added = float(np.linalg.norm(np.diff(pieces[-1], axis=0), axis=1).sum())
            if length > 0.01 * size and added < 1e-4 * size:
                break  # it has come to rest on an attractor
            length += added
        branches += [saddle.state, *pieces, np.full(model.size, np.nan)]
    return np.vstack(branches)


def _vector(direction: Floats) -> str:
    scaled = direction / (direction[np.abs(direction).argmax()] or 1)
    return f"({', '.join(f'{value:z.2f}' for value in scaled)})"
