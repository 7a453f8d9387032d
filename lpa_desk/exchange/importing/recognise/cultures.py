"""Which columns name the culture and its treatment. A culture keeps one treatment, and its censuses fall in steps."""

from collections.abc import Callable, Iterator
from itertools import combinations

from lpa_desk.exchange.importing.findings import Columns, Findings, mapped
from lpa_desk.exchange.importing.recognise.flour import could_be_flour, is_named_like_flour
from lpa_desk.exchange.importing.recognise.grouping import CultureLabels, Groupings
from lpa_desk.exchange.importing.recognise.implied import BLOCK_GROUP, BLOCK_NAME, SHEET_NAME, TIME_ROLES, is_implied
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import RATE_FIELDS, numbers_recounts, role, stage_name, words
from lpa_desk.support.quantity import several

_A_FEW_SLIPS = 0.1
_MOST_TRIED, _MOST_ADDED = 12, 3
_FLOUR_ROLES = (None, "treatment")


class CultureFinder:
    """`numbers` gives a column's numbers, or none if it is text."""

    def __init__(
        self,
        table: SourceTable,
        mapping: Columns,
        unused: list[str],
        numbers: Callable[[str], list[float]],
        findings: Findings,
    ) -> None:
        self._table, self._mapping, self._numbers, self._findings = table, mapping, numbers, findings
        self._by = Groupings(table, mapping)
        self._unused = [name for name in unused if any(table.sample[name]) and not numbers_recounts(name)]
        self._has_recounts = any(map(numbers_recounts, unused))
        implied = [name for name in (BLOCK_NAME, SHEET_NAME) if name in self._unused]
        self._plain = [
            name
            for name in self._named("culture") + implied[:1] + self._named("replicate") + implied[1:]
            if role(name) == "culture" or self._recurs(name)
        ]

    def find(self) -> Columns:
        """The culture and the treatment, as far as they were not given."""
        given, asked_before = self._mapping.get("culture"), len(self._findings.questions)
        groups = list(self._mapping.get("treatment", ()))
        if "treatment" not in self._mapping:
            named = [
                name for name in (*self._unused, *(given or ())) if name == BLOCK_GROUP or role(name) == "treatment"
            ]
            groups = self._without_varying(sorted(set(named), key=self._table.names.index))
        key = self._widened(self._likeliest(groups)) if given is None else given
        if given is None and "split" not in self._mapping and len(self._findings.questions) == asked_before:
            self._ask_about_parts(key)
        if len(self._findings.questions) == asked_before:
            self._ask_about_flour(key, groups)
        if not groups and "treatment" not in self._mapping and len(key) > 1:
            rates = [name for field in RATE_FIELDS for name in self._mapping.get(field, ())]
            besides = [name for name in key if role(name) not in ("culture", "replicate")]
            groups = [name for name in (besides[: len(key) - 1] or key[:1]) if name not in rates]
        return {"culture": key, "treatment": tuple(groups)}

    def _named(self, wanted: str) -> list[str]:
        return [name for name in self._unused if role(name) == wanted]

    def _recurs(self, name: str) -> bool:
        """A column with a new value in every row numbers the rows, unless there is only one census."""
        return self._by.levels(name) < self._by.rows or len(set(self._by.times)) == 1

    def _likeliest(self, groups: list[str]) -> CultureLabels:
        """The fewest of the columns that are named for it which tell the rows of each time apart."""
        if (given := self._mapping.get("culture")) is not None:
            return given
        plain = self._plain
        likely: list[CultureLabels] = [(name,) for name in plain] + [(*groups, name) for name in plain if groups]
        pairs = (sorted(pair, key=lambda name: not is_implied(name)) for pair in combinations(plain, 2))
        likely += [(*groups, *pair) for pair in pairs] + ([] if plain else [tuple(groups)])
        best = min(likely, key=lambda key: self._by.of(key).clashes)
        for key in likely:
            if self._by.of(key).clashes == self._by.of(best).clashes and self._is_better(key, best):
                best = key
        return best

    def _is_better(self, key: CultureLabels, than: CultureLabels) -> bool:
        return self._by.of(key).is_in_better_step_than(self._by.of(than))

    def _without_varying(self, groups: list[str]) -> list[str]:
        """A column that changes within a bottle is no treatment, whatever it is called."""
        for name in sorted(groups, key=lambda name: not could_be_flour(self._numbers(name))):
            rest = [each for each in groups if each != name]
            key, finer = self._likeliest(rest), self._likeliest(groups)
            is_needed = self._by.of(key).unexplained > self._by.of(finer).unexplained or self._is_better(finer, key)
            is_flour = could_be_flour(self._numbers(name)) and (
                is_named_like_flour(name) or self._by.alternates(name, key)
            )
            varying = self._by.varying(name, key)
            if is_needed or not varying or (varying < _A_FEW_SLIPS and not is_flour):
                continue
            groups = rest
            if not is_flour and not is_implied(name):
                answers = {"it is no treatment, and is left out": mapped(treatment=rest)}
                if "culture" not in self._mapping and self._by.of((name, *key)).on_step >= self._by.of(key).on_step:
                    answers[self._count((name, *key))] = mapped(culture=(name, *key))
                self._findings.ask(f'"{name}" changes within a culture, which can have only one treatment.', answers)
        return groups

    def _widened(self, key: CultureLabels) -> CultureLabels:
        """With further columns, where those that are named for it do not tell the cultures apart."""
        spare = self._spare(key)
        if not self._by.of(key).unexplained:
            self._ask_about_unknown(key, spare)
            return key
        found = {self._by.of(each).cultures: each for each in reversed(list(self._completions(key, spare)))}
        if not found:
            is_crowded = self._by.of(key).most_at_once > 2 and self._by.of(key).unexplained > _A_FEW_SLIPS
            if is_crowded and not (key and self._has_recounts):
                text = "Several rows share each time, and no columns tell them apart. Add one that names the culture."
                self._findings.refuse(self._table.place(), text)
            return key
        best, *others = (found[cultures] for cultures in sorted(found))
        added = best[: len(best) - len(key)]
        if others or (self._by.of(best).length < 2 and any(map(self._numbers, added))):
            answers = {self._count(each): mapped(culture=each) for each in (best, *others)}
            self._findings.ask("Several rows share each time. Which columns name the culture?", answers)
        else:
            self._findings.note(self._table.place(best[0]), f"Cultures are told apart by {' + '.join(best)}.")
        return best

    def _spare(self, key: CultureLabels) -> list[str]:
        """Columns that could help to name a culture: rates first, then words, then numbers."""
        rates = [name for field in RATE_FIELDS for name in self._mapping.get(field, ())]
        free = [name for name in self._unused if role(name) not in TIME_ROLES and self._recurs(name)]
        free = [name for name in free if not ((stage := stage_name(name)) and stage.role != "letter")]
        ordered = rates + sorted(free, key=lambda name: (bool(self._numbers(name)), is_implied(name)))
        return [name for name in ordered if name not in key and self._by.levels(name) > 1][:_MOST_TRIED]

    def _completions(self, key: CultureLabels, spare: list[str]) -> Iterator[CultureLabels]:
        """The fewest further columns that leave no clash, and cut no culture to pieces."""
        times, before = len(set(self._by.times)), self._by.of(key)
        for size in range(1, _MOST_ADDED + 1):
            tried = ((*sorted(added, key=self._table.names.index), *key) for added in combinations(spare, size))
            whole = [
                each
                for each in tried
                if (found := self._by.of(each)).unexplained <= before.unexplained * _A_FEW_SLIPS
                and found.length >= min(times, 1.5)
                and found.on_step >= 0.75 * before.on_step
            ]
            if whole:
                least = min(self._by.of(each).clashes for each in whole)
                yield from (each for each in whole if self._by.of(each).clashes == least)
                return

    def _ask_about_unknown(self, key: CultureLabels, spare: list[str]) -> None:
        """A column of unknown meaning may name cultures whose times happen never to coincide."""
        for name in spare:
            wider, levels = (name, *key), self._by.levels(name)
            is_in_runs = not self._plain and self._by.runs(name) == levels and not self._numbers(name)
            is_free = not is_implied(name) and not is_named_like_flour(name) and self._by.of(wider).length >= 2
            if is_free and self._by.varying(name, key) and (is_in_runs or self._is_better(wider, key)):
                answers = {self._count(wider): mapped(culture=wider), self._count(key): mapped(culture=key)}
                self._findings.ask(f'Does "{name}" name the culture?', answers)
                return

    def _ask_about_parts(self, key: CultureLabels) -> None:
        """Rows that follow each other under one jar and week may be parts of its count, or recounts."""
        for name in (name for name in key if not is_implied(name) and (not role(name) or "sample" in words(name))):
            rest = tuple(each for each in key if each != name)
            if "culture" in map(role, rest) and self._by.is_innermost(name, rest):
                answers = {
                    f"cultures: there are {self._by.of(key).cultures}": mapped(culture=key),
                    "parts of one count: they are added up": mapped(culture=rest, split=[name]),
                    "counts of the same beetles": mapped(culture=rest),
                }
                self._findings.ask(f'Each "{rest[-1]}" has a row for each "{name}". What are those rows?', answers)
                return

    def _ask_about_flour(self, key: CultureLabels, groups: list[str]) -> None:
        if self._mapping.get("flour_g") is not None:
            return
        for name in (
            name for name in self._unused if could_be_flour(self._numbers(name)) and role(name) in _FLOUR_ROLES
        ):
            values = ", ".join(f"{each:g}" for each in list(dict.fromkeys(self._numbers(name)))[:4])
            if name not in key and self._by.varying(name, key):
                if is_named_like_flour(name) or self._by.alternates(name, key):
                    answers = {"yes": mapped(flour_g=[name]), "no: it is left out": mapped(flour_g=())}
                    self._findings.ask(f'"{name}" changes within a culture. Is it grams of flour?', answers)
            elif is_named_like_flour(name) and min(self._numbers(name)) >= 5:
                answers = {"it is": mapped(flour_g=[name], **({"treatment": groups} if name in groups else {}))}
                text = f'"{name}" ({values}) is not read as grams of flour, so 20 g is assumed.'
                self._findings.assume(self._table.place(name), text, answers)

    def _count(self, key: CultureLabels) -> str:
        return several(self._by.of(key).cultures, "culture")
