"""How well some columns group a table's rows into cultures, each with one census after another."""

from collections.abc import Iterable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from lpa_desk.exchange.importing.findings import Columns
from lpa_desk.exchange.importing.recognise import calendar, cells, dates
from lpa_desk.exchange.importing.recognise.layout import carried_on
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.timeline import SLACK_DAYS
from lpa_desk.exchange.importing.recognise.vocabulary import TIME_FIELDS, loosely
from lpa_desk.model.arrays import Floats, Ints

CultureLabels = tuple[str, ...]
_STEP_DAYS = 14
_CLEARLY = 0.15


class Grouping(NamedTuple):
    cultures: int
    clashes: float
    """The share of rows whose culture has an earlier row at that time."""
    unexplained: float
    """The same, leaving out a culture's odd week that stands twice, as around a manipulation."""
    most_at_once: int
    length: float
    """Censuses a culture."""
    evenness: float
    """The share of gaps between a culture's censuses that are of the usual length."""
    on_step: float
    """The share that are one step: two weeks for dates, and otherwise the table's shortest usual gap."""

    def is_in_better_step_than(self, other: "Grouping") -> bool:
        """Cultures that were set up on different days never clash, so only their gaps show them to be several."""
        is_better = self.evenness > other.evenness + _CLEARLY or self.on_step > other.on_step + 0.5
        return self.length >= 2 and is_better and self.on_step >= other.on_step


class Groupings:
    """Over the table's sample of rows."""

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
        """In days for dates. Each cell that cannot be read is a time of its own, far from the others."""
        texts = carried_on(calendar.as_one({name: self._table.sample[name] for name in self._time_columns}))
        order = next(iter(dates.possible_orders(set(texts))), "dmy") if self._time == "date" else None
        read = {text: self._read(text, order) for text in set(texts)}
        numbers = {
            text: -1e6 * n if value is None else value for n, (text, value) in enumerate(sorted(read.items()), 1)
        }
        return np.array([numbers[text] for text in texts], dtype=float)

    @property
    def rows(self) -> int:
        return len(self.times)

    def ids(self, key: Iterable[str]) -> Ints:
        """A number for each row's culture."""
        found = np.zeros(self.rows, dtype=np.int64)
        for name in key:
            found = np.unique(found * (self.rows + 1) + self.codes(name), return_inverse=True)[1]
        return found

    def levels(self, name: str) -> int:
        return int(self.codes(name).max(initial=-1)) + 1

    def varying(self, name: str, key: CultureLabels) -> float:
        """The share of rows in which this column has another value than in most rows of their culture."""
        cultures = self.ids((*self._experiment, *key))
        pairs, sizes = np.unique(cultures * (self.rows + 1) + self.codes(name), return_counts=True)
        usual = np.zeros(self.rows + 1)
        np.maximum.at(usual, pairs // (self.rows + 1), sizes)
        return 1 - float(usual.sum()) / max(self.rows, 1)

    def alternates(self, name: str, key: CultureLabels) -> bool:
        """Whether it returns, nearly always, to the value that it had two censuses before."""
        cultures = self.ids((*self._within, *key))
        order = np.lexsort((self.times, cultures))
        values, is_own = self.codes(name)[order], cultures[order][2:] == cultures[order][:-2]
        return is_own.sum() >= 2 and (values[2:] == values[:-2])[is_own].mean() > 0.9

    def is_innermost(self, name: str, key: CultureLabels) -> bool:
        """Whether its values follow each other directly, under one culture and time."""
        is_one_census = (np.diff(self.ids(key)) == 0) & (np.diff(self.times) == 0)
        return bool(3 * np.count_nonzero(is_one_census & (np.diff(self.codes(name)) != 0)) > self.rows)

    def runs(self, name: str) -> int:
        return 1 + int(np.count_nonzero(np.diff(self.codes(name))))

    def _codes(self, name: str) -> Ints:
        texts = self._table.sample[name] if name in self._splits else carried_on(self._table.sample[name])
        # Case is kept: Aa and aa may be two strains.
        spelled = {text: text.strip(".,;: ") if loosely(text) else text for text in set(texts)}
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
        is_own = series[1:] == series[:-1]
        is_again = np.append(False, is_own & (np.diff(times) == 0))
        at_once = np.bincount(np.cumsum(~is_again))
        repeats, censuses = np.bincount(series, is_again), np.bincount(series, ~is_again)
        is_explained = (2 * repeats < censuses) & (at_once.max() <= 2)
        gaps = np.diff(times)[is_own & ~is_again[1:]]
        slack = SLACK_DAYS if self._time == "date" else 1e-6
        return Grouping(
            int(self.ids(key).max()) + 1,
            float(repeats.sum()) / self.rows,
            float(repeats[~is_explained].sum()) / self.rows,
            int(at_once.max()),
            float(censuses.mean()),
            *(float((abs(gaps - usual) <= slack).mean()) if len(gaps) else 1.0 for usual in self._usual(gaps)),
        )

    def _usual(self, gaps: Floats) -> tuple[float, float]:
        between = np.diff(np.unique(self.times))
        step = _STEP_DAYS if self._time == "date" or not len(between) else float(np.median(between))
        return float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else step, step
