"""Change a design while planning: add a treatment by a click on a bifurcation diagram, or resize the experiment."""

import math
from collections.abc import Collection
from dataclasses import replace

from lpa_desk.analysis.planning.conditions import AMPLITUDE, Conditions
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.rules import Protocol, Rule
from lpa_desk.support.quantity import Quantity, plain, several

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
_FEWEST_STOPS = 40  # Values that a click can choose across the view. More are finer, and less round.


def usual_span(key: str, places: Collection[float]) -> tuple[float, float]:
    """Return an axis's range: from zero to beyond these values, with a margin so that either end can be clicked."""
    furthest = max(places, default=0)
    reach = min(AXES[key].high, _USUAL_REACH[key] if furthest <= _USUAL_REACH[key] else 1.5 * furthest)
    return -0.02 * reach, 1.02 * reach


def rounded_place(key: str, value: float, span: tuple[float, float]) -> float:
    """Return a clicked value, kept within bounds and rounded to the decimals that suit the range on show."""
    decimals = math.ceil(-math.log10((span[1] - span[0]) / _FEWEST_STOPS))
    most = 2 if key == AMPLITUDE else 6  # flour is weighed to a tenth of a gram
    return min(max(0.0, round(value, min(max(decimals, 1), most))), AXES[key].high)


def lies_along(one: Conditions, like: Conditions, key: str) -> bool:
    """Return whether `one` belongs on the diagram of `like` along `key`: only that and its start may differ."""
    if key == AMPLITUDE and isinstance(one.settings["flour"], tuple):
        return False  # no amplitude describes its flour list
    return one.is_followed and set(one.differences(like)) <= {key, "start"}


def best_diagram(treatments: list[Conditions]) -> tuple[int, str]:
    """Return the treatment and axis whose diagram shows the most treatments. A rate that a rule sets wins a tie."""

    def merit(choice: tuple[int, str]) -> tuple[int, bool]:
        index, key = choice
        like = treatments[index]
        return len({each.places[key] for each in treatments if lies_along(each, like, key)}), key in like.orders.rates

    return max(((index, key) for index in range(len(treatments)) for key in AXES), key=merit)


def placed(
    like: TreatmentDesign, conditions: Conditions, beetles: ParameterSet, key: str, value: float, taken: Collection[str]
) -> TreatmentDesign:
    """Return a copy of `like` with `key` at `value`, under a name that is not `taken`. Its cultures need new names."""
    value = AXES[key].check(value)
    if key == AMPLITUDE:
        mean = sum(like.protocol.flour_g) / len(like.protocol.flour_g)
        swing = round(mean * value, 1)
        flour = tuple(dict.fromkeys(round(mean + sign * swing, 2) for sign in (1, -1)))
        protocol = replace(like.protocol, flour_g=flour, random_flour=None)
        name = f"{'-'.join(map(plain, flour))} g"
    else:
        protocol = replace(like.protocol, rules=_rules_with(like.protocol, conditions, beetles, key, value))
        name = f"{key} {value:.2f}" if round(value, 2) == value else f"{key} {plain(value)}"
    names = (name, *(f"{name} ({number})" for number in range(2, len(taken) + 2)))
    return replace(like, name=next(each for each in names if each not in taken), protocol=protocol)


def _rules_with(
    protocol: Protocol, conditions: Conditions, beetles: ParameterSet, key: str, value: float
) -> tuple[Rule, ...]:
    """Return the rules with `key` set to `value`: by changing the rule in force, or else by replacing its kind."""
    kind = _RULE_THAT_SETS[key]
    if old := conditions.orders.rules.get(kind):
        return tuple(
            replace(old, settings={**old.settings, key: value}) if each is old else each for each in protocol.rules
        )
    others = {}
    if kind == "larval-adjustment":  # it sets both rates of egg eating, and needs the natural ones too
        others = {prefix + rate: beetles.values[rate] for rate in ("c_el", "c_ea") for prefix in ("", "natural_")}
    new = Rule.from_table({"kind": kind, **others, key: value})
    return (*(each for each in protocol.rules if each.kind != kind), new)


def resized(design: Design, replicates: int | None = None, weeks: int | None = None) -> Design:
    """Return the design with other numbers of replicates or weeks. With `replicates`, its cultures are renumbered."""
    if replicates is None and weeks is None:
        return design
    table = design.to_table()
    if weeks is not None:
        table["weeks"] = weeks
    if replicates is not None:
        for treatment in table["treatment"]:
            del treatment["cultures"]
            treatment["replicates"] = replicates
    return Design.from_table(table)


def size_in_words(design: Design) -> str:
    """Return a phrase such as "3 replicates, 80 weeks" or "3 to 4 replicates, 38 weeks"."""
    counts = [len(plan.cultures) for plan in design.treatments]
    size = f"{several(max(counts), 'replicate')}, {several(design.weeks, 'week')}"
    return size if min(counts) == max(counts) else f"{min(counts)} to {size}"
