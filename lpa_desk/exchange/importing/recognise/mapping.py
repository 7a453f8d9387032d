"""Proposes a mapping, the columns that hold each field, and lets the import window change it column by column.

It looks for the time first, then the stages, the optional fields and last the culture, each among the columns that
are still unused. Candidates are ranked by their `evidence`. Where two readings are plausible, it asks.
"""

import re
from contextlib import suppress
from functools import cache, partial

import numpy as np

from lpa_desk.exchange.exporting.tidy import FACTOR_PREFIX
from lpa_desk.exchange.importing.findings import Columns, Findings, ImportChoices, listed, mapped
from lpa_desk.exchange.importing.recognise import cells, dates, vocabulary
from lpa_desk.exchange.importing.recognise.across import TIMES_ACROSS
from lpa_desk.exchange.importing.recognise.cultures import CultureFinder
from lpa_desk.exchange.importing.recognise.evidence import Evidence, LifeCycle, read_numbers
from lpa_desk.exchange.importing.recognise.field_columns import is_field_column
from lpa_desk.exchange.importing.recognise.grouping import Groupings
from lpa_desk.exchange.importing.recognise.implied import SHEET_NAME, is_implied
from lpa_desk.exchange.importing.recognise.layout import stage_column
from lpa_desk.exchange.importing.recognise.splits import find_splits
from lpa_desk.exchange.importing.recognise.stage_columns import Behaviour, Numbers, propose_stages
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.times import TimeFinder
from lpa_desk.exchange.importing.recognise.vocabulary import (
    COUNT_FIELDS,
    FIELDS,
    TIME_FIELDS,
    hinted_role,
    role,
    says_live,
    stage_hint,
    stage_name,
    tidy,
    words,
)
from lpa_desk.protocol.fields import COLUMN_PREFIX
from lpa_desk.support.errors import LpaError, unknown

_MOST_RATES = 60  # distinct values in a column of imposed rates: more would admit rates measured at each census


def propose_mapping(table: SourceTable, given: Columns, findings: Findings) -> Columns:
    """Complete the `given` mapping. If there is a row for each stage, the stage fields map to stage labels."""
    return _Proposer(table, findings).run(given)


def given_for(table: SourceTable, tables: list[SourceTable], choices: ImportChoices) -> Columns:
    """Return the user's mapping for one of several tables, without the columns that only other tables have."""

    def has(each: SourceTable, names: tuple[str, ...]) -> bool:
        with suppress(LpaError):
            return resolve(names, each.names) is not None
        return False

    def is_for_this(names: tuple[str, ...]) -> bool:
        return has(table, names) or not any(has(each, names) for each in tables)

    given = {field: names for field, names in choices.mapping.items() if is_for_this(names)}
    if "field" in choices.mapping:  # each of its columns stands by itself
        given["field"] = tuple(name for name in choices.mapping["field"] if is_for_this((name,)))
    return given


def stage_labels(table: SourceTable, mapping: Columns) -> list[str]:
    """Return the distinct values of the stage column, each in its first spelling."""
    values = (tidy(cell) for part in table.parts for cell in dict.fromkeys(part.cells(mapping["stage"][0])))
    return list({vocabulary.meaning(value): value for value in reversed(list(values)) if value}.values())[::-1]


def is_own_export(table: SourceTable) -> bool:
    """Return whether LPA Desk itself exported the table."""
    return vocabulary.OWN_MARKS.issubset(table.names)


def unused_columns(table: SourceTable, mapping: Columns) -> list[str]:
    labels = COUNT_FIELDS if mapping.get("stage") else ()
    used = {name for field, names in mapping.items() for name in names if field not in labels}
    return [name for name in table.names if name not in used]


def resolve(given: tuple[str, ...], names: list[str]) -> tuple[str, ...]:
    """Return typed column names as the table spells them. `a+b` is two columns, unless one has that very name."""
    spelled = {tidy(name).lower(): name for name in names}
    pieces = [piece for text in given for piece in ([text] if tidy(text).lower() in spelled else text.split("+"))]
    for piece in pieces:
        if tidy(piece).lower() not in spelled:
            raise unknown("column", piece, names)
    return tuple(spelled[tidy(piece).lower()] for piece in pieces)


