"""When censuses fall. Time is whole days since set-up, so that no key is ever a fraction."""

import datetime as dt
from dataclasses import dataclass, replace

from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import Quantity, plain

WEEK = Quantity("week", "Week", 0, 5200)
WEEKS = Quantity("weeks", "Length in weeks", 1, WEEK.high, whole=True)
SHIFT = Quantity("days", "Days to move by", -365, 365, whole=True)
INTERVAL = Quantity("interval_days", "Days between censuses", 1, 365, whole=True, default=14)


def day_of(week: float) -> int:
    return round(WEEK.check(week) * 7)


def week_of(day: int) -> float:
    """The week as people write it: whole where it can be, else to two decimals."""
    return day // 7 if day % 7 == 0 else round(day / 7, 2)


def week_name(day: int) -> str:
    return f"week {plain(week_of(day))}"


def date_name(date: dt.date) -> str:
    """A date that reads the same in every country."""
    return f"{date:%a} {date.day} {date:%b %Y}"


def check_date(date: dt.date) -> dt.date:
    if not 1900 <= date.year <= 2200:
        raise LpaError(f"The date {date.isoformat()} is not between 1900 and 2200. Check the year.")
    return date


@dataclass(frozen=True)
class Schedule:
    """An imported experiment may lack a start date, and a planned end."""

    start: dt.date | None
    weeks: int | None
    interval_days: int = 14
    offset_days: int = 0
    """How far a culture's censuses lie after the experiment's, where it was imported that way."""
    shifts: tuple[tuple[int, int], ...] = ()
    """From which day on the due dates were moved, and by how many days. A census keeps its week."""

    def through(self, day: int) -> "Schedule":
        """For a culture whose latest census was on `day`: its next is one step after that."""
        return replace(self, offset_days=day % self.interval_days)

    def date(self, day: int) -> dt.date | None:
        return None if self.start is None else self.start + dt.timedelta(days=self.elapsed(day))

    def elapsed(self, day: int) -> int:
        """Calendar days from the planned start until that day is due."""
        return day + sum(days for first, days in self.shifts if first <= day)

    def unshifted(self, date: dt.date) -> dt.date:
        """The date that a count would have had, had its census not been moved."""
        day = self.nearest(date) if self.shifts else 0
        return date - dt.timedelta(days=self.elapsed(day) - day)

    def is_far_from_a_step(self, days: int) -> bool:
        """Whether so long between two counts is more than a few days off the interval."""
        return abs(days - self.interval_days) > self.interval_days // 4

    def after(self, day: int) -> int:
        """The first scheduled day later than `day`."""
        return day + self.interval_days - (day - self.offset_days) % self.interval_days

    def includes(self, day: int) -> bool:
        return day % self.interval_days == self.offset_days and (self.weeks is None or day <= self.weeks * 7)

    def nearest(self, date: dt.date) -> int:
        """The scheduled day closest to `date`; the earlier of two that are equally close."""
        elapsed = (date - self.start).days if self.start else 0
        reach = sum(abs(days) for _, days in self.shifts) + self.interval_days
        first = max(self.after(elapsed - reach - 1), self.offset_days)
        candidates = range(first, max(elapsed + reach, first) + 1, self.interval_days)
        return min(candidates, key=lambda day: abs(self.elapsed(day) - elapsed))

    def days(self, open_end_day: int = 0) -> range:
        """Every scheduled day from set-up to the planned end, or to `open_end_day` without one."""
        return range(self.offset_days, (open_end_day if self.weeks is None else self.weeks * 7) + 1, self.interval_days)
