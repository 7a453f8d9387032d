"""Storing an import and undoing it. An import is stored whole or not at all, and never overwrites a stored number."""

import datetime as dt
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from lpa_desk.lab.imports import own_fields
from lpa_desk.lab.imports.incoming import (
    ImportComparison,
    IncomingCulture,
    IncomingExperiment,
    compare,
    home_of,
    with_further_blanks_filled,
)
from lpa_desk.lab.imports.under_rules import says_what_went_back
from lpa_desk.lab.records import (
    censuses,
    corrections,
    days,
    departures,
    experiments,
    factors,
    fields,
    flour_lists,
    history,
    instructions,
    queries,
    saved,
)
from lpa_desk.lab.storage import backups
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Transaction
from lpa_desk.lab.values import CENSUS_COLUMNS, Census, Event
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.schedule import week_name
from lpa_desk.protocol.states import Counts, State
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, portion, silent
from lpa_desk.support.quantity import several

# The tables whose rows an undone import withdraws, in order, each with a query for the rows that must stay.
_IN_USE = {
    "culture": "",
    "treatment": "SELECT treatment_id FROM culture WHERE NOT withdrawn",
    "experiment": "SELECT experiment_id FROM treatment WHERE id IN "
    "(SELECT treatment_id FROM culture WHERE NOT withdrawn)",
}


class Source(NamedTuple):
    """The file that an import came from. `reading` holds the choices with which it was read."""

    name: str
    sha256: str
    reading: Mapping[str, Any]


class ImportRecord(NamedTuple):
    id: int
    source: str
    censuses: int
    undone: bool
    event: Event


def store(
    lab: Lab,
    incoming: list[IncomingExperiment],
    source: Source,
    keep_existing: bool = False,
    progress: Progress = silent,
) -> ImportComparison:
    """Store what is new, and return the comparison. A conflict raises, unless `keep_existing` lets the lab win."""
    found = _compare_or_refuse(lab, incoming, keep_existing)
    if not (found.adds_anything or any(each.is_moved for home in incoming for each in home.cultures)):
        return found
    if queries.experiments(lab):
        lab.check_writable()
        backups.make(lab.path, "before-import", portion(progress, 0, 0.1))
    with lab.write("imported", source.name) as change:
        found = _compare_or_refuse(lab, incoming, keep_existing)  # again, now that nobody else can write
        row = {"source": source.name, "sha256": source.sha256, "reading": json.dumps(source.reading)}
        import_id = change.insert("import", row | {"censuses": found.new, "event_id": change.event_id})
        if layout_key := source.reading.get("like"):  # the next file that is laid out alike is read in the same way
            saved.put(change, "mapping", layout_key, source.reading)
        for pair in found.filling:
            _fill_blanks(lab, change, pair.stored, pair.incoming)
        written = 0
        for experiment in incoming:
            writer = _ExperimentWriter(lab, change, import_id, experiment)
            if lacking := found.fresh_fields.get(experiment.name):
                had = queries.experiment(lab, writer.experiment_id).fields
                fields.put(lab, change, writer.experiment_id, [*had, *lacking])
            for culture in experiment.cultures:
                progress(0.1 + 0.9 * written / max(found.new, 1))
                key = experiment.name, culture.name
                written += writer.add(culture, found.fresh[key], found.fresh_levels.get(key, {}))
        for of_day in found.fresh_days:
            days.put(change, *of_day)
        instructions.refresh_waiting(lab, change)
    return found


def listed(lab: Lab) -> list[ImportRecord]:
    """Return every import, including those that were undone."""
    rows = lab.rows("SELECT import.id, source, censuses, undone, event.* FROM import JOIN event ON event.id = event_id")
    return [ImportRecord(key, name, added, bool(undone), Event(*event)) for key, name, added, undone, *event in rows]


def earlier_name(lab: Lab, sha256: str) -> str | None:
    """Return the name under which a file with this hash was imported before, unless that was undone."""
    return lab.value("SELECT source FROM import WHERE sha256 = ? AND NOT undone", sha256)


def stored_days(lab: Lab | None, experiment: str, culture: str) -> dict[dt.date, int]:
    """Return the scheduled day of each date on which the lab has a census of this culture."""
    sql = "SELECT date, day FROM tidy_census WHERE experiment = ? AND culture = ? AND date NOT NULL"
    return {dt.date.fromisoformat(date): day for date, day in lab.rows(sql, experiment, culture)} if lab else {}


