"""Which census of a bottle is on the bench, and what can be done with it. No Qt here."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Literal

from lpa_desk.gui.census.drafts import Drafts
from lpa_desk.lab import history, queries
from lpa_desk.lab.lab import Lab
from lpa_desk.lab.records import Census, Culture, Treatment
from lpa_desk.lab.worklist import TO_DO, Item
from lpa_desk.protocol.schedule import date_name, week_name

Stage = Literal["which week", "counting", "instruction", "resting"]


@dataclass(frozen=True)
class OnBench:
    """While counting, `census` is any voided or missed record of that day; while resting, the latest record."""

    stage: Stage
    culture: Culture
    treatment: Treatment
    day: int
    census: Census | None
    from_paper: bool = False
    notice: str = ""


@dataclass
class Sitting:
    """What the technician has said so far about which weeks these counts belong to."""

    lab: Lab
    drafts: Drafts
    from_paper: bool = False
    chosen_days: dict[int, int] = field(default_factory=dict)

    def look_at(self, item: Item, today: dt.date) -> OnBench:
        culture = queries.culture(self.lab, item.culture_id)
        treatment, task = queries.treatment(self.lab, culture.treatment_id), item.task
        schedule = task.schedule
        chosen = self._chosen_day(item)
        day = task.day if task.standing == "counted" or chosen is None else chosen
        if day is None or (chosen is None and task.standing not in TO_DO):
            latest = queries.censuses(self.lab, culture.id)[-1]
            return OnBench("resting", culture, treatment, latest.day, latest, notice=self._what_next(item))
        census, due = queries.census(self.lab, culture.id, day), schedule.date(day) or today
        if census and census.status == "counted":
            on_paper = census.date is not None and census.date < today and census.revision in self.lab.own_events
            return OnBench("instruction", culture, treatment, day, census, on_paper, self._who_counted(census))
        if task.is_ambiguous and chosen is None and not self.from_paper:
            return OnBench("which week", culture, treatment, day, census)
        on_paper = due < today and (self.from_paper or (task.day is None or day < task.day))
        return OnBench(
            "counting", culture, treatment, day, census, on_paper, self._caution(item, day, census, due, today)
        )

    def _chosen_day(self, item: Item) -> int | None:
        """A week picked by hand, or one that has a draft although it is not the next, while it is still open."""
        drafted = [
            day for day in self.drafts.days(item.culture_id) if day != item.task.day or item.task.standing not in TO_DO
        ]
        for day in filter(None, [self.chosen_days.get(item.culture_id), *drafted]):
            census = queries.census(self.lab, item.culture_id, day)
            if census is None or not census.has_counts:
                return day
        return None

    def _who_counted(self, census: Census) -> str:
        if census.revision in self.lab.own_events:
            return self._finished_before(census)
        event = history.event(self.lab, census.revision)
        changed = "" if event.action == "counted" else f", and its instruction changed by {event.who or 'someone'}"
        return (
            f"Counted by {census.technician or 'someone'}{changed} ({event.when}), but not marked as finished. "
            "Check whether the bottle has been adjusted already: it must not be adjusted twice."
        )

    def _finished_before(self, census: Census) -> str:
        if not history.was_finished(self.lab, census.culture_id, census.day):
            return ""
        return "This week was finished once and then voided. If this bottle was adjusted then, do not adjust it again."

    def _caution(self, item: Item, day: int, census: Census | None, due: dt.date, today: dt.date) -> str:
        if census and (warning := self._finished_before(census)):
            return warning
        latest = queries.census_before(self.lab, item.culture_id, day)
        if latest and latest.day and latest.date == today:
            return f"This bottle was counted today already, as {week_name(latest.day)}. Do not adjust it twice."
        if (due - today).days > item.task.experiment.schedule.interval_days // 4:
            return f"{week_name(day).capitalize()} is not due until {date_name(due)}. Is this the week you mean?"
        return ""

    def _what_next(self, item: Item) -> str:
        day, schedule = item.task.day, item.task.schedule
        date = None if day is None else schedule.date(day)
        if day is None or date is None:
            return "This culture has had its last census. To go on, lengthen its experiment."
        return f"Next census: {week_name(day)}, on {date_name(date)}."
