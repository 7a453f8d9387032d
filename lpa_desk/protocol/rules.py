"""The kinds of rule, and which of them are in force at a census."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

from lpa_desk.errors import LpaError, unknown
from lpa_desk.protocol.schedule import WEEK
from lpa_desk.protocol.states import FLOUR, MAX_COUNT
from lpa_desk.quantity import Quantity, plain

FROM_WEEK = Quantity("from_week", "From week", 0, WEEK.high, whole=True)
TO_WEEK = Quantity("to_week", "To week", 0, WEEK.high, whole=True)
BOX_KINDS = ("in-box", "out-box")
_MODEL_RATES = ("c_el", "c_ea", "c_pa", "mu_a")


@dataclass(frozen=True)
class RuleKind:
    title: str
    summary: str
    settings: tuple[Quantity, ...]


_BOX = (
    Quantity("max_L", "Most larvae in the box", 0, MAX_COUNT, whole=True, default=150),
    Quantity("max_A", "Most adults in the box", 0, MAX_COUNT, whole=True, default=3),
    Quantity("add", "Adults to add", 1, MAX_COUNT, whole=True, default=3),
)
RULE_KINDS = {
    "larval-adjustment": RuleKind(
        "Larval adjustment",
        "larvae adjusted to c_el {c_el}, c_ea {c_ea}",
        (
            Quantity("c_el", "Target egg eating by larvae", 0, 10),
            Quantity("c_ea", "Target egg eating by adults", 0, 10),
            Quantity("natural_c_el", "Natural egg eating by larvae", 0, 10),
            Quantity("natural_c_ea", "Natural egg eating by adults", 0, 10),
        ),
    ),
    "adult-mortality": RuleKind(
        "Adult mortality", "adult mortality {mu_a}", (Quantity("mu_a", "Adult mortality", 0, 1),)
    ),
    "recruitment": RuleKind(
        "Recruitment", "recruitment at c_pa {c_pa}", (Quantity("c_pa", "Pupa eating by adults", 0, 10),)
    ),
    "in-box": RuleKind("In-box", "add {add} adults if larvae ≤ {max_L} and adults ≤ {max_A}", _BOX),
    "out-box": RuleKind("Out-box", "add {add} adults if larvae > {max_L} or adults > {max_A}", _BOX),
    "stock-replacement": RuleKind(
        "Stock replacement",
        "adults from stock every {every_weeks} weeks",
        (Quantity("every_weeks", "Weeks between replacements", 1, WEEK.high, whole=True),),
    ),
}


@dataclass(frozen=True)
class Rule:
    kind: str
    settings: Mapping[str, float]
    from_week: int | None = None
    to_week: int | None = None

    @classmethod
    def from_table(cls, table: Mapping[str, object]) -> "Rule":
        """A checked rule from its design-file form."""
        kind = table.get("kind")
        if kind is None:
            raise LpaError(f'A rule has no "kind". Give one of: {", ".join(RULE_KINDS)}.')
        if not isinstance(kind, str) or kind not in RULE_KINDS:
            raise unknown("rule kind", kind, RULE_KINDS)
        quantities = RULE_KINDS[kind].settings
        allowed = ["kind", *(quantity.key for quantity in (*quantities, FROM_WEEK, TO_WEEK))]
        for key in table.keys() - set(allowed):
            raise unknown(f"{kind} key", key, allowed)
        for quantity in quantities:
            if quantity.key not in table and quantity.default is None:
                raise LpaError(f"The {kind} rule lacks a value. Add {quantity.label}.")
        first, last = (int(q.check(table[q.key])) if q.key in table else None for q in (FROM_WEEK, TO_WEEK))
        if first is not None and last is not None and last < first:
            raise LpaError(f"The {kind} rule has to_week {last} before from_week {first}. Swap them.")
        return cls(kind, {q.key: q.check(table.get(q.key, q.default)) for q in quantities}, first, last)

    def to_table(self) -> dict[str, object]:
        window = {"from_week": self.from_week, "to_week": self.to_week}
        return {"kind": self.kind, **self.settings, **{k: v for k, v in window.items() if v is not None}}

    def applies(self, day: int, interval_days: int) -> bool:
        first = interval_days if self.from_week is None else self.from_week * 7
        if day == 0 or day < first or (self.to_week is not None and day > self.to_week * 7):
            return False
        # A repeat that falls between two censuses is done at the later one.
        every = self.settings.get("every_weeks")
        return every is None or (day - first) % (every * 7) < interval_days

    @property
    def action(self) -> str:
        return RULE_KINDS[self.kind].summary.format(**{k: plain(v) for k, v in self.settings.items()})

    def __str__(self) -> str:
        start = "" if self.from_week is None else f" from week {self.from_week}"
        end = "" if self.to_week is None else f" to week {self.to_week}"
        return self.action + start + end


@dataclass(frozen=True)
class Orders:
    """What a protocol asks for at one census: the rules in force, by kind, and the fresh flour."""

    rules: Mapping[str, Rule]
    flour_g: float

    @property
    def rates(self) -> dict[str, float]:
        """The model parameters that these rules set."""
        settings = (item for rule in self.rules.values() for item in rule.settings.items())
        return {key: value for key, value in settings if key in _MODEL_RATES}

    @property
    def box(self) -> Rule | None:
        return next((self.rules[kind] for kind in BOX_KINDS if kind in self.rules), None)

    def __str__(self) -> str:
        return "; ".join([f"{plain(self.flour_g)} g flour", *(rule.action for rule in self.rules.values())])


@dataclass(frozen=True)
class Protocol:
    flour_g: tuple[float, ...] = (20.0,)
    rules: tuple[Rule, ...] = ()

    def __post_init__(self) -> None:
        if not 1 <= len(self.flour_g) <= 52:
            raise LpaError("flour_g needs from 1 to 52 weights, such as [20] or [28, 12].")
        for weight in self.flour_g:
            FLOUR.check(weight)
        for one, other in combinations(self.rules, 2):
            if _clash(one, other):
                raise LpaError(
                    f'The rules "{one}" and "{other}" cover the same weeks. '
                    "End one (to_week) before the other starts (from_week)."
                )

    @classmethod
    def from_table(cls, table: Mapping[str, object]) -> "Protocol":
        flour, rules = table.get("flour_g", [20]), table.get("rules", [])
        if not isinstance(rules, list) or not all(isinstance(rule, dict) for rule in rules):
            raise LpaError('"rules" must be a list such as [{ kind = "adult-mortality", mu_a = 0.5 }].')
        weights = flour if isinstance(flour, list) else [flour]
        return cls(tuple(map(FLOUR.check, weights)), tuple(map(Rule.from_table, rules)))

    def to_table(self) -> dict[str, object]:
        return {"flour_g": list(self.flour_g), "rules": [rule.to_table() for rule in self.rules]}

    def orders(self, day: int, interval_days: int) -> Orders:
        """The flour follows the schedule, not the number of censuses taken."""
        flour = self.flour_g[day // interval_days % len(self.flour_g)]
        return Orders({rule.kind: rule for rule in self.rules if rule.applies(day, interval_days)}, flour)

    def __str__(self) -> str:
        flour = f"{', '.join(map(plain, self.flour_g))} g flour"
        return "; ".join([flour, *map(str, self.rules)] if self.rules else [flour, "no rules"])


def _clash(one: Rule, other: Rule) -> bool:
    if one.kind != other.kind and not (one.kind in BOX_KINDS and other.kind in BOX_KINDS):
        return False
    ends = [math.inf if rule.to_week is None else rule.to_week for rule in (one, other)]
    return max(one.from_week or 0, other.from_week or 0) <= min(ends)
