"""A fit's estimates and intervals as rows of text, the same in the window, the report and the terminal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lpa_desk.analysis.fitting.bootstrap import Bootstrap
from lpa_desk.analysis.fitting.profile import Profile, binomial_interval
from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.model.parameters import LPA_PARAMETERS

LABELS = {quantity.key: quantity.label for quantity in LPA_PARAMETERS}
STOCHASTIC_CAVEAT = "A stochastic exponent above 0 does not show chaos: noise gives a stable cycle one too."
ESTIMATE_COLUMNS = ("Parameter", "Estimate", "95% profile interval", "95% bootstrap interval", "Standing")


@dataclass(frozen=True)
class Intervals:
    """95% intervals as [low, high], by parameter. Plain values, which are saved with the fit."""

    profile: dict[str, list[float]] = field(default_factory=dict)
    bootstrap: dict[str, list[float]] = field(default_factory=dict)
    binomial: dict[str, list[float]] = field(default_factory=dict)
    failed_refits: int = 0
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, fit: Fit, profiles: Mapping[str, Profile], refits: Bootstrap | None) -> "Intervals":
        notes = [
            f"The profile interval of {key} runs to its bound." for key, each in profiles.items() if each.open_ended
        ]
        return cls(
            {key: [each.low, each.high] for key, each in profiles.items()},
            {key: list(refits.interval(key)) for key in fit.estimates} if refits else {},
            {"mu_a": list(binomial_interval(*fit.deaths))} if fit.deaths else {},
            refits.failed if refits else 0,
            notes + ([str(refits)] if refits else []),
        )


def estimate_rows(fit: Fit, intervals: Intervals, labelled: bool = False) -> list[tuple[str, ...]]:
    """Under `ESTIMATE_COLUMNS`. With `labelled`, each interval names its method, for where there are no headings."""
    rows: list[tuple[str, ...]] = []
    for quantity in LPA_PARAMETERS:
        key, value = quantity.key, fit.values[quantity.key]
        likelihood = span(intervals.profile.get(key), "profile" if labelled else "") or span(
            intervals.binomial.get(key), "binomial"
        )
        resampled = span(intervals.bootstrap.get(key), "bootstrap" if labelled else "")
        rows.append(
            (quantity.label, "–" if value is None else f"{value:.5g}", likelihood, resampled, fit.standing[key])
        )
    return rows


def span(interval: Sequence[float] | None, method: str = "") -> str:
    if interval is None:
        return ""
    return f"{interval[0]:.3g} to {interval[1]:.3g}" + (f" ({method})" if method else "")
