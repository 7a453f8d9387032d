"""The intervals and tests of a joint fit, from a linear regression that approximates it near its estimates."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lpa_desk.analysis.fitting.equations import to_values
from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.levels.between_cultures import BetweenCultures, CultureBlock
from lpa_desk.analysis.fitting.levels.joint import JointProblem, Level
from lpa_desk.analysis.fitting.poisson_binomial import variances
from lpa_desk.analysis.fitting.profile import binomial_interval
from lpa_desk.analysis.fitting.result import FROM_DATA
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.lpa import ADULTS, MU_A
from lpa_desk.support.grouping import grouped

FEWEST_CULTURES = 2
# Where dead adults were counted, the fit takes mu_a from them alone. So heavy a weight does the same in the regression,
# and still carries the error of mu_a through to c_pa, which was fitted beside it.
_DEAD_WEIGHT = 1e3


def culture_blocks(joint: JointProblem, thetas: Floats, estimated: Bools) -> list[CultureBlock]:
    """Linearise the joint fit at `thetas`. Coefficients that are not `estimated` get a column of zeros."""
    blocks = []
    for level, theta, places in zip(joint.levels.values(), thetas, joint.places, strict=True):
        by_culture: dict[int, list[Floats]] = defaultdict(list)
        for cultures, rows in _rows(level, theta):
            for culture in np.unique(cultures):
                by_culture[culture].append(rows[cultures == culture].reshape(-1, rows.shape[-1]))
        for parts in by_culture.values():
            # The R of a QR decomposition gives the same regression in a few rows, however long the culture ran.
            reduced = np.linalg.qr(np.vstack(parts)).R
            design = np.zeros((len(reduced), len(estimated)))
            design[:, places] = reduced[:, :-1]
            blocks.append(CultureBlock(design * estimated, reduced[:, -1]))
    return blocks


def _rows(level: Level, theta: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Yield culture ids and their regression rows. A row holds each parameter's slope, and then the residual."""
    yield level.problem.sample.steps.culture_id, _living_rows(level.problem, theta)
    if level.problem.deaths:
        steps = level.steps[np.isfinite(level.steps.dead) & (level.steps.start[:, ADULTS] > 0)]
        yield steps.culture_id, _dead_rows(steps, theta)


def _living_rows(problem: FitProblem, theta: Floats) -> Floats:
    """Return the rows for the live counts, as (steps, stages, columns), weighted as the fit weights them."""
    sample, normal, stage_of = problem.sample, problem.normal, problem.space.stage_of
    in_stage = np.arange(3)[:, None] == stage_of
    if problem.settings.noise == "poisson-binomial":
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


class Evidence:
    """A joint fit's intervals and tests. An estimate that rests on one culture has no interval, and is not tested."""

    def __init__(self, joint: JointProblem, thetas: Floats) -> None:
        self._joint, self._keys = joint, joint.space.keys
        self._coefficients = joint.coefficients(thetas)
        sources = np.array(joint.standings(thetas))
        is_shared = np.isin(np.arange(len(sources)), joint.places[0][joint.places[0] == joint.places[-1]])
        # A shared parameter that the data push against its bound stays there whichever cultures are drawn.
        moves = (joint.free | (sources == "from dead adults")) & ~(is_shared & (sources == "on its bound"))
        blocks = culture_blocks(joint, thetas, moves)
        cultures = np.sum([block.design.any(axis=0) for block in blocks], axis=0)
        self._testable = np.isin(sources, FROM_DATA) & (cultures >= FEWEST_CULTURES)
        self._between = BetweenCultures(blocks)

    def intervals(self) -> dict[str, dict[str, list[float]]]:
        """Return the 95% intervals as [low, high], by level and parameter."""
        found = {place: self._interval(place) for place in np.flatnonzero(self._testable).tolist()}
        return {
            name: {key: found[place] for key, place in zip(self._keys, places, strict=True) if place in found}
            for name, places in zip(self._joint.levels, self._joint.places.tolist(), strict=True)
        }

    def p_value(self, keys: list[str]) -> float | None:
        """Test that none of these parameters differs between levels. Return None if no two levels can be compared."""
        unit = np.eye(len(self._coefficients))
        contrasts = []
        for key in keys:
            places = [
                place for place in np.unique(self._joint.places[:, self._keys.index(key)]) if self._testable[place]
            ]
            contrasts += [unit[place] - unit[places[0]] for place in places[1:]]
        return self._between.p_value(np.array(contrasts), self._coefficients) if contrasts else None

    def families(self, keys: list[str]) -> list[list[str]]:
        """Group the parameters by equation. Those of one equation trade off, so they are tested together."""

        def equation(key: str) -> int | str:
            return (
                "dead adults"
                if key == "mu_a" and self._joint.deaths
                else self._joint.space.stage_of[self._keys.index(key)]
            )

        return list(grouped(keys, equation).values())

    def _interval(self, place: int) -> list[float]:
        index = self._joint.parameter[place]
        margin = self._between.margin(np.eye(len(self._coefficients))[place])
        ends = np.zeros((2, len(self._keys)))
        ends[:, index] = self._coefficients[place] + np.array([-margin, margin])
        low, high = to_values(ends.clip(*self._joint.space.bounds))[:, index].tolist()
        if deaths := self._joint.deaths.get(place):
            # Cultures that agree exactly, as with no deaths at all, are still no surer than a binomial count.
            binomial_low, binomial_high = binomial_interval(*deaths)
            return [min(low, binomial_low), max(high, binomial_high)]
        return [low, high]
