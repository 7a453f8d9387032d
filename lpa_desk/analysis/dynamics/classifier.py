"""Name the attractors at many parameter values at once, as `attractors.attractor` would one by one.

The orbits are examined in rounds, each of which doubles their age. A round measures the largest Lyapunov exponent, and
looks for near returns, which Newton's method may confirm as stable cycles. An orbit leaves as soon as it is named, so
only the doubtful ones take many steps. docs/methods.md lists the evidence that each name needs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.dynamics.attractors import EXPLODED, LONGEST_PERIOD, ZERO_EXPONENT, is_stranded, short_periods
from lpa_desk.analysis.dynamics.cycles import EMPTY, leading_multipliers, polish
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.system import Model, Varied
from lpa_desk.support.progress import Progress, portion, silent
from lpa_desk.support.quantity import Quantity

# An orbit's code is its period if it has one, and otherwise one of these. _DOUBTFUL is never returned.
EXTINCT, UNRESOLVED, LOOP, CHAOS, _DOUBTFUL = 0, -1, -2, -3, -4

PATIENCE = 250_000  # Steps before a doubtful orbit is given up. More name more of those near a boundary, slowly.
_STEPS = Quantity("steps", "Steps for the exponent", 1, iterate.MAX_STEPS, whole=True)
_ORBITS_AT_ONCE = 65_536  # Larger batches take fewer calls, and more memory.
_SETTLE = 32  # Steps for the tangent to turn toward the fastest direction before its growth is measured.
_SHORTEST_LATER_ROUND = 1024  # A shorter measurement would seldom settle what the first round left in doubt.
_LONG_ROUND = 30_000  # An exponent measured over this many steps is trusted without further evidence.

# Stricter values of the following give fewer wrong names, and keep more orbits for another round.
_RETURN_TOLERANCES = (0.1, 1e-3, 1e-5, 1e-7)  # As shares of the state's total: from a hint of a period to a repeat.
_NEAR = 0.1  # An orbit is near a cycle within this share of its total.
_NEAR_WITH_BOX = 1e-4  # A box rule or an adjustment can make the map discontinuous, so that nearness means little.
_CLEARLY_STABLE = -2e-3  # Below this exponent, a repeat counts without Newton's method.
_LOOP_EXPONENT = 3e-6  # After a short round, a loop's exponent must be this close to zero.
_NEUTRAL = 1e-9  # A cycle whose exponent is this close to zero is called neither stable nor unstable.
_CHAOTIC_GROWTH = 12  # Chaos must stretch a distance by e to this power within one round.
_CHAOTIC_TRANSIENT = 16_000  # Chaos must also last this many steps, since a transient can look chaotic.

# These limit the time that Newton's method spends on orbits that are probably on no cycle.
_NEWTON_STEPS = 10
_LONGEST_NEUTRAL_PERIOD = 16  # A longer period is tried only if the orbit contracts.


class Classification(NamedTuple):
    """For each orbit: its code, its largest exponent, and its last state, which is at phase 0."""

    codes: Ints
    exponents: Floats
    states: Floats


@dataclass
class _Orbits:
    """Some of the orbits, with their `indices` among all of them and the exponents of their last two rounds."""

    model: Model
    varied: Varied
    indices: Ints
    states: Floats
    exponents: Floats
    earlier_exponents: Floats

    def __getitem__(self, chosen: Bools | Ints) -> "_Orbits":
        varied = {key: values[chosen] for key, values in self.varied.items()}
        measured = self.states[chosen], self.exponents[chosen], self.earlier_exponents[chosen]
        return _Orbits(self.model, varied, self.indices[chosen], *measured)

    @property
    def forcing(self) -> int:
        return self.model.period_with(self.varied)

    def round_up(self, steps: int) -> int:
        """Round a number of steps up to whole forcing periods, so that the states stay at phase 0."""
        return -(-steps // self.forcing) * self.forcing


def classify_attractors(
    model: Model, varied: Varied, discard: int, steps: int, patience: int, progress: Progress = silent
) -> Classification:
    """Classify the orbit from the usual start at each of the `varied` values.

    The first round measures `steps` steps after `discard`. The last is the one that ends beyond `patience` steps.
    """
    count = max(map(len, varied.values()), default=1)
    iterate.check_size(count, discard, 0)
    steps = int(_STEPS.check(steps))
    iterate.check_size(count, discard + steps, 0)
    starts = np.tile(np.asarray(model.map.start, dtype=float), (count, 1))
    result = Classification(np.full(count, UNRESOLVED), np.full(count, np.nan), starts)
    done = 0
    for batch in _batches(_Orbits(model, varied, np.arange(count), starts, result.exponents, result.exponents)):
        part = portion(progress, done / count, (done + len(batch.indices)) / count)
        _run_rounds(batch, discard, steps, patience, result, part)
        done += len(batch.indices)
    return result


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
        for first in range(0, len(group.indices), _ORBITS_AT_ONCE):
            yield group[np.arange(first, min(first + _ORBITS_AT_ONCE, len(group.indices)))]


def _run_rounds(
    orbits: _Orbits, discard: int, steps: int, patience: int, result: Classification, progress: Progress
) -> None:
    """Follow one batch until no orbit is doubtful, and write what is found into `result`."""
    count = len(orbits.indices)
    settle = orbits.round_up(_SETTLE)
    age = 0

    def report(_: float) -> None:
        progress(1 - len(orbits.indices) / count)

    while len(orbits.indices):
        discard, steps = orbits.round_up(discard), orbits.round_up(steps)
        if discard:
            orbits.states = iterate.advance(orbits.model, orbits.states, discard, varied=orbits.varied, progress=report)
        orbits.earlier_exponents = orbits.exponents
        orbits.states, orbits.exponents = iterate.tapered_exponent(
            orbits.model, orbits.states, steps, settle=settle, varied=orbits.varied, progress=report
        )
        age += discard + settle + steps
        codes = _codes(orbits, steps, age, may_be_chaos=age >= min(patience, _CHAOTIC_TRANSIENT))
        if age >= patience and not np.isnan(orbits.earlier_exponents).all():  # every orbit gets a second round
            codes[codes == _DOUBTFUL] = UNRESOLVED
        result.codes[orbits.indices] = codes
        result.exponents[orbits.indices] = orbits.exponents
        result.states[orbits.indices] = orbits.states
        orbits = orbits[codes == _DOUBTFUL]
        # A measured step costs several plain ones, so fewer are measured while it is too soon to name chaos.
        steps = max(age // (4 if age < _CHAOTIC_TRANSIENT else 2), _SHORTEST_LATER_ROUND)
        discard = max(age - steps, 0)


def _codes(orbits: _Orbits, steps: int, age: int, may_be_chaos: bool) -> Ints:
    """Return each orbit's code after a round of `steps`. Where a cycle is found, its exact exponent is stored."""
    size = np.abs(orbits.states).max(axis=1)
    codes = np.select([~(size < EXPLODED), _has_died(orbits, size)], [UNRESOLVED, EXTINCT], _DOUBTFUL)
    regular = np.flatnonzero((codes == _DOUBTFUL) & (orbits.exponents < ZERO_EXPONENT))
    if len(regular):
        subset = orbits[regular]
        codes[regular] = _cycle_and_loop_codes(subset, steps, age)
        orbits.exponents[regular] = subset.exponents
    stretches = orbits.exponents > max(2 * ZERO_EXPONENT, _CHAOTIC_GROWTH / steps)
    stretches &= orbits.earlier_exponents > 0.3 * orbits.exponents  # the round before must roughly agree
    if steps >= _LONG_ROUND:
        stretches |= np.minimum(orbits.exponents, orbits.earlier_exponents) > 2 * ZERO_EXPONENT
    chaotic = np.flatnonzero((codes == _DOUBTFUL) & stretches & may_be_chaos & (size < 1e12))
    if len(chaotic):
        subset = orbits[chaotic]
        periods = short_periods(subset.model, subset.states, subset.varied)
        codes[chaotic] = np.select([periods == 0, is_stranded(subset.states)], [CHAOS, periods], _DOUBTFUL)
    return codes


