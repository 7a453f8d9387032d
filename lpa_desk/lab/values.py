"""What a lab file holds, as plain values."""

import datetime as dt
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.rules import Orders, Protocol
from lpa_desk.protocol.schedule import Schedule
from lpa_desk.protocol.states import UNKNOWN, Counts, State

Status = Literal["counted", "done", "missed", "void"]
Entered = Literal["planned", "set-up", "bench", "paper", "import", "simulation"]
"""How a census came into the file. A culture's first is "planned" until its set-up is confirmed."""
CENSUS_COLUMNS = (
    *("culture_id", "day", "status", "date", "L", "P", "A", "dead"),
    *("L_regulated", "P_regulated", "A_regulated", "L_returned", "P_returned", "A_returned"),
    *("flour_g", "deviated", "note", "technician", "instruction_id", "protocol_id", "import_id", "event_id"),
    *("entered", "applied"),
)


class Census(NamedTuple):
    """`returned` and `flour_g` are what really went back, so they are unknown until it is done."""

    culture_id: int
    day: int
    status: Status
    date: dt.date | None = None
    counted: Counts = Counts(None, None, None, None)
    regulated: State = UNKNOWN
    returned: State = UNKNOWN
    flour_g: float | None = None
    deviated: bool = False
    note: str = ""
    technician: str = ""
    instruction_id: int | None = None
    protocol_id: int | None = None
    import_id: int | None = None
    revision: int = 0
    entered: Entered | None = None
    applied: tuple[str, ...] | None = None
    """The kinds of rule behind `regulated` and the instruction. None where the source does not say."""

    @property
    def has_counts(self) -> bool:
        return self.status in ("counted", "done")

    @property
    def is_set_up(self) -> bool:
        return self.day == 0 or self.entered in ("planned", "set-up")

    @property
    def at_the_bench(self) -> bool:
        """Whether its steps were shown to be carried out. Format 1 showed them for every count that was typed."""
        return self.entered in ("bench", None) and self.instruction_id is not None

    def was_done_otherwise(self, shown: Instruction) -> bool:
        """Whether the technician said that they did something other than this instruction."""
        # Older files did not record it with the instruction, but then it was all that `deviated` meant.
        return self.deviated if shown.done_otherwise is None else shown.done_otherwise

    def to_row(self) -> tuple[Any, ...]:
        date = self.date and self.date.isoformat()
        return (
            *self[:3],
            date,
            *self.counted,
            *self.regulated,
            *self.returned,
            self.flour_g,
            int(self.deviated),
            *self[9:-1],
            None if self.applied is None else json.dumps(self.applied),
        )

    @classmethod
    def from_row(cls, row: Sequence[Any]) -> "Census":
        date = row[3] and dt.date.fromisoformat(row[3])
        states = Counts._make(row[4:8]), State._make(row[8:11]), State._make(row[11:14])
        entered, applied = row[22:] or (None, None)
        return cls._make((*row[:3], date, *states, row[14], bool(row[15]), *row[16:22], entered, _kinds(applied)))


def columns_of(censuses: Sequence[Census]) -> list[tuple[Any, ...]]:
    """`to_row` for many at once, as a tuple for each column."""
    culture_id, day, status, date, counted, regulated, returned, *rest, applied = zip(*censuses, strict=True)
    dates = tuple(each and each.isoformat() for each in date) if any(date) else date
    counts, after_rates = list(zip(*counted, strict=True)), list(zip(*regulated, strict=True))
    went_back = after_rates if returned == regulated else list(zip(*returned, strict=True))
    if applied.count(None) < len(applied):
        applied = tuple(None if kinds is None else json.dumps(kinds) for kinds in applied)
    return [culture_id, day, status, dates, *counts, *after_rates, *went_back, *rest, applied]


@lru_cache(maxsize=256)
def _kinds(text: str | None) -> tuple[str, ...] | None:
    return None if text is None else tuple(json.loads(text))


class Event(NamedTuple):
    id: int
    at: str
    who: str
    action: str
    reason: str

    @property
    def when(self) -> str:
        """The time on the clock of the place where it happened."""
        return self.at[:16].replace("T", " ")


@dataclass(frozen=True)
class Experiment:
    id: int
    name: str
    parameters: str
    schedule: Schedule
    simulated: bool
    running: bool

    @property
    def title(self) -> str:
        unlabelled = self.simulated and "simulated" not in self.name.lower()
        return f"{self.name} (simulated)" if unlabelled else self.name


class ProtocolVersion(NamedTuple):
    id: int
    from_day: int
    protocol: Protocol
    event: Event


@dataclass(frozen=True)
class Treatment:
    id: int
    experiment: Experiment
    name: str
    start: State
    versions: tuple[ProtocolVersion, ...]
    own_parameters: str | None = None

    @property
    def parameters(self) -> str:
        """The name of the set that it is predicted with: its own, or else its experiment's."""
        return self.own_parameters or self.experiment.parameters

    def version(self, day: int) -> ProtocolVersion:
        """The most recently written version that has begun by `day`."""
        return next(version for version in reversed(self.versions) if version.from_day <= day)

    def orders(self, day: int) -> Orders:
        return self.version(day).protocol.orders(day, self.experiment.schedule.interval_days)


class Culture(NamedTuple):
    id: int
    name: str
    treatment_id: int
    end_reason: str | None


@dataclass(frozen=True)
class Series:
    """A culture with its censuses, voided ones left out: all that an analysis needs, and no file."""

    culture: Culture
    treatment: Treatment
    censuses: tuple[Census, ...]
    applied: dict[int, Protocol]
    """By id, the protocols that these censuses were taken under."""

    def orders(self, census: Census) -> Orders:
        """What was in force at this census, whatever has been amended since."""
        if census.protocol_id is None:
            return self.treatment.orders(census.day)
        return self.applied[census.protocol_id].orders(census.day, self.interval_days)

    @property
    def interval_days(self) -> int:
        return self.treatment.experiment.schedule.interval_days
