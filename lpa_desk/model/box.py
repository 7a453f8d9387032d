"""The box rule, as the model sees it."""

from dataclasses import dataclass

import numpy as np

from lpa_desk.model.arrays import Floats


@dataclass(frozen=True)
class Box:
    """Add adults when larvae and adults are both within the box (`inside`), or when they are not."""

    inside: bool = True
    max_L: float = 150
    max_A: float = 3
    add: float = 3

    def as_array(self) -> Floats:
        """Each stage's limit, what is added inside the box, and what is added outside it."""
        inside, outside = (self.add, 0) if self.inside else (0, self.add)
        return np.array([[self.max_L, np.inf, self.max_A], [0, 0, inside], [0, 0, outside]], dtype=float)

    def apply(self, regulated: Floats) -> Floats:
        limits, inside, outside = self.as_array()
        return regulated + np.where((regulated <= limits).all(axis=-1, keepdims=True), inside, outside)
