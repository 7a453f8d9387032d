"""Finds the columns that say when each census was: a week, day, hour or census number, a date, and the set-up date."""

from collections.abc import Callable

import numpy as np

from lpa_desk.exchange.importing.findings import Columns, Findings, mapped
from lpa_desk.exchange.importing.recognise import cells, dates
from lpa_desk.exchange.importing.recognise.across import OF_THE_ROW
from lpa_desk.exchange.importing.recognise.evidence import A_REPLICATE, Evidence, is_date_column
from lpa_desk.exchange.importing.recognise.grouping import Groupings
from lpa_desk.exchange.importing.recognise.implied import COUNT, SHEET_NAME, is_implied
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import (
    RATE_FIELDS,
    TIME_FIELDS,
    TIME_ROLES,
    hinted_role,
    replicate_weight,
    role,
    stage_hint,
    without_set_up,
    words,
)

_NEARLY_ALL = 0.9  # the share of dates in a column of dates: lower forgives more typos, but admits columns of codes
_LATEST_FIRST_WEEK = 4  # weeks that start later than this, beside a year, may be calendar weeks, which earns a note
_CLEARLY = 2  # the lead in weight with which a column is taken unasked, though its heading has unknown words
_UNITS = {"census": "censuses, two weeks apart", "week": "weeks", "day": "days", "hour": "hours"}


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
        self._unused, self._evidence = unused, Evidence(table, numbers)
        self.offered: Columns = {}
        """The first answer to its question about the time, which stands in until the user has answered."""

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
            self._settle("Which column holds the date of each census?", {name: ("date", name) for name in named})
        self._find_elapsed_time(dated=bool(named or self.mapping.get("date")))
        if not any(map(self.mapping.get, TIME_FIELDS)):
            self.mapping.setdefault("set_up", set_up)

    def _dates(self) -> list[str]:
        """Return the unmapped columns of dates, starting with those that are named as dates."""
        other_roles = ("culture", "replicate", "note", "date")
        free = (name for name in self._unused() if role(name) not in other_roles and not name.endswith(OF_THE_ROW))
        unnamed = [name for name in free if name != SHEET_NAME and self._are_dates(name)]
        named = self.table.with_role("date", self._unused())
        if {"week", "day"} & set(map(role, self._unused())):  # otherwise it must serve, and its cells are refused
            named = [name for name in named if is_date_column(self.table, name)]
        return named + unnamed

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
                self.findings.assume(place, text, {"Count the weeks from set-up": mapped(week=[week], date=())})
            elif min(self._evidence.numbers(week), default=0) > _LATEST_FIRST_WEEK:
                text = f'"{week}" is read as weeks since set-up.'
                self.findings.assume(place, text, {"Read them as calendar weeks": mapped(date=names)})

    def _find_elapsed_time(self, dated: bool) -> None:
        """Map the column that is likeliest to hold the time since set-up, and ask unless it clearly does."""
        if any(map(self.mapping.get, TIME_FIELDS)):
            return
        evidence = self._evidence
        names = [name for name in self._unused() if role(name) in TIME_ROLES and self._could_be_time(name)]
        if len(names) == 1 and role(names[0]) in ("week", "day") and not dated:
            self._read_as_time(names[0], rivals=[])
            return
        ranked = sorted(filter(self._could_be_time, self._unused()), key=evidence.as_time, reverse=True)
        named = [name for field in TIME_FIELDS for name in ranked if role(name) == field]
        if dated:  # dates are outranked only by a heading that is plain, and a column that bears it out
            ranked = [name for name in ranked if (name in named and role(name) != "hour") or is_implied(name)]
            ranked = [name for name in ranked if role(name) and (evidence.as_time(name) > _CLEARLY or is_implied(name))]
            ranked = [name for name in ranked if not self._counts_animals(name)]
        if dated and not ranked:
            self._find_time_beside_dates()
        if not ranked:
            return
        best = ranked[0]
        rivals = [name for name in ranked[1:] if evidence.as_time(name) > evidence.as_time(best) - _CLEARLY]
        if plain := [name for name in named if name in ranked and not (name != best and self._yields(name, best))]:
            # Columns in several units say the same, so the week is preferred to the census number, and that to the day.
            alike = [name for name in plain if role(name) == role(plain[0])]
            rivals = [name for name in named if name not in plain and role(name) != "census"]
            best, rivals = alike[0], alike[1:] + [name for name in rivals if name in ranked]
        elif vague := [name for name in (best, *rivals) if role(name) == "time"]:
            best, *rivals = vague
        self._read_as_time(best, rivals[:2])

    def _find_time_beside_dates(self) -> None:
        """Map a column that keeps step with the dates, if it shows that the first census came after the set-up."""
        if not self.mapping.get("date"):
            return
        days = Groupings(self.table, self.mapping).times
        for name in filter(self._could_be_time, self._unused()):
            numbers = np.array(self._evidence.numbers(name))
            if len(numbers) != len(days) or min(numbers) <= 0 or self._evidence.as_time(name) <= _CLEARLY:
                continue
            for unit, length in (("week", 7), ("day", 1), ("hour", 1 / 24)):
                if np.ptp(days - length * numbers) <= dates.SLACK_DAYS and np.ptp(days) >= 14:
                    self.mapping[unit] = (name,)
                    text = f'"{name}" keeps step with the dates, so it is read as {unit}s since set-up.'
                    self.findings.note(self.table.place(name), text)
                    return

    def _could_be_time(self, name: str) -> bool:
        kind = hinted_role(name)
        is_of_the_month = role(name) == "day" and any("month" in words(each) for each in self.table.names)
        is_a_label = role(name) in ("culture", "treatment", "flour_g", *RATE_FIELDS) or (
            kind not in TIME_FIELDS and replicate_weight(name) >= A_REPLICATE
        )
        is_other = stage_hint(name) or is_a_label or name == COUNT or dates.date_piece(name) == "year"
        return bool(self._evidence.numbers(name)) and not (is_other or is_of_the_month or kind in self.mapping)

    def _counts_animals(self, name: str) -> bool:
        """Return whether a column headed "census" holds head counts, since census numbers go up in steps of one."""
        numbers = self._evidence.numbers(name)
        is_uneven = self._evidence.step(name) != 1 or self._evidence.regularity(name) < 0.4
        return role(name) == "census" and is_uneven and max(numbers) > 2 * len(numbers)

    def _yields(self, name: str, best: str) -> bool:
        """Return whether a column that is named as a time is really a count or a label, beside a better column."""
        if self._evidence.is_erratic(name) and (role(name) == "census" or hinted_role(best)):
            return True
        return role(best) in TIME_FIELDS and not self._evidence.is_fixed_by(best, [name]) and self._is_apart(name, best)

    def _is_apart(self, name: str, other: str) -> bool:
        """Return whether a column has few values, each at many times of the other, as the batch of a culture has."""
        pairs = set(zip(self.table.sample[name], self.table.sample[other], strict=True))
        return len(pairs) >= 1.5 * max(len(set(self.table.sample[each])) for each in (name, other))

    def _read_as_time(self, best: str, rivals: list[str]) -> None:
        """Take the best column if it has no rivals and its unit is known. Otherwise ask."""
        kind, step, place = hinted_role(best), self._evidence.step(best), self.table.place(best)
        units = self._units(best)
        if not units or (kind == "hour" and 0 < step < 24):
            problem = "has counts less than a day apart" if units else "is in a unit of time that cannot be read"
            self.findings.refuse(
                place, f'"{best}" {problem}. Add a column that gives whole days or weeks since set-up.'
            )
            return
        is_stepped = step in (2, 14) and all(gap % step == 0 for gap in self._evidence.gaps(best))
        is_named = len(units) == 1 and (role(best) or self._evidence.as_time(best) > 2 * _CLEARLY)
        if not rivals and (is_named or (kind == "time" and is_stepped)):
            self.mapping[units[0]] = (best,)
            if kind == "time":
                self.findings.note(place, f'"{best}" goes in steps of {step:g}, so it was read as {units[0]}s.')
            elif kind == "hour":
                self.findings.note(place, f'"{best}" is read as hours since set-up, and rounded to whole days.')
            elif not role(best):
                self.findings.note(place, f'"{best}" is read as the time since set-up, in {_UNITS[units[0]]}.')
        elif rivals or kind != "time":
            offers = [(unit, best) for unit in units[: 2 if rivals else 3]]
            offers += [(unit, name) for name in rivals for unit in self._units(name)[:1]]
            labelled = {f'"{name}", in {_UNITS[unit]}': (unit, name) for unit, name in offers}
            self._ask("Which column holds the time since set-up?", labelled)
        else:
            times = self._evidence.numbers(best)
            which = "Do the times" if is_implied(best) else f'Does "{best}"'
            *first, last = (_UNITS[unit].partition(",")[0] for unit in units)
            question = f"{which} ({min(times):g} to {max(times):g}) count {', '.join(first)} or {last}?"
            self._ask(question, {_UNITS[unit]: (unit, best) for unit in units})

    def _units(self, name: str) -> list[str]:
        """Return the unit in a column's heading, or else the units that it could have, likeliest first for its step."""
        kind, step = hinted_role(name), self._evidence.step(name)
        if kind == "month":
            return []
        if kind in TIME_FIELDS and (role(name) or kind != "census"):
            return [kind]
        if step >= 120 and step % 24 == 0:
            return ["hour", "day"]
        if step >= 5:
            return ["day", "week", "census"]
        return ["week", "census", "day"] if step >= 2 else ["census", "week", "day"]

    def _are_dates(self, name: str) -> bool:
        filled = [cell for cell in set(self.table.sample[name][:500]) if not cells.is_missing(cell)]
        return sum(bool(dates.readings(cell)) and not cell.isdecimal() for cell in filled) > len(filled) * _NEARLY_ALL

    def _settle(self, question: str, offers: dict[str, tuple[str, str]]) -> None:
        if len(offers) == 1:
            self.mapping |= {field: (name,) for field, name in offers.values()}
        else:
            self._ask(question, offers)

    def _ask(self, question: str, offers: dict[str, tuple[str, str]]) -> None:
        """Ask a question whose answers each map one field to one column."""
        answers = {label: mapped(**{field: [name]}) for label, (field, name) in offers.items()}
        self.offered |= next(iter(answers.values())).mapping
        self.findings.ask(question, answers)
