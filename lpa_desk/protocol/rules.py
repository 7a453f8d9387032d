"""A treatment's protocol, the rules in it, and which of them are in force at a census."""

import math
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from lpa_desk.protocol.flour import FreshFlour, RandomFlour, fresh_grams
from lpa_desk.protocol.kinds.adjustments import ADJUSTMENTS
from lpa_desk.protocol.kinds.adult_rates import ADULT_RATES
from lpa_desk.protocol.kinds.base import Effect, RuleKind
from lpa_desk.protocol.kinds.box import BOXES
from lpa_desk.protocol.kinds.larval_adjustment import LARVAL_ADJUSTMENT
from lpa_desk.protocol.kinds.stock_replacement import STOCK_REPLACEMENT
from lpa_desk.protocol.schedule import WEEK
from lpa_desk.protocol.states import FLOUR, animals
from lpa_desk.protocol.worksheet import Settings
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.quantity import Quantity, plain, several

FROM_WEEK = Quantity("from_week", "From week", 0, WEEK.high, whole=True)
TO_WEEK = Quantity("to_week", "To week", 0, WEEK.high, whole=True)
BOX_KINDS = tuple(BOXES)
RULE_KINDS: dict[str, RuleKind] = {
    "larval-adjustment": LARVAL_ADJUSTMENT,
    **ADULT_RATES,
    **BOXES,
    **ADJUSTMENTS,
    "stock-replacement": STOCK_REPLACEMENT,
}
"""The kinds of rule, by their names in design files. A program may add its own."""
# Fewer censuses than this under a rule leave a culture no time to settle on the rule's own attractor.
_LASTING_CENSUSES = 12
_ALL_FRESH = "The flour is fresh at every census."


class CannotFollow(LpaError):
    """A rule is in force that the model has no terms for."""


@dataclass(frozen=True)
class Rule:
    """One rule of a protocol: a key of `RULE_KINDS`, its settings, and the weeks in which it holds."""

    kind: str
    settings: Settings
    from_week: int | None = None
    to_week: int | None = None

    @classmethod
    def from_table(cls, table: Mapping[str, object]) -> "Rule":
        """Check and return the rule in a table from a design file."""
        kind = table.get("kind")
        if kind is None:
            raise LpaError(f'A rule has no "kind". Give one of: {", ".join(RULE_KINDS)}.')
        if not isinstance(kind, str) or kind not in RULE_KINDS:
            raise unknown("rule kind", kind, RULE_KINDS)
        definition = RULE_KINDS[kind]
        allowed = ["kind", *definition.keys, FROM_WEEK.key, TO_WEEK.key]
        if strays := table.keys() - set(allowed):
            raise unknown(f"{kind} key", strays.pop(), allowed)
        settings = definition.read_settings(table)
        first = int(FROM_WEEK.check(table["from_week"])) if "from_week" in table else None
        last = int(TO_WEEK.check(table["to_week"])) if "to_week" in table else None
        if first is not None and last is not None and last < first:
            raise LpaError(f"The {kind} rule has to_week {last} before from_week {first}. Swap them.")
        return cls(kind, settings, first, last)

    def to_table(self) -> dict[str, object]:
        window = {"from_week": self.from_week, "to_week": self.to_week}
        return {"kind": self.kind, **self.settings, **{key: week for key, week in window.items() if week is not None}}

    def applies(self, day: int, interval_days: int) -> bool:
        """Return whether the rule is due at the census on this day. No rule is due at set-up."""
        first = interval_days if self.from_week is None else self.from_week * 7
        if day == 0 or day < first or (self.to_week is not None and day > self.to_week * 7):
            return False
        return self.definition.is_due(self.settings, day - first, interval_days)

    @property
    def definition(self) -> RuleKind:
        return RULE_KINDS[self.kind]

    @property
    def stages(self) -> tuple[str, ...]:
        """The stages whose animals it can move."""
        return self.definition.stages_of(self.settings)

    def is_lasting(self, interval_days: int) -> bool:
        """Return whether it runs long enough to decide a culture's long run. Otherwise it is a passing disturbance."""
        if self.to_week is None:
            return True
        weeks = self.to_week - (self.from_week or 0)
        comes_round_twice = weeks >= 2 * self.settings.get("every_weeks", 0)
        return comes_round_twice and weeks * 7 >= (_LASTING_CENSUSES - 1) * interval_days

    @property
    def sentence(self) -> str:
        """The rule as a sentence, such as "Every 4 weeks from week 10, remove 30% of the larvae"."""
        timing = self._timing(in_full=True).strip()
        if not timing.startswith(("every", "in week")):
            timing = f"at every census {timing}".strip()
        return f"{timing.capitalize()}, {self.definition.imperative(self.settings)}."

    def _timing(self, in_full: bool) -> str:
        """Return its weeks in words. `in_full` also names a single week as such, and says how often it repeats."""
        if in_full and self.from_week is not None and self.from_week == self.to_week:
            return f" in week {self.from_week}"
        every = self.settings.get("every_weeks") if in_full else None
        repeat = "" if every is None else f" every {several(every, 'week')}"
        start = "" if self.from_week is None else f" from week {self.from_week}"
        end = "" if self.to_week is None else f" to week {self.to_week}"
        return repeat + start + end

    @cached_property
    def effect(self) -> Effect | None:
        """What the rule does in the model's terms, or None if the model cannot follow it."""
        return self.definition.effect(self.settings)

    @property
    def action(self) -> str:
        return self.definition.action(self.settings)

    def __str__(self) -> str:
        return self.action + self._timing(in_full=self.definition.may_repeat)


