"""Finds the time of a sheet, table or column that is named like "Start" or "Final", while its fellows name a time."""

import datetime as dt
import re
from dataclasses import replace
from itertools import pairwise

from lpa_desk.exchange.importing.findings import ALL_SHEETS, Findings, ImportChoices, Place
from lpa_desk.exchange.importing.recognise import dates, vocabulary
from lpa_desk.exchange.importing.recognise.across import TIMES_ACROSS
from lpa_desk.exchange.importing.recognise.implied import DATE, TABLE_NUMBER, UNKNOWN_TIME, is_start
from lpa_desk.exchange.importing.recognise.layout import TablePart
from lpa_desk.exchange.importing.recognise.vocabulary import TIME_ROLES, meaning, role, tidy, words
from lpa_desk.support.errors import unknown
from lpa_desk.support.quantity import plain

_END = {"final", "finale", "end", "ende", "fin", "last", "endpoint", "harvest", "terminal", "takedown"}
_NOT_DATA = {"template", "example", "blank", "form", "vorlage"}
_USUAL_STEP = {"(week)": 2, "(day)": 14, "(hour)": 336, DATE: 14}
_ROWS_COMPARED = 200
Tables = dict[str, list[TablePart]]


def without_untimed(tables: Tables, findings: Findings, choices: ImportChoices | None = None) -> Tables:
    """Give each untimed table its time, or ask for it. Return the tables without those that still have none."""
    choices = choices or ImportChoices()
    tables = {name: own + _last_columns(own) for name, own in tables.items()}
    parts = [part for own in tables.values() for part in own]
    timed = [part for part in parts if _time_column(part)]
    for part in timed:
        _note_start_column(part, findings)
    untimed = [part for part in parts if not part.is_timed and _fellows(part, timed)]
    names = [_name(part) for part in untimed]
    if choices.sheet in (None, ALL_SHEETS) and (misnamed := [name for name in choices.times if name not in names]):
        raise unknown("sheet, table or column without a time", misnamed[0], names)
    left_out = set()
    for part in untimed:
        fellows = _fellows(part, timed)
        if time := _UntimedTable(part, fellows, findings).time(choices):
            _give_time(part, time, fellows)
            timed.append(part)
        else:
            left_out.add(part)
    kept = {name: [part for part in own if part not in left_out] for name, own in tables.items()}
    return {name: own for name, own in kept.items() if own}


class _UntimedTable:
    """A table without a time, beside its `fellows`, which have the same columns and are each named for a time."""

    def __init__(self, part: TablePart, fellows: list[TablePart], findings: Findings) -> None:
        self._part, self._fellows, self._findings = part, fellows, findings
        self._name, self._column = _name(part), _time_column(fellows[0])
        self._kind = "sheet"
        if part.layout == TIMES_ACROSS:
            self._kind = "column"
        elif TABLE_NUMBER in part.constants:
            self._kind = "table"
        self._place = Place(part.sheet.name, None if self._kind == "sheet" else part.header)
        self._title = f'The {self._kind} "{self._name}"'

    def time(self, choices: ImportChoices) -> str:
        """Return the time that the user gave or the name implies. Otherwise ask, or say why it is left out."""
        if self._name in choices.times:
            time = choices.times[self._name].strip()
            outcome = f"is read as {self._in_words(time)}" if time else "is not imported"
            self._findings.note(self._place, f"{self._title} {outcome}, as you chose.")
            return time
        example = self._fellows[0]
        lacks_only_time = self._part.constants.keys() - {TABLE_NUMBER} == example.constants.keys() - {self._column}
        has_zero = self._column == DATE or any(not each.constants[self._column].strip("0.") for each in self._fellows)
        if is_start(self._name) and not has_zero and lacks_only_time:
            self._findings.note(self._place, f"{self._title} is read as week 0.")
            return "0"
        likely = self._likely_times(choices.date_order) if lacks_only_time else []
        answers = {f"It is {self._in_words(time)}": ImportChoices(times={self._name: time}) for time in likely}
        advice = "put the time in its name"
        is_end = bool(_END.intersection(words(self._name)))
        reason = self._reason_to_leave_out()
        if reason and not is_end:
            text = f"{self._title} is not imported, because {reason}. To import it, {advice}."
            if text not in self._findings.warnings:
                self._findings.warn(self._place, text)
            return ""
        leave_out = {"Leave it out": ImportChoices(times={self._name: ""})}
        doubt = f" It may not be a census, because {reason}." if reason else ""
        question = f"{self._title} has no time in its name.{doubt} When was it counted? If no answer fits, {advice}."
        self._findings.ask(question, answers | leave_out if is_end and not reason else leave_out | answers)
        return ""

    def _reason_to_leave_out(self) -> str:
        own = _numbers(self._part)
        if not any(own):
            return "it holds no counts"
        if own in map(_numbers, self._fellows):
            return f"it repeats the counts of another {self._kind}"
        if vocabulary.is_summary(self._name) or _NOT_DATA.intersection(words(self._name)):
            return "its name marks it as a summary or a template"
        return ""

    def _likely_times(self, date_order: str | None) -> list[str]:
        """Return the next two times of the series, and between them any time that the series skips."""
        texts = {each.constants[self._column] for each in self._fellows}
        if self._column == DATE:
            orders = [date_order] if date_order else dates.possible_orders(texts)
            readings = [[dates.readings(text).get(order) for text in texts] for order in orders]
            series = [sorted(float(date.toordinal()) for date in own if date) for own in readings if all(own)]
            times = min(series, key=lambda own: own[-1] - own[0], default=[])
        else:
            times = sorted({float(text) for text in texts if re.fullmatch(r"\d+(\.\d+)?", text)})
        if not times:
            return []
        gaps = [later - earlier for earlier, later in pairwise(times)]
        step = max(sorted(gaps), key=gaps.count, default=_USUAL_STEP.get(self._column, 1))
        skipped = [earlier + step for earlier, later in pairwise(times) if later - earlier == 2 * step]
        likely = [times[-1] + step, *skipped[:2], times[-1] + 2 * step]
        return [str(dt.date.fromordinal(int(each))) if self._column == DATE else plain(each) for each in likely]

    def _in_words(self, time: str) -> str:
        return f"the census of {time}" if self._column == DATE else f"{self._column.strip('()')} {time}"


