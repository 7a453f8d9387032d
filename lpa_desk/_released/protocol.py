"""The sums behind the rate rules, for scripts. Each starts from what was returned at the previous census."""

from fractions import Fraction

from lpa_desk.protocol.kinds import adult_rates, larval_adjustment
from lpa_desk.protocol.rules import Rule
from lpa_desk.protocol.worksheet import STANDARD_FLOUR_G, round_half_up

__all__ = ["STANDARD_FLOUR_G", "larval_factor", "recruits", "round_half_up", "survivors"]


def survivors(rule: Rule, adults: int) -> Fraction:
    return adult_rates.survivors(rule.settings, adults)


def recruits(rule: Rule, pupae: int, adults: int, flour_g: float) -> float:
    return adult_rates.recruits(rule.settings, pupae, adults, flour_g)


def larval_factor(rule: Rule, larvae: int, adults: int, flour_g: float) -> float:
    return larval_adjustment.factor(rule.settings, larvae, adults, flour_g)
