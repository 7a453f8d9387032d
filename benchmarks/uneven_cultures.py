"""Measure how often intervals cover when cultures differ, and how often a change over time is found.

python -m benchmarks.uneven_cultures [coverage | drift]
"""

import sys
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from lpa_desk import api
from lpa_desk.analysis.fitting.between_cultures import StandardError
from lpa_desk.analysis.fitting.drift import find_drifts
from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.summary import Intervals
from tests.uneven_cultures import RATES, uneven_steps

STUDIES = 200
SOME_RUN_LONG = [40] * 21 + [212] * 3


def coverage(cultures: int, between: float, method: str) -> None:
    """Print each rate's coverage, without the widening and with it. The truth is a fit to 5,000 such cultures."""
    settings = api.FitSettings(method)
    truth = api.fit(uneven_steps(STUDIES, [18] * 5000, between), settings).point

    def covered(seed: int) -> list[bool]:
        problem = FitProblem(uneven_steps(seed, [18] * cultures, between), settings)
        fit = problem.solve()
        if method == "ml":
            intervals = Intervals.of(fit, api.profiles(problem, fit), None)
        else:
            intervals = Intervals.of(fit, {}, api.bootstrap(problem, fit, 200, seed))
        found = intervals.binomial | intervals.profile | intervals.bootstrap
        return [key in found and found[key][0] <= truth[key] <= found[key][1] for key in RATES]

    with patch.object(StandardError, "exceeds", return_value=False):
        plain = np.mean([covered(seed) for seed in range(STUDIES)], axis=0)
    widened = np.mean([covered(seed) for seed in range(STUDIES)], axis=0)
    shares = " | ".join(f"{100 * first:.0f} → {100 * second:.0f}" for first, second in zip(plain, widened, strict=True))
    print(f"| {cultures} | {between:.0%} | {'Profile' if method == 'ml' else 'Bootstrap'} | {shares} |", flush=True)


def alarms(case: str, censuses: list[int], key: str = "", settings: Any = None, **beetles: Any) -> None:
    """Print how often any change is reported and, if `key` did change, how often it is named."""
    found = []
    for seed in range(STUDIES):
        steps = uneven_steps(seed, censuses, **beetles)
        found.append([drift.key for drift in find_drifts(steps, api.fit(steps, settings).parameter_set("fit"))])
    named = f"{np.mean([key in keys for keys in found]):.1%}" if key else ""
    print(f"| {case} | {np.mean([bool(keys) for keys in found]):.1%} | {named} |", flush=True)


def drift() -> None:
    usual = [20] * 12
    alarms("1 culture of 100 censuses", [100])
    alarms("4 of 18", [18] * 4)
    alarms("12 of 20", usual)
    alarms("12 of 20, differing by 20%", usual, between=0.2)
    alarms("21 of 40 and 3 of 212, differing by 20%", SOME_RUN_LONG, between=0.2)
    alarms("12 of 20, with half the noise shared by each day's bottles", usual, shared_days=0.5)
    alarms("12 of 20, with noise that carries over (0.4)", usual, carry_over=0.4)
    alarms("3 of 100, with noise that carries over (0.4)", [100] * 3, carry_over=0.4)
    alarms("12 of 20, with slow larvae that the fit lacks", usual, slow=0.3)
    alarms("The same, fitted with them", usual, settings=replace(api.FitSettings(), mechanisms=["slow"]), slow=0.3)
    alarms("12 of 20: mu_l falls by 20% halfway", usual, "mu_l", change=lambda t: {"mu_l": 1 - 0.2 * (t > 10)})
    alarms("12 of 20: b falls steadily by 40%", usual, "b", change=lambda t: {"b": 1 - 0.02 * t})
    alarms("12 of 20: mu_a doubles halfway", usual, "mu_a", change=lambda t: {"mu_a": 1 + (t > 10)})
    alarms("4 of 18: mu_l falls by 20% halfway", [18] * 4, "mu_l", change=lambda t: {"mu_l": 1 - 0.2 * (t > 9)})
    alarms(
        "21 of 40 and 3 of 212, differing by 20%: mu_l falls by 10% after the 40th",
        SOME_RUN_LONG,
        "mu_l",
        between=0.2,
        change=lambda t: {"mu_l": 1 - 0.1 * (t > 40)},
    )


if __name__ == "__main__":
    if "drift" not in sys.argv:
        for cultures, between in ((4, 0), (12, 0), (4, 0.2), (12, 0.2), (24, 0.2)):
            coverage(cultures, between, "cls")
        for cultures, between in ((4, 0), (4, 0.2), (12, 0.2)):
            coverage(cultures, between, "ml")
    if "coverage" not in sys.argv:
        drift()
