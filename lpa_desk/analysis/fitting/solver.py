"""The Levenberg-Marquardt method within bounds, run on a whole batch of problems at once.

A bootstrap or a profile is thousands of small fits that differ only in their data or in one fixed value.
Taking them together puts the loops inside numpy.
"""

from typing import NamedTuple, Protocol

import numpy as np

from lpa_desk.analysis.fitting.equations import LOWER, UPPER
from lpa_desk.model.arrays import Bools, Floats, Ints

_MOST_ITERATIONS = 300
TOLERANCE = 1e-12  # a search ends when the next step promises less than this share of the objective
_MOST_DAMPING = 1e10
_NO_LIMITS = np.empty((0, 0))
_MOST_PASSES = 4  # of finding the limits and bounds that hold a step back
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


def minimise(
    objective: Objective,
    start: Floats,
    free: Bools,
    bounds: Bounds = (LOWER, UPPER),
    limits: Floats = _NO_LIMITS,
    tolerance: float = TOLERANCE,
) -> Solution:
    """Minimise one problem from each row of `start`, changing only the parameters that are `free`.

    Besides the bounds, `limits @ theta` stays at or below 0. No column of `limits` may hold both signs.
    """
    theta = _feasible(start, free, bounds, limits)
    active = np.arange(len(theta))
    with np.errstate(all="ignore"):
        here = objective(theta, active)
        damping = np.full(len(theta), 1e-4)
        converged = np.zeros(len(theta), bool)
        for _ in range(_MOST_ITERATIONS):
            finite = np.isfinite(here.value[active]) & np.isfinite(here.curvature[active]).all(axis=(1, 2))
            active = active[finite]
            gradient = here.gradient[active]
            move = _move(theta[active], gradient, here.curvature[active], free, damping[active], bounds, limits)
            gain = -(move * gradient).sum(axis=1) * (1 + damping[active])
            # Once the damping has run out, rounding hides any further gain, so a looser test will do.
            stuck = damping[active] > _MOST_DAMPING
            done = gain < tolerance * (1 + np.abs(here.value[active])) * np.where(stuck, 1e4, 1)
            converged[active[done]] = True
            active, move = active[~done & ~stuck], move[~done & ~stuck]
            if not len(active):
                break
            trial = _feasible(theta[active] + move, free, bounds, limits)
            there = objective(trial, active)
            better = there.value < here.value[active]
            theta[active[better]] = trial[better]
            for kept, fresh in zip(here, there, strict=True):
                kept[active[better]] = fresh[better]
            damping[active] = np.maximum(damping[active] * np.where(better, 0.2, 10), 1e-10)
    return Solution(theta, here.value, converged)


def _feasible(theta: Floats, free: Bools, bounds: Bounds, limits: Floats) -> Floats:
    """Return `theta` within its bounds and limits. The free parameters give up a limit's excess as they have room."""
    lower, upper = bounds
    theta = np.clip(theta, lower, upper)
    for limit in limits:
        room = (np.where(limit > 0, lower, upper) - theta) * (free & (limit != 0))
        share = (theta @ limit) / np.maximum(-room @ limit, 1e-300)
        theta += room * share.clip(0, 1)[:, None]
    return theta


def _move(
    theta: Floats, gradient: Floats, curvature: Floats, free: Bools, damping: Floats, bounds: Bounds, limits: Floats
) -> Floats:
    """Return the damped Newton step. A parameter that the gradient pushes against its bound stays there.

    A step that would cross a limit is solved again, to end on it. That is the active-set method.
    """
    diagonal = np.diagonal(curvature, axis1=1, axis2=2)
    lower, upper = bounds
    blocked = ((theta <= lower) & (gradient > 0)) | ((theta >= upper) & (gradient < 0))
    reached = np.zeros((len(theta), len(limits)), bool)
    for _ in range(_MOST_PASSES):
        scale = np.where(free & ~blocked & (diagonal > 1e-200), diagonal, np.inf) ** -0.5
        scaled = curvature * scale[:, :, None] * scale[:, None, :] + damping[:, None, None] * np.eye(theta.shape[1])
        move = -scale * np.linalg.solve(scaled, (gradient * scale)[..., None])[..., 0]
        if not len(limits):
            break
        if reached.any():
            normals = limits * reached[..., None] * scale[:, None]
            pushes = np.linalg.solve(scaled, normals.swapaxes(1, 2))
            excess = (theta + move) @ limits.T * reached
            multipliers = np.linalg.pinv(np.nan_to_num(normals @ pushes), hermitian=True) @ excess[..., None]
            move -= scale * (pushes @ multipliers)[..., 0]
        crossing = ((theta + move) @ limits.T > 0) & ~reached
        leaving = (((theta <= lower) & (move < 0)) | ((theta >= upper) & (move > 0))) & reached.any(1, keepdims=True)
        if not (crossing.any() or leaving.any()):
            break
        reached |= crossing
        blocked |= leaving
    return move
