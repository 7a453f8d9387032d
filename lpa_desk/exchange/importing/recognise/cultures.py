"""Finds the columns that name the culture and its treatment.

A set of columns that names the culture is called a key. Keys are compared by how they group the rows (see
`grouping`): a real culture keeps one treatment, has one row at each time, and is counted in regular steps.
"""

from collections.abc import Callable, Iterator
from itertools import combinations

from lpa_desk.exchange.importing.findings import Columns, Findings, mapped
from lpa_desk.exchange.importing.recognise import vocabulary
from lpa_desk.exchange.importing.recognise.grouping import CultureLabels, Groupings
from lpa_desk.exchange.importing.recognise.implied import BLOCK_GROUP, BLOCK_NAME, SHEET_NAME, is_implied
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import is_named_like_flour, numbers_recounts, role, words
from lpa_desk.support.quantity import several

_A_FEW_SLIPS = 0.1  # the share of rows put down to typing slips: more would overlook real differences between rows
_MOST_TRIED, _MOST_ADDED = 12, 3  # spare columns tried, and joined to a key; every combination costs a sort


class CultureFinder:
    """Chooses among the `unused` columns. `numbers` returns a column's numbers, or none if it holds text."""

    def __init__(
        self,
        table: SourceTable,
        mapping: Columns,
        unused: list[str],
        numbers: Callable[[str], list[float]],
        findings: Findings,
    ) -> None:
        self._table, self._mapping, self._numbers, self._findings = table, mapping, numbers, findings
        self._keys = Groupings(table, mapping)
        self._unused = [name for name in unused if any(table.sample[name]) and not numbers_recounts(name)]
        self._has_recounts = any(map(numbers_recounts, unused))
        self._rates = [name for field in vocabulary.RATE_FIELDS for name in mapping.get(field, ())]
        implied = [name for name in (BLOCK_NAME, SHEET_NAME) if name in self._unused]
        cultures, replicates = (table.with_role(each, self._unused) for each in ("culture", "replicate"))
        # The columns whose headings suggest that they name the culture, likeliest first.
        self._naming = cultures + list(filter(self._recurs, implied[:1] + replicates + implied[1:]))

    def find(self) -> Columns:
        """Return the mapping of the culture and the treatment. Either is kept as it is if the user gave it."""
        given = self._mapping.get("culture")
        asked_before = len(self._findings.questions)
        treatment = list(self._mapping.get("treatment", ()))
        if "treatment" not in self._mapping:
            columns = (*self._unused, *(given or ()))
            named = {name for name in columns if name == BLOCK_GROUP or role(name) == "treatment"}
            treatment = self._without_varying(sorted(named, key=self._table.names.index))
        key = self._widened(self._likeliest_key(treatment)) if given is None else given
        if given is None and "split" not in self._mapping and len(self._findings.questions) == asked_before:
            self._ask_about_parts(key)
        if len(self._findings.questions) == asked_before:
            self._ask_about_flour(key, treatment)
        if not treatment and "treatment" not in self._mapping and len(key) > 1:
            # With no column named for it, the treatment is the outer part of the key, as in Strain + Replicate.
            besides = [name for name in key if role(name) not in ("culture", "replicate")]
            treatment = [name for name in (besides[: len(key) - 1] or key[:1]) if name not in self._rates]
        return {"culture": key, "treatment": tuple(treatment)}

    def _recurs(self, name: str) -> bool:
        """Return False for a column that only numbers the rows, with a new value in each at several times."""
        return self._keys.levels(name) < self._keys.rows or len(set(self._keys.times)) == 1

    def _likeliest_key(self, treatment: list[str]) -> CultureLabels:
        """Return the shortest key of naming and treatment columns that best tells apart the rows of each time."""
        if (given := self._mapping.get("culture")) is not None:
            return given
        if not (naming := self._naming):
            return tuple(treatment)
        likely: list[CultureLabels] = [(name,) for name in naming]
        likely += [(*treatment, name) for name in naming if treatment]
        pairs = (sorted(pair, key=lambda name: not is_implied(name)) for pair in combinations(naming, 2))
        likely += [(*treatment, *pair) for pair in pairs]
        best = min(likely, key=lambda key: self._keys.of(key).clashes)
        for key in likely:
            if self._keys.of(key).clashes == self._keys.of(best).clashes and self._is_better(key, best):
                best = key
        return best

    def _is_better(self, key: CultureLabels, than: CultureLabels) -> bool:
        return self._keys.of(key).is_in_better_step_than(self._keys.of(than))

    def _without_varying(self, treatment: list[str]) -> list[str]:
        """Drop the treatment columns that change within a culture, asking first unless they could be flour."""
        for name in sorted(treatment, key=lambda name: not could_be_flour(self._numbers(name))):
            rest = [each for each in treatment if each != name]
            key, finer = self._likeliest_key(rest), self._likeliest_key(treatment)
            fit, finer_fit = self._keys.of(key), self._keys.of(finer)
            is_needed = fit.unexplained > finer_fit.unexplained or finer_fit.is_in_better_step_than(fit)
            is_flour = could_be_flour(self._numbers(name)) and self._varies_like_flour(name, key)
            varying = self._keys.varying(name, key)
            if is_needed or not varying or (varying < _A_FEW_SLIPS and not is_flour):
                continue
            treatment = rest
            if not is_flour and not is_implied(name):
                answers = {"it is no treatment, and is left out": mapped(treatment=rest)}
                if "culture" not in self._mapping and self._keys.of((name, *key)).on_step >= fit.on_step:
                    answers[self._culture_count((name, *key))] = mapped(culture=(name, *key))
                self._findings.ask(f'"{name}" changes within a culture, which can have only one treatment.', answers)
        return treatment

    def _varies_like_flour(self, name: str, key: CultureLabels) -> bool:
        return is_named_like_flour(name) or self._keys.alternates(name, key)

    def _widened(self, key: CultureLabels) -> CultureLabels:
        """Add spare columns to a key that does not tell the cultures apart, and ask if several choices would do."""
        spare = self._spare(key)
        if not self._keys.of(key).unexplained:
            self._ask_about_unknown(key, spare)
            return key
        found = {self._keys.of(each).cultures: each for each in reversed(list(self._completions(key, spare)))}
        if not found:
            is_crowded = self._keys.of(key).most_at_once > 2 and self._keys.of(key).unexplained > _A_FEW_SLIPS
            if is_crowded and not (key and self._has_recounts):
                text = "Several rows share each time, and no columns tell them apart. Add one that names the culture."
                self._findings.refuse(self._table.place(), text)
            return key
        best, *others = (found[cultures] for cultures in sorted(found))
        added = best[: len(best) - len(key)]
        if others or (self._keys.of(best).length < 2 and any(map(self._numbers, added))):
            answers = {self._culture_count(each): mapped(culture=each) for each in (best, *others)}
            self._findings.ask("Several rows share each time. Which columns name the culture?", answers)
        else:
            self._findings.note(self._table.place(best[0]), f"Cultures are told apart by {' + '.join(best)}.")
        return best

    def _spare(self, key: CultureLabels) -> list[str]:
        """Return the other columns that could help to name a culture: rates first, then text, then numbers."""
        free = [name for name in self._unused if role(name) not in vocabulary.TIME_ROLES and self._recurs(name)]
        free = [name for name in free if vocabulary.stage_role(name) in (None, "letter")]
        ordered = self._rates + sorted(free, key=lambda name: (bool(self._numbers(name)), is_implied(name)))
        return [name for name in ordered if name not in key and self._keys.levels(name) > 1][:_MOST_TRIED]

    def _completions(self, key: CultureLabels, spare: list[str]) -> Iterator[CultureLabels]:
        """Yield the keys with the fewest added columns that leave few clashes, and cut no culture into fragments."""
        times, before = len(set(self._keys.times)), self._keys.of(key)
        for size in range(1, _MOST_ADDED + 1):
            tried = ((*sorted(added, key=self._table.names.index), *key) for added in combinations(spare, size))
            # A key must remove nearly all clashes, leave most cultures several censuses, and keep most of their steps.
            whole = [
                each
                for each in tried
                if (found := self._keys.of(each)).unexplained <= before.unexplained * _A_FEW_SLIPS
                and found.length >= min(times, 1.5)
                and found.on_step >= 0.75 * before.on_step
            ]
            if whole:
                least = min(self._keys.of(each).clashes for each in whole)
                yield from (each for each in whole if self._keys.of(each).clashes == least)
                return

    def _ask_about_unknown(self, key: CultureLabels, spare: list[str]) -> None:
        """Ask about a column of unknown meaning that may name cultures whose times happen never to coincide."""
        for name in spare:
            wider, levels = (name, *key), self._keys.levels(name)
            is_in_runs = not self._naming and self._keys.runs(name) == levels and not self._numbers(name)
            is_free = not is_implied(name) and not is_named_like_flour(name) and self._keys.of(wider).length >= 2
            if is_free and self._keys.varying(name, key) and (is_in_runs or self._is_better(wider, key)):
                answers = {self._culture_count(each): mapped(culture=each) for each in (wider, key)}
                self._findings.ask(f'Does "{name}" name the culture?', answers)
                return

    def _ask_about_parts(self, key: CultureLabels) -> None:
        """Ask about adjacent rows for one jar and week, which may be cultures, parts of one count, or recounts."""
        for name in (name for name in key if not is_implied(name) and (not role(name) or "sample" in words(name))):
            rest = tuple(each for each in key if each != name)
            if "culture" in map(role, rest) and self._keys.is_innermost(name, rest):
                answers = {
                    f"cultures: there are {self._keys.of(key).cultures}": mapped(culture=key),
                    "parts of one count: they are added up": mapped(culture=rest, split=[name]),
                    "counts of the same beetles": mapped(culture=rest),
                }
                self._findings.ask(f'Each "{rest[-1]}" has a row for each "{name}". What are those rows?', answers)
                return

    def _ask_about_flour(self, key: CultureLabels, treatment: list[str]) -> None:
        """Ask about, or note, an unmapped column that may hold grams of flour."""
        if self._mapping.get("flour_g") is not None:
            return
        candidates = (name for name in self._unused if role(name) in (None, "treatment"))
        for name in (name for name in candidates if could_be_flour(self._numbers(name))):
            values = ", ".join(f"{each:g}" for each in list(dict.fromkeys(self._numbers(name)))[:4])
            if name not in key and self._keys.varying(name, key):
                if self._varies_like_flour(name, key):
                    answers = {"yes": mapped(flour_g=[name]), "no: it is left out": mapped(flour_g=())}
                    self._findings.ask(f'"{name}" changes within a culture. Is it grams of flour?', answers)
            elif is_named_like_flour(name) and min(self._numbers(name)) >= 5:
                answers = {"it is": mapped(flour_g=[name], **({"treatment": treatment} if name in treatment else {}))}
                text = f'"{name}" ({values}) is not read as grams of flour, so 20 g is assumed.'
                self._findings.assume(self._table.place(name), text, answers)

    def _culture_count(self, key: CultureLabels) -> str:
        return several(self._keys.of(key).cultures, "culture")


def could_be_flour(numbers: list[float]) -> bool:
    """Return whether these could be grams of flour. Numbers that never pass 4 more likely code a treatment."""
    return bool(numbers) and min(numbers) >= 1 and 4 < max(numbers) <= 500
