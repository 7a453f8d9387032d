"""A flag singles a bottle out. A chance that all of a treatment's bottles run is said once, for the treatment."""

from typing import NamedTuple

import numpy as np

from lpa_desk.model.arrays import Floats

SWITCH, OUTBREAK, DYING = "switch", "outbreak", "dying out"
_TOP_SHARE = 0.15
_OVER_THE_MEAN = 0.2


class Usual(NamedTuple):
    """A chance, over the states that the treatment's noisy model passes through."""

    mean: float
    high: float
    """Passed at only `_TOP_SHARE` of them."""

    @classmethod
    def of(cls, chances: Floats) -> "Usual":
        return cls(float(chances.mean()), float(np.quantile(chances, 1 - _TOP_SHARE)))

    def stands_out(self, chance: float) -> bool:
        """Among the highest, and clearly above the mean: twice it, or 20 points over."""
        return chance >= self.high and chance >= min(2 * self.mean, self.mean + _OVER_THE_MEAN)
