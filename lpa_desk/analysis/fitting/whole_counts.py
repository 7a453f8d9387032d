"""The probability of whole counts under normal noise, so that it can stand beside the Poisson-binomial's.

A count of n is anything that rounds to n. A zero is then everything below a half: the lower tail on the log scale,
and on the square-root scale also the mass that the model cuts off at zero. A density gives neither.
"""

import numpy as np
from scipy import optimize
from scipy.special import log_ndtr

from lpa_desk.analysis.fitting.equations import LOWER, STAGE_OF, UPPER, Equations
from lpa_desk.analysis.fitting.normal import expected_on_scale
from lpa_desk.analysis.fitting.sample import Sample, parents
from lpa_desk.model.arrays import Bools, Floats
from lpa_desk.model.noise import to_scale
from lpa_desk.support.progress import Progress, silent

_FAR = 1e6
"""Stands for infinity on either scale."""
_NUDGE = 1e-6
_MOST_ITERATIONS = 300
# A group's noise is six numbers: each stage's log deviation given the stages before it, then three regressions.
_NOISE_LOWER, _NOISE_UPPER = np.array([-8.0] * 3 + [-100.0] * 3), np.array([8.0] * 3 + [100.0] * 3)


class WholeCountLikelihood:
    """Over `theta` followed by each Sigma group's noise. The sample must hold no step that `kind` cannot produce."""

    def __init__(self, sample: Sample, kind: str) -> None:
        self.sample, self.kind, self.equations = sample, kind, Equations(sample.steps)
        counts = np.nan_to_num(sample.observed)
        # That none come from none says nothing about noise, and the Poisson-binomial model gives it probability 1.
        self._judged = (sample.informative & ((counts > 0) | (parents(sample.steps) > 0))).T
        self._low = np.where(counts > 0, to_scale(kind, np.abs(counts - 0.5)), -_FAR).T
        self._high = to_scale(kind, counts + 0.5).T
        self._firsts = [group.rows.start for group in sample.groups]
        self._sizes = np.diff([*self._firsts, len(counts)])

    def greatest(self, theta: Floats, free: Bools, progress: Progress = silent) -> float:
        """The greatest log-likelihood, sought from `theta`."""
        start = np.concatenate([theta, self._first_noise(theta).ravel()])
        lower = np.concatenate([np.where(free, LOWER, theta), np.tile(_NOISE_LOWER, len(self._firsts))])
        upper = np.concatenate([np.where(free, UPPER, theta), np.tile(_NOISE_UPPER, len(self._firsts))])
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
        expected = self.equations.evaluate(theta[None])[0][0]
        errors = (self._high - to_scale(self.kind, expected + 0.5)) * self._judged
        variances = np.add.reduceat(errors**2, self._firsts, axis=1) / self._sizes
        return np.vstack([np.log(variances + 1e-4) / 2, np.zeros_like(variances)]).T

    def _units(self, point: Floats) -> Floats:
        """About a standard error of each number, since the search needs them on one scale."""
        _, by_theta, by_noise = self._scores(point)
        return (1 + np.concatenate([(by_theta**2).sum(axis=1), self._by_group(by_noise**2)])) ** -0.5

    def _by_group(self, by_step: Floats) -> Floats:
        return np.add.reduceat(by_step, self._firsts, axis=1).T.ravel()

    def _scores(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, and each step's derivatives by `theta` and by its group's noise: (6, steps) each."""
        (centres,), (slopes,) = expected_on_scale(self.equations, self.kind, point[None, :6], self._judged)
        inputs = np.vstack([centres, np.repeat(point[6:].reshape(-1, 6).T, self._sizes, axis=1)])
        nudges = _NUDGE * np.eye(len(inputs), len(inputs) + 1, 1)
        nudged = inputs[:, None] + nudges[..., None]
        here, *moved = self._log_probabilities(nudged[:3], nudged[3:])
        derivatives = (np.array(moved) - here) / _NUDGE
        return float(here.sum()), slopes * derivatives[STAGE_OF], derivatives[3:]

    def _log_probabilities(self, centres: Floats, noise: Floats) -> Floats:
        """A stage at a time, with the mean and variance that the earlier counts leave (Mendell and Elston)."""
        one, zero = np.ones_like(noise[0]), np.zeros_like(noise[0])
        root = np.array([[one, zero, zero], [noise[3], one, zero], [noise[4], noise[5], one]]) * np.exp(noise[:3])
        sigma, total = np.einsum("ik...,jk...->ij...", root, root), zero
        for stage, judged in enumerate(self._judged):
            deviation = np.sqrt(np.maximum(sigma[stage, stage], 1e-18))
            ends = ((end[stage] - centres[stage]) / deviation for end in (self._low, self._high))
            log_chance, mean, variance = _between(*ends)
            pull = sigma[stage] / deviation * judged
            total = total + log_chance * judged
            centres = centres + pull * mean
            sigma = sigma - pull[:, None] * pull[None] * (1 - variance)
        return total


def _between(low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """Of a standard normal: the log of the chance that it lies between these, and its mean and variance if it does."""
    side = np.where(low + high > 0, -1, 1)  # mirrored into the lower tail, where the digits are
    low, high = np.minimum(side * low, side * high), np.maximum(side * low, side * high)
    below_high = log_ndtr(high)
    log_chance = below_high + np.log(-np.expm1(np.minimum(log_ndtr(low) - below_high, -1e-300)))
    at_low, at_high = (np.exp(np.minimum(-(end**2) / 2 - log_chance, 50)) / np.sqrt(2 * np.pi) for end in (low, high))
    mean = np.clip(at_low - at_high, low, high)
    return log_chance, side * mean, np.clip(1 + low * at_low - high * at_high - mean**2, 0, 1)
