"""Lyapunov exponents, per step: an orbit's spectrum, the local and stochastic exponents, and the dimension."""

from dataclasses import dataclass

import numpy as np

from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model

LOWEST_EXPONENT = -100.0  # Stands for minus infinity, where a direction is wiped out in one step.
HOT_EXPONENT = 3
"""An attractor's hot region is where the local exponent is at least this: the top class in the review's Fig. 6."""
_PIECES = 128  # An orbit is cut into pieces that run side by side. More are faster, but each is shorter.
_LEAST_SEPARATION = 6  # Within a piece, the first direction must outgrow the second by e to this power.


@dataclass(frozen=True)
class Spectrum:
    exponents: Floats
    standard_error: float
    """The standard error of the largest exponent, from its spread among the pieces of the orbit."""


def spectrum_along(model: Model, orbit: Floats) -> Spectrum:
    """Return the exponents of a long orbit from phase 0, by repeated Gram-Schmidt orthonormalisation of tangents."""
    length = len(orbit) // _PIECES // model.period * model.period
    pieces = iterate.lyapunov(model, orbit[: _PIECES * length : length], length, settle=length // 2)
    means = pieces.mean(axis=0)
    if model.size > 1 and means[0] > 0 and means[0] - means[1] < _LEAST_SEPARATION / length:
        # On a small loop two exponents nearly coincide, and a piece is too short to separate their directions.
        whole = iterate.lyapunov(model, orbit[0], len(orbit) // 2, settle=len(orbit) // 8, count=2)[0]
        means[:2] = np.sort(whole)[::-1]
    exponents = with_last_from_determinant(means, model, orbit[: 65_536 // model.period * model.period])
    return Spectrum(exponents, float(pieces[:, 0].std() / np.sqrt(_PIECES)))


def with_last_from_determinant(exponents: Floats, model: Model, orbit: Floats) -> Floats:
    """Replace the last exponent, which rounding spoils, by the one that makes them sum to the mean of ln |det J|."""
    exponents = np.maximum(exponents, LOWEST_EXPONENT)
    total = np.linalg.slogdet(jacobians(model, orbit))[1].mean()
    last = np.clip(total - exponents[:-1].sum(), LOWEST_EXPONENT, exponents[-2] if len(exponents) > 1 else np.inf)
    return np.append(exponents[:-1], last)


def jacobians(model: Model, orbit: Floats, phase: int = 0) -> Floats:
    """Return the Jacobian at each state of an orbit whose first state is at `phase`."""
    matrices = np.empty((len(orbit), model.size, model.size))
    for offset in range(min(model.period, len(orbit))):
        states = orbit[offset :: model.period]
        matrices[offset :: model.period] = iterate.linearised(model, states, phase=phase + offset)[1]
    return matrices


def local_exponents(model: Model, orbit: Floats, phase: int = 0) -> Floats:
    """Return the local Lyapunov exponents, which are highest where a small change to the state matters most.

    Args:
        model: The model that the orbit follows.
        orbit: Consecutive states, as (steps, variables).
        phase: The step of the forcing that the first state is at.

    Returns:
        For each state, ln(largest |eigenvalue| of the Jacobian).
    """
    largest = np.abs(np.linalg.eigvals(np.nan_to_num(jacobians(model, orbit, phase)))).max(axis=1)
    return np.log(np.maximum(largest, np.exp(LOWEST_EXPONENT)))


def stochastic_exponent(model: Model, seed: int = 0, steps: int = 2048, runs: int = 1024) -> float:
    """Return the stochastic Lyapunov exponent: that of the noiseless model's Jacobians, taken along noisy orbits.

    Args:
        model: A model with noise.
        seed: The seed of the noise.
        steps: The length of each orbit, after a transient.
        runs: The number of orbits to average over.

    Returns:
        The exponent. A positive one does not show chaos: noise gives a stable cycle one too (Cushing et al. 2001).
    """
    settle = 200 if model.is_irregular else 100 * model.period
    starts = np.tile(model.map.start, (runs, 1))
    guide = iterate.noisy_orbits(model, starts, settle + steps, seed)
    return float(iterate.lyapunov(model, starts, steps, settle=settle, count=1, guide=guide).mean())


def dimension(exponents: Floats) -> float:
    """Return the Kaplan-Yorke dimension: the number of exponents, interpolated, at which their sum falls to zero."""
    sums = np.cumsum(exponents)
    whole = int((sums >= 0).sum())
    if whole in (0, len(exponents)):
        return float(whole)
    return float(whole + sums[whole - 1] / abs(exponents[whole]))
