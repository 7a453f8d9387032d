"""The worklist: for each culture, which census is next and whether it is part of today's work."""

import datetime as dt
from typing import Literal, NamedTuple

from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment
from lpa_desk.protocol.schedule import Schedule

TaskStatus = Literal["counted", "set-up", "late", "due", "soon", "done", "missed", "ahead", "complete"]
TO_DO: tuple[TaskStatus, ...] = ("counted", "set-up", "late", "due")
"""Today's work. A bottle that is due "soon" may be counted early, but only if someone chooses to."""
# How early a census may be counted, and how late a set-up is still offered: enough to bridge a weekend.
_GRACE_DAYS = 3


class _Position(NamedTuple):
    """How far a culture has come. Most bottles share one, so a large lab needs few tasks worked out."""

    experiment_id: int
    unfinished_day: int | None
    last_day: int
    last_date: str | None
    last_status: str
    last_entered: str | None


class Task(NamedTuple):
    """The next thing to do with a culture. `day` is the census to finish or count, or None once there are no more."""

    experiment: Experiment
    standing: TaskStatus
    day: int | None
    days_late: int = 0

    @property
    def schedule(self) -> Schedule:
        return self.experiment.schedule.through(self.day or 0)

    @property
    def is_ambiguous(self) -> bool:
        """Whether it is so late that today is nearer to a later census. Only the technician knows which is meant."""
        schedule, day = self.schedule, self.day or 0
        gap = schedule.elapsed(schedule.after(day)) - schedule.elapsed(day)
        return self.standing == "late" and 2 * self.days_late > gap


class WorklistItem(NamedTuple):
    culture_id: int
    name: str
    task: Task


def worklist(lab: Lab, today: dt.date, only_culture: int | None = None, set_ups: bool = False) -> list[WorklistItem]:
    """Return every living culture of the running experiments, and any other that was left unfinished.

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
    positions = map(_Position._make, {row[2:] for row in rows})  # after the culture's id and name
    tasks = {each: _task(by_id[each.experiment_id], each, today, set_ups) for each in positions}
    return [WorklistItem(row[0], row[1], tasks[row[2:]]) for row in rows]


def unfinished(lab: Lab) -> list[str]:
    """Return the names of the cultures that are counted but not finished."""
    return [queries.distinct_name(lab, census.culture_id) for census in queries.waiting(lab)]


def _task(experiment: Experiment, position: _Position, today: dt.date, set_ups: bool) -> Task:
    if position.unfinished_day is not None:
        return Task(experiment, "counted", position.unfinished_day)
    schedule = experiment.schedule.through(position.last_day)
    grace_days = min(_GRACE_DAYS, schedule.interval_days // 4)
    since_set_up = (today - (schedule.date(position.last_day) or today)).days
    is_setting_up = set_ups and 0 <= since_set_up <= grace_days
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
    return Task(experiment, "soon" if -days_late <= grace_days else "ahead", day, days_late)
