"""An `Instruction`: what the protocol gives for one census, and the steps that bring the bottle to it."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from lpa_desk.protocol.flour import grams
from lpa_desk.protocol.rules import RULE_KINDS, PlannedMove
from lpa_desk.protocol.states import STAGES, Bottle, Counts, State, animals
from lpa_desk.support.quantity import plain

FlourAction = Literal["flour", "keep-flour", "keep-some-flour", "add-flour", "restore-flour"]
Action = Literal["remove", "add", "remove-all", "make-up-to", "recount"] | FlourAction
"""A "recount" is never ordered. It records how many animals of a stage were left after a mishap."""

# Each flour step as an order, and in the past tense.
_FLOUR_WORDS = {
    "flour": ("{} g fresh flour", "{} g flour given"),
    "keep-flour": ("KEEP all the old flour ({} g)", "all the old flour kept ({} g)"),
    "keep-some-flour": ("KEEP {} g old flour, discard the rest", "{} g old flour kept"),
    "add-flour": ("MIX IN {} g fresh flour", "{} g fresh flour mixed in"),
    "restore-flour": ("KEEP the flour; top up to {} g if spilt", "the flour kept, and topped up to {} g if spilt"),
}


class Step(NamedTuple):
    """One thing to do to a bottle. A flour step has no stage, and its amount is in grams."""

    action: Action
    stage: str | None
    amount: float | None

    def __str__(self) -> str:
        if self.stage is None:
            return _FLOUR_WORDS[self.action][0].format(plain(self.amount or 0))
        what = animals(None if self.amount is None else int(self.amount), self.stage)
        return {
            "remove": f"REMOVE {what}",
            "add": f"ADD {what} from stock",
            "remove-all": f"REMOVE ALL adults ({what}): stock replacement",
            "make-up-to": f"PUT BACK exactly {what}",
            "recount": self.as_done,
        }[self.action]

    @property
    def as_done(self) -> str:
        """The step in the past tense, so that it cannot be taken for an order."""
        if self.stage is None:
            return _FLOUR_WORDS[self.action][1].format(plain(self.amount or 0))
        what = animals(None if self.amount is None else int(self.amount), self.stage)
        return {
            "remove": f"{what} taken out",
            "add": f"{what} added from stock",
            "remove-all": "all the adults taken out",
            "make-up-to": f"exactly {what} put back",
            "recount": f"{what} recounted",
        }[self.action]


@dataclass(frozen=True)
class Instruction:
    """The outcome of the rules for one census, with its inputs, its steps and its arithmetic. It is stored as JSON."""

    previous: Bottle | None
    counted: Counts
    regulated: State
    returned: State
    flour_g: float
    steps: tuple[Step, ...]
    working: tuple[str, ...]
    """The arithmetic, line by line."""
    warnings: tuple[str, ...]
    applied: tuple[str, ...] | None = None
    """The kinds of rule that could be worked out. None in format 1 files."""
    doubts: tuple[str, ...] = ()
    """The questions about the counts that the technician overruled."""
    earlier: tuple[Step, ...] = ()
    """Steps that were shown before these. They are kept until someone says whether they were carried out."""
    carried_out: tuple[Step, ...] = ()
    """Earlier steps that were carried out. `steps` then holds only what is left to do."""
    done_otherwise: bool | None = False
    """Whether the technician said that they did something else. None in files that did not record this."""
    is_past: bool = False
    """Its bottle was finished and can no longer be adjusted, so changes to the previous census do not rework it."""
    moves: tuple[PlannedMove, ...] = ()
    """What a person has planned for this bottle alone. The steps include it, so it is no departure."""
    fresh_g: float | None = None
    """How much of `flour_g` is fresh. None if the protocol never keeps flour."""

    @property
    def all_steps(self) -> tuple[Step, ...]:
        return self.carried_out + self.steps

    @property
    def worded(self) -> list[str]:
        """The steps as orders. Flour that is still to be given takes the place of any that was."""
        given = _flour_given(self.carried_out)
        if not given.total_g or given.is_sieved:
            return [str(step) for step in self.steps]
        replacing = f"REPLACE the {plain(given.total_g)} g with "
        return [f"{replacing}{step}" if step.action == "flour" else str(step) for step in self.steps]

    def after(self, done: tuple[Step, ...]) -> "Instruction":
        """Return what is left of this instruction for a bottle that has had these steps since it was counted.

        Animals that were lost in a mishap are made up only in the stages whose number the protocol sets.
        """
        if not done:
            return self
        replace_adults = _replaces_adults(self.steps) and not _replaces_adults(done)
        held = carry_out(done, self.counted.living)
        recounted = {step.stage: step.amount for step in done if step.action == "recount"}
        wanted = self.returned._asdict()
        for stage in STAGES:
            if stage in recounted and not self._sets(stage):
                wanted[stage] = recounted[stage]
            elif wanted[stage] is None:  # it was not counted, but a step may have made it up to a number
                wanted[stage] = getattr(held, stage)
        returned = State(**wanted)
        steps = (*animal_steps(held, returned, replace_adults), *self._flour_left(_flour_given(done)))
        return replace(self, returned=returned, steps=steps, carried_out=done)

    def _flour_left(self, given: "_FlourGiven") -> tuple[Step, ...]:
        """Return the flour steps that are still to do. A share of kept flour is never replaced twice."""
        fresh_due = self.flour_g if self.fresh_g is None else self.fresh_g
        if given.total_g == self.flour_g and given.fresh_g >= fresh_due and not given.is_sieved:
            return ()
        if fresh_due == self.flour_g:
            return (Step("flour", None, self.flour_g),)
        fresh_g = grams(max(fresh_due - given.fresh_g, 0))
        if given.total_g:
            steps = flour_steps(self.flour_g, max(fresh_g, grams(self.flour_g - given.total_g)), given.total_g)
        else:
            steps = tuple(step for step in self.steps if step.stage is None)
        if given.is_sieved and steps[0].action == "keep-flour":  # some of it may have been spilt
            return (steps[0]._replace(action="restore-flour"), *steps[1:])
        return steps

    def _sets(self, stage: str) -> bool:
        """Whether a rule decides how many animals of this stage go back."""
        kinds = [RULE_KINDS[kind] for kind in self.applied or ()]
        is_regulated = any(kind.regulates and stage in kind.stages for kind in kinds)
        return is_regulated or any(step.stage == stage for step in self.steps)

    @property
    def from_stock(self) -> dict[str, int]:
        """The number of stock animals needed, by stage."""
        added = {step.stage: int(step.amount or 0) for step in self.steps if step.action == "add"}
        return {stage: added.get(stage, 0) for stage in STAGES}

    def to_json(self) -> str:
        """Return it as JSON, with the steps' wording too, so that the record shows what was on the screen."""
        return json.dumps({**vars(self), "shown": self.worded}, ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> "Instruction":
        stored = json.loads(text)
        previous, applied = stored["previous"], stored.get("applied")
        steps, earlier, carried_out = (
            tuple(Step(*step) for step in stored.get(key, ())) for key in ("steps", "earlier", "carried_out")
        )
        return cls(
            previous=previous and Bottle(State(*previous[0]), previous[1]),
            counted=Counts(*stored["counted"]),
            regulated=State(*stored["regulated"]),
            returned=State(*stored["returned"]),
            flour_g=stored["flour_g"],
            steps=steps,
            working=tuple(stored["working"]),
            warnings=tuple(stored["warnings"]),
            applied=None if applied is None else tuple(applied),
            doubts=tuple(stored.get("doubts", ())),
            earlier=earlier,
            carried_out=carried_out,
            done_otherwise=stored.get("done_otherwise"),
            is_past=stored.get("is_past", False),
            moves=tuple(PlannedMove(*move) for move in stored.get("moves", ())),
            fresh_g=stored.get("fresh_g"),
        )


def steps_between(counted: State, returned: State, flour_g: float, replace_adults: bool) -> tuple[Step, ...]:
    """Return the fewest steps that turn what came out of the bottle into what is to go back, in fresh flour."""
    return (*animal_steps(counted, returned, replace_adults), Step("flour", None, flour_g))


def flour_steps(flour_g: float, fresh_g: float, old_g: float | None) -> tuple[Step, ...]:
    """Return the steps that leave `flour_g` in a bottle that holds `old_g`, with `fresh_g` of it fresh."""
    kept_g = grams(flour_g - fresh_g)
    if not kept_g:
        return (Step("flour", None, flour_g),)
    keep = Step("keep-flour" if kept_g == old_g else "keep-some-flour", None, kept_g)
    return (keep, Step("add-flour", None, fresh_g)) if fresh_g else (keep,)


def animal_steps(counted: State, returned: State, replace_adults: bool) -> tuple[Step, ...]:
    """Return the fewest steps that turn the animals that came out of the bottle into those that are to go back."""
    steps = []
    for stage, have, want in zip(STAGES, counted, returned, strict=True):
        if want is None:
            continue
        if stage == "A" and replace_adults:
            if have != 0:
                steps.append(Step("remove-all", stage, have))
            have = 0
        if have is None:
            steps.append(Step("make-up-to", stage, want))
        elif want != have:
            steps.append(Step("add" if want > have else "remove", stage, abs(want - have)))
    return tuple(steps)


def carry_out(steps: Iterable[Step], counted: State) -> State:
    """Return what these steps leave of the counted animals. No more can be removed than are there."""
    held = counted._asdict()
    for action, stage, amount in steps:
        if stage is None:
            continue
        number = int(amount or 0)
        if action == "recount":
            held[stage] = None if amount is None else number
        elif action in ("remove-all", "make-up-to"):
            held[stage] = number if action == "make-up-to" else 0
        elif held[stage] is not None:
            held[stage] = max(0, held[stage] + (number if action == "add" else -number))
    return State(**held)


def recount_steps(left: State) -> tuple[Step, ...]:
    """Return the steps that record what a bottle held after a mishap."""
    return tuple(Step("recount", stage, number) for stage, number in zip(STAGES, left, strict=True))


def in_past_tense(steps: Iterable[Step]) -> str:
    """Return the steps as one phrase in the past tense."""
    return ", ".join(step.as_done for step in steps)


class _FlourGiven(NamedTuple):
    total_g: float  # 0 if no flour step has been carried out
    fresh_g: float
    is_sieved: bool  # the bottle has been recounted since, so its flour is out of it again


def _flour_given(steps: Iterable[Step]) -> _FlourGiven:
    """Return the flour that these steps have left in a bottle."""
    total_g, fresh_g, is_sieved = 0.0, 0.0, False
    for step in steps:
        amount = step.amount or 0
        if step.action == "recount":
            is_sieved = True
        elif step.action == "add-flour":
            total_g, fresh_g = grams(total_g + amount), grams(fresh_g + amount)
        elif step.stage is None:
            total_g, is_sieved = amount, False
            fresh_g = amount if step.action == "flour" else min(fresh_g, amount)
    return _FlourGiven(total_g, fresh_g, is_sieved)


def _replaces_adults(steps: Iterable[Step]) -> bool:
    return any(step.action == "remove-all" for step in steps)
