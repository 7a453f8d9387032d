"""What a finished bottle holds once its counts are corrected. It is worked from the steps that were shown."""

from typing import NamedTuple

from lpa_desk.lab import censuses, history, queries
from lpa_desk.lab.lab import Lab
from lpa_desk.lab.records import Census
from lpa_desk.protocol.bench import instruct
from lpa_desk.protocol.instruction import Instruction, Step, carry_out, steps_between, told_as_done
from lpa_desk.protocol.states import COUNTS, STAGES, Counts, State, animals


class OpenStage(NamedTuple):
    """A stage that may have been left in more than one way. Only the technician knows which."""

    stage: str
    question: str
    answers: dict[int | None, str]
    """By the number that the bottle then holds; the one that follows from the corrected count first."""


class Aftermath(NamedTuple):
    returned: State
    """What went back, as far as it can be told without asking."""
    open_stages: list[OpenStage]

    @property
    def implied(self) -> State:
        """What the bottle holds if each open stage follows from its corrected count."""
        return self.returned._replace(**{each.stage: next(iter(each.answers)) for each in self.open_stages})


def aftermath(lab: Lab, seen: Census, counts: Counts) -> Aftermath:
    """A stage that nothing touched went back as it came out, so it follows its count."""
    first, shown, should = as_finished(lab, seen), queries.instruction(lab, seen), due(lab, seen, counts)
    due_then = due(lab, seen, first.counted)
    returned, open_stages = seen.returned._asdict(), []
    for place, stage in enumerate(STAGES):
        count, recorded, original = counts[place], seen.returned[place], first.returned[place]
        moves = _moves(first, shown, stage)
        moved, was_moved = (carry_out(moves, each.living)[place] for each in (counts, seen.counted))
        # Off the bench no step was shown. There a stage that obeyed the rules may have obeyed them for the true count.
        by_rule = not seen.at_the_bench and should and due_then and due_then.returned[place] == original
        follows = should.returned[place] if by_rule and should else moved
        # A stage that had a step may have been handled, though as many went back as were typed.
        had_no_step = not moves and not (shown and any(step.stage == stage for step in shown.all_steps))
        is_untouched = had_no_step and follows == count and recorded in (original, seen.counted[place])
        if is_untouched:
            returned[stage] = count
        elif count != seen.counted[place] or (by_rule and follows != original):
            # After an earlier correction, the record holds the answer that was given then.
            answered_by_steps = recorded == was_moved != original and not by_rule
            counted_in = original if answered_by_steps else recorded
            returned[stage] = follows if answered_by_steps else recorded
            # As many went back as came out, which fits the rules, but also fits nobody having touched them.
            may_be_left = by_rule and not moves and count is not None
            if follows is not None and (follows != counted_in or (may_be_left and count != follows)):
                open_stages.append(_open_stage(stage, None if by_rule else moves, follows, counted_in))
                if may_be_left:
                    open_stages[-1].answers.setdefault(count, f"Left as they came out, so the bottle holds {count}")
    return Aftermath(State(**returned), open_stages)


def due(lab: Lab, census: Census, counts: Counts) -> Instruction | None:
    """What the rules that were applied that day give for these counts. None where it is not known that any were."""
    shown, treatment = queries.instruction(lab, census), censuses.treatment_of(lab, census.culture_id)
    orders = censuses.orders_of(lab, census, treatment).only(census.applied)
    if shown:
        return instruct(orders, shown.previous, counts)
    previous = censuses.previous_bottle(lab, census.culture_id, census.day, treatment)
    # An import of format 1 does not name its rules, but its numbers show whether they came from them.
    by_rules = census.applied is not None or (
        census.protocol_id is not None and instruct(orders, previous, census.counted).regulated == census.regulated
    )
    return instruct(orders, previous, counts) if by_rules and not census.is_set_up else None


def as_finished(lab: Lab, census: Census) -> Census:
    """The record as it stood when the bottle was finished, before any correction."""
    source = (census.instruction_id, census.import_id, census.entered)
    versions = (each for each in history.versions_of(lab, census) if each.status == "done")
    return next((each for each in versions if (each.instruction_id, each.import_id, each.entered) == source), census)


def _moves(first: Census, shown: Instruction | None, stage: str) -> tuple[Step, ...]:
    """The steps that were shown for a stage or, where something else was done, the difference that it made."""
    went_back = getattr(first.returned, stage)
    # Where something else was done, steps that cancel out, as a stock replacement's do, may have been left out.
    is_in_doubt = first.deviated and went_back == getattr(first.counted, stage)
    obeyed = first.at_the_bench and shown and getattr(shown.returned, stage) == went_back and not is_in_doubt
    steps = shown.all_steps if obeyed and shown else steps_between(first.counted.living, first.returned, 0, False)
    return tuple(step for step in steps if step.stage == stage)


def _open_stage(stage: str, moves: tuple[Step, ...] | None, follows: int, counted_in: int | None) -> OpenStage:
    how = "They followed the protocol" if moves is None else told_as_done(moves).capitalize() or "Left as they came out"
    if moves and not follows:
        how += ", or all that there were"
    counted = f"Exactly {animals(counted_in, stage)} {'was' if counted_in == 1 else 'were'} counted into the bottle"
    return OpenStage(
        stage,
        f"What was done with the {COUNTS[stage].words.lower()}?",
        {
            follows: f"{how}, so the bottle holds {follows}",
            counted_in: "What went back was not counted" if counted_in is None else counted,
        },
    )
