"""A number's name and bounds, declared once. Checks, messages and form fields derive from it."""

import math
from dataclasses import dataclass
from numbers import Real

from lpa_desk.support.errors import LpaError


@dataclass(frozen=True)
class Quantity:
    key: str
    words: str
    low: float
    high: float
    whole: bool = False
    default: float | None = None

    @property
    def label(self) -> str:
        """Plain words first, the symbol after."""
        return self.words if self.key in self.words.lower().split() else f"{self.words} ({self.key})"

    def check(self, value: object) -> float:
        """`value` as a number within bounds; an `int` if the quantity is whole."""
        if isinstance(value, Real) and not isinstance(value, bool) and value <= self.high and not value < self.low:
            number = float(value)
            if not self.whole:
                return number
            if number.is_integer():
                return int(number)
        raise self._refusal(value)

    def parse(self, text: str) -> float:
        """As `check`, from typed text. A decimal comma is taken where it cannot mean thousands."""
        try:
            number = float(text if self.whole else text.replace(",", "."))
        except ValueError:
            raise self._refusal(text) from None
        return self.check(number)

    def _refusal(self, value: object) -> LpaError:
        kind = "a whole number" if self.whole else "a number"
        given = plain(value) if isinstance(value, float) else f'"{value}"' if isinstance(value, str) else value
        return LpaError(f"{self.label} must be {kind} from {plain(self.low)} to {plain(self.high)}, not {given}.")


def plain(number: float) -> str:
    """A number as a person would type it: 20, 0.96, 1000000."""
    return f"{number:.12g}" if math.isfinite(number) else str(number)


def several(number: int, one: str, many: str = "") -> str:
    """Such as "1 culture" and "1,204 cultures"."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"
