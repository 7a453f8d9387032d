"""The ways of reducing a culture's counts to one number, whether they were counted or predicted.

Every command imports this module as it starts, so it does not import numpy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lpa_desk.model.arrays import Floats


@dataclass(frozen=True)
class Measure:
    """One way of reducing a culture's counts to a number, with the words for it."""

    title: str
    phrase: str
    """The words that go before "larvae"."""
    contrast: str
    """What some cultures did that others did not, with gaps for a `share`, the word `more` and the `animals`."""
    of: "Callable[[Floats], Floats]"
    """Reduces the last axis of some counts, which are in order of time."""
    is_relative: bool = False
    """Whether it is a spread over a mean, which needs two counts and some animals."""

    def name(self, animals: str) -> str:
        """Return a phrase such as "mean number of larvae"."""
        return f"{self.phrase} {animals}"


def _variability(counts: "Floats") -> "Floats":
    """Return the standard deviation over the mean, or 0 where there are no animals."""
    mean = counts.mean(axis=-1)
    return counts.std(axis=-1) / (mean + (mean == 0))


MEASURES = {
    "mean": Measure("Mean count", "mean number of", "held {share} {more} {animals}", lambda n: n.mean(axis=-1)),
    "peak": Measure("Peak count", "peak number of", "peaked at {share} {more} {animals}", lambda n: n.max(axis=-1)),
    "cv": Measure(
        "Variability", "variability of the", "varied {share} {more} in their {animals}", _variability, is_relative=True
    ),
    "last": Measure("Last count", "last count of", "ended with {share} {more} {animals}", lambda n: n[..., -1]),
}
