"""From rows to the cultures and censuses that the lab file takes."""

import datetime as dt
import json
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from operator import lt
from typing import NamedTuple

from lpa_desk.exchange.importing.convert.censuses import censuses_of, is_yes, with_second
from lpa_desk.exchange.importing.convert.oddities import (
    drop_rows_to_come,
    point_out_late_starts,
    point_out_oddities,
    refuse_calendar_weeks,
)
from lpa_desk.exchange.importing.convert.records import Records
from lpa_desk.exchange.importing.convert.rows import time_field
from lpa_desk.exchange.importing.findings import Place, listed
from lpa_desk.exchange.importing.recognise import timeline
from lpa_desk.exchange.importing.recognise.vocabulary import RATE_FIELDS, loosely, moment_of
from lpa_desk.lab.imports.incoming import DEFAULT_TREATMENT, IncomingCulture, IncomingExperiment
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.schedule import INTERVAL, WEEKS, Schedule, week_name
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import plain

StoredDays = Callable[[str], dict[dt.date, int]]
"""For a culture's name, the day of each date that the lab has for it."""


class Repeat(NamedTuple):
    """A culture's week that stands twice, with other counts."""

    culture: str
    day: int
    earlier: Place
    later: Place
    looks_adjusted: bool
    """The second row follows the first at once, and leaves some stage as it was."""
    labels: tuple[str, str] = ("", "")
    """What the file calls the earlier and the later, which need not stand in that order."""


