"""The LPA equations as a fit uses them: on observed steps, for many parameter vectors at once.

A parameter vector `theta` is in the order of `LPA_KEYS`, with ln b in place of b. That straightens the valley
that b and the egg-eating rates make in the objective.
"""

import numpy as np

from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Floats
from lpa_desk.model.lpa import C_PA, LARVAE, MU_A, MU_L, PUPAE, B, LpaEquations, Rates

STAGE_OF, LOWER, UPPER = LpaEquations.stage_of, LpaEquations.lower, LpaEquations.upper
SAME_STAGE = STAGE_OF[:, None] == STAGE_OF  # which pairs of parameters appear in the same equation


def to_theta(values: Floats) -> Floats:
    theta = np.array(values, dtype=float)
    theta[..., B] = np.log(np.maximum(theta[..., B], 1e-300))
    return theta


def to_values(theta: Floats) -> Floats:
    values = theta.copy()
    values[..., B] = np.exp(theta[..., B])
    return values


def responses(steps: Steps) -> Floats:
    """Return what is fitted: the regulated state, but with the larvae as counted, to estimate their natural rates."""
    return np.column_stack([steps.counted[:, LARVAE], steps.regulated[:, PUPAE:]])


class Equations(LpaEquations):
    """The equations from the start of each step. An adult rate that a rule set is a constant at that step."""

    def __init__(self, steps: Steps) -> None:
        super().__init__(np.asfortranarray(steps.start), steps.flour_g)
        self.natural_c_pa, self.natural_mu_a = np.isnan(steps.set_rates[:, [C_PA, MU_A]].T)
        self._set_c_pa, self._set_mu_a = np.nan_to_num(steps.set_rates[:, [C_PA, MU_A]].T)
        self._has_set_rates = bool(steps.sigma_group.any())

    def rates(self, theta: Floats) -> Rates:
        """Return the rates in force by key, to broadcast over (vectors, steps). b, being a logarithm, is left out."""
        rates = dict(zip(self.keys, theta.T[..., None], strict=True))
        del rates["b"]
        if self._has_set_rates:
            rates["c_pa"] = rates["c_pa"] * self.natural_c_pa + self._set_c_pa
            rates["mu_a"] = rates["mu_a"] * self.natural_mu_a + self._set_mu_a
        return rates

    def adult_chances(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the chances that a pupa is recruited and that an adult survives, each as (vectors, steps)."""
        rates = self.rates(theta)
        recruited = self.pupal_survival(rates)
        return recruited, np.full_like(recruited, self.adult_survival(rates))

    def evaluate(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the expected stages (vectors, stages, steps) and their derivatives (vectors, parameters, steps)."""
        return self.step_with_derivatives(theta, self.rates(theta), self.natural_c_pa, self.natural_mu_a)

    def first_guesses(self, observed: Floats) -> Floats:
        """Return starting vectors for a search: from a regression and a ratio, over a spread of the adult rates."""
        larvae, pupae, _ = observed.T
        usable = (larvae > 0) & (self.A > 0)
        weight = np.sqrt(larvae[usable])
        per_adult = np.log(larvae[usable] / self.A[usable])
        egg_rates = np.linalg.lstsq(self.crowding.T[usable] * weight[:, None], per_adult * weight)[0]
        c_pa = np.geomspace(0.01, 10, 4) / max(-self.adult_crowding.mean(), 1)
        guesses = np.zeros((2 * len(c_pa), len(self.keys)))
        guesses[:, : len(egg_rates)] = egg_rates
        guesses[:, MU_L] = np.clip(1 - pupae.sum() / max(self.L.sum(), 1), 0.01, 0.99)
        guesses[:, [C_PA, MU_A]] = [(rate, mu_a) for rate in c_pa for mu_a in (0.1, 0.7)]
        return guesses.clip(LOWER, UPPER)
