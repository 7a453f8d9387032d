"""Turning the rows of an imported table into censuses. It works a column at a time, as a file may have millions."""

import datetime as dt
from collections.abc import Callable, Iterable
from functools import partial
from itertools import repeat
from typing import TYPE_CHECKING, Any, get_args

from lpa_desk.exchange.importing.recognise import cells
from lpa_desk.exchange.importing.recognise.vocabulary import OWN_FIELDS
from lpa_desk.lab.columns import DATE, INTEGER, NUMBER, RULE_LIST, TEXT, WAY_ENTERED, YES_OR_NO, ValueKind
from lpa_desk.lab.records.censuses import with_note
from lpa_desk.lab.values import CENSUS_LAYOUT, Census, Entered
from lpa_desk.protocol.rules import RULE_KINDS
from lpa_desk.protocol.states import STAGES, UNCOUNTED, UNKNOWN, Counts, State

if TYPE_CHECKING:
    from lpa_desk.exchange.importing.convert.records import Records

# These are several times faster than the classes' own constructors.
_as_counts: Callable[..., Any] = partial(tuple.__new__, Counts)
_as_state: Callable[..., Any] = partial(tuple.__new__, State)
_as_census: Callable[..., Any] = partial(tuple.__new__, Census)
_WHEN_ABSENT = Census(culture_id=0, day=0, status="done", entered="import")  # for fields that a table has no column for


def is_yes(text: str) -> bool:
    return text.lower() in ("1", "true", "yes")


# The row reader leaves as text the columns that only our own export has. These read them, or raise ValueError.
_PARSERS: dict[ValueKind, Callable[[str], Any]] = {
    TEXT: str,
    INTEGER: lambda text: cells.count(text, cells.NumberStyle(".", False)),
    NUMBER: lambda text: cells.number(text, cells.NumberStyle(".", False)),
    DATE: lambda text: dt.datetime.fromisoformat(text).date(),
    YES_OR_NO: is_yes,
    WAY_ENTERED: lambda text: text if text in get_args(Entered) else None,
    RULE_LIST: lambda text: tuple(kind for kind in text.split() if kind in RULE_KINDS),
}


def censuses_of(records: "Records", days: list[int], rows: list[int]) -> list[Census]:
    """Return a census for each of these rows, on the day given for it. Their `culture_id` is 0."""
    stages = [list(records.values(stage, rows)) for stage in STAGES]
    counted = list(map(_as_counts, zip(*stages, records.values("dead", rows), strict=True)))
    returned = _states(records, "returned", rows, otherwise=list(map(_as_state, zip(*stages, strict=True))))
    worked_out: dict[str, Iterable[Any]] = {
        "day": days,
        "status": repeat("done"),
        "counted": counted,
        "regulated": _states(records, "regulated", rows, otherwise=returned),
        "returned": returned,
    }
    fields = (worked_out[name] if name in worked_out else _field(records, name, rows) for name in Census._fields)
    censuses = list(map(_as_census, zip(*fields, strict=False)))
    if UNCOUNTED in counted or records.is_own:
        return list(map(_with_status, censuses, records.values("status", rows)))
    return censuses


def with_second(records: "Records", census: Census, index: int) -> Census:
    """Return the census with what a second row for its week, the one at `index`, says was returned to the bottle."""
    (second,) = censuses_of(records, [census.day], [index])
    if not census.has_counts:
        return census
    dead = second.counted.dead if census.counted.dead is None else census.counted.dead
    return census.with_fields(second.field_values | census.field_values)._replace(
        counted=census.counted._replace(dead=dead),
        returned=_filled_from(second.returned, census.returned),
        flour_g=second.flour_g or census.flour_g,
        note=with_note(census.note, second.note),
    )


def _field(records: "Records", field: str, rows: list[int]) -> Iterable[Any]:
    """Return the values of a field of `Census` that has one column. A cell that cannot be read is refused."""
    (column,) = CENSUS_LAYOUT.by_field[field]
    name = column.export_name
    if name not in records.fields:
        return repeat(getattr(_WHEN_ABSENT, field))
    if name not in OWN_FIELDS:
        return records.values(name, rows)
    texts = list(records.values(name, rows))
    parsed = {}
    for text in dict.fromkeys(texts):
        try:
            parsed[text] = _PARSERS[column.kind](text) if text else Census._field_defaults[field]
        except ValueError as error:
            records.findings.refuse(records.place(rows[texts.index(text)], name), str(error))
    return map(parsed.get, texts)


def _states(records: "Records", field: str, rows: list[int], otherwise: list[State]) -> list[State]:
    """Return the regulated or returned states. A blank stage is taken from `otherwise`, except in our own export."""
    names = [column.export_name for column in CENSUS_LAYOUT.by_field[field]]
    if not any(name in records.fields for name in names):
        return otherwise
    given = list(map(_as_state, zip(*(records.values(name, rows) for name in names), strict=True)))
    return given if records.is_own else list(map(_filled_from, given, otherwise))


def _filled_from(given: State, otherwise: State) -> State:
    return State(*(old if new is None else new for new, old in zip(given, otherwise, strict=True)))


def _with_status(census: Census, status: str | None) -> Census:
    """Return the census as missed if it has no counts, or as unfinished if its row says so. Neither has an outcome."""
    if census.counted != UNCOUNTED and status != "counted":
        return census
    census = census._replace(regulated=UNKNOWN, returned=UNKNOWN, flour_g=None, deviated=False, applied=None)
    return census._replace(status="missed" if census.counted == UNCOUNTED else "counted")