class _Proposer:
    """Builds up the mapping for one table."""

    def __init__(self, table: SourceTable, findings: Findings) -> None:
        self.table, self.findings = table, findings
        self.mapping: Columns = {}
        self._is_own = is_own_export(table)
        self._numbers = cache(partial(read_numbers, table))
        self._evidence = Evidence(table, self._numbers)

    def run(self, given: Columns) -> Columns:
        asked_before = len(self.findings.questions)
        if misnamed := given.keys() - {*FIELDS, *vocabulary.OWN_FIELDS}:
            raise unknown("field", next(iter(misnamed)), FIELDS)
        others = {field: names for field, names in given.items() if field not in COUNT_FIELDS}
        self.mapping = {field: resolve(names, self.table.names) for field, names in others.items()}
        for field in (*vocabulary.TIME_FIELDS, *vocabulary.RATE_FIELDS, "date", "set_up", "stage", "flour_g", "moment"):
            if len(names := self.mapping.get(field, ())) > 1 and not (field == "date" and dates.is_a_date(names)):
                raise LpaError(f"{FIELDS[field]} comes from one column. Name only one.")
        if self.table.is_an_experiment:
            self.mapping["experiment"] = (SHEET_NAME,)
        if self._is_own:
            for name in self.table.names:
                if name in (*FIELDS, *vocabulary.OWN_FIELDS) and name not in (*COUNT_FIELDS, "day"):
                    self.mapping.setdefault(name, (name,))
        counted = {field: names for field, names in given.items() if field in COUNT_FIELDS}
        if "stage" not in self.mapping and len(vocabulary.stage_fields(self._unused())) < 2:
            self.mapping["stage"] = self._stage_column(counted)
        if not self.mapping.get("stage"):
            self.mapping |= {field: resolve(names, self.table.names) for field, names in counted.items()}
        times = TimeFinder(self.table, self.mapping, self._unused, self._numbers, self.findings)
        times.find()
        self._find_stages(counted, times.offered)
        self._find_moment()
        self._find_rates()
        self._find_flour()
        self.mapping.setdefault("note", tuple(self._named("note")))
        for field in ("technician", "experiment"):
            self.mapping.setdefault(field, tuple(self._named(field)[:1]))
        has_time = any(map(self.mapping.get, (*vocabulary.TIME_FIELDS, "date")))
        if has_time and len(self.findings.questions) == asked_before:
            self._find_cultures()
        self.mapping.setdefault("field", tuple(filter(is_field_column, unused_columns(self.table, self.mapping))))
        return {field: names for field, names in self.mapping.items() if names}

    def _find_cultures(self) -> None:
        def find(mapping: Columns, findings: Findings) -> Columns:
            unused = [name for name in self._unused() if name not in mapping.get("split", ())]
            return CultureFinder(self.table, mapping, unused, self._numbers, findings).find()

        def cultures_with(splits: tuple[str, ...]) -> tuple[str, ...]:
            return find(self.mapping | {"split": splits}, Findings())["culture"]

        if "split" not in self.mapping and not self._is_own:
            splits = find_splits(self.table, self.mapping, self._unused(), cultures_with, self.findings)
            if splits:
                self.mapping["split"] = splits
        self.mapping |= find(self.mapping, self.findings)

    def _unused(self) -> list[str]:
        unused = unused_columns(self.table, self.mapping)
        return [name for name in unused if not (self._is_own and name.startswith((FACTOR_PREFIX, COLUMN_PREFIX)))]

    def _named(self, wanted_role: str) -> list[str]:
        return self.table.with_role(wanted_role, self._unused())

    def _find_stages(self, given: Columns, offered_time: Columns) -> None:
        """Map the stages to columns or, if there is a row for each stage, to labels and a column of counts."""
        unused = [name for name in self._unused() if (name,) not in offered_time.values()]
        samples: dict[str, list[str]]
        if self.mapping.get("stage"):
            if not self.mapping.get("count"):
                self._find_count(unused)
            names = stage_labels(self.table, self.mapping)
            samples = {label: [] for label in names}
        else:
            names = self.table.names
            # Callows that are kept as a field are still among the pupae.
            parts = [name for name in self.mapping.get("field", ()) if stage_name(name) or vocabulary.sex_of(name)]
            free = filter(
                {*unused, *parts, *(name for field in given for name in self.mapping[field])}.__contains__, names
            )
            samples = {name: self.table.sample[name] for name in free if self._could_hold_counts(name)}
        resolved = {field: resolve(typed, names) for field, typed in given.items()}
        observe = partial(self._observe, self.mapping | offered_time)
        is_timed = any(map((self.mapping | offered_time).get, (*TIME_FIELDS, "date")))
        style, place = self.table.style, self.table.place
        self.mapping |= propose_stages(samples, resolved, style, self.findings, place, observe if is_timed else None)

    def _find_count(self, unused: list[str]) -> None:
        """Map the column of counts in a table with a row for each stage."""
        weigh = self._evidence.as_count
        numeric = [name for name in unused if self._numbers(name) and (not is_implied(name) or role(name) == "count")]
        possible = [name for name in numeric if role(name) in ("count", None)] or numeric
        ranked = sorted(possible, key=weigh, reverse=True)
        named = [name for name in ranked if role(name) == "count"]
        is_clear = len(ranked) == 1 or named == ranked[:1] or (ranked and weigh(ranked[0]) > weigh(ranked[1]) + 2)
        if ranked and is_clear:
            self.mapping["count"] = (ranked[0],)
        else:
            answers = {name: mapped(count=[name]) for name in ranked or unused}
            self.findings.ask("Which column holds the counts?", answers)

    def _observe(self, mapping: Columns, numbers: Numbers) -> Behaviour:
        """Follow each column of counts, or each stage label, through time in the likeliest cultures."""
        keys, sample = Groupings(self.table, mapping), self.table.sample
        unused = [name for name in unused_columns(self.table, mapping) if not stage_hint(name)]
        labels = [name for name in unused if not self._numbers(name) or keys.of((name,)).length >= 1.5]
        key = CultureFinder(self.table, mapping, labels, self._numbers, Findings()).key()
        census, steps = keys.censuses(key)
        counts = {name: np.full(census.max(initial=0) + 1, np.nan) for name in numbers}
        if not mapping.get("stage"):
            for name, column in numbers.items():
                counts[name][census] = np.array(column, dtype=float)
            free = (name for name in numbers if name not in key and self._numbers(name))
            return Behaviour(
                [name for name in free if self._changes_like_counts(name, keys, key)], LifeCycle(counts, steps)
            )
        if mapping.get("count"):
            for own, label, cell in zip(census, sample[mapping["stage"][0]], sample[mapping["count"][0]], strict=True):
                if label in counts and cell.isdecimal():
                    counts[label][own] = int(cell)
        return Behaviour(list(numbers), LifeCycle(counts, steps))

    def _changes_like_counts(self, name: str, keys: Groupings, key: tuple[str, ...]) -> bool:
        """Return whether a column changes within cultures, and is neither evenly stepped nor a code with few values."""
        if keys.rows < 3 or keys.of(key).length < 2:
            return keys.rows < 3 or keys.levels(name) > min(keys.rows / 2, 6)
        has_many_values = keys.levels(name) > min(keys.rows / 2, 6) or says_live(name)
        return keys.varying(name, key) > 0.2 and has_many_values and self._evidence.regularity(name) < 0.8

    def _could_hold_counts(self, name: str) -> bool:
        """Return False for an implied column, and for one that stands beside all the times of a series."""
        parts = [part for part in self.table.parts if name in part.columns]
        is_shared = len({(part.sheet.name, part.header, part.columns[name]) for part in parts}) < len(parts)
        return bool(parts) and not (is_shared and parts[0].layout == TIMES_ACROSS)

    def _has_only_stages(self, name: str) -> bool:
        """Return whether a column is headed as one of stages, or its values name stages or say "live"."""
        labels = set(filter(None, self.table.sample[name]))
        hints = {label: found for label in labels if (found := stage_hint(label))}
        spelt_out = {found.field for found in hints.values() if found.role != "letter"}
        are_named = all(label in hints or words(label) in (("live",), ("alive",)) for label in labels)
        # Bottles are often named A1 and L2, or p1 to p3.
        is_headed = hinted_role(name) == "stage" or "instar" in words(name)
        are_codes = not is_headed and all(re.fullmatch(r"[^\W\d]\W?\d+", label) for label in labels)
        is_numbered = are_codes or (not spelt_out and any(char.isdigit() for label in labels for char in label))
        is_likely = (are_named or hinted_role(name) == "stage") and not is_numbered
        return len(spelt_out) > 1 or (is_likely and (len(labels) > 1 or bool(spelt_out)))

    def _stage_column(self, given: Columns) -> tuple[str, ...]:
        """Return the column that names each row's stage. One that is constant within cultures is a treatment."""
        spelled = {tidy(name).lower() for name in self.table.names}
        if any(tidy(name).lower() in spelled for names in given.values() for name in names):
            return ()
        evident = stage_column(self.table.parts[0])
        possible = (name for name in self._unused() if not role(name) and self._has_only_stages(name))
        column = evident or next(possible, None)
        if column is None or column not in self._unused():
            return tuple(self._named("stage")[:1])
        if role(column) == "stage":
            return (column,)
        sample = self.table.sample
        has_counts = any(stage_hint(name) and self._numbers(name) for name in self._unused())
        is_of_the_culture = any(
            len(set(zip(sample[name], sample[column], strict=True))) == len(set(sample[name])) < len(sample[name])
            for name in self._named("culture") + self._named("replicate")
            if all(sample[name])
        )
        if len(set(sample[column])) == 1 and not has_counts:
            answers = {"yes": mapped(stage=[column]), "no": mapped(stage=())}
            self.findings.ask(f'Does "{column}" ({sample[column][0]}) say which stage was counted?', answers)
            return (column,)
        if has_counts or is_of_the_culture:
            return ()
        if (role(column) or not evident) and all(len(value) <= 1 for value in sample[column]):
            answers = {"Yes": mapped(stage=[column]), f"No, they are {role(column) or 'treatment'}s": mapped(stage=())}
            letters = listed(dict.fromkeys(sample[column]))
            self.findings.ask(f'Do the letters in "{column}" ({letters}) stand for life stages?', answers)
        return (column,)

    def _find_rates(self) -> None:
        """Map the rates that a treatment imposes. These have few values, unlike rates measured at each census."""

        def is_imposed(name: str) -> bool:
            column = self.table.sample[name]
            is_measured = vocabulary.is_percentage(name) and 2 * len(set(column)) > len(column)
            return len(set(column)) <= _MOST_RATES and not is_measured

        for field in vocabulary.RATE_FIELDS:
            self.mapping.setdefault(field, tuple(filter(is_imposed, self._named(field)))[:1])

    def _find_moment(self) -> None:
        """Map the column that says whether a row comes before or after a manipulation."""

        def holds_moments(name: str) -> bool:
            filled = (cell for cell in set(self.table.sample[name]) if not cells.is_missing(cell))
            return set(map(vocabulary.moment_of, filled)) in ({"before", "after"}, {"after"})

        self.mapping.setdefault("moment", tuple(filter(holds_moments, self._unused()))[:1])

    def _find_flour(self) -> None:
        named = [name for name in self._named("flour_g") if min(self._numbers(name), default=0) >= 1]
        if "flour_g" in self.mapping or not named:
            return
        if max(self._numbers(named[0])) <= 4 and len(words(named[0])) == 1:
            answers = {"They stand for kinds of flour": mapped(flour_g=()), "They are grams": mapped(flour_g=named[:1])}
            self.findings.ask(f'"{named[0]}" holds only small numbers. Are they grams, or a kind of flour?', answers)
        self.mapping["flour_g"] = (named[0],)


