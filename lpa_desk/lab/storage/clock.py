"""Judging the computer's clock by the dates that it has given a lab's saves or backups."""

import datetime as dt
from collections.abc import Iterable

_GRACE_DAYS = 1  # for a change of time zone


def runs_of_dates(dates: Iterable[dt.date], longest_gap_days: int) -> list[list[dt.date]]:
    """Split dates, given in the order in which the clock showed them, wherever it went back or jumped ahead.

    A run is left out if the clock then returned to the run before it, and that one is no shorter: the clock was
    wrong for a while and has been put right. A lab that was idle for long looks the same as a jump ahead.
    """

    def continues(run: list[dt.date], date: dt.date) -> bool:
        return -_GRACE_DAYS <= (date - run[-1]).days <= longest_gap_days

    runs: list[list[dt.date]] = []
    for date in dates:
        if len(runs) > 1 and len(runs[-1]) <= len(runs[-2]) and continues(runs[-2], date):
            runs.pop()
        if runs and continues(runs[-1], date):
            runs[-1].append(date)
        else:
            runs.append([date])
    return runs
