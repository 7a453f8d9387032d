"""The fixed points of the composite map, and the unstable manifolds of its saddles (Henson et al. 1999)."""

from functools import lru_cache

import numpy as np

from lpa_desk.analysis.dynamics.cycles import Cycle, find_cycles
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model

_SEED_POINTS, _MOST_ROUNDS = 48, 400
# In units of the saddle's distance from the empty state.
_FIRST_STEP, _LONGEST_BRANCH = 1e-3, 5.0


class FixedPoint(Cycle):
    """A cycle of the composite map with one point. Each eigenvector is scaled so that its largest entry is 1."""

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
    """The forcing's period; in a constant habitat, two steps."""
    return model.period if model.period > 1 else 2


@lru_cache(maxsize=32)
def fixed_points(model: Model) -> list[FixedPoint]:
    """Extinction is left out. In a constant habitat, both points of a 2-cycle are fixed."""
    period, found = composite_period(model), []
    for least in range(model.period, period + 1):
        for cycle in find_cycles(model, least, starts=512).cycles:
            for state in cycle.points[:: model.period]:
                multipliers, vectors = np.linalg.eig(iterate.linearised(model, state, period)[1][0])
                order = np.argsort(-np.abs(multipliers), kind="stable")
                rows = vectors.T[order].astype(complex)
                largest = np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1)
                found.append(FixedPoint(state[None], multipliers[order].astype(complex), rows / largest))
    return found


def unstable_manifold(model: Model, saddle: FixedPoint) -> Floats:
    """Its two branches, parted by a row of NaN; empty unless it is a curve, with one real unstable multiplier.

    A short piece of the eigenvector is mapped again and again, each image starting where the last one ended.
    """
    multiplier = saddle.multipliers[0]
    if multiplier.imag or (np.abs(saddle.multipliers) > 1).sum() != 1:
        return np.empty((0, model.size))
    turns = 1 if multiplier.real > 0 else 2  # a negative multiplier swaps the branches
    size, branches = float(np.linalg.norm(saddle.state)), []
    offsets = size * _FIRST_STEP * np.geomspace(multiplier.real**-turns, 1, _SEED_POINTS, endpoint=False)
    for sign in (1, -1):
        pieces, length = [np.maximum(saddle.state + sign * offsets[:, None] * saddle.directions[0].real, 0)], 0.0
        while len(pieces) < _MOST_ROUNDS and length < _LONGEST_BRANCH * size:
            pieces.append(iterate.advance(model, pieces[-1], turns * composite_period(model)))
            added = float(np.linalg.norm(np.diff(pieces[-1], axis=0), axis=1).sum())
            if length > 0.01 * size and added < 1e-4 * size:
                break
            length += added
        branches += [saddle.state, *pieces, np.full(model.size, np.nan)]
    return np.vstack(branches)


def _vector(direction: Floats) -> str:
    scaled = direction / (direction[np.abs(direction).argmax()] or 1)
    return f"({', '.join(f'{value:z.2f}' for value in scaled)})"
