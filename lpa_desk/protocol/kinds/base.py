"""The base class of the kinds of rule."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, ClassVar

from lpa_desk.protocol.states import COUNTS, STAGES, Counts
from lpa_desk.protocol.worksheet import Lacking, Settings, Worksheet
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import Quantity, plain


class Turn(IntEnum):
    """The order in which rules are applied. Those up to `ADULT_RATES` give the state that the model predicts."""

    YOUNG_RATES = 1
    ADULT_RATES = 2
    PERTURBATION = 3
    ADJUSTMENT = 4
    REPLACEMENT = 5


@dataclass(frozen=True)
class Effect:
    """What a rule does to the model. An empty effect means that the model need not change."""

    rates: Mapping[str, float] = field(default_factory=dict)  # the parameters that it sets
    natural_rates: Mapping[str, float] = field(default_factory=dict)  # the beetles' own rates, if it assumes them
    box: Mapping[str, Any] | None = None  # the arguments of the model's `Box`
    adjustment: Mapping[str, Any] | None = None  # what the model's `Adjustment.from_settings` takes


@dataclass(frozen=True)
class RuleKind:
    """A kind of rule. Where a subclass leaves a method out, the user is told what the rule cannot do."""

    title: str
    summary: str  # may name the settings in braces
    settings: tuple[Quantity, ...]  # design files and forms are derived from these

    explanation: ClassVar[str] = ""  # what it does and what it is for, in a biology student's words
    turn: ClassVar[Turn] = Turn.PERTURBATION
    stages: ClassVar[tuple[str, ...]] = STAGES  # the stages whose animals it can move
    family: ClassVar[str] = ""  # kinds of the same family may not be in force in the same week
    may_repeat: ClassVar[bool] = False  # whether several may share a census, and are applied in the order written

    @property
    def keys(self) -> list[str]:
        """The keys that a design file may give it, besides its kind and its weeks."""
        return [quantity.key for quantity in self.settings]

    def read_settings(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """Check and return the settings in a rule's table from a design file."""
        for quantity in self.settings:
            if quantity.key not in table and quantity.default is None:
                raise LpaError(f"The {table['kind']} rule lacks a value. Add {quantity.label}.")
        return {each.key: each.check(table.get(each.key, each.default)) for each in self.settings}

    def stages_of(self, settings: Settings) -> tuple[str, ...]:
        """Return the stages whose animals a rule with these settings can move."""
        return self.stages

    @property
    def regulates(self) -> bool:
        return self.turn <= Turn.ADULT_RATES

    @property
    def stage_words(self) -> str:
        return " and ".join(COUNTS[stage].words.lower() for stage in self.stages)

    @property
    def instead(self) -> str:
        """The sentence that tells the technician what to do when the rule cannot be applied."""
        return f"Leave the {self.stage_words} as counted." if self.regulates else "Move no animals for it."

    def action(self, settings: Settings) -> str:
        return self.summary.format(**{key: plain(value) for key, value in settings.items()})

    def imperative(self, settings: Settings) -> str:
        """Return the words that finish the sentence "At every census, …"."""
        return self.action(settings)

    def example_counts(self, settings: Settings, usual: Counts) -> Counts:
        """Return counts for a worked example: the usual ones, changed if the rule would do nothing to them."""
        return usual

    def brief(self, settings: Settings) -> str:
        """Return a word or two for a cell of the schedule."""
        return self.title.lower()

    def is_due(self, settings: Settings, days_since_first: int, interval_days: int) -> bool:
        """Return whether the rule is applied at a census that lies within its weeks."""
        return True

    def apply(self, settings: Settings, sheet: Worksheet) -> None:
        """Change the worksheet's numbers and write down the arithmetic. Raise `Lacking` if that cannot be done."""
        raise Lacking("it has no arithmetic")

    def known_ahead(self, settings: Settings, sheet: Worksheet) -> dict[str, float]:
        """Return, by name, the numbers that follow from the previous census alone."""
        return {}

    def by_hand(self, settings: Settings, sheet: Worksheet) -> str:
        """Return the rule's line on the printed bench sheet: a sum that needs only the day's counts."""
        return f"{self.title}: cannot be worked out on paper. Use the computer"

    def formula(self, settings: Settings, sheet: Worksheet) -> str:
        """Return that line for when the previous census is not yet recorded, with L, P, A and F for its numbers."""
        return self.by_hand(settings, sheet)

    def effect(self, settings: Settings) -> Effect | None:
        """Return what the rule does to the model, or None if the model has no terms for it."""
        return None


def is_repeat_due(settings: Settings, days_since_first: int, interval_days: int) -> bool:
    """Return whether a rule's `every_weeks` brings it round. A repeat between two censuses is done at the later."""
    return days_since_first % (settings["every_weeks"] * 7) < interval_days
