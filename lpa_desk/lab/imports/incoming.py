"""What an import brings, and how that compares with what the lab has."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from lpa_desk.lab.records import factors, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census, Experiment, Treatment
from lpa_desk.protocol.rules import Orders, Protocol
from lpa_desk.protocol.schedule import Schedule, week_name
from lpa_desk.protocol.states import UNKNOWN, State

DEFAULT_PARAMETERS = "sensitive-cls"
DEFAULT_TREATMENT = "Imported"
CultureNames = tuple[str, str]
"""An experiment's name, and a culture's."""


@dataclass
class IncomingCulture:
    """Its censuses are in order of day, and their `culture_id` is not used."""

    name: str
    treatment: str
    censuses: list[Census]
    protocols: dict[int, Protocol] = field(default_factory=dict)
    """By day, where the source says what each census was taken under."""
    end_reason: str | None = None
    parameters: str | None = None
    """Its treatment's own set, if the treatment is new."""
    factors: dict[str, str] = field(default_factory=dict)
    """Its level of each."""
    rates: dict[str, float | None] = field(default_factory=dict)
    """What the source says that its treatment sets; None where it says that this rate is left alone."""
    protocol: Protocol | None = None
    start: State = UNKNOWN
    """Its treatment's, if the treatment is new."""
    is_moved: bool = False
    """The lab has it in another treatment, and is to take this one."""


@dataclass
class IncomingExperiment:
    """All but the name and the cultures is used only if the lab has no experiment of that name."""

    name: str
    schedule: Schedule
    cultures: list[IncomingCulture]
    parameters: str = DEFAULT_PARAMETERS
    simulated: bool = False
    as_instructed: bool = False
    """What went back is worked out from the protocol, as it would have been at the bench."""


class Conflict(NamedTuple):
    experiment: str
    culture: str
    stored: Census
    incoming: Census

    def __str__(self) -> str:
        stored, incoming = (
            each.counted.in_words + (f", returning {each.returned}" if each.returned != each.counted.living else "")
            for each in (self.stored, self.incoming)
        )
        week = week_name(self.stored.day)
        return f'Culture "{self.culture}", {week}: the lab has {stored}, but the file has {incoming}.'


class CultureRules(NamedTuple):
    """The rules that an incoming culture is under."""

    culture_id: int | None
    interval_days: int
    orders: Callable[[int], Orders]


@dataclass
class ImportComparison:
    new: int = 0
    same: int = 0
    conflicts: list[Conflict] = field(default_factory=list)
    fresh: dict[tuple[str, str], list[Census]] = field(default_factory=dict)
    """The new censuses, by experiment and culture."""
    fresh_levels: dict[tuple[str, str], dict[str, str]] = field(default_factory=dict)
    """The levels of factors that a culture lacks so far."""
    other_levels: list[str] = field(default_factory=list)
    """A sentence for each level on which the lab and the file disagree."""
    filling: list[Conflict] = field(default_factory=list)
    """Stored censuses with a blank that the file fills, and no number that it contradicts."""
    regimes: dict[CultureNames, CultureRules] = field(default_factory=dict)

    @property
    def adds_anything(self) -> bool:
        return bool(self.new or self.filling or self.fresh_levels)


def compare(lab: Lab | None, incoming: list[IncomingExperiment]) -> ImportComparison:
    """What importing would add, what the lab has already, and where the two disagree."""
    found = ImportComparison()
    undone = {number for (number,) in lab.rows("SELECT id FROM import WHERE undone")} if lab else set()
    for experiment in incoming:
        home = home_of(lab, experiment.name)
        known = {each.name: each for each in queries.cultures(lab, home.id)} if lab and home else {}
        treatments = queries.treatments(lab, home.id) if lab and home else []
        by_id, by_name = ({getattr(each, key): each for each in treatments} for key in ("id", "name"))
        for culture in experiment.cultures:
            key, stored = (experiment.name, culture.name), known.get(culture.name)
            found.fresh[key] = culture.censuses
            if lab and stored:
                censuses = queries.censuses(lab, stored.id, voided_too=True)
                standing = [each for each in censuses if not (each.status == "void" and each.import_id in undone)]
                found.fresh[key] = _sort_out(key, culture.censuses, {each.day: each for each in standing}, found)
            found.new += len(found.fresh[key])
            treatment = (
                by_id[stored.treatment_id] if stored and not culture.is_moved else by_name.get(culture.treatment)
            )
            if regime := _regime(stored and stored.id, treatment, culture, (home or experiment).schedule):
                found.regimes[key] = regime
        _compare_levels(lab, experiment, home, {name: each.id for name, each in known.items()}, found)
    return found


def home_of(lab: Lab | None, name: str) -> Experiment | None:
    return next((each for each in queries.experiments(lab) if each.name == name), None) if lab else None


def _sort_out(
    key: CultureNames, incoming: list[Census], stored: dict[int, Census], found: ImportComparison
) -> list[Census]:
    """Gives the new ones, and enters the rest in `found`."""
    fresh = []
    for census in incoming:
        old = stored.get(census.day)
        if old is None:
            fresh.append(census)
        elif census.has_counts and _agree(old, census) and _fills(old, census):
            found.filling.append(Conflict(*key, old, census))
        elif not census.has_counts or (old.status != "missed" and _agree(old, census)):
            found.same += 1
        elif old.has_counts:
            found.conflicts.append(Conflict(*key, old, census))
        else:
            fresh.append(census)
    return fresh


def _pairs(stored: Census, incoming: Census) -> list[tuple[float | None, float | None]]:
    """Returned numbers that only repeat the file's counts say nothing."""
    pairs: list[tuple[float | None, float | None]] = list(zip(stored.counted, incoming.counted, strict=True))
    if incoming.returned != incoming.counted.living and stored.status == "done":
        pairs += zip(stored.returned, incoming.returned, strict=True)
    return pairs


def _agree(stored: Census, incoming: Census) -> bool:
    """A number that one of them lacks contradicts nothing, unless it would change an order that is waiting."""
    may_fill = stored.status == "done"
    return all(new is None or new == old or (old is None and may_fill) for old, new in _pairs(stored, incoming))


def _fills(stored: Census, incoming: Census) -> bool:
    blanks = [*_pairs(stored, incoming), (stored.flour_g, incoming.flour_g), (stored.date, incoming.date)]
    return stored.status == "done" and any(old is None and new is not None for old, new in blanks)


def _regime(
    culture_id: int | None, treatment: Treatment | None, culture: IncomingCulture, schedule: Schedule
) -> CultureRules | None:
    interval = schedule.interval_days
    if treatment:
        has_rules = any(version.protocol.rules for version in treatment.versions)
        return CultureRules(culture_id, interval, treatment.orders) if has_rules else None
    if culture.protocol and culture.protocol.rules:
        return CultureRules(culture_id, interval, partial(culture.protocol.orders, interval_days=interval))
    return None


def _compare_levels(
    lab: Lab | None, incoming: IncomingExperiment, home: Experiment | None, ids: dict[str, int], found: ImportComparison
) -> None:
    stored = factors.of_experiment(lab, home.id) if lab and home else {}
    by_name = {factors.plain_name(name): levels for name, levels in stored.items()}
    for culture in incoming.cultures:
        for name, level in culture.factors.items():
            had = by_name.get(factors.plain_name(name), {}).get(ids.get(culture.name, 0))
            if had is None:
                found.fresh_levels.setdefault((incoming.name, culture.name), {})[name] = level
            elif had.casefold() != level.casefold():
                found.other_levels.append(
                    f'Culture "{culture.name}" has {name} "{had}" in the lab, but "{level}" here.'
                )
