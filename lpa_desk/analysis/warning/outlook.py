"""What the model expects of one culture, and its risks in words. `early_warning` works it out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

from lpa_desk.analysis.prediction.forecast import OUTBREAK_CENSUSES, Forecast
from lpa_desk.model.arrays import Floats
from lpa_desk.protocol.schedule import week_name

if TYPE_CHECKING:
    from lpa_desk.analysis.dynamics.risk import Risk
    from lpa_desk.model.system import Model

SWITCH, OUTBREAK, DYING = "switch", "outbreak", "dying out"
Regime = Literal["cycle", "forced", "chaos", "equilibrium", "loop", "extinction", "unresolved", "empty", "irregular"]
# A chance stands out if it is this many times the usual one, or this much above it. Looser limits would warn of more
# trouble, but flag so many bottles that none got attention.
_TIMES_THE_MEAN, _OVER_THE_MEAN = 3, 0.25


class Usual(NamedTuple):
    """The usual chance of one kind of trouble, over the states that a treatment's noisy model passes through."""

    mean: float
    high: float
    """The chance from which a bottle stands out."""

    @classmethod
    def of(cls, chances: Floats) -> "Usual":
        mean = float(chances.mean())
        return cls(mean, round(min(_TIMES_THE_MEAN * mean, mean + _OVER_THE_MEAN), 2))

    def stands_out(self, chance: float) -> bool:
        return round(chance, 2) >= self.high  # in whole percentages, as both are shown

    @property
    def flag_rule(self) -> str:
        """A sentence that says which bottles are flagged."""
        if self.high > 1:
            return "No bottle can be well above that, so none is flagged for it."
        return f"A bottle is flagged from {self.high:.0%}, or from the warning threshold if that is higher."


@dataclass(frozen=True, eq=False)
class Outlook:
    """A culture's long-run regime, risks and forecast, from its `state` at its latest census with all three stages."""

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
    parameters: str = ""
    """The title of the parameter set that all this rests on."""
    latest_day: int = 0
    """The day of the culture's latest census, which is after `day` if that census lacks a stage."""
    usual: Mapping[str, Usual] = field(default_factory=dict)
    is_planned: bool = False
    """Whether the bottle is still to be set up, so that `state` is only what it will be given."""
    pulse: "Model | None" = None
    """The model of the coming step, if a passing rule ends it. `risk` is taken through it."""

    @property
    def origin(self) -> str:
        return f"{week_name(self.day)}{' as planned' if self.is_planned else ''}"

    @property
    def is_current(self) -> bool:
        return self.day >= self.latest_day

    @property
    def outbreak(self) -> tuple[int, float] | None:
        """A number of larvae, and the chance of passing it within `OUTBREAK_CENSUSES`. Only chaos has outbreaks."""
        return self.forecast.outbreak if self.forecast else None

    @property
    def chances(self) -> dict[str, float]:
        """Each thing that could go wrong, with its probability."""
        chances: dict[str, float] = {}
        if self.regime == "empty":
            return chances
        if self.risk.probability is not None:
            chances[self._switch_name] = self.risk.probability
        if self.outbreak:
            chances["Outbreak"] = self.outbreak[1]
        if self.forecast:
            chances["Dying out"] = self.forecast.extinction
        return chances

    @property
    def _switch_name(self) -> str:
        return "Jump" if self.regime == "forced" else "Phase switch"

    @property
    def worst(self) -> tuple[str, float]:
        return max(self.chances.items(), key=lambda item: item[1], default=("", 0.0))

    def stands_out(self, threshold: float) -> tuple[str, float] | None:
        """Return the likeliest trouble soon, if its chance reaches the threshold and is unusual for the treatment."""
        if self.regime == "empty" or self.is_planned or not self.is_current:
            return None
        near = {
            SWITCH: (self._switch_name, self.risk.probability),
            OUTBREAK: ("Outbreak", self.outbreak and self.outbreak[1]),
            DYING: ("Dying out soon", self.forecast and self.forecast.dying_soon),
        }
        found = (
            (what, chance)
            for kind, (what, chance) in near.items()
            if chance and chance >= threshold and (kind not in self.usual or self.usual[kind].stands_out(chance))
        )
        return max(found, key=lambda each: each[1], default=None)

    def warnings(self, threshold: float, standing: str = "") -> list[str]:
        """Return each chance in words, and then what they rest on. `standing` says how far to trust the parameters."""
        if self.regime == "empty":
            return [self.expectation]
        basis = f"From {self.origin}, with {self.parameters}{f', {standing}' if standing else ''}."
        if not self.is_current:
            why = f"No current risk: it needs all three stages, which {week_name(self.latest_day)} lacks."
            return [why, f"The last census that had them was {week_name(self.day)}."]
        lines = [self.risk.explanation]
        if (probability := self.risk.probability) is not None:
            what = "a jump to the other cycle" if self.regime == "forced" else "a phase switch"
            zone = "in the warning zone" if probability >= threshold else "outside the warning zone"
            if probability < threshold and percent(probability) == percent(threshold):
                zone = "just outside the warning zone"
            if probability >= threshold and (usual := self.usual.get(SWITCH)) and usual.mean >= threshold:
                zone = f"against {percent(usual.mean)} for this treatment as a rule"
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
        return [*lines, basis]


def percent(probability: float) -> str:
    """Return a chance as text. Sampling cannot tell a small chance from none, so it never says 0% or 100%."""
    if probability < 0.01:
        return "under 1%"
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"
