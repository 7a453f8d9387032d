"""Naming the attractors of many parameter values at once, as `attractor` would one by one.

Orbits are looked at over stretches that double in length. Each leaves as soon as the evidence names
its attractor, so only the doubtful ones take many steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lpa_desk.analysis.dynamics.attractors import EXPLODED, FLAT, LONGEST_PERIOD, is_stranded, short_periods
from lpa_desk.analysis.dynamics.cycles import EMPTY, polish
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.system import Model, Varied
from lpa_desk.support.progress import Progress, portion, silent
from lpa_desk.support.quantity import Quantity

# Codes, beside the periods from 1 up.
EXTINCT, UNRESOLVED, LOOP, CHAOS = 0, -1, -2, -3
PATIENCE = 250_000
_DOUBTFUL = -4
_STEPS = Quantity("steps", "Steps for the exponent", 1, iterate.MAX_STEPS, whole=True)
_ORBITS_AT_ONCE = 65_536
_SETTLE = 32
_SHORTEST_SECOND_LOOK = 1024
# How closely an orbit comes back, as shares of its total: from a hint of a period to a repeat.
_RETURNS = (0.1, 1e-3, 1e-5, 1e-7)
_NEWTON_STEPS = 10
# An orbit is near a cycle within this share of its total. Across a box's edge, nearness means little.
_NEAR, _NEAR_WITH_BOX = 0.1, 1e-4
_CLEARLY_STABLE = -2e-3
_ZERO = 3e-6
_NEUTRAL = 1e-9
_SHORT_PERIOD = 16
# Chaos must stretch a distance by e to this power within one look, and outlast this many steps.
_STRETCH, _CHAOTIC_TRANSIENT = 12, 16_000
_LONG_LOOK = 30_000


class Classification(NamedTuple):
    codes: Ints
    exponents: Floats
    states: Floats
    """Where each orbit was left, at step 0 of the forcing."""


@dataclass
class _Orbits:
    model: Model
    varied: Varied
    places: Ints
    states: Floats
    exponents: Floats
    earlier: Floats
    """The exponents of the look before."""

    def __getitem__(self, chosen: Bools | Ints) -> "_Orbits":
        varied = {key: values[chosen] for key, values in self.varied.items()}
        measured = self.states[chosen], self.exponents[chosen], self.earlier[chosen]
        return _Orbits(self.model, varied, self.places[chosen], *measured)

    @property
    def forcing(self) -> int:
        return self.model.period_with(self.varied)

    def whole(self, steps: int) -> int:
        """Rounded up to whole forcing periods."""
        return -(-steps // self.forcing) * self.forcing


def classify_attractors(
    model: Model, varied: Varied, discard: int, steps: int, patience: int, progress: Progress = silent
) -> Classification:
    """From the usual start. The first look is over `steps` after `discard`; the last ends past `patience`."""
    count = max(map(len, varied.values()), default=1)
    iterate.check_size(count, discard, 0)
    iterate.check_size(count, discard + (steps := int(_STEPS.check(steps))), 0)
    starts = np.tile(np.asarray(model.map.start, dtype=float), (count, 1))
    found = Classification(np.full(count, UNRESOLVED), np.full(count, np.nan), starts)
    everything = _Orbits(model, varied, np.arange(count), starts, found.exponents, found.exponents)
    done = 0
    for orbits in _batches(everything):
        report = portion(progress, done / count, (done := done + len(orbits.places)) / count)
        _follow(orbits, discard, steps, patience, found, report)
    return found


def _batches(orbits: _Orbits) -> Iterator[_Orbits]:
    groups = [orbits]
    if orbits.model.map.alternates and "alpha" in orbits.varied:
        # Without an amplitude the habitat is constant, and periods need not be even.
        is_constant = orbits.varied["alpha"] == 0
        constant = orbits[is_constant]
        constant.model = orbits.model.with_values(alpha=0)
        constant.varied = {key: values for key, values in constant.varied.items() if key != "alpha"}
        groups = [constant, orbits[~is_constant]]
    for group in groups:
        for first in range(0, len(group.places), _ORBITS_AT_ONCE):
            yield group[np.arange(first, min(first + _ORBITS_AT_ONCE, len(group.places)))]


def _follow(
    orbits: _Orbits, discard: int, steps: int, patience: int, found: Classification, progress: Progress
) -> None:
    model, count, age, gone = orbits.model, len(orbits.places), 0, 0.0

    def report(_: float) -> None:
        progress(gone)

    while len(orbits.places):
        discard, settle, steps = orbits.whole(discard), orbits.whole(_SETTLE), orbits.whole(steps)
        if discard:
            orbits.states = iterate.advance(model, orbits.states, discard, varied=orbits.varied, progress=report)
        orbits.earlier = orbits.exponents
        orbits.states, orbits.exponents = iterate.tapered_exponent(
            model, orbits.states, steps, settle=settle, varied=orbits.varied, progress=report
        )
        age += discard + settle + steps
        codes = _judge(orbits, steps, age, waited=age >= min(patience, _CHAOTIC_TRANSIENT))
        if age >= patience and not np.isnan(orbits.earlier).all():
            codes[codes == _DOUBTFUL] = UNRESOLVED
        for whole, part in zip(found, (codes, orbits.exponents, orbits.states), strict=True):
            whole[orbits.places] = part
        orbits = orbits[codes == _DOUBTFUL]
        gone = 1 - len(orbits.places) / count
        # Steps with a tangent cost several plain ones, so they are few while chaos is still being waited out.
        steps = max(age // (4 if age < _CHAOTIC_TRANSIENT else 2), _SHORTEST_SECOND_LOOK)
        discard = max(age - steps, 0)


def _judge(orbits: _Orbits, steps: int, age: int, waited: bool) -> Ints:
    """Each orbit's code, after a look of `steps`. A cycle's exponent is made exact where Newton's method ran."""
    size = np.abs(orbits.states).max(axis=1)
    codes = np.select([~(size < EXPLODED), _has_died(orbits, size)], [UNRESOLVED, EXTINCT], _DOUBTFUL)
    calm = np.flatnonzero((codes == _DOUBTFUL) & (orbits.exponents < FLAT))
    if len(calm):
        some = orbits[calm]
        codes[calm] = _judge_calm(some, steps, age)
        orbits.exponents[calm] = some.exponents
    stretching = (orbits.exponents > max(2 * FLAT, _STRETCH / steps)) & (orbits.earlier > 0.3 * orbits.exponents)
    if steps >= _LONG_LOOK:
        stretching |= np.minimum(orbits.exponents, orbits.earlier) > 2 * FLAT
    wild = np.flatnonzero((codes == _DOUBTFUL) & stretching & waited & (size < 1e12))
    if len(wild):
        some = orbits[wild]
        periods = short_periods(some.model, some.states, some.varied)
        codes[wild] = np.select([periods == 0, is_stranded(some.states)], [CHAOS, periods], _DOUBTFUL)
    return codes


