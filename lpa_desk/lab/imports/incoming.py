"""The experiments and cultures that an import brings, and their comparison with those that the lab has."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from lpa_desk.lab.imports.own_fields import DayConflict, DayValue, compare_days
from lpa_desk.lab.records import factors, flour_lists, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import CENSUS_LAYOUT, Census, Culture, Experiment, Treatment
from lpa_desk.protocol.fields import Field, as_typed, named
from lpa_desk.protocol.rules import Orders, Protocol
from lpa_desk.protocol.schedule import Schedule, week_name
from lpa_desk.protocol.states import UNKNOWN, State
from lpa_desk.support.errors import LpaError

DEFAULT_PARAMETERS = "sensitive-cls"
DEFAULT_TREATMENT = "Imported"
CultureNames = tuple[str, str]
"""The name of an experiment and the name of one of its cultures."""
# Any exported column of `Census` is compared as a count is, except these: the counts and what was returned have rules
# of their own, and a file may differ from the lab in the rest.
_SET_APART = "status date counted regulated returned flour_g deviated note technician entered applied".split()
_COMPARED = [
    name for name, (first, *_) in CENSUS_LAYOUT.by_field.items() if first.description and name not in _SET_APART
]


@dataclass
class IncomingCulture:
    """A culture from an imported source. Its censuses are in order of day, and their `culture_id` is not used."""

    name: str
    treatment: str
    censuses: list[Census]
    protocols: dict[int, Protocol] = field(default_factory=dict)  # by day, if the source gives one for each census
    end_reason: str | None = None
    parameters: str | None = None  # its treatment's own parameter set, used if the treatment is new
    factors: dict[str, str] = field(default_factory=dict)  # its level of each factor
    rates: dict[str, float | None] = field(default_factory=dict)  # those its treatment sets; None for one left alone
    protocol: Protocol | None = None  # this and `start` are its treatment's, used if the treatment is new
    start: State = UNKNOWN
    is_moved: bool = False  # the lab has it in another treatment, and is to move it to this one
    list_number: int | None = None  # which random flour list is its own, used if the lab has none for it


@dataclass
class IncomingExperiment:
    """An experiment from an imported source. If the lab has one of this name, that one's settings are kept."""

    name: str
    schedule: Schedule
    cultures: list[IncomingCulture]
    parameters: str = DEFAULT_PARAMETERS
    simulated: bool = False
    as_instructed: bool = False  # work out what was returned to each bottle from the protocol, as at the bench
    fields: list[Field] = field(default_factory=list)  # declared if the lab's experiment lacks them
    days: list[DayValue] = field(default_factory=list)


class Conflict(NamedTuple):
    """A stored census, and the incoming one for the same day that differs from it."""

    experiment: str
    culture: str
    stored: Census
    incoming: Census

    def __str__(self) -> str:
        where = f'Culture "{self.culture}", {week_name(self.stored.day)}'
        ours, theirs = _in_words(self.stored), _in_words(self.incoming)
        if not self.incoming.has_counts or _counts_agree(self.stored, self.incoming):
            ours = theirs = ""
        for name, (old, new) in _further_pairs(self.stored, self.incoming).items():
            if old != new and (old is not None or self.stored.status != "done"):
                ours += f", no {name}" if old is None else f", {name} {old}"
                theirs += f", {name} {new}"
        return f"{where}: the lab has {ours.removeprefix(', ')}, but the file has {theirs.removeprefix(', ')}."


class CultureRules(NamedTuple):
    """The rules that an incoming culture is under. It has a `culture_id` if the lab has it already."""

    culture_id: int | None
    interval_days: int
    orders: Callable[[int], Orders]