class PlannedMove(NamedTuple):
    """Animals that a person has ordered to be added (or removed, if negative) for one bottle at one census."""

    stage: str
    change: int
    reason: str

    def __str__(self) -> str:
        return f"{'add' if self.change > 0 else 'remove'} {animals(abs(self.change), self.stage)} ({self.reason})"


@dataclass(frozen=True)
class Orders:
    """What is asked for at one census: the rules in force, the flour, and any moves planned for one bottle."""

    rules: Mapping[str, Rule]  # by kind; further rules of a kind that may repeat are "add 2", "add 3" and so on
    flour_g: float  # what the bottle is to hold, old and fresh together
    moves: tuple[PlannedMove, ...] = ()
    fresh_share: float = 1.0  # the share of the flour that is due to be fresh
    old_flour_g: float | None = None  # what the bottle holds now; None if the protocol never keeps flour
    missed_replacement: int | None = None  # the day of a replacement that was due since the bottle was last opened
    flour_is_mean: bool = False  # whether each culture has a random weight of its own, around `flour_g`

    @property
    def fresh_g(self) -> float:
        """The grams of fresh flour: the share that is due, or more if the old flour would not fill the bottle."""
        return fresh_grams(self.flour_g, self.fresh_share, self.old_flour_g or 0)

    @property
    def flour_words(self) -> str:
        """The flour in a few words, such as "20 g flour", "20 g old flour" or "20 g flour, 10 g of it fresh"."""
        if self.old_flour_g is None:
            return f"{plain(self.flour_g)} g flour"
        if self.fresh_g in (0, self.flour_g):
            return f"{plain(self.flour_g)} g {'fresh' if self.fresh_g else 'old'} flour"
        return f"{plain(self.flour_g)} g flour, {plain(self.fresh_g)} g of it fresh"

    @cached_property
    def in_turn(self) -> list[Rule]:
        """The rules in the order in which they are applied, which only for adjustments is that of the design."""
        places = {kind: 0 if each.may_repeat else place for place, (kind, each) in enumerate(RULE_KINDS.items())}
        return sorted(self.rules.values(), key=lambda rule: (rule.definition.turn, places[rule.kind]))

    @property
    def settings(self) -> dict[str, Settings]:
        return {kind: rule.settings for kind, rule in self.rules.items()}

    @property
    def rates(self) -> dict[str, float]:
        """The model parameters that these rules set."""
        return {key: rate for rule in self.rules.values() if rule.effect for key, rate in rule.effect.rates.items()}

    @property
    def natural_rates(self) -> dict[str, float]:
        """The beetles' own rates, as far as these rules assume values for them."""
        effects = (rule.effect for rule in self.rules.values() if rule.effect)
        return {key: rate for effect in effects for key, rate in effect.natural_rates.items()}

    @property
    def box(self) -> Rule | None:
        return next((rule for rule in self.rules.values() if rule.effect and rule.effect.box), None)

    @property
    def adjustments(self) -> list[Settings]:
        """The effects of the add, remove and limit rules, in the order in which they are applied."""
        return [rule.effect.adjustment for rule in self.in_turn if rule.effect and rule.effect.adjustment]

    @property
    def unmodelled(self) -> list[Rule]:
        return [rule for rule in self.rules.values() if rule.effect is None]

    def check_modelled(self) -> None:
        if self.unmodelled:
            title = self.unmodelled[0].definition.title
            raise CannotFollow(f'Forecasts and risks cannot follow the rule "{title}": the model has no terms for it.')

    def only(self, kinds: Collection[str] | None) -> "Orders":
        """Return these orders with only the rules of these kinds, or with all of them if `kinds` is None."""
        if kinds is None:
            return self
        return replace(self, rules={key: rule for key, rule in self.rules.items() if rule.kind in kinds})

    def __str__(self) -> str:
        return "; ".join([self.flour_words, *(rule.action for rule in self.rules.values())])


