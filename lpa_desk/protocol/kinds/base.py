"""What every kind of rule answers. A kind that leaves a method out is said not to offer it, never ignored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, ClassVar

from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.protocol.worksheet import Lacking, Settings, Worksheet
from lpa_desk.support.quantity import Quantity, plain


class Turn(IntEnum):
    """When a rule is worked. Those up to `ADULT_RATES` give the regulated state, which the model predicts."""

    YOUNG_RATES = 1
    ADULT_RATES = 2
    PERTURBATION = 3
    REPLACEMENT = 4


@dataclass(frozen=True)
class Effect:
    """What a rule does to the model. An empty one says that it changes nothing there."""

    rates: Mapping[str, float] = field(default_factory=dict)
    natural_rates: Mapping[str, float] = field(default_factory=dict)
    """The beetles' own rates, where its arithmetic assumes them."""
    box: Mapping[str, Any] | None = None
    """The arguments of the model's `Box`."""


@dataclass(frozen=True)
class RuleKind:
    """Design files and forms follow from `settings`. `summary` may name them in braces."""

    title: str
    summary: str
    settings: tuple[Quantity, ...]

    turn: ClassVar[Turn] = Turn.PERTURBATION
    stages: ClassVar[tuple[str, ...]] = STAGES
    """Those whose animals it can move."""
    family: ClassVar[str] = ""
    """Kinds of one family may not share a week."""

    @property
    def regulates(self) -> bool:
        return self.turn <= Turn.ADULT_RATES

    @property
    def stage_words(self) -> str:
        return " and ".join(COUNTS[stage].words.lower() for stage in self.stages)

    @property
    def instead(self) -> str:
        """What the technician does when it cannot be applied."""
        return f"Leave the {self.stage_words} as counted." if self.regulates else "Move no animals for it."

    def action(self, settings: Settings) -> str:
        return self.summary.format(**{key: plain(value) for key, value in settings.items()})

    def brief(self, settings: Settings) -> str:
        """A word or two, for a cell of the schedule."""
        return self.title.lower()

    def is_due(self, settings: Settings, days_since_first: int, interval_days: int) -> bool:
        """Within its weeks, whether it is worked at this census."""
        return True

    def apply(self, settings: Settings, sheet: Worksheet) -> None:
        """Put its numbers on the sheet and write down the sum, or raise `Lacking`."""
        raise Lacking("it has no arithmetic")

    def known_ahead(self, settings: Settings, sheet: Worksheet) -> dict[str, float]:
        """The numbers that follow from the previous census alone, by name."""
        return {}

    def by_hand(self, settings: Settings, sheet: Worksheet) -> str:
        """Its line on the bench sheet: a sum that needs only the day's counts."""
        return f"{self.title}: cannot be worked out on paper. Use the computer"

    def formula(self, settings: Settings, sheet: Worksheet) -> str:
        """Its line while the previous census is not on record: L, P, A and F stand for what went back then."""
        return self.by_hand(settings, sheet)

    def effect(self, settings: Settings) -> Effect | None:
        """None where the model has no terms for it. Forecasts and risks then say that they cannot follow it."""
        return None
