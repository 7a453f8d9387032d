"""Find the attractor that an orbit reaches, and name it. An orbit that does not settle is called unresolved."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.analysis.dynamics import exponents
from lpa_desk.analysis.dynamics.cycles import EMPTY, Cycle, cycle_through, polish, state_reach, why_no_cycles
from lpa_desk.analysis.dynamics.sampling import spread_states
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.clouds import Cloud
from lpa_desk.model.system import Model, Varied

AttractorKind = Literal["extinction", "equilibrium", "cycle", "loop", "chaos", "unresolved", "irregular"]
NO_FIXED_PATTERN = "no fixed pattern"

EXPLODED = 1e100  # An orbit that passes this size is taken to grow without bound.
ZERO_EXPONENT = 2e-4  # An exponent within this of zero is zero, as far as an orbit of _ORBIT_STEPS can tell.
LONGEST_PERIOD = 2048  # A longer limit would name more cycles, and cost time on every orbit that has none.
_SHORT_PERIOD = 64  # The limit where only a quick check for a cycle is wanted.
_REPEAT = 1e-9  # An orbit repeats when it comes back within this share of its size.
_TRANSIENTS = (2_000, 20_000, 200_000, 2_000_000)  # Tried in turn, so that only slow orbits pay for the long ones.
_ORBIT_STEPS = 2**18  # More steps give sharper exponents, and take longer.
_KEPT_STEPS = 2**15  # More points outline a loop or chaos more finely, and take memory.
_SEARCH_STARTS = 512  # More starts find smaller basins, and take longer.
_IRREGULAR_STEPS = 2048  # Under irregular forcing, this many steps are left out, and as many kept.
_TURNS_TO_SHOW = 3  # A cycle keeps its own name if it turns this often in one period of the rules.
_MOST_CANDIDATES = 16  # Bounds the search where many orbits settle too slowly to be matched with an attractor.


@dataclass(frozen=True, eq=False)
class Attractor:
    """The states that an orbit settles on, with its Lyapunov exponents per step, largest first."""

    kind: AttractorKind
    points: Floats
    """One period of a cycle, or a long stretch of any other orbit, from phase 0. Empty if the orbit explodes."""
    lyapunov: Floats
    cycle: Cycle | None = None
    note: str = ""
    forcing_period: int = 1
    title: str = ""
    """What to call it, where its kind and period alone would mislead."""

    @property
    def period(self) -> int | None:
        return self.cycle.period if self.cycle else None

    @property
    def name(self) -> str:
        return self.title or (f"{self.period}-cycle" if self.kind == "cycle" else self.kind)

    @property
    def mean_total(self) -> float:
        return float(self.points.sum(axis=1).mean()) if len(self.points) else np.nan

    def holds(self, states: Floats, phase: int = 0) -> Bools:
        """Return which of these states, all at `phase`, lie on the attractor."""
        finite = np.isfinite(states).all(axis=1)
        if not len(self.points):
            return ~finite | (np.abs(states).max(axis=1) > EXPLODED)
        # The points of a loop or chaos are only a sample with gaps, so the tolerance is wider.
        tolerance = (1e-3 if self.cycle else 1e-2) * (1 + np.abs(self.points).max())
        near = np.zeros(len(states), bool)
        near[finite] = self._clouds[phase % len(self._clouds)].reaches(states[finite], tolerance)
        return near

    @cached_property
    def _clouds(self) -> list[Cloud]:
        period = min(self.forcing_period, len(self.points))
        return [Cloud(self.points[phase::period]) for phase in range(period)]


def attractor(model: Model, start: ArrayLike | None = None, patient: bool = True) -> Attractor:
    """Follow the noiseless orbit from `start`, and return the attractor that it reaches.

    It is a cycle once the orbit repeats and Newton's method confirms that the cycle attracts. Otherwise the
    largest Lyapunov exponent decides: clearly positive is chaos, and zero on a closed curve is an invariant loop.

    Args:
        model: The model to iterate.
        start: The first state; by default, the map's usual start.
        patient: Whether to wait about two million steps for the orbit to settle, or only 20,000.

    Returns:
        The attractor. Its kind is "unresolved" if the orbit does not settle, or grows without bound. It is
        "irregular" under a long flour list or schedule of rules, where no cycle is sought.
    """
    state = model.check_state(model.map.start if start is None else start)
    if model.is_irregular:
        return _irregular(model, state)
    for transient in _TRANSIENTS if patient else _TRANSIENTS[:2]:
        state = iterate.advance(model, state, min(transient, iterate.MAX_STEPS // model.period) * model.period)[0]
        if not np.abs(state).max() < EXPLODED:  # written so that NaN counts as exploded
            return _exploded(model)
        if found := _periodic(model, state):
            return found
        if transient == _TRANSIENTS[0]:
            continue  # too soon to tell a slow transient from a loop or chaos
        orbit = iterate.orbits(model, state, _ORBIT_STEPS // model.period * model.period, discard=model.period - 1)[0]
        state = iterate.advance(model, orbit[-1], phase=-1 % model.period)[0]
        if not np.abs(orbit).max() < EXPLODED:
            return _exploded(model)
        if found := _periodic(model, state):
            return found
        latest = _aperiodic(model, orbit)
        if latest.kind != "unresolved":
            break
    return latest


@lru_cache(maxsize=32)
def coexisting(model: Model) -> tuple[Attractor, ...]:
    """Search for all of a model's attractors from 512 evenly spread starts. One with a tiny basin can be missed.

    Args:
        model: The model to search.

    Returns:
        The attractors. The first is the one that the map's usual start leads to.
    """
    found = [attractor(model)]
    if model.is_irregular:
        return tuple(found)
    ends = iterate.advance(model, spread_states(state_reach(model), _SEARCH_STARTS), 5000 * model.period)
    ends = ends[(np.abs(ends) < 1e12).all(axis=1)]  # larger states are refused as starts
    unmatched = ends[~found[0].holds(ends)]
    for _ in range(_MOST_CANDIDATES):
        if not len(unmatched):
            break
        candidate = attractor(model, unmatched[0], patient=False)
        unmatched = unmatched[1:][~candidate.holds(unmatched[1:])]
        if candidate.kind != "unresolved" and not any(_same(candidate, other) for other in found):
            found.append(candidate)
    return tuple(found)


def unperturbed(model: Model) -> Attractor:
    """Return the attractor that the usual start leads to when the model's box rule is left out."""
    return coexisting(replace(model, box=None))[0]


