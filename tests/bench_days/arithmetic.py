"""The published protocol, written apart from the code under test. None is a number that nobody counted."""

import math
from fractions import Fraction
from typing import NamedTuple

STAGES = ("L", "P", "A")
RATE_RULES = {"larval-adjustment": "L", "adult-mortality": "A", "recruitment": "A"}
"""With the stage that each sets."""
ADJUSTMENTS = ("add", "remove", "limit")
MOST_LARVAE_ORDERED = 1_000_000
"""A larval adjustment that asks for more than this is left out, with a warning."""


class Plan(NamedTuple):
    start: dict
    flour: list
    rules: list
    """As in a design file."""

    def flour_at(self, week):
        return self.flour[week // 2 % len(self.flour)]

    def only(self, kinds):
        return self._replace(rules=[rule for rule in self.rules if rule["kind"] in kinds])

    def rules_at(self, week):
        return [
            rule
            for rule in self.rules
            if rule["from_week"] <= week <= rule.get("to_week", week)
            and (week - rule["from_week"]) % rule.get("every_weeks", 2) == 0
        ]


class Sum(NamedTuple):
    counted: dict
    regulated: dict
    returned: dict
    flour: float
    applied: frozenset
    last: dict
    """What it took to have gone back a step before."""

    def sets(self, stage):
        """Whether a rule decides how many of this stage go back."""
        is_replaced = stage == "A" and "stock-replacement" in self.applied and self.counted["A"] != 0
        is_regulated = any(RATE_RULES.get(kind) == stage for kind in self.applied)
        return is_replaced or is_regulated or self.returned[stage] != self.counted[stage]


def work_out(plan, week, last, counted, planned=()):
    """`last` holds the L, P and A that went back a step ago, and F, their flour. It is empty if that was missed."""
    rules, applied = {rule["kind"]: rule for rule in plan.rules_at(week)}, set()
    L, P, A, F = map(last.get, "LPAF")
    state = {stage: counted[stage] for stage in STAGES}

    if (rule := rules.get("larval-adjustment")) and None not in (L, A, counted["L"]):
        eating = (rule["c_el"] - rule["natural_c_el"]) * L + (rule["c_ea"] - rule["natural_c_ea"]) * A
        larvae = counted["L"] * math.exp(-eating / (F / 20))
        if larvae <= MOST_LARVAE_ORDERED:
            state["L"] = half_up(larvae)
            applied.add("larval-adjustment")

    mortality, recruitment, dead = rules.get("adult-mortality"), rules.get("recruitment"), counted["dead"]
    needed = (A, *([] if mortality else [dead]), *([P] if recruitment else [counted["A"], dead]))
    if (mortality or recruitment) and None not in needed:
        survivors = half_up((1 - Fraction(str(mortality["mu_a"]))) * A) if mortality else A - dead
        if recruitment:
            recruits = half_up(P * math.exp(-recruitment["c_pa"] * A / (F / 20)))
        else:
            recruits = counted["A"] - (A - dead)
        state["A"] = max(0, survivors + recruits)
        applied |= rules.keys() & {"adult-mortality", "recruitment"}
    regulated = dict(state)

    for kind in rules.keys() & {"in-box", "out-box"}:
        if (inside := is_inside(state, rules[kind]["max_L"], rules[kind]["max_A"])) is not None:
            state["A"] += rules[kind]["add"] if inside == (kind == "in-box") else 0
            applied.add(kind)

    for rule in plan.rules_at(week):
        if rule["kind"] in ADJUSTMENTS and adjust(rule, state, regulated):
            applied.add(rule["kind"])

    if "stock-replacement" in rules and state["A"] is not None:
        applied.add("stock-replacement")

    for stage, change in planned:
        if state[stage] is not None:
            state[stage] = max(0, state[stage] + change)
    return Sum(dict(counted), regulated, state, plan.flour_at(week), frozenset(applied), dict(last))


def adjust(rule, state, regulated):
    """Apply an add, remove or limit rule to `state`. Gives False if a count that it needs is missing."""
    bounds = [(regulated[key[-1]], key[:3], bound) for key, bound in rule.get("when", {}).items()]
    if any(n is not None and (n < bound if end == "min" else n > bound) for n, end, bound in bounds):
        return True
    have = 0 if rule.get("share") == 1 else state[rule["stage"]]
    if have is None or any(n is None for n, _, _ in bounds):
        return False
    if rule["kind"] == "add":
        have += rule["number"]
    elif rule["kind"] == "remove":
        have -= min(have, rule["number"]) if "number" in rule else half_up(Fraction(str(rule["share"])) * have)
    else:
        have = sorted([rule.get("at_least", 0), have, rule.get("at_most", math.inf)])[1]
    state[rule["stage"]] = have
    return True


def is_inside(state, most_larvae, most_adults):
    """None where the counts do not tell."""
    if state["A"] is None or (state["A"] <= most_adults and state["L"] is None):
        return None
    return state["A"] <= most_adults and state["L"] <= most_larvae


def half_up(number):
    return math.floor(Fraction(number) + Fraction(1, 2))
