"""Periodic orbits, stable or not, by Newton's method on the map taken `period` times."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpa_desk.analysis.dynamics.sampling import spread_states
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.system import Model, Varied
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, silent
from lpa_desk.support.quantity import Quantity

PERIOD = Quantity("period", "Period", 1, 32, whole=True)
EMPTY = 1e-6
"""A state with every variable below this is extinct."""

_NEWTON_STEPS = 40
_SAME = 1e-6


@dataclass(frozen=True, eq=False)
class Cycle:
    """`points[0]` is at step 0 of the forcing. Multipliers are for the whole period, largest first."""

    points: Floats
    multipliers: NDArray[np.complex128]
    directions: NDArray[np.complex128]
    """Rows: each multiplier's eigenvector at `points[0]`."""

    @property
    def period(self) -> int:
        return len(self.points)

    @property
    def stability(self) -> str:
        growing = np.abs(self.multipliers) > 1
        return "repeller" if growing.all() else "saddle" if growing.any() else "stable"

    @property
    def multipliers_text(self) -> str:
        """A complex pair is written once."""
        upper = (each for each in self.multipliers if each.imag >= 0)
        return ", ".join(f"{each.real:.3g} ± {each.imag:.3g}i" if each.imag else f"{each.real:.3g}" for each in upper)


@dataclass(frozen=True)
class CycleSearch:
    cycles: list[Cycle]
    starts: int

    @property
    def caveat(self) -> str:
        return f"Newton's method from {self.starts:,} starts. The search is not exhaustive: there may be more."


def polish(
    model: Model, guesses: ArrayLike, period: int | Ints, varied: Varied | None = None, tries: int = _NEWTON_STEPS
) -> tuple[Floats, Bools]:
    """Each guess moved to a point that returns after `period` steps, and whether it got there."""
    return iterate.periodic_points(model, guesses, period, tries, varied=varied)


def cycle_through(model: Model, point: Floats, period: int) -> Cycle:
    """The cycle through a periodic point, cut to its least period."""
    points = np.vstack([point, iterate.orbits(model, point, period)[0]])
    gaps = np.abs(points - point).max(axis=1) / (1 + np.abs(points).max())
    least = next((n for n in range(model.period, period, model.period) if period % n == 0 and gaps[n] < _SAME), period)
    first = model.period * int(np.argmax(points[: least : model.period, 0]))
    points = np.roll(points[:least], -first, axis=0)
    multipliers, vectors = np.linalg.eig(np.nan_to_num(iterate.linearised(model, points[0], least)[1][0]))
    order = np.argsort(-np.abs(multipliers), kind="stable")
    return Cycle(points, multipliers[order].astype(complex), vectors.T[order].astype(complex))


def find_cycles(model: Model, period: int, starts: int = 4096, progress: Progress = silent) -> CycleSearch:
    """Cycles whose least period is `period`, extinction left out."""
    period = int(PERIOD.check(period))
    if period % model.period:
        raise LpaError(f"In this forced habitat a cycle's period is a multiple of {model.period}. Choose one.")
    guesses = _guesses(model, period, starts)
    found: list[Cycle] = []
    known = np.zeros((1, model.size))
    for first in range(0, len(guesses), 1024):
        progress(first / len(guesses))
        points, converged = polish(model, guesses[first : first + 1024], period)
        fresh = _unlike(points[converged], known)
        while len(fresh):
            cycle = cycle_through(model, fresh[0], period)
            found += [cycle] if cycle.period == period else []
            known = np.vstack([known, fresh[0], cycle.points[:: model.period]])
            fresh = _unlike(fresh, known)
    return CycleSearch(sorted(found, key=lambda cycle: cycle.points[0, 0]), len(guesses))


def state_reach(model: Model) -> Floats:
    """How far each variable ranges in the orbits that start near the map's usual state, with a margin."""
    return _reach(model).copy()


@lru_cache(maxsize=32)
def _reach(model: Model) -> Floats:
    start = np.asarray(model.map.start, dtype=float)
    starts = np.vstack([start, spread_states(np.full(model.size, start.max()), 64)])
    peaks = iterate.orbits(model, starts, 100, discard=100).max(axis=1)
    bounded = peaks[(peaks < 1e9).all(axis=1)]
    usual = np.maximum(bounded[0], np.median(bounded, axis=0)) if len(bounded) else start
    return 1.3 * np.where(usual > EMPTY * 1e3, usual, start.max())


def _guesses(model: Model, period: int, count: int) -> Floats:
    """Half are an orbit's closest returns, which lie near the saddles in a chaotic attractor."""
    orbit = _long_orbit(model, 16 * count + int(PERIOD.high))[: 16 * count + period]
    with np.errstate(invalid="ignore"):
        gaps = np.abs(orbit[period:] - orbit[:-period]).sum(axis=1)[:: model.period]
    close = orbit[:: model.period][np.argsort(gaps)[: count // 2]]
    spread = spread_states(state_reach(model), count // 4)
    return np.vstack([close, spread, iterate.advance(model, spread, 3 * model.period)])


@lru_cache(maxsize=4)
def _long_orbit(model: Model, steps: int) -> Floats:
    """Kept, since one period after another is searched."""
    return iterate.orbits(model, model.map.start, steps, discard=200 * model.period - 1)[0]


def _unlike(points: Floats, known: Floats) -> Floats:
    gaps = np.abs(points[:, None] - known).max(axis=2).min(axis=1, initial=np.inf)
    return points[gaps > _SAME * (1 + np.abs(points).max(axis=1, initial=0))]
