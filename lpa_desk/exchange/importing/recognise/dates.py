"""Reading a column of dates. Day, month and year are never guessed."""

import datetime as dt
import re
from collections.abc import Iterable
from contextlib import suppress

from lpa_desk.exchange.importing.recognise.vocabulary import tidy

ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_TIME = re.compile(r"[T ,]+\d{1,2}:\d\d.*$", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+", re.IGNORECASE)
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)


def readings(text: str) -> dict[str, dt.date]:
    """By order, each date that this text can be. One that spells out its order fits all three."""
    text = _WEEKDAY.sub("", _TIME.sub("", tidy(text).removeprefix("'")))
    if re.fullmatch(r"[2-6]\d{4}(\.\d+)?", text):
        return dict.fromkeys(ORDERS, _SPREADSHEET_EPOCH + dt.timedelta(days=int(text[:5])))
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text):
        text = "-".join(compact.groups())
    parts = [part for part in re.findall(r"\d+|[^\W\d_]+", text.lower()) if part not in ("st", "nd", "rd", "th", "of")]
    if len(parts) != 3:
        return {}
    named = [place for place, part in enumerate(parts) if not part.isdecimal()]
    if named:
        months = [
            n for n, month in enumerate(_MONTHS, 1) if len(parts[named[0]]) > 2 and month.startswith(parts[named[0]])
        ]
        if len(named) > 1 or not months or named[0] == 2:
            return {}
        parts[named[0]] = str(months[0])
    own = "ymd" if len(parts[0]) == 4 else ("mdy", "dmy")[named[0]] if named else None
    dates = {order: _date(dict(zip(own or order, parts, strict=True))) for order in ORDERS}
    return {order: date for order, date in dates.items() if date}


def possible_orders(texts: Iterable[str]) -> list[str]:
    """The orders under which every date in a column exists. Of those that read it alike, only the first."""
    known = [found for found in map(readings, texts) if found]
    distinct: dict[tuple[dt.date, ...], str] = {}
    for order in ORDERS:
        if all(order in found for found in known):
            distinct.setdefault(tuple(found[order] for found in known), order)
    return list(distinct.values())


def full_year(two_digits: int) -> int:
    return two_digits + (2000 if two_digits <= dt.date.today().year % 100 + 5 else 1900)


def _date(parts: dict[str, str]) -> dt.date | None:
    if len(parts["y"]) not in (2, 4) or max(len(parts["m"]), len(parts["d"])) > 2:
        return None
    year = full_year(int(parts["y"])) if len(parts["y"]) == 2 else int(parts["y"])
    with suppress(ValueError):
        return dt.date(year, int(parts["m"]), int(parts["d"])) if 1900 <= year <= 2200 else None
    return None