class ExperimentBuilder:
    def __init__(
        self, records: Records, sets: list[str], repeated_week: str | None = None, interval_days: int | None = None
    ) -> None:
        self.records, self.findings, self.sets = records, records.findings, sets
        self.unit, self._repeated_week = time_field(records.mapping), repeated_week
        self._interval_days = interval_days or INTERVAL.default
        self.repeats: list[Repeat] = []
        """Those that `repeated_week` has not settled."""

    def build(
        self, name: str, cultures: dict[str, list[int]], existing: Schedule | None, stored_days: StoredDays
    ) -> IncomingExperiment:
        first = next(iter(cultures.values()))[0]
        schedule = existing or self._stated_schedule(first)
        start = schedule.start
        if self.unit == "date" and start is None:
            if existing:
                raise LpaError(f'"{name}" has no start date, so dates cannot be placed in it. Give it one first.')
            start = min(
                self._set_up(indices) or min(self.records.values("date", indices)) for indices in cultures.values()
            )
        placed = replace(schedule, start=start)
        built = [self._culture(culture, indices, placed, stored_days) for culture, indices in cultures.items()]
        built = [culture for culture in built if culture.censuses]
        if self.unit == "date" and not existing and "set_up" not in self.records.mapping:
            point_out_late_starts(self.records, built, cultures)
        if start is None and "date" in self.records.fields:
            start = timeline.start_date((each.date, each.day) for culture in built for each in culture.censuses)
        experiment = IncomingExperiment(name, Schedule(start, schedule.weeks, schedule.interval_days), built)
        experiment.simulated = is_yes(self.records.first("simulated", first))
        if (parameters := self.records.first("parameters", first)) in self.sets:
            experiment.parameters = parameters
        elif parameters:
            self.findings.note(
                self.records.place(first),
                f'This lab has no parameter set "{parameters}"; {experiment.parameters} stands in.',
            )
        for culture in built:
            own = self.records.first("parameters", cultures[culture.name][0])
            culture.parameters = own if own in self.sets and own != experiment.parameters else None
        return experiment

    def _stated_schedule(self, index: int) -> Schedule:
        start, weeks, interval = (
            self.records.first(key, index) for key in ("start_date", "planned_weeks", "interval_days")
        )
        date = None
        with suppress(ValueError):
            date = dt.date.fromisoformat(start)
        return Schedule(
            date, int(WEEKS.parse(weeks)) if weeks else None, int(INTERVAL.parse(interval or str(self._interval_days)))
        )

    def _culture(self, name: str, indices: list[int], schedule: Schedule, stored_days: StoredDays) -> IncomingCulture:
        days, rows = self._days(name, indices, schedule, stored_days), indices
        seconds: dict[int, int] = {}
        if days[0] < 0 or not all(map(lt, days, days[1:])):
            refuse_calendar_weeks(self.records, name, days, indices)
            by_day, seconds = self._in_order(name, days, indices, schedule)
            days, rows = list(by_day), list(by_day.values())
        censuses = censuses_of(self.records, days, rows)
        if seconds:
            censuses = [
                with_second(self.records, each, seconds[each.day]) if each.day in seconds else each for each in censuses
            ]
        if not self.records.is_own:
            drop_rows_to_come(self.records, name, censuses, rows)
        point_out_oddities(self.records, name, censuses, rows)
        protocols = dict(zip(days, map(self._protocol, rows), strict=True)) if "protocol" in self.records.fields else {}
        rates = {key: self._last_rate(name, key, rows) for key in RATE_FIELDS if key in self.records.fields}
        return IncomingCulture(
            name,
            self._treatment(name, indices),
            censuses,
            {day: protocol for day, protocol in protocols.items() if protocol},
            self.records.first("ended", indices[0]) or None,
            rates=rates,
        )

    def _days(self, name: str, indices: list[int], schedule: Schedule, stored_days: StoredDays) -> list[int]:
        times, start, interval = self.records.values("time", indices), schedule.start, schedule.interval_days
        if self.unit == "date" and start:
            dates = list(map(schedule.unshifted, times))
            known = {schedule.unshifted(date): day for date, day in stored_days(name).items()}
            if set_up := self._set_up(indices):
                # A culture that the lab has keeps its week 0.
                start = min(known) - dt.timedelta(days=known[min(known)]) if known else schedule.unshifted(set_up)
            elif "set_up" in self.records.fields:
                text = f'Culture "{name}" has no set-up date, so its weeks count from {start}.'
                self.findings.note(self.records.place(indices[0], "set_up"), text, kind="no set-up")
            return list(map(timeline.days_from_dates(dates, start, interval, known).__getitem__, dates))
        return list(map(_in_days({"week": 7, "day": 1, "census": interval}[self.unit]), times))

    def _set_up(self, indices: list[int]) -> dt.date | None:
        return min(filter(None, self.records.values("set_up", indices)), default=None)

    def _in_order(
        self, name: str, days: list[int], indices: list[int], schedule: Schedule
    ) -> tuple[dict[int, int], dict[int, int]]:
        """By day: its row, and any second row that says what went back."""
        rows: dict[int, list[int]] = defaultdict(list)
        for day, index in sorted(zip(days, indices, strict=True)):
            if day < 0:
                text = f"This date is before the experiment's start, {schedule.start}. Choose another experiment."
                if "set_up" in self.records.fields:
                    text = f'This date is before the set-up of culture "{name}". Mend one of them.'
                self.findings.refuse(self.records.place(index), text)
            else:
                rows[day].append(index)
        firsts, seconds = {}, {}
        for day, alike in rows.items():
            alike.sort(key=lambda index: moment_of(self.records.first("moment", index)) == "after")
            firsts[day], *later = self._differing(name, day, alike) if len(alike) > 1 else alike
            if len(later) == 1 and self._repeated_week == "second":
                firsts[day] = self._kept(name, day, later[0], dropped=firsts[day])
            elif len(later) == 1 and self._repeated_week == "first":
                self._kept(name, day, firsts[day], dropped=later[0])
            elif len(later) == 1 and self._repeated_week == "went-back":
                seconds[day] = later[0]
            elif later:
                self._twice(name, day, firsts[day], later)
        return firsts, seconds

    def _kept(self, culture: str, day: int, kept: int, dropped: int) -> int:
        def row(index: int) -> str:
            label = self.records.first("moment", index)
            return f"row {(self.records.place(index).row or 0) + 1}" + (f' ("{label}")' if label else "")

        text = f'Culture "{culture}" has {week_name(day)} twice: {row(kept)} is kept, and {row(dropped)} is dropped.'
        self.findings.note(self.records.place(dropped), text, kind="dropped")
        return kept

    def _differing(self, culture: str, day: int, alike: list[int]) -> list[int]:
        distinct: dict[object, int] = {}
        for index, census in zip(alike, censuses_of(self.records, [day] * len(alike), alike), strict=True):
            if (earlier := distinct.setdefault((census.counted, census.returned), index)) != index:
                text = f'Culture "{culture}" has {week_name(day)} twice, here and at {self.records.place(earlier)}'
                self.findings.note(
                    self.records.place(index), f"{text}, with the same counts. It is imported once.", "twice"
                )
        return list(distinct.values())

    def _twice(self, culture: str, day: int, earlier: int, later: list[int]) -> None:
        places = [self.records.place(index) for index in (earlier, *later)]
        if len(later) > 1:
            text = f'Culture "{culture}" has {week_name(day)} {len(places)} times, first at {places[0]}. Keep one.'
            self.findings.refuse(places[-1], text)
            return
        before, after = (census.counted.living for census in censuses_of(self.records, [day, day], [earlier, *later]))
        is_partly_kept = any(new in (old, None) for old, new in zip(before, after, strict=True))
        labels = self.records.first("moment", earlier), self.records.first("moment", later[0])
        looks_adjusted = is_partly_kept and abs(later[0] - earlier) == 1
        self.repeats.append(Repeat(culture, day, places[0], places[1], looks_adjusted, labels))

    def _treatment(self, culture: str, indices: list[int]) -> str:
        if "treatment" not in self.records.fields:
            return DEFAULT_TREATMENT
        names = self.records.fields["treatment"]
        spellings = Counter(self.records.values("treatment", indices))
        usual = spellings.most_common(1)[0][0] or ""
        if other := next((each for each in spellings if loosely(each or "") != loosely(usual)), None):
            self.findings.refuse(
                self.records.place(next(i for i in indices if names[i] == other), "treatment"),
                f'Culture "{culture}" is in treatment "{other}" here but "{usual}" elsewhere. Mend it or, '
                "if they are two cultures, name them by both columns.",
            )
        return usual or DEFAULT_TREATMENT

    def _last_rate(self, culture: str, key: str, rows: list[int]) -> float | None:
        """Before a rule begins, a file may give the natural rate, or none."""
        rates = [rate for rate in self.records.values(key, rows) if rate is not None]
        if len(set(rates)) > 1:
            text = (
                f'Culture "{culture}" has {key} {listed(map(plain, dict.fromkeys(rates)))}. The last is its treatment.'
            )
            self.findings.note(self.records.place(rows[0], key), text, kind=("rates", key))
        return rates[-1] if rates else None

    def _protocol(self, index: int) -> Protocol | None:
        try:
            return _parsed_protocol(text) if (text := self.records.first("protocol", index)) else None
        except (ValueError, AttributeError, RecursionError, LpaError):
            self.findings.refuse(
                self.records.place(index), "The protocol in this row cannot be read. Export the file again."
            )
            return None


@cache
def _in_days(scale: int) -> Callable[[float], int]:
    """Cached, so that equal days are one object as well as one sum."""
    return lru_cache(maxsize=8192)(lambda time: round(time * scale))


@lru_cache(maxsize=256)
def _parsed_protocol(text: str) -> Protocol:
    return Protocol.from_table(json.loads(text))
