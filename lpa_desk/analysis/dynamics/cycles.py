"""Find periodic orbits, stable or not, by Newton's method on the map taken `period` times.

A cycle's multipliers are the eigenvalues of the Jacobian over one whole period. It is stable if all have modulus < 1.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpa_desk.analysis.dynamics.sampling import spread_states
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.system import Model, Varied
from lpa_desk.support.bounds import PERIOD
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, silent

Multipliers = NDArray[np.complex128]

EMPTY = 1e-6  # A state with every variable below this is extinct.
_SAME = 1e-6  # Points within this share of their size are one. Less would split a cycle by its rounding errors.
_NEWTON_STEPS = 40  # More steps rescue a few more starts, and are wasted on those that never converge.
_STARTS_AT_ONCE = 1024  # Larger batches take fewer calls, and are slower to cancel.


@dataclass(frozen=True, eq=False)
class Cycle:
    """A periodic orbit from phase 0, with its multipliers in order of falling modulus."""

    points: Floats
    multipliers: Multipliers
    directions: NDArray[np.complex128]
    """Each row is a multiplier's eigenvector at `points[0]`."""

    @property
    def period(self) -> int:
        return len(self.points)

    @property
    def stability(self) -> str:
        growing = np.abs(self.multipliers) > 1
        if growing.all():
            return "repeller"
        return "saddle" if growing.any() else "stable"

    @property
    def multipliers_text(self) -> str:
        """The multipliers as text, with each complex pair written once."""
        upper = (each for each in self.multipliers if each.imag >= 0)
        return ", ".join(f"{each.real:.3g} ± {each.imag:.3g}i" if each.imag else f"{each.real:.3g}" for each in upper)


@dataclass(frozen=True)
class CycleSearch:
    cycles: list[Cycle]
    starts: int
    refusal: str = ""
    """Why no search was made, if none was."""

    @property
    def caveat(self) -> str:
        if self.refusal:
            return self.refusal
        return f"Newton's method from {self.starts:,} starts. The search is not exhaustive: there may be more."


def why_no_cycles(model: Model) -> str:
    """Return the sentence that says why no cycle is named under this model, whose forcing is irregular."""
    if model.has_long_flour_list:
        return "The numbers follow a long or random list of flour weights, so no cycle, phase or resonance is named."
    return f"The rules and the flour repeat only after {model.period} censuses, so no cycle or phase is named."


def find_cycles(model: Model, period: int, starts: int = 4096, progress: Progress = silent) -> CycleSearch:
    """Search for the cycles of one period, stable or not, by Newton's method. The search is not exhaustive.

    Args:
        model: The model to search.
        period: The cycles' least period, up to 32. It must be a multiple of the forcing's.
        starts: How many states to start from. More find more cycles.
        progress: Called with the fraction done.

    Returns:
        The cycles other than extinction, in order of their first variable's peak, and the number of starts.
    """
    if model.is_irregular:
        return CycleSearch([], 0, why_no_cycles(model))
    period = int(PERIOD.check(period))
    if period % model.period:
        forcing = "Under this schedule of rules" if len(model.adjustments) > 1 else "In this forced habitat"
        raise LpaError(f"{forcing} a cycle's period is a multiple of {model.period}. Choose one.")
    states = _starting_states(model, period, starts)
    found: list[Cycle] = []
    known = np.zeros((1, model.size))
    for first in range(0, len(states), _STARTS_AT_ONCE):
        progress(first / len(states))
        points, converged = polish(model, states[first : first + _STARTS_AT_ONCE], period)
        new = _not_among(points[converged], known)
        while len(new):
            cycle = cycle_through(model, new[0], period)
            if cycle.period == period:
                found.append(cycle)
            known = np.vstack([known, new[0], cycle.points[:: model.period]])
            new = _not_among(new, known)
    return CycleSearch(sorted(found, key=lambda cycle: cycle.points[0, 0]), len(states))


def polish(
    model: Model, guesses: ArrayLike, period: int | Ints, varied: Varied | None = None, tries: int = _NEWTON_STEPS
) -> tuple[Floats, Bools]:
    """Refine each guess at a periodic point by Newton's method. Return the points, and which of them converged."""
    return iterate.periodic_points(model, guesses, period, tries, varied=varied)


def cycle_through(model: Model, point: Floats, period: int) -> Cycle:
    """Return the cycle through a periodic point, cut to its least period and starting at its first variable's peak."""
    points = np.vstack([point, iterate.orbits(model, point, period)[0]])
    gaps = np.abs(points - point).max(axis=1) / (1 + np.abs(points).max())
    least = next((n for n in range(model.period, period, model.period) if period % n == 0 and gaps[n] < _SAME), period)
    first = model.period * int(np.argmax(points[: least : model.period, 0]))
    points = np.roll(points[:least], -first, axis=0)
    return Cycle(points, *eigenpairs(model, points[0], least))


def eigenpairs(model: Model, point: Floats, period: int) -> tuple[Multipliers, NDArray[np.complex128]]:
    """Return a periodic point's multipliers, largest first, and their eigenvectors as rows."""
    multipliers, vectors = np.linalg.eig(np.nan_to_num(iterate.linearised(model, point, period)[1][0]))
    order = np.argsort(-np.abs(multipliers), kind="stable")
    return multipliers[order].astype(complex), vectors.T[order].astype(complex)


def leading_multipliers(model: Model, points: Floats, periods: int | Ints, varied: Varied) -> Multipliers:
    """Return the multiplier of largest modulus at each of many periodic points."""
    jacobians = iterate.linearised(model, points, periods, varied=varied)[1]
    multipliers = np.linalg.eigvals(np.nan_to_num(jacobians)).astype(complex)
    return multipliers[np.arange(len(points)), np.abs(multipliers).argmax(axis=1)]


def state_reach(model: Model) -> Floats:
    """Return how large each variable gets in typical orbits, plus 30%: a range for searches and for axes."""
    return _cached_reach(model).copy()


@lru_cache(maxsize=32)
def _cached_reach(model: Model) -> Floats:
    start = np.asarray(model.map.start, dtype=float)
    starts = np.vstack([start, spread_states(np.full(model.size, start.max()), 64)])
    peaks = iterate.orbits(model, starts, 100, discard=100).max(axis=1)
    bounded = peaks[(peaks < 1e9).all(axis=1)]
    usual = np.maximum(bounded[0], np.median(bounded, axis=0)) if len(bounded) else start
    return 1.3 * np.where(usual > EMPTY * 1e3, usual, start.max())


def _starting_states(model: Model, period: int, count: int) -> Floats:
    """Return starts for Newton's method. Half are an orbit's closest returns, which lie near the saddles in chaos."""
    orbit = _long_orbit(model, 16 * count + int(PERIOD.high))[: 16 * count + period]
    with np.errstate(invalid="ignore"):
        gaps = np.abs(orbit[period:] - orbit[:-period]).sum(axis=1)[:: model.period]
    closest = orbit[:: model.period][np.argsort(gaps)[: count // 2]]
    spread = spread_states(state_reach(model), count // 4)
    return np.vstack([closest, spread, iterate.advance(model, spread, 3 * model.period)])


@lru_cache(maxsize=4)  # callers search one period after another
def _long_orbit(model: Model, steps: int) -> Floats:
    return iterate.orbits(model, model.map.start, steps, discard=200 * model.period - 1)[0]


def _not_among(points: Floats, known: Floats) -> Floats:
    gaps = np.abs(points[:, None] - known).max(axis=2).min(axis=1, initial=np.inf)
    return points[gaps > _SAME * (1 + np.abs(points).max(axis=1, initial=0))]
