"""Builds an experiment, with its schedule, cultures and censuses, from the parsed rows."""

import datetime as dt
import json
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from operator import lt
from typing import NamedTuple

from lpa_desk.exchange.importing.convert import timeline
from lpa_desk.exchange.importing.convert.censuses import censuses_of, is_yes, with_second
from lpa_desk.exchange.importing.convert.records import Records, time_field
from lpa_desk.exchange.importing.findings import Place, listed
from lpa_desk.exchange.importing.recognise.vocabulary import RATE_FIELDS, loose_key, moment_of
from lpa_desk.lab.imports.incoming import DEFAULT_TREATMENT, IncomingCulture, IncomingExperiment
from lpa_desk.protocol.flour import LIST_NUMBER
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.schedule import INTERVAL, WEEKS, Schedule, week_name
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import plain

StoredDays = Callable[[str], dict[dt.date, int]]
"""A function from a culture's name to the day since set-up of each date that the lab has for it."""


class Repeat(NamedTuple):
    """A week for which a culture has two rows with different counts."""

    culture: str
    day: int
    earlier: Place
    later: Place
    looks_adjusted: bool
    """Whether the rows are adjacent and agree in some stage, as they would before and after a manipulation."""
    labels: tuple[str, str] = ("", "")
    """What the file calls the two rows, such as "before" and "after"."""


class _StatedProtocol(NamedTuple):
    """The protocol in a row of an export, and the number of the culture's list if its flour is random."""

    protocol: Protocol
    list_number: int | None


