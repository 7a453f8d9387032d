"""The two-parameter map's five loops over orbits in vectorised numpy, for the unforced LPA map, as a baseline.

They stand in for the compiled ones, so both sides judge the same cells by the same rules.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any
from unittest import mock

import numpy as np

from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.system import Model, Varied

_PIECE = 8192  # stays in the cache


class _Orbits:
    def __init__(self, states: Floats, values: dict[str, Any]) -> None:
        self.L, self.P, self.A = np.ascontiguousarray(states.T)
        self.b, self.maturing, self.surviving = values["b"], 1 - values["mu_l"], 1 - values["mu_a"]
        self.el, self.ea, self.pa = -values["c_el"], -values["c_ea"], -values["c_pa"]

    @property
    def states(self) -> Floats:
        return np.column_stack([self.L, self.P, self.A])

    def step(self, tangent: Sequence[Floats] = ()) -> Sequence[Floats]:
        """Take one step of the map, and carry a tangent vector along if one is given."""
        L, P, A = self.L, self.P, self.A
        eggs, pupae = self.b * np.exp(self.el * L + self.ea * A), np.exp(self.pa * A)
        self.L, self.P, self.A = A * eggs, self.maturing * L, P * pupae + self.surviving * A
        if not len(tangent):
            return ()
        u, v, w = tangent
        larvae = eggs * (w + A * (self.el * u + self.ea * w))
        return larvae, self.maturing * u, pupae * (v + self.pa * P * w) + self.surviving * w


def _pieces(model: Model, states: Floats, varied: Varied, size: int = _PIECE) -> Iterator[tuple[slice, _Orbits]]:
    for first in range(0, len(states), size):
        part = slice(first, first + size)
        yield part, _Orbits(states[part], model.values | {key: values[part] for key, values in varied.items()})


def advance(model: Model, states: Floats, steps: int, *, varied: Varied, progress: object) -> Floats:
    ends = np.empty(states.shape)
    for part, orbits in _pieces(model, states, varied):
        for _ in range(steps):
            orbits.step()
        ends[part] = orbits.states
    return ends


def tapered_exponent(
    model: Model, states: Floats, steps: int, *, settle: int, varied: Varied, progress: object
) -> tuple[Floats, Floats]:
    ends, exponents, logs = np.empty(states.shape), np.zeros(len(states)), -(-steps // 8)
    weights = np.sin(np.pi * (np.arange(logs) + 0.5) / logs) ** 4
    weights /= weights @ np.minimum(8, steps - 8 * np.arange(logs))
    for part, orbits in _pieces(model, states, varied):
        tangent: Sequence[Floats] = [np.full(len(orbits.L), each) for each in (1.3, 0.15, 0.1)]
        for t in range(-settle, steps):
            u, v, w = tangent = orbits.step(tangent)
            if t % 8 == 7 or t == steps - 1:
                length = np.sqrt(u * u + v * v + w * w) + 1e-30
                tangent = u / length, v / length, w / length
                exponents[part] += np.log(length) * weights[t // 8] if t >= 0 else 0
        ends[part] = orbits.states
    return ends, exponents


def near_returns(
    model: Model,
    states: Floats,
    longest: int,
    tolerances: Sequence[float],
    *,
    floor: float = 0.0,
    phase: int = 0,
    varied: Varied,
) -> Ints:
    periods = np.zeros((len(tolerances), len(states)), np.int64)
    for part, orbits in _pieces(model, states, varied):
        L, P, A = orbits.L, orbits.P, orbits.A
        allowed, found = np.multiply.outer(tolerances, floor + L + P + A), periods[:, part]
        for t in range(1, longest + 1):
            orbits.step()
            back = np.abs(orbits.L - L) + np.abs(orbits.P - P) + np.abs(orbits.A - A) <= allowed
            found[back], allowed[back] = t, -1
            if found.all():
                break
    return periods


def linearised(model: Model, states: Floats, steps: int | Ints, *, varied: Varied) -> tuple[Floats, Floats]:
    ends, jacobians, each = np.empty(states.shape), np.empty((len(states), 3, 3)), np.full(len(states), steps)
    for part, orbits in _pieces(model, states, varied, _PIECE // 4):
        rows: Sequence[Floats] = list(np.eye(3)[..., None].repeat(len(orbits.L), axis=2))
        stops = set(each[part].tolist())
        for t in range(1, max(stops) + 1):
            rows = orbits.step(rows)
            if t in stops:
                done = each[part] == t
                ends[part][done], jacobians[part][done] = orbits.states[done], np.moveaxis(rows, 2, 0)[done]
    return ends, jacobians


@np.errstate(all="ignore")
def periodic_points(
    model: Model, guesses: Floats, periods: int | Ints, tries: int, *, varied: Varied
) -> tuple[Floats, Bools]:
    states, each = guesses.copy(), np.full(len(guesses), periods)
    converged, active = np.zeros(len(states), bool), np.arange(len(states))
    for _ in range(tries):
        x, subset = states[active], {key: values[active] for key, values in varied.items()}
        image, jacobian = linearised(model, x, each[active], varied=subset)
        slope, scale = jacobian - np.eye(3), 1 + np.abs(x).max(axis=1)
        solvable = np.isfinite(image.sum(axis=1) + slope.sum(axis=(1, 2))) & (np.linalg.det(slope) != 0)
        move = np.zeros_like(x)
        move[solvable] = np.linalg.solve(slope[solvable], (x - image)[solvable, :, None])[..., 0]
        length = np.abs(move).max(axis=1)
        states[active] = np.maximum(x + move * np.minimum(1, 0.5 * scale / length)[:, None], 0)
        done = solvable & (length < 1e-10 * scale) & (np.abs(image - x).max(axis=1) < 1e-7 * scale)
        converged[active[done]] = True
        active = active[solvable & ~done]
        if not len(active):
            break
    return states, converged


def in_place_of_kernels() -> AbstractContextManager[Any]:
    loops = advance, tapered_exponent, near_returns, linearised, periodic_points
    by_name: dict[str, Any] = {each.__name__: each for each in loops}
    return mock.patch.multiple(iterate, **by_name)
