"""The LPA equations and their derivatives, for many parameter vectors at once.

A parameter vector `theta` is in the order of `LPA_KEYS`, with ln b in place of b: that straightens
the valley between b and the egg-eating rates.
"""

import numpy as np

from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Floats
from lpa_desk.model.lpa import STANDARD_FLOUR_G

STAGE_OF = np.array([0, 0, 0, 2, 1, 2])
"""The equation in which each parameter appears."""
LOWER = np.array([np.log(1e-4), 0, 0, 0, 0, 0])
UPPER = np.array([np.log(1e4), 10, 10, 10, 1 - 1e-9, 1 - 1e-9])
C_PA, MU_L, MU_A = 3, 4, 5


def to_theta(values: Floats) -> Floats:
    theta = np.array(values, dtype=float)
    theta[..., 0] = np.log(np.maximum(theta[..., 0], 1e-300))
    return theta


def to_values(theta: Floats) -> Floats:
    values = theta.copy()
    values[..., 0] = np.exp(theta[..., 0])
    return values


def responses(steps: Steps) -> Floats:
    """What is fitted: the regulated state, but the counted larvae, so that natural rates are estimated."""
    return np.column_stack([steps.counted[:, 0], steps.regulated[:, 1:]])


class Equations:
    """Adult rates that a rule sets are constants at those steps."""

    def __init__(self, steps: Steps) -> None:
        self.L, self.P, self.A = np.ascontiguousarray(steps.start.T)
        volume = steps.flour_g / STANDARD_FLOUR_G
        self.crowding = np.array([np.ones(len(steps)), -self.L / volume, -self.A / volume])
        self.natural_c_pa, self.natural_mu_a = np.isnan(steps.set_rates[:, [C_PA, MU_A]].T)
        self._set_c_pa, self._set_mu_a = np.nan_to_num(steps.set_rates[:, [C_PA, MU_A]].T)

    def adult_chances(self, theta: Floats) -> tuple[Floats, Floats]:
        """That a pupa is recruited, and that an adult survives: each (vectors, steps)."""
        c_pa = theta[:, C_PA, None] * self.natural_c_pa + self._set_c_pa
        return np.exp(c_pa * self.crowding[2]), 1 - (theta[:, MU_A, None] * self.natural_mu_a + self._set_mu_a)

    def evaluate(self, theta: Floats) -> tuple[Floats, Floats]:
        """Expected stages (vectors, 3, steps), and each parameter's effect on its stage (vectors, 6, steps)."""
        expected, slopes = (np.empty((len(theta), rows, len(self.L))) for rows in (3, 6))
        recruited, surviving = self.adult_chances(theta)
        recruits = self.P * recruited
        expected[:, 0] = self.A * np.exp(theta[:, :3] @ self.crowding)
        expected[:, 1] = (1 - theta[:, MU_L, None]) * self.L
        expected[:, 2] = recruits + surviving * self.A
        np.multiply(expected[:, :1], self.crowding, out=slopes[:, :3])
        slopes[:, C_PA] = recruits * (self.crowding[2] * self.natural_c_pa)
        slopes[:, MU_L] = -self.L
        slopes[:, MU_A] = -self.A * self.natural_mu_a
        return expected, slopes

    def first_guesses(self, observed: Floats) -> Floats:
        """From a log-linear regression and ratios, over a spread of c_pa, so that the user gives none."""
        usable = (observed[:, 0] > 0) & (self.A > 0)
        weight = np.sqrt(observed[usable, 0])
        per_adult = np.log(observed[usable, 0] / self.A[usable])
        larval = np.linalg.lstsq(self.crowding.T[usable] * weight[:, None], per_adult * weight)[0]
        mu_l = 1 - observed[:, 1].sum() / max(self.L.sum(), 1)
        c_pa = np.geomspace(0.01, 10, 4) / max(-self.crowding[2].mean(), 1)
        guesses = [[*larval, rate, np.clip(mu_l, 0.01, 0.99), mu_a] for rate in c_pa for mu_a in (0.1, 0.7)]
        return np.clip(np.array(guesses), LOWER, UPPER)
