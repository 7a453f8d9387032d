"""Following cycles along a parameter, stable or not, to where they gain or lose stability.

By pseudo-arclength continuation, which goes round folds. Branches start from the short cycles found
at a few parameter values, so one that lies wholly between those values is missed.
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

_SEED_VALUES = 9
_PERIODS = (1, 2, 3, 4)
_LONGEST_STEP, _SHORTEST_STEP = 0.02, 1e-6
_MOST_STEPS = 500
_MOST_BRANCHES = 24
_NUDGE = 1e-7


@dataclass(frozen=True, eq=False)
class Branch:
    values: Floats
    points: Floats
    """(values, period, variables)"""
    stable: Bools


class BifurcationPoint(NamedTuple):
    value: float
    kind: str
    """flip (period doubling), loop (Neimark-Sacker), fold, or extinction threshold."""
    period: int
    state: Floats


@dataclass(frozen=True)
class Skeleton:
    branches: list[Branch]
    points: list[BifurcationPoint]


def skeleton(model: Model, along: Axis, progress: Progress = silent) -> Skeleton:
    """Branches of period up to 4, with their folds and the points where they gain or lose stability."""
    if along.low == along.high:
        return Skeleton([], [])
    model = swept(model, along.key)
    seeds = replace(along, count=2 * _SEED_VALUES + 1).values(model)[1::2]
    branches: list[Branch] = []
    points: list[BifurcationPoint] = []
    models = [model.with_values(**{along.key: value}) for value in seeds]
    scale = max(float(state_reach(local).max()) for local in models)
    for place, (value, local) in enumerate(zip(seeds, models, strict=True)):
        for period in (n for n in _PERIODS if n % local.period == 0):
            progress(place / len(seeds))
            for cycle in find_cycles(local, period, starts=128).cycles:
                wanted = period <= 2 or cycle.stability == "stable"
                known = any(_passes_through(branch, value, cycle.points) for branch in branches)
                if wanted and not known and len(branches) < _MOST_BRANCHES:
                    tracer = _Tracer(model, along, period, scale)
                    branches.append(tracer.trace(cycle.points[0], value))
                    points += tracer.found
    distinct = {(point.kind, point.period, f"{point.value:.5g}"): point for point in points}
    return Skeleton(branches, sorted(distinct.values(), key=lambda point: point.value))


def _passes_through(branch: Branch, value: float, cycle: Floats) -> bool:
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
    """`place` is the state over its scale, then the parameter as a fraction of its range."""

    place: Floats
    tangent: Floats
    leading: complex

    @property
    def stable(self) -> bool:
        return abs(self.leading) < 1


class _Tracer:
    def __init__(self, model: Model, along: Axis, period: int, scale: float) -> None:
        self.model, self.along, self.period, self.scale = model, along, period, scale
        self.found: list[BifurcationPoint] = []

    def trace(self, state: Floats, value: float) -> Branch:
        place = np.append(state / self.scale, (value - self.along.low) / (self.along.high - self.along.low))
        seed = self._correct(place, np.eye(len(place))[-1])
        places, stable = [place], [False]
        if seed is not None:
            forward, closed = self._follow(seed)
            backward = [] if closed else self._follow(seed._replace(tangent=-seed.tangent))[0]
            nodes = [*reversed(backward), seed, *forward]
            places, stable = [node.place for node in nodes], [node.stable for node in nodes]
        stacked = np.array(places)
        return Branch(self._value(stacked), self._cycles(stacked), np.array(stable))

    def _follow(self, seed: _Node) -> tuple[list[_Node], bool]:
        """The nodes beyond `seed`, and whether they led back to it."""
        nodes: list[_Node] = []
        node, step = seed, _LONGEST_STEP / 4
        while len(nodes) < _MOST_STEPS and step > _SHORTEST_STEP and 0 <= node.place[-1] <= 1:
            following = self._correct(node.place + step * node.tangent, node.tangent)
            if following is None or following.tangent @ node.tangent < 0.95 or self._collapsed(node, following):
                step /= 2
                continue
            if following.place[:-1].max() < EMPTY or following.place[:-1].min() < -1e-6:
                if step > 1e-4:
                    step /= 2
                    continue
                if node.place[:-1].max() < 1e-3:
                    self._note(node, "extinction threshold")
                break
            if following.stable != node.stable:
                near, far = self._locate(node, following, step, lambda each: each.stable)
                leading = far.leading if near.stable else near.leading
                self._note(near, "loop" if abs(leading.imag) > 1e-6 else "flip" if leading.real < 0 else "fold")
                nodes += [near, far]
            if following.tangent[-1] * node.tangent[-1] < 0:
                self._note(self._locate(node, following, step, lambda each: each.tangent[-1] > 0)[0], "fold")
            nodes.append(node := following)
            if len(nodes) > 10 and np.linalg.norm(node.place - seed.place) < step:
                return [*nodes, seed], True
            step = min(1.5 * step, _LONGEST_STEP)
        return nodes, False

    @np.errstate(all="ignore")
    def _correct(self, place: Floats, direction: Floats) -> _Node | None:
        """Newton's method, moving only at right angles to `direction`."""
        size = self.model.size
        for _ in range(8):
            nudged = self._value(np.array([place[-1:], place[-1:] + _NUDGE]))
            state = place[:-1] * self.scale
            images, jacobians = iterate.linearised(self.model, state, self.period, varied={self.along.key: nudged})
            slope = np.column_stack([jacobians[0] - np.eye(size), (images[1] - images[0]) / (self.scale * _NUDGE)])
            system, miss = np.vstack([slope, direction]), np.append((images[0] - state) / self.scale, 0)
            if not (np.isfinite(system).all() and np.isfinite(miss).all() and np.linalg.det(system)):
                return None
            move, tangent = np.linalg.solve(system, np.column_stack([-miss, np.eye(size + 1)[-1]])).T
            place = place + move
            if np.abs(move).max() < 1e-9:
                multipliers = np.linalg.eigvals(jacobians[0])
                return _Node(place, tangent / np.linalg.norm(tangent), multipliers[np.abs(multipliers).argmax()])
        return None

    def _collapsed(self, one: _Node, other: _Node) -> bool:
        """A cycle that shrinks into its half-period parent would come out again with its phases swapped."""
        half = self.period // 2
        if self.period % 2 or half % self.model.period_with({self.along.key: np.zeros(1)}):
            return False
        cycles = self._cycles(np.array([one.place, other.place]))
        before, after = cycles[:, half] - cycles[:, 0]
        return bool(before @ after <= 0 or np.abs(after).max() < 1e-3 * self.scale)

    def _locate(self, near: _Node, far: _Node, step: float, side: Callable[[_Node], bool]) -> tuple[_Node, _Node]:
        """Bisect to where `side` changes; returns a node just before it and one just after."""
        for _ in range(24):
            step /= 2
            middle = self._correct(near.place + step * near.tangent, near.tangent)
            if middle is None:
                break
            near, far = (middle, far) if side(middle) == side(near) else (near, middle)
        return near, far

    def _note(self, node: _Node, kind: str) -> None:
        if _NUDGE < node.place[-1] < 1 - _NUDGE:  # a branch that runs off along the range's edge has no fold there
            value = float(self._value(node.place[None])[0])
            self.found.append(BifurcationPoint(value, kind, self.period, node.place[:-1] * self.scale))

    def _value(self, places: Floats) -> Floats:
        return self.along.low + places[:, -1] * (self.along.high - self.along.low)

    def _cycles(self, places: Floats) -> Floats:
        varied = {self.along.key: self._value(places)}
        return np.roll(iterate.orbits(self.model, places[:, :-1] * self.scale, self.period, varied=varied), 1, axis=1)
