"""The box rule as a model applies it to arrays of states. The bench's own version is in `protocol/kinds/box.py`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpa_desk.model.adjustment import Adjustment, adjusted
from lpa_desk.model.arrays import Floats
from lpa_desk.model.lpa import ADULTS


@dataclass(frozen=True)
class Box:
    """A rule that adds adults after each step, depending on whether the state lies in a box of few larvae and adults.

    Attributes:
        inside: Whether adults are added inside the box, or outside it.
        max_L, max_A: The most larvae and adults that a state in the box has.
        add: How many adults are added.
    """

    inside: bool = True
    max_L: float = 150
    max_A: float = 3
    add: float = 3

    @property
    def adjustment(self) -> Adjustment:
        """The same rule as an adjustment, which is how the model applies it."""
        return Adjustment(ADULTS, self.add, high=(self.max_L, np.inf, self.max_A), outside=not self.inside)

    def as_array(self) -> Floats:
        """Return three rows: each stage's limit, what is added inside the box, and what is added outside it."""
        inside, outside = (self.add, 0) if self.inside else (0, self.add)
        return np.array([[self.max_L, np.inf, self.max_A], [0, 0, inside], [0, 0, outside]], dtype=float)

    def apply(self, regulated: Floats) -> Floats:
        return adjusted(regulated, np.asarray(regulated), [self.adjustment], whole_animals=False)


def after_rules(
    regulated: Floats, box: Box | None, adjustments: Sequence[Adjustment], whole_animals: bool, can_die: bool = False
) -> Floats:
    """Return what goes back into the bottle: the regulated states after any box rule, and then each adjustment.

    With `can_die`, the box rule passes over an empty bottle. An add or limit rule restocks one in any case.
    """
    states = box.apply(regulated) if box else regulated
    if box and can_die:
        states = np.where(regulated.any(axis=-1, keepdims=True), states, 0)
    return adjusted(states, regulated, adjustments, whole_animals) if adjustments else states
