"""Working out a census's instruction, storing it, and keeping it in line with the census before.

A stored instruction is never changed. A census that needs another gets a new one, and the old stays in the history.
"""

from dataclasses import replace

from lpa_desk.lab.records import departures, queries
from lpa_desk.lab.records.queries import orders_of, previous_bottle, treatment_of
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Transaction
from lpa_desk.lab.values import Census
from lpa_desk.protocol.apply import instruct
from lpa_desk.protocol.instruction import Instruction


def instruction_for(lab: Lab, census: Census) -> Instruction:
    """Work out a census's instruction from its counts and from the previous census as that stands now."""
    treatment = treatment_of(lab, census.culture_id)
    previous = previous_bottle(lab, census.culture_id, census.day, treatment)
    return instruct(orders_of(lab, census, treatment), previous, census.counted)


def with_instruction(lab: Lab, change: Transaction, census: Census) -> Census:
    """Work out and store the instruction for an unfinished census, and return the census with it."""
    return with_stored_instruction(change, census, instruction_for(lab, census))


def with_stored_instruction(change: Transaction, census: Census, instruction: Instruction) -> Census:
    """Store an instruction, and return the census with its regulated state and applied rules."""
    census = with_same_rules(change, census, instruction)
    return census._replace(regulated=instruction.regulated, applied=instruction.applied)


def with_same_rules(change: Transaction, census: Census, instruction: Instruction) -> Census:
    """Store a new version of a census's instruction that changes only what is known about its steps."""
    row = {"culture_id": census.culture_id, "day": census.day, "body": instruction.to_json()}
    return census._replace(instruction_id=change.append("instruction", row))


def as_on_its_day(lab: Lab, census: Census, shown: Instruction) -> Instruction:
    """Work the instruction out again from the census's counts, but with the rules and previous census of its day."""
    orders = orders_of(lab, census, treatment_of(lab, census.culture_id)).only(census.applied)
    then = instruct(orders, shown.previous, census.counted).after(shown.carried_out)
    return replace(then, doubts=shown.doubts, is_past=True)


def reworked(lab: Lab, census: Census, shown: Instruction, is_seen_now: bool = False) -> Instruction:
    """Work a waiting bottle's instruction out again, after its counts or the previous census have changed."""
    if shown.is_past:
        return as_on_its_day(lab, census, shown)
    fresh = in_place_of(shown, instruction_for(lab, census), is_seen_now)
    return fresh if census.at_the_bench else replace(fresh, earlier=())


def in_place_of(shown: Instruction, fresh: Instruction, is_seen_now: bool) -> Instruction:
    """Return what is left of a new instruction, keeping the steps that it replaces as `earlier`.

    Those may have been carried out. But if they moved no animal, and whoever made the change sees the new steps at
    once (`is_seen_now`), there is nothing to ask.
    """
    fresh = fresh.after(shown.carried_out)
    is_harmless = shown.steps == fresh.steps or (is_seen_now and not any(step.stage for step in shown.steps))
    return replace(fresh, doubts=shown.doubts, earlier=shown.earlier or (() if is_harmless else shown.steps))


def refresh_next(lab: Lab, change: Transaction, changed: Census) -> None:
    """Follow up a change to a census: rework a waiting instruction, and judge the next finished census again."""
    refresh_waiting(lab, change, changed.culture_id)
    following = queries.next_census(lab, changed)
    if following and following.status == "done" and (judged := departures.judged(lab, following)) != following:
        change.put(judged)


def refresh_waiting(lab: Lab, change: Transaction, culture_id: int | None = None) -> None:
    """Bring waiting instructions, of one culture or of all, into line with the censuses before them."""
    for census in queries.waiting(lab, culture_id):
        shown, treatment = queries.instruction(lab, census), treatment_of(lab, census.culture_id)
        if shown is None or shown.is_past:
            continue
        if shown.previous != previous_bottle(lab, census.culture_id, census.day, treatment):
            change.put(with_stored_instruction(change, census, reworked(lab, census, shown)))