@dataclass(frozen=True)
class Protocol:
    """What is done to a treatment's bottles: the weights of flour, which repeat in a cycle, and the rules.

    Under `random_flour`, a treatment's `flour_g` is only the mean. The protocol of one culture, which `for_culture`
    gives, has that culture's own list there. Such a list never repeats.
    """

    flour_g: tuple[float, ...] = (20.0,)
    rules: tuple[Rule, ...] = ()
    fresh_flour: FreshFlour | None = None  # without it, all the flour is fresh at every census
    random_flour: RandomFlour | None = None
    list_number: int | None = None  # which of the random lists `flour_g` is

    def __post_init__(self) -> None:
        if self.list_number is None:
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
        if "flour_g" in table and "random_flour" in table:
            raise LpaError('Give either "flour_g" or "random_flour", and not both.')
        fresh = FreshFlour.from_table(table["fresh_flour"]) if "fresh_flour" in table else None
        random = RandomFlour.from_table(table["random_flour"]) if "random_flour" in table else None
        flour = random.mean_g if random else table.get("flour_g", [20])
        rules = table.get("rules", [])
        if not isinstance(rules, list) or not all(isinstance(rule, dict) for rule in rules):
            raise LpaError('"rules" must be a list such as [{ kind = "adult-mortality", mu_a = 0.5 }].')
        weights = flour if isinstance(flour, list) else [flour]
        return cls(tuple(map(FLOUR.check, weights)), tuple(map(Rule.from_table, rules)), fresh, random)

    def to_table(self) -> dict[str, object]:
        """Return it as a design file gives it, which is without any one culture's list."""
        table: dict[str, object] = {"flour_g": list(self.flour_g)}
        if self.random_flour:
            table = {"random_flour": asdict(self.random_flour)}
        if self.fresh_flour:
            table["fresh_flour"] = asdict(self.fresh_flour)
        return table | {"rules": [rule.to_table() for rule in self.rules]}

    def for_culture(self, list_number: int, length: int) -> "Protocol":
        """Return the protocol of the culture that has this random list, with `length` weights of it as `flour_g`."""
        if self.random_flour is None:
            return self
        return replace(self, flour_g=self.random_flour.weights(list_number, length), list_number=list_number)

    def flour_at(self, step: int) -> float:
        """Return the grams in the bottle from the census with this number on. Set-up is number 0."""
        if self.random_flour and self.list_number and step >= len(self.flour_g):
            return self.random_flour.weights(self.list_number, 2 ** step.bit_length())[step]
        return self.flour_g[step % len(self.flour_g)]

    def orders(self, day: int, interval_days: int) -> Orders:
        """Return the rules and flour for this day. The flour follows the schedule, even past a missed census."""
        step = day // interval_days
        in_force: dict[str, Rule] = {}
        for rule in self.rules:
            if rule.applies(day, interval_days):
                alike = sum(each.kind == rule.kind for each in in_force.values())
                in_force[f"{rule.kind} {alike + 1}" if alike else rule.kind] = rule
        is_mean = self.random_flour is not None and self.list_number is None
        if self.fresh_flour is None:
            return Orders(in_force, self.flour_at(step), flour_is_mean=is_mean)
        share, old_g = self.fresh_flour.share_due(day, interval_days), self.flour_at(max(step - 1, 0))
        return Orders(in_force, self.flour_at(step), fresh_share=share, old_flour_g=old_g, flour_is_mean=is_mean)

    @property
    def flour_sentence(self) -> str:
        """The flour in whole sentences, such as "At every census, give 20 g of fresh flour"."""
        if self.random_flour:
            return f"{self.random_flour.sentence} {self.fresh_flour.sentence if self.fresh_flour else _ALL_FRESH}"
        weights = ", then ".join(f"{plain(weight)} g" for weight in self.flour_g)
        in_turn = ", and so on in turn" if len(self.flour_g) > 1 else ""
        if self.fresh_flour:
            return f"A bottle holds {weights} of flour{in_turn}. {self.fresh_flour.sentence}"
        return f"At every census, give {weights} of fresh flour{in_turn}."

    def __str__(self) -> str:
        flour = str(self.random_flour or f"{', '.join(map(plain, self.flour_g))} g flour")
        if self.fresh_flour:
            flour += f", {self.fresh_flour}"
        return "; ".join([flour, *map(str, self.rules)] if self.rules else [flour, "no rules"])


def _clash(one: Rule, other: Rule) -> bool:
    """Return whether two rules of the same kind or family have a week in common."""
    if one.definition.may_repeat or (one.definition.family or one.kind) != (other.definition.family or other.kind):
        return False
    ends = [math.inf if rule.to_week is None else rule.to_week for rule in (one, other)]
    return max(one.from_week or 0, other.from_week or 0) <= min(ends)
