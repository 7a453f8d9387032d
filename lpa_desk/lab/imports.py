"""Bringing censuses in from elsewhere: all or nothing, never over a record, and undoable."""

import datetime as dt
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lpa_desk.errors import LpaError
from lpa_desk.lab import backups, censuses, experiments, factors, queries, saved
from lpa_desk.lab.lab import Lab, Transaction
from lpa_desk.lab.records import CENSUS_COLUMNS, Census, Event
from lpa_desk.progress import Progress, portion, silent
from lpa_desk.protocol.bench import instruct
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.rules import Orders, Protocol
from lpa_desk.protocol.schedule import Schedule, week_name
from lpa_desk.protocol.states import UNKNOWN, Bottle, Counts

DEFAULT_PARAMETERS = "sensitive-cls"
DEFAULT_TREATMENT = "Imported"
_IMPORT_ID = CENSUS_COLUMNS.index("import_id")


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


class Source(NamedTuple):
    name: str
    sha256: str
    reading: Mapping[str, Any]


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


@dataclass
class Comparison:
    new: int = 0
    same: int = 0
    conflicts: list[Conflict] = field(default_factory=list)
    fresh: dict[tuple[str, str], list[Census]] = field(default_factory=dict)
    """The new censuses, by experiment and culture."""
    fresh_levels: dict[tuple[str, str], dict[str, str]] = field(default_factory=dict)
    """The levels of factors that a culture lacks so far."""
    other_levels: list[str] = field(default_factory=list)
    """A sentence for each level on which the lab and the file disagree."""


class SkippedRule(NamedTuple):
    culture: str
    day: int
    warning: str
    column_is_absent: bool
    """The file never gives a count that the rule needs. The bench probably had it, and applied the rule."""


class ImportRecord(NamedTuple):
    id: int
    source: str
    censuses: int
    undone: bool
    event: Event


def compare(lab: Lab | None, incoming: list[IncomingExperiment]) -> Comparison:
    """What importing would add, what the lab has already, and where the two disagree."""
    found = Comparison()
    undone = {record.id for record in listed(lab) if record.undone} if lab else set()
    for experiment in incoming:
        known = _cultures_of(lab, experiment.name) if lab else {}
        for culture in experiment.cultures:
            fresh = culture.censuses
            if lab and culture.name in known:
                stored = {each.day: each for each in queries.censuses(lab, known[culture.name], voided_too=True)}
                fresh = []
                for census in culture.censuses:
                    old = stored.get(census.day)
                    if old is None or (old.status == "void" and old.import_id in undone):
                        fresh.append(census)
                    elif not census.has_counts or (old.status != "missed" and _agree(old, census)):
                        found.same += 1
                    elif old.has_counts:
                        found.conflicts.append(Conflict(experiment.name, culture.name, old, census))
                    else:
                        fresh.append(census)
            found.fresh[experiment.name, culture.name] = fresh
            found.new += len(fresh)
        _compare_levels(lab, experiment, known, found)
    return found


def _compare_levels(lab: Lab | None, incoming: IncomingExperiment, ids: dict[str, int], found: Comparison) -> None:
    homes = [each.id for each in queries.experiments(lab) if each.name == incoming.name] if lab else []
    stored = factors.of_experiments(lab, homes) if lab else {}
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


def store(
    lab: Lab,
    incoming: list[IncomingExperiment],
    source: Source,
    keep_existing: bool = False,
    progress: Progress = silent,
) -> Comparison:
    """Add what is new. Conflicts stop it, unless `keep_existing` says to leave those records as they are."""
    found = _checked(compare(lab, incoming), keep_existing)
    if not (found.new or found.fresh_levels):
        return found
    if queries.experiments(lab):
        backups.make(lab.path, "before-import", portion(progress, 0, 0.1))
    with lab.write("imported", source.name) as change:
        found = _checked(compare(lab, incoming), keep_existing)
        row = {"source": source.name, "sha256": source.sha256, "reading": json.dumps(source.reading)}
        import_id = change.insert("import", row | {"censuses": found.new, "event_id": change.event_id})
        if like := source.reading.get("like"):
            saved.put(change, "mapping", like, source.reading)
        written = 0
        for experiment in incoming:
            writer = _Writer(lab, change, import_id, experiment)
            for culture in experiment.cultures:
                progress(0.1 + 0.9 * written / max(found.new, 1))
                key = experiment.name, culture.name
                written += writer.add(culture, found.fresh[key], found.fresh_levels.get(key, {}))
        censuses.refresh_waiting(lab, change)
    return found


def listed(lab: Lab) -> list[ImportRecord]:
    sql = "SELECT import.id, source, censuses, undone, event.* FROM import JOIN event ON event.id = event_id"
    return [ImportRecord(row[0], row[1], row[2], bool(row[3]), Event(*row[4:])) for row in lab.rows(sql)]


