"""Working out a treatment's track record: each recent step's prediction and risk, against what came."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lpa_desk.analysis.dynamics.basins import basins_of
from lpa_desk.analysis.prediction.culture_models import model_under
from lpa_desk.analysis.prediction.forecast import OUTBREAK_CENSUSES
from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.analysis.warning.band_coverage import band_record, unseen_steps
from lpa_desk.analysis.warning.early_warning import usual_of
from lpa_desk.analysis.warning.outlook import DYING, OUTBREAK, SWITCH, THRESHOLD, percent
from lpa_desk.analysis.warning.track_record import TrackRecord
from lpa_desk.analysis.warning.visits import pooled, visits_of
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Series, Treatment
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.protocol.rules import CannotFollow
from lpa_desk.support.progress import Progress, silent

RECENT_STEPS = 40
_MOST_CULTURES = 30


def recent_cultures(lab: Lab, treatment: Treatment) -> list[Series]:
    """Each culture's last steps; of a very large treatment, an even spread of its cultures."""
    members = [each for each in queries.cultures(lab, treatment.experiment.id) if each.treatment_id == treatment.id]
    reach = RECENT_STEPS * treatment.experiment.schedule.interval_days
    chosen = ((each, queries.latest_day(lab, each.id)) for each in members[:: -(-len(members) // _MOST_CULTURES) or 1])
    return [queries.series_between(lab, each, treatment, last - reach, last) for each, last in chosen]


def track(lab: Lab, treatment: Treatment, progress: Progress = silent, set_name: str | None = None) -> TrackRecord:
    """Of the set in use, or of the one named. A saved fit is also judged on the steps that it was not fitted to."""
    name, cultures = set_name or treatment.parameters, recent_cultures(lab, treatment)
    parameters = saved.parameter_set(lab, name)
    record, unseen = track_record(treatment, cultures, parameters, progress), unseen_steps(lab, name, cultures)
    return record if unseen is None else replace(record, unseen=band_record(treatment, unseen, parameters))


def track_record(
    treatment: Treatment, cultures: Sequence[Series], parameters: ParameterSet, progress: Progress = silent
) -> TrackRecord:
    record = band_record(treatment, steps_of(cultures), parameters)
    visits = pooled(visits_of(cultures, parameters, progress))
    chances, came = (each[np.isfinite(visits.risk)] for each in (visits.risk, visits.switched))
    if len(chances):
        expected, variance = float(chances.sum()), float((chances * (1 - chances)).sum())
        record = replace(record, switches_expected=expected, switches_variance=variance, switches_seen=int(came.sum()))
    schedule = treatment.experiment.schedule
    day = schedule.after(max((each.day for series in cultures for each in series.censuses), default=0))
    if schedule.weeks is not None:  # a finished experiment is described by its last rules
        day = min(day, schedule.weeks * 7 // schedule.interval_days * schedule.interval_days)
    try:
        model = model_under(treatment.version(day).protocol, day, schedule.interval_days, parameters)
        record = replace(record, long_run=" or ".join(dict.fromkeys(basins_of(model).names)), common=_common(model))
    except CannotFollow as refusal:
        record = replace(record, common=(str(refusal),))
    return replace(record, is_own_fit=parameters.is_fitted)


def _common(model: Model) -> tuple[str, ...]:
    soon, only = f"within any {OUTBREAK_CENSUSES} censuses", "Only bottles well above that are flagged."
    wording = {
        SWITCH: (THRESHOLD.default, f"Noise alone knocks a culture out of step at {{}} of censuses. {only}"),
        OUTBREAK: (THRESHOLD.default, f"In the model, a culture has an outbreak {soon} {{}} of the time. {only}"),
        DYING: (0.01, f"In the model, a culture dies out {soon} {{}} of the time."),
    }
    means = ((usual.mean, *wording[kind]) for kind, usual in usual_of(model).items())
    return tuple(text.format(percent(mean)) for mean, least, text in means if mean >= (least or 0))
