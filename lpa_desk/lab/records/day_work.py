"""What happened to the bottles on one date, read from their censuses and the history.

A census belongs to the date that it bears, whenever it was typed. What was done about it later is said to be later.
"""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from lpa_desk.lab.records import correction_outcomes, history, notes, queries
from lpa_desk.lab.records.censuses import counted_on
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census, Culture, Experiment, Series
from lpa_desk.protocol.instruction import Instruction, Step, carry_out
from lpa_desk.protocol.schedule import date_name
from lpa_desk.protocol.states import STAGES, State
from lpa_desk.support.grouping import grouped

_CORRECTING = (
    "corrected",
    "fields corrected",
    "checked, no change",
    "voided",
    "reopened",
    "moved",
    "from paper after all",
)


class Standing(NamedTuple):
    """A culture as it stood at the end of a date."""

    series: Series
    """Its whole record, later censuses included."""
    so_far: tuple[Census, ...]
    """Its censuses up to that date."""
    on_the_date: tuple[Census, ...]
    ended_on: dt.date | None

    @property
    def culture(self) -> Culture:
        return self.series.culture

    @property
    def experiment(self) -> Experiment:
        return self.series.treatment.experiment

    def record(self, day: int) -> Census | None:
        return next((each for each in self.series.censuses if each.day == day), None)

    def was_open(self, day: int, date: dt.date) -> bool:
        """Whether, on that date, the census of this day was one that the culture was to have."""
        if self.record(day):
            return True
        is_alive = self.ended_on is None or self.ended_on > date
        is_followed = self.experiment.running or day < self.series.censuses[-1].day
        is_planned = self.experiment.schedule.through(day).includes(day) and day > self.series.censuses[0].day
        return is_alive and is_followed and is_planned


def standings(lab: Lab, date: dt.date) -> Iterator[Standing]:
    """Yield every culture that has a record, in counting order."""
    for experiment in queries.experiments(lab):
        for series in sorted(queries.experiment_series(lab, experiment.id), key=lambda each: each.culture.id):
            dated = [
                (counted_on(each, series.treatment) or experiment.schedule.date(each.day), each)
                for each in series.censuses
            ]
            so_far = tuple(each for when, each in dated if when and when <= date)
            on_the_date = tuple(each for when, each in dated if when == date)
            if series.censuses:
                yield Standing(series, so_far, on_the_date, _ended_on(lab, series.culture))


def not_counted(found: list[Standing], date: dt.date) -> Iterator[tuple[Culture, int, str]]:
    """Yield each bottle that was due or overdue and not counted by then, with its census's day and what is known."""
    worked = {(each.experiment.id, census.day) for each in found for census in each.on_the_date if census.has_counts}
    for each in found:
        schedule = each.experiment.schedule.through(each.series.censuses[-1].day)
        day = schedule.nearest(date)
        if (each.experiment.id, day) not in worked and (schedule.date(day) or date) > date:
            day -= schedule.interval_days
        due, census = schedule.date(day), each.record(day)
        if due is None or any(other.entered != "planned" and other.has_counts for other in each.on_the_date):
            continue
        if not each.was_open(day, date) or any(other.day > day for other in each.so_far):
            continue
        is_its_day = due == date or (each.experiment.id, day) in worked
        if census is None:
            yield each.culture, day, "not counted" + ("" if due == date else f" (due on {date_name(due)})")
        elif census.status == "missed" and is_its_day:
            yield each.culture, day, "marked as missed"
        elif census.entered == "planned" and due == date:
            yield each.culture, day, "its set-up is not confirmed"
        elif census.entered != "planned" and census.date and census.date > date:
            yield each.culture, day, f"counted later, on {date_name(census.date)}"


def why_unfinished(lab: Lab, census: Census, date: dt.date) -> str:
    """Return a phrase if a bottle that was counted by this date was still waiting at its end, or else ""."""
    if census.status == "counted":
        return "counted, but not finished"
    if census.status != "done" or not census.at_the_bench:
        return ""
    finished_on = history.event(lab, correction_outcomes.as_finished(lab, census).revision).at[:10]
    if finished_on > max(history.counted_at(lab, census)[:10], date.isoformat()):
        return f"finished only on {date_name(dt.date.fromisoformat(finished_on))}"
    return ""


