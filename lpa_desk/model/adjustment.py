"""An add, remove or limit rule as a model applies it. The bench's version is in `protocol/kinds/adjustments.py`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpa_desk.model.arrays import Floats

_STAGES = "LPA"
_TIE = 1e-9  # lets a product that is a half on paper, but just under it in floats, round up as the bench does


@dataclass(frozen=True)
class Adjustment:
    """A change to one stage after a step: x becomes x - share x + change, and is then kept within the limits.

    Attributes:
        stage: The place of the stage in a state.
        change: The number of animals added, or removed if it is negative.
        share: The share of the stage that is removed.
        at_least, at_most: The limits.
        low, high: The inclusive bounds on the regulated state within which it applies.
        outside: Whether it applies outside those bounds instead, as the out-box rule does.
    """

    stage: int
    change: float = 0
    share: float = 0
    at_least: float = 0
    at_most: float = np.inf
    low: tuple[float, ...] = (0, 0, 0)
    high: tuple[float, ...] = (np.inf, np.inf, np.inf)
    outside: bool = False

    @property
    def is_conditional(self) -> bool:
        return self.outside or any(self.low) or min(self.high) < np.inf

    def __str__(self) -> str:
        stage = _STAGES[self.stage]
        parts = [f"{stage} − {100 * self.share:g}%"] if self.share else []
        if self.change:
            parts.append(f"{stage} {'+' if self.change > 0 else '−'} {abs(self.change):g}")
        words = " and ".join(parts + _bounds_text(stage, self.at_least, self.at_most))
        bounds = [text for each in zip(_STAGES, self.low, self.high, strict=True) for text in _bounds_text(*each)]
        return f"{words} {'unless' if self.outside else 'if'} {' and '.join(bounds)}" if bounds else words

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Adjustment":
        """Return the adjustment that a rule's `Effect.adjustment` describes."""
        when, number = settings.get("when", {}), settings.get("number", 0)
        return cls(
            _STAGES.index(settings["stage"]),
            -number if settings.get("removes") else number,
            settings.get("share", 0),
            settings.get("at_least", 0),
            settings.get("at_most", np.inf),
            tuple(when.get(f"min_{stage}", 0) for stage in _STAGES),
            tuple(when.get(f"max_{stage}", np.inf) for stage in _STAGES),
        )


def _bounds_text(stage: str, low: float, high: float) -> list[str]:
    at_least = [f"{stage} ≥ {low:g}"] if low else []
    return [*at_least, f"{stage} ≤ {high:g}"] if high < np.inf else at_least


Schedule = tuple[tuple[Adjustment, ...], ...]
"""The adjustments at each census from set-up on, as a list that repeats."""
NO_ADJUSTMENTS: Schedule = ((),)


def as_table(steps: Sequence[Sequence[Adjustment]]) -> Floats:
    """Return each step's adjustments as the kernels take them: (steps, rules, columns). A spare row has stage -1."""
    table = np.zeros((len(steps), max(map(len, steps)), 7 + 2 * len(_STAGES)))
    table[:, :, 0] = -1
    for t, adjustments in enumerate(steps):
        for n, each in enumerate(adjustments):
            arithmetic = each.stage, 1 - each.share, each.change, each.at_least, each.at_most
            table[t, n] = *arithmetic, each.is_conditional, each.outside, *each.low, *each.high
    return table


def adjusted(states: Floats, regulated: Floats, adjustments: Iterable[Adjustment], whole_animals: bool) -> Floats:
    """Return `states` after each adjustment in turn. Conditions are judged on `regulated`; stages are the last axis."""
    states = np.array(states, dtype=float)
    for each in adjustments:
        before = states[..., each.stage]
        removed = np.floor(each.share * before + 0.5 + _TIE) if whole_animals else each.share * before
        after = np.clip(before - removed + each.change, each.at_least, each.at_most)
        applies = ((regulated >= each.low) & (regulated <= each.high)).all(axis=-1) != each.outside
        states[..., each.stage] = np.where(applies, after, before)
    return states