def _name(part: TablePart) -> str:
    if part.layout == TIMES_ACROSS or TABLE_NUMBER in part.constants:
        above = [cell for cell in map(tidy, part.sheet.rows[part.header - 1]) if cell] if part.header else []
        return part.title or (above[0] if len(above) == 1 else f"row {part.header + 1}")
    return part.sheet.name


def _time_column(part: TablePart) -> str:
    return next((name for name in part.constants if role(name) in TIME_ROLES), "")


def _numbers(part: TablePart) -> list[list[str]]:
    """Return the numbers in a table's first rows, apart from those that name its cultures."""
    names = [name for name in part.columns if role(name) in (None, "count")]
    return [[cell for cell in part.cells(name, part.body[:_ROWS_COMPARED]) if cell[:1].isdecimal()] for name in names]


def _fellows(part: TablePart, timed: list[TablePart]) -> list[TablePart]:
    """Return the tables that are named for a time and share most of this one's columns, if they make a series."""
    own = set(map(meaning, part.columns))
    if part.layout == TIMES_ACROSS:
        return [each for each in timed if each.sheet is part.sheet and each.header == part.header]
    alike = (each for each in timed if 2 * len(own.intersection(map(meaning, each.columns))) > len(own))
    found = [each for each in alike if each.layout != TIMES_ACROSS]
    found = [each for each in found if _time_column(each) == _time_column(found[0])]
    return [] if len(found) == 1 and _time_column(found[0]) == UNKNOWN_TIME else found


def _give_time(part: TablePart, time: str, fellows: list[TablePart]) -> None:
    part.constants.pop(TABLE_NUMBER, None)
    part.constants[_time_column(fellows[0])], part.layout = time, fellows[0].layout
    if part.layout == TIMES_ACROSS:  # its counts no longer stand beside the series, as spare columns
        for each in fellows:
            each.columns = {
                name: place
                for name, place in each.columns.items()
                if name in part.columns or place not in part.columns.values()
            }


def _last_columns(parts: list[TablePart]) -> list[TablePart]:
    """Return a part without a time for columns such as "Final" or "Final adults" that follow a series of times."""
    found = []
    for last in {part.header: part for part in parts if part.layout == TIMES_ACROSS}.values():
        first = next(part for part in parts if part.header == last.header)
        shared = {name: place for name, place in last.columns.items() if first.columns.get(name) == place}
        counted = {meaning(name): name for name in last.columns if name not in shared}
        ends = {}
        for name in (name for name in shared if _END.intersection(words(name))):
            rest = " ".join(word for word in words(name) if word not in (*_END, "count", "census", "at"))
            if meaning(rest) in counted:
                ends[name] = counted[meaning(rest)]
            elif not rest and len(counted) == 1:
                (ends[name],) = counted.values()
        if ends:
            columns = {ends.get(name, name): place for name, place in shared.items()}
            constants = {name: text for name, text in last.constants.items() if name != _time_column(last)}
            found.append(replace(last, columns=columns, constants=constants, title=next(iter(ends))))
    return found


def _note_start_column(part: TablePart, findings: Findings) -> None:
    if part.layout == TIMES_ACROSS and "0" in part.constants.values():
        place = list(part.columns.values())[-1]
        if vocabulary.without_set_up(heading := tidy(part.sheet.rows[part.header][place])) is not None:
            findings.note(Place(part.sheet.name, part.header, place), f'"{heading}" is read as week 0.')
