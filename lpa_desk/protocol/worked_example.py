"""Worked examples of rules on an imaginary bottle. They are computed by the arithmetic that the bench uses."""

import math

from lpa_desk.protocol.apply import instruct
from lpa_desk.protocol.instruction import in_past_tense
from lpa_desk.protocol.rules import Orders, Protocol, Rule
from lpa_desk.protocol.schedule import week_name
from lpa_desk.protocol.states import Bottle, Counts, State
from lpa_desk.protocol.worksheet import STANDARD_FLOUR_G

_PREVIOUS = Bottle(State(20, 40, 50), STANDARD_FLOUR_G)
_USUAL_COUNTS = Counts(120, 80, 70, 5)


def example_of_rule(rule: Rule) -> list[str]:
    """Return the lines of an example of one rule, with counts at which it does something."""
    counted = rule.definition.example_counts(rule.settings, _USUAL_COUNTS)
    return example_of_census(Orders({rule.kind: rule}, STANDARD_FLOUR_G), counted)


def example_of_flour(protocol: Protocol, interval_days: int) -> str:
    """Return a culture's flour at set-up, at the first two censuses, and at the first replacement of kept flour."""
    if protocol.random_flour is None and protocol.fresh_flour is None and len(protocol.flour_g) == 1:
        return ""
    steps = {0, 1, 2}
    if protocol.fresh_flour:
        steps.add(math.ceil(protocol.fresh_flour.every_weeks * 7 / interval_days))
    own = protocol.for_culture(1, 1)
    days = [step * interval_days for step in sorted(steps)]
    lines = (f"{week_name(day).capitalize()}: {own.orders(day, interval_days).flour_words}" for day in days)
    caveat = " Each real culture draws its own amounts." if protocol.random_flour else ""
    return "\n".join([f"Example for one culture.{caveat}", *lines])


def example_of_census(orders: Orders, counted: Counts = _USUAL_COUNTS) -> list[str]:
    """Return the lines of an example of these rules together: the counts, the arithmetic and the outcome."""
    rules_only = Orders(orders.rules, STANDARD_FLOUR_G)
    instruction = instruct(rules_only, _PREVIOUS, counted)
    about_flour = instruct(Orders({}, STANDARD_FLOUR_G), _PREVIOUS, counted).working
    if any(rule.definition.regulates for rule in orders.in_turn):
        counts = f"Say {_PREVIOUS.returned} went back last time, and you now count {counted.in_words}."
    else:
        counts = f"Say you count {counted.living}."
    moves = in_past_tense(step for step in instruction.steps if step.stage) or "no animals moved"
    return [
        counts,
        *(line for line in instruction.working if line not in about_flour),
        *instruction.warnings,
        f"Result: {moves}. The bottle then holds {instruction.returned}.",
    ]
