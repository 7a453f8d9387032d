"""What a finished bottle holds once its counts are corrected.

The animals were handled on the strength of the mistyped counts, so the answer depends on what was done to each stage.
`case_of` names the possibilities, and `settle_stage` gives the number or the question that follows from each.
"""

from enum import Enum, auto
from typing import NamedTuple

from lpa_desk.lab.records import history, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census
from lpa_desk.protocol.apply import instruct
from lpa_desk.protocol.instruction import Instruction, Step, carry_out, in_past_tense, steps_between
from lpa_desk.protocol.states import COUNTS, STAGES, UNKNOWN, Counts, State, animals


class OpenStage(NamedTuple):
    """A stage that may have been left in more than one way. Only the technician knows which."""

    stage: str
    question: str
    answers: dict[int | None, str]
    """The wording of each answer, by the number that the bottle then holds. The likeliest comes first."""


class CorrectionOutcome(NamedTuple):
    """What a finished bottle holds after a correction, and the stages about which that is not certain."""

    returned: State
    """What went back, as far as it can be told without asking."""
    open_stages: list[OpenStage]

    @property
    def implied(self) -> State:
        """What the bottle holds if each open stage follows from its corrected count."""
        return self.returned._replace(**{each.stage: next(iter(each.answers)) for each in self.open_stages})


class StageRecord(NamedTuple):
    """What is known about one stage of a finished bottle at the moment that its counts are corrected."""

    stage: str
    old_count: int | None
    new_count: int | None
    first_returned: int | None
    """What was recorded as returned when the bottle was finished."""
    returned: int | None
    """What is recorded as returned now, after any earlier corrections."""
    moves: tuple[Step, ...] = ()
    """What was done to this stage."""
    had_step: bool = False
    """Whether the instruction had a step for it. It may then have been handled, even if the numbers came out equal."""
    obeyed_unseen: bool = False
    """Whether it was adjusted away from the computer, and came out as the rules give for the first counts."""
    by_rules: int | None = None
    """What the rules give for the corrected counts."""

    def after_moves(self, count: int | None) -> int | None:
        return getattr(carry_out(self.moves, UNKNOWN._replace(**{self.stage: count})), self.stage)

    @property
    def implied(self) -> int | None:
        """What the bottle holds if it was handled in the same way, but from the corrected count."""
        return self.by_rules if self.obeyed_unseen else self.after_moves(self.new_count)


class Case(Enum):
    UNTOUCHED = auto()
    """Nothing was done to the stage, so the bottle holds its corrected count."""
    UNAFFECTED = auto()
    """The correction changes neither its count nor what the rules give for it."""
    ADJUSTED_UNSEEN = auto()
    """It was adjusted from a sheet. The technician may have worked from the true count or from the mistyped one."""
    MOVED_AS_ANSWERED = auto()
    """At an earlier correction, the technician said that the steps were carried out. That still holds."""
    MOVED = auto()
    """Either the steps were carried out, or the number that they should have left was counted into the bottle."""


def case_of(record: StageRecord) -> Case:
    was_left_alone = not record.moves and not record.had_step
    was_not_restated = record.returned in (record.first_returned, record.old_count)
    if was_left_alone and was_not_restated and record.implied == record.new_count:
        return Case.UNTOUCHED
    rules_now_differ = record.obeyed_unseen and record.by_rules != record.first_returned
    if record.new_count == record.old_count and not rules_now_differ:
        return Case.UNAFFECTED
    if record.obeyed_unseen:
        return Case.ADJUSTED_UNSEEN
    if record.returned != record.first_returned and record.returned == record.after_moves(record.old_count):
        return Case.MOVED_AS_ANSWERED
    return Case.MOVED


def settle_stage(record: StageRecord) -> tuple[int | None, OpenStage | None]:
    """Return what the bottle holds of this stage unless someone says otherwise, and the question to ask, if any."""
    match case_of(record):
        case Case.UNTOUCHED:
            return record.new_count, None
        case Case.UNAFFECTED:
            return record.returned, None
        case Case.ADJUSTED_UNSEEN:
            return record.returned, _question(record, counted_in=record.returned)
        case Case.MOVED_AS_ANSWERED:
            return record.implied, _question(record, counted_in=record.first_returned)
        case Case.MOVED:
            return record.returned, _question(record, counted_in=record.returned)


