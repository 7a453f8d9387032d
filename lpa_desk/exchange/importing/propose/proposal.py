"""Runs the importer's stages to make a proposal: what would be stored, and what must be asked first.

`propose` never writes, so it can be run again after each answer. `store` writes a proposal that is ready.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from operator import attrgetter
from pathlib import PurePath
from typing import NamedTuple

from lpa_desk.exchange.importing.check import plausibility, spellings, treatments, went_back
from lpa_desk.exchange.importing.check.went_back import Departure
from lpa_desk.exchange.importing.convert import combining
from lpa_desk.exchange.importing.convert.experiments import ExperimentBuilder, Repeat
from lpa_desk.exchange.importing.convert.factors import read_factors
from lpa_desk.exchange.importing.convert.own_fields import FieldReader
from lpa_desk.exchange.importing.convert.records import Records, joined
from lpa_desk.exchange.importing.convert.rows import RowReader, date_order
from lpa_desk.exchange.importing.findings import (
    ALL_SHEETS,
    Columns,
    Findings,
    ImportChoices,
    Place,
    listed,
    without_failing_answers,
)
from lpa_desk.exchange.importing.read.limits import collector_paused
from lpa_desk.exchange.importing.read.sheets import Book
from lpa_desk.exchange.importing.recognise import alike_columns
from lpa_desk.exchange.importing.recognise.mapping import given_for, is_own_export, propose_mapping
from lpa_desk.exchange.importing.recognise.merged_and_hidden import point_out_hidden
from lpa_desk.exchange.importing.recognise.table import SourceTable, by_experiment, table_of
from lpa_desk.exchange.importing.recognise.vocabulary import COUNT_FIELDS, TIME_FIELDS, loose_key, role
from lpa_desk.lab.imports import storing
from lpa_desk.lab.imports.incoming import CultureNames, ImportComparison, IncomingExperiment, compare, home_of
from lpa_desk.lab.imports.storing import Source
from lpa_desk.lab.records import factors, queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.design import Design, check_name, template_names
from lpa_desk.protocol.states import COUNTS
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, portion, silent
from lpa_desk.support.quantity import several

# Above this, trying each answer to a question would keep the user waiting.
_MOST_ROWS_TO_TRY = 20_000


class Reading(NamedTuple):
    table: SourceTable
    mapping: Columns


@dataclass(eq=False)
class Proposal:
    """What an import would store, how that compares with the lab, and the findings about the file."""

    book: Book
    table: SourceTable
    """The table of the first reading, to which `mapping` belongs."""
    choices: ImportChoices
    mapping: Columns
    findings: Findings
    experiments: list[IncomingExperiment] = field(default_factory=list)
    comparison: ImportComparison = field(default_factory=ImportComparison)
    joined: list[str] = field(default_factory=list)
    """The experiments of the lab that these censuses would join."""
    readings: list[Reading] = field(default_factory=list)
    """The table with its mapping, or one such pair for each sheet that is an experiment."""
    departures: list[Departure] = field(default_factory=list)

    @property
    def sheet(self) -> str:
        return ALL_SHEETS if self.table.is_an_experiment else self.table.sheet

    @property
    def layout(self) -> str:
        if self.table.is_an_experiment:
            return "a sheet an experiment"
        if layout := self.table.parts[0].layout:
            return layout
        if "stage" in self.mapping:
            return "a row a stage"
        return "a sheet a culture" if self.table.sheet == ALL_SHEETS else "a row a census"

    @property
    def layout_in_words(self) -> str:
        """The layout as a phrase for the user, such as "one row for each census". `layout` is the name for programs."""
        return re.sub(r"^an? (.+) an? (\w+)$", r"one \1 for each \2", self.layout)

    @property
    def totals(self) -> dict[str, int]:
        cultures = [culture for experiment in self.experiments for culture in experiment.cultures]
        counted = list(map(attrgetter("counted"), chain.from_iterable(each.censuses for each in cultures)))
        sums = {key: sum(filter(None, map(attrgetter(key), counted))) for key in COUNTS}
        return {"cultures": len(cultures), "censuses": len(counted), **sums}

    @property
    def summary(self) -> str:
        totals = self.totals
        fields = {key.partition("_")[0] for _, mapping in self.readings for key in mapping}
        sums = [f"{totals[key]:,} {COUNTS[key].words.lower()}" for key in COUNTS if key in fields or totals[key]]
        names = [each.name for each in self.experiments]
        homes = [f'{"the existing" if name in self.joined else "a new"} experiment "{name}"' for name in names]
        where = ", ".join(homes) if len(homes) < 4 else f"{len(homes)} experiments"
        what = f"{several(totals['censuses'], 'census', 'censuses')} of {several(totals['cultures'], 'culture')}"
        kinds = len({(each.name, culture.treatment) for each in self.experiments for culture in each.cultures})
        if kinds > len(self.experiments):
            what += f" in {kinds} treatments"
        return f"{what}, for {where}. Totals: {', '.join(sums)}."

    def check_ready(self) -> None:
        """Raise LpaError, worded for the command line, if a question is open or something was refused."""
        if self.findings.questions:
            raise LpaError(" ".join(question.with_flags() for question in self.findings.questions))
        if blocking := self.findings.blocking:
            more = f" ({len(blocking) - 1:,} more like it.)" if len(blocking) > 1 else ""
            raise LpaError(f"Nothing was imported. {blocking[0]}{more}")


@collector_paused()
def propose(
    book: Book, choices: ImportChoices | None = None, lab: Lab | None = None, progress: Progress = silent
) -> Proposal:
    """Work out what importing the book into the lab would store. A question that only one answer fits is settled."""
    proposal = _propose(book, choices or ImportChoices(), lab, progress)
    if sum(len(sheet.rows) for sheet in book.sheets) > _MOST_ROWS_TO_TRY:
        return proposal
    given = proposal.choices

    def attempt(more: ImportChoices) -> Findings:
        return _propose(book, given | more, lab, silent).findings

    if settled := without_failing_answers(proposal.findings, attempt):
        ((label, answer),) = settled.answers.items()
        if given | answer != given:
            proposal = propose(book, given | answer, lab)
            text = f"{settled.text} Only one answer fits, so it was taken: {label}."
            proposal.findings.warn(proposal.table.place(), text)
    return proposal


@collector_paused()
def store(lab: Lab, proposal: Proposal, keep_existing: bool = False, progress: Progress = silent) -> ImportComparison:
    """Write the proposal to the lab. With `keep_existing`, counts that differ from the lab's are skipped."""
    proposal.check_ready()
    averaged = proposal.table.parts[0].averaged
    reading = {
        "sheet": proposal.sheet,
        "layout": proposal.layout,
        "mapping": proposal.mapping,
        "date_order": proposal.choices.date_order,
        # Columns that were averaged would be added up if their mapping alone were used again.
        "given": {key: names for key, names in proposal.choices.mapping.items() if key not in averaged},
        "like": proposal.table.likeness,
    }
    source = Source(proposal.book.name, proposal.book.sha256, reading)
    return storing.store(lab, proposal.experiments, source, keep_existing, progress)


