"""Time the kernels under add, remove and limit rules, and with the optional mechanisms, against the plain model.

python -m benchmarks.adjustments
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.measure import side_by_side, within
from lpa_desk import api
from lpa_desk.analysis.prediction.culture_models import schedule_of
from lpa_desk.model import iterate
from lpa_desk.model.system import Model
from lpa_desk.protocol.rule_text import parse_rule

PLAIN = api.model("hunt-2001", {"mu_a": 0.96, "c_pa": 0.35})
STATES = np.random.default_rng(0).uniform(1, 250, (65_536, 3))
RULES = {
    "a harvest every 4 weeks": ["kind=remove,stage=L,share=0.3,every_weeks=4"],
    "three rules at every census, one conditional": [
        "kind=add,stage=P,number=2",
        "kind=remove,stage=L,share=0.3",
        "kind=limit,stage=A,at_least=2,at_most=100,min_L=50",
    ],
}
MECHANISMS = {"refuge": 0.001, "slow": 0.01, "fast": 0.01, "c_la": 0.0001}
# The orbits are too short for any to be skipped as settled, so that every model takes the same number of steps.
WORKS: dict[str, Callable[[Model], object]] = {
    "Orbits": lambda model: iterate.advance(model, STATES, 190),
    "Noisy orbits": lambda model: iterate.noisy_orbits(model, STATES, 1, 0, discard=50),
    "Largest exponents": lambda model: iterate.lyapunov(model, STATES, 100, count=1),
    "Jacobians of 32 steps, as in Newton's method": lambda model: iterate.linearised(model, STATES, 32),
}


def main() -> None:
    models = {
        rules: replace(PLAIN, adjustments=schedule_of([parse_rule(line) for line in lines], 14))
        for rules, lines in RULES.items()
    }
    models["all four mechanisms"] = api.model("hunt-2001", PLAIN.values | MECHANISMS)
    for name, model in models.items():
        for what, work in WORKS.items():
            (ours, _), (plain, _) = side_by_side(partial(work, model), partial(work, PLAIN))
            within(f"{what}, {name}", ours, plain)


if __name__ == "__main__":
    main()
