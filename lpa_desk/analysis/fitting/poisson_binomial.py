"""The likelihood of the Poisson-binomial model, in which new larvae are Poisson and all survival is binomial."""

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from lpa_desk.analysis.fitting.equations import Equations
from lpa_desk.analysis.fitting.sample import Sample, adult_splits
from lpa_desk.analysis.fitting.solver import Local
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.lpa import ADULTS, C_PA, LARVAE, MU_A, PUPAE
from lpa_desk.support.errors import LpaError

_MOST_TERMS = 5_000_000  # limits the memory and time that one evaluation takes
_TINY = 1e-12  # keeps chances below 1 and variances above 0


def _log_choose(n: Floats, k: Floats) -> Floats:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


class PoissonBinomialObjective:
    """Minus the log-likelihood, with the inverse variances of the stages giving its curvature.

    Recruits and survivors are not counted apart, so the chance of the adults is summed over every way to split them.
    """

    def __init__(self, sample: Sample, mechanisms: tuple[str, ...] = ()) -> None:
        self.equations = eq = Equations(sample.steps, mechanisms)
        self.observed = np.nan_to_num(sample.observed.T)
        self.informative = sample.informative.T
        fewest, most = adult_splits(sample.steps)
        counts = np.where(self.informative[ADULTS], most - fewest + 1, 1).astype(int)
        if counts.sum() > _MOST_TERMS:
            raise LpaError(
                "These counts are too many or too large for the Poisson-binomial fit. Choose fewer cultures."
            )
        # There is a term for each step and each number of recruits that it could have had. `_step` gives each term's
        # step, `_firsts` each step's first term, and `_ways` the logarithm of each term's binomial coefficients.
        self._step = np.repeat(np.arange(len(counts)), counts)
        self._firsts = np.cumsum(counts) - counts
        self._recruits = np.nan_to_num(fewest)[self._step] + np.arange(counts.sum()) - self._firsts[self._step]
        survivors = self.observed[ADULTS, self._step] - self._recruits
        self._ways = np.where(eq.natural_c_pa[self._step], _log_choose(eq.P[self._step], self._recruits), 0)
        self._ways += np.where(eq.natural_mu_a[self._step], _log_choose(eq.A[self._step], survivors), 0)
        self._constant = np.array([-gammaln(self.observed[LARVAE] + 1), _log_choose(eq.L, self.observed[PUPAE])])

    def __call__(self, theta: Floats, members: Ints) -> Local:
        values, gradients, curvatures = zip(*map(self._at, theta), strict=True)
        return Local(np.array(values), np.array(gradients), np.array(curvatures))

    def _at(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """Return the value, gradient and curvature at one parameter vector."""
        eq = self.equations
        stage_of = eq.space.stage_of
        L, P, A = self.observed
        (expected,), (slopes,) = eq.evaluate(theta[None])
        chances = np.concatenate(eq.adult_chances(theta[None]))
        recruited, surviving = chances.clip(1e-300, 1 - _TINY)
        log_adults, recruits = self._adults(recruited, surviving)
        log_larvae = xlogy(L, expected[LARVAE]) - expected[LARVAE]
        lost = _larval_loss(eq, theta)
        log_pupae = xlog1py(P, -lost) + xlogy(eq.L - P, lost)
        value = -np.vstack([self._constant + np.array([log_larvae, log_pupae]), log_adults])[self.informative].sum()
        weight = self.informative / np.maximum(variances(eq, theta), _TINY)
        scores = slopes * ((self.observed - expected) * weight)[stage_of]
        scores[C_PA] = eq.natural_c_pa * eq.adult_crowding * (recruits - eq.P * recruited) / (1 - recruited)
        scores[MU_A] = eq.natural_mu_a * (eq.A * surviving - (A - recruits)) / (surviving * (1 - surviving))
        scores *= self.informative[stage_of]
        curvature = (slopes * weight[stage_of]) @ slopes.T * eq.space.same_stage
        return value, -scores.sum(axis=1), curvature

    def _adults(self, recruited: Floats, surviving: Floats) -> tuple[Floats, Floats]:
        """Return the log-probability of each step's adults, and the expected number of recruits among them."""
        eq = self.equations
        recruit_logit = np.log(recruited) - np.log1p(-recruited)
        survival_logit = np.log(surviving) - np.log1p(-surviving)
        base = eq.natural_c_pa * eq.P * np.log1p(-recruited)
        base += eq.natural_mu_a * (eq.A * np.log1p(-surviving) + self.observed[ADULTS] * survival_logit)
        per_recruit = eq.natural_c_pa * recruit_logit - eq.natural_mu_a * survival_logit
        terms = self._ways + self._recruits * per_recruit[self._step]
        # Each step's terms are added up by log-sum-exp.
        largest = np.maximum.reduceat(terms, self._firsts)
        weights = np.exp(terms - largest[self._step])
        total = np.add.reduceat(weights, self._firsts)
        return base + largest + np.log(total), np.add.reduceat(weights * self._recruits, self._firsts) / total


def variances(eq: Equations, theta: Floats) -> Floats:
    """Return the variance of each stage at each step, as (stages, steps). A term that a rule sets has none."""
    (expected,), _ = eq.evaluate(theta[None])
    (recruited,), (surviving,) = eq.adult_chances(theta[None])
    adults = eq.natural_c_pa * eq.P * recruited * (1 - recruited) + eq.natural_mu_a * eq.A * surviving * (1 - surviving)
    return np.array([expected[LARVAE], expected[PUPAE] * _larval_loss(eq, theta), adults])


def _larval_loss(eq: Equations, theta: Floats) -> Floats:
    """Return the chance that a larva is not a pupa one step later."""
    return 1 - np.ravel(eq.larval_survival(eq.rates(theta[None])))
