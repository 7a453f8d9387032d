"""Parses dates, whether in one column or spread over several: day, month and year, or a year and a calendar week.

The order of day, month and year is never guessed. Callers get every possible reading, and ask if there are several.
"""

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from itertools import pairwise

from lpa_desk.exchange.importing.read.formatting import USUAL_EPOCH
from lpa_desk.exchange.importing.recognise import cells
from lpa_desk.exchange.importing.recognise.vocabulary import role, tidy, words

ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
SLACK_DAYS = 3
"""The days by which a census may be early or late and still be on time. More would confuse it with a weekly count."""
_MONTHS = "january february march april may june july august september october november december".split()
_TIME = re.compile(r"[T ,]+\d{1,2}:\d\d.*$", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+", re.IGNORECASE)


def readings(text: str, epoch: dt.date = USUAL_EPOCH) -> dict[str, dt.date]:
    """Return the date that the text means under each order that fits. An unambiguous text fits all three.

    A bare number is a spreadsheet's count of days since its `epoch`.
    """
    text = _WEEKDAY.sub("", _TIME.sub("", tidy(text).removeprefix("'")))
    if re.fullmatch(r"[2-6]\d{4}(\.\d+)?", text):
        return dict.fromkeys(ORDERS, epoch + dt.timedelta(days=int(text[:5])))
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text):
        text = "-".join(compact.groups())
    parts = [part for part in re.findall(r"\d+|[^\W\d_]+", text.lower()) if part not in ("st", "nd", "rd", "th", "of")]
    if len(parts) != 3:
        return {}
    evident_order = None
    if named := [place for place, part in enumerate(parts) if not part.isdecimal()]:
        place, word = named[0], parts[named[0]]
        months = [number for number, month in enumerate(_MONTHS, 1) if len(word) > 2 and month.startswith(word)]
        if len(named) > 1 or not months or place == 2:
            return {}
        parts[place] = str(months[0])
        evident_order = "mdy" if place == 0 else "dmy"
    if len(parts[0]) == 4:
        evident_order = "ymd"
    found = {order: _date(dict(zip(evident_order or order, parts, strict=True))) for order in ORDERS}
    return {order: date for order, date in found.items() if date}


def possible_orders(texts: Iterable[str]) -> list[str]:
    """Return the orders under which all these dates exist. Of orders that read them alike, keep the first."""
    known = [found for found in map(readings, texts) if found]
    distinct: dict[tuple[dt.date, ...], str] = {}
    for order in ORDERS:
        if all(order in found for found in known):
            distinct.setdefault(tuple(found[order] for found in known), order)
    return list(distinct.values())


def full_year(two_digits: int) -> int:
    """Return the year that two digits stand for, which is at most five years from now."""
    return two_digits + (2000 if two_digits <= dt.date.today().year % 100 + 5 else 1900)


def _date(parts: dict[str, str]) -> dt.date | None:
    if len(parts["y"]) not in (2, 4) or max(len(parts["m"]), len(parts["d"])) > 2:
        return None
    year = full_year(int(parts["y"])) if len(parts["y"]) == 2 else int(parts["y"])
    with suppress(ValueError):
        return dt.date(year, int(parts["m"]), int(parts["d"])) if 1900 <= year <= 2200 else None
    return None


ColumnSamples = Mapping[str, list[str]]
_PIECES = {
    "year": "year yr yyyy jahr annee ano anno rok 年 년",
    "month": "month mon mm monat mois mes mese mesic miesiac 月 월",
    "day": "day dd tag jour dia giorno den dzien 日 일",
    "week": "kw cw kalenderwoche isoweek",
}
_CALENDAR_WORDS = {"calendar", "cal", "iso", "of", "the"}
LONGEST_BREAK = 8
"""The most weeks between one year's last count and the next year's first, if weeks are calendar weeks."""


def date_piece(name: str) -> str | None:
    """Return which piece of a date a column is named for: "year", "month", "day", "week" or None."""
    first, *rest = [word for word in words(name) if word not in _CALENDAR_WORDS] or [name]
    if rest not in ([], ["month"], ["year"]):  # "Day of the month" and "Week of the year" are pieces too
        return "week" if role(name) == "week" else None
    if role(first) == "week":
        return "week"
    return next((kind for kind, known in _PIECES.items() if first in (kind, *known.split())), None)


def is_a_date(names: tuple[str, ...]) -> bool:
    """Return whether these columns together make up a date."""
    return sorted(date_piece(name) or "" for name in names) in (["day", "month", "year"], ["week", "year"])


def day_month_year(sample: ColumnSamples) -> tuple[str, ...]:
    """Return the day, month and year columns, if most rows make a date of them. "Day" may count from set-up."""
    names = _columns_for(sample, "day", "month", "year")
    texts = list(filter(None, join_pieces({name: sample[name] for name in names}))) if names else []
    return names if 10 * sum(bool(readings(text)) for text in texts) > 8 * len(texts) else ()


def week_and_year(sample: ColumnSamples) -> tuple[str, ...]:
    """Return the week and year columns, if the weeks could be calendar weeks."""
    names = _columns_for(sample, "week", "year")
    weeks = _weeks_by_year(sample, names).values() if names else ()
    return names if weeks and all(1 <= min(each) <= max(each) <= 53 for each in weeks) else ()


def are_calendar_weeks(sample: ColumnSamples, names: tuple[str, ...]) -> bool:
    """Return whether the heading says "calendar week", or the weeks begin again just after a year ends."""
    if role(names[0]) != "week":
        return True
    years = pairwise(sorted(_weeks_by_year(sample, names).items()))
    return any(b == a + 1 and 52 - max(old) + min(new) <= LONGEST_BREAK for (a, old), (b, new) in years)


def join_pieces(columns: ColumnSamples) -> list[str]:
    """Join the pieces into one date text for each row, filling blanks from above. Return one column unchanged."""
    if len(columns) == 1:
        return next(iter(columns.values()))
    pieces = {date_piece(name): cells.fill_forward(list(map(tidy, column))) for name, column in columns.items()}
    if "week" in pieces:
        return list(map(cache(_monday), pieces["year"], pieces["week"]))
    return list(map(cache(_date_text), pieces["year"], pieces["month"], pieces["day"]))


def _columns_for(sample: ColumnSamples, *wanted: str) -> tuple[str, ...]:
    names = {date_piece(name): name for name in reversed(list(sample))}
    return tuple(names[each] for each in wanted) if names.keys() >= set(wanted) else ()


def _weeks_by_year(sample: ColumnSamples, names: tuple[str, ...]) -> dict[int, list[int]]:
    found: dict[int, list[int]] = {}
    for week, year in set(zip(*(cells.fill_forward(sample[name]) for name in names), strict=True)):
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
    return full_year(year) if (year := _whole(text)) < 100 else year


def _monday(year: str, week: str) -> str:
    with suppress(ValueError, OverflowError):
        if _whole(week) == 53 and dt.date(_year(year), 12, 28).isocalendar().week == 52:  # always in the last week
            return f"week 53 in the year {year}, which has only 52 weeks"
        return str(dt.date.fromisocalendar(_year(year), _whole(week), 1))
    return f"week {week} in the year {year}"


def _date_text(year: str, month: str, day: str) -> str:
    with suppress(ValueError):
        return f"{_year(year):04}-{month if month.isalpha() else _whole(month)}-{_whole(day)}"
    return f"day {day} of month {month} in {year}"
