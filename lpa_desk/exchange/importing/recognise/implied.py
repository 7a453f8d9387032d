"""Columns that a layout implies: what a heading, a title or a sheet's name says of all the counts below it."""

import re
from functools import lru_cache
from typing import NamedTuple

from lpa_desk.exchange.importing.recognise import dates
from lpa_desk.exchange.importing.recognise.vocabulary import beside_start, role, stage_name, tidy

BLOCK_NAME, BLOCK_GROUP, SHEET_NAME = "(block name)", "(block group)", "(sheet name)"
TABLE_NUMBER, ROW_HEADING, STAGE, COUNT = "(table number)", "(row heading)", "(stage)", "(count)"
UNKNOWN_TIME, DATE = "(time)", "(date)"
TIME_ROLES = ("week", "census", "day", "date", "time")

_UNITS = {
    "(week)": r"weeks?|wks?|w|woche|semaine|semana|週|周",
    "(day)": r"days?|d",
    "(census)": r"census|step",
    "(generation)": r"generations?|gen|g|f",
    UNKNOWN_TIME: r"time ?point|time|period|tp|t",
}
_NUMBER = r"(?P<number>\d+(?:\.\d+)?)"
_DATE = re.compile(r"\d{4}-\d\d?-\d\d?|\d\d?[./-]\d\d?[./-]\d{2,4}|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2,4}")
_JOINS = " _:,;=#-–"
_EDGES = f"{_JOINS}.()[]/第"
_KEYED = ("culture", "replicate", "treatment", "experiment")


class Timed(NamedTuple):
    column: str
    """The implied column that the time goes in, which is named for its unit."""
    time: str
    rest: str
    """What else the text says."""


@lru_cache(maxsize=4096)
def time_in(text: str) -> Timed | None:
    """From "Week 4", "Adults_Gen2", "14 d", "L0" or a date."""
    text = tidy(text)[:200]
    if text.isdecimal():
        return Timed(UNKNOWN_TIME, text, "")
    if dates.readings(text):
        return Timed(DATE, text, "")
    if (found := _DATE.search(text)) and dates.readings(found[0]):
        return _timed_before_a_date(text, found) or Timed(DATE, found[0], _without(text, found))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    for pattern in (r"(?<![a-z])(?:{})(?:\W|_|no)*" + _NUMBER + r"(?!\d)", _NUMBER + r"[ _-]?(?:{})(?![a-z])"):
        for column, unit in _UNITS.items():
            if found := re.search(pattern.replace("{}", unit), spaced, re.IGNORECASE):
                return Timed(column, found["number"], _without(spaced, found))
    if found := re.search(rf"{_NUMBER}\W*$", text) or re.match(_NUMBER, text):
        return Timed(UNKNOWN_TIME, found["number"], _without(text, found))
    return None


def is_start(text: str) -> bool:
    """ "Start", "Set-up" or "Initial count"."""
    return beside_start(text) == ""


def unit_in(text: str) -> str | None:
    """The implied column for times that stand under or beside this word."""
    kind, word = role(text), tidy(text).strip(_EDGES)
    named = next((column for column, unit in _UNITS.items() if re.fullmatch(unit, word, re.IGNORECASE)), None)
    return (named or f"({kind})") if kind in TIME_ROLES else None


def said_by(title: str) -> dict[str, str]:
    """By implied column, what a title such as "Treatment: hot, bottle 3" says, besides any time."""
    if (stage := stage_name(title)) and stage.role != "letter" and not re.search(r"\d", title):
        return {STAGE: title}
    marks = [each for each in re.finditer(r"[^\W\d_]+", title) if role(each[0]) in _KEYED]
    if not marks or title[: marks[0].start()].strip(_EDGES):
        return {BLOCK_NAME: title.strip(_JOINS)}
    ends = [each.start() for each in marks[1:]] + [len(title)]
    said = {
        f"({role(mark[0])})": title[mark.start() if role(mark[0]) == "experiment" else mark.end() : end].strip(_JOINS)
        for mark, end in zip(marks, ends, strict=True)
    }
    return said if all(said.values()) else {BLOCK_NAME: title.strip(_JOINS)}


def is_implied(name: str) -> bool:
    return name.startswith("(") and name.endswith(")") and not name.startswith("(column ")


def _timed_before_a_date(text: str, date: re.Match[str]) -> Timed | None:
    """In "Week 2, 4 March 2024" the week is the surer."""
    found = time_in(_without(text, date))
    return found if found and found.column != UNKNOWN_TIME else None


def _without(text: str, found: re.Match[str]) -> str:
    return tidy(f"{text[: found.start()].strip(_EDGES)} {text[found.end() :].strip(_EDGES)}")