@dataclass
class ImportComparison:
    """What an import would add, what the lab has already, and where the two disagree."""

    new: int = 0  # the number of censuses that the lab lacks
    same: int = 0  # the number that it has already
    conflicts: list[Conflict | DayConflict] = field(default_factory=list)
    fresh: dict[CultureNames, list[Census]] = field(default_factory=dict)  # the new censuses
    fresh_levels: dict[CultureNames, dict[str, str]] = field(default_factory=dict)  # factor levels that the lab lacks
    other_levels: list[str] = field(default_factory=list)  # a sentence for each level on which the two disagree
    filling: list[Conflict] = field(default_factory=list)  # where the file fills a blank and contradicts nothing
    regimes: dict[CultureNames, CultureRules] = field(default_factory=dict)  # for the cultures that are under rules
    fresh_fields: dict[str, list[Field]] = field(default_factory=dict)  # those that an experiment lacks, by its name
    fresh_days: list[DayValue] = field(default_factory=list)

    @property
    def adds_anything(self) -> bool:
        return bool(self.new or self.filling or self.fresh_levels or self.fresh_fields or self.fresh_days)


def compare(lab: Lab | None, incoming: list[IncomingExperiment]) -> ImportComparison:
    """Compare incoming experiments with the lab, which is None if its file has yet to be made."""
    comparison = ImportComparison()
    for experiment in incoming:
        existing = home_of(lab, experiment.name)
        known = queries.cultures_by_name(lab, existing.id) if lab and existing else {}
        _check_named_once({culture.name for culture in experiment.cultures}, known)
        treatments = queries.treatments(lab, existing.id) if lab and existing else []
        levels = factors.of_experiment(lab, existing.id) if lab and existing else {}
        by_id, by_name = {each.id: each for each in treatments}, {each.name: each for each in treatments}
        interval_days = (existing or experiment).schedule.interval_days
        if lacking := [each for each in experiment.fields if not (existing and named(existing.fields, each.name))]:
            comparison.fresh_fields[experiment.name] = lacking
        for culture in experiment.cultures:
            key = experiment.name, culture.name
            stored = known.get(culture.name)
            comparison.fresh[key] = culture.censuses
            treatment = by_name.get(culture.treatment)
            if lab and stored:
                comparison.fresh[key] = _sort_out(key, culture.censuses, _stored_by_day(lab, stored.id), comparison)
                treatment = treatment if culture.is_moved else by_id[stored.treatment_id]
            if lab and stored and treatment:
                treatment = flour_lists.own_treatment(lab, stored.id, treatment)
            comparison.new += len(comparison.fresh[key])
            culture_id = stored.id if stored else None
            if orders := _orders_by_day(treatment, culture, interval_days):
                comparison.regimes[key] = CultureRules(culture_id, interval_days, orders)
            _compare_levels(key, culture, culture_id, levels, comparison)
    comparison.fresh_days, of_days = compare_days(lab, [(each.name, day) for each in incoming for day in each.days])
    comparison.conflicts += of_days
    return comparison


def with_further_blanks_filled(stored: Census, incoming: Census) -> Census:
    """Return the stored census with the incoming values of the fields and further columns that it left blank."""
    blank = {name: getattr(incoming, name) for name in _COMPARED if getattr(stored, name) in (None, "")}
    return stored._replace(**blank).with_fields(incoming.field_values | stored.field_values)


def home_of(lab: Lab | None, name: str) -> Experiment | None:
    """Return the lab's experiment of this name, which an import would add to, or None if there is none."""
    return next((each for each in queries.experiments(lab) if each.name == name), None) if lab else None


def _check_named_once(names: set[str], known: dict[str, Culture]) -> None:
    for name, stored in known.items():
        if name != stored.name and {name, stored.name} <= names:
            raise LpaError(
                f'The file has cultures "{name}" and "{stored.name}", but the lab has them as one bottle: '
                f"number {name} of the design was set up as {stored.name}. Rename one of them in the file."
            )


def _in_words(census: Census) -> str:
    returning = f", returning {census.returned}" if census.returned != census.counted.living else ""
    return census.counted.in_words + returning


def _stored_by_day(lab: Lab, culture_id: int) -> dict[int, Census]:
    """Return a culture's censuses, voided ones included, but not those that undoing an import has voided."""
    undone = {import_id for (import_id,) in lab.rows("SELECT id FROM import WHERE undone")}
    censuses = queries.censuses(lab, culture_id, voided_too=True)
    return {each.day: each for each in censuses if not (each.status == "void" and each.import_id in undone)}