def what_it_did(lab: Lab, import_id: int) -> str:
    """Return what undoing an import would take back, as in "28 censuses, and the blanks that it filled in 1 census"."""
    event_id = lab.value("SELECT event_id FROM import WHERE id = ?", import_id)
    parts = []
    if added := lab.value("SELECT count(*) FROM census WHERE import_id = ? AND status != 'void'", import_id):
        parts.append(several(added, "census", "censuses"))
    if filled := _filled_by(lab, import_id, event_id):
        parts.append(f"the blanks that it filled in {several(len(filled), 'census', 'censuses')}")
    if moved := _moved_by(lab, event_id):
        parts.append(f"the move of {several(len(moved), 'culture')} to another treatment")
    if missed := sum(each.status == "missed" for each in _replaced_by(lab, import_id)):
        parts.append(f"its replacement of {several(missed, 'missed census', 'missed censuses')}")
    if declared := set().union(*own_fields.declared_by(lab, event_id).values()):
        parts.append(several(len(declared), "field"))
    if of_days := own_fields.days_given_by(lab, event_id):
        parts.append(several(len(of_days), "note or value for a day", "notes or values for days"))
    return ", and ".join(parts) or "no counts"


def undo(lab: Lab, import_id: int, reason: str) -> int:
    """Void an import's censuses, and withdraw what it made for them. Returns how many were voided.

    Where it had replaced a missed or voided census, that record comes back.
    """
    with lab.write(own_fields.UNDONE, censuses.check_reason(reason)) as change:
        if not any(record.id == import_id and not record.undone for record in listed(lab)):
            raise LpaError(f"There is no import {import_id} to undo. It may have been undone already.")
        _check_nothing_built_on(lab, import_id)
        changed = {"status": "'void'", "event_id": str(change.event_id)}
        as_voided = ", ".join(changed.get(column, column) for column in CENSUS_COLUMNS)
        voided = lab.rows(f"SELECT {as_voided} FROM census WHERE import_id = ? AND status != 'void'", import_id)
        change.put_rows(voided)
        for replaced in _replaced_by(lab, import_id):
            change.put(replaced)
        event_id = lab.value("SELECT event_id FROM import WHERE id = ?", import_id)
        for filled in _filled_by(lab, import_id, event_id):
            earlier = [each for each in history.versions_of(lab, filled) if each.revision < event_id]
            change.put(earlier[-1]._replace(note=filled.note))
        for culture_id, before in _moved_by(lab, event_id).items():
            change.update("culture", culture_id, before)
        factors.take_back(lab, change, event_id)
        instructions.refresh_waiting(lab, change)
        for table, in_use in _IN_USE.items():
            unused = f"SELECT id FROM {table} WHERE import_id = ? AND id NOT IN ({in_use})"
            for (row_id,) in lab.rows(unused, import_id):
                change.update(table, row_id, {"withdrawn": 1})
        own_fields.take_back(lab, change, event_id)
        change.update("import", import_id, {"undone": 1})
    return len(voided)


def _check_nothing_built_on(lab: Lab, import_id: int) -> None:
    """Raise if a culture that the import made has other records, or a later instruction was carried out."""
    rows = lab.rows(
        "SELECT name, day FROM census JOIN culture ON culture.id = culture_id "
        "WHERE status != 'void' AND census.import_id IS NOT ?1 AND (culture.import_id = ?1 OR "
        "status = 'done' AND instruction_id IS NOT NULL AND day > (SELECT max(day) FROM census AS own "
        "WHERE own.culture_id = census.culture_id AND own.import_id = ?1)) LIMIT 1",
        import_id,
    )
    if rows:
        [(name, day)] = rows
        raise LpaError(
            f'Culture "{name}" has a record in {week_name(day)} that builds on this import. '
            "Void that record, or undo the later import, first."
        )


def _compare_or_refuse(lab: Lab, incoming: list[IncomingExperiment], keep_existing: bool) -> ImportComparison:
    found = compare(lab, incoming)
    if found.conflicts and not keep_existing:
        raise LpaError(f"{found.conflicts[0]} Nothing was imported. Correct one of them, or keep the lab's values.")
    return found


def _fill_blanks(lab: Lab, change: Transaction, stored: Census, incoming: Census) -> None:
    counts = Counts(*(new if old is None else old for old, new in zip(stored.counted, incoming.counted, strict=True)))
    fixed = stored._replace(
        counted=counts, date=stored.date or incoming.date, flour_g=stored.flour_g or incoming.flour_g
    )
    if fixed == stored and not says_what_went_back(incoming):  # nothing follows from a field's value
        change.put(with_further_blanks_filled(stored, incoming))
        return
    filled = corrections.with_consequences(lab, stored, with_further_blanks_filled(fixed, incoming))
    if says_what_went_back(incoming):
        pairs = zip(filled.returned, incoming.returned, strict=True)
        filled = filled._replace(returned=State(*(old if new is None else new for old, new in pairs)))
    change.put(departures.judged(lab, filled))


def _replaced_by(lab: Lab, import_id: int) -> list[Census]:
    """Return the missed and voided records that this import's censuses replaced."""
    rows = lab.rows(
        f"SELECT {', '.join(f'old.{column}' for column in CENSUS_COLUMNS)} "
        "FROM census_history AS old CROSS JOIN census USING (culture_id, day) "
        "WHERE old.status IN ('missed', 'void') AND census.import_id = ?1 AND old.event_id = ("
        "SELECT max(event_id) FROM census_history WHERE culture_id = old.culture_id AND day = old.day "
        "AND (import_id IS NULL OR import_id IN (SELECT id FROM import WHERE id != ?1 AND NOT undone)))",
        import_id,
    )
    return list(map(Census.from_row, rows))


