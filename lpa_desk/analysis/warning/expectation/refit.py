"""Refitting the model to recent counts, with a normal prior so that a few steps cannot carry it far."""

from dataclasses import replace

import numpy as np

from lpa_desk.analysis.fitting.equations import SAME_STAGE, STAGE_OF, Equations, to_theta, to_values
from lpa_desk.analysis.fitting.solver import Local, minimise
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.parameters import LPA_KEYS

_PRIOR_SPREAD = np.array([parameter.spread for parameter in Equations.parameters])
_TYPICAL_ERROR = np.array([2.0, 1.5, 0.7])  # of each stage's square root; larger values favour the prior
_FLOOR = 0.25  # keeps the slope of the square root finite where nothing is expected


def refit(steps: Steps, weights: Floats, toward: Floats) -> Floats:
    """Return the natural rates that best give the counted stages, as a row of values for each row of step `weights`.

    This is penalised least squares on square roots, with the prior centred on the values `toward`.
    """
    prior = np.broadcast_to(to_theta(toward), (len(weights), len(LPA_KEYS)))
    start = np.nan_to_num(steps.start)
    equations = Equations(replace(steps, start=start, set_rates=np.full_like(steps.set_rates, np.nan)))
    has_L, has_P, has_A = np.isfinite(steps.start.T)
    usable = np.isfinite(steps.counted_living.T) & np.array([has_L & has_A, has_L, has_P & has_A])
    observed = np.sqrt(np.nan_to_num(steps.counted_living.T) + _FLOOR)
    precision = weights[:, None] * usable / _TYPICAL_ERROR[:, None] ** 2

    def objective(theta: Floats, members: Ints) -> Local:
        expected, slopes = equations.evaluate(theta)
        root = np.sqrt(expected + _FLOOR)
        offset = (theta - prior[members]) / _PRIOR_SPREAD
        pull = precision[members] * (observed - root)
        slopes /= 2 * root[:, STAGE_OF]
        curvature = (slopes * precision[members][:, STAGE_OF]) @ slopes.swapaxes(1, 2) * SAME_STAGE
        return Local(
            ((pull * (observed - root)).sum(axis=(1, 2)) + (offset**2).sum(axis=1)) / 2,
            offset / _PRIOR_SPREAD - (slopes * pull[:, STAGE_OF]).sum(axis=2),
            curvature + np.diag(_PRIOR_SPREAD**-2),
        )

    return to_values(minimise(objective, prior.copy(), np.ones(len(LPA_KEYS), bool)).theta)
