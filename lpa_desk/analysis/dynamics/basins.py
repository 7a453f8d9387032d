"""Which attractor a state goes to, and in which phase."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.analysis.dynamics import attractors
from lpa_desk.analysis.dynamics.attractors import Attractor
from lpa_desk.analysis.dynamics.sampling import spread_points
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.system import Model

UNRESOLVED = -1
_PROBES = 256
_TIGHT = 1e-6


@dataclass(frozen=True)
class Basin:
    """The states whose orbits end up in step with the one from `attractor.points[point]`.

    A loop or chaos has one basin, and no point.
    """

    attractor: Attractor
    name: str
    point: int | None


class Basins:
    """Labels are indices into `basins`, or UNRESOLVED. Get one from `basins_of`, which caches them."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.attractors = attractors.coexisting(model)
        self.names = attractors.names(model, self.attractors)
        self.basins = [
            Basin(each, name, point)
            for each, name in zip(self.attractors, self.names, strict=True)
            if each.kind != "unresolved"
            for point in (range(each.cycle.period) if each.cycle else [None])
        ]
        self._points = np.array([_point_of(basin) for basin in self.basins]).reshape(-1, model.size)
        self._offsets = np.array([basin.point or 0 for basin in self.basins], dtype=int)
        self._periods = np.array([basin.attractor.period or 1 for basin in self.basins], dtype=int)
        # Long enough to shrink a distance 10^12 times at the slowest cycle's rate, and to outlast transients.
        slowest = min((abs(each.lyapunov[0]) for each in self.attractors if each.cycle), default=1.0)
        self._patience = int(np.clip(28 / max(slowest, 1e-9), 2000, 20_000))
        self._radii = _TIGHT * (1 + np.abs(self._points).max(axis=1, initial=0))
        for phase in range(model.period):
            self._widen(phase)

    def at(self, phase: int) -> list[int]:
        """The labels that a state can have at this step of the forcing."""
        period = self.model.period
        return [n for n, basin in enumerate(self.basins) if basin.point is None or (basin.point - phase) % period == 0]

    def title(self, label: int) -> str:
        if label == UNRESOLVED:
            return "unresolved"
        basin, period = self.basins[label], self.model.period
        if basin.point is None or basin.attractor.period == period:
            return basin.name
        return f"{basin.name}, phase {basin.point // period + 1}"

    def label(self, states: ArrayLike, phase: int = 0) -> Ints:
        states = np.asarray(states, dtype=float)
        flat = states.reshape(-1, self.model.size)
        cyclic = self._cyclic(phase)
        goal = self._points[cyclic], self._radii[cyclic]
        reached, taken, ends = iterate.capture(self.model, flat, *goal, self._patience, phase)
        labels = np.full(len(flat), UNRESOLVED)
        caught = reached >= 0
        labels[caught] = self.labels_before(cyclic[reached[caught]], taken[caught])
        for label, basin in enumerate(self.basins):
            if basin.point is None:
                rest = np.flatnonzero(labels == UNRESOLVED)
                labels[rest[basin.attractor.holds(ends[rest], phase)]] = label
        return labels.reshape(states.shape[:-1])

    def labels_before(self, labels: Ints, steps: int | Ints = 1) -> Ints:
        """The basins that lead to these ones in so many steps."""
        offsets = self._offsets[labels]
        earlier = labels - offsets + (offsets - steps) % self._periods[labels]
        return np.where(labels == UNRESOLVED, UNRESOLVED, earlier)

    def _cyclic(self, phase: int) -> Ints:
        return np.array([label for label in self.at(phase) if self.basins[label].point is not None], dtype=int)

    def _widen(self, phase: int) -> None:
        """Grow the ball around each cycle point while every probe in it is seen to go to that point.

        Orbits are labelled on entering a ball, long before they have converged. The balls in use are
        smaller than the largest that passed.
        """
        labels = self._cyclic(phase)
        if not len(labels):
            return
        centres = self._points[labels]
        apart = np.linalg.norm(centres[:, None] - centres, axis=2) + np.diag(np.full(len(labels), np.inf))
        widest = np.minimum(apart.min(axis=1) / 2, 1 + np.abs(centres).max())
        directions = 2 * spread_points(_PROBES, self.model.size) - 1
        directions[::2] /= np.linalg.norm(directions[::2], axis=1, keepdims=True).clip(1e-9)
        growing = np.ones(len(labels), bool)
        for fraction in (1e-3, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0):
            radius = fraction * widest
            probes = np.maximum(centres[growing, None] + radius[growing, None, None] * directions, 0)
            growing[growing] = (self.label(probes, phase) == labels[growing, None]).all(axis=1)
            self._radii[labels[growing]] = np.maximum(self._radii[labels], 0.7 * radius)[growing]


@lru_cache(maxsize=32)
def basins_of(model: Model) -> Basins:
    return Basins(model)


def _point_of(basin: Basin) -> Floats:
    return basin.attractor.points[(basin.point or 0) % len(basin.attractor.points)]
