"""Count how often a track record faults a true model for predicting worse than the mean.

python -m benchmarks.track_records
"""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np

from lpa_desk import api
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.analysis.warning.track_record import band_record
from lpa_desk.model.parameters import LPA_KEYS, ParameterSet
from lpa_desk.model.whole_animals import bottle_step

RUNS, SETTLING_STEPS = 1000, 60
SIZES = ((4, 3), (4, 10), (4, 40))  # cultures, and steps of each


def true_models() -> dict[str, ParameterSet]:
    """Return models whose larvae the mean predicts about as well as anything can, and one that cycles."""
    cycling = api.parameter_set(None, "sensitive-cls")
    rates = {"b": 5, "c_el": 0, "c_ea": 0.01, "c_pa": 0.01, "mu_l": 0.5, "mu_a": 0.5}
    flat = ParameterSet("flat", rates, "demographic", {"natural": (2, 0, 0, 0.3, 0, 0.05)})
    return {
        "Equilibrium, demographic noise": flat,
        "Equilibrium, environmental noise": replace(
            flat, noise="environmental", sigma={"natural": (0.6, 0, 0, 0.05, 0, 0.01)}
        ),
        "Equilibrium with few larvae": replace(flat, values=rates | {"c_ea": 0.05, "mu_a": 0.005}),
        "hunt-2001, control": api.parameter_set(None, "hunt-2001"),
        "sensitive-cls (a 2-cycle)": cycling,
    }


def simulated_steps(parameters: ParameterSet, cultures: int, steps: int, random: np.random.Generator) -> Steps:
    """Return the steps of unmanipulated cultures that have forgotten their start."""
    path = [np.tile([70.0, 35, 64], (cultures, 1))]
    noise = parameters.bench_noise(())
    for _ in range(SETTLING_STEPS + steps):
        path.append(bottle_step(path[-1], parameters.values, 20, noise, random))
    start, end = np.vstack(path[SETTLING_STEPS:-1]), np.vstack(path[SETTLING_STEPS + 1 :])
    step, culture = np.divmod(np.arange(len(start)), cultures)
    unknown = np.full((len(start), len(LPA_KEYS)), np.nan)
    counted = np.column_stack([end, unknown[:, 0]])
    return Steps(culture, 14 * (step + 1), start, np.full(len(start), 20.0), end, counted, unknown[:, :3], unknown)


def shares(parameters: ParameterSet, cultures: int, steps: int) -> str:
    """Return the shares of the runs in which some stage failed for its skill, and in which one was only in doubt."""
    random = np.random.default_rng(0)
    treatment = Mock(id=1)
    failed = doubted = 0
    for _ in range(RUNS):
        record = band_record(treatment, simulated_steps(parameters, cultures, steps, random), parameters)
        poor = [each for each in record.skill.values() if each.is_poor]
        has_failed = any(each.is_clear for each in poor)
        failed += has_failed
        doubted += bool(poor) and not has_failed
    return f"{failed / RUNS:.1%}, {doubted / RUNS:.1%}"


if __name__ == "__main__":
    print(f"| True model | {' | '.join(f'{cultures * steps} steps' for cultures, steps in SIZES)} |")
    for name, model in true_models().items():
        print(f"| {name} | {' | '.join(shares(model, *size) for size in SIZES)} |", flush=True)
