"""The result of a fit by levels, with the wording that the window, the report and the terminal share."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lpa_desk.analysis.fitting.levels.validation import HeldOutError
from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.analysis.fitting.summary import LABELS, SIGNIFICANT, p_text, span
from lpa_desk.support.quantity import in_series

LEVEL_COLUMNS = ("Parameter", "Level", "Estimate", "95% interval", "Cultures", "Standing")


class FamilyTest(NamedTuple):
    """A test that the parameters of one equation do not differ, Bonferroni-corrected for the number of equations."""

    keys: list[str]
    p_value: float


@dataclass(frozen=True, eq=False)
class LevelFit:
    """Each level's own fit, in which only the `varied` parameters differ, and the evidence that they do."""

    factor: str
    varied: list[str]
    fits: dict[str, Fit]
    cultures: dict[str, list[int]]
    """The ids of each level's fitted cultures."""
    intervals: dict[str, dict[str, list[float]]]
    """The 95% intervals as [low, high], by level and parameter."""
    tests: list[FamilyTest]
    p_values: dict[str, float]
    """A test of each varied parameter while the others may differ too, corrected by Holm's method."""
    held_out: HeldOutError | None
    notes: list[str]
    shortcomings: list[str] = field(default_factory=list)
    """How the model fails to predict the counts, as a phrase for each stage in which it does."""

    @property
    def levels(self) -> dict[str, dict[str, float | None]]:
        """Each level's parameters, with None for any that the data cannot identify."""
        return {name: fit.values for name, fit in self.fits.items()}

    @property
    def p_value(self) -> float | None:
        """The p-value for no difference in any varied parameter, or None unless two levels have two cultures each."""
        return min((test.p_value for test in self.tests), default=None)

    @property
    def answer(self) -> str:
        if self.p_value is None:
            return f"No test by {self.factor} is possible: it needs estimates from two cultures in each of two levels."
        doubt = " But the model is too poor to lean on." if self.shortcomings else ""
        if self.p_value >= SIGNIFICANT:
            rates = LABELS[self.varied[0]].lower() if len(self.varied) == 1 else ", ".join(self.varied)
            return f"No clear difference by {self.factor} in {rates} ({p_text(self.p_value)}).{doubt}"
        changed = [self._what_differs(test) for test in self.tests if test.p_value < SIGNIFICANT]
        return f"What differs by {self.factor} ({p_text(self.p_value)}): {'; '.join(changed)}.{doubt}"

    @property
    def caution(self) -> str:
        """Why the model is too poor to lean on and what to do instead, or nothing if it predicts the counts."""
        if not self.shortcomings:
            return ""
        return (
            f"The model {in_series(self.shortcomings)}, so its rates cannot say whether {self.factor} had an effect. "
            "Compare the counts themselves, on the Compare page or with lpa-desk compare."
        )

    @property
    def findings(self) -> list[str]:
        found = [str(each) for each in (self.caution, self.held_out) if each]
        if len(self.p_values) > 1:
            each = "; ".join(f"{key} {p_text(p_value)}" for key, p_value in self.p_values.items())
            found.append(f"Rate by rate, allowing for {len(self.p_values)} tests: {each}.")
        return found

    def rows(self) -> list[tuple[str, ...]]:
        """Return the rows under `LEVEL_COLUMNS`: each varied parameter level by level, and then the shared ones."""
        rows = [self._row(key, name, [name]) for key in self.varied for name in self.fits]
        for key in next(iter(self.fits.values())).keys:
            if key not in self.varied and len({fit.values[key] for fit in self.fits.values()}) == 1:
                rows.append(self._row(key, "all levels", list(self.fits)))
        return rows

    def to_table(self) -> dict[str, Any]:
        return {
            "by": self.factor,
            "varied": self.varied,
            "levels": self.levels,
            "level_intervals": self.intervals,
            "level_standing": {name: fit.standing for name, fit in self.fits.items()},
            "p_value": self.p_value,
            "p_values": self.p_values,
            "held_out_error": self.held_out and self.held_out._asdict(),
            "answer": self.answer,
            "caution": self.caution or None,
        }

    def _what_differs(self, test: FamilyTest) -> str:
        singled_out = [key for key in test.keys if self.p_values.get(key, 1) < SIGNIFICANT]
        if singled_out or len(test.keys) == 1:
            return "; ".join(LABELS[key].lower() for key in singled_out or test.keys)
        return f"one or more of {', '.join(test.keys)}, which these counts cannot tell apart"

    def _row(self, key: str, title: str, names: list[str]) -> tuple[str, ...]:
        fit = self.fits[names[0]]
        cultures = sum(len(self.cultures[name]) for name in names)
        estimate = "–" if fit.values[key] is None else f"{fit.values[key]:.4g}"
        return LABELS[key], title, estimate, span(self.intervals[names[0]].get(key)), str(cultures), fit.standing[key]
