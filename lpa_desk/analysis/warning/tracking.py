"""Works out a treatment's track record, by comparing each recent step's prediction and risk with what came."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lpa_desk.analysis.dynamics.basins import basins_of
from lpa_desk.analysis.fitting.drift import find_drifts
from lpa_desk.analysis.fitting.study import unseen_steps
from lpa_desk.analysis.prediction.culture_models import model_under
from lpa_desk.analysis.prediction.forecast import OUTBREAK_CENSUSES
from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.analysis.warning.early_warning import usual_of
from lpa_desk.analysis.warning.outlook import DYING, OUTBREAK, SWITCH, percent
from lpa_desk.analysis.warning.track_record import TrackRecord, band_record
from lpa_desk.analysis.warning.visits import pooled, visits_of
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Series, Treatment
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.protocol.rules import CannotFollow
from lpa_desk.support.bounds import THRESHOLD
from lpa_desk.support.grouping import evenly_spaced
from lpa_desk.support.progress import Progress, silent

RECENT_STEPS, _MOST_CULTURES = 40, 30  # more would give a surer record, but a slower one that is later to show a change


def recent_cultures(lab: Lab, treatment: Treatment, last_day: int | None = None) -> list[Series]:
    """Return the treatment's cultures with their latest censuses. A very large treatment gives only some of them."""
    members = [each for each in queries.cultures(lab, treatment.experiment.id) if each.treatment_id == treatment.id]
    reach = RECENT_STEPS * treatment.experiment.schedule.interval_days
    chosen = ((each, queries.latest_day(lab, each.id)) for each in evenly_spaced(members, _MOST_CULTURES))
    if last_day is not None:
        chosen = ((each, min(last, last_day)) for each, last in chosen)
    return [queries.series_between(lab, each, treatment, last - reach, last) for each, last in chosen]


def track(
    lab: Lab,
    treatment: Treatment,
    progress: Progress = silent,
    set_name: str | None = None,
    last_day: int | None = None,
) -> TrackRecord:
    """Check a parameter set against a treatment's recent counts in a lab.

    Args:
        lab: The lab that holds the treatment.
        treatment: The treatment to check.
        progress: Called with the share of the work that is done.
        set_name: The parameter set to check. By default, the one that the treatment uses.
        last_day: The last scheduled day to use, for the record as it stood then.

    Returns:
        The track record. That of a saved fit also covers, apart, the steps that it was not fitted to.
    """
    name = set_name or treatment.parameters
    cultures = recent_cultures(lab, treatment, last_day)
    parameters = saved.parameter_set(lab, name)
    record = track_record(treatment, cultures, parameters, progress)
    unseen = unseen_steps(lab, name, cultures)
    return record if unseen is None else replace(record, unseen=band_record(treatment, unseen, parameters))


def track_record(
    treatment: Treatment, cultures: Sequence[Series], parameters: ParameterSet, progress: Progress = silent
) -> TrackRecord:
    """Check a parameter set against the counts of the given cultures.

    Args:
        treatment: The treatment that the cultures belong to.
        cultures: The cultures, with the censuses to judge.
        parameters: The parameter set to check.
        progress: Called with the share of the work that is done.

    Returns:
        How often the bands held the counts, the phase switches expected and seen, and the verdict.
    """
    steps = steps_of(cultures)
    record = replace(band_record(treatment, steps, parameters), drifts=tuple(find_drifts(steps, parameters)))
    visits = pooled(visits_of(cultures, parameters, progress))
    known = np.isfinite(visits.risk)
    if known.any():
        risks = visits.risk[known]
        seen = int(visits.switched[known].sum())
        variance = float((risks * (1 - risks)).sum())
        record = replace(record, switches_expected=float(risks.sum()), switches_variance=variance, switches_seen=seen)
    latest = max((each.day for series in cultures for each in series.censuses), default=0)
    schedule = treatment.experiment.schedule.through(latest)
    day = schedule.after(latest)
    if schedule.weeks is not None:  # a finished experiment is described by its last rules
        day = min(day, schedule.after(schedule.weeks * 7) - schedule.interval_days)
    try:
        model = model_under(treatment.version(day).protocol, day, schedule.interval_days, parameters)
        long_run = " or ".join(dict.fromkeys(basins_of(model).names))
        record = replace(record, long_run=long_run, common=tuple(_common_risks(model)))
    except CannotFollow as refusal:
        record = replace(record, common=(str(refusal),))
    return replace(record, is_own_fit=parameters.is_fitted)


def _common_risks(model: Model) -> Iterator[str]:
    """Yield a sentence on each risk that every culture runs under this model, if it is large enough to mention."""
    soon = f"within any {OUTBREAK_CENSUSES} censuses"
    for kind, usual in usual_of(model).items():
        chance = percent(usual.mean)
        is_large = usual.mean >= (THRESHOLD.default or 0)
        if kind == SWITCH and is_large:
            yield f"Noise alone knocks a culture out of step at {chance} of censuses. {usual.flag_rule}"
        elif kind == OUTBREAK and is_large:
            yield f"In the model, a culture has an outbreak {soon} {chance} of the time. {usual.flag_rule}"
        elif kind == DYING and usual.mean >= 0.01:
            yield f"In the model, a culture dies out {soon} {chance} of the time."
