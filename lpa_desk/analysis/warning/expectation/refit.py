"""Refitting the model to recent counts, with a normal prior so that a few steps cannot carry it far."""

from dataclasses import replace

import numpy as np

from lpa_desk.analysis.fitting.equations import Equations, to_theta, to_values
from lpa_desk.analysis.fitting.solver import Local, minimise
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.lpa import expected as expected_step

_TYPICAL_ERROR = np.array([2.0, 1.5, 0.7])  # of each stage's square root; larger values favour the prior
_FLOOR = 0.25  # keeps the slope of the square root finite where nothing is expected


def refit(steps: Steps, weights: Floats, toward: Floats, mechanisms: tuple[str, ...] = ()) -> Floats:
    """Return the natural rates that best give the counted stages, as a row of values for each row of step `weights`.

    This is penalised least squares on square roots, with the prior centred on the values `toward`.
    """
    prior = np.broadcast_to(to_theta(toward), (len(weights), len(toward)))
    start = np.nan_to_num(steps.start)
    equations = Equations(replace(steps, start=start, set_rates=np.full_like(steps.set_rates, np.nan)), mechanisms)
    space = equations.space
    spread = np.array([parameter.spread for parameter in space.parameters])
    # A stage can be used where it was counted, and so were the stages that its equation starts from.
    usable = np.isfinite(steps.counted_living + expected_step(steps.start, dict.fromkeys(space.keys, 0.0))).T
    observed = np.sqrt(np.nan_to_num(steps.counted_living.T) + _FLOOR)
    precision = weights[:, None] * usable / _TYPICAL_ERROR[:, None] ** 2

    def objective(theta: Floats, members: Ints) -> Local:
        expected, slopes = equations.evaluate(theta)
        root = np.sqrt(expected + _FLOOR)
        offset = (theta - prior[members]) / spread
        pull = precision[members] * (observed - root)
        slopes /= 2 * root[:, space.stage_of]
        curvature = (slopes * precision[members][:, space.stage_of]) @ slopes.swapaxes(1, 2) * space.same_stage
        return Local(
            ((pull * (observed - root)).sum(axis=(1, 2)) + (offset**2).sum(axis=1)) / 2,
            offset / spread - (slopes * pull[:, space.stage_of]).sum(axis=2),
            curvature + np.diag(spread**-2),
        )

    return to_values(minimise(objective, prior.copy(), np.ones(len(toward), bool), space.bounds, space.limits).theta)
