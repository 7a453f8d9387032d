"""Measures how well a key, a set of columns, groups a table's rows into cultures that are counted in regular steps."""

from collections.abc import Iterable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from lpa_desk.exchange.importing.findings import Columns
from lpa_desk.exchange.importing.recognise import cells, dates
from lpa_desk.exchange.importing.recognise.cells import fill_forward
from lpa_desk.exchange.importing.recognise.dates import SLACK_DAYS
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import TIME_FIELDS, loose_key
from lpa_desk.model.arrays import Floats, Ints

CultureLabels = tuple[str, ...]
_STEP_DAYS = 14
_CLEARLY = 0.15  # the gain in evenness that favours another key: less would let a few missed censuses decide


class Grouping(NamedTuple):
    """The measures of one key."""

    cultures: int
    clashes: float
    """The share of rows whose culture has an earlier row at that time."""
    unexplained: float
    """The same share, leaving out an occasional week with two rows, as before and after a manipulation."""
    most_at_once: int
    """The largest number of rows that one culture has at one time."""
    length: float
    """The mean number of censuses in a culture."""
    evenness: float
    """The share of gaps between a culture's censuses that are of the usual length."""
    on_step: float
    """The share of gaps that are one step: two weeks for dates, or else the median gap between the table's times."""

    def is_in_better_step_than(self, other: "Grouping") -> bool:
        """Return whether the gaps are clearly more regular. Only this reveals cultures set up on different days."""
        is_better = self.evenness > other.evenness + _CLEARLY or self.on_step > other.on_step + 0.5
        return self.length >= 2 and is_better and self.on_step >= other.on_step


