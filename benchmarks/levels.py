"""The size and power of the test between levels, and how often its intervals cover: python -m benchmarks.levels

All counts are simulated. The likelihood-ratio test of two groups, which takes steps as independent, stands beside it.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from lpa_desk import api
from lpa_desk.analysis.fitting.levels.comparison import compare_levels
from lpa_desk.analysis.planning.simulated_bench import as_series, run_treatment
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.protocol.schedule import Schedule

EXPERIMENTS = 400


@dataclass(frozen=True)
class Case:
    """Each culture's rates are its level's, times a lognormal factor of its own with the deviation `unlike`."""

    name: str
    vary: tuple[str, ...]
    cultures: tuple[int, ...] = (4, 4)
    change: dict[str, float] = field(default_factory=dict)
    """Factors on the last level's rates."""
    unlike: float = 0.0
    beetles: str = "sensitive-cls"
    settings: api.FitSettings = field(default_factory=api.FitSettings)
    template: str = "unmanipulated"
    """Its treatments are the levels, in turn."""

    def rates(self, level: int) -> dict[str, float]:
        change = self.change if level == len(self.cultures) - 1 else {}
        return {key: value * change.get(key, 1) for key, value in api.parameter_set(None, self.beetles).values.items()}

    def simulate(self, seed: int) -> tuple[Steps, dict[int, str]]:
        random, design = np.random.default_rng(seed), api.template(self.template)
        beetles, schedule = api.parameter_set(None, self.beetles), Schedule(None, design.weeks)
        plans, runs = [], []
        for level, count in enumerate(self.cultures):
            plan = replace(design.treatments[level % len(design.treatments)], name=str(level), cultures=("one",))
            for _ in range(count):
                own = {key: rate * random.lognormal(0, self.unlike) for key, rate in self.rates(level).items()}
                own["mu_l"] = min(own["mu_l"], 0.95)
                plans.append(plan)
                runs.append(run_treatment(plan, schedule, replace(beetles, values=own), random))
        cultures = as_series(replace(design, treatments=tuple(plans)), runs)
        return api.steps_of(cultures), {series.culture.id: series.treatment.name for series in cultures}


LOG = api.FitSettings("ml", "environmental")
CHANCE_ALONE = api.FitSettings("ml", "poisson-binomial")
CASES = (
    Case("c_pa, like cultures", ("c_pa",)),
    Case("c_pa", ("c_pa",), (3, 3), unlike=0.15),
    Case("b", ("b",), unlike=0.15),
    Case("mu_l", ("mu_l",), (3, 9), unlike=0.15),
    Case("mu_a, from the dead", ("mu_a",), unlike=0.15),
    Case("All six", (), unlike=0.15),
    Case("mu_l", ("mu_l",), (3,) * 6, unlike=0.15),
    Case("b, log-scale noise fitted as demographic", ("b",), unlike=0.15, beetles="sensitive-ml"),
    Case("c_ea, demographic noise fitted on the log scale", ("c_ea",), unlike=0.15, settings=LOG),
    Case("mu_l, demographic noise fitted as Poisson-binomial", ("mu_l",), unlike=0.15, settings=CHANCE_ALONE),
    Case("c_ea, levels under different rules", ("c_ea",), (4,) * 6, {}, 0.15, "ss-1997", LOG, "transitions"),
    Case("mu_l, levels under different rules", ("mu_l",), (3,) * 8, beetles="hunt-2001", template="hunt-for-chaos"),
    Case("mu_l 20% higher, like cultures", ("mu_l",), (3, 3), {"mu_l": 1.2}),
    Case("mu_l 20% higher, like cultures", ("mu_l",), (4, 4), {"mu_l": 1.2}),
    Case("b 30% lower, like cultures", ("b",), (3, 3), {"b": 0.7}),
    Case("c_pa 50% higher, like cultures", ("c_pa",), (4, 4), {"c_pa": 1.5}),
    Case("c_pa doubled", ("c_pa",), (3, 3), {"c_pa": 2}, unlike=0.15),
    Case("All six, with c_pa doubled", (), (4, 4), {"c_pa": 2}, unlike=0.15),
)


def measure(case: Case, experiments: int = EXPERIMENTS) -> tuple[float, float]:
    """Measure the share of experiments with p under 0.05, and of the levels' intervals that hold the true rate."""
    rejected, covered = [], []
    for seed in range(experiments):
        found = compare_levels(*case.simulate(seed), case.vary, case.settings, validate=False)
        rejected.append(found.p_value is not None and found.p_value < 0.05)
        for level, intervals in found.intervals.items():
            truth = case.rates(int(level))
            covered += [
                intervals[key][0] <= truth[key] <= intervals[key][1] for key in found.varied if key in intervals
            ]
    return float(np.mean(rejected)), float(np.mean(covered))


def likelihood_ratio_size(case: Case) -> float:
    rejected = []
    for seed in range(EXPERIMENTS):
        steps, level_of = case.simulate(seed)
        first = {culture for culture, level in level_of.items() if level == "0"}
        rejected.append(api.compare_groups(steps, first, level_of.keys() - first, case.settings).p_value < 0.05)
    return float(np.mean(rejected))


if __name__ == "__main__":
    print(f"| Varied | Cultures | p < 0.05 in {EXPERIMENTS} | Intervals cover |")
    for case in CASES:
        rejected, covered = measure(case)
        print(f"| {case.name} | {', '.join(map(str, case.cultures))} | {rejected:.1%} | {covered:.0%} |", flush=True)
    print(f"The likelihood ratio, with no difference: {likelihood_ratio_size(Case('All six', (), unlike=0.15)):.0%}")
