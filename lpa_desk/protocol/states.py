"""What is in a bottle. `None` means "not counted", which is never the same as zero."""

import re
from typing import NamedTuple

from lpa_desk.errors import LpaError
from lpa_desk.quantity import Quantity

MAX_COUNT = 1_000_000
STAGES = ("L", "P", "A")
COUNTS = {
    key: Quantity(key, words, 0, MAX_COUNT, whole=True)
    for key, words in {"L": "Larvae", "P": "Pupae", "A": "Adults", "dead": "Dead adults"}.items()
}
FLOUR = Quantity("flour_g", "Flour in grams", 0.1, 10_000)
_SINGULAR = {"L": "larva", "P": "pupa", "A": "adult", "dead": "dead adult"}


class State(NamedTuple):
    L: int | None
    P: int | None
    A: int | None

    @property
    def is_empty(self) -> bool:
        return self == (0, 0, 0)

    def __str__(self) -> str:
        return " · ".join(animals(number, stage) for stage, number in zip(STAGES, self, strict=True))


class Counts(NamedTuple):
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
    """What went back at a census, and into how much flour: where the next step starts."""

    returned: State
    flour_g: float


UNKNOWN = State(None, None, None)


def animals(number: int | None, stage: str) -> str:
    """ "1 larva", "52 pupae" or "uncounted adults"."""
    plural = COUNTS[stage].words.lower()
    if number is None:
        return f"uncounted {plural}"
    return f"{number} {_SINGULAR[stage] if number == 1 else plural}"


def whole_numbers(numbers: State | Counts) -> list[int | None]:
    """The numbers as plain ints, refusing any that cannot be a count."""
    pairs = zip(numbers._fields, numbers, strict=True)
    return [None if number is None else int(COUNTS[key].check(number)) for key, number in pairs]


def parse_tally(text: str) -> int:
    """A typed count, or a sum of them such as `16+9+383`."""
    terms = [term.strip() for term in text.split("+")]
    if terms == [""]:
        raise LpaError("Blank is not zero. Type the count, or 0 if there were none.")
    for term in terms:
        if not term:
            raise LpaError("The tally has a + with no number beside it. Finish it, or delete the +.")
        if re.fullmatch(r"[-−]\s*[\d.,]+", term):
            raise LpaError("A count cannot be negative. Type 0 or more.")
        if re.fullmatch(r"\d*[.,]\d*", term):
            raise LpaError("Count whole animals: no decimal point or comma.")
        if not term.isdecimal():
            raise LpaError("That is not a count. Type digits, or a tally such as 16+9+383.")
    if max(map(len, terms)) > 12 or (total := sum(map(int, terms))) > MAX_COUNT:
        raise LpaError(f"That is more than {MAX_COUNT:,} animals. Check the digits.")
    return total
