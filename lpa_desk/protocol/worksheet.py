"""The worksheet on which the rules do one bottle's arithmetic, and write down their working."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from lpa_desk.protocol.states import COUNTS, UNCOUNTED, Bottle, Counts, State
from lpa_desk.support.quantity import plain

STANDARD_FLOUR_G = 20
Settings = Mapping[str, Any]


class Lacking(Exception):
    """A rule cannot be worked out; the message says why."""


@dataclass
class Worksheet:
    """The numbers that a rule may read and change. Asking for one that is not known raises `Lacking`."""

    rules: Mapping[str, Settings]  # every rule in force, by kind
    previous: Bottle | None
    counted: Counts = UNCOUNTED
    state: State = field(init=False)  # the animals to be returned, after the rules that have been applied so far
    regulated: State = field(init=False)  # the same, after only the rules that set a rate
    adults_from_stock: bool = False  # all the adults are to be replaced with stock animals
    working: tuple[str, ...] = ()  # the arithmetic, in lines for the technician to read

    def __post_init__(self) -> None:
        self.state = self.regulated = self.counted.living

    def last(self, stage: str) -> int:
        """Return how many of a stage were returned to the bottle at the previous census."""
        return _needed(getattr(self._last_bottle().returned, stage), stage, " last time")

    def last_flour(self) -> float:
        return self._last_bottle().flour_g

    def now(self, count: str) -> int:
        """Return how many were counted at this census."""
        return _needed(getattr(self.counted, count), count, " this time")

    def so_far(self, stage: str) -> int:
        """Return how many of a stage the earlier rules have left."""
        return _needed(getattr(self.state, stage), stage, "")

    def put(self, stage: str, number: float | Fraction) -> None:
        """Set how many of a stage are to be returned, rounded to a whole number of 0 or more."""
        self.state = self.state._replace(**{stage: max(0, round_half_up(number))})

    def write(self, *lines: str) -> None:
        """Add lines to the working. None is repeated, so rules that share a sum may each write it."""
        self.working += tuple(line for line in lines if line not in self.working)

    def _last_bottle(self) -> Bottle:
        if self.previous is None:
            raise Lacking("the previous census was missed, so there is nothing to work it out from")
        return self.previous


def round_half_up(value: float | Fraction) -> int:
    """Round to the nearest whole animal, with halves up. Python's `round` sends halves to the even number."""
    numerator, denominator = value.as_integer_ratio()
    return (2 * numerator + denominator) // (2 * denominator)


def rounding_shown(exact: float | Fraction) -> str:
    """Return a result as the working shows it, such as "125" or "125.1, rounded to 125"."""
    whole = round_half_up(exact)
    return str(whole) if whole == exact else f"{float(exact):.3f}".rstrip("0").rstrip(".") + f", rounded to {whole}"


def volume_shown(flour_g: float) -> str:
    return f"({plain(flour_g)} g / {STANDARD_FLOUR_G} g)"


def _needed(number: int | None, count: str, when: str) -> int:
    if number is None:
        raise Lacking(f"it needs the {COUNTS[count].words.lower()}, which were not counted{when}")
    return number
