"""Comparing by likelihood: two groups of cultures, and the three noise models."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from lpa_desk.analysis.fitting.fit import Problem
from lpa_desk.analysis.fitting.result import NOISES, Fit, FitSettings
from lpa_desk.analysis.fitting.sample import exclusions
from lpa_desk.analysis.steps import Steps
from lpa_desk.errors import LpaError


class GroupTest(NamedTuple):
    statistic: float
    degrees_of_freedom: int
    p_value: float
    fits: tuple[Fit, Fit]

    def __str__(self) -> str:
        verdict = "differ in their parameters" if self.p_value < 0.05 else "show no sign of different parameters"
        p = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        return f"The two groups {verdict} (G² = {self.statistic:.2f}, {self.degrees_of_freedom} d.f., {p})."


class NoiseScore(NamedTuple):
    noise: str
    steps: int
    log_likelihood: float
    """Of the counts themselves: each transform's Jacobian is included."""
    parameters: int

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood


def compare_groups(steps: Steps, first: set[int], second: set[int], settings: FitSettings) -> GroupTest:
    """The likelihood-ratio test that two sets of cultures share their parameters. Each keeps its own Sigmas.

    Adult mortality comes from the live counts here, so that one likelihood covers every parameter.
    """
    if not first or not second or first & second:
        raise LpaError("The test needs two groups with no culture in common. Choose others.")
    settings = replace(settings, method="ml", use_dead=False)
    steps = steps[np.isin(steps.culture_id, [*first, *second])]
    in_second = np.isin(steps.culture_id, list(second))
    apart = Problem(steps[~in_second], settings).solve(), Problem(steps[in_second], settings).solve()
    together = Problem(steps, settings, part=in_second.astype(int)).solve()
    freedom = sum(len(each.estimates) for each in apart) - len(together.estimates)
    if freedom < 1:
        raise LpaError("These groups have no estimated parameter in common, so there is nothing to test.")
    statistic = max(0.0, 2 * (together.objective - sum(each.objective for each in apart)))
    return GroupTest(statistic, freedom, float(chdtrc(freedom, statistic)), apart)


def compare_noises(steps: Steps, settings: FitSettings) -> list[NoiseScore]:
    """Best first, by AIC on the steps that all three can use."""
    excluded = [mask for noise in NOISES for mask in exclusions(steps, noise).values()]
    shared = Problem(steps[~np.any(excluded, axis=0)], replace(settings, method="ml", noise="environmental"))
    scores = []
    for noise in NOISES:
        problem = Problem(shared.sample.steps, replace(settings, method="ml", noise=noise))
        fit = problem.solve()
        count, jacobian = len(fit.estimates), 0.0
        if noise != "poisson-binomial":
            count += sum(int(n := group.stages.sum()) * (int(n) + 1) // 2 for group in problem.sample.groups)
            jacobian = problem.normal.log_jacobian()
        scores.append(NoiseScore(noise, fit.steps, jacobian - fit.objective, count))
    return sorted(scores, key=lambda score: score.aic)
