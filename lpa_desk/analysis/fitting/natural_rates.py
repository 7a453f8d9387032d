"""A rule that assumes the beetles' natural rates misses its targets by as much as it misses those.

This sets a fit's rates against the rule's, says what the rule really achieves, and amends it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.lab.records import experiments, queries
from lpa_desk.lab.records.censuses import check_reason
from lpa_desk.lab.storage.faults import StaleView
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Treatment
from lpa_desk.model import lpa
from lpa_desk.model.arrays import Floats
from lpa_desk.protocol.rules import Protocol, Rule
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import plain

if TYPE_CHECKING:
    from lpa_desk.analysis.fitting.study import Study

REASON = "natural rates from a fit to these beetles"
# An amendment is earned by a difference that is both beyond chance (1% for each rate) and large enough to count.
_STANDARD_ERRORS, _LEAST_MISS = 2.576, 0.05
_DIGITS = 4


class Rate(NamedTuple):
    key: str
    target: float
    assumed: float
    fitted: float

    @property
    def achieved(self) -> float:
        return self.target + self.fitted - self.assumed


@dataclass(frozen=True)
class Mismatch:
    """One rule, and the treatments that have it."""

    title: str
    rates: tuple[Rate, ...]
    treatments: tuple[Treatment, ...]
    larvae_ratio: float
    """Larvae after the rule over those that its targets intend, summed over the steps so far."""

    def __str__(self) -> str:
        assumed, fitted, achieved, target = (
            ", ".join(f"{rate.key} {getattr(rate, which):.{_DIGITS}g}" for rate in self.rates)
            for which in ("assumed", "fitted", "achieved", "target")
        )
        names = ", ".join(f'"{each.name}"' for each in self.treatments)
        return (
            f"{self.title} in {names} assumes the natural rates {assumed}, "
            f"but this fit finds {fitted}. So it achieves {achieved} in place of {target}, and leaves "
            f"{self.larvae_ratio:.3g} times the larvae intended."
        )


@dataclass(frozen=True)
class Amendment:
    treatment: Treatment
    rates: tuple[Rate, ...]
    protocols: dict[int, Protocol]
    """By first day: the next census, and each change that was already planned for later, which is kept."""

    @property
    def from_day(self) -> int:
        return min(self.protocols)

    def __str__(self) -> str:
        changes = ", ".join(f"natural {rate.key} {plain(rate.assumed)} → {plain(rate.fitted)}" for rate in self.rates)
        return f"{self.treatment.name}, from {week_name(self.from_day)}: {changes}."


def mismatches(study: "Study") -> list[Mismatch]:
    """For the protocols as they stood when the study was read."""
    treatments = {series.treatment.id: series.treatment for series in study.cultures}
    sharing: dict[tuple[str, tuple[Rate, ...]], dict[int, Treatment]] = {}
    for treatment in treatments.values():
        own = [series for series in study.cultures if series.treatment.id == treatment.id and series.censuses]
        last_day = max((series.censuses[-1].day for series in own), default=0)
        rules = [rule for protocol in _protocols_after(treatment, last_day).values() for rule in protocol.rules]
        to_come = [rule for rule in rules if rule.effect and rule.effect.natural_rates and _lasts(rule, last_day + 1)]
        for rule in to_come or rules:
            if rates := _differing_rates(rule, study):
                sharing.setdefault((rule.definition.title, rates), {})[treatment.id] = treatment
    return [
        Mismatch(title, rates, tuple(members.values()), _larvae_ratio(rates, study.fit, _steps_of(study, members)))
        for (title, rates), members in sharing.items()
    ]


def amendments(lab: Lab, study: "Study") -> list[Amendment]:
    """What would bring the protocols, as they are now, into line with the fit. None for a stale fit."""
    if study.is_stale:
        return []
    homes = dict.fromkeys(series.treatment.experiment.id for series in study.cultures)
    studied = {series.treatment.id for series in study.cultures}
    treatments = [each for home in homes for each in queries.treatments(lab, home) if each.id in studied]
    return [found for treatment in treatments if (found := _amendment(lab, treatment, study))]


def amend(lab: Lab, chosen: list[Amendment], reason: str = REASON) -> None:
    """All or none. Targets stay as they are, and stored censuses keep their instructions."""
    if not chosen:
        raise LpaError("No treatment is chosen, so there is nothing to amend. Choose at least one.")
    with lab.write("protocol amended", check_reason(reason)) as change:
        for each in chosen:
            now = queries.treatment(lab, each.treatment.id)
            if now.versions != each.treatment.versions or _next_day(lab, now) != each.from_day:
                raise StaleView(
                    f"{now.name} was amended or counted meanwhile, so nothing was stored. Look at it again."
                )
            for from_day, protocol in each.protocols.items():
                experiments.insert_protocol(change, now.id, from_day, protocol)


def _amendment(lab: Lab, treatment: Treatment, study: "Study") -> Amendment | None:
    first = _next_day(lab, treatment)
    if not treatment.experiment.schedule.includes(first):
        return None
    changed: list[Rate] = []

    def mended(rule: Rule, from_day: int) -> Rule:
        rates = _differing_rates(rule, study) if _lasts(rule, from_day) else ()
        changed.extend(rates)
        return replace(rule, settings={**rule.settings, **{f"natural_{rate.key}": rate.fitted for rate in rates}})

    protocols = {
        from_day: replace(protocol, rules=tuple(mended(rule, from_day) for rule in protocol.rules))
        for from_day, protocol in _protocols_after(treatment, first - 1).items()
    }
    return Amendment(treatment, tuple(dict.fromkeys(changed)), protocols) if changed else None


def _next_day(lab: Lab, treatment: Treatment) -> int:
    return treatment.experiment.schedule.after(queries.last_day(lab, treatment.experiment.id))


def _protocols_after(treatment: Treatment, day: int) -> dict[int, Protocol]:
    first = treatment.experiment.schedule.after(day)
    days = sorted({first, *(version.from_day for version in treatment.versions if version.from_day > first)})
    return {each: treatment.version(each).protocol for each in days}


def _lasts(rule: Rule, day: int) -> bool:
    return rule.to_week is None or rule.to_week * 7 >= day


def _differing_rates(rule: Rule, study: "Study") -> tuple[Rate, ...]:
    """All of the rule's rates or none, since their estimates lean on each other."""
    fit, rates = study.fit, tuple(_rates(rule, study.fit))
    if not any(
        abs(rate.fitted - rate.assumed) > _STANDARD_ERRORS * fit.standard_errors.get(rate.key, 0) for rate in rates
    ):
        return ()
    achieved, intended = _larvae(rates, fit, study.steps)
    return rates if np.abs(achieved - intended).sum() > _LEAST_MISS * intended.sum() else ()


