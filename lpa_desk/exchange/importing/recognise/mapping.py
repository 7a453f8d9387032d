"""Proposing which columns hold what, from their names and their values. Where two readings are plausible, it asks."""

from collections import Counter
from contextlib import suppress
from functools import cache

from lpa_desk.exchange.exporting.tidy import FACTOR_PREFIX
from lpa_desk.exchange.importing.findings import Columns, Findings, ImportChoices, listed, mapped
from lpa_desk.exchange.importing.recognise import calendar, cells
from lpa_desk.exchange.importing.recognise.across import TIMES_ACROSS
from lpa_desk.exchange.importing.recognise.cultures import CultureFinder
from lpa_desk.exchange.importing.recognise.implied import SHEET_NAME, is_implied
from lpa_desk.exchange.importing.recognise.layout import stage_column
from lpa_desk.exchange.importing.recognise.splits import find_splits
from lpa_desk.exchange.importing.recognise.stage_columns import propose_stages
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.times import TimeFinder
from lpa_desk.exchange.importing.recognise.vocabulary import (
    COUNT_FIELDS,
    FIELDS,
    OWN_FIELDS,
    RATE_FIELDS,
    TIME_FIELDS,
    is_percentage,
    meaning,
    moment_of,
    role,
    stage_name,
    tidy,
    words,
)
from lpa_desk.support.errors import LpaError, unknown

_MOST_RATES = 60
_MOMENTS = ({"before", "after"}, {"after"})


def propose_mapping(table: SourceTable, given: Columns, findings: Findings) -> Columns:
    """`given` is kept as it is. In a table with a row a stage, the stage fields name values of that column."""
    return _Proposer(table, findings).run(given)


def given_for(table: SourceTable, tables: list[SourceTable], choices: ImportChoices) -> Columns:
    """Where each sheet has columns of its own, what was said of another sheet's does not apply to this one."""

    def has(each: SourceTable, names: tuple[str, ...]) -> bool:
        with suppress(LpaError):
            return resolve(names, each.names) is not None
        return False

    given = choices.mapping.items()
    return {field: names for field, names in given if has(table, names) or not any(has(each, names) for each in tables)}


def stage_labels(table: SourceTable, mapping: Columns) -> list[str]:
    """The values of the stage column, each in its first spelling."""
    values = (tidy(cell) for part in table.parts for cell in dict.fromkeys(part.cells(mapping["stage"][0])))
    return list({meaning(value): value for value in reversed(list(values)) if value}.values())[::-1]


def is_own_export(table: SourceTable) -> bool:
    return {"L_regulated", "L_returned", "status"} <= set(table.names)


def unused_columns(table: SourceTable, mapping: Columns) -> list[str]:
    labels = COUNT_FIELDS if mapping.get("stage") else ()
    used = {name for field, names in mapping.items() for name in names if field not in labels}
    return [name for name in table.names if name not in used]


def resolve(given: tuple[str, ...], names: list[str]) -> tuple[str, ...]:
    """Typed column names as the table spells them. `a+b` is two, unless a column has that very name."""
    spelled = {tidy(name).lower(): name for name in names}
    pieces = [piece for text in given for piece in ([text] if tidy(text).lower() in spelled else text.split("+"))]
    for piece in pieces:
        if tidy(piece).lower() not in spelled:
            raise unknown("column", piece, names)
    return tuple(spelled[tidy(piece).lower()] for piece in pieces)


