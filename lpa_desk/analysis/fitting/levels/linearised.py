"""A joint fit as a linear regression around its estimates, with a block of rows for each culture."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lpa_desk.analysis.fitting.equations import MU_A, STAGE_OF
from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.levels.between_cultures import CultureBlock
from lpa_desk.analysis.fitting.levels.joint import JointProblem, Level
from lpa_desk.analysis.fitting.poisson_binomial import variances
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Bools, Floats, Ints

_IN_STAGE = np.arange(3)[:, None] == STAGE_OF
# Where dead adults were counted they alone give mu_a. So heavy a weight does the same in a regression, and still
# carries their error through to the pupa eating that was fitted beside it.
_DEAD_WEIGHT = 1e3


def culture_blocks(joint: JointProblem, thetas: Floats, estimated: Bools) -> list[CultureBlock]:
    """Coefficients that are not `estimated` get a column of zeros."""
    blocks = []
    for level, theta, places in zip(joint.levels.values(), thetas, joint.places, strict=True):
        by_culture: dict[int, list[Floats]] = defaultdict(list)
        for cultures, rows in _rows(level, theta):
            for culture in np.unique(cultures):
                by_culture[culture].append(rows[cultures == culture].reshape(-1, 7))
        for parts in by_culture.values():
            # A rotation loses nothing that the regression uses, and leaves seven rows however long the culture ran.
            reduced = np.linalg.qr(np.vstack(parts)).R
            design = np.zeros((len(reduced), len(estimated)))
            design[:, places] = reduced[:, :-1]
            blocks.append(CultureBlock(design * estimated, reduced[:, -1]))
    return blocks


def _rows(level: Level, theta: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Cultures, and for each its rows: the six slopes and then the residual."""
    yield level.problem.sample.steps.culture_id, _living_rows(level.problem, theta)
    if level.problem.deaths:
        steps = level.steps[np.isfinite(level.steps.counted[:, 3]) & (level.steps.start[:, 2] > 0)]
        yield steps.culture_id, _dead_rows(steps, theta[MU_A])


def _living_rows(problem: FitProblem, theta: Floats) -> Floats:
    """(steps, stages, 7), weighted as the fit weights them."""
    sample, normal = problem.sample, problem.normal
    if problem.settings.noise == "poisson-binomial":
        (expected,), (slopes,) = normal.equations.evaluate(theta[None])
        weight = sample.informative.T / np.sqrt(np.maximum(variances(normal.equations, theta), 1e-6))
        residuals, slopes = (np.nan_to_num(sample.observed.T) - expected) * weight, slopes * weight[STAGE_OF]
    else:
        (residuals,), (slopes,) = normal.residuals(theta[None])
    rows = np.concatenate([slopes.T[:, None] * _IN_STAGE, residuals.T[..., None]], axis=2)
    if problem.settings.method == "ml" and problem.settings.noise != "poisson-binomial":
        for group, sigma in zip(sample.groups, normal.sigmas(theta), strict=True):
            root = np.linalg.cholesky(sigma + np.diag(np.where(group.stages, 1e-9, 1)))
            rows[group.rows] = np.linalg.solve(root, rows[group.rows])
    return rows


def _dead_rows(steps: Steps, mu_a: float) -> Floats:
    """Weighted so that least squares gives total dead over total adults."""
    dead, adults = steps.counted[:, 3], steps.start[:, 2]
    rows = np.zeros((len(steps), 7))
    rows[:, MU_A], rows[:, -1] = adults, dead - mu_a * adults
    return rows * (_DEAD_WEIGHT / np.sqrt(adults))[:, None]
