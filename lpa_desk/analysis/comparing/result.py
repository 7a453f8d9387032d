"""The result of comparing treatments, with the wording that the window, the figure and the terminal share."""

from dataclasses import dataclass
from math import floor, log10
from typing import Any, NamedTuple

from lpa_desk.analysis.comparing.variables import Variable
from lpa_desk.analysis.fitting.summary import SIGNIFICANT, p_text
from lpa_desk.analysis.prediction.measures import MEASURES, Measure
from lpa_desk.lab.records.factors import TREATMENT
from lpa_desk.protocol.schedule import week_of
from lpa_desk.support.quantity import in_series, several

_MOST_OTHERS = 4  # levels that a sentence lists
COMPARISON_COLUMNS = ("Stage", "Level", "Cultures", "Average (95% interval)", "Difference from first level")


class Estimate(NamedTuple):
    """A number with its 95% interval, whose ends are None if there is none."""

    value: float
    low: float | None
    high: float | None


class LevelSummary(NamedTuple):
    """The cultures that have one level of a factor."""

    cultures: int
    mean: Estimate
    """The plain average of their numbers."""
    difference: Estimate | None
    """From the first level, allowing for the other factors. None for that level, and where it is confounded."""


class Contrast(NamedTuple):
    """The difference of one level from another that comes before it, allowing for the other factors."""

    level: str
    reference: str
    difference: Estimate


class CultureValue(NamedTuple):
    """One culture's number, with its level of each factor."""

    culture: str
    levels: tuple[str, ...]
    value: float


@dataclass(frozen=True)
class FactorEffect:
    """How one variable differs between the levels of one factor."""

    variable: Variable
    measure: Measure
    factor: str
    levels: dict[str, LevelSummary]
    p_value: float | None
    why_untested: str
    """The reason that `p_value` is None, as the end of a sentence."""
    freedom: tuple[int, int]
    """The degrees of freedom of the F-test."""
    clearest: Contrast | None
    """The two levels that differ most clearly, of those that can be told apart from the other factors."""

    @property
    def is_partly_confounded(self) -> bool:
        """Whether another factor takes up some of the differences between its levels, so that they are not tested."""
        return self.p_value is not None and self.freedom[0] < len(self.levels) - 1

    @property
    def sentence(self) -> str:
        if self.is_partly_confounded:
            return (
                f"{self.factor} changes together with another chosen factor, so only a part of its effect can be "
                f"tested here. {self._finding} Compare by {self.factor} without that factor too."
            )
        return self._finding

    @property
    def _finding(self) -> str:
        name = self.measure.name(self.variable.noun)
        if self.p_value is None:
            untested = f"The {name} cannot be tested by {self.factor}: {self.why_untested}."
            return f"{untested} {self._contrast_in_words(self.clearest)}." if self.clearest else untested
        if self.clearest is None:
            return f"The test of the {name} by {self.factor} gives {p_text(self.p_value)}, but singles out no level."
        if self.p_value < SIGNIFICANT:
            among = f", over all {len(self.levels)} levels" if 1 < self.freedom[0] == len(self.levels) - 1 else ""
            return f"{self._contrast_in_words(self.clearest)} ({p_text(self.p_value)}{among}).{self._other_differences}"
        unclear = f"The {name} shows no clear difference by {self.factor} ({p_text(self.p_value)})."
        return f"{unclear} There may still be one: {self._range_in_words(self.clearest)}."

    @property
    def _other_differences(self) -> str:
        """A sentence on the other levels whose interval leaves out no difference from the first level, or ""."""
        first = next(iter(self.levels))
        said = self.clearest and self.clearest.reference == first and self.clearest.level
        others = [
            f"{self.level_name(name)} ({self.number(gap.value, '+')})"
            for name, level in self.levels.items()
            if name != said and (gap := level.difference) and (gap.low or 0) * (gap.high or 0) > 0
        ]
        return f" Also different from {self.level_name(first)}: {in_series(others, _MOST_OTHERS)}." if others else ""

    def level_name(self, level: str) -> str:
        """Return a level with its factor, such as "P 0.5". A treatment's name stands alone, unless it is a number."""
        return level if self.factor == TREATMENT and any(map(str.isalpha, level)) else f"{self.factor} {level}"

    def number(self, value: float, sign: str = "") -> str:
        """Return a value of this measure as text. With the `sign` "+", a positive one shows its sign too."""
        decimals = 2 if self.measure.is_relative else 1
        size = max(abs(level.mean.value) for level in self.levels.values())
        if size and not self._has_shares:
            decimals = min(max(3 - floor(log10(size)), 1), 12)  # four digits of the largest average
        return f"{value:{sign}z,.{decimals}f}".replace("-", "−")

    def with_interval(self, estimate: Estimate, sign: str = "") -> str:
        value = self.number(estimate.value, sign)
        if estimate.low is None or estimate.high is None:
            return value
        return f"{value} ({self.number(estimate.low, sign)} to {self.number(estimate.high, sign)})"

    def to_table(self) -> dict[str, Any]:
        levels = {
            name: {
                "mean": each.mean.value,
                "low": each.mean.low,
                "high": each.mean.high,
                "cultures": each.cultures,
                "difference": each.difference and each.difference._asdict(),
            }
            for name, each in self.levels.items()
        }
        test = {"p_value": self.p_value, "degrees_of_freedom": self.freedom}
        return {"stage": self.variable.key, "factor": self.factor, **test, "levels": levels, "answer": self.sentence}

    @property
    def _has_shares(self) -> bool:
        """Whether a difference can be given as a percentage, which would mean nothing for a temperature."""
        return self.variable.is_count or self.measure.is_relative

    def _group(self, level: str) -> str:
        return f'in treatment "{level}"' if self.factor == TREATMENT else f"with {self.factor} {level}"

    def _contrast_in_words(self, contrast: Contrast) -> str:
        these, those = self._group(contrast.level), self._group(contrast.reference)
        gap, base = contrast.difference.value, self.levels[contrast.reference].mean.value
        if (
            not self._has_shares or base <= 0 or round(gap / base, 6) < -1 or abs(gap) < 0.01 * base
        ):  # a percentage would say nothing
            amount = f"{self.number(abs(gap))} {'higher' if gap > 0 else 'lower'}"
            return f"The {self.measure.name(self.variable.noun)} was {amount} in the cultures {these} than {those}"
        fewer = "less" if self.measure.is_relative else "fewer"
        did = self.measure.contrast.format(
            share=f"{abs(gap) / base:,.0%}", more="more" if gap > 0 else fewer, animals=self.variable.noun
        )
        return f"The cultures {these} {did} than those {those}"

    def _range_in_words(self, contrast: Contrast) -> str:
        """Say how large a difference these cultures leave possible, since a large p-value does not rule one out."""
        base = self.levels[contrast.reference].mean.value

        def amount(gap: float) -> str:
            size = f"{abs(max(gap, -base)) / base:,.0%}" if self._has_shares and base > 0 else self.number(abs(gap))
            return f"{size} {'above' if gap > 0 else 'below'}"

        low, high = (amount(end or 0) for end in contrast.difference[1:])
        return f"{self.level_name(contrast.level)} could be from {low} to {high} {self.level_name(contrast.reference)}"


