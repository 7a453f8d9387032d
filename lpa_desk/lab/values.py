"""The records of a lab file as immutable values, which need no open file."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, NamedTuple

from lpa_desk.lab.columns import (
    DATE,
    INTEGER,
    NAMED_VALUES,
    NUMBER,
    RULE_LIST,
    TEXT,
    WAY_ENTERED,
    YES_OR_NO,
    RowLayout,
    Stored,
)
from lpa_desk.protocol.fields import Field, FieldValue
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.rules import Orders, PlannedMove, Protocol
from lpa_desk.protocol.schedule import Schedule
from lpa_desk.protocol.states import COUNTS, STAGES, UNCOUNTED, UNKNOWN, Counts, State

Status = Literal["counted", "done", "missed", "void"]
Entered = Literal["planned", "set-up", "bench", "paper", "import", "simulation"]
"""How a census came into the file. A culture's first census is "planned" until its set-up is confirmed."""

_COUNT_COLUMNS = [
    Stored(INTEGER, "Feeding larvae counted", "L"),
    Stored(INTEGER, "Non-feeding larvae, pupae and callow adults counted", "P"),
    Stored(INTEGER, "Live mature adults counted", "A"),
    Stored(INTEGER, "Dead adults counted", "dead"),
]


def _stage_columns(suffix: str, description: str) -> list[Stored]:
    return [Stored(INTEGER, f"{COUNTS[stage].words} {description}", f"{stage}_{suffix}") for stage in STAGES]


class Census(NamedTuple):
    """The record of one culture on one scheduled day, which is counted in days since set-up.

    Rows, the history, exports, DataFrames and the import of an export all follow these annotations. To add a column,
    add a field at the end, and a migration to `storage.schema`.
    """

    culture_id: Annotated[int, Stored(INTEGER)]
    day: Annotated[int, Stored(INTEGER)]
    status: Annotated[Status, Stored(TEXT, "done; counted (the bottle is not finished yet); or missed")]
    date: Annotated[dt.date | None, Stored(DATE, "Day on which the bottle was counted")] = None
    counted: Annotated[Counts, _COUNT_COLUMNS] = UNCOUNTED
    regulated: Annotated[
        State, _stage_columns("regulated", "after the rules that set a rate: what the model predicts")
    ] = UNKNOWN
    # `returned` and `flour_g` are unknown until the status is "done".
    returned: Annotated[State, _stage_columns("returned", "that really went back into the bottle")] = UNKNOWN
    flour_g: Annotated[float | None, Stored(NUMBER, "Grams of flour in the bottle after this census")] = None
    deviated: Annotated[
        bool, Stored(YES_OR_NO, "1 if what was returned differs from what the protocol gives for these counts")
    ] = False
    note: Annotated[str, Stored(TEXT, "The technician's note")] = ""
    technician: Annotated[str, Stored(TEXT, "Who counted; blank for counts from paper where nobody was named")] = ""
    instruction_id: Annotated[int | None, Stored(INTEGER)] = None
    protocol_id: Annotated[int | None, Stored(INTEGER)] = None
    import_id: Annotated[int | None, Stored(INTEGER)] = None
    revision: Annotated[int, Stored(INTEGER, name="event_id")] = 0  # the event that wrote this version
    entered: Annotated[
        Entered | None,
        Stored(WAY_ENTERED, "planned or set-up (the first), bench, paper, import or simulation; blank if not known"),
    ] = None
    applied: Annotated[
        tuple[str, ...] | None,
        Stored(
            RULE_LIST,
            "Kinds of rule that could be applied, or none; blank if the source does not say",
            export_name="rules_applied",
        ),
    ] = None
    # The values of the lab's own fields, in the order of their names. Use `field_values` and `with_fields`.
    fields: Annotated[tuple[tuple[str, FieldValue], ...] | None, Stored(NAMED_VALUES)] = None

    @property
    def field_values(self) -> dict[str, FieldValue]:
        return dict(self.fields or ())

    def with_fields(self, values: Mapping[str, FieldValue | None]) -> "Census":
        """Return the census with these values of the lab's own fields. None blanks a field, and others are kept."""
        merged = {**self.field_values, **values}
        filled = tuple((name, value) for name, value in sorted(merged.items()) if value is not None)
        return self._replace(fields=filled or None)

    @property
    def has_counts(self) -> bool:
        return self.status in ("counted", "done")

    @property
    def is_set_up(self) -> bool:
        return self.day == 0 or self.entered in ("planned", "set-up")

    @property
    def at_the_bench(self) -> bool:
        """Whether its steps were shown to a technician to carry out. Format 1 showed them for every typed count."""
        return self.entered in ("bench", None) and self.instruction_id is not None

    def was_done_otherwise(self, shown: Instruction) -> bool:
        """Return whether the technician said that they did something other than this instruction."""
        # Older files did not record it with the instruction, but then it was all that `deviated` meant.
        return self.deviated if shown.done_otherwise is None else shown.done_otherwise

    def to_row(self) -> tuple[Any, ...]:
        """Return the values of `CENSUS_COLUMNS` as the lab file stores them."""
        return CENSUS_LAYOUT.row_of(self)

    @classmethod
    def from_row(cls, row: Sequence[Any]) -> "Census":
        """Return the census that has these stored values of `CENSUS_COLUMNS`."""
        return tuple.__new__(cls, CENSUS_LAYOUT.fields_of(row))


