"""Lyapunov exponents: the spectrum, the local ones, the stochastic one, and the dimension."""

from dataclasses import dataclass

import numpy as np

from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model

LOWEST_EXPONENT = -100.0
"""Stands for minus infinity, where a direction is wiped out in one step."""

_PIECES = 128
_SLOW_PARTING = 6


@dataclass(frozen=True)
class Spectrum:
    exponents: Floats
    standard_error: float
    """Of the largest exponent, from its spread among the pieces of the orbit."""


def spectrum_along(model: Model, orbit: Floats) -> Spectrum:
    """Per step, largest first, by Gram-Schmidt on 128 consecutive pieces of a long orbit from phase 0."""
    length = len(orbit) // _PIECES // model.period * model.period
    pieces = iterate.lyapunov(model, orbit[: _PIECES * length : length], length, settle=length // 2)
    means = pieces.mean(axis=0)
    if model.size > 1 and means[0] > 0 and means[0] - means[1] < _SLOW_PARTING / length:
        # On a young loop two exponents nearly coincide, and a piece is too short for their directions to part.
        whole = iterate.lyapunov(model, orbit[0], len(orbit) // 2, settle=len(orbit) // 8, count=2)[0]
        means[:2] = np.sort(whole)[::-1]
    exponents = completed(means, model, orbit[: 65_536 // model.period * model.period])
    return Spectrum(exponents, float(pieces[:, 0].std() / np.sqrt(_PIECES)))


def completed(exponents: Floats, model: Model, orbit: Floats) -> Floats:
    """Take the last exponent from the sum, mean ln |det J|: rounding hides a strong contraction."""
    exponents = np.maximum(exponents, LOWEST_EXPONENT)
    total = np.linalg.slogdet(jacobians(model, orbit))[1].mean()
    last = np.clip(total - exponents[:-1].sum(), LOWEST_EXPONENT, exponents[-2] if len(exponents) > 1 else np.inf)
    return np.append(exponents[:-1], last)


def jacobians(model: Model, orbit: Floats, phase: int = 0) -> Floats:
    """At each state of an orbit whose first state is at `phase`."""
    matrices = np.empty((len(orbit), model.size, model.size))
    for offset in range(min(model.period, len(orbit))):
        states = orbit[offset :: model.period]
        matrices[offset :: model.period] = iterate.linearised(model, states, phase=phase + offset)[1]
    return matrices


def local_exponents(model: Model, orbit: Floats, phase: int = 0) -> Floats:
    """ln(largest |eigenvalue| of the Jacobian) at each state. It is high in the hot region."""
    largest = np.abs(np.linalg.eigvals(np.nan_to_num(jacobians(model, orbit, phase)))).max(axis=1)
    return np.log(np.maximum(largest, np.exp(LOWEST_EXPONENT)))


def stochastic_exponent(model: Model, seed: int = 0, steps: int = 2048, runs: int = 1024) -> float:
    """The largest exponent of the deterministic Jacobians, taken along noisy orbits."""
    settle = 100 * model.period
    starts = np.tile(model.map.start, (runs, 1))
    guide = iterate.noisy_orbits(model, starts, settle + steps, seed)
    return float(iterate.lyapunov(model, starts, steps, settle=settle, count=1, guide=guide).mean())


def dimension(exponents: Floats) -> float:
    """Kaplan and Yorke's: how many directions it takes before volumes shrink."""
    sums = np.cumsum(exponents)
    whole = int((sums >= 0).sum())
    if whole in (0, len(exponents)):
        return float(whole)
    return float(whole + sums[whole - 1] / abs(exponents[whole]))
