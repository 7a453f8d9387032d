"""Describe how the treatments of a design differ, and find each one's neighbours: the treatments most like it."""

from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

from lpa_desk.analysis.planning.pulses import census_days, changes_counts, has_noiseless_path, lasting_protocol
from lpa_desk.analysis.prediction.forecast import box_of
from lpa_desk.analysis.prediction.one_step import achieved_rates
from lpa_desk.model.parameters import LPA_KEYS, ParameterSet
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.rules import Orders, Rule

AMPLITUDE = "alpha"  # The flour's swing as a share of its mean: 28 g and 12 g in turn is 0.4.
# Settings along which no treatment counts as between two others.
_UNORDERED = ("set", "start", "box", "adjustments", "flour", "random flour")


def census_orders(design: Design, plan: TreatmentDesign) -> dict[int, Orders]:
    """Return the rules in force at each census after set-up, by day."""
    return {day: plan.protocol.orders(day, design.interval_days) for day in census_days(design)}


def lasting_orders(design: Design, plan: TreatmentDesign) -> dict[int, Orders]:
    """Return `census_orders` without the passing rules, which do not decide a treatment's long run."""
    return census_orders(design, replace(plan, protocol=lasting_protocol(design, plan)))


def main_day(orders: dict[int, Orders]) -> int:
    """Return the census that represents a treatment: the last of those at which the most rules act on the model."""

    def acting(day: int) -> int:
        return sum(map(changes_counts, orders[day].rules.values()))

    return max(reversed(orders), key=acting)


def unfollowed_rule(orders: dict[int, Orders]) -> Rule | None:
    """Return the first rule that the model has no terms for, if there is one."""
    return next((rule for each in orders.values() for rule in each.unmodelled), None)


@dataclass(frozen=True, eq=False)
class Conditions:
    """The conditions that a treatment is under on its `main_day`, leaving out any pulses."""

    orders: Orders
    settings: dict[str, Any]
    """What the design chose. A rate that no rule sets is None."""
    places: dict[str, float]
    """The value of each rate, whether a rule sets it or not, and of the flour's amplitude."""
    is_followed: bool
    """Whether the model has terms for all of the treatment's rules, and its flour is not random."""

    def differences(self, other: "Conditions") -> list[str]:
        """Return the keys of the settings in which the two differ."""
        return [key for key, value in self.settings.items() if value != other.settings[key]]


def conditions_of(design: Design, plan: TreatmentDesign, beetles: ParameterSet) -> Conditions:
    by_day = lasting_orders(design, plan)
    orders = by_day[main_day(by_day)]
    flour = plan.protocol.flour_g
    # Cut the list to its shortest repeating part, so that 28, 12, 28, 12 equals 28, 12.
    flour = next(flour[:n] for n in range(1, len(flour) + 1) if flour[:n] * (len(flour) // n) == flour)
    # A mean and an amplitude describe one or two weights, the larger first. Any other list is compared whole.
    alternates = len(flour) <= 2 and flour[0] >= flour[-1]
    amplitude = round((max(flour) - min(flour)) / (max(flour) + min(flour)), 9)
    settings = {key: orders.rates.get(key) for key in LPA_KEYS} | {
        AMPLITUDE: amplitude,
        "flour": round(sum(flour) / len(flour), 9) if alternates else flour,
        "random flour": plan.protocol.random_flour,
        "set": beetles.name,
        "start": plan.start,
        "box": box_of(orders),
        "adjustments": [
            rule for rule in lasting_protocol(design, plan).rules if rule.effect and rule.effect.adjustment
        ],
    }
    places = achieved_rates(beetles, orders) | orders.rates | {AMPLITUDE: amplitude}
    return Conditions(orders, settings, places, has_noiseless_path(plan.protocol))


def neighbours(treatments: list[Conditions]) -> list[list[int]]:
    """Return, for each treatment, the indices of those that differ from it in one setting, with none between them.

    A treatment that has no such neighbour, as a control often has not, is paired with the one most like it.
    """
    pairs = {
        (one, other)
        for one, other in permutations(range(len(treatments)), 2)
        if _are_adjacent(treatments[one], treatments[other], treatments)
    }
    for lone in set(range(len(treatments))) - {one for one, _ in pairs}:
        gaps = [(_gap(treatments[lone], each), index) for index, each in enumerate(treatments) if index != lone]
        if gaps:
            _, nearest = min(gaps)
            pairs |= {(lone, nearest), (nearest, lone)}
    return [sorted(other for one, other in pairs if one == index) for index in range(len(treatments))]


def _are_adjacent(one: Conditions, other: Conditions, treatments: list[Conditions]) -> bool:
    keys = one.differences(other)
    if len(keys) != 1 or keys[0] in _UNORDERED:
        return len(keys) <= 1
    low, high = sorted(each.places[keys[0]] for each in (one, other))
    return not any(one.differences(each) == keys and low < each.places[keys[0]] < high for each in treatments)


def _gap(one: Conditions, other: Conditions) -> tuple[int, float]:
    """Return in how many settings two treatments differ and, to break ties, by how much."""
    keys = one.differences(other)
    return len(keys), sum(abs(one.places[key] - other.places[key]) for key in keys if key not in _UNORDERED)
