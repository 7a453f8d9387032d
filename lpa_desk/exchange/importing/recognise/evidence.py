"""Weighs what each column could be, from the words in its heading and from how its sampled values behave.

A weight only ranks columns against each other. One point is about one sign that a reader would notice, such as even
steps, and a heading that says what the column is counts for several.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from itertools import pairwise
from statistics import median

import numpy as np

from lpa_desk.exchange.importing.recognise import cells, dates, vocabulary
from lpa_desk.exchange.importing.recognise.implied import COUNT, is_implied
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import hinted_role, role, stage_hint, words
from lpa_desk.model.arrays import Floats, Ints

NUMBERED, A_REPLICATE = 1.0, 2.5
"""The weights as a replicate of names that end in numbers, and of a column that cannot be a treatment."""
_AS_TIME = {"week": 4, "day": 4, "hour": 4, "time": 3, "census": 2, None: 0}
_USUAL_STEPS = {"week": (2,), "day": (7, 14), "hour": (168, 336), "census": (1,)}
_MOST_COMPARED = 15  # other columns with which a possible time is compared; each costs a pass over the sample
_FEW_STEPS = 4  # with this many steps, what the life cycle says counts for half


def read_numbers(table: SourceTable, name: str) -> list[float]:
    """Return the numbers in a column's sample, in their order, or none if most of its cells are something else."""
    read, filled = {}, 0
    for cell, frequency in Counter(table.sample[name]).items():
        if not cells.is_missing(cell):
            filled += frequency
            with suppress(ValueError):
                read[cell] = cells.time(cell, table.style) or 0.0
    found = [read[cell] for cell in table.sample[name] if cell in read]
    return found if len(found) > filled / 2 else []


def is_date_column(table: SourceTable, name: str) -> bool:
    """Return whether a column is headed as a date and bears that out. One that says only Jan or s1 labels batches."""
    filled = {cell for cell in table.sample[name][:500] if not cells.is_missing(cell)}
    return role(name) == "date" and (not filled or any(dates.readings(cell) or cell[0].isdecimal() for cell in filled))


class Evidence:
    """Weighs the columns of one table. `numbers(name)` returns a column's numbers, or none if it holds text."""

    def __init__(self, table: SourceTable, numbers: Callable[[str], list[float]]) -> None:
        self._table, self.numbers = table, numbers
        self.as_time, self.gaps, self.regularity = cache(self._as_time), cache(self._gaps), cache(self._regularity)

    def step(self, name: str) -> float:
        """Return the commonest gap between a column's distinct numbers, or 0 if it has only one."""
        return max(gaps := self.gaps(name), key=gaps.__getitem__, default=0)

    def _gaps(self, name: str) -> Counter[float]:
        return Counter(round(later - earlier, 6) for earlier, later in pairwise(sorted(set(self.numbers(name)))))

    def _regularity(self, name: str) -> float:
        """Return how far, from 0 to 1, a column's numbers are evenly stepped and equally common, as times are."""
        gaps, frequencies = self.gaps(name), Counter(self.numbers(name)).values()
        if not gaps:
            return 0
        balance = median(frequencies) / max(frequencies)
        evenness = (max(gaps.values()) - 1) / (gaps.total() - 1) if gaps.total() > 1 else 0.5
        recurrence = 1 - len(frequencies) / sum(frequencies)
        rises = np.mean(np.diff(self.numbers(name)) == self.step(name)) if gaps.total() > 3 else 0
        return max(evenness * balance**0.5, recurrence * balance, float(rises))

    def is_erratic(self, name: str) -> bool:
        """Return whether a column's numbers are irregular and go both up and down, as counts do and times do not."""
        changes = np.diff(self.numbers(name))
        return self.regularity(name) < 0.4 and bool(5 * min((changes > 0).sum(), (changes < 0).sum()) > len(changes))

    def is_fixed_by(self, name: str, others: list[str]) -> bool:
        """Return whether rows that agree in the `others` agree in this column too. Some rows must agree in them."""
        groups = list(zip(*(cells.fill_forward(self._table.sample[each]) for each in others), strict=True))
        own = cells.fill_forward(self._table.sample[name])
        return bool(groups) and len(set(zip(groups, own, strict=True))) == len(set(groups)) < len(own)

    def as_count(self, name: str) -> float:
        """Weigh a numeric column as the one that holds the counts of a table with a row for each stage."""
        return 4 * (name == COUNT) + vocabulary.says_live(name) + 2 * self.is_erratic(name) - self.regularity(name)

    def as_replicate(self, name: str) -> float:
        """Weigh a column as one that only numbers or names cultures, and says nothing of how they were treated."""
        labels = {words(cell) for cell in set(self._table.sample[name]) if not cells.is_missing(cell)}
        weight = 0 if is_implied(name) and not role(name) else vocabulary.replicate_weight(name)
        if not labels or not all(labels):
            return weight
        stems, ends = {label[:-1] for label in labels}, {label[-1] for label in labels}
        places = {int(end) if end.isdecimal() else ord(end[0]) - ord("a") + 1 for end in ends}
        is_short = all(end.isdecimal() or len(end) == 1 for end in ends)
        is_decimal = any(re.fullmatch(r"\d*[.,]\d+", cell) for cell in set(self._table.sample[name]))
        if is_decimal or not is_short or not (min(places) == 1 and max(places) <= 1.5 * len(places)):
            return weight
        stem = " ".join(min(stems))
        if len(stems) > 1 or stem == "t" or role(stem) == "treatment":
            return weight + NUMBERED
        return weight + 1.5 + vocabulary.replicate_weight(stem)

    def _as_time(self, name: str) -> float:
        """Weigh a numeric column as the time since set-up."""
        numbers, kind, step = self.numbers(name), hinted_role(name), self.step(name)
        weight: float = _AS_TIME.get(kind, -3) - 3 * (kind is None and vocabulary.names_another_quantity(name))
        if kind in vocabulary.TIME_FIELDS and not role(name):
            weight /= 2
        if not step:
            return weight - 1
        weight += 2 * self.regularity(name) + (min(numbers) == 0) - 2 * self.is_erratic(name)
        weight += step in _USUAL_STEPS.get(kind or "", (2, 7, 14, 168, 336))
        weight += 0.5 * (len(set(numbers)) > 2) + 0.5 * float(np.mean(np.diff(numbers) > 0))
        weight -= 2 * (kind is None and min(numbers) > 20 * step)  # such as bottles 101, 102, 103
        if step == 1 and len(set(numbers)) == len(numbers):  # it may number the rows
            weight -= 1.5
        if weight < 0:  # nothing below could make it the time
            return weight
        others = [each for each in self._table.names if each != name][:_MOST_COMPARED]
        cultures = self._table.with_role("culture", others)
        if cultures and self.is_fixed_by(name, cultures):
            weight -= 5
        # A culture's number fixes its treatment, and cultures often start with equal numbers of animals.
        labels = (each for each in others if not self.numbers(each) and len(set(self._table.sample[each])) > 1)
        weight -= any(self.is_fixed_by(each, [name]) for each in labels if hinted_role(each) in (None, "treatment"))
        return weight + any(self._starts_equal(each, name) for each in others if self.numbers(each))

    def _starts_equal(self, name: str, time: str) -> bool:
        """Return whether a column of counts has one value in all the rows of the earliest time."""
        values, times = self.numbers(name), self.numbers(time)
        if len(values) != len(times) or not (stage_hint(name) or (not role(name) and self.is_erratic(name))):
            return False
        first = np.array(values)[np.array(times) == min(times)]
        return len(first) > 1 and len(set(first)) == 1 < len(set(values))


