"""Where each bottle stands today."""

import datetime as dt
from typing import Any, Literal, NamedTuple

from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment
from lpa_desk.protocol.schedule import Schedule

TaskStatus = Literal["counted", "set-up", "late", "due", "soon", "done", "missed", "ahead", "complete"]
TO_DO: tuple[TaskStatus, ...] = ("counted", "set-up", "late", "due")
"""Today's work. A bottle that is due "soon" may be counted early, but only if someone chooses to."""
_EARLY_DAYS = _LATE_SET_UP_DAYS = 3


class _Position(NamedTuple):
    """How far a culture has come. Equal for most bottles, so that a large lab needs few of them."""

    experiment_id: int
    unfinished_day: int | None
    last_day: int
    last_date: str | None
    last_status: str
    last_entered: str | None


class Task(NamedTuple):
    """`day` is the census to finish or to count next; None once the experiment is complete."""

    experiment: Experiment
    standing: TaskStatus
    day: int | None
    days_late: int = 0

    @property
    def schedule(self) -> Schedule:
        return self.experiment.schedule.through(self.day or 0)

    @property
    def is_ambiguous(self) -> bool:
        """So late that today is nearer to a later census: only the technician knows which this is."""
        schedule, day = self.schedule, self.day or 0
        gap = schedule.elapsed(schedule.after(day)) - schedule.elapsed(day)
        return self.standing == "late" and 2 * self.days_late > gap


class WorklistItem(NamedTuple):
    culture_id: int
    name: str
    task: Task


def worklist(lab: Lab, today: dt.date, only_culture: int | None = None, set_ups: bool = False) -> list[WorklistItem]:
    """Every culture of the running experiments, and any other that was left unfinished.

    With `set_ups`, a bottle's task on its first day is to be set up.
    """
    with lab.snapshot():
        by_id = {experiment.id: experiment for experiment in queries.experiments(lab)}
        rows = lab.rows(
            "SELECT culture.id, culture.name, experiment_id, (SELECT min(day) FROM census "
            "INDEXED BY census_unfinished WHERE culture_id = culture.id AND status = 'counted') AS unfinished, "
            "last.day, last.date, last.status, last.entered FROM culture "
            "CROSS JOIN treatment ON treatment.id = treatment_id "
            "CROSS JOIN experiment ON experiment.id = experiment_id "
            "CROSS JOIN census AS last ON last.culture_id = culture.id AND last.day = (SELECT day FROM census "
            "WHERE culture_id = culture.id AND status != 'void' ORDER BY day DESC LIMIT 1) "
            "WHERE (running AND end_reason IS NULL OR unfinished IS NOT NULL) AND culture.id BETWEEN ? AND ? "
            "ORDER BY culture.id",
            *((0, 2**62) if only_culture is None else (only_culture, only_culture)),
        )
    tasks: dict[tuple[Any, ...], Task] = {
        key: _task(by_id[key[0]], _Position(*key), today, set_ups) for key in {row[2:] for row in rows}
    }
    return [WorklistItem(row[0], row[1], tasks[row[2:]]) for row in rows]


def unfinished(lab: Lab) -> list[str]:
    """The names of the cultures that are counted but not finished."""
    return [queries.distinct_name(lab, census.culture_id) for census in queries.waiting(lab)]


def _task(experiment: Experiment, position: _Position, today: dt.date, set_ups: bool) -> Task:
    if position.unfinished_day is not None:
        return Task(experiment, "counted", position.unfinished_day)
    schedule = experiment.schedule.through(position.last_day)
    since_set_up = (today - (schedule.date(position.last_day) or today)).days
    is_setting_up = set_ups and 0 <= since_set_up <= min(_LATE_SET_UP_DAYS, schedule.interval_days // 4)
    if is_setting_up and position.last_entered == "planned":
        return Task(experiment, "set-up", position.last_day, since_set_up)
    day = schedule.after(position.last_day)
    following = day if schedule.includes(day) else None
    days_late = (today - (schedule.date(day) or today)).days
    is_latest = position.last_day > 0 and position.last_day == schedule.nearest(today)
    # A bottle adjusted today is done, however late the next census makes it look.
    adjusted_today = today.isoformat() == position.last_date and position.last_status == "done"
    if (position.last_day > 0 and adjusted_today) or (is_setting_up and position.last_entered == "set-up"):
        return Task(experiment, "done", following, days_late)
    if is_latest and position.last_status == "missed":
        return Task(experiment, "missed", following, days_late)
    if following is None:
        return Task(experiment, "complete", None)
    if days_late >= 0:
        return Task(experiment, "late" if days_late else "due", day, days_late)
    soon = -days_late <= min(_EARLY_DAYS, schedule.interval_days // 4)
    return Task(experiment, "soon" if soon else "ahead", day, days_late)
