"""A date that is spread over columns: day, month and year, or a year and its calendar week."""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from itertools import pairwise

from lpa_desk.exchange.importing.recognise import cells, dates
from lpa_desk.exchange.importing.recognise.layout import carried_on
from lpa_desk.exchange.importing.recognise.vocabulary import role, tidy, words

ColumnSamples = Mapping[str, list[str]]
_PIECES = {
    "year": "year yr yyyy jahr annee ano anno rok 年 년",
    "month": "month mon mm monat mois mes mese mesic miesiac 月 월",
    "day": "day dd tag jour dia giorno den dzien 日 일",
    "week": "kw cw kalenderwoche isoweek",
}
_CALENDAR_WORDS = {"calendar", "cal", "iso", "of", "the"}
LONGEST_BREAK = 8
"""In weeks, between one year's last count and the next one's first."""


def piece(name: str) -> str | None:
    """year, month, day or week."""
    found = [word for word in words(name) if word not in _CALENDAR_WORDS] or [name]
    first = "week" if role(found[0]) == "week" else found[0]
    kinds = (kind for kind, known in _PIECES.items() if first in (kind, *known.split()))
    return next(kinds, None) if found[1:] in ([], ["month"], ["year"]) else "week" if role(name) == "week" else None


def is_a_date(names: tuple[str, ...]) -> bool:
    return sorted(piece(name) or "" for name in names) in (["day", "month", "year"], ["week", "year"])


def day_month_year(sample: ColumnSamples) -> tuple[str, ...]:
    """The three columns, if most rows make a date of them. "Day" may count from set-up instead."""
    names = _named(sample, "day", "month", "year")
    texts = list(filter(None, as_one({name: sample[name] for name in names}))) if names else []
    return names if 10 * sum(bool(dates.readings(text)) for text in texts) > 8 * len(texts) else ()


def week_and_year(sample: ColumnSamples) -> tuple[str, ...]:
    """The two columns, if the weeks could be the calendar's."""
    names = _named(sample, "week", "year")
    weeks = _weeks_by_year(sample, names).values() if names else ()
    return names if weeks and all(1 <= min(each) <= max(each) <= 53 for each in weeks) else ()


def are_calendar_weeks(sample: ColumnSamples, names: tuple[str, ...]) -> bool:
    """Their heading says so, or they begin again just after one year ends."""
    if role(names[0]) != "week":
        return True
    years = pairwise(sorted(_weeks_by_year(sample, names).items()))
    return any(b == a + 1 and 52 - max(old) + min(new) <= LONGEST_BREAK for (a, old), (b, new) in years)


def as_one(columns: ColumnSamples) -> list[str]:
    """Each row's date as text. A blank piece takes the one above it. One column is left as it is."""
    if len(columns) == 1:
        return next(iter(columns.values()))
    pieces = {piece(name): carried_on(list(map(tidy, column))) for name, column in columns.items()}
    if "week" in pieces:
        return list(map(cache(_monday), pieces["year"], pieces["week"]))
    return list(map(cache(_date), pieces["year"], pieces["month"], pieces["day"]))


def _named(sample: ColumnSamples, *wanted: str) -> tuple[str, ...]:
    names = {piece(name): name for name in reversed(list(sample))}
    return tuple(names[each] for each in wanted) if names.keys() >= set(wanted) else ()


def _weeks_by_year(sample: ColumnSamples, names: tuple[str, ...]) -> dict[int, list[int]]:
    found: dict[int, list[int]] = {}
    for week, year in set(zip(*(carried_on(sample[name]) for name in names), strict=True)):
        with suppress(ValueError):
            number = _whole(week)
            found.setdefault(_year(year), []).append(number)
    return found


def _whole(text: str) -> int:
    value = cells.time(text, cells.NumberStyle(".", False))
    if value is None or not value.is_integer():
        raise ValueError(text)
    return int(value)


def _year(text: str) -> int:
    return dates.full_year(year) if (year := _whole(text)) < 100 else year


def _monday(year: str, week: str) -> str:
    with suppress(ValueError, OverflowError):
        if 1 <= _whole(week) <= 53:
            return str(dt.date.fromisocalendar(_year(year), 1, 1) + dt.timedelta(weeks=_whole(week) - 1))
    return f"week {week} in the year {year}"


def _date(year: str, month: str, day: str) -> str:
    with suppress(ValueError):
        return f"{_year(year):04}-{month if month.isalpha() else _whole(month)}-{_whole(day)}"
    return f"day {day} of month {month} in {year}"
