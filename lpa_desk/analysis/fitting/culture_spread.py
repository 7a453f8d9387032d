"""How much wider a fit's intervals must be where its cultures differ from each other.

The likelihood and the bootstrap take every step as independent. Where cultures have rates of their own, the culture is
the replicate, and the estimates are less sure than that. The fit is linearised here so that this can be measured.
"""

import numpy as np

from lpa_desk.analysis.fitting.between_cultures import (
    BetweenCultures,
    CultureBlock,
    StandardError,
    inverse_root,
    reduced_by_culture,
)
from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Floats
from lpa_desk.model.lpa import ADULTS, MU_A
from lpa_desk.support.grouping import grouped

# Where dead adults were counted, the fit takes mu_a from them alone. So heavy a weight does the same in the regression,
# and still carries the error of mu_a through to c_pa, which was fitted beside it.
_DEAD_WEIGHT = 1e3
_STEEPEST = 1e100  # on the log scale, a stage that is expected to be empty has slopes that cannot be squared


def culture_margins(problem: FitProblem, fit: Fit) -> dict[str, float]:
    """Return half the 95% interval, with the culture as the replicate, of each parameter in which cultures differ.

    The margin of b is that of its logarithm. mu_a from dead adults is not among these: see `Fit.death_margin`.
    """
    # An estimate on its bound stays there whichever cultures are drawn.
    moves = np.array([fit.standing[key] in ("estimated", "from dead adults") for key in fit.keys])
    blocks = {
        culture_id: block._replace(design=block.design * moves)
        for culture_id, block in linearised(problem, fit.theta).items()
    }
    if len(blocks) < 2 or not moves.any():
        return {}
    if not all(np.abs(block.design).max() < _STEEPEST for block in blocks.values()):
        return {}
    strata = [BetweenCultures(members) for members in _by_rules(problem.steps, blocks)]
    root = inverse_root(np.sum([each.information for each in strata], axis=0))
    margins = {}
    for key, weights in zip(fit.keys, root @ root.T, strict=True):
        if fit.standing[key] != "estimated":
            continue
        # The estimate is a weighted sum of the strata's own, so their variances add; the freedom is Welch's.
        sizes, freedoms = np.array([each.error(each.information @ weights) for each in strata]).T
        if sizes.any():
            error = StandardError(np.linalg.norm(sizes).item(), (sizes**2).sum() ** 2 / (sizes**4 / freedoms).sum())
            if error.exceeds(fit.error_in_theta(key)):
                margins[key] = error.margin
    return margins


def _by_rules(steps: Steps, blocks: dict[int, CultureBlock]) -> list[list[CultureBlock]]:
    """Group the cultures by the rates that rules set in them, with those that have no replicate joining the most.

    A repeat of the experiment would have the same rules, so a difference between rules does not make it less sure.
    """
    ids, places = np.unique(steps.culture_id, return_inverse=True)
    set_rates = np.full((len(ids), steps.set_rates.shape[1]), -1.0)
    np.fmax.at(set_rates, places, steps.set_rates)
    rules = dict(zip(ids.tolist(), map(tuple, set_rates.tolist()), strict=True))
    groups = grouped(blocks, rules.__getitem__).values()
    largest, *others = sorted(([blocks[each] for each in members] for members in groups), key=len, reverse=True)
    largest += [members[0] for members in others if len(members) == 1]
    return [largest, *(members for members in others if len(members) > 1)]


def linearised(problem: FitProblem, theta: Floats) -> dict[int, CultureBlock]:
    """Return, by culture id, the blocks of the linear regression that approximates the fit near `theta`."""
    living = _living_rows(problem, theta)
    cultures = [problem.sample.steps.culture_id.repeat(living.shape[1])]
    rows = [living.reshape(-1, living.shape[-1])]
    if problem.deaths:
        steps = problem.steps[np.isfinite(problem.steps.dead) & (problem.steps.start[:, ADULTS] > 0)]
        cultures.append(steps.culture_id)
        rows.append(_dead_rows(steps, theta))
    return reduced_by_culture(np.concatenate(cultures), np.vstack(rows))


def _living_rows(problem: FitProblem, theta: Floats) -> Floats:
    """Return the rows for the live counts, as (steps, stages, columns), weighted as the fit weights them."""
    sample, normal, stage_of = problem.sample, problem.normal, problem.space.stage_of
    in_stage = np.arange(3)[:, None] == stage_of
    if problem.settings.noise == "poisson-binomial":
        from lpa_desk.analysis.fitting.poisson_binomial import variances  # loads scipy

        (expected,), (slopes,) = normal.equations.evaluate(theta[None])
        weight = sample.informative.T / np.sqrt(np.maximum(variances(normal.equations, theta), 1e-6))
        residuals, slopes = (np.nan_to_num(sample.observed.T) - expected) * weight, slopes * weight[stage_of]
    else:
        (residuals,), (slopes,) = normal.residuals(theta[None])
    rows = np.concatenate([slopes.T[:, None] * in_stage, residuals.T[..., None]], axis=2)
    if problem.settings.method == "ml" and problem.settings.noise != "poisson-binomial":
        for group, sigma in zip(sample.groups, normal.sigmas(theta), strict=True):
            root = np.linalg.cholesky(sigma + np.diag(np.where(group.stages, 1e-9, 1)))
            rows[group.rows] = np.linalg.solve(root, rows[group.rows])
    return rows


def _dead_rows(steps: Steps, theta: Floats) -> Floats:
    """Return the rows for the dead adults, weighted so that least squares gives total dead over total adults."""
    dead, adults = steps.dead, steps.start[:, ADULTS]
    rows = np.zeros((len(steps), len(theta) + 1))
    rows[:, MU_A], rows[:, -1] = adults, dead - theta[MU_A] * adults
    return rows * (_DEAD_WEIGHT / np.sqrt(adults))[:, None]
