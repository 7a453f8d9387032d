"""Finds the columns that name the culture and its treatment.

A set of columns that names the culture is called a key. Keys are compared by how they group the rows (see
`grouping`): a real culture keeps one treatment, has one row at each time, and is counted in regular steps.
"""

from collections.abc import Callable, Iterable
from itertools import combinations

from lpa_desk.exchange.importing.findings import Columns, Findings, listed, mapped
from lpa_desk.exchange.importing.recognise import vocabulary
from lpa_desk.exchange.importing.recognise.evidence import A_REPLICATE, NUMBERED, Evidence, is_date_column
from lpa_desk.exchange.importing.recognise.grouping import CultureLabels, Groupings
from lpa_desk.exchange.importing.recognise.implied import BLOCK_GROUP, BLOCK_NAME, SHEET_NAME, is_implied
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import (
    hinted_role,
    is_named_like_flour,
    numbers_recounts,
    role,
    words,
)
from lpa_desk.support.quantity import several

_A_FEW_SLIPS = 0.1  # the share of rows put down to typing slips: more would overlook real differences between rows
_MOST_TRIED, _MOST_ADDED = 12, 3  # spare columns tried, and joined to a key; every combination costs a sort


class CultureFinder:
    """Chooses the culture and the treatment among the `unused` columns. `numbers` parses a column."""

    def __init__(
        self,
        table: SourceTable,
        mapping: Columns,
        unused: list[str],
        numbers: Callable[[str], list[float]],
        findings: Findings,
    ) -> None:
        self._table, self._mapping, self._numbers, self._findings = table, mapping, numbers, findings
        self._as_replicate = Evidence(table, numbers).as_replicate
        self._keys = Groupings(table, mapping)
        self._unused = [name for name in unused if any(table.sample[name]) and not numbers_recounts(name)]
        self._has_recounts = any(map(numbers_recounts, unused))
        self._rates = [name for field in vocabulary.RATE_FIELDS for name in mapping.get(field, ())]
        implied = [name for name in (BLOCK_NAME, SHEET_NAME) if name in self._unused]
        cultures, replicates = (table.with_role(each, self._unused) for each in ("culture", "replicate"))
        # The columns whose headings suggest that they name the culture, likeliest first.
        self._naming = cultures + list(filter(self._recurs, implied[:1] + replicates + implied[1:]))

    def key(self) -> CultureLabels:
        """Return the columns that are likeliest to name the culture."""
        return self._mapping.get("culture") or self._widened(self._likeliest_key(self._named_treatment()))

    def find(self) -> Columns:
        """Return the mapping of the culture and the treatment. Either is kept as it is if the user gave it."""
        given = self._mapping.get("culture")
        asked_before = len(self._findings.questions)
        treatment = self._named_treatment()
        key = self._widened(self._likeliest_key(treatment)) if given is None else given
        if given is None and "split" not in self._mapping and len(self._findings.questions) == asked_before:
            self._ask_about_parts(key)
        if len(self._findings.questions) == asked_before:
            self._ask_about_flour(key, treatment)
        if "treatment" not in self._mapping and len(self._findings.questions) == asked_before:
            treatment = treatment or self._unnamed_treatment(key)
            if not self._asks_about_numbered_groups(key, treatment):
                self._ask_about_lone_cultures(key, treatment)
        return {"culture": key, "treatment": tuple(treatment)}

    def _named_treatment(self) -> list[str]:
        if "treatment" in self._mapping:
            return list(self._mapping["treatment"])
        columns = (*self._unused, *self._mapping.get("culture", ()))
        named = {name for name in columns if name == BLOCK_GROUP or role(name) == "treatment"}
        return self._without_varying(sorted(named, key=self._table.names.index))

    def _unnamed_treatment(self, key: CultureLabels) -> list[str]:
        """Return a column that speaks of a treatment, or else the parts of the key that do not number replicates."""
        treatment = [name for name in self._grouping_columns(key) if hinted_role(name) == "treatment"]
        if not treatment and len(key) > 1:
            treatment = self._outer_parts(key)
        if treatment:
            rows = dict.fromkeys(zip(*(self._table.sample[name] for name in treatment), strict=True))
            levels = listed(" ".join(row) for row in rows if all(row))
            self._findings.note(
                self._table.place(treatment[0]), f"{_quoted(treatment)} ({levels}) is read as the treatment."
            )
        return treatment

    def _outer_parts(self, key: CultureLabels) -> list[str]:
        """Return the parts of a key but the likeliest replicate, and ask if two numbered parts are equally likely."""
        weights = {name: self._as_replicate(name) for name in key if name not in self._rates}
        alone = [name for name in weights if self._keys.levels(name) == self._keys.of(key).cultures]
        innermost = max(alone or list(weights)[::-1], key=weights.__getitem__, default="")
        if len(key) == 2 == len(weights) and NUMBERED < weights[key[0]] == weights[key[1]] < A_REPLICATE:
            answers = {f'"{name}"': mapped(treatment=[name]) for name in key} | {"neither": mapped(treatment=())}
            self._findings.ask(f'"{key[0]}" and "{key[1]}" name the cultures. Which is the treatment?', answers)
        parts = []
        for name in (name for name in weights if name != innermost):
            if weights[name] >= NUMBERED and (plainer := self._grouping_columns((name,))):
                parts += plainer  # names such as hot_1 and hot_2 give way to a column that says only "hot"
            elif weights[name] < A_REPLICATE:
                parts.append(name)
        return list(dict.fromkeys(parts))

    def _grouping_columns(self, key: CultureLabels) -> list[str]:
        """Return the columns that put the cultures of a key into groups, and do not merely number those groups."""
        columns = dict.fromkeys((*self._unused, *self._mapping.get("culture", ())))
        return [
            name
            for name in columns
            if hinted_role(name) in (None, "treatment")
            and 1 < self._keys.levels(name) < self._keys.of(key).cultures
            and not self._keys.varying(name, key)
            and (self._as_replicate(name) < NUMBERED or hinted_role(name))
            and not vocabulary.stage_hint(name)
        ]

    def _asks_about_numbered_groups(self, key: CultureLabels, treatment: list[str]) -> bool:
        """Ask if a numbered "Group" may be a replicate, because a plainer column could be the treatment instead."""
        if len(treatment) != 1 or "group" not in words(group := treatment[0]) or self._as_replicate(group) < NUMBERED:
            return False
        crossed = [name for name in self._grouping_columns(key) if name in key and name != group]
        rivals = self._grouping_columns((group,)) or (crossed if set(key) == {group, *crossed} else [])
        if rivals := [name for name in rivals if self._as_replicate(name) < NUMBERED]:
            answers = {f'"{name}"': mapped(culture=key, treatment=[name]) for name in (*rivals, group)}
            self._findings.ask(f'"{group}" may only number the replicates. Which column is the treatment?', answers)
        return bool(rivals)

    def _ask_about_lone_cultures(self, key: CultureLabels, treatment: list[str]) -> None:
        """Ask before numbered names give each culture a treatment of its own."""
        cultures = self._keys.of(key).cultures
        numbered = [name for name in treatment if self._as_replicate(name) >= NUMBERED]
        if not numbered or cultures < 3 or self._keys.of(tuple(treatment)).cultures < cultures:
            return
        fewer = [name for name in treatment if name != numbered[-1]] or self._grouping_columns(key)
        if fewer or not {"treatment", "trt"} & set(words(numbered[-1])):
            label = f"No, the treatment is {_quoted(fewer)}" if fewer else "No, all have the same treatment"
            answers = {label: mapped(culture=key, treatment=fewer), "Yes": mapped(treatment=treatment)}
            text = f"{_quoted(treatment)} differs for each of the {cultures} cultures."
            self._findings.ask(f"{text} Does each have a treatment of its own?", answers)

    def _recurs(self, name: str) -> bool:
        """Return False for a column that only numbers the rows, with a new value in each at several times."""
        titles = [each for each in self._table.names if each in (BLOCK_GROUP, "(treatment)")]
        if titles and len(set(self._keys.times)) > 1 and self._keys.of((name,)).clashes:
            return self._keys.of((*titles, name)).length > 1  # the numbers may start again under each title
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
                answers = {"It is not a treatment, so leave it out": mapped(treatment=rest)}
                if "culture" not in self._mapping and self._keys.of((name, *key)).on_step >= fit.on_step:
                    answers[f"It helps to name the {self._culture_count((name, *key))}"] = mapped(culture=(name, *key))
                text = f'"{name}" changes within a culture, but a culture can have only one treatment. What is it?'
                self._findings.ask(text, answers)
        return treatment

    def _varies_like_flour(self, name: str, key: CultureLabels) -> bool:
        return is_named_like_flour(name) or self._keys.alternates(name, key)

    def _widened(self, key: CultureLabels) -> CultureLabels:
        """Add spare columns to a key that does not tell the cultures apart, and ask unless one choice is clear."""
        spare, before = self._spare(key), self._keys.of(key)
        found = self._completions(key, spare) if before.clashes else []
        if not found:
            if not before.unexplained:
                self._ask_about_unknown(key, [name for name in spare if role(name) not in vocabulary.TIME_ROLES])
            elif before.most_at_once > 2 and before.unexplained > _A_FEW_SLIPS and not (key and self._has_recounts):
                text = "Several rows share each time, and it is unclear which culture each belongs to."
                self._findings.refuse(self._table.place(), f"{text} Add a column that names the culture in every row.")
            return key
        best, added = found[0], [name for name in found[0] if name not in key]
        is_cut_up = self._keys.of(best).length < 2 and any(map(self._numbers, added))
        is_out_of_step = self._keys.of(best).on_step < 0.75 * before.on_step and self._keys.starts(best) > 1
        is_a_time = before.most_at_once == 2 and any(role(name) in vocabulary.TIME_ROLES for name in added)
        if len(found) > 1 or is_cut_up or is_out_of_step or is_a_time or not before.unexplained:
            answers = {
                f"{_quoted(each)}, which gives {self._culture_count(each)}": mapped(culture=each) for each in found
            }
            if before.most_at_once == 2:
                answers["None, as some cultures have two rows for one time"] = mapped(culture=key)
            self._findings.ask("Several rows share a time. Which columns name the culture?", answers)
        else:
            self._findings.note(self._table.place(best[0]), f"Cultures are told apart by {' + '.join(best)}.")
        return best

    def _spare(self, key: CultureLabels) -> list[str]:
        """Return the other columns that could help to name a culture: rates first, then text, then numbers."""
        free = [name for name in self._unused if vocabulary.stage_role(name) in (None, "letter")]
        free = [name for name in free if self._recurs(name) and not is_date_column(self._table, name)]
        free.sort(key=lambda name: (role(name) in vocabulary.TIME_ROLES, bool(self._numbers(name)), is_implied(name)))
        return [name for name in self._rates + free if name not in key and self._keys.levels(name) > 1][:_MOST_TRIED]

    def _completions(self, key: CultureLabels, spare: list[str]) -> list[CultureLabels]:
        """Return the shortest keys that tell the rows apart, likeliest first, and one for each number of cultures."""
        found: list[CultureLabels] = []
        for size in range(1, _MOST_ADDED + 1):
            tried = ((*sorted(added, key=self._table.names.index), *key) for added in combinations(spare, size))
            found += [each for each in tried if self._tells_apart(each, key)]
            if any(self._keys.of(each).on_step >= 0.75 * self._keys.of(key).on_step for each in found):
                break
        found.sort(key=self._flaws)
        by_size = {self._keys.of(each).cultures: each for each in reversed(found)}
        close = [
            each for each in found if each in by_size.values() and self._flaws(each)[:2] == self._flaws(found[0])[:2]
        ]
        return [self._without_needless(each) for each in close[:3]]

    def _tells_apart(self, wider: CultureLabels, key: CultureLabels) -> bool:
        """Return whether a wider key removes nearly all clashes, and leaves most cultures several censuses."""
        before, after = self._keys.of(key), self._keys.of(wider)
        if not before.unexplained:  # a few repeated weeks are a short culture only if it starts with the others
            return not after.clashes and after.length >= 2 and self._keys.starts(wider) == self._keys.starts(key)
        is_whole = after.length >= min(len(set(self._keys.times)), 1.5)
        is_in_step = after.on_step >= 0.75 * before.on_step or self._keys.starts(wider) <= after.cultures / 2
        return after.unexplained <= before.unexplained * _A_FEW_SLIPS and is_whole and is_in_step

    def _flaws(self, key: CultureLabels) -> tuple[float, float, int, int]:
        """Return a sort key that puts first the keys without clashes, then those whose cultures are in step."""
        fit = self._keys.of(key)
        return fit.clashes, -round(2 * fit.on_step), fit.cultures, len(key)

    def _without_needless(self, key: CultureLabels) -> CultureLabels:
        """Drop the replicate numbers that the rest of a key already implies."""
        for name in (name for name in key if role(name) == "replicate"):
            rest = tuple(each for each in key if each != name)
            if self._keys.of(rest).cultures == self._keys.of(key).cultures:
                key = rest
        return key

    def _ask_about_unknown(self, key: CultureLabels, spare: list[str]) -> None:
        """Ask about a column of unknown meaning that may name cultures whose times happen never to coincide."""
        for name in spare:
            wider, levels = (name, *key), self._keys.levels(name)
            is_in_runs = not self._naming and self._keys.runs(name) == levels and not self._numbers(name)
            is_free = not is_implied(name) and not is_named_like_flour(name) and self._keys.of(wider).length >= 2
            if (
                is_free
                and self._table.sample[name][0]
                and self._keys.varying(name, key)
                and (is_in_runs or self._is_better(wider, key))
            ):
                answers = {
                    f"Yes, the file has {self._culture_count(wider)}": mapped(culture=wider),
                    f"No, the file has {self._culture_count(key)}": mapped(culture=key),
                }
                self._findings.ask(f'Does "{name}" name the culture?', answers)
                return

    def _ask_about_parts(self, key: CultureLabels) -> None:
        """Ask about adjacent rows for one jar and week, which may be cultures, parts of one count, or recounts."""
        for name in (name for name in key if not is_implied(name) and (not role(name) or "sample" in words(name))):
            rest = tuple(each for each in key if each != name)
            if "culture" in map(role, rest) and self._keys.is_innermost(name, rest):
                answers = {
                    f"They are separate cultures, {self._keys.of(key).cultures} in all": mapped(culture=key),
                    "They are parts of one count: add them up": mapped(culture=rest, split=[name]),
                    "They are repeated counts of the same animals": mapped(culture=rest),
                }
                self._findings.ask(f'Each "{rest[-1]}" has a row for each "{name}". What are those rows?', answers)
                return

    def _ask_about_flour(self, key: CultureLabels, treatment: list[str]) -> None:
        """Ask about, or note, an unmapped column that may hold grams of flour."""
        if self._mapping.get("flour_g") is not None:
            return
        candidates = (
            name for name in self._unused if role(name) in (None, "treatment") and not vocabulary.stage_hint(name)
        )
        for name in (name for name in candidates if could_be_flour(self._numbers(name))):
            values = ", ".join(f"{each:g}" for each in list(dict.fromkeys(self._numbers(name)))[:4])
            if name not in key and self._keys.varying(name, key):
                if self._varies_like_flour(name, key):
                    answers = {"Yes": mapped(flour_g=[name]), "No, leave it out": mapped(flour_g=())}
                    self._findings.ask(f'"{name}" changes within a culture. Is it grams of flour?', answers)
            elif is_named_like_flour(name) and min(self._numbers(name)) >= 5:
                answers = {
                    "Read it as grams": mapped(
                        flour_g=[name], **({"treatment": treatment} if name in treatment else {})
                    )
                }
                text = f'"{name}" ({values}) is not read as grams of flour, so 20 g is assumed.'
                self._findings.assume(self._table.place(name), text, answers)

    def _culture_count(self, key: CultureLabels) -> str:
        return several(self._keys.of(key).cultures, "culture")


def _quoted(names: Iterable[str]) -> str:
    return f'"{" + ".join(names)}"'


def could_be_flour(numbers: list[float]) -> bool:
    """Return whether these could be grams of flour. Numbers that never pass 4 more likely code a treatment."""
    return bool(numbers) and min(numbers) >= 1 and 4 < max(numbers) <= 500
