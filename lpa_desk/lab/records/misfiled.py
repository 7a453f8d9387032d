"""Moving counts that were typed under the wrong culture or week. What was done to the bottle moves with them."""

from dataclasses import replace

from lpa_desk.lab.records import censuses, correction_outcomes, corrections, departures, instructions, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Transaction
from lpa_desk.lab.values import Census
from lpa_desk.protocol.apply import instruct
from lpa_desk.protocol.instruction import Instruction, carry_out
from lpa_desk.protocol.rules import RULE_KINDS
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import plain


def move(
    lab: Lab, seen: Census, to_culture_id: int, reason: str, to_day: int | None = None, swap: bool = False
) -> Census:
    """Void a record and store it where it belongs. With `swap`, the counts found there take its place."""
    reason = censuses.check_reason(reason)
    day = likely_day(lab, seen, to_culture_id) if to_day is None else to_day
    if (to_culture_id, day) == (seen.culture_id, seen.day):
        raise LpaError("The counts are under that culture and week already. Choose the one that they belong to.")
    origin = f"culture {queries.distinct_name(lab, seen.culture_id)}, {week_name(seen.day)}"
    target = f"culture {queries.distinct_name(lab, to_culture_id)}, {week_name(day)}"
    with lab.write("moved", f"{reason} (from {origin} to {target})") as change:
        censuses.check_current(lab, seen)
        there = queries.census(lab, to_culture_id, day)
        taken = there if there and there.has_counts else None
        moving = [seen, taken] if taken else [seen]
        if not seen.has_counts or any(corrections.is_first(lab, each) for each in moving):
            raise LpaError("Only the counts of a census can be moved, not a set-up or an empty week. Check the week.")
        if taken and not swap:
            raise LpaError(
                f"There are counts under {target} already ({taken.counted.in_words}). "
                "If the two were typed under each other's names, swap them. Otherwise move or void those first."
            )
        if taken and to_culture_id == seen.culture_id:
            raise LpaError("Two weeks of one culture cannot be swapped. Void one, move the other, and type it again.")
        for each in moving:
            corrections.resume_if_it_died_here(lab, change, each)
        if taken:
            change.put(_refiled(lab, change, taken, seen.culture_id, seen.day))
        else:
            change.put(seen._replace(status="void"))
            censuses.check_open(lab, to_culture_id, day, may_replace=("void", "missed"))
        moved = change.put(_refiled(lab, change, seen, to_culture_id, day))
        for changed in (seen, moved):
            instructions.refresh_next(lab, change, changed)
        return queries.census(lab, to_culture_id, day) or moved


def departure(lab: Lab, moved: Census) -> list[str]:
    """Return a warning if a moved bottle was finished with other numbers than its own protocol gives."""
    if not (moved.status == "done" and moved.deviated):
        return []
    should = instructions.instruction_for(lab, moved)
    return [
        f"This bottle was given {moved.returned}; its own protocol gives {should.returned}, in "
        f"{plain(should.flour_g)} g. That is on record as a departure, and its next census starts from what it holds."
    ]


def likely_day(lab: Lab, seen: Census, to_culture_id: int) -> int:
    """Return the day that moved counts most likely belong to: the same, or in another experiment the nearest."""
    here = queries.treatment_of(lab, seen.culture_id).experiment
    there = queries.treatment_of(lab, to_culture_id).experiment
    if here.id == there.id or seen.date is None or there.schedule.start is None:
        return seen.day
    return there.schedule.through(queries.latest_day(lab, to_culture_id)).nearest(seen.date)


def _refiled(lab: Lab, change: Transaction, source: Census, culture_id: int, day: int) -> Census:
    """Return a census as a record of another culture and day, with an instruction from that culture's protocol.

    A finished bottle keeps the steps that it was really given.
    """
    shown, treatment = queries.instruction(lab, source), queries.treatment_of(lab, culture_id)
    moved = source._replace(culture_id=culture_id, day=day, protocol_id=treatment.version(day).id)
    if shown is None:
        return departures.judged(lab, moved._replace(protocol_id=None, applied=None))
    if source.status == "counted":
        own = instructions.reworked(lab, moved, replace(shown, is_past=False))
        return instructions.with_stored_instruction(change, moved, replace(own, doubts=()))
    orders, should = queries.orders_of(lab, moved, treatment), instructions.instruction_for(lab, moved)
    applied = [kind for kind in should.applied or () if _was_applied(kind, source, should)]
    told = instruct(orders.only(applied), should.previous, source.counted)
    if source.at_the_bench:
        whose = f"These steps were worked out for culture {queries.distinct_name(lab, source.culture_id)}:"
        steps = shown.all_steps
        obeyed = correction_outcomes.as_finished(lab, source).returned == shown.returned
        outcome = source.returned if obeyed else carry_out(steps, source.counted.living)
        told = replace(told, steps=steps, returned=outcome, flour_g=shown.flour_g, working=(whose, *shown.working))
    told = replace(told, done_otherwise=source.was_done_otherwise(shown))
    return departures.judged(lab, instructions.with_stored_instruction(change, moved, told))


def _was_applied(kind: str, source: Census, should: Instruction) -> bool:
    """Whether one of the bottle's own rules was applied under the other name, or a rate came out right by chance."""
    definition = RULE_KINDS[kind]
    same = all(getattr(source.returned, stage) == getattr(should.returned, stage) for stage in definition.stages)
    return kind in (source.applied or ()) or (same and definition.regulates)
