"""What becomes of one census that both files have changed since they parted."""

from dataclasses import replace
from functools import reduce
from typing import Any

from lpa_desk.lab.merging.versions import Record
from lpa_desk.lab.records.censuses import with_note


class Clash(Exception):
    """The two files say different things, and only a person can tell which is right."""


def combine(base: Record | None, here: Record, there: Record) -> Record:
    """Return a census with the changes of both sides, or raise `Clash`. `base` is what both started from."""
    chosen = _with_the_bench_work(base, here, there)
    before, ours, theirs = base and base.census, here.census, there.census
    census = chosen.census
    if before and before.has_counts and before.entered != "planned":
        census = census._replace(
            date=either(before.date, ours.date, theirs.date),
            technician=either(before.technician, ours.technician, theirs.technician),
        )
    # The fields of a census that was voided say nothing about the counts that have taken its place.
    old = before.field_values if before and before.has_counts else {}
    names = {*ours.field_values, *theirs.field_values}
    values = {name: either(old.get(name), ours.field_values.get(name), theirs.field_values.get(name)) for name in names}
    combined = with_notes_of(chosen._replace(census=census.with_fields(values)), here, there)
    kept_by_both = set(ours.note.split("; ")) & set(theirs.note.split("; "))
    withdrawn = set(before.note.split("; ")) - kept_by_both if before else set()
    standing = (note for note in combined.census.note.split("; ") if note not in withdrawn)
    return combined._replace(census=combined.census._replace(note="; ".join(standing)))


def with_notes_of(chosen: Record, *sides: Record | None) -> Record:
    """Return a census with every note that these versions of it have."""
    notes = (note for side in sides if side for note in side.census.note.split("; "))
    return chosen._replace(census=chosen.census._replace(note=reduce(with_note, notes, chosen.census.note)))


def with_fields_of(chosen: Record, base: Record | None, *sides: Record | None) -> Record:
    """Return a census in which each field that it never had takes the value that another version has for it."""
    if not chosen.census.has_counts:
        return chosen
    known = {*chosen.census.field_values, *(base.census.field_values if base and base.census.has_counts else ())}
    counted = (side.census for side in sides if side and side.census.has_counts)
    gained = {name: value for census in counted for name, value in census.field_values.items() if name not in known}
    return chosen._replace(census=chosen.census.with_fields(gained))


def either(base: Any, here: Any, there: Any) -> Any:
    """Return the value of the side that changed it. Raises `Clash` if both did, and differently."""
    if there in (base, here):
        return here
    if here == base:
        return there
    raise Clash


def facts(record: Record | None) -> tuple[Any, ...] | None:
    """Return what a later order rests on, or None if the census has no counts."""
    if record is None or not record.census.has_counts:
        return None
    census = record.census
    return census.status, census.counted, census.returned, census.flour_g


def has_new_order(base: Record | None, now: Record | None) -> bool:
    """Whether an instruction has been worked out or carried out since `base`."""
    if now is None or now.body is None or not now.census.has_counts:
        return False
    return base is None or base.census.status != now.census.status or _order(base) != _order(now)


def _order(record: Record) -> object:
    """Return a census's instruction, less the question whether its earlier steps were carried out."""
    told = record.instruction
    return told and replace(told, earlier=())


def _bench_work(record: Record | None) -> object:
    return record and (record.census.status, record.census.entered, facts(record), _order(record))


def _with_the_bench_work(base: Record | None, here: Record, there: Record) -> Record:
    """Return the side whose counts, instruction and returned animals hold."""
    if _bench_work(there) in (_bench_work(base), _bench_work(here)):
        return here
    if _bench_work(here) == _bench_work(base):
        return there
    ours, theirs = here.census, there.census
    if not (ours.has_counts or theirs.has_counts):
        return there if ours.status == "void" else here
    if not (ours.has_counts and theirs.has_counts) or ours.counted != theirs.counted:
        raise Clash
    if ours.status == theirs.status == "done":
        if facts(here) != facts(there):
            raise Clash
        return there if ours.entered == "planned" or (theirs.at_the_bench and not ours.at_the_bench) else here
    if base and base.census.status == "done":  # one side has taken back a Done that the other has built on
        raise Clash
    further, waiting = (there, here) if theirs.status == "done" else (here, there)
    if _extras(waiting) not in (_extras(further), _extras(base)):
        raise Clash
    return further


def _extras(record: Record | None) -> tuple[Any, ...]:
    """Return what happened at the bench besides the count: planned moves, mishaps and steps already carried out."""
    told = record and record.instruction
    return (told.moves, told.carried_out) if told else ((), ())
