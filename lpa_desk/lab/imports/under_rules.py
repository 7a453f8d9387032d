"""Following incoming censuses through the rules that their cultures are under."""

from collections.abc import Iterator
from typing import NamedTuple

from lpa_desk.lab.imports.incoming import CultureRules, ImportComparison
from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census
from lpa_desk.protocol.apply import instruct
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.states import Bottle, Counts, State


class Ruled(NamedTuple):
    experiment: str
    culture: str
    census: Census
    orders: Orders
    previous: Bottle | None
    went_back: State


class SkippedRule(NamedTuple):
    culture: str
    day: int
    warning: str
    column_is_absent: bool
    """The file never gives a count that the rule needs. The bench probably had it, and applied the rule."""


def under_rules(lab: Lab | None, found: ImportComparison, as_instructed: bool) -> Iterator[Ruled]:
    """Each new census at which a rule is in force. What went back is the source's, or else `as_instructed`."""
    for key, regime in found.regimes.items():
        bottles: dict[int, Bottle] = {}
        for census in (each for each in found.fresh[key] if each.has_counts):
            orders, before = regime.orders(census.day), census.day - regime.interval_days
            previous, went_back = bottles.get(before) or _stored_bottle(lab, regime, before), census.returned
            if as_instructed and not says_what_went_back(census):
                went_back = instruct(orders, previous, census.counted).returned
            bottles[census.day] = Bottle(went_back, census.flour_g or orders.flour_g)
            if orders.rules:
                yield Ruled(*key, census, orders, previous, went_back)


def says_what_went_back(census: Census) -> bool:
    return census.status == "done" and census.returned != census.counted.living


def falls_under_rules(lab: Lab | None, found: ImportComparison) -> bool:
    """Whether any new census is on a day when a rule is in force."""
    return next(under_rules(lab, found, as_instructed=False), None) is not None


def rules_skipped(lab: Lab | None, found: ImportComparison) -> Iterator[SkippedRule]:
    """The rules that could not be worked out, were the new censuses taken to have gone back as instructed."""
    for experiment, culture, census, orders, previous, _ in under_rules(lab, found, as_instructed=True):
        told, own = instruct(orders, previous, census.counted), found.fresh[experiment, culture]
        if len(told.applied or ()) < len(orders.rules):
            is_absent = any(all(each.counted[n] is None for each in own) for n in _lacking(orders, told))
            yield SkippedRule(culture, census.day, told.warnings[0], is_absent)


def _stored_bottle(lab: Lab | None, regime: CultureRules, day: int) -> Bottle | None:
    census = queries.census(lab, regime.culture_id, day) if lab and regime.culture_id else None
    if census is None or census.status != "done":
        return None
    return Bottle(census.returned, census.flour_g or regime.orders(day).flour_g)


def _lacking(orders: Orders, told: Instruction) -> Iterator[int]:
    """The counts, by their places, without which a rule could not be worked out: today's or the last."""

    def applied_without(*places: int) -> int:
        counts = Counts(*(None if n in places else count or 0 for n, count in enumerate(told.counted)))
        last = told.previous and told.previous._replace(returned=counts.living)
        return len(instruct(orders, last, counts).applied or ())

    return (place for place in range(len(told.counted)) if applied_without(place) < applied_without())
