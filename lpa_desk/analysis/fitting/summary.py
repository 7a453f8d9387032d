"""A fit's estimates and intervals as text, which the window, the report and the terminal share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lpa_desk.analysis.fitting.bootstrap import Bootstrap
from lpa_desk.analysis.fitting.profile import Profile, binomial_interval
from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.model.lpa import MECHANISMS
from lpa_desk.model.parameters import LPA_PARAMETERS

SIGNIFICANT = 0.05
LABELS = {quantity.key: quantity.label for quantity in (*LPA_PARAMETERS, *MECHANISMS)}
STOCHASTIC_CAVEAT = "A stochastic exponent above 0 does not show chaos: noise gives a stable cycle one too."
ESTIMATE_COLUMNS = ("Parameter", "Estimate", "95% interval", "95% bootstrap interval", "Standing")


@dataclass(frozen=True)
class Intervals:
    """A fit's 95% intervals as [low, high], by method and parameter. They are saved with the fit, as JSON."""

    profile: dict[str, list[float]] = field(default_factory=dict)
    bootstrap: dict[str, list[float]] = field(default_factory=dict)
    binomial: dict[str, list[float]] = field(default_factory=dict)
    failed_refits: int = 0
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, fit: Fit, profiles: Mapping[str, Profile], refits: Bootstrap | None) -> "Intervals":
        by_profile = {key: [each.low, each.high] for key, each in profiles.items()}
        binomial = {"mu_a": _mortality_interval(fit.deaths, fit.death_margin)} if fit.deaths else {}
        notes = [f"The profile interval of {key} runs to its bound." for key in profiles if profiles[key].open_ended]
        if fit.deaths and fit.death_margin:
            notes.append(
                "Adults die at different rates in different cultures, so the interval of mu_a takes the culture as the "
                f"replicate. It is wider than the binomial one, {span(binomial_interval(*fit.deaths))}, which holds "
                "only if the cultures are alike."
            )
        notes += _widened("profile", {key: each.widening for key, each in profiles.items() if each.widening > 1})
        if not refits:
            return cls(by_profile, {}, binomial, 0, notes)
        by_bootstrap = {key: list(refits.interval(key)) for key in fit.estimates}
        return cls(
            by_profile,
            by_bootstrap,
            binomial,
            refits.failed,
            [*notes, *_widened("bootstrap", refits.widenings), str(refits)],
        )


def _mortality_interval(deaths: list[int], margin: float | None) -> list[float]:
    """Return Wilson's interval for mu_a from the dead adults, widened to the `margin` between cultures."""
    dead, at_risk = deaths
    low, high = binomial_interval(dead, at_risk)
    if margin is None:
        return [low, high]
    return [max(min(low, dead / at_risk - margin), 0), min(max(high, dead / at_risk + margin), 1)]


def _widened(method: str, widenings: Mapping[str, float]) -> list[str]:
    """Return a note on the intervals that were widened, if any was."""
    if not widenings:
        return []
    which = ", ".join(f"{key} {factor:.1f} times" for key, factor in widenings.items())
    return [
        f"The cultures disagree more than their steps' scatter explains, so these {method} intervals were widened "
        f"to take the culture as the replicate: {which}."
    ]


def estimate_rows(fit: Fit, intervals: Intervals, labelled: bool = False) -> list[tuple[str, ...]]:
    """Return the rows under `ESTIMATE_COLUMNS`. With `labelled`, the bootstrap is named too, as its heading would."""
    rows: list[tuple[str, ...]] = []
    for key, value in fit.values.items():
        estimate = "–" if value is None else f"{value:.5g}"
        profile = span(intervals.profile.get(key), "profile")
        binomial = span(intervals.binomial.get(key), "between cultures" if fit.death_margin else "binomial")
        bootstrap = span(intervals.bootstrap.get(key), "bootstrap" if labelled else "")
        rows.append((LABELS[key], estimate, profile or binomial, bootstrap, fit.standing[key]))
    return rows


def span(interval: Sequence[float] | None, method: str = "") -> str:
    """Return an interval as text, such as "0.1 to 0.3 (profile)", or "" if there is none."""
    if interval is None:
        return ""
    return f"{interval[0]:.3g} to {interval[1]:.3g}" + (f" ({method})" if method else "")


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
