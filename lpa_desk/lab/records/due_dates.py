"""Planning a move of due dates: of one census alone, or of all from a week on. `experiments.move_dates` stores it.

Both are stored as shifts. A census that moves alone is a shift from its day, and the opposite shift from the day after.
"""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple

from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment
from lpa_desk.protocol.schedule import SHIFT, Schedule, date_name, week_name
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import several

_CULTURES = "culture JOIN treatment ON treatment.id = treatment_id"


class DateMove(NamedTuple):
    """A move of one experiment's census of `day` by so many `days`, `alone` or with all that follow it."""

    experiment: Experiment
    day: int
    days: int
    alone: bool

    @property
    def shifts(self) -> list[tuple[int, int]]:
        return [(self.day, self.days), (self.day + 1, -self.days)] if self.alone else [(self.day, self.days)]

    @property
    def schedule(self) -> Schedule:
        """The schedule as it is after the move."""
        before = self.experiment.schedule.through(self.day)
        return replace(before, shifts=(*before.shifts, *self.shifts))

    @property
    def due(self) -> dt.date:
        date = self.schedule.date(self.day)
        assert date is not None
        return date

    @property
    def was_due(self) -> dt.date:
        return self.due - dt.timedelta(days=self.days)

    def gap_before(self, day: int) -> int | None:
        """Return the days that will part that census from the one before, or None unless there are both."""
        schedule = self.schedule
        if day < schedule.interval_days or not schedule.includes(day):
            return None
        return schedule.elapsed(day) - schedule.elapsed(day - schedule.interval_days)

    @property
    def gaps(self) -> tuple[int | None, int | None]:
        """The days since the census before the moved one, and until the census after it."""
        return self.gap_before(self.day), self.gap_before(self.schedule.after(self.day))

    def gap_warnings(self) -> list[str]:
        """Return a warning for each gap that is left far from the usual interval. Raises if censuses would cross."""
        schedule, found = self.schedule, []
        for day in [self.day, schedule.after(self.day)] if self.alone else [self.day]:
            gap = self.gap_before(day)
            later, earlier = week_name(day), week_name(day - schedule.interval_days)
            if gap is not None and gap < 1:
                raise LpaError(
                    f'That would put {later} on or before {earlier} in "{self.experiment.name}". Move it by fewer days.'
                )
            if gap is not None and schedule.is_far_from_a_step(gap):
                found.append(
                    f"{later.capitalize()} then falls {several(gap, 'day')} after {earlier}, not "
                    f"{schedule.interval_days}. The rules and the model still take that as one step."
                )
        return found

    def __str__(self) -> str:
        sides = zip(self.gaps, ("after the census before", "before the next"), strict=True)
        gaps = " and ".join(f"{several(gap, 'day')} {side}" for gap, side in sides if gap is not None)
        moved = f"{week_name(self.day)} from {date_name(self.was_due)} to {date_name(self.due)}"
        later = "Later dates stay." if self.alone else "Later dates follow."
        return f"{self.experiment.name}: {moved}{', ' if gaps else ''}{gaps}. {later}"


def from_day_on(experiment: Experiment, from_day: int, days: int) -> DateMove:
    """Plan to move every due date of an experiment from `from_day` on."""
    schedule = experiment.schedule
    days = int(SHIFT.check(days))
    first = schedule.after(from_day - 1)
    if schedule.start is None:
        raise LpaError(f'"{experiment.name}" has no start date, so it has no due dates to move. Give it one first.')
    if not schedule.includes(first):
        raise LpaError(f"The experiment ends in week {schedule.weeks}, before {week_name(from_day)}. Check the week.")
    if not days:
        raise LpaError("A shift of 0 days moves nothing. Give the days, with a minus sign for earlier.")
    return DateMove(experiment, first, days, alone=False)


