"""The Levenberg-Marquardt method within bounds, run on a whole batch of problems at once.

A bootstrap or a profile is thousands of small fits that differ only in their data or in one fixed value.
Taking them together puts the loops inside numpy.
"""

from typing import NamedTuple, Protocol

import numpy as np

from lpa_desk.analysis.fitting.equations import LOWER, UPPER
from lpa_desk.model.arrays import Bools, Floats, Ints

_MOST_ITERATIONS = 300
_TOLERANCE = 1e-12  # a search ends when the next step promises less than this share of the objective
_MOST_DAMPING = 1e10
Bounds = tuple[Floats, Floats]


class Local(NamedTuple):
    """An objective's value and derivatives at each parameter vector. `curvature` is positive semi-definite."""

    value: Floats
    gradient: Floats
    curvature: Floats


class Objective(Protocol):
    def __call__(self, theta: Floats, members: Ints) -> Local:
        """Evaluate the objective at each vector. `members` says which problems of the batch they belong to."""


class Solution(NamedTuple):
    theta: Floats
    value: Floats
    converged: Bools


def minimise(objective: Objective, start: Floats, free: Bools, bounds: Bounds = (LOWER, UPPER)) -> Solution:
    """Minimise one problem from each row of `start`, changing only the parameters that are `free`."""
    theta = np.clip(start, *bounds)
    active = np.arange(len(theta))
    with np.errstate(all="ignore"):
        here = objective(theta, active)
        damping = np.full(len(theta), 1e-4)
        converged = np.zeros(len(theta), bool)
        for _ in range(_MOST_ITERATIONS):
            finite = np.isfinite(here.value[active]) & np.isfinite(here.curvature[active]).all(axis=(1, 2))
            active = active[finite]
            gradient = here.gradient[active]
            move = _move(theta[active], gradient, here.curvature[active], free, damping[active], bounds)
            gain = -(move * gradient).sum(axis=1) * (1 + damping[active])
            # Once the damping has run out, rounding hides any further gain, so a looser test will do.
            stuck = damping[active] > _MOST_DAMPING
            done = gain < _TOLERANCE * (1 + np.abs(here.value[active])) * np.where(stuck, 1e4, 1)
            converged[active[done]] = True
            active, move = active[~done & ~stuck], move[~done & ~stuck]
            if not len(active):
                break
            trial = np.clip(theta[active] + move, *bounds)
            there = objective(trial, active)
            better = there.value < here.value[active]
            theta[active[better]] = trial[better]
            for kept, fresh in zip(here, there, strict=True):
                kept[active[better]] = fresh[better]
            damping[active] = np.maximum(damping[active] * np.where(better, 0.2, 10), 1e-10)
    return Solution(theta, here.value, converged)


def _move(theta: Floats, gradient: Floats, curvature: Floats, free: Bools, damping: Floats, bounds: Bounds) -> Floats:
    """Return the damped Newton step. A parameter that the gradient pushes against its bound stays there."""
    diagonal = np.diagonal(curvature, axis1=1, axis2=2)
    lower, upper = bounds
    blocked = ((theta <= lower) & (gradient > 0)) | ((theta >= upper) & (gradient < 0))
    scale = np.where(free & ~blocked & (diagonal > 1e-200), diagonal, np.inf) ** -0.5
    scaled = curvature * scale[:, :, None] * scale[:, None, :] + damping[:, None, None] * np.eye(theta.shape[1])
    return -scale * np.linalg.solve(scaled, (gradient * scale)[..., None])[..., 0]
