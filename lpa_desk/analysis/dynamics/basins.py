"""Basins of attraction: which attractor a state goes to and, on a cycle, in which phase.

A p-cycle has p basins, one for each of its points. A state is labelled by iterating it until it enters a small ball
around a cycle's point, and then counting back the steps that this took.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.analysis.dynamics import attractors
from lpa_desk.analysis.dynamics.attractors import Attractor
from lpa_desk.analysis.dynamics.sampling import halton_points
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.system import Model

UNRESOLVED = -1
_PROBES = 256  # States that test each ball. More make it safer, and slower to set up.
_SMALLEST_RADIUS = 1e-6  # As a share of a point's size: small enough to be trusted without a test.


@dataclass(frozen=True)
class Basin:
    """The states whose orbits fall into step with the one from `attractor.points[point]`."""

    attractor: Attractor
    name: str
    point: int | None
    """None for a loop or chaos, which has a single basin."""


class Basins:
    """All the basins of one model. A state's label is an index into `basins`, or UNRESOLVED."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.attractors = attractors.coexisting(model)
        self.names = attractors.names(model, self.attractors)
        self.basins = [
            Basin(each, name, point)
            for each, name in zip(self.attractors, self.names, strict=True)
            if each.kind != "unresolved" and not model.is_irregular
            for point in (range(each.cycle.period) if each.cycle else [None])
        ]
        self._points = np.array([_point_of(basin) for basin in self.basins]).reshape(-1, model.size)
        self._offsets = np.array([basin.point or 0 for basin in self.basins], dtype=int)
        self._periods = np.array([basin.attractor.period or 1 for basin in self.basins], dtype=int)
        # Enough steps to outlast transients, and to shrink a distance e^28 = 10^12 times at the slowest cycle's rate.
        slowest = min((abs(each.lyapunov[0]) for each in self.attractors if each.cycle), default=1.0)
        self._most_steps = int(np.clip(28 / max(slowest, 1e-9), 2000, 20_000))
        self._radii = _SMALLEST_RADIUS * (1 + np.abs(self._points).max(axis=1, initial=0))
        for phase in range(model.period if self.basins else 0):
            self._widen_balls(phase)

    def at(self, phase: int) -> list[int]:
        """Return the labels that a state can have at this step of the forcing."""
        period = self.model.period
        return [n for n, basin in enumerate(self.basins) if basin.point is None or (basin.point - phase) % period == 0]

    def title(self, label: int) -> str:
        """Return a label in words, such as "2-cycle, phase 1"."""
        if label == UNRESOLVED:
            return "unresolved"
        basin = self.basins[label]
        if basin.point is None or basin.attractor.period == self.model.period:
            return basin.name
        return f"{basin.name}, phase {basin.point // self.model.period + 1}"

    def label(self, states: ArrayLike, phase: int = 0) -> Ints:
        """Return the label of the basin that each state is in."""
        states = np.asarray(states, dtype=float)
        if not self.basins:
            return np.full(states.shape[:-1], UNRESOLVED)
        flat = states.reshape(-1, self.model.size)
        cyclic = self._cycle_labels(phase)
        balls = self._points[cyclic], self._radii[cyclic]
        reached, steps, ends = iterate.capture(self.model, flat, *balls, self._most_steps, phase)
        labels = np.full(len(flat), UNRESOLVED)
        caught = reached >= 0
        labels[caught] = self.labels_before(cyclic[reached[caught]], steps[caught])
        for label, basin in enumerate(self.basins):
            if basin.point is None:
                rest = np.flatnonzero(labels == UNRESOLVED)
                labels[rest[basin.attractor.holds(ends[rest], phase)]] = label
        return labels.reshape(states.shape[:-1])

    def labels_before(self, labels: Ints, steps: int | Ints = 1) -> Ints:
        """Return the labels that orbits with these labels had `steps` steps earlier."""
        offsets = self._offsets[labels]
        earlier = labels - offsets + (offsets - steps) % self._periods[labels]
        return np.where(labels == UNRESOLVED, UNRESOLVED, earlier)

    def _cycle_labels(self, phase: int) -> Ints:
        return np.array([label for label in self.at(phase) if self.basins[label].point is not None], dtype=int)

    def _widen_balls(self, phase: int) -> None:
        """Grow the ball around each cycle point, to label orbits sooner, while all its probes go to that point."""
        labels = self._cycle_labels(phase)
        if not len(labels):
            return
        centres = self._points[labels]
        distances = np.linalg.norm(centres[:, None] - centres, axis=2) + np.diag(np.full(len(labels), np.inf))
        widest = np.minimum(distances.min(axis=1) / 2, 1 + np.abs(centres).max())
        # Half of the probes lie on the ball's surface, and the rest in the cube around it.
        directions = 2 * halton_points(_PROBES, self.model.size) - 1
        directions[::2] /= np.linalg.norm(directions[::2], axis=1, keepdims=True).clip(1e-9)
        growing = np.ones(len(labels), bool)
        for fraction in (1e-3, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0):
            radius = fraction * widest
            probes = np.maximum(centres[growing, None] + radius[growing, None, None] * directions, 0)
            growing[growing] = (self.label(probes, phase) == labels[growing, None]).all(axis=1)
            # Probes can miss a sliver of another basin, so only 0.7 of the radius that passed is used.
            self._radii[labels[growing]] = np.maximum(self._radii[labels], 0.7 * radius)[growing]


@lru_cache(maxsize=32)
def basins_of(model: Model) -> Basins:
    """Find the basins of all of a model's attractors. The result is cached.

    Args:
        model: The model. Its noise is not used.

    Returns:
        The basins, whose `label` method says which one a state is in.
    """
    return Basins(model)


def _point_of(basin: Basin) -> Floats:
    return basin.attractor.points[(basin.point or 0) % len(basin.attractor.points)]
