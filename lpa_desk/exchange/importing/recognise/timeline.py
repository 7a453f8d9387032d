"""Placing dated counts on the schedule."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import pairwise

SLACK_DAYS = 3


def days_from_dates(
    dates: Iterable[dt.date], start: dt.date, interval_days: int, known: Mapping[dt.date, int]
) -> dict[dt.date, int]:
    """Each of one culture's dates as days since set-up.

    A census within three days of a whole number of steps after an earlier one counts as on time, so
    that a Tuesday count after a Monday one is still one step. Counts more frequent than that keep
    their exact days. `known` holds the dates that the lab has for this culture already, which keep their days.
    """
    ordered = sorted({*dates, *known})
    if any((later - earlier).days <= SLACK_DAYS + 1 for earlier, later in pairwise(ordered)):
        return {date: known.get(date, (date - start).days) for date in ordered}
    placed = [(start, 0)]
    for date in ordered:
        day = placed[-1][1] + (date - placed[-1][0]).days
        for anchor, anchor_day in [*placed[:-5:-1], placed[0]]:
            gap = (date - anchor).days
            on_time = round(gap / interval_days) * interval_days
            if abs(gap - on_time) <= SLACK_DAYS and (anchor_day + on_time > placed[-1][1] or len(placed) == 1):
                day = anchor_day + on_time
                break
        placed.append((date, known.get(date, day)))
    return dict(placed[1:])


def start_date(dated_days: Iterable[tuple[dt.date | None, int]]) -> dt.date | None:
    """The date of week 0 that most censuses agree on."""
    starts: Counter[dt.date] = Counter()
    for (date, day), times in Counter(dated_days).items():
        if date:
            starts[date - dt.timedelta(days=day)] += times
    return starts.most_common(1)[0][0] if starts else None