def earlier_name(lab: Lab, sha256: str) -> str | None:
    """The name under which these very bytes were imported before."""
    return lab.value("SELECT source FROM import WHERE sha256 = ? AND NOT undone", sha256)


def stored_days(lab: Lab | None, experiment: str, culture: str) -> dict[dt.date, int]:
    rows = (
        lab.rows(
            "SELECT date, day FROM tidy_census WHERE experiment = ? AND culture = ? AND date NOT NULL",
            experiment,
            culture,
        )
        if lab
        else []
    )
    return {dt.date.fromisoformat(date): day for date, day in rows}


def falls_under_rules(lab: Lab, found: Comparison) -> bool:
    """Whether any new census is of a culture that the lab has, on a day when a rule is in force."""
    known = {name: _cultures_of(lab, name) for name in {experiment for experiment, _ in found.fresh}}
    for (experiment, culture), fresh in found.fresh.items():
        if fresh and culture in known[experiment]:
            treatment = censuses.treatment_of(lab, known[experiment][culture])
            if any(each.has_counts and treatment.orders(each.day).rules for each in fresh):
                return True
    return False


def rules_skipped(lab: Lab, found: Comparison) -> Iterator[SkippedRule]:
    """The rules that could not be worked out, were the new censuses taken to have gone back as instructed."""
    known = {name: _cultures_of(lab, name) for name in {experiment for experiment, _ in found.fresh}}
    for (experiment, culture), fresh in found.fresh.items():
        if fresh and (culture_id := known[experiment].get(culture)):
            treatment, went_back = censuses.treatment_of(lab, culture_id), dict[int, Bottle]()
            interval = treatment.experiment.schedule.interval_days
            for census in (each for each in fresh if each.has_counts):
                orders = treatment.orders(census.day)
                previous = went_back.get(census.day - interval)
                previous = previous or censuses.previous_bottle(lab, culture_id, census.day, treatment)
                told = instruct(orders, previous, census.counted)
                went_back[census.day] = Bottle(told.returned, census.flour_g or told.flour_g)
                if len(told.applied or ()) < len(orders.rules):
                    in_the_file = any(all(each.counted[n] is None for each in fresh) for n in _lacking(orders, told))
                    yield SkippedRule(culture, census.day, told.warnings[0], in_the_file)


def _lacking(orders: Orders, told: Instruction) -> Iterator[int]:
    """The counts, by their places, without which a rule could not be worked out: today's or the last."""

    def applied_without(*places: int) -> int:
        counts = Counts(*(None if n in places else count or 0 for n, count in enumerate(told.counted)))
        last = told.previous and told.previous._replace(returned=counts.living)
        return len(instruct(orders, last, counts).applied or ())

    return (place for place in range(len(told.counted)) if applied_without(place) < applied_without())


def undo(lab: Lab, import_id: int, reason: str) -> int:
    """Void an import's censuses, and withdraw what it made for them. Returns how many were voided."""
    with lab.write("import undone", censuses.check_reason(reason)) as change:
        if not any(record.id == import_id and not record.undone for record in listed(lab)):
            raise LpaError(f"There is no import {import_id} to undo. It may have been undone already.")
        _check_nothing_built_on(lab, import_id)
        rows = lab.rows(
            f"SELECT {', '.join(CENSUS_COLUMNS)} FROM census WHERE import_id = ? AND status != 'void'", import_id
        )
        voided = (Census.from_row(row)._replace(status="void", revision=change.event_id) for row in rows)
        change.put_rows(each.to_row() for each in voided)
        censuses.refresh_waiting(lab, change)
        factors.take_back(lab, change, lab.value("SELECT event_id FROM import WHERE id = ?", import_id))
        for table, still_needed in _WITHDRAWALS.items():
            for (row_id,) in lab.rows(
                f"SELECT id FROM {table} WHERE import_id = ? AND id NOT IN ({still_needed})", import_id
            ):
                change.update(table, row_id, {"withdrawn": 1})
        change.update("import", import_id, {"undone": 1})
    return len(rows)


_WITHDRAWALS = {
    "culture": "",
    "treatment": "SELECT treatment_id FROM culture WHERE NOT withdrawn",
    "experiment": "SELECT experiment_id FROM treatment WHERE id IN "
    "(SELECT treatment_id FROM culture WHERE NOT withdrawn)",
}


def _check_nothing_built_on(lab: Lab, import_id: int) -> None:
    rows = lab.rows(
        "SELECT name, day FROM census JOIN culture ON culture.id = culture_id "
        "WHERE status != 'void' AND census.import_id IS NOT ?1 AND (culture.import_id = ?1 OR "
        "status = 'done' AND instruction_id IS NOT NULL AND day > (SELECT max(day) FROM census AS own "
        "WHERE own.culture_id = census.culture_id AND own.import_id = ?1)) LIMIT 1",
        import_id,
    )
    if rows:
        raise LpaError(
            f'Culture "{rows[0][0]}" has a record in {week_name(rows[0][1])} that builds on this import. '
            "Void that record, or undo the later import, first."
        )