def _rates(rule: Rule, fit: Fit) -> Iterator[Rate]:
    """A rate that the fit could not find stays as the rule has it."""
    if rule.effect:
        for key, assumed in rule.effect.natural_rates.items():
            fitted = assumed if fit.values[key] is None else float(f"{fit.point[key]:.{_DIGITS}g}")
            yield Rate(key, rule.effect.rates[key], assumed, fitted)


def _steps_of(study: "Study", treatments: dict[int, Treatment]) -> Steps:
    cultures = [series.culture.id for series in study.cultures if series.treatment.id in treatments]
    return study.steps[np.isin(study.steps.culture_id, cultures)]


def _larvae(rates: tuple[Rate, ...], fit: Fit, steps: Steps) -> tuple[Floats, Floats]:
    """At each step, what the rule is expected to leave, and what its targets intend."""
    achieved, intended = (
        np.nan_to_num(lpa.expected(steps.start, fit.point | under, steps.flour_g)[:, 0])
        for under in ({rate.key: rate.achieved for rate in rates}, {rate.key: rate.target for rate in rates})
    )
    return achieved, intended


def _larvae_ratio(rates: tuple[Rate, ...], fit: Fit, steps: Steps) -> float:
    achieved, intended = _larvae(rates, fit, steps)
    return float(achieved.sum() / intended.sum()) if intended.any() else 1.0
