"""Which columns say when each census was: a week, day or census number, a date, and the date of set-up."""

from collections.abc import Callable
from itertools import pairwise

from lpa_desk.exchange.importing.findings import Columns, Findings, mapped
from lpa_desk.exchange.importing.recognise import calendar, cells, dates
from lpa_desk.exchange.importing.recognise.across import OF_THE_ROW
from lpa_desk.exchange.importing.recognise.implied import SHEET_NAME, is_implied
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import FIELDS, TIME_FIELDS, beside_start, role, words

_NEARLY_ALL = 0.9
_LATEST_FIRST_WEEK = 4


class TimeFinder:
    """Adds to `mapping`. `unused` gives the columns that are still free, and `numbers` a column's numbers."""

    def __init__(
        self,
        table: SourceTable,
        mapping: Columns,
        unused: Callable[[], list[str]],
        numbers: Callable[[str], list[float]],
        findings: Findings,
    ) -> None:
        self.table, self.mapping, self.findings = table, mapping, findings
        self._unused, self._numbers = unused, numbers

    def find(self) -> None:
        if "date" not in self.mapping:
            self._date_in_pieces()
        set_up = self._set_up_among(found := self._dates())
        found = [] if "date" in self.mapping else [name for name in found if name not in set_up]
        named = [name for name in found if role(name) == "date"] or found
        if len(named) > 1:
            named = [name for name in named if len(set(filter(None, self.table.sample[name]))) > 1] or named
        if named:
            self._settle("date", named, "Which column holds the date of each census?")
        self._clock(dated=bool(named or self.mapping.get("date")))
        if not any(map(self.mapping.get, TIME_FIELDS)):
            self.mapping.setdefault("set_up", set_up)

    def _dates(self) -> list[str]:
        """The columns of dates, those that are named as such first."""
        unnamed = [
            name
            for name in self._unused()
            if role(name) not in ("culture", "replicate", "note", "date")
            and not name.endswith(OF_THE_ROW)
            and name != SHEET_NAME
            and self._are_dates(name)
        ]
        return self._named("date") + unnamed

    def _set_up_among(self, names: list[str]) -> tuple[str, ...]:
        """The start of each interval is no set-up, and has as many values as its end."""
        sample = self.table.sample
        counted = [*names, *self.mapping.get("date", ())]
        most = max((len(set(sample[name])) for name in counted), default=0)
        starts = [name for name in names if beside_start(name) is not None and len(counted) > 1]
        is_pieced = len(self.mapping.get("date", ())) > 1
        return tuple(name for name in starts if is_pieced or len(set(sample[name])) < most)[:1]

    def _date_in_pieces(self) -> None:
        sample = {name: self.table.sample[name] for name in self._unused()}
        names = calendar.week_and_year(sample)
        is_dated = any(role(name) == "date" and beside_start(name) is None for name in sample)
        if not is_dated and (pieces := calendar.day_month_year(sample)):
            self.mapping["date"], is_dated = pieces, True
            self.findings.note(self.table.place(pieces[0]), f"{', '.join(pieces)} are read together, as the date.")
        if names and is_dated and calendar.are_calendar_weeks(sample, names):
            self.mapping.setdefault("week", ())
        elif names and not is_dated and not any(map(self.mapping.get, TIME_FIELDS)):
            week, place = names[0], self.table.place(names[0])
            if calendar.are_calendar_weeks(sample, names):
                self.mapping["date"] = names
                text = f'"{week}" is read as the calendar week of "{names[1]}", and dated by its Monday.'
                self.findings.assume(place, text, {"it counts from set-up": mapped(week=[week], date=())})
            elif min(self._numbers(week), default=0) > _LATEST_FIRST_WEEK:
                text = f'"{week}" is read as weeks since set-up.'
                self.findings.assume(place, text, {"they are calendar weeks": mapped(date=names)})

    def _clock(self, dated: bool) -> None:
        if any(self.mapping.get(field) for field in TIME_FIELDS):
            return
        for field in TIME_FIELDS:
            if field == "day" and any("month" in words(name) for name in self.table.names):
                continue  # a day of the month
            if field not in self.mapping and (named := [name for name in self._named(field) if self._numbers(name)]):
                self._settle(field, named, f"Which column holds the {FIELDS[field].lower()}?")
                return
        vague = [name for name in self._named("time") if self._numbers(name)]
        if dated and not any(map(is_implied, vague)):
            return
        if len(vague) == 1:
            self._unit(vague[0])
        else:
            free = [name for name in self._unused() if role(name) != "culture" and calendar.piece(name) != "year"]
            names = vague or sorted(filter(self._numbers, free), key=self._unlike_a_clock)
            if not names:
                return
            answers = {
                f"{name} is the {field}": mapped(**{field: [name]})
                for name in names[:2]
                for field in self._units(name)[:2]
            }
            self.findings.ask("No column is named for the time. Which holds it?", answers)

    def _unlike_a_clock(self, name: str) -> tuple[bool, float]:
        """A clock has even steps, and moves from one row to the next."""
        numbers = self._numbers(name)
        return len(self._gaps(name)) != 1, sum(a == b for a, b in pairwise(numbers)) / len(numbers)

    def _gaps(self, name: str) -> set[float]:
        return {later - earlier for earlier, later in pairwise(sorted(set(self._numbers(name))))}

    def _units(self, name: str) -> list[str]:
        """The likeliest first."""
        step = min(self._gaps(name), default=1)
        return (
            ["day", "week", "census"]
            if step >= 7
            else ["week", "census", "day"]
            if step >= 2
            else ["census", "week", "day"]
        )

    def _are_dates(self, name: str) -> bool:
        filled = [cell for cell in set(self.table.sample[name][:500]) if not cells.is_missing(cell)]
        return sum(bool(dates.readings(cell)) and not cell.isdecimal() for cell in filled) > len(filled) * _NEARLY_ALL

    def _unit(self, name: str) -> None:
        """Steps of 2 are weeks and steps of 14 are days. Steps of 1 could be weekly counts or census numbers."""
        times = sorted(set(self._numbers(name)))
        gaps = self._gaps(name)
        for field, step in (("day", 14), ("week", 2)):
            if gaps and min(gaps) == step and all(gap % step == 0 for gap in gaps):
                self.mapping[field] = (name,)
                self.findings.note(
                    self.table.place(name), f'"{name}" goes in steps of {step}, so it was read as {field}s.'
                )
                return
        units = {"census": "censuses, two weeks apart", "week": "weeks", "day": "days"}
        self.findings.ask(
            f'Does "{name}" ({times[0]:g} to {times[-1]:g}) count censuses, weeks or days?',
            {units[field]: mapped(**{field: [name]}) for field in self._units(name)},
        )

    def _named(self, wanted: str) -> list[str]:
        return [name for name in self._unused() if role(name) == wanted and any(self.table.sample[name])]

    def _settle(self, field: str, candidates: list[str], question: str) -> None:
        if len(candidates) == 1:
            self.mapping[field] = (candidates[0],)
        else:
            self.findings.ask(question, {name: mapped(**{field: [name]}) for name in candidates or self._unused()})
