"""When censuses fall. A `day` is a whole number of days since set-up, so that no key is ever a fraction."""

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
    """Return a day's week as people write it: whole where it can be, or else to two decimals."""
    return day // 7 if day % 7 == 0 else round(day / 7, 2)


def week_name(day: int) -> str:
    return f"week {plain(week_of(day))}"


def date_name(date: dt.date) -> str:
    """Return a date in a form that reads the same in every country, such as "Mon 2 Mar 2026"."""
    return f"{date:%a} {date.day} {date:%b %Y}"


def check_date(date: dt.date) -> dt.date:
    if not 1900 <= date.year <= 2200:
        raise LpaError(f"The date {date.isoformat()} is not between 1900 and 2200. Check the year.")
    return date


@dataclass(frozen=True)
class Schedule:
    """The days and dates of an experiment's censuses. An imported one may lack a start date or a planned end."""

    start: dt.date | None
    weeks: int | None
    interval_days: int = 14
    offset_days: int = 0  # how long after the experiment's censuses those of an imported culture fall
    shifts: tuple[tuple[int, int], ...] = ()  # (from day, days moved); a census that is moved keeps its week

    def through(self, day: int) -> "Schedule":
        """Return the schedule of a culture whose latest census was on `day`, with the next one step later."""
        return replace(self, offset_days=day % self.interval_days)

    def date(self, day: int) -> dt.date | None:
        return None if self.start is None else self.start + dt.timedelta(days=self.elapsed(day))

    def elapsed(self, day: int) -> int:
        """Return the calendar days from the start until `day` is due, shifts included."""
        return day + sum(days for first, days in self.shifts if first <= day)

    def unshifted(self, date: dt.date) -> dt.date:
        """Return the date that a count would have had if its census had not been moved."""
        day = self.nearest(date) if self.shifts else 0
        return date - dt.timedelta(days=self.elapsed(day) - day)

    def is_far_from_a_step(self, days: int) -> bool:
        """Return whether a gap between two counts is off the interval by more than a quarter of it."""
        return abs(days - self.interval_days) > self.interval_days // 4

    def after(self, day: int) -> int:
        """Return the first scheduled day later than `day`."""
        return day + self.interval_days - (day - self.offset_days) % self.interval_days

    def includes(self, day: int) -> bool:
        return day % self.interval_days == self.offset_days and (self.weeks is None or day <= self.weeks * 7)

    def nearest(self, date: dt.date) -> int:
        """Return the scheduled day closest to `date`, or the earlier of two that are equally close."""
        elapsed = (date - self.start).days if self.start else 0
        reach = sum(abs(days) for _, days in self.shifts) + self.interval_days
        first = max(self.after(elapsed - reach - 1), self.offset_days)
        candidates = range(first, max(elapsed + reach, first) + 1, self.interval_days)
        return min(candidates, key=lambda day: abs(self.elapsed(day) - elapsed))

    def days(self, open_end_day: int = 0) -> range:
        """Return every scheduled day from set-up to the planned end, or to `open_end_day` if there is none."""
        return range(self.offset_days, (open_end_day if self.weeks is None else self.weeks * 7) + 1, self.interval_days)
