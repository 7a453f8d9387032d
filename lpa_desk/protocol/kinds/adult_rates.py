"""The rules that set adult mortality and recruitment.

Both work out adults = survivors + recruits. A term whose rule is not in force comes from the day's counts.
"""

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from lpa_desk.protocol.kinds.base import Effect, RuleKind, Turn
from lpa_desk.protocol.worksheet import (
    STANDARD_FLOUR_G,
    Settings,
    Worksheet,
    round_half_up,
    rounding_shown,
    volume_shown,
)
from lpa_desk.support.quantity import Quantity, plain, several

MORTALITY, RECRUITMENT = "adult-mortality", "recruitment"


def survivors(settings: Settings, adults: int) -> Fraction:
    """Return the survivors exactly, from the decimal that was typed. In floats, (1 - 0.9) x 15 is just under 1.5."""
    return (1 - _as_typed(settings["mu_a"])) * adults


def recruits(settings: Settings, pupae: int, adults: int, flour_g: float) -> float:
    return pupae * math.exp(-settings["c_pa"] * adults / (flour_g / STANDARD_FLOUR_G))


class _AdultRate(RuleKind):
    turn = Turn.ADULT_RATES
    stages = ("A",)

    def brief(self, settings: Settings) -> str:
        return ", ".join(f"{key} {plain(value)}" for key, value in settings.items())

    def apply(self, settings: Settings, sheet: Worksheet) -> None:
        living, living_sum = _survivors(sheet)
        new, new_sum = _recruits(sheet)
        floor = ", and never below 0" if living + new < 0 else ""
        sheet.write(
            f"Survivors = {living_sum}",
            f"Recruits = {new_sum}",
            f"Adults = {several(living, 'survivor')} + {several(new, 'recruit')} = {living + new}{floor}",
        )
        sheet.put("A", living + new)

    def by_hand(self, settings: Settings, sheet: Worksheet) -> str:
        if RECRUITMENT not in sheet.rules:
            return f"Adults: counted + dead − {sheet.last('A') - _survivors(sheet).animals}"
        if MORTALITY not in sheet.rules:
            return f"Adults: {sheet.last('A') + _recruits(sheet).animals} − dead"
        return f"Adults: exactly {_survivors(sheet).animals + _recruits(sheet).animals}"

    def formula(self, settings: Settings, sheet: Worksheet) -> str:
        living, new = "A − dead", "counted + dead − A"
        if mortality := sheet.rules.get(MORTALITY):
            living = f"round({plain(float(survivors(mortality, 1)))} × A)"
        if recruitment := sheet.rules.get(RECRUITMENT):
            rate = recruitment["c_pa"]
            new = f"round(P × exp(−{plain(rate)} × A × {STANDARD_FLOUR_G} / F))" if rate else "P"
        return f"Adults: {living} + {new}"

    def effect(self, settings: Settings) -> Effect:
        return Effect(dict(settings))


class AdultMortality(_AdultRate):
    explanation = (
        "Sets the death rate of adults. Adults are removed, or added from stock, so that this share of those that "
        "went back last time is gone, however many really died. Type 0.5 for half."
    )

    def imperative(self, settings: Settings) -> str:
        return f"adjust the adults as if {plain(100 * settings['mu_a'])}% of last time's adults had died"

    def known_ahead(self, settings: Settings, sheet: Worksheet) -> dict[str, float]:
        return {"survivors": _survivors(sheet).animals}


class Recruitment(_AdultRate):
    explanation = (
        "Sets how many of last time's pupae become adults (the recruits), as if adults ate pupae at this rate. "
        "At 0 every pupa becomes an adult, and the higher the rate, the fewer do."
    )

    def imperative(self, settings: Settings) -> str:
        return f"adjust the new adults as if pupae had been eaten at a rate of {plain(settings['c_pa'])}"

    def known_ahead(self, settings: Settings, sheet: Worksheet) -> dict[str, float]:
        return {"recruits": _recruits(sheet).animals}


class _Term(NamedTuple):
    animals: int
    working: str  # the arithmetic, as it is shown to the technician


def _survivors(sheet: Worksheet) -> _Term:
    A = sheet.last("A")
    if rule := sheet.rules.get(MORTALITY):
        exact = survivors(rule, A)
        working = f"(1 − {plain(rule['mu_a'])}) × {A} adults last time = {rounding_shown(exact)}"
        return _Term(round_half_up(exact), working)
    dead = sheet.now("dead")
    return _Term(A - dead, f"{A} adults last time − {dead} dead = {A - dead}")


def _recruits(sheet: Worksheet) -> _Term:
    A = sheet.last("A")
    if rule := sheet.rules.get(RECRUITMENT):
        P, flour = sheet.last("P"), sheet.last_flour()
        exact = recruits(rule, P, A, flour)
        working = f"{P} pupae last time × exp(−{plain(rule['c_pa'])} × {A} adults / {volume_shown(flour)})"
        return _Term(round_half_up(exact), f"{working} = {rounding_shown(exact)}")
    counted, dead = sheet.now("A"), sheet.now("dead")
    new = counted - (A - dead)
    return _Term(new, f"{counted} counted − ({A} last time − {dead} dead) = {new}")


@cache
def _as_typed(rate: float) -> Fraction:
    return Fraction(repr(rate))


ADULT_RATES = {
    MORTALITY: AdultMortality(
        "Adult mortality", "adult mortality {mu_a}", (Quantity("mu_a", "Adult mortality", 0, 1),)
    ),
    RECRUITMENT: Recruitment(
        "Recruitment", "recruitment at c_pa {c_pa}", (Quantity("c_pa", "Pupa eating by adults", 0, 10),)
    ),
}
