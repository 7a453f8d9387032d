"""Correcting, voiding and reopening a stored census.

The old values stay in the history, and the steps that were shown at the bench are never rewritten. Each function takes
the record as the user has `seen` it, and raises `StaleView` if it has changed since.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from lpa_desk.lab.records import censuses, correction_outcomes, departures, fields, history, instructions, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Transaction
from lpa_desk.lab.values import Census
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.rules import RULE_KINDS
from lpa_desk.protocol.schedule import check_date, week_name
from lpa_desk.protocol.states import FLOUR, STAGES, UNKNOWN, Bottle, Counts, State, animals, whole_numbers
from lpa_desk.support.errors import LpaError

_ONLY_FIELDS = "The fields are corrected. Nothing changes for the bottle."
_ONLY_A_NOTE = "These are the stored values already, so the reason is kept as a note. Nothing changes for the bottle."


class Correction(NamedTuple):
    """A corrected census, with what the user should be told about it."""

    census: Census
    effect: str
    """What the correction means for the bottle, in words."""
    implied: State | None = None
    """What the bottle holds if its steps were carried out on the corrected counts, where that is not on record."""

    @property
    def affects_bottle(self) -> bool:
        """False if only fields or a note were stored. There is then nothing new to say about its steps."""
        return self.effect not in (_ONLY_FIELDS, _ONLY_A_NOTE)


def correct(
    lab: Lab,
    seen: Census,
    counts: Counts,
    reason: str,
    date: dt.date | None = None,
    went_back: Bottle | None = None,
    doubts: Sequence[str] = (),
    counted_by: str = "",
    values: fields.Values | None = None,
) -> Correction:
    """Replace a census's counts, or the `values` of some of the lab's own fields.

    A waiting bottle gets a new instruction. In a finished one, the stages that nobody touched follow their new counts,
    and `went_back` says what the others hold. See `correction_outcomes`. If nothing differs from what is stored, as
    after a recount that came out the same, the reason becomes a note.
    """
    counts, reason = Counts(*whole_numbers(counts)), censuses.check_reason(reason)
    if not seen.has_counts:
        raise LpaError("That census has no counts to correct. Record it on the Census page instead.")
    if went_back and seen.status != "done":
        raise LpaError("That bottle is not finished, so nothing has gone back yet. Finish it first.")
    fixed = seen._replace(counted=counts, date=check_date(date) if date else seen.date)
    fixed = fixed._replace(technician=counted_by.strip() or seen.technician)
    if fixed.date != seen.date and seen.entered == "planned":  # its own date, no longer the schedule's
        fixed = fixed._replace(entered="set-up")
    if went_back:
        fixed = fixed._replace(
            returned=State(*whole_numbers(went_back.returned)), flour_g=FLOUR.check(went_back.flour_g)
        )
    if fixed == seen:
        return _correct_beside_counts(lab, seen, values or {}, reason)
    with lab.write("corrected", reason) as change:
        censuses.check_current(lab, seen)
        fixed = censuses.with_values(lab, change, fixed, values)
        if seen.status == "counted":
            return _correct_waiting(lab, change, seen, fixed, doubts)
        left, should = correction_outcomes.outcome_of(lab, seen, counts), correction_outcomes.due(lab, seen, counts)
        stored = change.put(with_consequences(lab, seen, fixed, restated=bool(went_back)))
        following = queries.next_census(lab, stored)
        instructions.refresh_next(lab, change, stored)
        is_open = not went_back and left.implied != stored.returned
        effect = _effect(stored, should, is_settled=bool(went_back) or not left.open_stages)
        if following and not following.deviated and (now := queries.next_census(lab, stored)) and now.deviated:
            effect += f" The steps of {week_name(now.day)} came from the old numbers, so that week is now a departure."
        return Correction(stored, effect, left.implied if is_open else None)


def with_consequences(lab: Lab, seen: Census, fixed: Census, restated: bool = False) -> Census:
    """Return a finished census with the regulated state, returned state and departure that follow from new counts.

    `fixed` has the new counts. If `restated`, it also has what the technician says went back.
    """
    should = correction_outcomes.due(lab, seen, fixed.counted)
    fixed = fixed._replace(
        regulated=_regulated(seen, fixed.counted, correction_outcomes.due(lab, seen, seen.counted), should),
        returned=fixed.returned if restated else correction_outcomes.outcome_of(lab, seen, fixed.counted).returned,
    )
    return departures.judged(lab, fixed)


def void(lab: Lab, seen: Census, reason: str) -> Census:
    """Withdraw a record. Its week is then open again."""
    reason = censuses.check_reason(reason)
    if seen.status == "void":
        raise LpaError("That census is void already. Record it afresh on the Census page.")
    with lab.write("voided", reason) as change:
        censuses.check_current(lab, seen)
        if is_first(lab, seen):
            raise LpaError("A culture's set-up cannot be voided. Correct its numbers, or end the culture.")
        voided = change.put(seen._replace(status="void"))
        instructions.refresh_next(lab, change, voided)
        return voided


def reopen(lab: Lab, seen: Census, reason: str, is_on_the_bench: bool = True) -> Census:
    """Take back a Done, a Void or a Missed.

    `is_on_the_bench` is false if the day of the count is over. The bottle then keeps the instruction of that day.
    """
    with lab.write("reopened", censuses.check_reason(reason)) as change:
        censuses.check_current(lab, seen)
        if why := why_not_reopen(lab, seen):
            raise LpaError(why)
        if seen.status == "missed":
            wanted = seen._replace(status="void")
        elif seen.status == "void":
            wanted = _before_void(lab, change, seen)
        else:
            wanted = _before_done(lab, change, seen, is_on_the_bench)
        stored = change.put(wanted)
        instructions.refresh_next(lab, change, stored)
        return stored


def why_not_reopen(lab: Lab, census: Census) -> str:
    """Return why a record cannot be taken back, or an empty string if it can."""
    if census.status == "counted":
        return "That bottle is not finished, so there is nothing to take back. Finish or correct it."
    if census.status == "done" and census.entered != "set-up" and is_first(lab, census):
        return "That is the culture's set-up, which has no Done to take back. Correct its numbers instead."
    if census.status == "void":
        if lab.value("SELECT undone FROM import WHERE id = ?", census.import_id):
            return f"{week_name(census.day).capitalize()} came from an import that was undone. Import it again."
        if (voided := history.event(lab, census.revision)).action == "moved":
            return f"These counts were moved, not voided: {voided.reason}. To take that back, move them back."
        if _last_before_void(lab, census) is None or voided.action == "merge undone":
            return f"{week_name(census.day).capitalize()} came from a merge that was undone. Bring that copy in again."
    return ""


def is_first(lab: Lab, census: Census) -> bool:
    """Whether it is the record that its culture starts from."""
    first = lab.value("SELECT min(day) FROM census WHERE culture_id = ?", census.culture_id)
    return census.day == 0 or (census.day == first and census.import_id is None)


def resume_if_it_died_here(lab: Lab, change: Transaction, census: Census) -> None:
    """Resume a culture that was ended because of this census, which is now being taken back."""
    ended_by = lab.value(
        "SELECT max(event_id) FROM edit WHERE table_name = 'culture' AND row_id = ?", census.culture_id
    )
    reason = queries.culture(lab, census.culture_id).end_reason
    ended_with_it = reason == censuses.DIED_OUT or ended_by == correction_outcomes.as_finished(lab, census).revision
    if reason and ended_with_it and not queries.counted_since(lab, census.culture_id, census.day):
        change.update("culture", census.culture_id, {"end_reason": None})


def _correct_beside_counts(lab: Lab, seen: Census, values: fields.Values, reason: str) -> Correction:
    """Store new values of fields or, if there are none, the reason as a note."""
    if censuses.changes_values(lab, seen, values):
        return Correction(censuses.measure(lab, seen, values, reason), _ONLY_FIELDS)
    with lab.write("checked, no change", reason) as change:
        censuses.check_current(lab, seen)
        return Correction(change.put(seen._replace(note=censuses.with_note(seen.note, reason))), _ONLY_A_NOTE)


def _correct_waiting(lab: Lab, change: Transaction, seen: Census, fixed: Census, doubts: Sequence[str]) -> Correction:
    shown = censuses.pending_instruction(lab, seen)
    fresh = instructions.reworked(lab, fixed, shown, is_seen_now=True)
    if fixed.counted != seen.counted:
        fresh = replace(fresh, doubts=tuple(doubts))
    stored = change.put(instructions.with_stored_instruction(change, fixed, fresh))
    return Correction(stored, "The bottle is not finished yet, so its instruction was worked out afresh.")


def _before_done(lab: Lab, change: Transaction, seen: Census, is_on_the_bench: bool) -> Census:
    """Return a finished census as waiting again, or a confirmed set-up as planned again."""
    if seen.entered == "set-up":
        planned = [each for each in history.versions_of(lab, seen) if each.entered == "planned"]
        if not planned:
            return seen._replace(entered="planned")
        return planned[-1]._replace(note=seen.note, fields=seen.fields)
    resume_if_it_died_here(lab, change, seen)
    waiting = seen._replace(status="counted", returned=UNKNOWN, flour_g=None, deviated=False)
    shown = queries.instruction(lab, seen) or correction_outcomes.due(lab, seen, seen.counted)
    if shown is None:
        return instructions.with_instruction(lab, change, waiting)
    if not is_on_the_bench or queries.counted_since(lab, seen.culture_id, seen.day):
        return instructions.with_stored_instruction(change, waiting, instructions.as_on_its_day(lab, waiting, shown))
    if not shown.steps:  # nothing was left to do, so the Done rested on the earlier answers: ask about those again
        shown = replace(shown, steps=shown.carried_out, carried_out=())
    fresh = instructions.instruction_for(lab, waiting).after(shown.carried_out)
    earlier = shown.steps if seen.at_the_bench else ()
    return instructions.with_stored_instruction(change, waiting, replace(fresh, doubts=shown.doubts, earlier=earlier))


def _last_before_void(lab: Lab, voided: Census) -> Census | None:
    """Return the version that was voided. After a merge, the history may also hold the other file's counts."""
    versions = reversed(history.versions_of(lab, voided))
    return next((each for each in versions if each.status != "void" and each.counted == voided.counted), None)


