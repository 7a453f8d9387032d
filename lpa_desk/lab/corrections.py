"""Mending a slip. The old values stay in the history, and what was done at the bench stays a fact."""

import datetime as dt
from typing import NamedTuple

from lpa_desk.errors import LpaError
from lpa_desk.lab import censuses, queries
from lpa_desk.lab.lab import Lab
from lpa_desk.lab.records import Census
from lpa_desk.protocol.bench import instruct
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.schedule import check_date
from lpa_desk.protocol.states import FLOUR, STAGES, Bottle, Counts, State, animals, whole_numbers


class Correction(NamedTuple):
    census: Census
    effect: str
    """What the slip changed, in words."""
    implied: State | None = None
    """What the bottle holds if the slip was only in the typing, where that is not what is on record."""


def correct(
    lab: Lab, seen: Census, counts: Counts, reason: str, date: dt.date | None = None, went_back: Bottle | None = None
) -> Correction:
    """Replace the counts. Only `went_back` changes what a finished census says was returned."""
    counts, reason = Counts(*whole_numbers(counts)), censuses.check_reason(reason)
    if not seen.has_counts:
        raise LpaError("That census has no counts to correct. Record it on the Census page instead.")
    if went_back and seen.status != "done":
        raise LpaError("That bottle is not finished, so nothing has gone back yet. Finish it first.")
    fixed = seen._replace(counted=counts, date=check_date(date) if date else seen.date)
    if went_back:
        fixed = fixed._replace(
            returned=State(*whole_numbers(went_back.returned)), flour_g=FLOUR.check(went_back.flour_g)
        )
    if fixed == seen:
        raise LpaError("These are the stored values already. Change one, or cancel.")
    with lab.write("corrected", reason) as change:
        censuses.check_current(lab, seen)
        if seen.status == "counted":
            stored = change.put(censuses.with_instruction(lab, change, fixed))
            return Correction(stored, "The bottle is not finished yet, so its instruction was worked out afresh.")
        should = _instruction_for(lab, fixed)
        fixed = fixed._replace(regulated=should.regulated if should else _regulated_without_rules(seen, fixed))
        stored = change.put(fixed)
        censuses.refresh_next(lab, change, stored)
        return Correction(stored, _effect(stored, should), None if went_back else _implied(lab, seen, counts))


def void(lab: Lab, seen: Census, reason: str) -> Census:
    """Withdraw a record, such as one typed under the wrong culture. Its week is then open again."""
    reason = censuses.check_reason(reason)
    if seen.status == "void":
        raise LpaError("That census is void already. Record it afresh on the Census page.")
    with lab.write("voided", reason) as change:
        censuses.check_current(lab, seen)
        first = lab.value("SELECT min(day) FROM census WHERE culture_id = ?", seen.culture_id)
        if seen.day == 0 or (seen.day == first and seen.import_id is None):
            raise LpaError("A culture's set-up cannot be voided. Correct its numbers, or end the culture.")
        voided = change.put(seen._replace(status="void"))
        censuses.refresh_next(lab, change, voided)
        return voided


def _instruction_for(lab: Lab, fixed: Census) -> Instruction | None:
    """What the bench would have been told that day, had these counts been typed."""
    shown = queries.instruction(lab, fixed)
    if shown is None:
        return None
    orders = censuses.orders_of(lab, fixed, censuses.treatment_of(lab, fixed.culture_id))
    return instruct(orders, shown.previous, fixed.counted)


def _implied(lab: Lab, seen: Census, counts: Counts) -> State | None:
    """The steps that were shown, carried out on the corrected counts."""
    shown = queries.instruction(lab, seen)
    counted_out = (
        {step.stage for step in shown.steps if step.action in ("remove-all", "make-up-to")} if shown else set()
    )
    implied = seen.returned
    for stage, was, now, back in zip(STAGES, seen.counted, counts, seen.returned, strict=False):
        if was == back and stage not in counted_out:
            implied = implied._replace(**{stage: now})
        elif not (seen.deviated or stage in counted_out or was is None or now is None or back is None):
            implied = implied._replace(**{stage: max(0, now + back - was)})
    return implied if implied != seen.returned else None


def _regulated_without_rules(old: Census, fixed: Census) -> State:
    """For set-up and imported records: a stage follows its count unless it had been set apart from it."""
    stages = zip(old.counted.living, old.regulated, fixed.counted.living, strict=True)
    return State(*(now if regulated == was else regulated for was, regulated, now in stages))


def _effect(census: Census, should: Instruction | None) -> str:
    due = should.returned if should else census.regulated
    differences = [
        f"{animals(right, stage)} instead of {'an uncounted number' if real is None else real}"
        for stage, right, real in zip(STAGES, due, census.returned, strict=True)
        if right != real
    ]
    if not differences:
        return f"With these counts, what went back is right as it stands: {census.returned}."
    return (
        f"With these counts the bottle would have been given {', and '.join(differences)}. "
        f"The record keeps what went back ({census.returned}), and the next step starts from that. "
        "Do not adjust the bottle now."
    )
