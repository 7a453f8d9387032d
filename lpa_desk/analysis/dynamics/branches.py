"""Follow cycles, stable or not, along a parameter, and find their bifurcations.

The method is pseudo-arclength continuation, which can go round a fold: step along the branch's tangent, and return to
the branch by Newton's method at right angles to that tangent.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.dynamics.cycles import EMPTY, find_cycles, state_reach
from lpa_desk.analysis.dynamics.sweeps import Axis, swept
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats
from lpa_desk.model.system import Model
from lpa_desk.support.progress import Progress, silent

_SEED_VALUES = 9  # Parameter values at which branches are sought. More find shorter branches, and take longer.
_LONGEST_PERIOD = 4  # Longer cycles are many, and would crowd the diagram.
_LONGEST_STEP = 0.02  # In scaled units (see _Node). Longer steps are faster, but can jump to another branch.
_SHORTEST_STEP = 1e-6  # A branch ends where even this step fails.
_LEAST_COSINE = 0.95  # A step that turns the tangent further than this is halved.
_NUDGE = 1e-7  # The finite difference in the scaled parameter, which balances truncation against rounding.
# These two bound the time that a tangled diagram takes, at the cost of leaving some of it out.
_MOST_STEPS = 500
_MOST_BRANCHES = 24


@dataclass(frozen=True, eq=False)
class Branch:
    """A cycle at each of a run of parameter values. `points` is (values, period, variables)."""

    values: Floats
    points: Floats
    stable: Bools


class BifurcationPoint(NamedTuple):
    value: float
    kind: str
    """One of "flip" (period doubling), "loop" (Neimark-Sacker), "fold" and "extinction threshold"."""
    period: int
    state: Floats


@dataclass(frozen=True)
class Skeleton:
    branches: list[Branch]
    points: list[BifurcationPoint]


def skeleton(model: Model, along: Axis, progress: Progress = silent) -> Skeleton:
    """Follow the cycles of period up to 4 along a parameter, by pseudo-arclength continuation.

    Branches start from the cycles found at nine parameter values, so one that lies wholly between those is missed.

    Args:
        model: The model, which gives the other parameters.
        along: The parameter and its range. The count is not used.
        progress: Called with the fraction done.

    Returns:
        The branches, and the points where they fold or change stability, in order of the parameter.
    """
    if along.low == along.high:
        return Skeleton([], [])
    model = swept(model, along.key)
    seeds = replace(along, count=2 * _SEED_VALUES + 1).values(model)[1::2]
    branches: list[Branch] = []
    points: list[BifurcationPoint] = []
    seed_models = [model.with_values(**{along.key: value}) for value in seeds]
    scale = max(float(state_reach(each).max()) for each in seed_models)
    for done, (value, seed_model) in enumerate(zip(seeds, seed_models, strict=True)):
        for period in range(seed_model.period, _LONGEST_PERIOD + 1, seed_model.period):
            progress(done / len(seeds))
            for cycle in find_cycles(seed_model, period, starts=128).cycles:
                wanted = period <= 2 or cycle.stability == "stable"
                known = any(_passes_through(branch, value, cycle.points) for branch in branches)
                if wanted and not known and len(branches) < _MOST_BRANCHES:
                    continuation = _Continuation(model, along, period, scale)
                    branches.append(continuation.branch_through(cycle.points[0], value))
                    points += continuation.bifurcations
    distinct = {(point.kind, point.period, f"{point.value:.5g}"): point for point in points}
    return Skeleton(branches, sorted(distinct.values(), key=lambda point: point.value))


def _passes_through(branch: Branch, value: float, cycle: Floats) -> bool:
    """Return whether the branch, interpolated to `value`, comes within 1% of one of the cycle's points."""
    if branch.points.shape[1] != len(cycle):
        return False
    offset = branch.values - value
    for n in np.flatnonzero(offset[:-1] * offset[1:] <= 0):
        weight = offset[n] / (offset[n] - offset[n + 1]) if offset[n] else 0
        there = branch.points[n, 0] * (1 - weight) + branch.points[n + 1, 0] * weight
        if np.abs(cycle - there).max(axis=1).min() < 0.01 * np.abs(cycle).max():
            return True
    return False


class _Node(NamedTuple):
    """A point of a branch. `position` is the state divided by a scale, then the parameter as a share of its range."""

    position: Floats
    tangent: Floats
    leading_multiplier: complex

    @property
    def state(self) -> Floats:
        return self.position[:-1]

    @property
    def parameter(self) -> float:
        return self.position[-1]

    @property
    def stable(self) -> bool:
        return abs(self.leading_multiplier) < 1


def _bifurcation_kind(multiplier: complex) -> str:
    """Name a bifurcation by where its multiplier leaves the unit circle."""
    if abs(multiplier.imag) > 1e-6:
        return "loop"
    return "flip" if multiplier.real < 0 else "fold"


