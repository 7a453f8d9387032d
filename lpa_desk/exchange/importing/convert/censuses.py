"""Rows of a table as censuses."""

from collections.abc import Callable
from functools import partial
from itertools import repeat
from typing import TYPE_CHECKING, Any, get_args

from lpa_desk.lab.records.censuses import with_note
from lpa_desk.lab.values import Census, Entered
from lpa_desk.protocol.rules import RULE_KINDS
from lpa_desk.protocol.states import STAGES, Counts, State

if TYPE_CHECKING:
    from lpa_desk.exchange.importing.convert.records import Records

_YES = ("1", "true", "yes")
_UNCOUNTED = Counts(None, None, None, None)
# Several times faster than the classes' own constructors.
_as_counts: Callable[..., Any] = partial(tuple.__new__, Counts)
_as_state: Callable[..., Any] = partial(tuple.__new__, State)
_as_census: Callable[..., Any] = partial(tuple.__new__, Census)


def with_second(records: "Records", census: Census, index: int) -> Census:
    (second,) = censuses_of(records, [census.day], [index])
    if not census.has_counts:
        return census
    return census._replace(
        counted=census.counted._replace(
            dead=second.counted.dead if census.counted.dead is None else census.counted.dead
        ),
        returned=_over(second.returned, census.returned),
        flour_g=second.flour_g or census.flour_g,
        note=with_note(census.note, second.note),
    )


def censuses_of(records: "Records", days: list[int], rows: list[int]) -> list[Census]:
    """A column at a time, since a file may have millions of rows."""
    values = partial(records.values, indices=rows)
    stages = [list(values(stage)) for stage in STAGES]
    counted = list(map(_as_counts, zip(*stages, values("dead"), strict=True)))
    returned = _states(records, "returned", rows, list(map(_as_state, zip(*stages, strict=True))))
    # Only our own export has the last three.
    deviated, entered, applied = (
        map(read, values(name)) if name in records.fields else repeat(default)
        for name, read, default in (
            ("deviated", is_yes, False),
            ("entered", _way_entered, "import"),
            ("rules_applied", _kinds_applied, None),
        )
    )
    columns = (
        *(repeat(0), days, repeat("done"), values("date"), counted, _states(records, "regulated", rows, returned)),
        *(returned, values("flour_g"), deviated, values("note", default=""), values("technician", default="")),
        *(repeat(None), repeat(None), repeat(None), repeat(0), entered, applied),
    )
    made = list(map(_as_census, zip(*columns, strict=False)))
    if _UNCOUNTED in counted or records.is_own:
        return list(map(_unless_done, made, values("status")))
    return made


def _states(records: "Records", kind: str, rows: list[int], otherwise: list[State]) -> list[State]:
    """A blank here means that the stage was left alone, except in our own export, where it means unknown."""
    if not any(f"{stage}_{kind}" in records.fields for stage in STAGES):
        return otherwise
    given = list(map(State, *(records.values(f"{stage}_{kind}", rows) for stage in STAGES)))
    return given if records.is_own else list(map(_over, given, otherwise))


def _over(given: State, otherwise: State) -> State:
    return State(*(old if new is None else new for new, old in zip(given, otherwise, strict=True)))


def _unless_done(census: Census, status: str | None) -> Census:
    if census.counted != _UNCOUNTED and status != "counted":
        return census
    remarks: dict[str, Any] = {"note": census.note, "technician": census.technician, "entered": census.entered}
    return Census(
        0, census.day, "missed" if census.counted == _UNCOUNTED else "counted", census.date, census.counted, **remarks
    )


def is_yes(text: str) -> bool:
    return text.lower() in _YES


def _way_entered(text: str) -> str | None:
    return text if text in get_args(Entered) else None


def _kinds_applied(text: str) -> tuple[str, ...] | None:
    return tuple(kind for kind in text.split() if kind in RULE_KINDS) if text else None
