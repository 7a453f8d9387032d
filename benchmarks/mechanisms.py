"""Measure how often `compare_models` finds each optional mechanism, when it is there and when it is not, and time it.

python -m benchmarks.mechanisms [EXPERIMENTS]
"""

import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import side_by_side, within
from lpa_desk import api
from lpa_desk.analysis.planning.simulated_bench import as_series, run_treatment
from lpa_desk.lab.values import Series
from lpa_desk.model.lpa import MECHANISM_KEYS
from lpa_desk.protocol.schedule import Schedule
from tests.conftest import SHARED_DATA
from tests.replay import bring_in_nagy

EXPERIMENTS = 100
PRESENT = {"refuge": 0.03, "slow": 0.15, "fast": 0.15, "c_la": 0.003}


@dataclass(frozen=True)
class Case:
    """A template's treatments, with each culture's rates times lognormal factors of its own, of deviation `unlike`."""

    name: str
    template: str
    cultures: int
    """In each treatment."""
    weeks: int
    unlike: float = 0.0
    beetles: str = "sensitive-cls"

    def simulate(self, mechanisms: dict[str, float], seed: int) -> list[Series]:
        random, design = np.random.default_rng(seed), replace(api.template(self.template), weeks=self.weeks)
        beetles = api.parameter_set(None, self.beetles)
        plans = [replace(plan, cultures=("one",)) for plan in design.treatments for _ in range(self.cultures)]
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
    Case("Transitions, with log-scale noise", "transitions", 4, 36, beetles="ss-1997"),
    Case("Hunt for chaos", "hunt-for-chaos", 3, 80, beetles="hunt-2001"),
)


def share_chosen(case: Case, mechanisms: dict[str, float], experiments: int) -> dict[str, float]:
    """Return the share of experiments in which each mechanism is chosen, if the beetles have these."""
    chosen = [api.compare_models(api.steps_of(case.simulate(mechanisms, seed))).best for seed in range(experiments)]
    return {key: sum(key in best for best in chosen) / experiments for key in MECHANISM_KEYS}


def detection(experiments: int) -> None:
    print(f"| Design | The beetles have | {' | '.join(MECHANISM_KEYS)} |")
    for case in CASES:
        for mechanisms in ({}, *({key: value} for key, value in PRESENT.items())):
            shares = " | ".join(f"{share:.0%}" for share in share_chosen(case, mechanisms, experiments).values())
            print(f"| {case.name} | {', '.join(mechanisms) or 'none'} | {shares} |", flush=True)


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
    detection(int(sys.argv[1]) if sys.argv[1:] else EXPERIMENTS)
