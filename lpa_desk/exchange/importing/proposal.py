"""The importer's reading of a file: what it would store, what it must ask first, and storing it."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import PurePath

from lpa_desk.errors import LpaError
from lpa_desk.exchange.importing.by_stage import gather_stages
from lpa_desk.exchange.importing.factor_columns import read_factors
from lpa_desk.exchange.importing.findings import ALL_SHEETS, Choices, Columns, Findings
from lpa_desk.exchange.importing.limits import collector_paused
from lpa_desk.exchange.importing.mapping import propose_mapping
from lpa_desk.exchange.importing.records import ExperimentBuilder, Records
from lpa_desk.exchange.importing.rows import RowReader, date_order
from lpa_desk.exchange.importing.sheets import Book
from lpa_desk.exchange.importing.table import Table, table_of
from lpa_desk.exchange.importing.vocabulary import COUNT_FIELDS, TIME_FIELDS, role
from lpa_desk.lab import factors, imports, queries, saved
from lpa_desk.lab.imports import Comparison, IncomingExperiment, SkippedRule, Source
from lpa_desk.lab.lab import Lab
from lpa_desk.progress import Progress, silent
from lpa_desk.protocol.design import check_name
from lpa_desk.protocol.schedule import week_name
from lpa_desk.protocol.states import Counts
from lpa_desk.quantity import several


@dataclass(eq=False)
class Proposal:
    book: Book
    table: Table
    choices: Choices
    mapping: Columns
    findings: Findings
    experiments: list[IncomingExperiment] = field(default_factory=list)
    comparison: Comparison = field(default_factory=Comparison)
    joined: list[str] = field(default_factory=list)
    """The experiments of the lab that these censuses would join."""

    @property
    def layout(self) -> str:
        if "stage" in self.mapping:
            return "a row a stage"
        if len(self.table.parts) > len({part.sheet for part in self.table.parts}):
            return "a block of columns a culture"
        return "a sheet a culture" if self.table.sheet == ALL_SHEETS else "a row a census"

    @property
    def totals(self) -> dict[str, int]:
        cultures = [culture for experiment in self.experiments for culture in experiment.cultures]
        counted = [census.counted for culture in cultures for census in culture.censuses]
        sums = [sum(filter(None, column)) for column in zip(*counted, strict=True)] or [0] * 4
        return {"cultures": len(cultures), "censuses": len(counted), **dict(zip(Counts._fields, sums, strict=True))}

    @property
    def summary(self) -> str:
        totals = self.totals
        dead = f", {totals['dead']:,} dead adults" if "dead" in self.mapping else ""
        homes = ", ".join(
            f'{"the existing" if each.name in self.joined else "a new"} experiment "{each.name}"'
            for each in self.experiments
        )
        return (
            f"{several(totals['censuses'], 'census', 'censuses')} of {several(totals['cultures'], 'culture')}, "
            f"for {homes}. "
            f"Totals: {totals['L']:,} larvae, {totals['P']:,} pupae, {totals['A']:,} adults{dead}."
        )

    def check_ready(self) -> None:
        """Raise what stands in the way, in the command line's terms."""
        if self.findings.questions:
            raise LpaError(" ".join(question.with_flags() for question in self.findings.questions))
        if blocking := self.findings.blocking:
            more = f" ({len(blocking) - 1:,} more like it.)" if len(blocking) > 1 else ""
            raise LpaError(f"Nothing was imported. {blocking[0]}{more}")


@collector_paused()
def propose(
    book: Book, choices: Choices | None = None, lab: Lab | None = None, progress: Progress = silent
) -> Proposal:
    """Reads the lab, if there is one, but never writes."""
    choices, findings = choices or Choices(), Findings()
    table = table_of(book, choices, findings)
    if lab and (remembered := _remembered(lab, table, choices)):
        choices = Choices(mapping=remembered) | choices
        findings.note(table.place(), "The mapping from an earlier file with these columns was used again.")
    mapping = propose_mapping(table, dict(choices.mapping), findings)
    proposal = Proposal(book, table, choices, mapping, findings)
    if not findings.questions:
        if not mapping.keys() & {*TIME_FIELDS, "date"} or not mapping.keys() & set(COUNT_FIELDS):
            raise LpaError("An import needs a time and at least one stage. Choose a column for each.")
        order = date_order(table, mapping, choices, findings)
        if not findings.questions:
            _read(proposal, order, lab, progress)
    return proposal


@collector_paused()
def store(lab: Lab, proposal: Proposal, keep_existing: bool = False, progress: Progress = silent) -> Comparison:
    proposal.check_ready()
    reading = {
        "sheet": proposal.table.sheet,
        "layout": proposal.layout,
        "mapping": proposal.mapping,
        "date_order": proposal.choices.date_order,
        "given": dict(proposal.choices.mapping),
        "like": proposal.table.likeness,
    }
    return imports.store(
        lab, proposal.experiments, Source(proposal.book.name, proposal.book.sha256, reading), keep_existing, progress
    )