def _has_died(orbits: _Orbits, size: Floats) -> Bools:
    """An orbit can pass this close to an empty state that repels, so it must reach it or be attracted."""
    died = size == 0
    tiny = np.flatnonzero((size > 0) & (size < EMPTY))
    if len(tiny):
        some = orbits[tiny]
        died[tiny] = np.abs(_leading_multipliers(some, np.zeros_like(some.states), some.forcing)) < 1
    return died


def _judge_calm(orbits: _Orbits, steps: int, age: int) -> Ints:
    """Cycles and loops, among orbits that do not stretch."""
    longest = orbits.whole(min(max(age // 16, 64), LONGEST_PERIOD))
    returns = iterate.near_returns(orbits.model, orbits.states, longest, _RETURNS, varied=orbits.varied)
    close, repeat = returns[1], returns[-1]
    # A slow spiral repeats after many steps before it does after few, but it comes close sooner.
    is_plain = (repeat > 0) & (repeat == close) & (orbits.exponents < _CLEARLY_STABLE)
    # A stage too small to spoil a repeat may still be growing.
    is_plain &= orbits.states.min(axis=1) > _RETURNS[-1] * orbits.states.sum(axis=1)
    codes = np.where(is_plain, repeat, _DOUBTFUL)
    drifting = (close > 0) & (close <= 2 * orbits.forcing)
    flat = np.maximum(np.abs(orbits.exponents), np.abs(orbits.earlier)) < FLAT
    tried = np.zeros_like(repeat)
    for periods in returns[:-1]:
        periods = np.where(repeat > 0, repeat, periods)
        worth_trying = (orbits.exponents < -_ZERO) | (periods <= _SHORT_PERIOD)
        chosen = np.flatnonzero((codes == _DOUBTFUL) & (periods > tried) & worth_trying)
        tried = np.maximum(tried, periods)
        if len(chosen):
            chosen = chosen[np.argsort(periods[chosen], kind="stable")]  # a block runs to its longest period
            codes[chosen], orbits.exponents[chosen] = _by_newton(orbits[chosen], periods[chosen], flat[chosen])
    # After a long look, an exponent this small is all that `attractor` asks of a loop.
    is_zero = np.abs(orbits.exponents) < (_ZERO if steps < _LONG_LOOK else FLAT / 4)
    codes[(codes == _DOUBTFUL) & flat & is_zero & ~drifting & (repeat == 0)] = LOOP
    return codes


def _by_newton(orbits: _Orbits, periods: Ints, flat: Bools) -> tuple[Ints, Floats]:
    """Codes and exponents, from the cycle that Newton's method finds near each orbit.

    An orbit is bound for a stable one if it contracts at least half as fast as that cycle does.
    One that circles close to an unstable spiral, neither stretching nor contracting, is on a young loop.
    """
    codes, exponents = np.full(len(periods), _DOUBTFUL), orbits.exponents.copy()
    points, converged = polish(orbits.model, orbits.states, periods, orbits.varied, 2)
    hopeful = ~converged & (_is_near(orbits, points) | (points <= orbits.states).all(axis=1))
    if hopeful.any():
        some = orbits[hopeful]
        points[hopeful], converged[hopeful] = polish(
            some.model, points[hopeful], periods[hopeful], some.varied, _NEWTON_STEPS
        )
    empty = points.max(axis=1) < EMPTY
    near = np.flatnonzero(converged & (empty | _is_near(orbits, points)))
    if len(near):
        some = orbits[near]
        least = iterate.return_times(some.model, points[near], int(periods[near].max()), 1e-8, varied=some.varied)
        least = np.where(least > 0, least, periods[near])
        multipliers = _leading_multipliers(some, points[near], least)
        rates = np.log(np.maximum(np.abs(multipliers), 1e-300)) / least
        is_bound = (rates < -_NEUTRAL) & (some.exponents < np.maximum(rates / 2, _CLEARLY_STABLE * 10))
        is_loop = (rates > _NEUTRAL) & (multipliers.imag != 0) & flat[near]
        codes[near] = np.select([is_bound & empty[near], is_bound, is_loop], [EXTINCT, least, LOOP], _DOUBTFUL)
        exponents[near] = np.where(is_bound & (np.abs(multipliers) > 1e-300), rates, some.exponents)
    return codes, exponents


def _is_near(orbits: _Orbits, points: Floats) -> Bools:
    reach = (_NEAR_WITH_BOX if orbits.model.box else _NEAR) * np.abs(orbits.states).sum(axis=1)
    return np.abs(points - orbits.states).sum(axis=1) < reach


def _leading_multipliers(orbits: _Orbits, points: Floats, periods: int | Ints) -> NDArray[np.complex128]:
    jacobians = iterate.linearised(orbits.model, points, periods, varied=orbits.varied)[1]
    multipliers = np.linalg.eigvals(np.nan_to_num(jacobians)).astype(complex)
    return multipliers[np.arange(len(points)), np.abs(multipliers).argmax(axis=1)]
