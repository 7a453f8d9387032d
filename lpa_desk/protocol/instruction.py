"""What to do to a bottle, in the words shown at the bench."""

import json
from dataclasses import dataclass
from typing import Literal, NamedTuple

from lpa_desk.protocol.states import STAGES, Bottle, Counts, State, animals
from lpa_desk.quantity import plain

Action = Literal["remove", "add", "remove-all", "make-up-to", "flour"]


class Step(NamedTuple):
    action: Action
    stage: str | None
    amount: float | None

    def __str__(self) -> str:
        if self.stage is None:
            return f"{plain(self.amount or 0)} g fresh flour"
        what = animals(None if self.amount is None else int(self.amount), self.stage)
        return {
            "remove": f"REMOVE {what}",
            "add": f"ADD {what} from stock",
            "remove-all": f"REMOVE ALL adults ({what}): stock replacement",
            "make-up-to": f"PUT BACK exactly {what}",
        }[self.action]


@dataclass(frozen=True)
class Instruction:
    previous: Bottle | None
    counted: Counts
    regulated: State
    returned: State
    flour_g: float
    steps: tuple[Step, ...]
    working: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def from_stock(self) -> dict[str, int]:
        """Stock animals needed, by stage."""
        added = {step.stage: int(step.amount or 0) for step in self.steps if step.action == "add"}
        return {stage: added.get(stage, 0) for stage in STAGES}

    def to_json(self) -> str:
        """With the steps' wording too, so that the record shows what was on the screen."""
        return json.dumps({**vars(self), "shown": [str(step) for step in self.steps]}, ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> "Instruction":
        stored = json.loads(text)
        previous = stored["previous"]
        return cls(
            previous=previous and Bottle(State(*previous[0]), previous[1]),
            counted=Counts(*stored["counted"]),
            regulated=State(*stored["regulated"]),
            returned=State(*stored["returned"]),
            flour_g=stored["flour_g"],
            steps=tuple(Step(*step) for step in stored["steps"]),
            working=tuple(stored["working"]),
            warnings=tuple(stored["warnings"]),
        )


def steps_between(counted: State, returned: State, flour_g: float, replace_adults: bool) -> tuple[Step, ...]:
    """The fewest moves that turn what came out of the bottle into what goes back."""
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
    return (*steps, Step("flour", None, flour_g))
