"""What the model expects of one culture, under its own protocol. Each regime gets its own answer."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from lpa_desk.analysis.forecast import OUTBREAK_CENSUSES, Forecast
from lpa_desk.model.arrays import Floats
from lpa_desk.protocol.schedule import week_name
from lpa_desk.quantity import Quantity

if TYPE_CHECKING:  # the window reads outlooks on its own thread, which must not import numba
    from lpa_desk.analysis.longrun.risk import Risk
    from lpa_desk.model.system import Model

THRESHOLD = Quantity("threshold", "Warning threshold", 0.01, 0.5, default=0.1)
Regime = Literal["cycle", "forced", "chaos", "equilibrium", "loop", "extinction", "unresolved", "empty"]


@dataclass(frozen=True, eq=False)
class Outlook:
    regime: Regime
    expectation: str
    """One sentence, in a technician's words."""
    model: "Model"
    day: int
    phase: int
    state: Floats
    risk: "Risk"
    switches: tuple[int, ...]
    """The days on which it was found in another basin than the step before led to."""
    forecast: Forecast | None

    @property
    def outbreak(self) -> tuple[int, float] | None:
        """In chaos: a number of larvae, and the chance of passing it within OUTBREAK_CENSUSES."""
        return self.forecast.outbreak if self.forecast else None

    @property
    def chances(self) -> dict[str, float]:
        """Each thing that could go wrong, with its probability."""
        chances: dict[str, float] = {}
        if self.regime == "empty":
            return chances
        if self.risk.probability is not None:
            chances["Jump" if self.regime == "forced" else "Phase switch"] = self.risk.probability
        if self.outbreak:
            chances["Outbreak"] = self.outbreak[1]
        if self.forecast:
            chances["Dying out"] = self.forecast.extinction
        return chances

    @property
    def worst(self) -> tuple[str, float]:
        return max(self.chances.items(), key=lambda item: item[1], default=("", 0.0))

    def warnings(self, threshold: float) -> list[str]:
        """Each chance in words. Where there is no phase to lose, it says so."""
        if self.regime == "empty":
            return [self.expectation]
        lines = [self.risk.explanation]
        if (probability := self.risk.probability) is not None:
            what = "a jump to the other cycle" if self.regime == "forced" else "a phase switch"
            zone = "in the warning zone" if probability >= threshold else "outside the warning zone"
            lines = [f"Risk of {what} by the next census: {percent(probability)}, {zone}."]
            if self.risk.unresolved >= 0.005:
                lines.append(f"A further {percent(self.risk.unresolved)} is unresolved.")
        if self.outbreak:
            larvae, chance = self.outbreak
            lines.append(
                f"Chance of an outbreak (over {larvae} larvae) within {OUTBREAK_CENSUSES} censuses: {percent(chance)}."
            )
        if self.forecast:
            lines.append(
                f"Chance of dying out by {week_name(self.forecast.last_day)}: {percent(self.forecast.extinction)}."
            )
        return lines


def percent(probability: float) -> str:
    """Sampling cannot tell a small chance from none, so neither end is claimed."""
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"