def _sort_out(
    key: CultureNames, incoming: list[Census], stored: dict[int, Census], comparison: ImportComparison
) -> list[Census]:
    """Return the censuses that are new, and enter each of the rest in `comparison`."""
    fresh = []
    for census in incoming:
        old = stored.get(census.day)
        if old is None:
            fresh.append(census)
        elif (census.has_counts or census.fields) and _agree(old, census) and _fills_a_blank(old, census):
            comparison.filling.append(Conflict(*key, old, census))
        elif census.fields and old.has_counts and not _agree(old, census):
            comparison.conflicts.append(Conflict(*key, old, census))
        elif not census.has_counts or (old.status != "missed" and _agree(old, census)):
            comparison.same += 1
        elif old.has_counts:
            comparison.conflicts.append(Conflict(*key, old, census))
        else:
            fresh.append(census)
    return fresh


def _pairs(stored: Census, incoming: Census) -> list[tuple[float | None, float | None]]:
    """Return each stored number with its incoming one. Returned numbers that only repeat the counts are left out."""
    pairs: list[tuple[float | None, float | None]] = list(zip(stored.counted, incoming.counted, strict=True))
    if incoming.returned != incoming.counted.living and stored.status == "done":
        pairs += zip(stored.returned, incoming.returned, strict=True)
    return pairs


def _further_pairs(stored: Census, incoming: Census) -> dict[str, tuple[Any, Any]]:
    """Return the stored and incoming value of each field, and each further column, that the file fills, by name."""
    pairs = {}
    for name in _COMPARED:
        if (new := getattr(incoming, name)) not in (None, ""):
            old = getattr(stored, name)
            pairs[name] = None if old == "" else old, new
    for name, value in incoming.fields or ():  # as text, since an export rounds a number to 12 digits
        pairs[name] = as_typed(stored.field_values.get(name)) or None, as_typed(value)
    return pairs


def _agree(stored: Census, incoming: Census) -> bool:
    """Return whether no value is contradicted. A voided census is known again by its counts alone."""
    further = _further_pairs(stored, incoming).values() if stored.status != "void" else ()
    return _counts_agree(stored, incoming) and (not further or _all_agree(stored, further))


def _counts_agree(stored: Census, incoming: Census) -> bool:
    return _all_agree(stored, _pairs(stored, incoming))


def _all_agree(stored: Census, pairs: Iterable[tuple[Any, Any]]) -> bool:
    """Return whether each pair agrees. A blank may be filled, unless the bottle is still unfinished."""
    may_fill = stored.status == "done"
    return all(new is None or new == old or (old is None and may_fill) for old, new in pairs)


def _fills_a_blank(stored: Census, incoming: Census) -> bool:
    blanks = [*_pairs(stored, incoming), (stored.flour_g, incoming.flour_g), (stored.date, incoming.date)]
    blanks += _further_pairs(stored, incoming).values()
    return stored.status == "done" and any(old is None and new is not None for old, new in blanks)


def _orders_by_day(
    treatment: Treatment | None, culture: IncomingCulture, interval_days: int
) -> Callable[[int], Orders] | None:
    """Return what gives a day's orders: the lab's treatment, or else the source's protocol. None if it has no rules."""
    if treatment:
        return treatment.orders if any(version.protocol.rules for version in treatment.versions) else None
    if culture.protocol and culture.protocol.rules:
        protocol = culture.protocol.for_culture(culture.list_number, 1) if culture.list_number else culture.protocol
        return partial(protocol.orders, interval_days=interval_days)
    return None


def _compare_levels(
    key: CultureNames,
    culture: IncomingCulture,
    culture_id: int | None,
    stored: dict[str, dict[int, str]],
    comparison: ImportComparison,
) -> None:
    for name, level in culture.factors.items():
        spelling = factors.spelling(name, stored)
        had = stored[spelling].get(culture_id) if spelling and culture_id else None
        if had is None:
            comparison.fresh_levels.setdefault(key, {})[name] = level
        elif had.casefold() != level.casefold():
            disagreement = f'Culture "{culture.name}" has {name} "{had}" in the lab, but "{level}" here.'
            comparison.other_levels.append(disagreement)
