"""Adult mortality and recruitment. They share one sum, adults = survivors + recruits, and stand or fall together."""

import math
from fractions import Fraction
from functools import cache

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
    """Exact, on the decimal that the user typed: in floats (1 - 0.9) x 15 falls just short of 1.5."""
    return (1 - _as_typed(settings["mu_a"])) * adults


def recruits(settings: Settings, pupae: int, adults: int, flour_g: float) -> float:
    return pupae * math.exp(-settings["c_pa"] * adults / (flour_g / STANDARD_FLOUR_G))


class _AdultRate(RuleKind):
    turn = Turn.ADULT_RATES
    stages = ("A",)

    def brief(self, settings: Settings) -> str:
        return ", ".join(f"{key} {plain(value)}" for key, value in settings.items())

    def apply(self, settings: Settings, sheet: Worksheet) -> None:
        (living, living_sum), (new, new_sum) = _survivors(sheet), _recruits(sheet)
        floor = ", and never below 0" if living + new < 0 else ""
        sheet.write(
            f"Survivors = {living_sum}",
            f"Recruits = {new_sum}",
            f"Adults = {several(living, 'survivor')} + {several(new, 'recruit')} = {living + new}{floor}",
        )
        sheet.put("A", living + new)

    def by_hand(self, settings: Settings, sheet: Worksheet) -> str:
        if RECRUITMENT not in sheet.rules:
            return f"Adults: counted + dead − {sheet.last('A') - _survivors(sheet)[0]}"
        if MORTALITY not in sheet.rules:
            return f"Adults: {sheet.last('A') + _recruits(sheet)[0]} − dead"
        return f"Adults: exactly {_survivors(sheet)[0] + _recruits(sheet)[0]}"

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
    def known_ahead(self, settings: Settings, sheet: Worksheet) -> dict[str, float]:
        return {"survivors": _survivors(sheet)[0]}


class Recruitment(_AdultRate):
    def known_ahead(self, settings: Settings, sheet: Worksheet) -> dict[str, float]:
        return {"recruits": _recruits(sheet)[0]}


def _survivors(sheet: Worksheet) -> tuple[int, str]:
    A, rule = sheet.last("A"), sheet.rules.get(MORTALITY)
    if rule is None:
        dead = sheet.now("dead")
        return A - dead, f"{A} adults last time − {dead} dead = {A - dead}"
    exact = survivors(rule, A)
    return round_half_up(exact), f"(1 − {plain(rule['mu_a'])}) × {A} adults last time = {rounding_shown(exact)}"


def _recruits(sheet: Worksheet) -> tuple[int, str]:
    A, rule = sheet.last("A"), sheet.rules.get(RECRUITMENT)
    if rule is None:
        counted, dead = sheet.now("A"), sheet.now("dead")
        new = counted - (A - dead)
        return new, f"{counted} counted − ({A} last time − {dead} dead) = {new}"
    P, flour = sheet.last("P"), sheet.last_flour()
    exact = recruits(rule, P, A, flour)
    return round_half_up(exact), (
        f"{P} pupae last time × exp(−{plain(rule['c_pa'])} × {A} adults / {volume_shown(flour)}) "
        f"= {rounding_shown(exact)}"
    )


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
