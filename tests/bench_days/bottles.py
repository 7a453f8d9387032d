"""The physical bottles. Every animal in them is known here, whether or not anyone counts it."""

import datetime as dt
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from tests.bench_days.arithmetic import STAGES, Plan


class Move(NamedTuple):
    verb: str
    """ "remove", "add", "remove all", or "count in" for making a stage up to an exact number."""
    stage: str
    number: int = 0


def after(moves, animals):
    held = {stage: animals[stage] for stage in STAGES}
    for verb, stage, number in moves:
        if verb in ("remove all", "count in"):
            held[stage] = number
        elif held[stage] is not None:
            held[stage] = max(0, held[stage] + (number if verb == "add" else -number))
    return held


@dataclass
class Visit:
    """One opening of a bottle."""

    week: int
    date: dt.date
    found: dict
    counted: dict
    """What was found, less any stage that the technician did not count."""
    moves: list = field(default_factory=list)
    flour: float | None = None
    strayed: bool = False
    """Something was done that no order asked for."""

    @property
    def holds(self):
        return after(self.moves, self.found)

    @property
    def noted(self):
        """What the technician's own notes say went back."""
        return after(self.moves, self.counted)

    def touched(self, stage):
        return any(move.stage == stage for move in self.moves)

    def spill(self, stage):
        self.moves.append(Move("count in", stage, (self.holds[stage] + 1) // 2))
        self.strayed = True


@dataclass
class Bottle:
    name: str
    plan: Plan
    visits: dict = field(default_factory=dict)

    @property
    def last_visit(self):
        return self.visits[max(self.visits)]

    def set_up(self, date):
        empty = dict.fromkeys((*STAGES, "dead"), 0)
        self.visits[0] = Visit(0, date, empty, empty)
        return self.visits[0]

    def open(self, week, date, random):
        before = self.last_visit
        before.flour = before.flour or self.plan.flour_at(before.week)
        found = before.holds
        for _ in range(before.week, week, 2):
            found = _two_weeks_on(found, before.flour, random)
        counted = {key: None if random.random() < 0.05 else number for key, number in found.items()}
        if all(counted[stage] is None for stage in STAGES):
            counted = dict(found)
        self.visits[week] = Visit(week, date, found, counted)
        return self.visits[week]


def _two_weeks_on(animals, flour, random):
    """Roughly the LPA model. A pupa is always found, so that no culture dies out."""
    L, P, A, V = animals["L"], animals["P"], animals["A"], flour / 20
    dead = round(A * random.uniform(0, 0.2))
    return {
        "L": round(9 * A * math.exp(-0.0085 * (L + A) / V) * random.uniform(0.7, 1.3)),
        "P": 1 + round(L * random.uniform(0.4, 0.6)),
        "A": A - dead + round(P * math.exp(-0.018 * A / V)),
        "dead": dead,
    }


def draw_bottles(random, names):
    """Neighbours sometimes share a plan, as replicates do."""
    bottles = []
    for name in names:
        bottles.append(Bottle(name, bottles[-1].plan if bottles and random.random() < 0.2 else draw_plan(random)))
    return bottles


def draw_plan(random):
    choose = random.choice
    rules = [
        {"kind": "larval-adjustment", "c_el": choose([0.1, 0.015]), "c_ea": 0.01}
        | {"natural_c_el": 0.01199, "natural_c_ea": 0.01211},
        {"kind": "adult-mortality", "mu_a": choose([0.1, 0.5, 0.9, 0.96])},
        {"kind": "recruitment", "c_pa": choose([0, 0.01, 0.05, 0.35])},
        {"kind": choose(["in-box", "out-box"]), "max_L": 150, "max_A": choose([3, 60]), "add": choose([3, 10])},
        {"kind": "stock-replacement", "every_weeks": choose([2, 4, 6])},
    ]
    weeks = [{"from_week": 2}] * 4 + [{"from_week": 6}, {"from_week": 4, "to_week": 10}]
    chosen = random.sample(rules, choose([0, 1, 1, 2, 2, 3, 4, 5]))
    chosen += [_draw_adjustment(random) for _ in range(choose([0, 0, 1, 2, 3]))]
    return Plan(
        dict(zip(STAGES, choose([(250, 5, 100), (150, 0, 150), (70, 35, 15)]), strict=True)),
        choose([[20], [28, 12], [32, 8], [20, 12.5, 30]]),
        [rule | choose(weeks) for rule in chosen],
    )


def _draw_adjustment(random):
    """None takes the last pupa, so that no culture dies out."""
    choose, stage = random.choice, random.choice(STAGES)
    amounts = [("add", {"number": choose([1, 100])}), ("remove", {"share": choose([0.1, 0.3])})]
    amounts += [("limit", limits) for limits in ({"at_least": 20}, {"at_most": 60}, {"at_least": 20, "at_most": 100})]
    if stage != "P":
        amounts += [("remove", {"number": 25}), ("remove", {"share": choose([0.5, 1])})]
    kind, amount = choose(amounts)
    when = choose([{}, {}, {"when": {"min_L": 50}}, {"when": {"max_P": 100, "max_A": 80}}])
    return {"kind": kind, "stage": stage} | amount | when | choose([{}, {}, {"every_weeks": 4}])
