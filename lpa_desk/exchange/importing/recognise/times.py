"""Finds the columns that say when each census was: a week, day or census number, a date, and the set-up date."""

from collections.abc import Callable
from itertools import pairwise

from lpa_desk.exchange.importing.findings import Columns, Findings, mapped
from lpa_desk.exchange.importing.recognise import cells, dates
from lpa_desk.exchange.importing.recognise.across import OF_THE_ROW
from lpa_desk.exchange.importing.recognise.implied import SHEET_NAME, is_implied
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import FIELDS, TIME_FIELDS, role, without_set_up, words

_NEARLY_ALL = 0.9  # the share of dates in a column of dates: lower forgives more typos, but admits columns of codes
_LATEST_FIRST_WEEK = 4  # weeks that start later than this, beside a year, may be calendar weeks, which earns a note


class TimeFinder:
    """Adds the time fields to `mapping`. `unused` lists the unmapped columns, and `numbers` parses a column."""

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
            self._find_date_in_pieces()
        found = self._dates()
        set_up = self._set_up_among(found)
        found = [] if "date" in self.mapping else [name for name in found if name not in set_up]
        named = [name for name in found if role(name) == "date"] or found
        if len(named) > 1:
            named = [name for name in named if len(set(filter(None, self.table.sample[name]))) > 1] or named
        if named:
            self._settle("date", named, "Which column holds the date of each census?")
        self._find_elapsed_time(dated=bool(named or self.mapping.get("date")))
        if not any(map(self.mapping.get, TIME_FIELDS)):
            self.mapping.setdefault("set_up", set_up)

    def _dates(self) -> list[str]:
        """Return the unmapped columns of dates, starting with those that are named as dates."""
        other_roles = ("culture", "replicate", "note", "date")
        free = (name for name in self._unused() if role(name) not in other_roles and not name.endswith(OF_THE_ROW))
        unnamed = [name for name in free if name != SHEET_NAME and self._are_dates(name)]
        return self.table.with_role("date", self._unused()) + unnamed

    def _set_up_among(self, names: list[str]) -> tuple[str, ...]:
        """Return the column of set-up dates, if any. It has fewer distinct values than the census dates have."""
        sample = self.table.sample
        counted = [*names, *self.mapping.get("date", ())]
        most = max((len(set(sample[name])) for name in counted), default=0)
        starts = [name for name in names if without_set_up(name) is not None and len(counted) > 1]
        is_pieced = len(self.mapping.get("date", ())) > 1
        return tuple(name for name in starts if is_pieced or len(set(sample[name])) < most)[:1]

    def _find_date_in_pieces(self) -> None:
        sample = {name: self.table.sample[name] for name in self._unused()}
        names = dates.week_and_year(sample)
        is_dated = any(role(name) == "date" and without_set_up(name) is None for name in sample)
        if not is_dated and (pieces := dates.day_month_year(sample)):
            self.mapping["date"] = pieces
            is_dated = True
            self.findings.note(self.table.place(pieces[0]), f"{', '.join(pieces)} are read together, as the date.")
        if names and is_dated and dates.are_calendar_weeks(sample, names):
            self.mapping.setdefault("week", ())
        elif names and not is_dated and not any(map(self.mapping.get, TIME_FIELDS)):
            week, place = names[0], self.table.place(names[0])
            if dates.are_calendar_weeks(sample, names):
                self.mapping["date"] = names
                text = f'"{week}" is read as the calendar week of "{names[1]}", and dated by its Monday.'
                self.findings.assume(place, text, {"it counts from set-up": mapped(week=[week], date=())})
            elif min(self._numbers(week), default=0) > _LATEST_FIRST_WEEK:
                text = f'"{week}" is read as weeks since set-up.'
                self.findings.assume(place, text, {"they are calendar weeks": mapped(date=names)})

    def _find_elapsed_time(self, dated: bool) -> None:
        """Map the week, census or day. Ask if there is neither a column named for one nor a date."""
        if any(map(self.mapping.get, TIME_FIELDS)):
            return
        for field in TIME_FIELDS:
            if field == "day" and any("month" in words(name) for name in self.table.names):
                continue  # a day of the month
            if field not in self.mapping and (named := self._numeric(field)):
                self._settle(field, named, f"Which column holds the {FIELDS[field].lower()}?")
                return
        vague = self._numeric("time")
        if dated and not any(map(is_implied, vague)):
            return
        if len(vague) == 1:
            self._infer_unit(vague[0])
            return
        free = [name for name in self._unused() if role(name) != "culture" and dates.date_piece(name) != "year"]
        if names := vague or sorted(filter(self._numbers, free), key=self._unlikeness_to_time):
            pairs = [(name, field) for name in names[:2] for field in self._likely_units(name)[:2]]
            answers = {f"{name} is the {field}": mapped(**{field: [name]}) for name, field in pairs}
            self.findings.ask("No column is named for the time. Which holds it?", answers)

    def _unlikeness_to_time(self, name: str) -> tuple[bool, float]:
        """Return a sort key that puts first the columns that go in even steps and change from row to row."""
        numbers = self._numbers(name)
        return len(self._gaps(name)) != 1, sum(a == b for a, b in pairwise(numbers)) / len(numbers)

    def _gaps(self, name: str) -> set[float]:
        return {later - earlier for earlier, later in pairwise(sorted(set(self._numbers(name))))}

    def _likely_units(self, name: str) -> list[str]:
        """Return the units of time, starting with the likeliest for this column's step."""
        step = min(self._gaps(name), default=1)
        if step >= 7:
            return ["day", "week", "census"]
        return ["week", "census", "day"] if step >= 2 else ["census", "week", "day"]

    def _are_dates(self, name: str) -> bool:
        filled = [cell for cell in set(self.table.sample[name][:500]) if not cells.is_missing(cell)]
        return sum(bool(dates.readings(cell)) and not cell.isdecimal() for cell in filled) > len(filled) * _NEARLY_ALL

    def _infer_unit(self, name: str) -> None:
        """Map a column such as "Time" as weeks if it goes in twos, or as days if in fourteens. Otherwise ask."""
        times = sorted(set(self._numbers(name)))
        gaps = self._gaps(name)
        for field, step in (("day", 14), ("week", 2)):
            if gaps and min(gaps) == step and all(gap % step == 0 for gap in gaps):
                self.mapping[field] = (name,)
                text = f'"{name}" goes in steps of {step}, so it was read as {field}s.'
                self.findings.note(self.table.place(name), text)
                return
        units = {"census": "censuses, two weeks apart", "week": "weeks", "day": "days"}
        answers = {units[field]: mapped(**{field: [name]}) for field in self._likely_units(name)}
        self.findings.ask(f'Does "{name}" ({times[0]:g} to {times[-1]:g}) count censuses, weeks or days?', answers)

    def _numeric(self, wanted_role: str) -> list[str]:
        return list(filter(self._numbers, self.table.with_role(wanted_role, self._unused())))

    def _settle(self, field: str, candidates: list[str], question: str) -> None:
        if len(candidates) == 1:
            self.mapping[field] = (candidates[0],)
        else:
            self.findings.ask(question, {name: mapped(**{field: [name]}) for name in candidates})
