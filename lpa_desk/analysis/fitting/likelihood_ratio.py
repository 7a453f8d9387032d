"""The likelihood-ratio test of whether two groups of cultures share their parameters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.result import Fit, FitSettings
from lpa_desk.analysis.fitting.summary import SIGNIFICANT, p_text
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.support.errors import LpaError


class GroupTest(NamedTuple):
    statistic: float
    degrees_of_freedom: int
    p_value: float
    fits: tuple[Fit, Fit]

    def __str__(self) -> str:
        verdict = "differ in their parameters" if self.p_value < SIGNIFICANT else "show no sign of different parameters"
        p = p_text(self.p_value)
        return f"The two groups {verdict} (G² = {self.statistic:.2f}, {self.degrees_of_freedom} d.f., {p})."


def compare_groups(steps: Steps, first: set[int], second: set[int], settings: FitSettings) -> GroupTest:
    """Test whether two groups of cultures share their parameters. Each group keeps its own noise covariances.

    Args:
        steps: The steps of both groups.
        first: The ids of the first group's cultures.
        second: The ids of the second group's cultures.
        settings: The noise model and fixed values. The fits are by likelihood, and do not use the dead adults.

    Returns:
        The likelihood-ratio statistic, its degrees of freedom and p-value, and each group's own fit.
    """
    if not first or not second or first & second:
        raise LpaError("The test needs two groups with no culture in common. Choose others.")
    # Adult mortality comes from the live counts, so that one likelihood covers every parameter.
    settings = replace(settings, method="ml", use_dead=False)
    steps = steps[np.isin(steps.culture_id, [*first, *second])]
    in_second = np.isin(steps.culture_id, list(second))
    apart = FitProblem(steps[~in_second], settings).solve(), FitProblem(steps[in_second], settings).solve()
    together = FitProblem(steps, settings, part=in_second.astype(int)).solve()
    freedom = sum(len(each.estimates) for each in apart) - len(together.estimates)
    if freedom < 1:
        raise LpaError("These groups have no estimated parameter in common, so there is nothing to test.")
    statistic = max(0.0, 2 * (together.objective - sum(each.objective for each in apart)))
    return GroupTest(statistic, freedom, float(chdtrc(freedom, statistic)), apart)
