"""What a bottle is waiting for.

    WHICH_WEEK -> COUNTS -> DONE -> NOTHING        at the bench
                  COUNTS -> WENT_BACK -> NOTHING   from paper
    DONE -> EARLIER_STEPS -> DONE                  its steps changed, or its Done was taken back
    DONE -> WENT_BACK                              its day passed
    SET_UP -> NOTHING

Only SET_UP and DONE give an order.
"""

import datetime as dt
from dataclasses import dataclass
from enum import Enum

from lpa_desk.lab import queries
from lpa_desk.lab.bench.drafts import Draft
from lpa_desk.lab.lab import Lab
from lpa_desk.lab.records import Census, Culture, Treatment
from lpa_desk.protocol.instruction import Instruction, Step, steps_between
from lpa_desk.protocol.schedule import week_name
from lpa_desk.protocol.states import State


class Awaits(Enum):
    SET_UP = "set-up"
    WHICH_WEEK = "which week"
    COUNTS = "counts"
    EARLIER_STEPS = "earlier steps"
    DONE = "done"
    WENT_BACK = "what went back"
    NOTHING = "nothing"


@dataclass(frozen=True)
class OnBench:
    """One bottle as it stands on one day. Every action takes it, and is refused if it no longer holds."""

    awaits: Awaits
    today: dt.date
    culture: Culture
    name: str
    """With its experiment's, where the culture's own does not tell it apart."""
    treatment: Treatment
    day: int
    census: Census | None
    """While counting, any voided or missed record of that day; while nothing is awaited, the latest record."""
    instruction: Instruction | None = None
    from_paper: bool = False
    cautions: tuple[str, ...] = ()
    """Reasons to stop and look: with any, an Enter from habit must do nothing."""
    remarks: tuple[str, ...] = ()
    unstored: tuple[int, Draft] | None = None
    """A day, and what had been typed for it when someone else recorded it."""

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
        """It has died out, and the rules would start it again from stock."""
        told = self.instruction
        return told is not None and told.counted.living.is_empty and not told.returned.is_empty


def awaited(lab: Lab, waiting: Census, told: Instruction, today: dt.date) -> Awaits:
    """For a census that is counted but not finished. An order holds only on the day of its count."""
    is_live = waiting.entered in ("bench", None) and waiting.date == today
    if not is_live or queries.counted_since(lab, waiting.culture_id, waiting.day):
        return Awaits.WENT_BACK
    return Awaits.EARLIER_STEPS if told.earlier else Awaits.DONE


def gives_work(lab: Lab, culture_id: int, day: int, taken: Census | None) -> bool:
    """Whether a sheet for that day may tell anyone to do anything to this bottle."""
    is_open = taken is None or not taken.has_counts or taken.entered == "planned"
    return is_open and not queries.counted_since(lab, culture_id, day)


def may_come_to_bench(lab: Lab, bottle: OnBench) -> bool:
    """Whether counts that ask what went back could still be lying on the bench: just past midnight, or not paper."""
    census, schedule = bottle.census, bottle.treatment.experiment.schedule.through(bottle.day)
    if bottle.awaits is not Awaits.WENT_BACK or census is None or queries.counted_since(lab, *census[:2]):
        return False
    if census.entered == "paper":
        return census.revision in lab.own_events and schedule.nearest(bottle.today) == census.day
    return census.date is not None and (bottle.today - census.date).days <= 1
