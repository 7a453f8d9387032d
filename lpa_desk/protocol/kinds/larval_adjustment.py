"""The rule that scales the larvae as if eggs were eaten at chosen rates, as in Henson et al. (1999)."""

import math

from lpa_desk.protocol.kinds.base import Effect, RuleKind, Turn
from lpa_desk.protocol.states import MAX_COUNT
from lpa_desk.protocol.worksheet import STANDARD_FLOUR_G, Lacking, Settings, Worksheet, rounding_shown, volume_shown
from lpa_desk.support.quantity import Quantity, plain

_RATES = ("c_el", "c_ea")


def factor(settings: Settings, larvae: int, adults: int, flour_g: float) -> float:
    """Return what the counted larvae are multiplied by, from what was returned at the previous census."""
    by_larvae, by_adults = _extra_eating(settings)
    # Capped only to stay finite: the rule refuses any result near this size.
    return math.exp(min(-(by_larvae * larvae + by_adults * adults) / (flour_g / STANDARD_FLOUR_G), 100))


def _extra_eating(settings: Settings) -> list[float]:
    return [settings[key] - settings[f"natural_{key}"] for key in _RATES]


class LarvalAdjustment(RuleKind):
    explanation = (
        "Imitates beetles that eat more eggs, or fewer, than yours do. Larvae are removed, or added from stock, to "
        "leave as many as the target rates would have. The natural rates are your beetles' own, from a fit."
    )
    turn = Turn.YOUNG_RATES
    stages = ("L",)

    def imperative(self, settings: Settings) -> str:
        by_larvae, by_adults = (plain(settings[key]) for key in _RATES)
        return (
            f"adjust the larvae as if eggs had been eaten at rates of {by_larvae} by larvae and {by_adults} by adults"
        )

    def brief(self, settings: Settings) -> str:
        return "adjust larvae"

    def apply(self, settings: Settings, sheet: Worksheet) -> None:
        L, A, flour, counted = sheet.last("L"), sheet.last("A"), sheet.last_flour(), sheet.now("L")
        scale = factor(settings, L, A, flour)
        if counted * scale > MAX_COUNT:
            raise Lacking(f"it asks for over {MAX_COUNT:,} larvae, so its rates need checking")
        rates = {key: plain(value) for key, value in settings.items()}
        sheet.write(
            f"Larval factor = exp(−(({rates['c_el']} − {rates['natural_c_el']}) × {L} larvae + "
            f"({rates['c_ea']} − {rates['natural_c_ea']}) × {A} adults) / {volume_shown(flour)}) = {scale:.5g}",
            f"Larvae = {counted} counted × {scale:.5g} = {rounding_shown(counted * scale)}",
        )
        sheet.put("L", counted * scale)

    def known_ahead(self, settings: Settings, sheet: Worksheet) -> dict[str, float]:
        return {"larval_factor": factor(settings, sheet.last("L"), sheet.last("A"), sheet.last_flour())}

    def by_hand(self, settings: Settings, sheet: Worksheet) -> str:
        scale = self.known_ahead(settings, sheet)["larval_factor"]
        if scale > MAX_COUNT:
            raise Lacking("its rates need checking")
        return f"Larvae: counted × {scale:.6f}"

    def formula(self, settings: Settings, sheet: Worksheet) -> str:
        by_larvae, by_adults = _extra_eating(settings)
        exponent = f"{-by_larvae:.10g} × L {'−' if by_adults > 0 else '+'} {abs(by_adults):.10g} × A"
        return f"Larvae: counted × exp(({exponent.replace('-', '−')}) × {STANDARD_FLOUR_G} / F)"

    def effect(self, settings: Settings) -> Effect:
        return Effect({key: settings[key] for key in _RATES}, {key: settings[f"natural_{key}"] for key in _RATES})


LARVAL_ADJUSTMENT = LarvalAdjustment(
    "Larval adjustment",
    "larvae adjusted to c_el {c_el}, c_ea {c_ea}",
    (
        Quantity("c_el", "Target egg eating by larvae", 0, 10),
        Quantity("c_ea", "Target egg eating by adults", 0, 10),
        Quantity("natural_c_el", "Natural egg eating by larvae", 0, 10),
        Quantity("natural_c_ea", "Natural egg eating by adults", 0, 10),
    ),
)