def corrections(lab: Lab, date: dt.date) -> Iterator[tuple[int, history.Entry]]:
    """Yield the corrections that were made on a date, or to its censuses since, each with its culture's id."""
    rows = lab.rows(
        "SELECT DISTINCT culture_id, event_id FROM census_history JOIN event ON event.id = event_id "
        f"WHERE action IN {_CORRECTING} AND ? IN (substr(at, 1, 10), date) AND NOT EXISTS "
        "(SELECT 1 FROM merge WHERE undone AND event_id BETWEEN first_event_id AND last_event_id) ORDER BY event_id",
        date.isoformat(),
    )
    for culture_id, events in grouped(rows, lambda row: row[0]).items():
        entries = [each for each in history.of_culture(lab, culture_id) if each.day is not None]
        for _, event_id in events:
            # A correction may also have changed the verdict on the next census, which is no correction of that one.
            yield culture_id, next(each for each in entries if each.event.id == event_id)


def lost_a_conflict(lab: Lab, culture_id: int, entry: history.Entry) -> bool:
    """Whether a change to a census was set aside, when a conflict was settled in favour of another file's version."""
    versions = [(event, census) for event, census in history.versions(lab, culture_id) if census.day == entry.day]
    changed = next(census for event, census in versions if event.id == entry.event.id)
    settled = [census for event, census in versions if event.id > entry.event.id and event.action == history.SETTLED]
    return bool(settled) and (settled[-1].counted, settled[-1].has_counts) != (changed.counted, changed.has_counts)


def notes_added(lab: Lab, date: dt.date) -> Iterator[tuple[Census, notes.Note]]:
    """Yield the notes that were added on a date to a census of any week, and that still stand."""
    rows = lab.rows(
        "SELECT DISTINCT culture_id, day FROM census_history JOIN event ON event.id = event_id "
        "WHERE action IN (?, 'annotated') AND substr(at, 1, 10) = ?",
        notes.NOTED,
        date.isoformat(),
    )
    for culture_id, day in rows:
        if (census := queries.census(lab, culture_id, day)) and census.status != "void":
            for note in notes.of_census(lab, census):
                if note.event.action in (notes.NOTED, "annotated") and note.event.at[:10] == date.isoformat():
                    yield census, note


def stock_used(lab: Lab, census: Census) -> State:
    """Return the animals that a bottle really got from stock. A stage is None where the record does not tell."""
    if census.entered == "planned" or not census.has_counts:
        return State(0, 0, 0)
    if census.is_set_up:
        return State(*(number or 0 for number in census.returned))
    told = queries.instruction(lab, census)
    return State(*(_stage_from_stock(census, told, stage) for stage in STAGES))


def _stage_from_stock(census: Census, told: Instruction | None, stage: str) -> int | None:
    done = told.carried_out if told else ()
    if census.status != "done":
        return _added(done, stage)
    returned = getattr(census.returned, stage)
    if told and any(step.stage == stage and step.action == "remove-all" for step in told.steps):
        # Whatever went back came from stock, unless the exchange is the very thing that was left out.
        is_unchanged = returned == getattr(census.counted, stage)
        is_explained = (census.returned, census.flour_g) != (told.returned, told.flour_g)
        if census.was_done_otherwise(told) and (is_unchanged or not is_explained):
            return None
        return _added(done, stage) + (returned or 0)
    if told and returned == getattr(told.returned, stage):
        is_made_up = any(step.stage == stage and step.action == "make-up-to" for step in told.all_steps)
        return None if is_made_up else _added(told.all_steps, stage)
    held = getattr(carry_out(done, census.counted.living), stage)
    if returned is None:
        return _added(done, stage)
    return None if held is None else _added(done, stage) + max(returned - held, 0)


def _added(steps: tuple[Step, ...], stage: str) -> int:
    return sum(int(step.amount or 0) for step in steps if step.action == "add" and step.stage == stage)


def _ended_on(lab: Lab, culture: Culture) -> dt.date | None:
    """Return the date of the census at which a culture was ended, or else the date on which that was recorded."""
    if culture.end_reason is None:
        return None
    date = lab.value(
        "SELECT coalesce((SELECT date FROM census_history WHERE culture_id = ?1 AND event_id = event.id), "
        "substr(at, 1, 10)) FROM edit JOIN event ON event.id = event_id WHERE table_name = 'culture' AND row_id = ?1 "
        "AND json_extract(new, '$.end_reason') NOT NULL ORDER BY event.id DESC",
        culture.id,
    )
    return dt.date.fromisoformat(date) if date else dt.date.min