def _remembered(lab: Lab, table: Table, choices: Choices) -> Columns:
    """What the user said of a file like this. Its unit of time is used only where this file leaves that open."""
    given = {
        field: tuple(names)
        for field, names in (saved.load(lab, "mapping", table.likeness) or {}).get("given", {}).items()
    }
    timeless = {
        field: names for field, names in given.items() if field not in TIME_FIELDS or role("".join(names)) != "time"
    }
    for candidate in (timeless, given) if given else ():
        with suppress(LpaError):  # stage names that this file does not have
            propose_mapping(table, candidate | dict(choices.mapping), trial := Findings())
            if not trial.questions:
                return {
                    field: names
                    for field, names in candidate.items()
                    if not (field in TIME_FIELDS and choices.mapping.keys() & set(TIME_FIELDS))
                }
    return {}


def _read(proposal: Proposal, order: str | None, lab: Lab | None, progress: Progress) -> None:
    table, mapping, findings = proposal.table, proposal.mapping, proposal.findings
    records, reader = Records(mapping, findings), RowReader(table, mapping, order, findings)
    for place, part in enumerate(table.parts):
        progress(0.5 * place / len(table.parts))
        rows = reader.read(part)
        records.add(gather_stages(rows, mapping, findings) if "stage" in mapping else rows)
    builder = ExperimentBuilder(records, saved.parameter_set_names(lab))
    existing = {each.name: each.schedule for each in queries.experiments(lab)} if lab else {}
    # A lone culture is named after its file, so a renamed copy of that file must go by the first name.
    stem = PurePath((lab and imports.earlier_name(lab, proposal.book.sha256)) or proposal.book.name).stem
    sheet = table.parts[0].sheet
    groups = records.by_culture(only_name=check_name(stem if sheet.delimiter else sheet.name, "culture"))
    rows_of = {(named, culture): indices for named, cultures in groups.items() for culture, indices in cultures.items()}
    known = factors.of_experiments(lab, [each.id for each in queries.experiments(lab)]) if lab else {}
    levels = read_factors(table, records, rows_of, list(known))
    for place, (named, cultures) in enumerate(groups.items()):
        progress(0.5 + 0.4 * place / len(groups))
        chosen = proposal.choices.experiment if len(groups) == 1 else None
        name = check_name(chosen or named or _likely_home(lab, set(cultures)) or stem, "experiment")
        built = builder.build(name, cultures, existing.get(name), partial(imports.stored_days, lab, name))
        for culture in built.cultures:
            key = named, culture.name
            culture.factors = {factor: given[key] for factor, given in levels.items() if key in given}
        proposal.experiments.append(built)
    proposal.experiments = [each for each in proposal.experiments if each.cultures]
    if not proposal.experiments and not findings.blocking:
        raise LpaError(
            f"{proposal.book.name}: no counts were found under the column names. Check the sheet and columns."
        )
    proposal.joined = [each.name for each in proposal.experiments if each.name in existing]
    proposal.comparison = imports.compare(lab, proposal.experiments)
    if differing := proposal.comparison.other_levels:
        more = f" ({len(differing) - 1:,} more like it.)" if len(differing) > 1 else ""
        findings.note(table.place(), f"{differing[0]} The lab's is kept; change it on Experiments.{more}")
    if lab and not any(field.endswith("_returned") for field in mapping):
        _settle_what_went_back(proposal, lab)


def _settle_what_went_back(proposal: Proposal, lab: Lab) -> None:
    """The next instruction starts from what went back, so under a rule that is never assumed."""
    if proposal.choices.went_back is None and imports.falls_under_rules(lab, proposal.comparison):
        answers = {"the protocol was followed": "as-instructed", "everything went back as counted": "as-counted"}
        proposal.findings.ask(
            "These cultures are under a protocol with rules, and the file does not say what went back. What did?",
            {label: Choices(went_back=how) for label, how in answers.items()},
        )
    for experiment in proposal.experiments:
        experiment.as_instructed = proposal.choices.went_back == "as-instructed"
    if proposal.choices.went_back == "as-instructed":
        _point_out_skipped_rules(proposal, lab)


def _point_out_skipped_rules(proposal: Proposal, lab: Lab) -> None:
    alike: dict[tuple[str, bool], list[SkippedRule]] = defaultdict(list)
    for skipped in imports.rules_skipped(lab, proposal.comparison):
        alike[skipped.warning.partition(". ")[0], skipped.column_is_absent].append(skipped)
    for (why, column_is_absent), (first, *others) in alike.items():
        more = f" and {several(len(others), 'other census', 'other censuses')}" if others else ""
        text = f'Culture "{first.culture}", {week_name(first.day)}{more}: {why}.'
        if column_is_absent:
            mend = "So what went back cannot be worked out. Add that count to the file, or columns for what went back."
            proposal.findings.refuse(proposal.table.place(), f"{text} {mend}")
        else:
            proposal.findings.note(proposal.table.place(), f"{text} There it is stored as not applied.")


def _likely_home(lab: Lab | None, names: set[str]) -> str | None:
    """The experiment that has most of these cultures already, so that a second import of them adds nothing."""
    if lab is None:
        return None
    shared = {
        each.name: len(names & {c.name for c in queries.cultures(lab, each.id)})
        for each in queries.experiments(lab)[::-1]
        if not each.simulated
    }
    best = max(shared, key=shared.__getitem__, default=None)
    return best if best and 2 * shared[best] >= len(names) else None
