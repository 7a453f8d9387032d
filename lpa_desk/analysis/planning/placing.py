"""Placing a new treatment along one axis: a rate that a rule can set, or the flour's amplitude."""

import math
from collections.abc import Collection
from dataclasses import replace

from lpa_desk.analysis.planning.conditions import AMPLITUDE, Conditions
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import TreatmentDesign
from lpa_desk.protocol.rules import Protocol, Rule
from lpa_desk.support.quantity import Quantity, plain

AXES = {
    each.key: each
    for each in (
        Quantity("mu_a", "Adult mortality", 0, 1),
        Quantity("c_pa", "Pupa eating by adults", 0, 10),
        Quantity("c_el", "Egg eating by larvae", 0, 10),
        Quantity("c_ea", "Egg eating by adults", 0, 10),
        Quantity(AMPLITUDE, "Flour amplitude", 0, 0.95),
    )
}
_RULE_THAT_SETS = {
    "mu_a": "adult-mortality",
    "c_pa": "recruitment",
    "c_el": "larval-adjustment",
    "c_ea": "larval-adjustment",
}
_USUAL_REACH = {"mu_a": 1.0, "c_pa": 1.0, "c_el": 0.05, "c_ea": 0.05, AMPLITUDE: AXES[AMPLITUDE].high}
_FEWEST_STOPS = 40


def usual_span(key: str, places: Collection[float]) -> tuple[float, float]:
    """From zero, far enough to show these treatments, with a margin so that either end can be clicked."""
    furthest = max(places, default=0)
    reach = min(AXES[key].high, _USUAL_REACH[key] if furthest <= _USUAL_REACH[key] else 1.5 * furthest)
    return -0.02 * reach, 1.02 * reach


def rounded_place(key: str, value: float, span: tuple[float, float]) -> float:
    """A click's value within bounds, to the decimals that the stretch on show can tell apart."""
    decimals = math.ceil(-math.log10((span[1] - span[0]) / _FEWEST_STOPS))
    most = 2 if key == AMPLITUDE else 6  # flour is weighed to a tenth of a gram
    return min(max(0.0, round(value, min(max(decimals, 1), most))), AXES[key].high)


def lies_along(one: Conditions, like: Conditions, key: str) -> bool:
    """Whether the diagram that is drawn for `like` is this treatment's too. Its start may differ."""
    is_listed = key == AMPLITUDE and isinstance(one.settings["flour"], tuple)
    return one.is_followed and not is_listed and set(one.differences(like)) <= {key, "start"}


def best_diagram(treatments: list[Conditions]) -> tuple[int, str]:
    """The treatment and axis whose diagram shows most of the design, preferring one that has the axis's rule."""

    def merit(choice: tuple[int, str]) -> tuple[int, bool]:
        like, key = treatments[choice[0]], choice[1]
        return len({each.places[key] for each in treatments if lies_along(each, like, key)}), key in like.orders.rates

    return max(((place, key) for place in range(len(treatments)) for key in AXES), key=merit)


def placed(
    like: TreatmentDesign, conditions: Conditions, beetles: ParameterSet, key: str, value: float, taken: Collection[str]
) -> TreatmentDesign:
    """A copy of `like` at that value, under a name that is not `taken`. Its cultures are still to be named."""
    value = AXES[key].check(value)
    if key == AMPLITUDE:
        mean = sum(like.protocol.flour_g) / len(like.protocol.flour_g)
        swing = round(mean * value, 1)
        flour = tuple(dict.fromkeys(round(mean + sign * swing, 2) for sign in (1, -1)))
        protocol, name = Protocol(flour, like.protocol.rules), f"{'-'.join(map(plain, flour))} g"
    else:
        protocol = Protocol(like.protocol.flour_g, _rules_with(like.protocol, conditions, beetles, key, value))
        name = f"{key} {value:.2f}" if round(value, 2) == value else f"{key} {plain(value)}"
    names = (name, *(f"{name} ({number})" for number in range(2, len(taken) + 2)))
    return replace(like, name=next(each for each in names if each not in taken), protocol=protocol)


def _rules_with(
    protocol: Protocol, conditions: Conditions, beetles: ParameterSet, key: str, value: float
) -> tuple[Rule, ...]:
    """A rule that sets the rate already keeps its weeks. Any other of its kind that is in the way goes."""
    kind = _RULE_THAT_SETS[key]
    if old := conditions.orders.rules.get(kind):
        return tuple(
            replace(old, settings={**old.settings, key: value}) if each is old else each for each in protocol.rules
        )
    eating = {prefix + rate: beetles.values[rate] for rate in ("c_el", "c_ea") for prefix in ("", "natural_")}
    new = Rule.from_table({"kind": kind, **(eating if key in eating else {}), key: value})
    return (*(each for each in protocol.rules if each.kind != kind), new)