class _Proposer:
    def __init__(self, table: SourceTable, findings: Findings) -> None:
        self.table, self.findings = table, findings
        self.mapping: Columns = {}
        self._is_own = is_own_export(table)
        self._numbers = cache(self._read_numbers)

    def run(self, given: Columns) -> Columns:
        asked_before = len(self.findings.questions)
        for field in given.keys() - {*FIELDS, *OWN_FIELDS}:
            raise unknown("field", field, FIELDS)
        self.mapping = {
            field: resolve(names, self.table.names) for field, names in given.items() if field not in COUNT_FIELDS
        }
        for field in (*TIME_FIELDS, *RATE_FIELDS, "date", "set_up", "stage", "flour_g", "moment"):
            if len(names := self.mapping.get(field, ())) > 1 and not (field == "date" and calendar.is_a_date(names)):
                raise LpaError(f"{FIELDS[field]} comes from one column. Name only one.")
        if self.table.is_an_experiment:
            self.mapping["experiment"] = (SHEET_NAME,)
        if self._is_own:
            for name in self.table.names:
                if name in (*FIELDS, *OWN_FIELDS) and name not in (*COUNT_FIELDS, "day"):
                    self.mapping.setdefault(name, (name,))
        self._stages({field: names for field, names in given.items() if field in COUNT_FIELDS})
        TimeFinder(self.table, self.mapping, self._unused, self._numbers, self.findings).find()
        self._moment()
        self._rates()
        self._flour()
        for field in ("note", "technician", "experiment"):
            self.mapping.setdefault(field, tuple(self._named(field)[: None if field == "note" else 1]))
        if len(self.findings.questions) == asked_before and any(map(self.mapping.get, (*TIME_FIELDS, "date"))):
            self._cultures()
        return {field: names for field, names in self.mapping.items() if names}

    def _cultures(self) -> None:
        def find(mapping: Columns, findings: Findings) -> Columns:
            unused = [name for name in self._unused() if name not in mapping.get("split", ())]
            return CultureFinder(self.table, mapping, unused, self._numbers, findings).find()

        def cultures_with(splits: tuple[str, ...]) -> tuple[str, ...]:
            return find(self.mapping | {"split": splits}, Findings())["culture"]

        is_open = "split" not in self.mapping and not self._is_own
        if is_open and (splits := find_splits(self.table, self.mapping, self._unused(), cultures_with, self.findings)):
            self.mapping["split"] = splits
        self.mapping |= find(self.mapping, self.findings)

    def _unused(self) -> list[str]:
        unused = unused_columns(self.table, self.mapping)
        return [name for name in unused if not (self._is_own and name.startswith(FACTOR_PREFIX))]

    def _named(self, *roles: str) -> list[str]:
        return [name for name in self._unused() if role(name) in roles and any(self.table.sample[name])]

    def _read_numbers(self, name: str) -> list[float]:
        """The column's numbers, or none if it is mostly something else."""
        found, filled = [], 0
        for cell, times in Counter(self.table.sample[name]).items():
            if not cells.is_missing(cell):
                filled += times
                try:
                    found += [cells.time(cell, self.table.style) or 0.0] * times
                except ValueError:
                    continue
        return found if len(found) > filled / 2 else []

    def _are_weights(self, name: str) -> bool:
        return bool(numbers := self._numbers(name)) and min(numbers) >= 1

    def _stages(self, given: Columns) -> None:
        named_columns = len({found.field for name in self._unused() if (found := stage_name(name))}) >= 2
        if "stage" not in self.mapping and not named_columns:
            self.mapping["stage"] = self._stage_column(given)
        if not self.mapping.get("stage"):
            resolved = {field: resolve(names, self.table.names) for field, names in given.items()}
            own = [name for name in self._unused() if self._could_hold_counts(name)]
            values = {name: self.table.sample[name] for name in own}
            self.mapping |= propose_stages(values, resolved, self.table.style, self.findings, self.table.place)
            return
        labels = stage_labels(self.table, self.mapping)
        resolved = {field: resolve(names, labels) for field, names in given.items()}
        self.mapping |= propose_stages(
            {label: [] for label in labels}, resolved, self.table.style, self.findings, self.table.place
        )
        if not self.mapping.get("count"):
            numeric = [name for name in self._unused() if self._numbers(name) and role(name) in ("count", None)]
            numeric = [name for name in numeric if not is_implied(name) or role(name)]
            named = [name for name in numeric if role(name)] or numeric
            if len(named) == 1:
                self.mapping["count"] = (named[0],)
            else:
                answers = {name: mapped(count=[name]) for name in named or self._unused()}
                self.findings.ask("Which column holds the counts?", answers)

    def _could_hold_counts(self, name: str) -> bool:
        """Not one that the layout implies, nor one that stands beside all the times of a series."""
        parts = [part for part in self.table.parts if name in part.columns]
        is_shared = len({(part.sheet.name, part.header, part.columns[name]) for part in parts}) < len(parts)
        return bool(parts) and not (is_shared and parts[0].layout == TIMES_ACROSS)

    def _has_only_stages(self, name: str) -> bool:
        """As letters, or as live and dead."""
        labels = set(filter(None, self.table.sample[name]))
        named = {label for label in labels if stage_name(label) or words(label) in (("live",), ("alive",))}
        return len(labels) > 1 and named == labels and not any(char.isdigit() for label in labels for char in label)

    def _stage_column(self, given: Columns) -> tuple[str, ...]:
        """A column of stages' names may yet be a treatment: which stage was harvested, or diets L, P and A."""
        spelled = {tidy(name).lower() for name in self.table.names}
        if any(tidy(name).lower() in spelled for names in given.values() for name in names):
            return ()
        plain = stage_column(self.table.parts[0])
        column = plain or next(
            (name for name in self._unused() if not role(name) and self._has_only_stages(name)), None
        )
        if column is None or column not in self._unused():
            return tuple(self._named("stage")[:1])
        if role(column) == "stage":
            return (column,)
        sample = self.table.sample
        has_counts = any(stage_name(name) and self._numbers(name) for name in self._unused())
        is_of_the_culture = any(
            len(set(zip(sample[name], sample[column], strict=True))) == len(set(sample[name])) < len(sample[name])
            for name in self._named("culture", "replicate")
            if all(sample[name])
        )
        if has_counts or is_of_the_culture:
            return ()
        if (role(column) or not plain) and all(len(value) <= 1 for value in sample[column]):
            answers = {"stages": mapped(stage=[column]), f"{role(column) or 'treatment'}s": mapped(stage=())}
            self.findings.ask(
                f'Are the letters in "{column}" ({listed(dict.fromkeys(sample[column]))}) stages?', answers
            )
        return (column,)

    def _rates(self) -> None:
        """The rates that a treatment sets, and not ones that were measured at each census."""
        for field in RATE_FIELDS:
            named = [name for name in self._named(field) if len(set(self.table.sample[name])) <= _MOST_RATES]
            self.mapping.setdefault(field, tuple(name for name in named if not self._is_measured(name))[:1])

    def _is_measured(self, name: str) -> bool:
        """A percentage that was set comes again at each census of its cultures."""
        column = self.table.sample[name]
        return is_percentage(name) and 2 * len(set(column)) > len(column)

    def _moment(self) -> None:
        def tells_before_from_after(name: str) -> bool:
            return {moment_of(cell) for cell in set(self.table.sample[name]) if not cells.is_missing(cell)} in _MOMENTS

        self.mapping.setdefault("moment", tuple(filter(tells_before_from_after, self._unused()))[:1])

    def _flour(self) -> None:
        named = [name for name in self._named("flour_g") if self._are_weights(name)]
        if "flour_g" in self.mapping or not named:
            return
        if max(self._numbers(named[0])) <= 4 and len(words(named[0])) == 1:
            answers = {"a kind of flour": mapped(flour_g=()), "grams": mapped(flour_g=named[:1])}
            self.findings.ask(f'"{named[0]}" holds only small numbers. Are they grams, or a kind of flour?', answers)
        self.mapping["flour_g"] = (named[0],)