def _before_void(lab: Lab, change: Transaction, seen: Census) -> Census:
    """Return a voided census as it was before it was voided."""
    before = _last_before_void(lab, seen)
    assert before is not None
    shown = queries.instruction(lab, before)
    if before.status == "done":
        return departures.judged(lab, before)
    if before.status != "counted" or shown is None:
        return before
    earlier = (shown.earlier or shown.steps) if before.at_the_bench else ()
    return instructions.with_stored_instruction(
        change, before, replace(instructions.reworked(lab, before, shown), earlier=earlier)
    )


def _regulated(seen: Census, counts: Counts, was_due: Instruction | None, should: Instruction | None) -> State:
    """Return the regulated state for corrected counts. `was_due` and `should` are the sums before and after."""
    if should is None or was_due is None:  # a stage follows its count, unless its source had set it apart
        stages = zip(seen.counted.living, seen.regulated, counts.living, strict=True)
        return State(*(now if regulated == was else regulated for was, regulated, now in stages))
    lost = (RULE_KINDS[kind] for kind in seen.applied or () if kind not in (should.applied or ()))
    unknown = {stage for kind in lost if kind.regulates for stage in kind.stages}
    numbers: list[int | None] = []
    for stage, stored, was, now in zip(STAGES, seen.regulated, was_due.regulated, should.regulated, strict=True):
        if stored is not None and was == now and was_due.applied == should.applied:
            numbers.append(stored)
        elif stage in unknown:  # its rule was applied, but can no longer be worked out
            numbers.append(None)
        else:
            numbers.append(now)
    return State(*numbers)


def _effect(census: Census, should: Instruction | None, is_settled: bool) -> str:
    due = should.returned if should else census.regulated
    differences = [
        f"{animals(right, stage)} instead of {'an uncounted number' if real is None else real}"
        for stage, right, real in zip(STAGES, due, census.returned, strict=True)
        if right != real
    ]
    if not differences:
        judged = "which is right for these counts" if is_settled else "but that depends on what was done"
        return f"The record now says that {census.returned} went back, {judged}."
    return (
        f"With these counts the bottle would have been given {', and '.join(differences)}. "
        f"The record keeps what went back ({census.returned}), and the next step starts from that. "
        "Do not adjust the bottle now."
    )