class _Continuation:
    """Follows one branch, and collects the bifurcations that it passes."""

    def __init__(self, model: Model, along: Axis, period: int, scale: float) -> None:
        self.model, self.along, self.period, self.scale = model, along, period, scale
        self.bifurcations: list[BifurcationPoint] = []

    def branch_through(self, state: Floats, value: float) -> Branch:
        position = np.append(state / self.scale, (value - self.along.low) / (self.along.high - self.along.low))
        seed = self._correct(position, np.eye(len(position))[-1])
        if seed is None:
            return Branch(self._values(position[None]), self._cycles(position[None]), np.array([False]))
        forward, is_closed = self._follow(seed)
        backward = [] if is_closed else self._follow(seed._replace(tangent=-seed.tangent))[0]
        nodes = [*reversed(backward), seed, *forward]
        positions = np.array([node.position for node in nodes])
        return Branch(self._values(positions), self._cycles(positions), np.array([node.stable for node in nodes]))

    def _follow(self, seed: _Node) -> tuple[list[_Node], bool]:
        """Return the nodes beyond `seed` in the direction of its tangent, and whether they lead back to it."""
        nodes: list[_Node] = []
        node = seed
        step = _LONGEST_STEP / 4
        while len(nodes) < _MOST_STEPS and step > _SHORTEST_STEP and 0 <= node.parameter <= 1:
            ahead = self._correct(node.position + step * node.tangent, node.tangent)
            if ahead is None or ahead.tangent @ node.tangent < _LEAST_COSINE or self._collapses(node, ahead):
                step /= 2
                continue
            if ahead.state.max() < EMPTY or ahead.state.min() < -1e-6:
                # The branch is leaving the positive states. Creep up to the edge, and end it there.
                if step > 1e-4:
                    step /= 2
                    continue
                if node.state.max() < 1e-3:
                    self._record(node, "extinction threshold")
                break
            if ahead.stable != node.stable:
                before, after = self._bisect(node, ahead, step, lambda each: each.stable)
                unstable = after if before.stable else before
                self._record(before, _bifurcation_kind(unstable.leading_multiplier))
                nodes += [before, after]
            if ahead.tangent[-1] * node.tangent[-1] < 0:  # the parameter turns back
                self._record(self._bisect(node, ahead, step, lambda each: each.tangent[-1] > 0)[0], "fold")
            node = ahead
            nodes.append(node)
            if len(nodes) > 10 and np.linalg.norm(node.position - seed.position) < step:
                return [*nodes, seed], True
            step = min(1.5 * step, _LONGEST_STEP)
        return nodes, False

    @np.errstate(all="ignore")
    def _correct(self, position: Floats, direction: Floats) -> _Node | None:
        """Move onto the branch by Newton's method, at right angles to `direction`. Return None if that fails."""
        size = self.model.size
        for _ in range(8):
            nudged = self._values(np.array([position[-1:], position[-1:] + _NUDGE]))
            state = position[:-1] * self.scale
            images, jacobians = iterate.linearised(self.model, state, self.period, varied={self.along.key: nudged})
            slope = np.column_stack([jacobians[0] - np.eye(size), (images[1] - images[0]) / (self.scale * _NUDGE)])
            system = np.vstack([slope, direction])
            residual = np.append((images[0] - state) / self.scale, 0)
            if not (np.isfinite(system).all() and np.isfinite(residual).all() and np.linalg.det(system)):
                return None
            move, tangent = np.linalg.solve(system, np.column_stack([-residual, np.eye(size + 1)[-1]])).T
            position = position + move
            if np.abs(move).max() < 1e-9:
                multipliers = np.linalg.eigvals(jacobians[0])
                return _Node(position, tangent / np.linalg.norm(tangent), multipliers[np.abs(multipliers).argmax()])
        return None

    def _collapses(self, one: _Node, other: _Node) -> bool:
        """Return whether the cycle shrinks into one of half its period. Beyond that the branch only retraces itself."""
        half = self.period // 2
        if self.period % 2 or half % self.model.period_with({self.along.key: np.zeros(1)}):
            return False
        cycles = self._cycles(np.array([one.position, other.position]))
        before, after = cycles[:, half] - cycles[:, 0]
        return bool(before @ after <= 0 or np.abs(after).max() < 1e-3 * self.scale)

    def _bisect(self, before: _Node, after: _Node, step: float, side: Callable[[_Node], bool]) -> tuple[_Node, _Node]:
        """Return the nodes just before and just after the point where `side` changes."""
        for _ in range(24):
            step /= 2
            middle = self._correct(before.position + step * before.tangent, before.tangent)
            if middle is None:
                break
            if side(middle) == side(before):
                before = middle
            else:
                after = middle
        return before, after

    def _record(self, node: _Node, kind: str) -> None:
        if _NUDGE < node.parameter < 1 - _NUDGE:  # a branch that runs off along the range's edge has no fold there
            value = float(self._values(node.position[None])[0])
            self.bifurcations.append(BifurcationPoint(value, kind, self.period, node.state * self.scale))

    def _values(self, positions: Floats) -> Floats:
        return self.along.low + positions[:, -1] * (self.along.high - self.along.low)

    def _cycles(self, positions: Floats) -> Floats:
        varied = {self.along.key: self._values(positions)}
        orbits = iterate.orbits(self.model, positions[:, :-1] * self.scale, self.period, varied=varied)
        return np.roll(orbits, 1, axis=1)