Role = tuple[str, ...]
"""The fields that a column serves: none, one, or both culture and treatment."""
_SHORT_TITLES = {
    "stage": "Stage",
    "count": "Count",
    "P_in_A": "Callows among adults",
    "P_in_L": "Prepupae among larvae",
    "dead_in_A": "Dead among adults",
}
ROLES: dict[Role, str] = {
    ("culture",): FIELDS["culture"],
    ("culture", "treatment"): "Culture, treatment",
    **{(field,): _SHORT_TITLES.get(field, words) for field, words in FIELDS.items()},
}
_FIELDS_OF_SEVERAL_COLUMNS = (*COUNT_FIELDS, "culture", "treatment", "note", "count", "split", "field")


def role_in(mapping: Columns, name: str, is_a_label: bool = False) -> Role:
    """Return the role of a column or, with `is_a_label`, of a value in the stage column."""
    of_labels = COUNT_FIELDS if "stage" in mapping else ()  # with a row for each stage, these map to stage labels
    return tuple(field for field in FIELDS if name in mapping.get(field, ()) and (field in of_labels) == is_a_label)


def with_role(mapping: Columns, name: str, role: Role, is_a_label: bool = False) -> ImportChoices:
    """Return the choices that give a column this role. A field that takes only one column loses its old one."""
    changed = {
        field: tuple(each for each in mapping[field] if each != name) for field in role_in(mapping, name, is_a_label)
    }
    if set(role) & set(TIME_FIELDS):
        changed |= dict.fromkeys(TIME_FIELDS, ())
    for field in role:
        had = mapping.get(field, ()) if field in _FIELDS_OF_SEVERAL_COLUMNS else ()
        changed[field] = had if name in had else (*had, name)
    return ImportChoices(mapping=changed)
