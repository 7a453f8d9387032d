"""Proposing which columns hold what, from their names and their values. Where two readings are plausible, it asks."""

from collections import Counter
from itertools import combinations, pairwise

from lpa_desk.errors import LpaError, unknown
from lpa_desk.exchange.importing import cells, dates
from lpa_desk.exchange.importing.findings import Choices, Columns, Findings
from lpa_desk.exchange.importing.layout import BLOCK_GROUP, BLOCK_NAME, SHEET_NAME, carried_on, stage_column
from lpa_desk.exchange.importing.stage_columns import propose_stages
from lpa_desk.exchange.importing.table import Table
from lpa_desk.exchange.importing.vocabulary import (
    COUNT_FIELDS,
    FIELDS,
    OWN_FIELDS,
    TIME_FIELDS,
    meaning,
    role,
    stage_name,
    tidy,
    words,
)
from lpa_desk.exchange.tidy import FACTOR_PREFIX

_NEARLY_ALL = 0.9


def propose_mapping(table: Table, given: Columns, findings: Findings) -> Columns:
    """`given` is kept as it is. In a table with a row a stage, the stage fields name values of that column."""
    return _Proposer(table, findings).run(given)


def stage_labels(table: Table, mapping: Columns) -> list[str]:
    """The values of the stage column, each in its first spelling."""
    values = (tidy(cell) for part in table.parts for cell in dict.fromkeys(part.cells(mapping["stage"][0])))
    return list({meaning(value): value for value in reversed(list(values)) if value}.values())[::-1]


def is_own_export(table: Table) -> bool:
    return {"L_regulated", "L_returned", "status"} <= set(table.names)


