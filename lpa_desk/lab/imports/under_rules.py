"""Working out what the protocol would have done at each incoming census, without storing anything."""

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
    """An incoming census with the rules in force, the bottle of the census before, and what was returned this time."""

    experiment: str
    culture: str
    census: Census
    orders: Orders
    previous: Bottle | None
    went_back: State


class SkippedRule(NamedTuple):
    """A rule that cannot be worked out for an incoming census, with the warning that says why."""

    culture: str
    day: int
    warning: str
    column_is_absent: bool  # the file never gives a count that it needs; the bench probably had it, and applied it


def under_rules(lab: Lab | None, found: ImportComparison, as_instructed: bool) -> Iterator[Ruled]:
    """Yield each new census at which a rule is in force.

    With `as_instructed`, a census that does not say what was returned is taken to have followed its instruction.
    """
    for key, rules in found.regimes.items():
        bottles: dict[int, Bottle] = {}
        for census in (each for each in found.fresh[key] if each.has_counts):
            orders = rules.orders(census.day)
            day_before = census.day - rules.interval_days
            previous = bottles.get(day_before) or _stored_bottle(lab, rules, day_before)
            returned = census.returned
            if as_instructed and not says_what_went_back(census):
                returned = instruct(orders, previous, census.counted).returned
            bottles[census.day] = Bottle(returned, census.flour_g or orders.flour_g)
            if orders.rules:
                yield Ruled(*key, census, orders, previous, returned)


def says_what_went_back(census: Census) -> bool:
    """Return whether an incoming census gives returned numbers that do not just repeat its counts."""
    return census.status == "done" and census.returned != census.counted.living


def falls_under_rules(lab: Lab | None, found: ImportComparison) -> bool:
    """Return whether any new census is on a day when a rule is in force."""
    return next(under_rules(lab, found, as_instructed=False), None) is not None


def rules_skipped(lab: Lab | None, found: ImportComparison) -> Iterator[SkippedRule]:
    """Yield the rules that could not be worked out if the new censuses were taken to have followed the protocol."""
    for experiment, culture, census, orders, previous, _ in under_rules(lab, found, as_instructed=True):
        instruction = instruct(orders, previous, census.counted)
        if len(instruction.applied or ()) < len(orders.rules):
            censuses = found.fresh[experiment, culture]
            needed = _needed_counts(orders, instruction)
            is_absent = any(all(getattr(each.counted, name) is None for each in censuses) for name in needed)
            yield SkippedRule(culture, census.day, instruction.warnings[0], is_absent)


def _stored_bottle(lab: Lab | None, rules: CultureRules, day: int) -> Bottle | None:
    census = queries.census(lab, rules.culture_id, day) if lab and rules.culture_id else None
    if census is None or census.status != "done":
        return None
    return Bottle(census.returned, census.flour_g or rules.orders(day).flour_g)


def _needed_counts(orders: Orders, instruction: Instruction) -> Iterator[str]:
    """Yield the names of the counts that some rule needs, by leaving out each in turn, at this census and the last."""

    def rules_applied(counts: Counts) -> int:
        previous = instruction.previous and instruction.previous._replace(returned=counts.living)
        return len(instruct(orders, previous, counts).applied or ())

    complete = Counts(*(count or 0 for count in instruction.counted))
    for name in Counts._fields:
        if rules_applied(complete._replace(**{name: None})) < rules_applied(complete):
            yield name