def of_one_day(lab: Lab, date: dt.date, to: dt.date, only: Experiment | None = None) -> list[DateMove]:
    """Plan to move every census that is due on `date`, in all running experiments or `only` one."""
    moves, others = [], set()
    for experiment in [only] if only else [each for each in queries.experiments(lab) if each.running]:
        for schedule in _schedules(lab, experiment):
            day = schedule.nearest(date)
            if schedule.includes(day) and (due := schedule.date(day)):
                others.add(due)
                if due == date:
                    moves.append(DateMove(experiment, day, int(SHIFT.check((to - date).days)), alone=True))
    if not moves:
        nearest = min(others, key=lambda other: (abs(other - date), other), default=None)
        mend = f"The nearest is on {date_name(nearest)}." if nearest else "Check the date."
        raise LpaError(f"No census is due on {date_name(date)}. {mend}")
    if to == date:
        raise LpaError("The two dates are the same. Give the date on which the bottles are to be counted.")
    # An experiment whose bottles are all counted has nothing to move, unless that is all there is.
    return [move for move in moves if _has_bottles_to_count(lab, move)] or moves


def _has_bottles_to_count(lab: Lab, move: DateMove) -> bool:
    sql = (
        f"SELECT 1 FROM {_CULTURES} WHERE experiment_id = ? AND end_reason IS NULL AND NOT culture.withdrawn AND NOT "
        "EXISTS (SELECT 1 FROM census WHERE culture_id = culture.id AND day = ? AND status IN ('counted', 'done') "
        "AND entered IS NOT 'planned')"
    )
    return bool(lab.value(sql, move.experiment.id, move.day))


def of_event(lab: Lab, event_id: int | None) -> list[DateMove]:
    """Return the moves that one event stored, each with its experiment as it is now."""
    rows = lab.rows("SELECT experiment_id, from_day, days FROM shift WHERE event_id = ? ORDER BY id", event_id)
    moves = []
    while rows:
        experiment_id, day, days = rows.pop(0)
        alone = rows[:1] == [(experiment_id, day + 1, -days)]
        if alone:
            rows.pop(0)
        moves.append(DateMove(queries.experiment(lab, experiment_id), day, days, alone))
    return moves


def taking_back_the_last(lab: Lab) -> list[DateMove]:
    """Plan the opposite of the lab's latest move. It moves no other experiment that is due on the new date."""
    moves = of_event(lab, lab.value("SELECT max(event_id) FROM shift"))
    dated = [move._replace(days=-move.days) for move in moves if move.experiment.schedule.start]
    if not dated:
        raise LpaError("No due date has been moved in this lab, so there is nothing to take back.")
    return dated


def warnings(lab: Lab, moves: list[DateMove]) -> list[str]:
    """Return what to think about before making these moves. Raises if one cannot be made."""
    found = []
    for move in moves:
        doubts = move.gap_warnings()
        counted = lab.value(
            f"SELECT count(*) FROM {_CULTURES} JOIN census ON culture_id = culture.id WHERE experiment_id = ? "
            "AND day = ? AND status IN ('counted', 'done') AND entered IS NOT 'planned'",
            move.experiment.id,
            move.day,
        )
        if move.alone and counted:
            doubts.append(
                f"{week_name(move.day).capitalize()} has counts already for {several(counted, 'bottle')}. "
                "Those keep their date, and are not counted again."
            )
        found += [f"{move.experiment.name}: {doubt}" if len(moves) > 1 else doubt for doubt in doubts]
    return found


def _schedules(lab: Lab, experiment: Experiment) -> set[Schedule]:
    """Return the schedules of an experiment's living cultures. An imported one may be counted on days of its own."""
    rows = lab.rows(
        "SELECT DISTINCT (SELECT max(day) FROM census WHERE culture_id = culture.id AND status != 'void') "
        f"FROM {_CULTURES} WHERE experiment_id = ? AND end_reason IS NULL AND NOT culture.withdrawn",
        experiment.id,
    )
    return {experiment.schedule.through(day or 0) for (day,) in rows}
