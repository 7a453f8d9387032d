"""From rows to the cultures and censuses that the lab file takes."""

import datetime as dt
import json
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise, repeat
from typing import Any, get_args

from lpa_desk.errors import LpaError
from lpa_desk.exchange.importing import timeline
from lpa_desk.exchange.importing.findings import Columns, Findings, Place
from lpa_desk.exchange.importing.rows import Rows, time_field
from lpa_desk.lab.imports import DEFAULT_TREATMENT, IncomingCulture, IncomingExperiment
from lpa_desk.lab.records import Census, Entered
from lpa_desk.protocol.rules import RULE_KINDS, Protocol
from lpa_desk.protocol.schedule import INTERVAL, WEEKS, Schedule, week_name
from lpa_desk.protocol.states import STAGES, UNKNOWN, Counts, State

StoredDays = Callable[[str], dict[dt.date, int]]
"""For a culture's name, the day of each date that the lab has for it."""
_YES = ("1", "true", "yes")


@dataclass
class Records:
    """All parts' rows end to end, with where each came from."""

    mapping: Columns
    findings: Findings
    fields: dict[str, list[Any]] = field(default_factory=lambda: defaultdict(list))
    origins: list[tuple[Rows, int]] = field(default_factory=list)

    def add(self, rows: Rows) -> None:
        for name, values in rows.fields.items():
            self.fields[name] += values
        self.origins += zip(repeat(rows), rows.numbers)

    def place(self, index: int) -> Place:
        rows, number = self.origins[index]
        return Place(rows.part.sheet.name, number, rows.part.columns.get(self.mapping[time_field(self.mapping)][0]))

    def column(self, name: str, default: Any = None) -> list[Any]:
        return self.fields[name] if name in self.fields else [default] * len(self.origins)

    def first(self, name: str, index: int) -> str:
        return self.fields[name][index] or "" if name in self.fields else ""

    def by_culture(self, only_name: str) -> dict[str, dict[str, list[int]]]:
        """Row indices by experiment (blank where the file names none) and by culture."""
        groups: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        keys = zip(self.column("experiment", ""), self.column("culture", only_name), self.fields["time"], strict=True)
        for index, (experiment, culture, time) in enumerate(keys):
            if culture and time is not None:  # the others have been refused already
                groups[experiment][culture].append(index)
        return {experiment: self._merged_spellings(cultures) for experiment, cultures in groups.items()}

    def _merged_spellings(self, cultures: dict[str, list[int]]) -> dict[str, list[int]]:
        """Names that differ only in case or spacing are one culture, unless both have a count at one time."""
        merged: dict[str, list[int]] = {}
        spelled: dict[str, str] = {}
        times = self.fields["time"]
        for name, indices in cultures.items():
            first = spelled.setdefault(" ".join(name.casefold().split()), name)
            if first != name and not {times[i] for i in indices} & {times[i] for i in merged[first]}:
                self.findings.note(self.place(indices[0]), f'"{name}" was read as culture "{first}".')
                merged[first] += indices
            else:
                merged[name] = indices
        return merged