def outcome_of(lab: Lab, seen: Census, counts: Counts) -> CorrectionOutcome:
    """Work out what a finished bottle holds if `counts` are its true counts, and what must be asked to be sure."""
    first, shown = as_finished(lab, seen), queries.instruction(lab, seen)
    due_then, due_now = due(lab, seen, first.counted), due(lab, seen, counts)
    returned, open_stages = [], []
    for place, stage in enumerate(STAGES):
        fitted_the_rules = due_then is not None and due_then.returned[place] == first.returned[place]
        record = StageRecord(
            stage,
            old_count=seen.counted[place],
            new_count=counts[place],
            first_returned=first.returned[place],
            returned=seen.returned[place],
            moves=_moves(first, shown, stage),
            had_step=shown is not None and any(step.stage == stage for step in shown.all_steps),
            obeyed_unseen=fitted_the_rules and not seen.at_the_bench,
            by_rules=due_now.returned[place] if due_now else None,
        )
        number, question = settle_stage(record)
        returned.append(number)
        if question:
            open_stages.append(question)
    return CorrectionOutcome(State(*returned), open_stages)


def due(lab: Lab, census: Census, counts: Counts) -> Instruction | None:
    """Return what the rules that were applied that day give for these counts, or None if those rules are unknown."""
    shown, treatment = queries.instruction(lab, census), queries.treatment_of(lab, census.culture_id)
    orders = queries.orders_of(lab, census, treatment).only(census.applied)
    if shown:
        return instruct(orders, shown.previous, counts)
    previous = queries.previous_bottle(lab, census.culture_id, census.day, treatment)
    # An import of format 1 does not name its rules, but its numbers show whether they came from them.
    by_rules = census.applied is not None or (
        census.protocol_id is not None and instruct(orders, previous, census.counted).regulated == census.regulated
    )
    return instruct(orders, previous, counts) if by_rules and not census.is_set_up else None


def as_finished(lab: Lab, census: Census) -> Census:
    """Return the record as it stood when the bottle was finished, before any correction."""
    source = (census.instruction_id, census.import_id, census.entered)
    versions = (each for each in history.versions_of(lab, census) if each.status == "done")
    return next((each for each in versions if (each.instruction_id, each.import_id, each.entered) == source), census)


def _moves(first: Census, shown: Instruction | None, stage: str) -> tuple[Step, ...]:
    """Return the steps that were shown for a stage or, where something else was done, the difference that it made."""
    returned = getattr(first.returned, stage)
    steps = steps_between(first.counted.living, first.returned, 0, False)
    if shown and first.at_the_bench and getattr(shown.returned, stage) == returned:
        # Steps that cancel out, as a stock replacement's do, may be the very ones that were left out.
        may_have_been_skipped = first.was_done_otherwise(shown) and returned == getattr(first.counted, stage)
        if not may_have_been_skipped:
            steps = shown.all_steps
    return tuple(step for step in steps if step.stage == stage)


def _question(record: StageRecord, counted_in: int | None) -> OpenStage | None:
    """Return the question about what was done with a stage, or None if every answer gives the same number."""
    if record.implied is None:
        return None
    answers: dict[int | None, str] = {record.implied: f"{_as_implied(record)}, so the bottle holds {record.implied}"}
    if counted_in is None:
        answers[None] = "What went back was not counted"
    else:
        verb = "was" if counted_in == 1 else "were"
        answers.setdefault(counted_in, f"Exactly {animals(counted_in, record.stage)} {verb} counted into the bottle")
    # If as many were returned as came out, that fits the rules, but it also fits nobody having touched them.
    if record.obeyed_unseen and not record.moves and record.new_count is not None:
        answers.setdefault(record.new_count, f"Left as they came out, so the bottle holds {record.new_count}")
    if len(answers) == 1:
        return None
    return OpenStage(record.stage, f"What was done with the {COUNTS[record.stage].words.lower()}?", answers)


def _as_implied(record: StageRecord) -> str:
    if record.obeyed_unseen:
        return "They followed the protocol"
    if not record.moves:
        return "Left as they came out"
    done = in_past_tense(record.moves).capitalize()
    return done if record.implied else f"{done}, or all that there were"