def names(model: Model, attractors: tuple[Attractor, ...]) -> list[str]:
    """Return each attractor's name. In a forced habitat a cycle's name says whether it is resonant."""
    if model.habitat_period() == 1 or model.is_irregular:
        # A schedule can meet one cycle in either of its phases, which gives two attractors of one name.
        sizes = {(each.name, round(each.mean_total)) for each in attractors if each.cycle and each.title}
        shared = Counter(name for name, _ in sizes)
        return [
            f"{each.name} ({each.mean_total:.0f} animals on average)" if shared[each.name] > 1 else each.name
            for each in attractors
        ]
    constant = attractor(model.unforced()).mean_total
    return [
        forced_cycle_name(each.name, each.mean_total, constant)
        if each.kind == "cycle" and np.isfinite(constant)
        else each.name
        for each in attractors
    ]


@lru_cache(maxsize=32)
def scheduled_name(model: Model, period: int) -> str:
    """Return the name of a cycle that only repeats the schedule of the model's rules, and "" for any other."""
    if model.habitat_period() > 1 or not 1 < period == model.period:
        return ""
    first, *others = model.adjustments
    at_every_census = tuple(each for each in first if all(each in other for other in others))
    between_repeats = attractor(replace(model, adjustments=(at_every_census,)), patient=False)
    if between_repeats.kind == "equilibrium":
        return "equilibrium that follows the rules' schedule"
    if between_repeats.kind == "cycle" and _TURNS_TO_SHOW * len(between_repeats.points) <= period:
        return f"{between_repeats.name} that the rules disturb on a schedule of {period} censuses"
    return f"{period}-cycle in step with the rules"


def as_counted(model: Model, points: Floats) -> Floats:
    """Return an attractor's states as a census finds them, before any adjustment. Their order is not kept."""
    if not any(model.adjustments) or not len(points):
        return points
    phases = range(min(model.period, len(points)))
    return np.vstack([iterate.regulated(model, points[phase :: model.period], phase) for phase in phases])


def forced_cycle_name(name: str, mean_total: float, in_constant_habitat: float) -> str:
    """Call a cycle resonant if it holds more animals than the constant habitat does, and else attenuant."""
    return f"{'resonant' if mean_total > in_constant_habitat else 'attenuant'} {name}"


def short_periods(model: Model, states: Floats, varied: Varied | None = None) -> Ints:
    """Return the period of the short cycle that each state is on, or 0.

    An orbit that sits on an unstable cycle has a positive exponent, and without this check would pass for chaos.
    """
    return iterate.near_returns(model, states, max(_SHORT_PERIOD, 3 * model.period), [_REPEAT], varied=varied)[0]


@np.errstate(invalid="ignore")
def repeats(states: Floats) -> Bools:
    """Return which stored orbits (orbits, steps, variables) end on a short cycle, by the test of `short_periods`."""
    last = states[:, -1:]
    gaps = np.abs(states[:, -1 - _SHORT_PERIOD : -1] - last).sum(axis=2)
    return (gaps <= _REPEAT * np.abs(last).sum(axis=2)).any(axis=1)


def is_stranded(states: Floats) -> Bools:
    """Return which states have an empty stage.

    At mu_a = 1 generations do not mix, so a cohort can die out. The orbit then stays on a cycle, though it is unstable.
    """
    return (states == 0).any(axis=-1)


def _exploded(model: Model) -> Attractor:
    return Attractor("unresolved", np.empty((0, model.size)), np.empty(0), note="It grows without bound.")