class LifeCycle:
    """Weighs columns as stages. `counts` has their counts by census, and `steps` the ways to pair those censuses."""

    def __init__(self, counts: Mapping[str, Floats], steps: list[tuple[Ints, Ints]]) -> None:
        self._counts, self._steps = counts, steps
        self._before, self._after = steps[0]
        self.follows = cache(self._follows)

    def weigh(self, reading: Mapping[str, tuple[str, ...]]) -> float:
        """Weigh a reading by how well pupae follow from larvae, and the adults and the dead from what went before."""
        larvae, pupae, adults, dead = (reading.get(field, ()) for field in ("L", "P", "A", "dead"))
        weight = self.follows(pupae, larvae) + self.follows(dead, adults)
        if pupae:
            weight += self.follows(adults, adults, pupae) - max(self.follows(adults, adults), 0)
            weight -= 0.5 * bool(adults and 3 * self.mean(adults) < self.mean(pupae))
        if larvae and adults:  # adults live for many steps, so their numbers are the steadier
            weight -= 0.5 * (self._change(larvae) < self._change(adults))
        return weight + max(self.follows(adults, adults), 0) / 2

    @property
    def is_telling(self) -> bool:
        """Whether there are enough steps for a stage to show that it follows from another."""
        return len(self._before) >= 3 * _FEW_STEPS

    def mean(self, names: tuple[str, ...]) -> float:
        total = self._total(names)
        return float(np.nansum(total) / max(np.isfinite(total).sum(), 1))

    def is_carried_over(self, name: str) -> bool:
        """Return whether a column repeats another's count of the census before, as the number put back does."""
        own = self._counts[name][self._after]
        others = (counts[self._before] for other, counts in self._counts.items() if other != name)
        return len(set(own)) > 1 and any(np.mean(own == each) > 0.9 for each in others)

    def _total(self, names: tuple[str, ...]) -> Floats:
        return np.sum([self._counts[name] for name in names], axis=0, dtype=float)

    def _change(self, names: tuple[str, ...]) -> float:
        total = self._total(names)
        return float(np.nansum(abs(total[self._after] - total[self._before]))) / (self.mean(names) + 1)

    def _follows(self, later: tuple[str, ...], *sources: tuple[str, ...]) -> float:
        if not later or not all(sources):
            return 0
        earlier = np.column_stack(list(map(self._total, sources)))
        return max(_as_a_share(self._total(later)[after], earlier[before]) for before, after in self._steps)


def _as_a_share(found: Floats, earlier: Floats) -> float:
    """Return how nearly, up to 1, a count is a share of its sources a step before, less how often it exceeds them."""
    is_known = np.isfinite(found + earlier.sum(axis=1))
    found, earlier = found[is_known], earlier[is_known]
    if len(found) <= earlier.shape[1] + 1 or not found.var():
        return 0
    shares = np.clip(np.linalg.lstsq(earlier, found, rcond=None)[0], 0, 1)
    explained = max(1 - float(np.mean((found - earlier @ shares) ** 2) / found.var()), 0)
    impossible = float(np.mean(found > 1.1 * earlier.sum(axis=1) + 10))
    return (explained - impossible) * len(found) / (len(found) + _FEW_STEPS)