def unused_columns(table: Table, mapping: Columns) -> list[str]:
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
    def __init__(self, table: Table, findings: Findings) -> None:
        self.table, self.findings = table, findings
        self.mapping: Columns = {}
        self._is_own = is_own_export(table)

    def run(self, given: Columns) -> Columns:
        for field in given.keys() - {*FIELDS, *OWN_FIELDS}:
            raise unknown("field", field, FIELDS)
        self.mapping = {
            field: resolve(names, self.table.names) for field, names in given.items() if field not in COUNT_FIELDS
        }
        for field in (*TIME_FIELDS, "date", "stage", "flour_g"):
            if len(self.mapping.get(field, ())) > 1:
                raise LpaError(f"{FIELDS[field]} comes from one column. Name only one.")
        if self._is_own:
            for name in self.table.names:
                if name in (*FIELDS, *OWN_FIELDS) and name not in (*COUNT_FIELDS, "day"):
                    self.mapping.setdefault(name, (name,))
        self._stages({field: names for field, names in given.items() if field in COUNT_FIELDS})
        self._time()
        for field in ("note", "technician", "flour_g", "experiment"):
            named = [name for name in self._named(field) if field != "flour_g" or self._are_weights(name)]
            self.mapping.setdefault(field, tuple(named if field == "note" else named[:1]))
        if not self.findings.questions:
            self._culture()
        return {field: names for field, names in self.mapping.items() if names}

    def _unused(self) -> list[str]:
        unused = unused_columns(self.table, self.mapping)
        return [name for name in unused if not (self._is_own and name.startswith(FACTOR_PREFIX))]

    def _named(self, *roles: str) -> list[str]:
        return [name for name in self._unused() if role(name) in roles and any(self.table.sample[name])]

    def _numbers(self, name: str) -> list[float]:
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
            column = stage_column(self.table.parts[0]) or next(iter(self._named("stage")), None)
            self.mapping["stage"] = (column,) if column else ()
        if not self.mapping.get("stage"):
            resolved = {field: resolve(names, self.table.names) for field, names in given.items()}
            values = {name: self.table.sample[name] for name in self._unused()}
            self.mapping |= propose_stages(values, resolved, self.table.style, self.findings)
            return
        labels = stage_labels(self.table, self.mapping)
        resolved = {field: resolve(names, labels) for field, names in given.items()}
        self.mapping |= propose_stages({label: [] for label in labels}, resolved, self.table.style, self.findings)
        if not self.mapping.get("count"):
            numeric = [name for name in self._unused() if self._numbers(name) and role(name) in ("count", None)]
            self._settle("count", [name for name in numeric if role(name)] or numeric, "Which column holds the counts?")

    def _settle(self, field: str, candidates: list[str], question: str) -> None:
        if len(candidates) == 1:
            self.mapping[field] = (candidates[0],)
        else:
            self.findings.ask(
                question, {name: Choices(mapping={field: (name,)}) for name in candidates or self._unused()}
            )

    def _time(self) -> None:
        dated = bool(self.mapping.get("date"))
        if "date" not in self.mapping:
            named = self._named("date") or [
                name
                for name in self._unused()
                if self._are_dates(name) and role(name) not in ("culture", "replicate", "note")
            ]
            if len(named) > 1:
                named = [name for name in named if len(set(filter(None, self.table.sample[name]))) > 1] or named
            if dated := bool(named):
                self._settle("date", named, "Which column holds the date of each census?")
        if any(self.mapping.get(field) for field in TIME_FIELDS):
            return
        for field in TIME_FIELDS:
            if field == "day" and any("month" in words(name) for name in self.table.names):
                continue  # a day of the month
            if field not in self.mapping and (named := [name for name in self._named(field) if self._numbers(name)]):
                self._settle(field, named, f"Which column holds the {FIELDS[field].lower()}?")
                return
        if dated:
            return
        vague = [name for name in self._named("time") if self._numbers(name)]
        if len(vague) == 1:
            self._unit(vague[0])
        else:
            names = vague or [name for name in self._unused() if self._numbers(name)] or ["COLUMN"]
            answers = {
                f"{name} is the {field}": Choices(mapping={field: (name,)})
                for name in names
                for field in ("week", "census")
            }
            self.findings.ask(
                "No column says when each count was made. Which holds the week or census number?", answers
            )

    def _are_dates(self, name: str) -> bool:
        filled = [cell for cell in set(self.table.sample[name][:500]) if not cells.is_missing(cell)]
        return sum(bool(dates.readings(cell)) and not cell.isdecimal() for cell in filled) > len(filled) * _NEARLY_ALL

    def _unit(self, name: str) -> None:
        """Steps of 2 are weeks and steps of 14 are days. Steps of 1 could be weekly counts or census numbers."""
        times = sorted(set(self._numbers(name)))
        gaps = {later - earlier for earlier, later in pairwise(times)}
        for field, step in (("day", 14), ("week", 2)):
            if gaps and min(gaps) == step and all(gap % step == 0 for gap in gaps):
                self.mapping[field] = (name,)
                self.findings.note(
                    self.table.place(name), f'"{name}" goes in steps of {step}, so it was read as {field}s.'
                )
                return
        units = {"census numbers, two weeks apart": "census", "weeks": "week", "days": "day"}
        self.findings.ask(
            f'Does "{name}" ({times[0]:g} to {times[-1]:g}) count censuses, weeks or days?',
            {label: Choices(mapping={field: (name,)}) for label, field in units.items()},
        )

    def _culture(self) -> None:
        """The fewest columns that, with the time, tell every row from every other."""
        groups = [name for name in self._unused() if name == BLOCK_GROUP] + self._named("treatment")
        if "treatment" not in self.mapping:
            self.mapping["treatment"] = tuple(groups)
        if "culture" in self.mapping:
            return
        groups = list(self.mapping["treatment"])
        implied = [name for name in (BLOCK_NAME, SHEET_NAME) if name in self.table.names]
        plain = [
            name
            for name in self._named("culture") + implied[:1] + self._named("replicate") + implied[1:]
            if role(name) == "culture" or self._recurs(name)
        ]
        likely = [(name,) for name in plain] + [(*groups, name) for name in plain if groups]
        pairs = (sorted(pair, key=lambda name: name not in implied) for pair in combinations(plain, 2))
        likely += [(*groups, *pair) for pair in pairs] + [tuple(groups)] * (not plain)
        best = max(likely, key=self._distinctness)
        others = [
            name for name in self._unused() + list(self.mapping["flour_g"]) if name not in plain and self._recurs(name)
        ]
        found = [each for name in others[:30] if self._distinctness(each := (name, *best)) == 1]
        is_short = len(next(iter(self.table.sample.values()))) < 20
        # A few repeated rows are slips, to be listed by row. Many mean that another column is needed.
        if self._distinctness(best) >= _NEARLY_ALL or (is_short and plain and not found):
            self.mapping["culture"] = best
        elif len(found) == 1 and not self._numbers(found[0][0]):
            self.mapping["culture"] = found[0]
            self.findings.note(self.table.place(found[0][0]), f"Cultures are told apart by {' + '.join(found[0])}.")
        else:
            options = found or [(name,) for name in plain + others] or [("COLUMN",)]
            answers = {" + ".join(each): Choices(mapping={"culture": each}) for each in options}
            self.findings.ask("Several rows share each time. Which columns name the culture?", answers)
        if len(chosen := self.mapping.get("culture", ())) > 1 and not groups:
            self.mapping["treatment"] = chosen[:1]

    def _filled_down(self, name: str) -> list[str]:
        return carried_on(self.table.sample[name])

    def _times(self) -> list[list[str]]:
        fields = [field for field in (*TIME_FIELDS, "date") if self.mapping.get(field)][:1]
        return [self._filled_down(self.mapping[field][0]) for field in fields]

    def _recurs(self, name: str) -> bool:
        """A column with a new value in every row numbers the rows, unless there is only one census."""
        values = self._filled_down(name)
        return len(set(values)) < len(values) or len(set(zip(*self._times(), strict=True))) == 1

    def _distinctness(self, names: tuple[str, ...]) -> float:
        also = [*self.mapping.get("stage", ()), *self.mapping.get("experiment", ())]
        keys = list(zip(*self._times(), *map(self._filled_down, [*names, *also]), strict=True))
        return len(set(keys)) / max(len(keys), 1)
