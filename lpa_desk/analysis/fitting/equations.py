"""The LPA equations as a fit uses them: on observed steps, for many parameter vectors at once.

A parameter vector `theta` is in the order of `LPA_KEYS`, followed by the model's optional mechanisms. It has ln b in
place of b, which straightens the valley that b and the egg-eating rates make in the objective.
"""

from collections.abc import Collection
from functools import cache
from itertools import product

import numpy as np

from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Floats
from lpa_desk.model.lpa import C_PA, LARVAE, MECHANISMS, MU_A, MU_L, PUPAE, B, LpaEquations, Rates

DEVELOPMENT_KEYS = ("slow", "fast")  # shares of the larvae that are not pupae a step later, and so are part of mu_l
_MOST_B = LpaEquations.parameters[B].high


class ParameterSpace:
    """The entries of `theta` in the model that has these optional mechanisms, with their stages and bounds."""

    def __init__(self, mechanisms: Collection[str]) -> None:
        self.mechanisms = tuple(each.key for each in MECHANISMS if each.key in mechanisms)
        self.parameters = (*LpaEquations.parameters, *(each for each in MECHANISMS if each.key in mechanisms))
        self.keys = tuple(each.key for each in self.parameters)
        self.stage_of = np.array([each.stage for each in self.parameters])
        self.same_stage = self.stage_of[:, None] == self.stage_of  # which pairs appear in the same equation
        self.is_share = np.array([each.high == 1 for each in self.parameters])
        # The bounds keep b above 0 and shares below 1, so that logarithms stay finite.
        self.lower = np.array([each.low for each in self.parameters], dtype=float)
        self.upper = np.array([each.high for each in self.parameters]) - 1e-9 * self.is_share
        self.lower[B], self.upper[B] = np.log(1e-4), np.log(_MOST_B)
        self.bounds = self.lower, self.upper
        # `theta @ excess` is slow + fast - mu_l, which cannot be above 0.
        self.excess = np.isin(self.keys, DEVELOPMENT_KEYS) - 1.0 * np.isin(self.keys, "mu_l")
        self.limits_development = bool((self.excess > 0).any())
        self.limits = np.tile(self.excess, (int(self.limits_development), 1))  # as the solver takes them

    def point(self, theta: Floats) -> dict[str, float]:
        """Return the parameter values by key."""
        return dict(zip(self.keys, to_values(theta).round(15).tolist(), strict=True))


space_of = cache(ParameterSpace)
_PLAIN = space_of(())
STAGE_OF, LOWER, UPPER = _PLAIN.stage_of, _PLAIN.lower, _PLAIN.upper


def to_theta(values: Floats) -> Floats:
    theta = np.array(values, dtype=float)
    theta[..., B] = np.log(np.maximum(theta[..., B], 1e-300))
    return theta


def to_values(theta: Floats) -> Floats:
    values = theta.copy()
    values[..., B] = np.minimum(np.exp(theta[..., B]), _MOST_B)  # rounding would take b on its bound past it
    return values


def responses(steps: Steps) -> Floats:
    """Return what is fitted: the regulated state, but with the larvae as counted, to estimate their natural rates."""
    return np.column_stack([steps.counted[:, LARVAE], steps.regulated[:, PUPAE:]])


class Equations(LpaEquations):
    """The equations from the start of each step. An adult rate that a rule set is a constant at that step."""

    def __init__(self, steps: Steps, mechanisms: tuple[str, ...] = ()) -> None:
        super().__init__(np.asfortranarray(steps.start), steps.flour_g)
        self.space = space_of(mechanisms)
        self.natural_c_pa, self.natural_mu_a = np.isnan(steps.set_rates[:, [C_PA, MU_A]].T)
        self._set_c_pa, self._set_mu_a = np.nan_to_num(steps.set_rates[:, [C_PA, MU_A]].T)
        self._has_set_rates = bool(steps.sigma_group.any())

    def rates(self, theta: Floats) -> Rates:
        """Return the rates in force by key, to broadcast over (vectors, steps)."""
        rates = dict(zip(self.space.keys, theta.T[..., None], strict=True))
        rates["b"] = np.exp(rates["b"])
        if self._has_set_rates:
            rates["c_pa"] = rates["c_pa"] * self.natural_c_pa + self._set_c_pa
            rates["mu_a"] = rates["mu_a"] * self.natural_mu_a + self._set_mu_a
            if "fast" in rates:  # a recruitment rule sets the recruits from the pupae alone
                rates["fast"] = rates["fast"] * self.natural_c_pa
        return rates

    def adult_chances(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the chances that a pupa is recruited and that an adult survives, each as (vectors, steps)."""
        rates = self.rates(theta)
        recruited = self.pupal_survival(rates)
        return recruited, np.full_like(recruited, self.adult_survival(rates))

    def evaluate(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the expected stages (vectors, stages, steps) and their derivatives (vectors, parameters, steps)."""
        return self.step_with_derivatives(self.space.keys, self.rates(theta), self.natural_c_pa, self.natural_mu_a)

    def first_guesses(self, observed: Floats) -> Floats:
        """Return starting vectors for a search: from a regression and a ratio, over a spread of the adult rates."""
        larvae, pupae, _ = observed.T
        usable = (larvae > 0) & (self.A > 0)
        weight = np.sqrt(larvae[usable])
        per_adult = np.log(larvae[usable] / self.A[usable])
        terms = np.column_stack([np.ones(len(self.A)), -self.L / self.volume, self.adult_crowding])
        egg_rates = np.linalg.lstsq(terms[usable] * weight[:, None], per_adult * weight)[0]
        c_pa = np.geomspace(0.01, 10, 4) / max(-self.adult_crowding.mean(), 1)
        guesses = np.zeros((2 * len(c_pa), len(self.space.keys)))
        guesses[:, : len(egg_rates)] = egg_rates
        guesses[:, MU_L] = np.clip(1 - pupae.sum() / max(self.L.sum(), 1), 0.01, 0.99)
        guesses[:, [C_PA, MU_A]] = [(rate, mu_a) for rate in c_pa for mu_a in (0.1, 0.7)]
        guesses[1::2, self.space.excess > 0] = 0.4 * guesses[0, MU_L]
        if "refuge" in self.space.keys or "slow" in self.space.keys:
            guesses = np.vstack([guesses, self._steep_guesses(guesses, larvae)])
        return guesses.clip(*self.space.bounds)

    def _steep_guesses(self, guesses: Floats, larvae: Floats) -> Floats:
        """Return starts at which many eggs are laid and most are eaten, over a spread of who eats them.

        The regression cannot find these: it takes the level that a refuge or slow larvae keep up for weak cannibalism.
        """
        per_adult = max(larvae.sum(), 1) / max(self.A.sum(), 1)
        larval_scale, adult_scale = (max((stage / self.volume).mean(), 1) for stage in (self.L, self.A))
        by_larvae, by_adults, times = np.array(list(product((0.2, 4, 40), (1, 5, 25), (10, 100)))).T
        more = np.resize(guesses[1::2], (len(times), guesses.shape[1]))
        steep = {"b": np.log(per_adult * times), "c_el": by_larvae / larval_scale, "c_ea": by_adults / adult_scale}
        for key, column in (steep | {"refuge": 0.5 / times}).items():
            if key in self.space.keys:
                more[:, self.space.keys.index(key)] = column
        return more
