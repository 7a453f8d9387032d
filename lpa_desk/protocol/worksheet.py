"""One bottle's arithmetic, written down as the rules do it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from lpa_desk.protocol.states import COUNTS, Bottle, Counts, State
from lpa_desk.support.quantity import plain

STANDARD_FLOUR_G = 20
Settings = Mapping[str, float]


class Lacking(Exception):
    """A rule cannot be worked out; the message says why."""


@dataclass
class Worksheet:
    """What a rule may read and write. Asking for a number that is not known raises `Lacking`."""

    rules: Mapping[str, Settings]
    """Every rule in force, by kind."""
    previous: Bottle | None
    counted: Counts = field(default=Counts(None, None, None, None))
    state: State = field(init=False)
    """The animals to go back, as far as the rules have come."""
    adults_from_stock: bool = False
    working: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.state = self.counted.living

    def last(self, stage: str) -> int:
        """How many went back at the previous census."""
        return _needed(getattr(self._last_bottle().returned, stage), stage, " last time")

    def last_flour(self) -> float:
        return self._last_bottle().flour_g

    def now(self, count: str) -> int:
        """How many came out of the bottle today."""
        return _needed(getattr(self.counted, count), count, " this time")

    def so_far(self, stage: str) -> int:
        """How many the earlier rules have left."""
        return _needed(getattr(self.state, stage), stage, "")

    def put(self, stage: str, number: float | Fraction) -> None:
        self.state = self.state._replace(**{stage: max(0, round_half_up(number))})

    def write(self, *lines: str) -> None:
        """A line is written once, so that rules which share a sum may each work it out."""
        self.working += tuple(line for line in lines if line not in self.working)

    def _last_bottle(self) -> Bottle:
        if self.previous is None:
            raise Lacking("the previous census was missed, so there is nothing to work it out from")
        return self.previous


def round_half_up(value: float | Fraction) -> int:
    """To the nearest whole animal, halves up. Python's `round` sends halves to the even number."""
    numerator, denominator = value.as_integer_ratio()
    return (2 * numerator + denominator) // (2 * denominator)


def rounding_shown(exact: float | Fraction) -> str:
    whole = round_half_up(exact)
    return str(whole) if whole == exact else f"{float(exact):.3f}".rstrip("0").rstrip(".") + f", rounded to {whole}"


def volume_shown(flour_g: float) -> str:
    return f"({plain(flour_g)} g / {STANDARD_FLOUR_G} g)"


def _needed(number: int | None, count: str, when: str) -> int:
    if number is None:
        raise Lacking(f"it needs the {COUNTS[count].words.lower()}, which were not counted{when}")
    return number