@dataclass(frozen=True)
class Comparison:
    """The effect of each factor on each variable that was counted."""

    title: str
    simulated: bool
    factors: list[str]
    measure: str
    days: tuple[int, int]
    """Those of the first and the last census that were used."""
    cultures: int
    values: dict[Variable, list[CultureValue]]
    effects: list[FactorEffect]
    """By factor, and then by variable."""
    notes: list[str]

    @property
    def basis(self) -> str:
        """A sentence that says what was compared."""
        first, last = map(week_of, self.days)
        weeks = f"in week {first}" if first == last else f"over weeks {first} to {last}"
        measure = MEASURES[self.measure].title
        each = ", each allowing for the rest" if len(self.factors) > 1 else ""
        return f"{measure} of {several(self.cultures, 'culture')} {weeks}, by {in_series(self.factors)}{each}."

    def rows(self) -> list[tuple[str, ...]]:
        """Return the rows under `COMPARISON_COLUMNS`."""
        return [
            (
                effect.variable.words,
                effect.level_name(name),
                str(level.cultures),
                effect.with_interval(level.mean),
                effect.with_interval(level.difference, "+") if level.difference else "–",
            )
            for effect in self.effects
            for name, level in effect.levels.items()
        ]

    def to_table(self) -> dict[str, Any]:
        return {
            "effects": [effect.to_table() for effect in self.effects],
            "by": self.factors,
            "measure": self.measure,
            "weeks": list(map(week_of, self.days)),
            "simulated": self.simulated,
            "notes": self.notes,
        }
