"""Measure how often `compare_models` finds each optional mechanism, when it is there and when it is not, and time it.

python -m benchmarks.mechanisms
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import side_by_side, within
from lpa_desk import api
from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.planning.simulated_bench import as_series, run_treatment
from lpa_desk.lab.values import Series
from lpa_desk.model.lpa import MECHANISM_KEYS
from lpa_desk.model.parameters import ParameterSet, published_sets
from lpa_desk.protocol.schedule import Schedule
from lpa_desk.protocol.states import State
from tests.conftest import SHARED_DATA
from tests.replay import bring_in_nagy

PRESENT = {"refuge": 0.03, "slow": 0.15, "fast": 0.15, "c_la": 0.003}
# Rounded from the fit of all four mechanisms to the Nagy Lab's pilot, whose cultures start from 20 adults.
NAGY_MECHANISMS = {"refuge": 0.0028, "slow": 0.24, "fast": 0.15, "c_la": 0.0009}
NAGY = ParameterSet(
    "nagy",
    {"b": 72, "c_el": 0, "c_ea": 0.11, "c_pa": 0.0002, "mu_l": 0.49, "mu_a": 0.12},
    "demographic",
    {"natural": [15.6, -0.7, -1.6, 1.9, 0.7, 4.1]},
)


@dataclass(frozen=True)
class Case:
    """A template's treatments, with each culture's rates times lognormal factors of its own, of deviation `unlike`."""

    name: str
    template: str
    cultures: int
    """In each treatment."""
    weeks: int
    unlike: float = 0.0
    beetles: ParameterSet = published_sets()["sensitive-cls"]
    start: State | None = None
    experiments: int = 100

    def simulate(self, mechanisms: dict[str, float], seed: int) -> list[Series]:
        random, design = np.random.default_rng(seed), replace(api.template(self.template), weeks=self.weeks)
        beetles = self.beetles
        plans = [replace(plan, cultures=("one",), start=self.start or plan.start) for plan in design.treatments]
        plans *= self.cultures
        runs = []
        for plan in plans:
            own = {key: rate * random.lognormal(0, self.unlike) for key, rate in beetles.values.items()} | mechanisms
            own["mu_l"] = np.clip(own["mu_l"], own.get("slow", 0) + own.get("fast", 0), 0.95)
            runs.append(run_treatment(plan, Schedule(None, self.weeks), replace(beetles, values=own), random))
        return as_series(replace(design, treatments=tuple(plans)), runs)


CASES = (
    Case("1 culture, 60 weeks", "unmanipulated", 1, 60),
    Case("4 cultures, 38 weeks", "unmanipulated", 4, 38),
    Case("24 unlike cultures, 18 weeks", "unmanipulated", 24, 18, unlike=0.15),
    Case(
        "Transitions, with log-scale noise", "transitions", 4, 36, beetles=published_sets()["ss-1997"], experiments=30
    ),
    Case("Hunt for chaos", "hunt-for-chaos", 3, 80, beetles=published_sets()["hunt-2001"], experiments=30),
)
SHORT_HUNT = replace(CASES[-1], weeks=30)
ALL_PRESENT = {"refuge": 0.03, "slow": 0.05, "fast": 0.1, "c_la": 0.003}  # slow and fast must fit within its mu_l
LIKE_NAGY = Case("Like the Nagy pilot", "unmanipulated", 24, 18, beetles=NAGY, start=State(0, 0, 20), experiments=30)


def share_chosen(case: Case, mechanisms: dict[str, float], experiments: int) -> dict[str, float]:
    """Return the share of experiments in which each mechanism is chosen, if the beetles have these."""
    chosen = [api.compare_models(api.steps_of(case.simulate(mechanisms, seed))).best for seed in range(experiments)]
    return {key: sum(key in best for best in chosen) / experiments for key in MECHANISM_KEYS}


def detection() -> None:
    print(f"| Design | The beetles have | {' | '.join(MECHANISM_KEYS)} |")
    alone = [{}, *({key: value} for key, value in PRESENT.items())]
    all_but = [{key: value for key, value in NAGY_MECHANISMS.items() if key != lacking} for lacking in (None, *PRESENT)]
    for case, mechanisms in [*product(CASES, alone), *product([LIKE_NAGY], [{}, *all_but])]:
        shares = " | ".join(f"{share:.0%}" for share in share_chosen(case, mechanisms, case.experiments).values())
        print(f"| {case.name} | {', '.join(mechanisms) or 'none'} | {shares} |", flush=True)


def coverage(case: Case, truth: dict[str, float], method: str, experiments: int) -> dict[str, float]:
    """Return the share of experiments in which each mechanism's 95% interval, by profile or bootstrap, holds it."""
    held = dict.fromkeys(truth, 0)
    for seed in range(experiments):
        steps = api.steps_of(case.simulate(truth, seed))
        problem = FitProblem(steps, api.FitSettings(method, mechanisms=tuple(truth)))
        fit = problem.solve()
        if method == "ml":
            intervals = {key: (each.low, each.high) for key, each in api.profiles(problem, fit).items()}
        else:
            intervals = dict(zip(truth, map(api.bootstrap(problem, fit, 200).interval, truth), strict=True))
        for key, value in truth.items():
            low, high = intervals[key]
            held[key] += low <= value <= high
    return {key: times / experiments for key, times in held.items()}


def speed(name: str, cultures: list[Series]) -> None:
    steps = api.steps_of(cultures)
    (choosing, _), (plain, _) = side_by_side(
        partial(api.compare_models, steps), lambda: api.assess(api.fit(steps), cultures, steps, [])
    )
    within(f"{name}: comparing models, against one plain fit with its assessment", choosing, plain)


if __name__ == "__main__":
    speed("Hunt for chaos, simulated", CASES[-1].simulate({}, 0))
    if SHARED_DATA.exists():
        with TemporaryDirectory() as folder, api.Lab.create(Path(folder) / "nagy.lpa", "benchmark") as lab:
            bring_in_nagy(lab, SHARED_DATA)
            speed("The Nagy Lab's pilot", api.experiment_series(lab, api.experiments(lab)[0].id))
    for method in ("ml", "cls"):
        print(method, coverage(SHORT_HUNT, ALL_PRESENT, method, 100), flush=True)
    detection()