class ExperimentBuilder:
    def __init__(self, records: Records, sets: list[str]) -> None:
        self.records, self.findings, self.sets = records, records.findings, sets
        self.unit = time_field(records.mapping)
        column = records.column
        self.counted = list(map(Counts, *(column(key) for key in Counts._fields)))
        living = list(map(State, *map(column, STAGES)))
        self.returned = self._states("returned", living)
        self.regulated = self._states("regulated", self.returned)
        self.rest = [
            column("flour_g"),
            [text.lower() in _YES for text in column("deviated", "")],
            column("note", ""),
            column("technician", ""),
        ]
        self.dates, self.statuses = column("date"), column("status")
        # Only our own export has these two.
        ways = get_args(Entered)
        self.entered = [text if text in ways else None for text in column("entered", "import")]
        self.applied = [
            tuple(kind for kind in text.split() if kind in RULE_KINDS) if text else None
            for text in column("rules_applied")
        ]

    def build(
        self, name: str, cultures: dict[str, list[int]], existing: Schedule | None, stored_days: StoredDays
    ) -> IncomingExperiment:
        first = next(iter(cultures.values()))[0]
        schedule = existing or self._stated_schedule(first)
        start = schedule.start
        if self.unit == "date" and start is None:
            if existing:
                raise LpaError(f'"{name}" has no start date, so dates cannot be placed in it. Give it one first.')
            start = min(self.dates[index] for indices in cultures.values() for index in indices)
        built = [
            self._culture(culture, indices, replace(schedule, start=start), stored_days)
            for culture, indices in cultures.items()
        ]
        built = [culture for culture in built if culture.censuses]
        start = start or timeline.start_date((each.date, each.day) for culture in built for each in culture.censuses)
        if off := sum(each.day % schedule.interval_days != 0 for culture in built for each in culture.censuses):
            self.findings.note(
                self.records.place(first),
                f"{off} counts lie off the {schedule.interval_days}-day grid. "
                "All are kept; analyses use the pairs that are one step apart.",
            )
        experiment = IncomingExperiment(name, Schedule(start, schedule.weeks, schedule.interval_days), built)
        experiment.simulated = self.records.first("simulated", first).lower() in _YES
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

    def _states(self, kind: str, otherwise: list[State]) -> list[State]:
        """A blank here means that the stage was left alone, except in our own export, where it means unknown."""
        fields = self.records.fields
        if not any(f"{stage}_{kind}" in fields for stage in STAGES):
            return otherwise
        given = list(map(State, *(self.records.column(f"{stage}_{kind}") for stage in STAGES)))
        if "status" in fields:
            return given
        return [
            State(*(b if a is None else a for a, b in zip(*pair, strict=True)))
            for pair in zip(given, otherwise, strict=True)
        ]

    def _stated_schedule(self, index: int) -> Schedule:
        start, weeks, interval = (
            self.records.first(key, index) for key in ("start_date", "planned_weeks", "interval_days")
        )
        date = None
        with suppress(ValueError):
            date = dt.date.fromisoformat(start)
        return Schedule(date, int(WEEKS.parse(weeks)) if weeks else None, int(INTERVAL.parse(interval or "14")))

    def _culture(self, name: str, indices: list[int], schedule: Schedule, stored_days: StoredDays) -> IncomingCulture:
        times, start, interval = self.records.fields["time"], schedule.start, schedule.interval_days
        if self.unit == "date" and start:
            dates = [schedule.unshifted(times[index]) for index in indices]
            known = {schedule.unshifted(date): day for date, day in stored_days(name).items()}
            days = list(map(timeline.days_from_dates(dates, start, interval, known).__getitem__, dates))
        else:
            scale = {"week": 7, "day": 1, "census": interval}[self.unit]
            days = [round(times[index] * scale) for index in indices]
        by_day: dict[int, int] = {}
        for day, index in zip(days, indices, strict=True):
            if day < 0:
                self.findings.refuse(
                    self.records.place(index),
                    f"This date is before the experiment's start, {start}. Choose another experiment.",
                )
            elif (earlier := by_day.setdefault(day, index)) != index:
                self._twice(name, day, earlier, index)
        ordered = sorted(by_day.items())
        if "status" not in self.records.fields:
            self._drop_rows_to_come(name, ordered)
        self._point_out_oddities(name, ordered)
        protocols = {day: self._protocol(index) for day, index in ordered} if "protocol" in self.records.fields else {}
        return IncomingCulture(
            name,
            self._treatment(name, indices),
            [self._census(day, index) for day, index in ordered],
            {day: protocol for day, protocol in protocols.items() if protocol},
            self.records.first("ended", indices[0]) or None,
        )

    def _census(self, day: int, i: int) -> Census:
        flour, deviated, note, technician = self.rest
        counted = self.counted[i]
        remarks: dict[str, Any] = {"note": note[i], "technician": technician[i], "entered": self.entered[i]}
        if counted[:3] == UNKNOWN and counted.dead is None:
            return Census(0, day, "missed", self.dates[i], **remarks)
        if self.statuses[i] == "counted":
            return Census(0, day, "counted", self.dates[i], counted, **remarks)
        outcome = self.regulated[i], self.returned[i], flour[i], deviated[i]
        return Census(0, day, "done", self.dates[i], counted, *outcome, applied=self.applied[i], **remarks)

    def _treatment(self, culture: str, indices: list[int]) -> str:
        if "treatment" not in self.records.fields:
            return DEFAULT_TREATMENT
        names = self.records.fields["treatment"]
        first = names[indices[0]] or ""
        if (other := next((i for i in indices if (names[i] or "").casefold() != first.casefold()), None)) is not None:
            self.findings.refuse(
                self.records.place(other),
                f'Culture "{culture}" is in treatment "{names[other]}" here but "{first}" above. '
                "If they are two cultures, name them by both columns.",
            )
        return first or DEFAULT_TREATMENT

    def _protocol(self, index: int) -> Protocol | None:
        try:
            return _parsed_protocol(text) if (text := self.records.first("protocol", index)) else None
        except (ValueError, AttributeError, RecursionError, LpaError):
            self.findings.refuse(
                self.records.place(index), "The protocol in this row cannot be read. Export the file again."
            )
            return None

    def _twice(self, culture: str, day: int, earlier: int, index: int) -> None:
        text = f'Culture "{culture}" has {week_name(day)} twice, here and at {self.records.place(earlier)}'
        if (self.counted[earlier], self.returned[earlier]) == (self.counted[index], self.returned[index]):
            self.findings.note(self.records.place(index), f"{text}, with the same counts. It is imported once.")
        else:
            self.findings.refuse(self.records.place(index), f"{text}, with other counts. Mend or remove one.")

    def _drop_rows_to_come(self, culture: str, ordered: list[tuple[int, int]]) -> None:
        """Blank rows laid out for future censuses are not missed ones."""
        blank = []
        while (
            ordered and self.counted[ordered[-1][1]] == (None,) * 4 and not self.records.first("note", ordered[-1][1])
        ):
            blank.append(ordered.pop())
        if blank:
            day, index = blank[-1]
            text = f'Not imported: the blank rows of culture "{culture}", from {week_name(day)} on.'
            self.findings.note(self.records.place(index), text)

    def _point_out_oddities(self, culture: str, ordered: list[tuple[int, int]]) -> None:
        for (before, earlier), (day, index) in pairwise(ordered):
            counts, dates = self.counted[index], (self.dates[earlier], self.dates[index])
            if all(dates) and abs((apart := (dates[1] - dates[0]).days) - (day - before)) > 2 * timeline.SLACK_DAYS:
                text = (
                    f'Culture "{culture}": {week_name(before)} to {week_name(day)} is {day - before} days, '
                    f"but their dates are {apart} days apart."
                )
                self.findings.note(
                    self.records.place(index), f"{text} The {self.unit} is used; check that it counts from set-up."
                )
            if counts == self.counted[earlier] and all(counts[:3]):
                self.findings.note(
                    self.records.place(index),
                    f'Culture "{culture}", {week_name(day)}, repeats {week_name(before)} exactly ({counts.living}). '
                    "That may be a copying slip; it is imported as it is.",
                )


@lru_cache(maxsize=256)
def _parsed_protocol(text: str) -> Protocol:
    return Protocol.from_table(json.loads(text))