def _propose(book: Book, choices: ImportChoices, lab: Lab | None, progress: Progress) -> Proposal:
    """Run the stages once, stopping early if recognising the columns raises a question or a refusal."""
    findings = Findings()
    design = treatments.design_named(choices.protocol) if choices.protocol else None
    if book.encodings and choices.encoding is None:
        answers = {sample: ImportChoices(encoding=codec) for codec, sample in book.encodings.items()}
        findings.ask("The special letters in this file can be read in several ways. Which spelling is right?", answers)
    for sheet, text in book.notes:
        findings.note(Place(sheet), text)
    tables = by_experiment(table_of(book, choices, findings), choices, findings)
    point_out_hidden((part for table in tables for part in table.parts), findings)
    if lab and len(tables) == 1 and (remembered := _remembered(lab, tables[0], choices)):
        choices = ImportChoices(mapping=remembered) | choices
        findings.note(tables[0].place(), "The columns are read as you chose for an earlier file with these headings.")
    readings = [_reading(each, given_for(each, tables, choices), choices, findings) for each in tables]
    proposal = Proposal(book, readings[0].table, choices, readings[0].mapping, findings, readings=readings)
    if findings.questions or findings.blocking:
        return proposal
    for table, mapping in readings:
        if not mapping.keys() & {*TIME_FIELDS, "date"} or not mapping.keys() & set(COUNT_FIELDS):
            text = "An import needs a column for the time, and a column of counts for at least one stage."
            advice = f"Add what is missing, or say which of these columns holds it: {listed(table.names, 12)}."
            findings.refuse(table.place(), f"{text} {advice}")
            return proposal
    orders = [date_order(table, mapping, choices, findings) for table, mapping in readings]
    if not findings.questions:
        converter = _Converter(proposal, lab, design)
        for n, (reading, order) in enumerate(zip(readings, orders, strict=True)):
            converter.add(reading, order, portion(progress, 0.9 * n / len(readings), 0.9 * (n + 1) / len(readings)))
        converter.finish()
    return proposal


