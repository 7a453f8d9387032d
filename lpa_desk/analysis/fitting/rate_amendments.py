"""Amends protocols whose rules assume other natural rates than a fit finds. See `rate_mismatch` for why they matter."""

from dataclasses import dataclass, replace

from lpa_desk.analysis.fitting.rate_mismatch import (
    Mismatch,
    Rate,
    differing_rates,
    find_mismatches,
    lasts_to,
    protocols_after,
)
from lpa_desk.analysis.fitting.study import Study
from lpa_desk.lab.records import experiments, queries
from lpa_desk.lab.records.censuses import check_reason
from lpa_desk.lab.storage.faults import StaleView
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Treatment
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import plain

REASON = "natural rates from a fit to these beetles"


@dataclass(frozen=True)
class Amendment:
    """A proposal to put the fitted natural rates into one treatment's rules."""

    treatment: Treatment
    rates: tuple[Rate, ...]
    protocols: dict[int, Protocol]
    """The amended protocols by first day: that of the next census, and each that was already planned for later."""

    @property
    def from_day(self) -> int:
        return min(self.protocols)

    def __str__(self) -> str:
        changes = ", ".join(f"natural {rate.key} {plain(rate.assumed)} → {plain(rate.fitted)}" for rate in self.rates)
        return f"{self.treatment.name}, from {week_name(self.from_day)}: {changes}."


def mismatches(study: Study) -> list[Mismatch]:
    """Return the rules that miss their targets, in the protocols as they stood when the study was read."""
    return find_mismatches(study.cultures, study.steps, study.fit)


def amendments(lab: Lab, study: Study) -> list[Amendment]:
    """Return what would bring the protocols, as they are now, into line with the fit. A stale fit proposes nothing."""
    if study.is_stale:
        return []
    experiment_ids = dict.fromkeys(series.treatment.experiment.id for series in study.cultures)
    studied = {series.treatment.id for series in study.cultures}
    treatments = [each for key in experiment_ids for each in queries.treatments(lab, key) if each.id in studied]
    return [found for treatment in treatments if (found := _amendment(lab, treatment, study))]


def amend(lab: Lab, chosen: list[Amendment], reason: str = REASON) -> None:
    """Store all these amendments, or none. Targets stay as they are, and stored censuses keep their instructions."""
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


def _amendment(lab: Lab, treatment: Treatment, study: Study) -> Amendment | None:
    first = _next_day(lab, treatment)
    if not treatment.experiment.schedule.includes(first):
        return None
    changed: list[Rate] = []
    protocols = {}
    for from_day, protocol in protocols_after(treatment, first - 1).items():
        rules = []
        for rule in protocol.rules:
            rates = differing_rates(rule, study.steps, study.fit) if lasts_to(rule, from_day) else ()
            fitted = {f"natural_{rate.key}": rate.fitted for rate in rates}
            rules.append(replace(rule, settings={**rule.settings, **fitted}))
            changed += rates
        protocols[from_day] = replace(protocol, rules=tuple(rules))
    return Amendment(treatment, tuple(dict.fromkeys(changed)), protocols) if changed else None


def _next_day(lab: Lab, treatment: Treatment) -> int:
    return treatment.experiment.schedule.after(queries.last_day(lab, treatment.experiment.id))
