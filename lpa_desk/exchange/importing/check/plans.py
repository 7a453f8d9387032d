"""Which of a design's or a lab's treatments a file's culture is in, by its rates or its treatment's name."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from lpa_desk.exchange.importing.recognise.vocabulary import RATE_FIELDS, loosely, role
from lpa_desk.lab.imports.incoming import DEFAULT_TREATMENT, IncomingCulture
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.states import State
from lpa_desk.support.quantity import plain

CONTROL = "Control"
_CONTROL_NAMES = {"control", "controls", "ctrl", "ctl", "na", "none", "unmanipulated", "untreated"}
_RATE_IN_A_NAME = re.compile(r"([^\W\d](?:[^\W\d]|[ _](?=[^\W\d]))*)[\s=:_]*(\d*[.,]?\d+)")
RuleRates = Mapping[str, float | None]


@dataclass(frozen=True, eq=False)
class Plan:
    name: str
    protocols: tuple[Protocol, ...]
    start: State
    parameters: str | None = None

    @cached_property
    def rates(self) -> dict[str, set[float]]:
        """Every value that its rules ever set."""
        found: dict[str, set[float]] = defaultdict(set)
        for rule in (rule for protocol in self.protocols for rule in protocol.rules if rule.effect):
            for key, rate in rule.effect.rates.items() if rule.effect else ():
                found[key].add(rate)
        return dict(found)

    def sets_by(self, key: str, day: int) -> bool:
        """Whether a rule has begun to set this rate by that day."""
        rules = (rule for protocol in self.protocols for rule in protocol.rules)
        return any(
            rule.effect and key in rule.effect.rates and max((rule.from_week or 0) * 7, 1) <= day for rule in rules
        )


def name_for(rates: RuleRates) -> str:
    return ", ".join(f"{key} {plain(rate)}" for key, rate in rates.items() if rate is not None) or CONTROL


class Matcher:
    def __init__(self, plans: list[Plan], natural: Mapping[str, float], cultures: Iterable[IncomingCulture]) -> None:
        self.plans, self._natural = plans, natural
        self._keys = {key for plan in plans for key in plan.rates}
        # Treatments 1, 2, 3 are only numbered. But if one is 0.35, all are rates.
        numbers = [number for each in cultures if (number := _number(each.treatment)) is not None]
        differing = [key for key in self._keys if len({frozenset(p.rates[key]) for p in plans if key in p.rates}) > 1]
        is_rate = any(not number.is_integer() for number in numbers) and len(differing or self._keys) == 1
        self._bare_key = next(iter(differing or self._keys)) if is_rate else None

    def by_rates(self, culture: IncomingCulture) -> list[Plan] | None:
        """None if the file gives none of the rates that these treatments set."""
        rates = {key: rate for key, rate in self.rates_of(culture).items() if key in self._keys}
        if not rates:
            return None
        last_day = culture.censuses[-1].day
        for zero_is_unset in (False, True):
            found = [
                plan
                for plan in self.plans
                if all(self._allows(plan, key, rate, last_day, zero_is_unset) for key, rate in rates.items())
            ]
            if found:
                return found
        return []

    def by_name(self, culture: IncomingCulture) -> list[Plan]:
        name = culture.treatment
        for same in (lambda each: each, loosely, _letters):
            if found := [plan for plan in self.plans if same(plan.name) == same(name)]:
                return found
        return [plan for plan in self.plans if self._keys and loosely(name) in _CONTROL_NAMES and not plan.rates]

    def matches(self, culture: IncomingCulture) -> list[Plan] | None:
        """The treatments that agree with all that the file says. None if it says nothing that they can be told by."""
        rated, named = self.by_rates(culture), self.by_name(culture)
        if rated is None:
            return named or None
        return [plan for plan in rated if plan in named] or rated

    def rates_of(self, culture: IncomingCulture) -> RuleRates:
        """From its rate columns, or else from a treatment's name such as "cpa=0.35"."""
        if culture.rates or culture.treatment == DEFAULT_TREATMENT:
            return culture.rates
        if any(plan.name == culture.treatment for plan in self.plans):
            return {}
        if self._bare_key and (number := _number(culture.treatment)) is not None:
            return {self._bare_key: number}
        named = ((role(key), _number(text)) for key, text in _RATE_IN_A_NAME.findall(culture.treatment))
        return {key: rate for key, rate in named if key and key in RATE_FIELDS}

    def _allows(self, plan: Plan, key: str, rate: float | None, last_day: int, zero_is_unset: bool) -> bool:
        if rate is not None and any(_same(rate, each) for each in plan.rates.get(key, ())):
            return True
        if plan.sets_by(key, last_day):
            return False
        if rate is None or (zero_is_unset and not rate):
            return True
        # For cultures that were left alone, a file may give the beetles' own rate.
        is_set_elsewhere = any(_same(rate, each) for other in self.plans for each in other.rates.get(key, ()))
        return not is_set_elsewhere and rate <= 3 * self._natural.get(key, 0)


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-3, abs_tol=1e-9)


def _number(text: str) -> float | None:
    return float(text.replace(",", ".")) if re.fullmatch(r"\d*[.,]?\d+", text) else None


def _letters(name: str) -> str:
    """In-box is inbox, and 28/12 is 28, 12; but 0.5 is not 05."""
    return " ".join(
        re.findall(r"\d+(?:\.\d+)?|[^\W\d_]+", re.sub(r"(?<=[^\W\d])[\s_-]+(?=[^\W\d])", "", name.casefold()))
    )
