"""The box rule as a model applies it to arrays of states. The bench's own version is in `protocol/kinds/box.py`."""

from dataclasses import dataclass

import numpy as np

from lpa_desk.model.arrays import Floats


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

    def as_array(self) -> Floats:
        """Return three rows: each stage's limit, what is added inside the box, and what is added outside it."""
        inside, outside = (self.add, 0) if self.inside else (0, self.add)
        return np.array([[self.max_L, np.inf, self.max_A], [0, 0, inside], [0, 0, outside]], dtype=float)

    def apply(self, regulated: Floats) -> Floats:
        limits, inside, outside = self.as_array()
        return regulated + np.where((regulated <= limits).all(axis=-1, keepdims=True), inside, outside)
