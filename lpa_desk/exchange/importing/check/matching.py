"""Matches a file's cultures to the treatments of a design or a lab, by their rates or their treatments' names."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from lpa_desk.exchange.importing.recognise.vocabulary import RATE_FIELDS, loose_key, role
from lpa_desk.lab.imports.incoming import DEFAULT_TREATMENT, IncomingCulture
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.states import State
from lpa_desk.support.quantity import plain

CONTROL = "Control"
_CONTROL_NAMES = {"control", "controls", "ctrl", "ctl", "na", "none", "unmanipulated", "untreated"}
_RATE_IN_A_NAME = re.compile(r"([^\W\d](?:[^\W\d]|[ _](?=[^\W\d]))*)[\s=:_]*(\d*[.,]?\d+)")
RuleRates = Mapping[str, float | None]


@dataclass(frozen=True, eq=False)
class KnownTreatment:
    """A treatment that a culture can be matched to, with every version of its protocol and its starting numbers."""

    name: str
    protocols: tuple[Protocol, ...]
    start: State
    parameters: str | None = None

    @cached_property
    def rates(self) -> dict[str, set[float]]:
        """Every value that its rules ever impose, by rate."""
        found: dict[str, set[float]] = defaultdict(set)
        effects = (rule.effect for protocol in self.protocols for rule in protocol.rules)
        for effect in filter(None, effects):
            for key, rate in effect.rates.items():
                found[key].add(rate)
        return dict(found)

    def sets_by(self, key: str, day: int) -> bool:
        """Return whether a rule has begun to impose this rate by that day."""
        rules = (rule for protocol in self.protocols for rule in protocol.rules)
        imposing = (rule for rule in rules if rule.effect and key in rule.effect.rates)
        return any(max((rule.from_week or 0) * 7, 1) <= day for rule in imposing)


def name_for(rates: RuleRates) -> str:
    """Return a name for the treatment that imposes these rates, such as "c_pa 0.35"."""
    return ", ".join(f"{key} {plain(rate)}" for key, rate in rates.items() if rate is not None) or CONTROL


class Matcher:
    """Finds the treatments that fit each of a file's `cultures`. `natural` holds the beetles' own rates."""

    def __init__(
        self, plans: list[KnownTreatment], natural: Mapping[str, float], cultures: Iterable[IncomingCulture]
    ) -> None:
        self.plans, self._natural = plans, natural
        self._keys = {key for plan in plans for key in plan.rates}
        # Treatments named 1, 2, 3 are only numbered. But if one is named 0.35, all the names are values of one rate.
        numbers = [number for each in cultures if (number := _number(each.treatment)) is not None]
        differing = [key for key in self._keys if len({frozenset(p.rates[key]) for p in plans if key in p.rates}) > 1]
        is_rate = any(not number.is_integer() for number in numbers) and len(differing or self._keys) == 1
        self._bare_key = next(iter(differing or self._keys)) if is_rate else None

    def by_rates(self, culture: IncomingCulture) -> list[KnownTreatment] | None:
        """Return the treatments that agree with the culture's rates, or None if it has none that they impose."""
        rates = {key: rate for key, rate in self.rates_of(culture).items() if key in self._keys}
        if not rates:
            return None
        last_day = culture.censuses[-1].day
        for zero_is_unset in (False, True):
            found = self.plans
            for key, rate in rates.items():
                found = [plan for plan in found if self._allows(plan, key, rate, last_day, zero_is_unset)]
            if found:
                return found
        return []

    def by_name(self, culture: IncomingCulture) -> list[KnownTreatment]:
        """Return the treatments with the name of the culture's, comparing ever more loosely until one is found."""
        name = culture.treatment
        for same in (lambda each: each, loose_key, _letters):
            if found := [plan for plan in self.plans if same(plan.name) == same(name)]:
                return found
        return [plan for plan in self.plans if self._keys and loose_key(name) in _CONTROL_NAMES and not plan.rates]

    def matches(self, culture: IncomingCulture) -> list[KnownTreatment] | None:
        """Return the treatments that agree with the file, or None if it gives nothing to match them by."""
        rated, named = self.by_rates(culture), self.by_name(culture)
        if rated is None:
            return named or None
        return [plan for plan in rated if plan in named] or rated

    def rates_of(self, culture: IncomingCulture) -> RuleRates:
        """Return a culture's rates from its rate columns, or else from a treatment's name such as "cpa=0.35"."""
        if culture.rates or culture.treatment == DEFAULT_TREATMENT:
            return culture.rates
        if any(plan.name == culture.treatment for plan in self.plans):
            return {}
        if self._bare_key and (number := _number(culture.treatment)) is not None:
            return {self._bare_key: number}
        named = ((role(key), _number(text)) for key, text in _RATE_IN_A_NAME.findall(culture.treatment))
        return {key: rate for key, rate in named if key and key in RATE_FIELDS}

    def _allows(self, plan: KnownTreatment, key: str, rate: float | None, last_day: int, zero_is_unset: bool) -> bool:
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
    """Return a key without punctuation, under which In-box equals inbox and 28/12 equals 28, 12; but 0.5 is not 05."""
    joined = re.sub(r"(?<=[^\W\d])[\s_-]+(?=[^\W\d])", "", name.casefold())
    return " ".join(re.findall(r"\d+(?:\.\d+)?|[^\W\d_]+", joined))