class ExperimentBuilder:
    """Builds the experiments of one table. `sets` names the lab's parameter sets."""

    def __init__(
        self, records: Records, sets: list[str], repeated_week: str | None = None, interval_days: int | None = None
    ) -> None:
        self.records, self.findings, self.sets = records, records.findings, sets
        self.unit, self._repeated_week = time_field(records.mapping), repeated_week
        self._interval_days = interval_days or INTERVAL.default
        self.repeats: list[Repeat] = []
        """The repeated weeks that the choice of `repeated_week` has not settled."""

    def build(
        self, name: str, cultures: dict[str, list[int]], existing: Schedule | None, stored_days: StoredDays
    ) -> IncomingExperiment:
        """Build an experiment from each culture's row indices. `existing` is its schedule if the lab has it."""
        first = next(iter(cultures.values()))[0]
        schedule = existing or self._stated_schedule(first)
        start = schedule.start
        if self.unit == "date" and start is None:
            if existing:
                raise LpaError(f'"{name}" has no start date, so dates cannot be placed in it. Give it one first.')
            start = min(self._set_up(rows) or min(self.records.values("date", rows)) for rows in cultures.values())
        placed = replace(schedule, start=start)
        built = [self._culture(culture, indices, placed, stored_days) for culture, indices in cultures.items()]
        built = [culture for culture in built if culture.censuses]
        if self.unit == "date" and not existing and "set_up" not in self.records.mapping:
            timeline.point_out_late_starts(self.records, built, cultures)
        if start is None and "date" in self.records.fields:
            start = timeline.start_date((each.date, each.day) for culture in built for each in culture.censuses)
        experiment = IncomingExperiment(name, Schedule(start, schedule.weeks, schedule.interval_days), built)
        experiment.simulated = is_yes(self.records.first("simulated", first))
        if (parameters := self.records.first("parameters", first)) in self.sets:
            experiment.parameters = parameters
        elif parameters:
            text = f'This lab has no parameter set "{parameters}", so "{experiment.parameters}" is used instead.'
            self.findings.note(self.records.place(first), text)
        for culture in built:
            own = self.records.first("parameters", cultures[culture.name][0])
            culture.parameters = own if own in self.sets and own != experiment.parameters else None
        return experiment

    def _stated_schedule(self, index: int) -> Schedule:
        """Return the schedule that an export states in its columns, or else the default one."""
        start = None
        with suppress(ValueError):
            start = dt.date.fromisoformat(self.records.first("start_date", index))
        weeks = self.records.first("planned_weeks", index)
        interval = self.records.first("interval_days", index) or str(self._interval_days)
        return Schedule(start, int(WEEKS.parse(weeks)) if weeks else None, int(INTERVAL.parse(interval)))

    def _culture(self, name: str, indices: list[int], schedule: Schedule, stored_days: StoredDays) -> IncomingCulture:
        days, rows = self._days(name, indices, schedule, stored_days), indices
        seconds: dict[int, int] = {}
        if days[0] < 0 or not all(map(lt, days, days[1:])):
            timeline.refuse_calendar_weeks(self.records, name, days, indices)
            by_day, seconds = self._in_order(name, days, indices, schedule)
            days, rows = list(by_day), list(by_day.values())
        censuses = censuses_of(self.records, days, rows)
        for day, second in seconds.items():
            place = bisect_left(days, day)
            censuses[place] = with_second(self.records, censuses[place], second)
        if not self.records.is_own:
            timeline.drop_future_rows(self.records, name, censuses, rows)
        timeline.point_out_oddities(self.records, name, censuses, rows)
        protocols = dict(zip(days, map(self._protocol, rows), strict=True)) if "protocol" in self.records.fields else {}
        rates = {key: self._last_rate(name, key, rows) for key in RATE_FIELDS if key in self.records.fields}
        protocols_by_day = {day: stated.protocol for day, stated in protocols.items() if stated}
        list_number = next((each.list_number for each in protocols.values() if each and each.list_number), None)
        ended = self.records.first("ended", indices[0]) or None
        return IncomingCulture(
            name,
            self._treatment(name, indices),
            censuses,
            protocols_by_day,
            ended,
            rates=rates,
            list_number=list_number,
        )

    def _days(self, name: str, indices: list[int], schedule: Schedule, stored_days: StoredDays) -> list[int]:
        """Return the time of each of a culture's rows as days since set-up."""
        times = self.records.values("time", indices)
        start, interval = schedule.start, schedule.interval_days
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
        return list(map(_to_days({"week": 7, "day": 1, "hour": 1 / 24, "census": interval}[self.unit]), times))

    def _set_up(self, indices: list[int]) -> dt.date | None:
        return min(filter(None, self.records.values("set_up", indices)), default=None)

    def _in_order(
        self, name: str, days: list[int], indices: list[int], schedule: Schedule
    ) -> tuple[dict[int, int], dict[int, int]]:
        """Sort the rows. Return each day's row index, and by day any second row that holds the numbers returned."""
        rows: dict[int, list[int]] = defaultdict(list)
        for day, index in sorted(zip(days, indices, strict=True)):
            if day < 0:
                text = f"This date is before the experiment's start, {schedule.start}. Choose another experiment."
                if "set_up" in self.records.fields:
                    text = f'This date is before the set-up of culture "{name}". Correct one of the two dates.'
                self.findings.refuse(self.records.place(index), text)
            else:
                rows[day].append(index)
        firsts, seconds = {}, {}
        for day, alike in rows.items():
            alike.sort(key=lambda index: moment_of(self.records.first("moment", index)) == "after")
            firsts[day], *later = self._without_duplicates(name, day, alike) if len(alike) > 1 else alike
            if len(later) == 1 and self._repeated_week == "second":
                self._note_dropped_row(name, day, later[0], dropped=firsts[day])
                firsts[day] = later[0]
            elif len(later) == 1 and self._repeated_week == "first":
                self._note_dropped_row(name, day, firsts[day], dropped=later[0])
            elif len(later) == 1 and self._repeated_week == "went-back":
                seconds[day] = later[0]
            elif later:
                self._record_repeat(name, day, firsts[day], later)
        return firsts, seconds

    def _note_dropped_row(self, culture: str, day: int, kept: int, dropped: int) -> None:
        def row(index: int) -> str:
            label = self.records.first("moment", index)
            return f"row {(self.records.place(index).row or 0) + 1}" + (f' ("{label}")' if label else "")

        text = f'Culture "{culture}" has {week_name(day)} twice: {row(kept)} is kept, and {row(dropped)} is dropped.'
        self.findings.note(self.records.place(dropped), text, kind="dropped")

    def _without_duplicates(self, culture: str, day: int, alike: list[int]) -> list[int]:
        distinct: dict[object, int] = {}
        for index, census in zip(alike, censuses_of(self.records, [day] * len(alike), alike), strict=True):
            if (earlier := distinct.setdefault((census.counted, census.returned), index)) != index:
                text = f'Culture "{culture}" has {week_name(day)} twice, here and at {self.records.place(earlier)}'
                text += ", with the same counts. It is imported once."
                differs = census.fields not in (None, *self.records.values("fields", [earlier]))
                if differs:
                    text += " This row has other values in its fields, and they are left out."
                self.findings.note(self.records.place(index), text, kind=("twice", differs))
        return list(distinct.values())

    def _record_repeat(self, culture: str, day: int, earlier: int, later: list[int]) -> None:
        places = [self.records.place(index) for index in (earlier, *later)]
        if len(later) > 1:
            text = f'Culture "{culture}" has {week_name(day)} {len(places)} times, first at {places[0]}.'
            advice = "If these are different cultures, say which columns name the culture. Otherwise check their times."
            self.findings.refuse(places[-1], f"{text} {advice}")
            return
        before, after = (census.counted.living for census in censuses_of(self.records, [day, day], [earlier, *later]))
        is_partly_kept = any(new in (old, None) for old, new in zip(before, after, strict=True))
        labels = self.records.first("moment", earlier), self.records.first("moment", later[0])
        looks_adjusted = is_partly_kept and abs(later[0] - earlier) == 1
        self.repeats.append(Repeat(culture, day, places[0], places[1], looks_adjusted, labels))

    def _treatment(self, culture: str, indices: list[int]) -> str:
        """Return the treatment in most of a culture's rows, and refuse a row that gives another."""
        if "treatment" not in self.records.fields:
            return DEFAULT_TREATMENT
        names = self.records.fields["treatment"]
        spellings = Counter(self.records.values("treatment", indices))
        usual = spellings.most_common(1)[0][0] or ""
        if other := next((each for each in spellings if loose_key(each or "") != loose_key(usual)), None):
            self.findings.refuse(
                self.records.place(next(i for i in indices if names[i] == other), "treatment"),
                f'Culture "{culture}" is in treatment "{other}" here but "{usual}" elsewhere. Correct the '
                "treatment. If these are two cultures, choose both the treatment and the name as the culture.",
            )
        return usual or DEFAULT_TREATMENT

    def _last_rate(self, culture: str, key: str, rows: list[int]) -> float | None:
        """Return the culture's last rate, since before a rule begins a file may give the natural rate, or none."""
        rates = [rate for rate in self.records.values(key, rows) if rate is not None]
        if len(set(rates)) > 1:
            values = listed(map(plain, dict.fromkeys(rates)))
            text = f'Culture "{culture}" has several values of {key}: {values}. The last is used for its treatment.'
            self.findings.note(self.records.place(rows[0], key), text, kind=("rates", key))
        return rates[-1] if rates else None

    def _protocol(self, index: int) -> _StatedProtocol | None:
        try:
            return _parsed_protocol(text) if (text := self.records.first("protocol", index)) else None
        except (ValueError, AttributeError, RecursionError, LpaError):
            problem = "The protocol in this row cannot be read. Export the file again."
            self.findings.refuse(self.records.place(index), problem)
            return None


@cache
def _to_days(scale: float) -> Callable[[float], int]:
    """Return a converter from a unit of `scale` days. Its cache lets equal days share one int object."""
    return lru_cache(maxsize=8192)(lambda time: round(time * scale))


@lru_cache(maxsize=256)
def _parsed_protocol(text: str) -> _StatedProtocol:
    table = json.loads(text)
    number = table.get(LIST_NUMBER.key)
    return _StatedProtocol(Protocol.from_table(table), None if number is None else int(LIST_NUMBER.check(number)))
