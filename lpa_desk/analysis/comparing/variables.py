"""The variables that are compared. A comparison, its table and its figure follow from this list."""

from typing import NamedTuple

from lpa_desk.lab.values import Census
from lpa_desk.protocol.states import COUNTS, STAGES


class Variable(NamedTuple):
    """Something that is measured at each census."""

    key: str
    words: str
    colour: str
    """Its colour's name in the theme."""

    @property
    def noun(self) -> str:
        return self.words.lower()

    def read(self, census: Census) -> float | None:
        """Return its value at a census, after the rules that set a rate, or None if it was not measured."""
        return census.regulated[STAGES.index(self.key)]


VARIABLES = tuple(Variable(stage, COUNTS[stage].words, stage) for stage in STAGES)