def _checked(found: Comparison, keep_existing: bool) -> Comparison:
    if found.conflicts and not keep_existing:
        raise LpaError(f"{found.conflicts[0]} Nothing was imported. Mend one of them, or keep the lab's values.")
    return found


def _agree(stored: Census, incoming: Census) -> bool:
    """A number that the file lacks contradicts nothing; nor do returned numbers that only repeat its counts."""
    pairs = list(zip(stored.counted, incoming.counted, strict=True))
    if incoming.returned != incoming.counted.living and stored.status == "done":
        pairs += zip(stored.returned, incoming.returned, strict=True)
    return all(new is None or new == old for old, new in pairs)


def _cultures_of(lab: Lab, experiment_name: str) -> dict[str, int]:
    ids = [each.id for each in queries.experiments(lab) if each.name == experiment_name]
    return {culture.name: culture.id for culture in queries.cultures(lab, ids[0])} if ids else {}


class _Writer:
    """Adds one experiment's cultures, making the experiment, treatments and protocols as they are needed."""

    def __init__(self, lab: Lab, change: Transaction, import_id: int, incoming: IncomingExperiment) -> None:
        self.lab, self.change, self.import_id = lab, change, import_id
        self.as_instructed = incoming.as_instructed
        existing = {each.name: each.id for each in queries.experiments(lab)}
        self.experiment_id = existing.get(incoming.name) or experiments.insert_experiment(
            change, incoming.name, incoming.parameters, incoming.schedule, incoming.simulated, import_id
        )
        self.cultures = _cultures_of(lab, incoming.name)
        self.treatments = {each.name: each.id for each in queries.treatments(lab, self.experiment_id)}
        self.protocols: dict[tuple[int, str], int] = {}

    def add(self, culture: IncomingCulture, fresh: list[Census], levels: Mapping[str, str]) -> int:
        culture_id = self.cultures.get(culture.name) or self._add_culture(culture)
        for name, level in levels.items():
            factors.put(self.change, name, {culture_id: level})
        if culture.protocols:
            treatment_id = queries.culture(self.lab, culture_id).treatment_id
            fresh = [each._replace(protocol_id=self._protocol_id(treatment_id, each.day, culture)) for each in fresh]
        if self.as_instructed or any(each.status == "counted" for each in fresh):
            for each in fresh:
                self.change.put(self._through_the_rules(each._replace(culture_id=culture_id, import_id=self.import_id)))
        else:
            stamp = (self.import_id, self.change.event_id)
            rows = map(Census.to_row, fresh)
            self.change.put_rows((culture_id, *row[1:_IMPORT_ID], *stamp, *row[_IMPORT_ID + 2 :]) for row in rows)
        return len(fresh)

    def _through_the_rules(self, census: Census) -> Census:
        """An unfinished census gets its instruction; one that followed the protocol, its outcome too."""
        if census.status == "counted":
            return censuses.with_instruction(self.lab, self.change, census)
        if not (self.as_instructed and census.has_counts):
            return census
        version = censuses.treatment_of(self.lab, census.culture_id).version(census.day)
        census = census._replace(protocol_id=version.id)
        told = censuses.instruction_for(self.lab, census)
        flour_g = census.flour_g or told.flour_g
        return census._replace(regulated=told.regulated, returned=told.returned, flour_g=flour_g, applied=told.applied)

    def _add_culture(self, culture: IncomingCulture) -> int:
        if culture.treatment not in self.treatments:
            first = next(iter(culture.protocols.values()), Protocol())
            self.treatments[culture.treatment] = experiments.insert_treatment(
                self.change, self.experiment_id, culture.treatment, UNKNOWN, first, self.import_id, culture.parameters
            )
        row = {"treatment_id": self.treatments[culture.treatment], "name": culture.name}
        return self.change.insert("culture", row | {"end_reason": culture.end_reason, "import_id": self.import_id})

    def _protocol_id(self, treatment_id: int, day: int, culture: IncomingCulture) -> int | None:
        """The treatment's version that says the same. Only a treatment made by this import gains versions."""
        if day not in culture.protocols:
            return None
        protocol = culture.protocols[day]
        key = treatment_id, repr(protocol)
        if key not in self.protocols:
            versions = queries.treatment(self.lab, treatment_id).versions
            same = [version.id for version in versions if version.protocol == protocol]
            if not same and versions[0].event.id != self.change.event_id:
                return None
            self.protocols[key] = (
                same[-1] if same else experiments.insert_protocol(self.change, treatment_id, day, protocol)
            )
        return self.protocols[key]