def _reading(table: SourceTable, given: Columns, choices: ImportChoices, findings: Findings) -> Reading:
    settled = alike_columns.settle(table, replace(choices, mapping=given), findings)
    return Reading(settled.table, propose_mapping(settled.without_passed_over, settled.mapping, findings))


def _remembered(lab: Lab, table: SourceTable, choices: ImportChoices) -> Columns:
    """Return the mapping that the user gave for an earlier file with these columns, if it leaves no question."""
    stored = (saved.load(lab, "mapping", table.likeness) or {}).get("given")
    if not stored:
        return {}
    given = {key: tuple(names) for key, names in stored.items()}
    # A column such as "Time" may have another unit in this file, so its old unit is used only if this one is unclear.
    timeless = {key: names for key, names in given.items() if key not in TIME_FIELDS or role("".join(names)) != "time"}
    overridden = TIME_FIELDS if choices.mapping.keys() & set(TIME_FIELDS) else ()
    for candidate in (timeless, given):
        with suppress(LpaError):  # stage names that this file does not have
            _reading(table, candidate | dict(choices.mapping), choices, trial := Findings())
            if not trial.questions:
                return {key: names for key, names in candidate.items() if key not in overridden}
    return {}


class _Converter:
    """Converts each reading into experiments, checks them, and adds them to the proposal."""

    def __init__(self, proposal: Proposal, lab: Lab | None, design: Design | None) -> None:
        self.proposal, self.lab, self.design = proposal, lab, design
        self.choices, self.findings = proposal.choices, proposal.findings
        self._repeats: list[Repeat] = []
        # A lone culture is named after its file, so a renamed copy of that file must go by the first name.
        self._stem = PurePath((lab and storing.earlier_name(lab, proposal.book.sha256)) or proposal.book.name).stem
        of_lab = [field for each in queries.experiments(lab) for field in each.fields] if lab else []
        self._fields = FieldReader(proposal.book, [table for table, _ in proposal.readings], of_lab, self.findings)

    def add(self, reading: Reading, order: str | None, progress: Progress) -> None:
        table, mapping = reading
        lab, sheet = self.lab, table.parts[0].sheet
        records = self._records(reading, order, portion(progress, 0, 0.5))
        groups = records.by_culture(only_name=check_name(self._stem if sheet.delimiter else sheet.name, "culture"))
        interval = self.design.interval_days if self.design else None
        builder = ExperimentBuilder(records, saved.parameter_set_names(lab), self.choices.repeated_week, interval)
        built = []
        rows_of: dict[CultureNames, list[int]] = {}
        for place, (named, cultures) in enumerate(groups.items()):
            progress(0.5 + 0.5 * place / len(groups))
            chosen = self.choices.experiment if len(groups) == len(self.proposal.readings) == 1 else None
            name = check_name(chosen or named or _likely_home(lab, set(cultures)) or self._stem, "experiment")
            home = home_of(lab, name)
            if not is_own_export(table):
                known = list(queries.cultures_by_name(lab, home.id)) if lab and home else []
                cultures = spellings.with_one_spelling(records, cultures, known, self.choices.misspelt)
            schedule = home.schedule if home else None
            built.append(builder.build(name, cultures, schedule, partial(storing.stored_days, lab, name)))
            self._fields.give(built[-1], named, records, list(cultures.values()))
            rows_of |= {(name, culture): indices for culture, indices in cultures.items()}
        known = list(factors.of_experiments(lab, [each.id for each in queries.experiments(lab)])) if lab else []
        levels, spare = read_factors(table, records, rows_of, known)
        if spare:
            self._fields.offer(table, records, rows_of.values(), spare)
        self._repeats += builder.repeats
        for experiment in (each for each in built if each.cultures):
            for culture in experiment.cultures:
                key = experiment.name, culture.name
                culture.factors = {factor: given[key] for factor, given in levels.items() if key in given}
            if not is_own_export(table):
                spellings.respell_treatments(records, experiment.cultures)
                plausibility.check_life_cycle(experiment, table, mapping, self.choices, self.findings)
            plausibility.point_out_odd_steps(experiment, table.place(), self.findings)
            self._settle_treatments(experiment, reading)
            self.proposal.experiments.append(experiment)

    def finish(self) -> None:
        """Run the checks that need all the experiments, and compare them with the lab."""
        proposal, findings, place = self.proposal, self.findings, self.proposal.table.place()
        if not proposal.experiments and not findings.blocking:
            raise LpaError(
                f"{proposal.book.name}: no counts were found under the column names. Check the sheet and columns."
            )
        taken = (name for _, mapping in proposal.readings for name in mapping.get("field", ()))
        self._fields.finish(proposal.experiments, taken)
        plausibility.settle_repeats(self._repeats, findings)
        found = proposal.comparison = compare(self.lab, proposal.experiments)
        for difference in found.other_levels:
            findings.note(
                place,
                f"{difference} The lab's level is kept. You can change it on the Experiments page.",
                kind="other level",
            )
        if not (findings.questions or findings.blocking or is_own_export(proposal.table)):
            has_both = any(key.endswith("_returned") for _, mapping in proposal.readings for key in mapping)
            proposal.departures = went_back.settle(
                proposal.experiments, found, self.lab, self.choices, has_both, place, findings
            )
        ruled = {name for name, _ in found.regimes}
        for experiment in (each for each in proposal.experiments if each.name not in ruled):
            treatments.point_out_unset_rates(experiment.cultures, place, findings)

    def _records(self, reading: Reading, order: str | None, progress: Progress) -> Records:
        """Parse the table into records that have one row for each census."""
        table, mapping = reading
        parts = []
        reader = RowReader(table, mapping, order, self.findings, self.choices)
        for place, part in enumerate(table.parts):
            progress(place / len(table.parts))
            parts.append(reader.read(part))
        reader.finish()
        records, rows = Records(mapping, self.findings), joined(parts)
        has_several_rows = bool(mapping.keys() & {"stage", "split"})  # for one census
        if has_several_rows and "culture" in mapping and self.choices.misspelt != "keep":
            spellings.respell_rows(rows, mapping["culture"][0], self.findings)
        self._fields.read(table, rows, mapping.get("field", ()), has_several_rows, reader.codes)
        if "split" in mapping:
            rows = combining.add_up_splits(rows, mapping, self.findings)
        records.add(combining.gather_stages(rows, mapping, self.findings) if "stage" in mapping else rows)
        if len(records):
            combining.take_out_the_dead(records)
            combining.move_late_immatures(records)
            self._fields.gather(records)
        return records

    def _settle_treatments(self, experiment: IncomingExperiment, reading: Reading) -> None:
        place, home = reading.table.place(), home_of(self.lab, experiment.name)
        treatments.name_after_rates(experiment.cultures)
        if self.design:
            by_culture = self.choices.protocol not in template_names()
            treatments.give_design(experiment, self.design, self.lab, place, self.findings, by_culture)
        elif "flour_g" in reading.mapping and not is_own_export(reading.table):
            treatments.give_flour_lists(experiment)
        if self.lab and home:
            self.proposal.joined.append(home.name)
            treatments.compare_with_lab(experiment, home, self.lab, self.choices, place, self.findings)


def _likely_home(lab: Lab | None, names: set[str]) -> str | None:
    """Return the lab's experiment that has at least half of these cultures, so that importing twice adds nothing."""
    if lab is None:
        return None
    names = set(map(loose_key, names))
    shared = {
        each.name: len(names & {loose_key(c.name) for c in queries.cultures(lab, each.id)})
        for each in queries.experiments(lab)[::-1]
        if not each.simulated
    }
    best = max(shared, key=shared.__getitem__, default=None)
    return best if best and 2 * shared[best] >= len(names) else None
