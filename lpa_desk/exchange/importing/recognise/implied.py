"""Works out implied columns: what a heading, a title or a sheet's name says about all the counts below it.

A sheet named "Week 4", for example, implies a column "(week)" that holds 4 in every row. The names of implied
columns are in brackets.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from lpa_desk.exchange.importing.recognise import dates
from lpa_desk.exchange.importing.recognise.vocabulary import (
    TIME_FIELDS,
    TIME_ROLES,
    hinted_role,
    role,
    stage_role,
    tidy,
    without_set_up,
)

BLOCK_NAME, BLOCK_GROUP, SHEET_NAME = "(block name)", "(block group)", "(sheet name)"
TABLE_NUMBER, ROW_HEADING, STAGE, COUNT = "(table number)", "(row heading)", "(stage)", "(count)"
UNKNOWN_TIME, DATE = "(time)", "(date)"

_UNITS = {
    "(week)": r"weeks?|wks?|w|週|周",
    "(day)": r"days?|d",
    "(hour)": r"hours?|hrs?|h",
    "(month)": r"months?",
    "(census)": r"census|step|fortnight",
    "(generation)": r"generations?|gen|g|f",
    UNKNOWN_TIME: r"time ?point|time|period|tp|t",
}
_NUMBER = r"(?P<number>\d+(?:\.\d+)?)(?:(?:st|nd|rd|th)(?![a-z]))?"
_WORD = r"(?<![^\W\d_])(?P<word>[^\W\d_]+)"
_LEADS_TO_A_TIME = re.compile(r"(?<=\w)[\W_]+(?:at|after|on|in|by|for|from|nach)(?:[\W_]+the)?[\W_]*$", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d?-\d\d?|\d\d?[./-]\d\d?[./-]\d{2,4}|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2,4}")
_JOINS = " _:,;=#-–"
_EDGES = f"{_JOINS}.()[]/第"
_LABELLING_ROLES = ("culture", "replicate", "treatment", "experiment")


class Timed(NamedTuple):
    """A time found in a text, with the implied column for its unit, and the rest of the text."""

    column: str
    time: str
    rest: str


@lru_cache(maxsize=4096)
def time_in(text: str) -> Timed | None:
    """Find the time in a text such as "Week 4", "Adults_Gen2", "14 d", "L0" or a date."""
    text = tidy(text)[:200]
    if text.isdecimal():
        return Timed(UNKNOWN_TIME, text, "")
    if dates.readings(text):
        return Timed(DATE, text, "")
    if (found := _DATE.search(text)) and dates.readings(found[0]):
        other = time_in(rest := _without(text, found))  # in "Week 2, 4 March 2024" the week is the more reliable
        return other if other and other.column != UNKNOWN_TIME else Timed(DATE, found[0], rest)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    for pattern in (r"(?<![a-z])(?:{})(?:\W|_|no)*" + _NUMBER + r"(?!\d)", _NUMBER + r"[ _-]?(?:{})(?![a-z])"):
        for column, unit in _UNITS.items():
            found = re.search(pattern.replace("{}", unit), spaced, re.IGNORECASE)
            if found and not re.fullmatch(r"[hH]\W*\d+", found[0]):  # H1 is more likely a culture
                return Timed(column, found["number"], _without(spaced, found))
    for pattern in (_WORD + r"(?:\W|_)*" + _NUMBER, _NUMBER + r"[ ._-]*" + _WORD):
        for found in re.finditer(pattern, spaced):
            if role(found["word"]) in TIME_FIELDS:  # any other word for a unit, as in "Settimana 2" or "Día 14"
                return Timed(f"({role(found['word'])})", found["number"], _without(spaced, found))
    if found := re.search(rf"{_NUMBER}\W*$", text) or re.match(_NUMBER, text):
        return Timed(UNKNOWN_TIME, found["number"], _without(text, found))
    return None


def numbers_in(text: str) -> list[Timed]:
    """Return each number in a heading such as "N0end" as a time of unknown unit, with the words around it."""
    text = tidy(text)[:200]
    return [Timed(UNKNOWN_TIME, found["number"], _without(text, found)) for found in re.finditer(_NUMBER, text)]


def is_start(text: str) -> bool:
    """Return whether a text names only the set-up, as "Start", "Set-up" and "Initial count" do."""
    return without_set_up(text) == ""


def unit_in(text: str) -> str | None:
    """Return the implied column for times that stand under or beside this word, if it is a unit of time."""
    kind, word = role(text), tidy(text).strip(_EDGES)
    named = next((column for column, unit in _UNITS.items() if re.fullmatch(unit, word, re.IGNORECASE)), None)
    return (named or f"({kind})") if kind in TIME_ROLES else None


def implied_by(title: str) -> dict[str, str]:
    """Return the implied columns, apart from any time, of a title such as "Treatment: hot, bottle 3"."""
    is_numbered = stage_role(title) == "part" and re.search(r"\d", title)
    if stage_role(title) not in (None, "letter") and not is_numbered:
        return {STAGE: title}
    marks = [each for each in re.finditer(r"[^\W\d_]+", title) if hinted_role(each[0]) in _LABELLING_ROLES]
    if not marks or title[: marks[0].start()].strip(_EDGES):
        return {BLOCK_NAME: title.strip(_JOINS)}
    ends = [each.start() for each in marks[1:]] + [len(title)]
    values = {
        f"({kind})": title[mark.start() if kind == "experiment" else mark.end() : end].strip(_JOINS)
        for mark, kind, end in zip(marks, (hinted_role(each[0]) for each in marks), ends, strict=True)
    }
    return values if all(values.values()) else {BLOCK_NAME: title.strip(_JOINS)}


def is_implied(name: str) -> bool:
    return name.startswith("(") and name.endswith(")") and not name.startswith("(column ")


def _without(text: str, found: re.Match[str]) -> str:
    """Return the text without the time that was found in it, and without a word that leads up to that time."""
    before = _LEADS_TO_A_TIME.sub("", text[: found.start()])
    return tidy(f"{before.strip(_EDGES)} {text[found.end() :].strip(_EDGES)}")


def is_a_time(timed: Timed) -> bool:
    """Return whether a name states a time, as "Week 4" and "4" do, but "Sheet 4" does not."""
    return timed.column != UNKNOWN_TIME or not timed.rest
