"""Finds the rules that miss their targets because they assume the wrong natural rates.

A rule such as larval adjustment imposes a target rate by making up the difference from the beetles' natural rate.
If a fit finds another natural rate than the rule assumes, the rule misses its target by the same amount.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.lab.values import Series, Treatment
from lpa_desk.model import lpa
from lpa_desk.model.arrays import Floats
from lpa_desk.protocol.rules import Protocol, Rule
from lpa_desk.support.grouping import grouped

# A difference is reported if it is both beyond chance (1% for each rate) and changes the larvae by this share.
_STANDARD_ERRORS, _LEAST_MISS = 2.576, 0.05
_DIGITS = 4


class Rate(NamedTuple):
    """One rate that a rule imposes: its target, and the natural rate as the rule assumes it and as fitted."""

    key: str
    target: float
    assumed: float
    fitted: float

    @property
    def achieved(self) -> float:
        return self.target + self.fitted - self.assumed


@dataclass(frozen=True)
class Mismatch:
    """One rule that misses its targets, and the treatments that have it."""

    title: str
    rates: tuple[Rate, ...]
    treatments: tuple[Treatment, ...]
    larvae_ratio: float
    """The larvae that the rule leaves over those that its targets intend, summed over the steps so far."""

    def __str__(self) -> str:
        def listed(which: str) -> str:
            return ", ".join(f"{rate.key} {getattr(rate, which):.{_DIGITS}g}" for rate in self.rates)

        names = ", ".join(f'"{each.name}"' for each in self.treatments)
        return (
            f"{self.title} in {names} assumes the natural rates {listed('assumed')}, "
            f"but this fit finds {listed('fitted')}. So it achieves {listed('achieved')} in place of "
            f"{listed('target')}, and leaves {self.larvae_ratio:.3g} times the larvae intended."
        )


def find_mismatches(cultures: list[Series], steps: Steps, fit: Fit) -> list[Mismatch]:
    """Check the rules that are still to be applied to these cultures or, if there are none, the expired ones."""
    sharing: dict[tuple[str, tuple[Rate, ...]], dict[int, Treatment]] = {}
    for own in grouped(cultures, lambda series: series.treatment.id).values():
        treatment = own[-1].treatment
        last_day = max((series.censuses[-1].day for series in own if series.censuses), default=0)
        rules = [rule for protocol in protocols_after(treatment, last_day).values() for rule in protocol.rules]
        to_come = [rule for rule in rules if rule.effect and rule.effect.natural_rates and lasts_to(rule, last_day + 1)]
        for rule in to_come or rules:
            if rates := differing_rates(rule, steps, fit):
                sharing.setdefault((rule.definition.title, rates), {})[treatment.id] = treatment
    found = []
    for (title, rates), treatments in sharing.items():
        ids = [series.culture.id for series in cultures if series.treatment.id in treatments]
        achieved, intended = _larvae(rates, fit, steps[np.isin(steps.culture_id, ids)])
        ratio = float(achieved.sum() / intended.sum()) if intended.any() else 1.0
        found.append(Mismatch(title, rates, tuple(treatments.values()), ratio))
    return found


def protocols_after(treatment: Treatment, day: int) -> dict[int, Protocol]:
    """Return, by first day, the protocol of the next census after `day` and each one that is planned for later."""
    first = treatment.experiment.schedule.after(day)
    days = sorted({first, *(version.from_day for version in treatment.versions if version.from_day > first)})
    return {each: treatment.version(each).protocol for each in days}


def lasts_to(rule: Rule, day: int) -> bool:
    return rule.to_week is None or rule.to_week * 7 >= day


def differing_rates(rule: Rule, steps: Steps, fit: Fit) -> tuple[Rate, ...]:
    """Return the rule's rates if they clearly differ from the fit: all or none, as their estimates are correlated."""
    if not rule.effect:
        return ()
    rates = []
    for key, assumed in rule.effect.natural_rates.items():
        fitted = assumed if fit.values[key] is None else float(f"{fit.point[key]:.{_DIGITS}g}")
        rates.append(Rate(key, rule.effect.rates[key], assumed, fitted))
    errors = fit.standard_errors
    if not any(abs(rate.fitted - rate.assumed) > _STANDARD_ERRORS * errors.get(rate.key, 0) for rate in rates):
        return ()
    achieved, intended = _larvae(rates, fit, steps)
    return tuple(rates) if np.abs(achieved - intended).sum() > _LEAST_MISS * intended.sum() else ()


def _larvae(rates: Sequence[Rate], fit: Fit, steps: Steps) -> tuple[Floats, Floats]:
    """Return the larvae that the rule is expected to leave at each step, and those that its targets intend."""

    def under(changed: dict[str, float]) -> Floats:
        return np.nan_to_num(lpa.expected(steps.start, fit.point | changed, steps.flour_g)[:, 0])

    return under({rate.key: rate.achieved for rate in rates}), under({rate.key: rate.target for rate in rates})