def _filled_by(lab: Lab, import_id: int, event_id: int) -> list[Census]:
    """Return the censuses whose blanks this import filled, and that have since been given notes at most."""
    written = "SELECT culture_id, day FROM census_history WHERE event_id = ?1 AND import_id IS NOT ?2"
    where = f"(culture_id, day) IN ({written}) AND status = 'done'"
    rows = lab.rows(f"SELECT {', '.join(CENSUS_COLUMNS)} FROM census WHERE {where}", event_id, import_id)
    return [each for each in map(Census.from_row, rows) if history.last_change(lab, each).id <= event_id]


def _moved_by(lab: Lab, event_id: int) -> dict[int, dict[str, Any]]:
    """Return the old `treatment_id`, as a row, of each culture that this event moved and that has stayed there."""
    moves = "SELECT row_id, old, new FROM edit WHERE event_id = ? AND table_name = 'culture' AND old IS NOT NULL"
    return {
        culture_id: json.loads(old)
        for culture_id, old, new in lab.rows(moves, event_id)
        if json.loads(new) == {"treatment_id": queries.culture(lab, culture_id).treatment_id}
    }


class _ExperimentWriter:
    """A writer of one experiment's cultures, which makes the experiment, treatments and protocols as needed."""

    def __init__(self, lab: Lab, change: Transaction, import_id: int, incoming: IncomingExperiment) -> None:
        self.lab = lab
        self.change = change
        self.import_id = import_id
        self.as_instructed = incoming.as_instructed
        if existing := home_of(lab, incoming.name):
            self.experiment_id = existing.id
        else:
            self.experiment_id = experiments.insert_experiment(
                change, incoming.name, incoming.parameters, incoming.schedule, incoming.simulated, import_id
            )
        self.cultures = {name: each.id for name, each in queries.cultures_by_name(lab, self.experiment_id).items()}
        self.treatments = {each.name: each.id for each in queries.treatments(lab, self.experiment_id)}
        self.protocols: dict[tuple[int, str], int] = {}  # ids, by treatment id and the protocol's repr

    def add(self, culture: IncomingCulture, fresh: list[Census], levels: Mapping[str, str]) -> int:
        """Store a culture's new censuses and factor levels, and return the number of censuses."""
        culture_id = self.cultures.get(culture.name) or self._add_culture(culture)
        if culture.is_moved:
            self.change.update("culture", culture_id, {"treatment_id": self.treatments[culture.treatment]})
        for name, level in levels.items():
            factors.put(self.change, name, {culture_id: level})
        if culture.protocols:
            treatment_id = queries.culture(self.lab, culture_id).treatment_id
            fresh = [each._replace(protocol_id=self._protocol_id(treatment_id, each.day, culture)) for each in fresh]
        treatment = queries.treatment_of(self.lab, culture_id)
        flour_lists.draw(self.lab, self.change, culture_id, treatment, culture.list_number)
        if self.as_instructed or any(each.status == "counted" for each in fresh):
            for each in fresh:
                self.change.put(
                    self._with_rules_applied(each._replace(culture_id=culture_id, import_id=self.import_id))
                )
        else:
            self.change.put_all(fresh, culture_id, self.import_id)
        return len(fresh)

    def _with_rules_applied(self, census: Census) -> Census:
        """Give an unfinished census its instruction, and one that followed the protocol its outcome."""
        if census.status == "counted":
            return instructions.with_instruction(self.lab, self.change, census)
        if not (self.as_instructed and census.has_counts) or says_what_went_back(census):
            return census
        version = queries.treatment_of(self.lab, census.culture_id).version(census.day)
        census = census._replace(protocol_id=version.id)
        due = instructions.instruction_for(self.lab, census)
        flour_g = census.flour_g or due.flour_g
        return census._replace(regulated=due.regulated, returned=due.returned, flour_g=flour_g, applied=due.applied)

    def _add_culture(self, culture: IncomingCulture) -> int:
        if culture.treatment not in self.treatments:
            first = next(iter(culture.protocols.values()), culture.protocol or Protocol())
            self.treatments[culture.treatment] = experiments.insert_treatment(
                self.change,
                self.experiment_id,
                culture.treatment,
                culture.start,
                first,
                self.import_id,
                culture.parameters,
            )
        row = {"treatment_id": self.treatments[culture.treatment], "name": culture.name}
        return self.change.insert("culture", row | {"end_reason": culture.end_reason, "import_id": self.import_id})

    def _protocol_id(self, treatment_id: int, day: int, culture: IncomingCulture) -> int | None:
        """Return the id of the version that matches the day's protocol. Only a new treatment gains versions."""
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