def _has_died(orbits: _Orbits, size: Floats) -> Bools:
    """Return which orbits are empty, or are close to an empty state that attracts them."""
    died = size == 0
    tiny = np.flatnonzero((size > 0) & (size < EMPTY))
    if len(tiny):
        subset = orbits[tiny]
        multipliers = leading_multipliers(subset.model, np.zeros_like(subset.states), subset.forcing, subset.varied)
        died[tiny] = np.abs(multipliers) < 1
    return died


def _cycle_and_loop_codes(orbits: _Orbits, steps: int, age: int) -> Ints:
    """Return the codes of orbits whose exponents are not positive."""
    longest = orbits.round_up(min(max(age // 16, 64), LONGEST_PERIOD))
    returns = iterate.near_returns(orbits.model, orbits.states, longest, _RETURN_TOLERANCES, varied=orbits.varied)
    rough, close, very_close, repeat = returns  # the first step at which each orbit comes back so nearly, or 0
    # A slow spiral can repeat after many steps by chance, but then it came close after fewer.
    is_cycle = (repeat > 0) & (repeat == close) & (orbits.exponents < _CLEARLY_STABLE)
    # A stage too small to spoil a repeat may still be growing.
    is_cycle &= orbits.states.min(axis=1) > _RETURN_TOLERANCES[-1] * orbits.states.sum(axis=1)
    codes = np.where(is_cycle, repeat, _DOUBTFUL)
    flat = np.maximum(np.abs(orbits.exponents), np.abs(orbits.earlier_exponents)) < ZERO_EXPONENT
    longest_tried = np.zeros_like(repeat)
    for hint in (rough, close, very_close):
        periods = np.where(repeat > 0, repeat, hint)
        worth_trying = (orbits.exponents < -_LOOP_EXPONENT) | (periods <= _LONGEST_NEUTRAL_PERIOD)
        chosen = np.flatnonzero((codes == _DOUBTFUL) & (periods > longest_tried) & worth_trying)
        longest_tried = np.maximum(longest_tried, periods)
        if len(chosen):
            # The kernel runs a block of orbits to the longest period among them, so like periods go together.
            chosen = chosen[np.argsort(periods[chosen], kind="stable")]
            codes[chosen], orbits.exponents[chosen] = _by_newton(orbits[chosen], periods[chosen], flat[chosen])
    is_zero = np.abs(orbits.exponents) < (_LOOP_EXPONENT if steps < _LONG_ROUND else ZERO_EXPONENT / 4)
    is_drifting = (close > 0) & (close <= 2 * orbits.forcing)  # a slow transient has a zero exponent too
    codes[(codes == _DOUBTFUL) & flat & is_zero & ~is_drifting & (repeat == 0)] = LOOP
    return codes


def _by_newton(orbits: _Orbits, periods: Ints, flat: Bools) -> tuple[Ints, Floats]:
    """Return codes and exponents, judged from the cycle that Newton's method finds near each orbit.

    An orbit is bound for a stable cycle if it contracts at least half as fast as that cycle does.
    One that has a `flat` exponent beside an unstable spiral is on a small loop around it.
    """
    codes = np.full(len(periods), _DOUBTFUL)
    exponents = orbits.exponents.copy()
    # After two steps, the search goes on only where it has stayed near the orbit or is heading for extinction.
    points, converged = polish(orbits.model, orbits.states, periods, orbits.varied, 2)
    hopeful = ~converged & (_is_near(orbits, points) | (points <= orbits.states).all(axis=1))
    if hopeful.any():
        points[hopeful], converged[hopeful] = polish(
            orbits.model, points[hopeful], periods[hopeful], orbits[hopeful].varied, _NEWTON_STEPS
        )
    empty = points.max(axis=1) < EMPTY
    near = np.flatnonzero(converged & (empty | _is_near(orbits, points)))
    if len(near):
        subset = orbits[near]
        least = iterate.return_times(subset.model, points[near], int(periods[near].max()), 1e-8, varied=subset.varied)
        least = np.where(least > 0, least, periods[near])
        multipliers = leading_multipliers(subset.model, points[near], least, subset.varied)
        rates = np.log(np.maximum(np.abs(multipliers), 1e-300)) / least
        is_bound = (rates < -_NEUTRAL) & (subset.exponents < np.maximum(rates / 2, _CLEARLY_STABLE * 10))
        is_loop = (rates > _NEUTRAL) & (multipliers.imag != 0) & flat[near]
        codes[near] = np.select([is_bound & empty[near], is_bound, is_loop], [EXTINCT, least, LOOP], _DOUBTFUL)
        exponents[near] = np.where(is_bound & (np.abs(multipliers) > 1e-300), rates, subset.exponents)
    return codes, exponents


def _is_near(orbits: _Orbits, points: Floats) -> Bools:
    reach = (_NEAR_WITH_BOX if orbits.model.moves_animals else _NEAR) * np.abs(orbits.states).sum(axis=1)
    return np.abs(points - orbits.states).sum(axis=1) < reach
