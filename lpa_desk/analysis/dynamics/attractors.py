"""Finding and naming attractors. What does not converge is unresolved, and gets no nearest label."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.analysis.dynamics import exponents
from lpa_desk.analysis.dynamics.cycles import EMPTY, Cycle, cycle_through, polish, state_reach
from lpa_desk.analysis.dynamics.sampling import spread_states
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.clouds import Cloud
from lpa_desk.model.system import Model, Varied

AttractorKind = Literal["extinction", "equilibrium", "cycle", "loop", "chaos", "unresolved"]

LONGEST_PERIOD = 2048
_TRANSIENTS = (2_000, 20_000, 200_000, 2_000_000)
_ORBIT_STEPS = 2**18
_CLOUD_STEPS = 2**15
EXPLODED = 1e100
# An exponent within this of zero is zero, as far as an orbit of this length can tell.
FLAT = 2e-4
_SEARCH_STARTS = 512
_MOST_CANDIDATES = 16


@dataclass(frozen=True, eq=False)
class Attractor:
    """`points` starts at step 0 of the forcing: one period of a cycle, or a long stretch of any other."""

    kind: AttractorKind
    points: Floats
    lyapunov: Floats
    cycle: Cycle | None = None
    note: str = ""
    forcing_period: int = 1

    @property
    def period(self) -> int | None:
        return self.cycle.period if self.cycle else None

    @property
    def name(self) -> str:
        return f"{self.period}-cycle" if self.kind == "cycle" else self.kind

    @property
    def mean_total(self) -> float:
        return float(self.points.sum(axis=1).mean()) if len(self.points) else np.nan

    def holds(self, states: Floats, phase: int = 0) -> Bools:
        """Which of these states, all at `phase`, lie on it."""
        finite = np.isfinite(states).all(axis=1)
        if not len(self.points):
            return ~finite | (np.abs(states).max(axis=1) > EXPLODED)
        tolerance = (1e-3 if self.cycle else 1e-2) * (1 + np.abs(self.points).max())
        near = np.zeros(len(states), bool)
        near[finite] = self._clouds[phase % len(self._clouds)].reaches(states[finite], tolerance)
        return near

    @cached_property
    def _clouds(self) -> list[Cloud]:
        period = min(self.forcing_period, len(self.points))
        return [Cloud(self.points[phase::period]) for phase in range(period)]


def attractor(model: Model, start: ArrayLike | None = None, patient: bool = True) -> Attractor:
    """Where the orbit from `start` goes. Without `patient`, a slow orbit is unresolved sooner.

    A cycle counts once the orbit repeats and Newton's method confirms that it attracts. Otherwise the
    largest Lyapunov exponent decides: clearly positive is chaos; zero on a recurrent curve is a loop.
    """
    state = model.check_state(model.map.start if start is None else start)
    for transient in _TRANSIENTS if patient else _TRANSIENTS[:2]:
        state = iterate.advance(model, state, transient * model.period)[0]
        if not np.abs(state).max() < EXPLODED:
            return _exploded(model)
        if found := _periodic(model, state):
            return found
        if transient == _TRANSIENTS[0]:
            continue
        orbit = iterate.orbits(model, state, _ORBIT_STEPS // model.period * model.period, discard=model.period - 1)[0]
        state = iterate.advance(model, orbit[-1], phase=-1 % model.period)[0]
        if not np.abs(orbit).max() < EXPLODED:
            return _exploded(model)
        if found := _periodic(model, state):
            return found
        last = _aperiodic(model, orbit)
        if last.kind != "unresolved":
            break
    return last


@lru_cache(maxsize=32)
def coexisting(model: Model) -> tuple[Attractor, ...]:
    """The attractors reached from 512 starts spread over the states; the usual start's comes first.

    One with a tiny basin can be missed.
    """
    found = [attractor(model)]
    ends = iterate.advance(model, spread_states(state_reach(model), _SEARCH_STARTS), 5000 * model.period)
    ends = ends[(np.abs(ends) < 1e12).all(axis=1)]
    ends = ends[~found[0].holds(ends)]
    for _ in range(_MOST_CANDIDATES):
        if not len(ends):
            break
        candidate = attractor(model, ends[0], patient=False)
        ends = ends[1:][~candidate.holds(ends[1:])]
        if candidate.kind != "unresolved" and not any(_same(candidate, other) for other in found):
            found.append(candidate)
    return tuple(found)


def names(model: Model, attractors: tuple[Attractor, ...]) -> list[str]:
    """Under forcing, a cycle is resonant if it holds more animals than the constant habitat, else attenuant."""
    constant = attractor(model.unforced()).mean_total if model.period > 1 else np.nan
    return [
        f"{'resonant' if each.mean_total > constant else 'attenuant'} {each.name}"
        if each.kind == "cycle" and np.isfinite(constant)
        else each.name
        for each in attractors
    ]


def short_periods(model: Model, states: Floats, varied: Varied | None = None) -> Ints:
    """Of the short cycle that each is on, or 0. Beside an unstable one the exponent is positive, with no chaos."""
    return iterate.near_returns(model, states, max(64, 3 * model.period), [1e-9], varied=varied)[0]


def is_stranded(states: Floats) -> Bools:
    """Whether a cohort has died out. At mu_a 1 that leaves an orbit on a cycle which only newcomers could upset."""
    return (states == 0).any(axis=-1)


def _exploded(model: Model) -> Attractor:
    return Attractor("unresolved", np.empty((0, model.size)), np.empty(0), note="It grows without bound.")


def _same(one: Attractor, other: Attractor) -> bool:
    if (one.cycle is None) != (other.cycle is None):
        return False
    return bool(other.holds(one.points[:: one.forcing_period][:200]).mean() > 0.5)


def _periodic(model: Model, state: Floats) -> Attractor | None:
    # A saddle's neighbourhood can be this small too, so the empty state must be reached or be attracting.
    if state.max() < EMPTY:
        origin = cycle_through(model, np.zeros(model.size), model.period)
        if not state.any() or origin.stability == "stable":
            return _of_cycle(model, origin)
        return None
    period = int(iterate.return_times(model, state, LONGEST_PERIOD, 1e-9)[0])
    if not period:
        return None
    (point,), (converged,) = polish(model, state, period)
    if not converged or np.abs(point - state).max() > 1e-4 * (1 + state.max()):
        return None
    cycle = cycle_through(model, point, period)
    if np.abs(cycle.multipliers[0]) < 1 - 1e-7:
        return _of_cycle(model, cycle)
    if np.abs(cycle.multipliers[0]) > 1 + 1e-7 and is_stranded(state):
        return replace(
            _of_cycle(model, cycle), note="The other cohorts have died out. Newcomers would upset this cycle."
        )
    return None


def _of_cycle(model: Model, cycle: Cycle) -> Attractor:
    rates = np.log(np.maximum(np.abs(cycle.multipliers), 1e-300)) / cycle.period
    # A long cycle's smaller multipliers drown in rounding; Gram-Schmidt keeps them apart.
    lost = np.abs(cycle.multipliers) < 1e-12 * np.abs(cycle.multipliers[0])
    if lost[1:-1].any():
        steps = cycle.period * -(-512 // cycle.period)
        rates[lost] = iterate.lyapunov(model, cycle.points[0], steps, settle=steps)[0][lost]
    spectrum = exponents.completed(rates, model, cycle.points)
    if cycle.points.max() < EMPTY:
        return Attractor("extinction", np.zeros((1, model.size)), spectrum, cycle, forcing_period=model.period)
    return Attractor("equilibrium" if cycle.period == 1 else "cycle", cycle.points, spectrum, cycle, "", model.period)


def _aperiodic(model: Model, orbit: Floats) -> Attractor:
    spectrum = exponents.spectrum_along(model, orbit)
    largest = spectrum.exponents[0]
    kind: AttractorKind = "unresolved"
    note = ""
    if largest > 2 * FLAT and short_periods(model, orbit[:1])[0]:
        note = "It lingers beside an unstable cycle."
    elif largest > max(2 * FLAT, 4 * spectrum.standard_error) and _is_stationary(orbit, 0.1):
        kind = "chaos"
    elif abs(largest) < FLAT and _is_stationary(orbit, 0.002) and _fills_a_curve(orbit[:: model.period]):
        kind = "loop"
    else:
        note = "It had not settled when the search ended."
    cloud = orbit[: _CLOUD_STEPS // model.period * model.period].copy()
    return Attractor(kind, cloud, spectrum.exponents, None, note, model.period)


def _is_stationary(orbit: Floats, tolerance: float) -> bool:
    early, late = (half.std(axis=0).sum() for half in np.array_split(orbit, 2))
    return bool(abs(early - late) < tolerance * early)


def _fills_a_curve(orbit: Floats) -> bool:
    """On a loop, late states come back closer to the first than any early one did. A drift does not."""
    gaps = np.abs(orbit[1:] - orbit[0]).max(axis=1)
    return bool(gaps[len(gaps) // 2 :].min() < 0.5 * gaps[:64].min())


def unperturbed(model: Model) -> Attractor:
    """The attractor without any box rule: the one whose hot region the box is aimed at."""
    return coexisting(replace(model, box=None))[0]
