"""Named numbers with bounds, and the writing of numbers in messages."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from lpa_desk.support.errors import LpaError


@dataclass(frozen=True)
class Quantity:
    """A number's name and inclusive bounds, from which checks, messages and form fields are derived.

    `key` is its name in files and flags, such as "mu_a", and `words` is its name for people.
    """

    key: str
    words: str
    low: float
    high: float
    whole: bool = False
    default: float | None = None

    @property
    def label(self) -> str:
        """The words, followed by the key in brackets unless they already contain it."""
        return self.words if self.key in self.words.lower().split() else f"{self.words} ({self.key})"

    def check(self, value: object) -> float:
        """Return `value` as a float, or as an int if the quantity is whole. Raise LpaError if it is not allowed."""
        if isinstance(value, Real) and not isinstance(value, bool) and value <= self.high and not value < self.low:
            number = float(value)
            if not self.whole:
                return number
            if number.is_integer():
                return int(number)
        raise self._refusal(value)

    def parse(self, text: str) -> float:
        """Return the checked number in typed text. A comma is a decimal mark, unless the quantity is whole."""
        try:
            number = float(text if self.whole else text.replace(",", "."))
        except ValueError:
            raise self._refusal(text) from None
        return self.check(number)

    def _refusal(self, value: object) -> LpaError:
        kind = "a whole number" if self.whole else "a number"
        if isinstance(value, float):
            value = plain(value)
        elif isinstance(value, str):
            value = f'"{value}"'
        return LpaError(f"{self.label} must be {kind} from {plain(self.low)} to {plain(self.high)}, not {value}.")


def plain(number: float) -> str:
    """Return a number as a person would type it: 20, 0.96, 1000000."""
    return f"{number:.12g}"


def several(number: int, one: str, many: str = "") -> str:
    """Return a count with its noun, such as "1 culture" or "1,204 cultures". `many` is an irregular plural."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def in_series(items: Iterable[str], most: int | None = None) -> str:
    """Return the items as a phrase, such as "A, B and C". More than `most` are shortened, as in "A, B and 7 more"."""
    shown = list(items)
    if most is not None and len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1:,} more"]
    *others, last = shown
    return f"{', '.join(others)} and {last}" if others else last
