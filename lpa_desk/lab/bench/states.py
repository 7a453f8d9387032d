"""What a bottle is waiting for.

    WHICH_WEEK -> COUNTS -> DONE -> NOTHING        at the bench
                  COUNTS -> WENT_BACK -> NOTHING   from paper
    DONE -> EARLIER_STEPS -> DONE                  its steps changed, or its Done was taken back
    DONE -> DONE                                   it was dropped, and what is left was counted
    DONE -> WENT_BACK                              its day passed, or a copy has it finished
    SET_UP -> NOTHING

Only SET_UP and DONE give an order.
"""

import datetime as dt
from dataclasses import dataclass
from enum import Enum, auto

from lpa_desk.lab.bench.drafts import Draft
from lpa_desk.lab.bench.worklist import TO_DO, Task
from lpa_desk.lab.merging import copies
from lpa_desk.lab.records import history, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census, Culture, Treatment
from lpa_desk.protocol.instruction import Instruction, Step, steps_between
from lpa_desk.protocol.schedule import week_name
from lpa_desk.protocol.states import State


class Awaits(Enum):
    """What a bottle needs next. The values are the `awaits` key of the commands."""

    SET_UP = "set-up"
    WHICH_WEEK = "which week"
    COUNTS = "counts"
    EARLIER_STEPS = "earlier steps"
    DONE = "done"
    WENT_BACK = "what went back"
    NOTHING = "nothing"


class Occasion(Enum):
    """Why a bottle on the worklist is being looked at. It decides which of its censuses is shown."""

    UNFINISHED = auto()
    """A census is counted but not finished. Nothing else can be done with the bottle until it is."""
    CHOSEN_WEEK = auto()
    """The technician has picked a week, or has half typed one."""
    SET_UP = auto()
    TOO_LATE_TO_TELL = auto()
    """It is so late that today could be either of two censuses."""
    DUE = auto()
    EARLY = auto()
    """Its census is a few days off. It can be counted now, but is not part of today's work."""
    NOT_DUE = auto()


def occasion_for(task: Task, has_chosen_week: bool, is_on_paper: bool) -> Occasion:
    """Name the occasion. `is_on_paper` says that the task's census is on the sheet that is being typed in."""
    if task.standing == "counted":
        return Occasion.UNFINISHED
    if has_chosen_week:
        return Occasion.CHOSEN_WEEK
    if task.standing == "set-up":
        return Occasion.SET_UP
    if task.is_ambiguous and not is_on_paper:
        return Occasion.TOO_LATE_TO_TELL
    if task.standing in TO_DO:
        return Occasion.DUE
    if task.standing == "soon":
        return Occasion.EARLY
    return Occasion.NOT_DUE


@dataclass(frozen=True)
class OnBench:
    """One bottle as it stands on one day: all that the window or a command shows of it.

    Every action of the `Bench` takes one, and is refused if the record or the date has changed since.
    """

    awaits: Awaits
    today: dt.date
    culture: Culture
    name: str
    """The culture's name, followed by its experiment's if another culture has the same name."""
    treatment: Treatment
    day: int
    census: Census | None
    """The record of that day. While it awaits counts, this is None or a voided or missed record."""
    instruction: Instruction | None = None
    from_paper: bool = False
    cautions: tuple[str, ...] = ()
    """Reasons to stop and look. While there are any, Done does not take the focus."""
    remarks: tuple[str, ...] = ()
    """Information that needs no answer."""
    unstored: tuple[int, Draft] | None = None
    """A day, and what had been typed for it here when someone else recorded it."""
    is_early: bool = False
    """Its census is not due yet, and nobody has said that it is to be counted today."""
    earlier_notes: tuple[str, ...] = ()
    """The last notes and mishaps of its earlier censuses, with their weeks."""

    @property
    def title(self) -> str:
        return f"Culture {self.name}, {week_name(self.day)}"

    @property
    def order(self) -> tuple[Step, ...]:
        """The steps to carry out now, on this bottle, once."""
        if self.awaits is Awaits.SET_UP and self.census:
            return steps_between(State(0, 0, 0), self.census.returned, self.census.flour_g or 0, False)
        return self.instruction.steps if self.awaits is Awaits.DONE and self.instruction else ()

    @property
    def order_in_words(self) -> list[str]:
        return self.instruction.worded if self.awaits is Awaits.DONE and self.instruction else [*map(str, self.order)]

    @property
    def would_restock(self) -> bool:
        """Whether the culture has died out, and the rules would start it again from stock."""
        told = self.instruction
        return told is not None and told.counted.living.is_empty and not told.returned.is_empty


def awaited(lab: Lab, waiting: Census, told: Instruction, today: dt.date) -> Awaits:
    """Return what a counted but unfinished census awaits. An order holds only on the day of its count."""
    return awaited_if(lab, waiting, told, is_todays=waiting.date == today)


def awaited_if(lab: Lab, waiting: Census, told: Instruction, is_todays: bool) -> Awaits:
    """As `awaited`, given whether the census was counted today."""
    is_live = is_todays and waiting.entered in ("bench", None) and not lab.read_only
    if not is_live or queries.counted_since(lab, waiting.culture_id, waiting.day):
        return Awaits.WENT_BACK
    if copies.is_finished_elsewhere(lab, waiting.culture_id, waiting.day):
        return Awaits.WENT_BACK
    return Awaits.EARLIER_STEPS if told.earlier else Awaits.DONE


def gives_work(lab: Lab, culture_id: int, day: int, taken: Census | None) -> bool:
    """Whether a sheet for that day may tell anyone to do anything to this bottle."""
    is_open = taken is None or not taken.has_counts or taken.entered == "planned"
    is_passed = queries.counted_since(lab, culture_id, day) or copies.is_finished_elsewhere(lab, culture_id, day)
    return is_open and not is_passed


def may_come_to_bench(lab: Lab, bottle: OnBench) -> bool:
    """Whether a bottle that asks what went back could still be on the bench, unadjusted.

    That is so just after midnight, and when "from paper" was ticked by mistake in this window.
    """
    census, schedule = bottle.census, bottle.treatment.experiment.schedule.through(bottle.day)
    if (
        bottle.awaits is not Awaits.WENT_BACK
        or census is None
        or queries.counted_since(lab, census.culture_id, census.day)
        or copies.is_finished_elsewhere(lab, census.culture_id, census.day)
    ):
        return False
    if census.entered == "paper":
        return history.last_change(lab, census).id in lab.own_events and schedule.nearest(bottle.today) == census.day
    return census.date is not None and (bottle.today - census.date).days <= 1
