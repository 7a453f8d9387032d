"""The likelihood of the Poisson-binomial model."""

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from lpa_desk.analysis.fitting.equations import C_PA, MU_A, MU_L, STAGE_OF, Equations
from lpa_desk.analysis.fitting.sample import Sample, adult_splits
from lpa_desk.analysis.fitting.solver import Local
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.support.errors import LpaError

_MOST_TERMS = 5_000_000
_NEARLY = 1e-12


def _log_choose(n: Floats, k: Floats) -> Floats:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


class PoissonBinomialObjective:
    """Minus the log-likelihood. The adults are a sum of two binomials, so every split of them is summed."""

    def __init__(self, sample: Sample) -> None:
        self.equations = eq = Equations(sample.steps)
        self.observed, self.informative = np.nan_to_num(sample.observed.T), sample.informative.T
        fewest, most = adult_splits(sample.steps)
        counts = np.where(self.informative[2], most - fewest + 1, 1).astype(int)
        if counts.sum() > _MOST_TERMS:
            raise LpaError(
                "These counts are too many or too large for the Poisson-binomial fit. Choose fewer cultures."
            )
        # One term for each step and each number of recruits that it could have had.
        self._step, self._firsts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
        self._recruits = np.nan_to_num(fewest)[self._step] + np.arange(counts.sum()) - self._firsts[self._step]
        survivors = self.observed[2, self._step] - self._recruits
        self._ways = np.where(eq.natural_c_pa[self._step], _log_choose(eq.P[self._step], self._recruits), 0)
        self._ways += np.where(eq.natural_mu_a[self._step], _log_choose(eq.A[self._step], survivors), 0)
        self._constant = np.array([-gammaln(self.observed[0] + 1), _log_choose(eq.L, self.observed[1])])

    def __call__(self, theta: Floats, members: Ints) -> Local:
        return Local(*map(np.array, zip(*(self._at(vector[None]) for vector in theta), strict=True)))

    def _at(self, theta: Floats) -> tuple[float, Floats, Floats]:
        eq, (L, P, A) = self.equations, self.observed
        (expected,), (slopes,) = eq.evaluate(theta)
        recruited, surviving = (chance[0].clip(1e-300, 1 - _NEARLY) for chance in eq.adult_chances(theta))
        adults, recruits = self._adults(recruited, surviving)
        mu_l = theta[0, MU_L]
        larvae, pupae = xlogy(L, expected[0]) - expected[0], xlog1py(P, -mu_l) + xlogy(eq.L - P, mu_l)
        young = self._constant + np.array([larvae, pupae])
        value = -np.vstack([young, adults])[self.informative].sum()
        weight = self.informative / np.maximum(variances(eq, theta[0]), _NEARLY)
        scores = slopes * ((self.observed - expected) * weight)[STAGE_OF]
        scores[C_PA] = eq.natural_c_pa * eq.crowding[2] * (recruits - eq.P * recruited) / (1 - recruited)
        scores[MU_A] = eq.natural_mu_a * (eq.A * surviving - (A - recruits)) / (surviving * (1 - surviving))
        scores *= self.informative[STAGE_OF]
        curvature = (slopes * weight[STAGE_OF]) @ slopes.T * (STAGE_OF[:, None] == STAGE_OF)
        return value, -scores.sum(axis=1), curvature

    def _adults(self, recruited: Floats, surviving: Floats) -> tuple[Floats, Floats]:
        """Each step's log-probability, and its expected number of recruits given its adults."""
        eq, A = self.equations, self.observed[2]
        log_odds = [np.log(chance) - np.log1p(-chance) for chance in (recruited, surviving)]
        base = eq.natural_c_pa * eq.P * np.log1p(-recruited)
        base += eq.natural_mu_a * (eq.A * np.log1p(-surviving) + A * log_odds[1])
        terms = (
            self._ways + self._recruits * (eq.natural_c_pa * log_odds[0] - eq.natural_mu_a * log_odds[1])[self._step]
        )
        largest = np.maximum.reduceat(terms, self._firsts)
        weights = np.exp(terms - largest[self._step])
        total = np.add.reduceat(weights, self._firsts)
        return base + largest + np.log(total), np.add.reduceat(weights * self._recruits, self._firsts) / total


def variances(eq: Equations, theta: Floats) -> Floats:
    """Of each stage at each step: (3, steps). What a rule sets has none."""
    (expected,), _ = eq.evaluate(theta[None])
    (recruited,), (surviving,) = eq.adult_chances(theta[None])
    adults = eq.natural_c_pa * eq.P * recruited * (1 - recruited) + eq.natural_mu_a * eq.A * surviving * (1 - surviving)
    return np.array([expected[0], expected[1] * theta[MU_L], adults])
