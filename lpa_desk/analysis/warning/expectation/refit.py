"""The model refitted to recent counts, and drawn toward the set so that a few steps cannot carry it far."""

from dataclasses import replace

import numpy as np

from lpa_desk.analysis.fitting.equations import STAGE_OF, Equations, to_theta
from lpa_desk.analysis.fitting.solver import Local, minimise
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.parameters import LPA_KEYS

# How far another lab's beetles may be from a set: in ln b, in the three eating rates, and in the two mortalities.
_LEEWAY = np.array([0.7, 0.007, 0.007, 0.01, 0.25, 0.15])
_TYPICAL_ERROR = np.array([2.0, 1.5, 0.7])
# Keeps the slope of the square root finite where nothing is expected.
_FLOOR = 0.25
_TOLERANCE = 1e-5


def refit(steps: Steps, weights: Floats, toward: Floats) -> Floats:
    """The natural rates that best give the counted stages, as a row of values for each row of `weights`."""
    prior = np.broadcast_to(to_theta(toward), (len(weights), len(LPA_KEYS)))
    start = np.nan_to_num(steps.start)
    equations = Equations(replace(steps, start=start, set_rates=np.full_like(steps.set_rates, np.nan)))
    L, P, A = np.isfinite(steps.start.T)
    usable = np.isfinite(steps.counted[:, :3].T) & np.array([L & A, L, P & A])
    observed = np.sqrt(np.nan_to_num(steps.counted[:, :3].T) + _FLOOR)
    precision = weights[:, None] * usable / _TYPICAL_ERROR[:, None] ** 2

    def objective(theta: Floats, members: Ints) -> Local:
        expected, slopes = equations.evaluate(theta)
        root, offset = np.sqrt(expected + _FLOOR), (theta - prior[members]) / _LEEWAY
        pull = precision[members] * (observed - root)
        slopes /= 2 * root[:, STAGE_OF]
        curvature = (slopes * precision[members][:, STAGE_OF]) @ slopes.swapaxes(1, 2) * (STAGE_OF[:, None] == STAGE_OF)
        return Local(
            ((pull * (observed - root)).sum(axis=(1, 2)) + (offset**2).sum(axis=1)) / 2,
            offset / _LEEWAY - (slopes * pull[:, STAGE_OF]).sum(axis=2),
            curvature + np.diag(_LEEWAY**-2),
        )

    theta = minimise(objective, prior.copy(), np.ones(len(LPA_KEYS), bool)).theta
    return np.column_stack([np.exp(theta[:, 0]), theta[:, 1:]])