CENSUS_LAYOUT = RowLayout(Census)
CENSUS_COLUMNS = tuple(column.name for column in CENSUS_LAYOUT.columns)


class Event(NamedTuple):
    """One write to the lab file: when it was made, by whom, what it did and why."""

    id: int
    at: str
    who: str
    action: str
    reason: str

    @property
    def when(self) -> str:
        """The date and time, to the minute, on the clock of the place where it happened."""
        return self.at[:16].replace("T", " ")


@dataclass(frozen=True)
class Experiment:
    """An experiment. `parameters` names its parameter set, and `running` says whether it is on the worklist."""

    id: int
    name: str
    parameters: str
    schedule: Schedule
    simulated: bool
    running: bool
    fields: tuple[Field, ...] = ()

    def asked_fields(self, per: str = "census") -> list[Field]:
        """Return the lab's own fields that are still asked for, with each census or once a day."""
        return [each for each in self.fields if each.per == per and not each.retired]

    @property
    def title(self) -> str:
        unlabelled = self.simulated and "simulated" not in self.name.lower()
        return f"{self.name} (simulated)" if unlabelled else self.name


class ProtocolVersion(NamedTuple):
    """A treatment's protocol from one day on, with the event that wrote it."""

    id: int
    from_day: int
    protocol: Protocol
    event: Event


@dataclass(frozen=True)
class Treatment:
    """A group of cultures with the same starting numbers and protocol. Its `versions` are oldest first.

    One that is read for a culture, as by `queries.treatment_of` or in a `Series`, has that culture's flour lists.
    """

    id: int
    experiment: Experiment
    name: str
    start: State
    versions: tuple[ProtocolVersion, ...]
    own_parameters: str | None = None

    @property
    def parameters(self) -> str:
        """The name of the parameter set that predicts it: its own, or else its experiment's."""
        return self.own_parameters or self.experiment.parameters

    def version(self, day: int) -> ProtocolVersion:
        """Return the most recently written protocol version that has begun by `day`."""
        return next(version for version in reversed(self.versions) if version.from_day <= day)

    @property
    def has_random_flour(self) -> bool:
        return any(version.protocol.random_flour for version in self.versions)

    def orders(self, day: int) -> Orders:
        interval_days = self.experiment.schedule.interval_days
        orders = self.version(day).protocol.orders(day, interval_days)
        if orders.old_flour_g is None or day < interval_days:
            return orders
        before = day - interval_days  # the flour that is kept may have been given under an earlier version
        return replace(orders, old_flour_g=self.version(before).protocol.flour_at(before // interval_days))


class Culture(NamedTuple):
    """One population of beetles in its bottle. It has an `end_reason` once it has been ended."""

    id: int
    name: str
    treatment_id: int
    end_reason: str | None


@dataclass(frozen=True)
class Series:
    """A culture with its treatment and its censuses, less the voided ones: all that an analysis needs."""

    culture: Culture
    treatment: Treatment
    censuses: tuple[Census, ...]
    applied: dict[int, Protocol]  # the protocols that these censuses were taken under, by id
    moves: Mapping[int, tuple[PlannedMove, ...]] = field(default_factory=dict)  # those of unfinished censuses, by day

    def orders(self, census: Census) -> Orders:
        """Return the rules and flour that were in force at this census, whatever has been amended since."""
        if census.protocol_id is None:
            orders = self.treatment.orders(census.day)
        else:
            orders = self.applied[census.protocol_id].orders(census.day, self.interval_days)
        return replace(orders, moves=moves) if (moves := self.moves.get(census.day)) else orders

    @property
    def interval_days(self) -> int:
        return self.treatment.experiment.schedule.interval_days
