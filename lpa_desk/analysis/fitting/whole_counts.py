"""The likelihood of whole counts under normal noise, which can be compared with the Poisson-binomial likelihood.

A count of n stands for anything that rounds to n. A zero is then everything below a half: the lower tail on the log
scale, and on the square-root scale also the mass that the model cuts off at zero. A density would give neither.
"""

import numpy as np
from scipy import optimize
from scipy.special import log_ndtr

from lpa_desk.analysis.fitting.equations import Equations
from lpa_desk.analysis.fitting.normal import expected_on_scale
from lpa_desk.analysis.fitting.sample import Sample, parents
from lpa_desk.model.arrays import Bools, Floats
from lpa_desk.model.noise import to_scale
from lpa_desk.support.progress import Progress, silent

_FAR = 1e6  # stands for infinity on either scale
_NUDGE = 1e-6  # the step of the finite differences
_MOST_ITERATIONS = 300
# A group's noise is the log deviation of each stage given those before it, then the regressions P on L, A on L, A on P.
_NOISE_UPPER = np.array([8.0, 8.0, 8.0, 100.0, 100.0, 100.0])


class WholeCountLikelihood:
    """A likelihood of `theta` and each Sigma group's noise. The sample must hold only steps that `kind` can give."""

    def __init__(self, sample: Sample, kind: str, mechanisms: tuple[str, ...] = ()) -> None:
        self.sample, self.kind = sample, kind
        self.equations = Equations(sample.steps, mechanisms)
        self._space = self.equations.space
        counts = np.nan_to_num(sample.observed)
        # A zero with no parents is left out: it says nothing of noise, and is certain in the Poisson-binomial model.
        self._judged = (sample.informative & ((counts > 0) | (parents(sample.steps, mechanisms) > 0))).T
        self._low = np.where(counts > 0, to_scale(kind, np.abs(counts - 0.5)), -_FAR).T
        self._high = to_scale(kind, counts + 0.5).T
        self._firsts = [group.rows.start for group in sample.groups]
        self._sizes = np.diff([*self._firsts, len(counts)])

    def greatest(self, theta: Floats, free: Bools, progress: Progress = silent) -> float:
        """Return the greatest log-likelihood that L-BFGS-B finds, starting from `theta`."""
        start = np.concatenate([theta, self._first_noise(theta).ravel()])
        lower = np.concatenate([np.where(free, self._space.lower, theta), np.tile(-_NOISE_UPPER, len(self._firsts))])
        upper = np.concatenate([np.where(free, self._space.upper, theta), np.tile(_NOISE_UPPER, len(self._firsts))])
        unit = self._units(start)

        def to_minimise(scaled: Floats) -> tuple[float, Floats]:
            progress(0)
            value, by_theta, by_noise = self._scores(scaled * unit)
            return -value, -np.concatenate([by_theta.sum(axis=1), self._by_group(by_noise)]) * unit

        bounds = optimize.Bounds(lower / unit, upper / unit)
        options = {"maxiter": _MOST_ITERATIONS, "maxcor": 30, "ftol": 1e-9}
        found = optimize.minimize(
            to_minimise, start / unit, method="L-BFGS-B", jac=True, bounds=bounds, options=options
        )
        return -float(found.fun)

    def _first_noise(self, theta: Floats) -> Floats:
        (expected,), _ = self.equations.evaluate(theta[None])
        errors = (self._high - to_scale(self.kind, expected + 0.5)) * self._judged
        variances = np.add.reduceat(errors**2, self._firsts, axis=1) / self._sizes
        return np.vstack([np.log(variances + 1e-4) / 2, np.zeros_like(variances)]).T

    def _units(self, point: Floats) -> Floats:
        """Return a rough standard error of each coordinate, since the search needs them all on one scale."""
        _, by_theta, by_noise = self._scores(point)
        return (1 + np.concatenate([(by_theta**2).sum(axis=1), self._by_group(by_noise**2)])) ** -0.5

    def _by_group(self, by_step: Floats) -> Floats:
        return np.add.reduceat(by_step, self._firsts, axis=1).T.ravel()

    def _scores(self, point: Floats) -> tuple[float, Floats, Floats]:
        """Return the log-likelihood, and each step's derivatives by `theta` and by its group's noise."""
        stage_of = self._space.stage_of
        theta, noise = point[: len(stage_of)], point[len(stage_of) :].reshape(-1, len(_NOISE_UPPER))
        (centres,), (slopes,) = expected_on_scale(self.equations, self.kind, theta[None], self._judged)
        stages = len(centres)
        inputs = np.vstack([centres, np.repeat(noise.T, self._sizes, axis=1)])
        nudges = _NUDGE * np.eye(len(inputs), len(inputs) + 1, 1)  # none, and then each input in turn
        nudged = inputs[:, None] + nudges[..., None]
        here, *moved = self._log_probabilities(nudged[:stages], nudged[stages:])
        derivatives = (np.array(moved) - here) / _NUDGE
        return float(here.sum()), slopes * derivatives[stage_of], derivatives[stages:]

    def _log_probabilities(self, centres: Floats, noise: Floats) -> Floats:
        """Return each step's log-probability, by Mendell and Elston's method: a stage at a time, given those before."""
        log_deviations, (P_on_L, A_on_L, A_on_P) = noise[:3], noise[3:]
        one, zero = np.ones_like(P_on_L), np.zeros_like(P_on_L)
        root = np.array([[one, zero, zero], [P_on_L, one, zero], [A_on_L, A_on_P, one]]) * np.exp(log_deviations)
        sigma = np.einsum("ik...,jk...->ij...", root, root)
        total = zero
        for stage, judged in enumerate(self._judged):
            deviation = np.sqrt(np.maximum(sigma[stage, stage], 1e-18))
            low = (self._low[stage] - centres[stage]) / deviation
            high = (self._high[stage] - centres[stage]) / deviation
            log_chance, mean, variance = _between(low, high)
            pull = sigma[stage] / deviation * judged
            total = total + log_chance * judged
            centres = centres + pull * mean
            sigma = sigma - pull[:, None] * pull[None] * (1 - variance)
        return total


def _between(low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the log chance that a standard normal lies between these, and its mean and variance if it does."""
    side = np.where(low + high > 0, -1, 1)  # mirrored into the lower tail, where floats are more precise
    low, high = np.minimum(side * low, side * high), np.maximum(side * low, side * high)
    below_high = log_ndtr(high)
    log_chance = below_high + np.log(-np.expm1(np.minimum(log_ndtr(low) - below_high, -1e-300)))
    at_low = np.exp(np.minimum(-(low**2) / 2 - log_chance, 50)) / np.sqrt(2 * np.pi)
    at_high = np.exp(np.minimum(-(high**2) / 2 - log_chance, 50)) / np.sqrt(2 * np.pi)
    mean = np.clip(at_low - at_high, low, high)
    return log_chance, side * mean, np.clip(1 + low * at_low - high * at_high - mean**2, 0, 1)
