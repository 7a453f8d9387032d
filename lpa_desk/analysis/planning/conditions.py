"""What sets a treatment apart from the others of its design, and which treatments lie next to it."""

from dataclasses import dataclass
from itertools import permutations
from typing import Any

from lpa_desk.analysis.prediction.forecast import box_of
from lpa_desk.analysis.prediction.one_step import achieved_rates
from lpa_desk.model.parameters import LPA_KEYS, ParameterSet
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.rules import Orders, Rule
from lpa_desk.protocol.schedule import Schedule

AMPLITUDE = "alpha"
_UNORDERED = ("set", "start", "box", "flour")


def census_orders(design: Design, plan: TreatmentDesign) -> dict[int, Orders]:
    """By day, for each census after set-up."""
    days = Schedule(None, design.weeks, design.interval_days).days()[1:]
    return {day: plan.protocol.orders(day, design.interval_days) for day in days}


def main_day(orders: dict[int, Orders]) -> int:
    """The last census at which most rules act on the model. A treatment is named for what they do."""

    def acting(day: int) -> int:
        return sum(bool(rule.effect and (rule.effect.rates or rule.effect.box)) for rule in orders[day].rules.values())

    return max(reversed(orders), key=acting)


def unfollowed_rule(orders: dict[int, Orders]) -> Rule | None:
    """The first that the model has no terms for."""
    return next((rule for each in orders.values() for rule in each.unmodelled), None)


@dataclass(frozen=True, eq=False)
class Conditions:
    """A treatment on its `main_day`."""

    orders: Orders
    settings: dict[str, Any]
    """What the design chose. A rate that no rule sets is None."""
    places: dict[str, float]
    """Where it lies along each rate, set by a rule or not, and along the flour's amplitude."""
    is_followed: bool

    def differences(self, other: "Conditions") -> list[str]:
        return [key for key, value in self.settings.items() if value != other.settings[key]]


def conditions_of(design: Design, plan: TreatmentDesign, beetles: ParameterSet) -> Conditions:
    by_day = census_orders(design, plan)
    orders, flour = by_day[main_day(by_day)], plan.protocol.flour_g
    flour = next(flour[:n] for n in range(1, len(flour) + 1) if flour[:n] * (len(flour) // n) == flour)
    # The amplitude stands for one or two weights, the larger first. Any other list is a setting of its own.
    alternates = len(flour) <= 2 and flour[0] >= flour[-1]
    amplitude = round((max(flour) - min(flour)) / (max(flour) + min(flour)), 9)
    settings = {key: orders.rates.get(key) for key in LPA_KEYS} | {
        AMPLITUDE: amplitude,
        "flour": round(sum(flour) / len(flour), 9) if alternates else flour,
        "set": beetles.name,
        "start": plan.start,
        "box": box_of(orders),
    }
    places = achieved_rates(beetles, orders) | orders.rates | {AMPLITUDE: amplitude}
    return Conditions(orders, settings, places, unfollowed_rule(by_day) is None)


def neighbours(treatments: list[Conditions]) -> list[list[int]]:
    """For each, the places of those that differ from it in one setting, with none between them.

    A treatment that has no such neighbour, as a control often has not, is paired with the one most like it.
    """
    pairs = {
        (one, other)
        for one, other in permutations(range(len(treatments)), 2)
        if _are_adjacent(treatments[one], treatments[other], treatments)
    }
    for lone in set(range(len(treatments))) - {one for one, _ in pairs}:
        gaps = [(_gap(treatments[lone], each), place) for place, each in enumerate(treatments) if place != lone]
        if gaps:
            pairs |= {(lone, min(gaps)[1]), (min(gaps)[1], lone)}
    return [sorted(other for one, other in pairs if one == place) for place in range(len(treatments))]


def _are_adjacent(one: Conditions, other: Conditions, treatments: list[Conditions]) -> bool:
    keys = one.differences(other)
    if len(keys) != 1 or keys[0] in _UNORDERED:
        return len(keys) <= 1
    low, high = sorted(each.places[keys[0]] for each in (one, other))
    return not any(one.differences(each) == keys and low < each.places[keys[0]] < high for each in treatments)


def _gap(one: Conditions, other: Conditions) -> tuple[int, float]:
    keys = one.differences(other)
    return len(keys), sum(abs(one.places[key] - other.places[key]) for key in keys if key not in _UNORDERED)
