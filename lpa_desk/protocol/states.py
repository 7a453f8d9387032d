"""The numbers of animals in a bottle, and reading them as typed. None means "not counted", which is never zero."""

import re
from typing import NamedTuple

from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import Quantity

MAX_COUNT = 1_000_000
STAGES = ("L", "P", "A")
COUNTS = {
    key: Quantity(key, words, 0, MAX_COUNT, whole=True)
    for key, words in {"L": "Larvae", "P": "Pupae", "A": "Adults", "dead": "Dead adults"}.items()
}
FLOUR = Quantity("flour_g", "Flour in grams", 0.1, 10_000)
_SINGULAR = {"L": "larva", "P": "pupa", "A": "adult", "dead": "dead adult"}
TALLY_SIGNS = "+-*"
_MOST_DIGITS = 12  # a longer number is refused before any arithmetic is done on it
_TOO_MANY = f"That is more than {MAX_COUNT:,} animals. Check the digits."
# Unicode keeps a full-width copy of printable ASCII. The space, minus and full stop keys give other characters.
_HALF_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | str.maketrans("\u3000ーｰ。", " --.")


class State(NamedTuple):
    """The live animals: feeding larvae (L); non-feeding larvae, pupae and callow adults (P); mature adults (A)."""

    L: int | None
    P: int | None
    A: int | None

    @property
    def is_empty(self) -> bool:
        return self == (0, 0, 0)

    def __str__(self) -> str:
        return " · ".join(animals(number, stage) for stage, number in zip(STAGES, self, strict=True))


class Counts(NamedTuple):
    """What is counted at a census: the three live stages and the dead adults."""

    L: int | None
    P: int | None
    A: int | None
    dead: int | None

    @property
    def living(self) -> State:
        return State(self.L, self.P, self.A)

    @property
    def in_words(self) -> str:
        return f"{self.living} · {animals(self.dead, 'dead')}"


class Bottle(NamedTuple):
    """The animals that were returned at a census, and their flour. The next step starts from these."""

    returned: State
    flour_g: float


UNKNOWN = State(None, None, None)
UNCOUNTED = Counts(None, None, None, None)


def animals(number: int | None, stage: str) -> str:
    """Return a number of animals in words, such as "1 larva", "52 pupae" or "uncounted adults"."""
    plural = COUNTS[stage].words.lower()
    if number is None:
        return f"uncounted {plural}"
    return f"{number} {_SINGULAR[stage] if number == 1 else plural}"


def whole_numbers(numbers: State | Counts) -> list[int | None]:
    """Return the numbers as plain ints or None. Raises if one cannot be a count."""
    pairs = zip(numbers._fields, numbers, strict=True)
    return [None if number is None else int(COUNTS[key].check(number)) for key, number in pairs]


def half_width(text: str) -> str:
    """Return the text with the full-width characters of a Japanese or Chinese input method made ordinary ones."""
    return text.translate(_HALF_WIDTH)


def plain_tally(text: str) -> str:
    """Return a tally with ordinary digits and the signs in `TALLY_SIGNS`. Its length is unchanged."""
    return half_width(text).replace("×", "*").replace("−", "-")


def parse_tally(text: str) -> int:
    """Return a typed count, or the total of a tally such as `16+9+383` or `2*100+37-3`. Multiplying comes first."""
    tally = plain_tally(text).strip()
    if not tally:
        raise LpaError("Blank is not zero. Type the count, or 0 if there were none.")
    if re.match(r"-\s*[\d.,]", tally):
        raise LpaError("A count cannot be negative. Type 0 or more.")
    pieces = re.split(r"([-+*])", tally)
    signs = ["+", *pieces[1::2]]
    terms: list[int] = []
    for place, (sign, digits) in enumerate(zip(signs, pieces[::2], strict=True)):
        if not digits.strip():
            lone = signs[max(place, 1)]  # the sign before the gap, or after it if the gap comes first
            raise LpaError(f"The tally has a {lone} with no number beside it. Finish it, or delete the {lone}.")
        number = _tally_number(digits.strip())
        if sign == "*":
            terms[-1] *= number
        else:
            terms.append(number if sign == "+" else -number)
    total = sum(terms)
    if total < 0:
        raise LpaError("The tally comes to less than 0, and a count cannot be negative. Check its numbers.")
    if total > MAX_COUNT:
        raise LpaError(_TOO_MANY)
    return total


def _tally_number(digits: str) -> int:
    if re.fullmatch(r"\d*[.,]\d*", digits):
        raise LpaError("Count whole animals: no decimal point or comma.")
    if not digits.isdecimal():
        raise LpaError("That is not a count. Type digits, or a tally such as 16+9+383.")
    if len(digits) > _MOST_DIGITS:
        raise LpaError(_TOO_MANY)
    return int(digits)