class Groupings:
    """Measures keys on the table's sample. `of(key)` returns a `Grouping`, and `codes(name)` numbers a column."""

    def __init__(self, table: SourceTable, mapping: Columns) -> None:
        self._table = table
        self._experiment = mapping.get("experiment", ())
        self._splits = mapping.get("split", ())
        self._within = (*mapping.get("stage", ()), *self._splits, *self._experiment)
        self._time = next(field for field in (*TIME_FIELDS, "date") if mapping.get(field))
        self._time_columns = mapping[self._time]
        self.codes, self.of = cache(self._codes), cache(self._grouping)

    @cached_property
    def times(self) -> Floats:
        """Each row's time, in days for dates. An unreadable cell gets a time of its own, far from the others."""
        texts = fill_forward(dates.join_pieces({name: self._table.sample[name] for name in self._time_columns}))
        order = next(iter(dates.possible_orders(set(texts))), "dmy") if self._time == "date" else None
        read = {text: self._read(text, order) for text in set(texts)}
        numbers = {text: -1e6 * n if time is None else time for n, (text, time) in enumerate(sorted(read.items()), 1)}
        return np.array([numbers[text] for text in texts], dtype=float)

    @property
    def rows(self) -> int:
        return len(self.times)

    def ids(self, key: Iterable[str]) -> Ints:
        """Return a number for each row's culture, counting from 0."""
        found = np.zeros(self.rows, dtype=np.int64)
        for name in key:
            found = np.unique(found * (self.rows + 1) + self.codes(name), return_inverse=True)[1]
        return found

    def levels(self, name: str) -> int:
        """Return the number of distinct values in a column."""
        return int(self.codes(name).max(initial=-1)) + 1

    def varying(self, name: str, key: CultureLabels) -> float:
        """Return the share of rows in which this column differs from its usual value in their culture."""
        cultures = self.ids((*self._experiment, *key))
        pairs, sizes = np.unique(cultures * (self.rows + 1) + self.codes(name), return_counts=True)
        usual = np.zeros(self.rows + 1)
        np.maximum.at(usual, pairs // (self.rows + 1), sizes)
        return 1 - float(usual.sum()) / max(self.rows, 1)

    def alternates(self, name: str, key: CultureLabels) -> bool:
        """Return whether a column nearly always repeats its value of two censuses before, as a flour cycle does."""
        cultures = self.ids((*self._within, *key))
        order = np.lexsort((self.times, cultures))
        values, is_same_culture = self.codes(name)[order], cultures[order][2:] == cultures[order][:-2]
        return is_same_culture.sum() >= 2 and (values[2:] == values[:-2])[is_same_culture].mean() > 0.9

    def is_innermost(self, name: str, key: CultureLabels) -> bool:
        """Return whether a column's values often follow each other directly within one culture and time."""
        is_one_census = (np.diff(self.ids(key)) == 0) & (np.diff(self.times) == 0)
        return bool(3 * np.count_nonzero(is_one_census & (np.diff(self.codes(name)) != 0)) > self.rows)

    def runs(self, name: str) -> int:
        """Return the number of runs of equal values in a column."""
        return 1 + int(np.count_nonzero(np.diff(self.codes(name))))

    def starts(self, key: CultureLabels) -> int:
        """Return the number of distinct times at which the cultures begin."""
        cultures = self.ids(key)
        firsts = np.full(cultures.max(initial=0) + 1, np.inf)
        np.minimum.at(firsts, cultures, self.times)
        return len(set(firsts))

    def censuses(self, key: CultureLabels) -> tuple[Ints, list[tuple[Ints, Ints]]]:
        """Return each row's census, numbered from 0, and the pairs of censuses that may be one step apart."""
        pairs = np.column_stack([self.ids((*self._experiment, *key)), self.times])
        found, census = np.unique(pairs, axis=0, return_inverse=True)
        gaps = np.diff(found[:, 1])
        is_weekly = gaps.size and np.median(gaps) == {"week": 1, "day": 7, "date": 7, "hour": 168}.get(self._time)
        earlier = {lag: np.flatnonzero(found[lag:, 0] == found[:-lag, 0]) for lag in range(1, 3 if is_weekly else 2)}
        return census.ravel(), [(each, each + lag) for lag, each in earlier.items()]

    def _codes(self, name: str) -> Ints:
        texts = self._table.sample[name] if name in self._splits else fill_forward(self._table.sample[name])
        # Case is kept: Aa and aa may be two strains.
        spelled = {text: text.strip(".,;: ") if loose_key(text) else text for text in set(texts)}
        numbers = {text: number for number, text in enumerate(dict.fromkeys(spelled[text] for text in texts))}
        return np.array([numbers[spelled[text]] for text in texts], dtype=np.int64)

    def _read(self, text: str, order: str | None) -> float | None:
        if order:
            date = dates.readings(text).get(order)
            return date.toordinal() if date else None
        try:
            return cells.time(text, self._table.style)
        except ValueError:
            return None

    def _grouping(self, key: CultureLabels) -> Grouping:
        if not self.rows:
            return Grouping(0, 0, 0, 1, 0, 1, 1)
        series = self.ids((*self._within, *key))
        order = np.lexsort((self.times, series))
        series, times = series[order], self.times[order]
        is_same_culture = series[1:] == series[:-1]
        is_repeat = np.append(False, is_same_culture & (np.diff(times) == 0))
        at_once = np.bincount(np.cumsum(~is_repeat))
        repeats, censuses = np.bincount(series, is_repeat), np.bincount(series, ~is_repeat)
        is_explained = (2 * repeats < censuses) & (at_once.max() <= 2)
        gaps = np.diff(times)[is_same_culture & ~is_repeat[1:]]
        slack = SLACK_DAYS if self._time == "date" else 1e-6
        between = np.diff(np.unique(self.times))
        step = _STEP_DAYS if self._time == "date" or not len(between) else float(np.median(between))
        evenness = on_step = 1.0
        if len(gaps):
            evenness = float((abs(gaps - np.quantile(gaps, 0.5, method="lower")) <= slack).mean())
            on_step = float((abs(gaps - step) <= slack).mean())
        cultures, length = int(self.ids(key).max()) + 1, float(censuses.mean())
        clashes, unexplained = float(repeats.sum()) / self.rows, float(repeats[~is_explained].sum()) / self.rows
        return Grouping(cultures, clashes, unexplained, int(at_once.max()), length, evenness, on_step)
