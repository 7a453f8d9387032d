"""A suggested or tried move, and its wording, which is never that of an order. `steering` works them out."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lpa_desk.analysis.prediction.forecast import FAN_QUANTILES, Forecast
from lpa_desk.analysis.warning.outlook import percent
from lpa_desk.model.arrays import Floats
from lpa_desk.protocol.schedule import week_name
from lpa_desk.protocol.states import STAGES, animals

GOALS = ("stay", "switch")
_NOTABLE_CHANGE = 0.03  # A smaller change in the chance of dying out could come from sampling alone.


@dataclass(frozen=True)
class Suggestion:
    """The smallest move that reaches a target, or the reason why there is none.

    Attributes:
        moves: The animals to add by stage, negative to remove. All are 0 if no move is needed. None if none will do.
        risk_before, risk_after: The chances of missing the target without and with the move, where they are known.
        explanation: The answer in words.
        by_stage: The smallest change that will do in each stage that has one, with its risk.
        basis: For a culture, a sentence that says which census and parameter set this rests on.
    """

    moves: dict[str, int] | None
    risk_before: float | None
    risk_after: float | None
    explanation: str
    by_stage: Mapping[str, tuple[int, float]] = field(default_factory=dict)
    basis: str = ""

    @classmethod
    def not_needed(cls, miss: str, before: float, limit: float) -> "Suggestion":
        words = f"No move is needed: the risk of {miss} is {percent(before)}, within the limit of {_limit(limit)}."
        return cls(dict.fromkeys(STAGES, 0), before, before, words)

    @classmethod
    def none_will_do(cls, miss: str, before: float, limit: float, most_added: int) -> "Suggestion":
        words = (
            f"No move will do. The risk of {miss} is {percent(before)}, and neither removing animals of one stage "
            f"nor adding up to {most_added:,} brings it down to {_limit(limit)}."
        )
        return cls(None, before, None, words)

    @classmethod
    def best_of(cls, by_stage: Mapping[str, tuple[int, float]], miss: str, before: float) -> "Suggestion":
        """Return the suggestion of the stage that takes the fewest animals or, in a tie, leaves the lowest risk."""
        stage = min(by_stage, key=lambda each: (abs(by_stage[each][0]), by_stage[each][1]))
        change, after = by_stage[stage]
        words = f"With {_more_or_fewer({stage: change})}, the risk of {miss} would fall to {percent(after)}."
        return cls(dict.fromkeys(STAGES, 0) | {stage: change}, before, after, words, by_stage)

    @property
    def changes(self) -> dict[str, int]:
        """The move without the stages that it leaves alone. It is empty if there is nothing to do."""
        return {stage: change for stage, change in (self.moves or {}).items() if change}

    @property
    def headline(self) -> str:
        return f"Suggestion, not an order. {self.explanation}" if self.changes else self.explanation

    @property
    def alternatives(self) -> str:
        """A sentence on the smallest moves in the other stages, or "" if they have none."""
        others = [_more_or_fewer({stage: change}) for stage, (change, _) in self.by_stage.items()]
        others = [each for each in others if each != _more_or_fewer(self.changes)]
        return f"It could also be done with {' or with '.join(others)}." if others else ""


@dataclass(frozen=True, eq=False)
class TriedMove:
    """A culture's state, risk and forecast without a move and with it.

    `risks` are the chances of the `trouble`, such as "a phase switch", or None if the model has no such risk.
    """

    changes: dict[str, int]
    state: Floats
    moved: Floats
    trouble: str
    risks: tuple[float, float] | None
    forecast: Forecast | None
    moved_forecast: Forecast | None

    @property
    def risk_in_words(self) -> str:
        return f"With {_more_or_fewer(self.changes)}, {_risk_change(self.trouble, *self.risks)}" if self.risks else ""

    @property
    def forecast_in_words(self) -> str:
        before, after = self.forecast, self.moved_forecast
        if before is None or after is None:
            return "Nothing is forecast, because no census is to come."
        week = week_name(int(after.days[0]))
        words = f"The forecast for {week} would go from {_next_counts(before)} to {_next_counts(after)}."
        if abs(before.extinction - after.extinction) >= _NOTABLE_CHANGE:
            words += f" {_risk_change('dying out', before.extinction, after.extinction).capitalize()}"
        return words


def _limit(limit: float) -> str:
    return f"{100 * limit:.3g}%"


def _risk_change(trouble: str, before: float, after: float) -> str:
    if percent(before) == percent(after):
        return f"the risk of {trouble} would still be {percent(after)}."
    return f"the risk of {trouble} would go from {percent(before)} to {percent(after)}."


def _more_or_fewer(changes: Mapping[str, int]) -> str:
    """Return a move without a verb, such as "19 fewer larvae", so that it cannot be read as a step to carry out."""
    parts = (
        animals(abs(change), stage).replace(" ", " more " if change > 0 else " fewer ", 1)
        for stage, change in changes.items()
    )
    return " and ".join(parts)


def _next_counts(ahead: Forecast) -> str:
    medians = ahead.fan[FAN_QUANTILES.index(0.5), 0]
    larvae, pupae, adults = (animals(round(number), stage) for stage, number in zip(STAGES, medians, strict=True))
    return f"{larvae}, {pupae} and {adults}"
