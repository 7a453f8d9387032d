"""The sums behind the rate rules. Each starts from what was returned at the previous census."""

import math
from fractions import Fraction
from functools import cache

from lpa_desk.protocol.rules import Rule

STANDARD_FLOUR_G = 20


def round_half_up(value: float | Fraction) -> int:
    """To the nearest whole animal, halves up. Python's `round` sends halves to the even number."""
    numerator, denominator = value.as_integer_ratio()
    return (2 * numerator + denominator) // (2 * denominator)


@cache
def _as_typed(rate: float) -> Fraction:
    return Fraction(repr(rate))


def survivors(rule: Rule, adults: int) -> Fraction:
    """Exact, on the decimal that the user typed: in floats (1 - 0.9) x 15 falls just short of 1.5."""
    return (1 - _as_typed(rule.settings["mu_a"])) * adults


def recruits(rule: Rule, pupae: int, adults: int, flour_g: float) -> float:
    return pupae * math.exp(-rule.settings["c_pa"] * adults / (flour_g / STANDARD_FLOUR_G))


def larval_factor(rule: Rule, larvae: int, adults: int, flour_g: float) -> float:
    rates = rule.settings
    extra = (rates["c_el"] - rates["natural_c_el"]) * larvae + (rates["c_ea"] - rates["natural_c_ea"]) * adults
    # Capped only to stay finite: the instruction refuses any result near this size.
    return math.exp(min(-extra / (flour_g / STANDARD_FLOUR_G), 100))