def _irregular(model: Model, start: Floats) -> Attractor:
    """Return a stretch of the orbit after its transient, under forcing that repeats too seldom to name a pattern."""
    transient = -(-_IRREGULAR_STEPS // model.period) * model.period
    orbit = iterate.orbits(model, start, _IRREGULAR_STEPS, discard=transient - 1)[0]
    if not np.abs(orbit).max() < EXPLODED:
        return _exploded(model)
    spectrum = iterate.lyapunov(model, orbit[0], _IRREGULAR_STEPS, settle=100)[0].clip(exponents.LOWEST_EXPONENT)
    if orbit.max() < EMPTY:
        return Attractor("extinction", np.zeros((1, model.size)), spectrum)
    note = why_no_cycles(model)
    if model.has_long_flour_list:
        mean_g = float(f"{np.mean(model.flour_g):.2g}")  # rounded, so that replicates mostly share one search
        note += f" In a constant {mean_g:g} g the long run would be: {_quick_name(replace(model, flour_g=(mean_g,)))}."
    return Attractor("irregular", orbit, spectrum, None, note, model.period, NO_FIXED_PATTERN)


@lru_cache(maxsize=32)
def _quick_name(model: Model) -> str:
    return attractor(model, patient=False).name


def _same(one: Attractor, other: Attractor) -> bool:
    if (one.cycle is None) != (other.cycle is None):
        return False
    return bool(other.holds(one.points[:: one.forcing_period][:200]).mean() > 0.5)


def _periodic(model: Model, state: Floats) -> Attractor | None:
    """Return the extinction, equilibrium or cycle that `state` has settled on, if any."""
    if state.max() < EMPTY:
        # An orbit can pass this close to an empty state that repels, so it must reach it or be attracted by it.
        origin = cycle_through(model, np.zeros(model.size), model.period)
        if not state.any() or origin.stability == "stable":
            return _of_cycle(model, origin)
        return None
    period = int(iterate.return_times(model, state, LONGEST_PERIOD, _REPEAT)[0])
    if not period:
        return None
    (point,), (converged,) = polish(model, state, period)
    if not converged or np.abs(point - state).max() > 1e-4 * (1 + state.max()):
        return None
    cycle = cycle_through(model, point, period)
    growth = np.abs(cycle.multipliers[0])
    if growth < 1 - 1e-7:
        return _of_cycle(model, cycle)
    if growth > 1 + 1e-7 and is_stranded(state):
        return _of_cycle(model, cycle, "The other cohorts have died out. Newcomers would upset this cycle.")
    return None


def _of_cycle(model: Model, cycle: Cycle, note: str = "") -> Attractor:
    """Return a cycle as an attractor, with the exponents that its multipliers give."""
    rates = np.log(np.maximum(np.abs(cycle.multipliers), 1e-300)) / cycle.period
    # A long cycle's smaller multipliers are lost in rounding, so those exponents are measured along the orbit.
    lost = np.abs(cycle.multipliers) < 1e-12 * np.abs(cycle.multipliers[0])
    if lost[1:-1].any():
        steps = cycle.period * -(-512 // cycle.period)  # 512, rounded up to whole periods
        rates[lost] = iterate.lyapunov(model, cycle.points[0], steps, settle=steps)[0][lost]
    spectrum = exponents.with_last_from_determinant(rates, model, cycle.points)
    if cycle.points.max() < EMPTY:
        return Attractor("extinction", np.zeros((1, model.size)), spectrum, cycle, note, model.period)
    kind: AttractorKind = "equilibrium" if cycle.period == 1 else "cycle"
    return Attractor(kind, cycle.points, spectrum, cycle, note, model.period, scheduled_name(model, cycle.period))


def _aperiodic(model: Model, orbit: Floats) -> Attractor:
    """Name a long orbit that is on no stable cycle as chaos, a loop or unresolved."""
    spectrum = exponents.spectrum_along(model, orbit)
    largest = spectrum.exponents[0]
    kind: AttractorKind = "unresolved"
    note = ""
    if largest > 2 * ZERO_EXPONENT and short_periods(model, orbit[:1])[0]:
        note = "It lingers beside an unstable cycle."
    elif largest > max(2 * ZERO_EXPONENT, 4 * spectrum.standard_error) and _is_stationary(orbit, 0.1):
        kind = "chaos"
    elif abs(largest) < ZERO_EXPONENT and _is_stationary(orbit, 0.002) and _fills_a_curve(orbit[:: model.period]):
        kind = "loop"
    else:
        note = "It had not settled when the search ended."
    points = orbit[: _KEPT_STEPS // model.period * model.period].copy()
    return Attractor(kind, points, spectrum.exponents, None, note, model.period)


def _is_stationary(orbit: Floats, tolerance: float) -> bool:
    """Return whether the two halves of the orbit have the same spread, within a relative `tolerance`."""
    early, late = np.array_split(orbit, 2)
    spread = early.std(axis=0).sum()
    return bool(abs(spread - late.std(axis=0).sum()) < tolerance * spread)


def _fills_a_curve(orbit: Floats) -> bool:
    """Return whether late states come closer to the first than early ones did, as on a loop but not in a drift."""
    gaps = np.abs(orbit[1:] - orbit[0]).max(axis=1)
    return bool(gaps[len(gaps) // 2 :].min() < 0.5 * gaps[:64].min())
