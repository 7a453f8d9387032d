"""Replays which bottles would have been flagged on each day, and whether trouble then came."""

from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from lpa_desk import api
from lpa_desk.analysis.prediction.forecast import OUTBREAK_CENSUSES
from lpa_desk.analysis.warning.advice import Advice
from lpa_desk.analysis.warning.visits import past_switches
from lpa_desk.support.bounds import THRESHOLD


class Replayed(NamedTuple):
    treatment: str
    flagged: bool
    trouble: bool
    """Whether there was a switch by the next census, or an outbreak or an empty bottle within three."""


def replay_flags(lab, every=1):
    """Replay every census, or every n-th, that has three more after it."""
    found = []
    for treatment, members in groupby(api.experiment_series(lab, 1), key=lambda series: series.treatment):
        cultures = list(members)
        parameters = api.parameter_set(lab, treatment.parameters)
        switches = [past_switches(series, parameters) for series in cultures]
        for taken in range(1, len(cultures[0].censuses) - OUTBREAK_CENSUSES + 1, every):
            so_far = [_as_it_stood(series, taken) for series in cultures]
            record = api.track_record(treatment, so_far, parameters)
            for whole, known, switched in zip(cultures, so_far, switches, strict=True):
                outlook = api.outlook(known, parameters)
                later = whole.censuses[taken : taken + OUTBREAK_CENSUSES]
                broke_out = outlook.outbreak and max(each.regulated.L for each in later) > outlook.outbreak[0]
                trouble = later[0].day in switched or broke_out or not any(later[-1].returned)
                flag = Advice(outlook, record, THRESHOLD.default).flag
                found.append(Replayed(treatment.name, flag is not None, bool(trouble)))
    return found


def trouble_after(censuses, flagged):
    """Return the share of the flagged censuses, or of the rest, that trouble followed, or None if there are none."""
    chosen = [each.trouble for each in censuses if each.flagged == flagged]
    return sum(chosen) / len(chosen) if chosen else None


def by_treatment(censuses):
    return {name: list(own) for name, own in groupby(censuses, key=lambda each: each.treatment)}


def flagged_when_new(lab):
    """Return whether each bottle of the experiment is flagged now."""
    cultures = api.experiment_series(lab, 1)
    records = {
        each.id: api.track(lab, each) for each in {each.treatment.id: each.treatment for each in cultures}.values()
    }
    outlooks = ((api.outlook(each, api.parameter_set(lab, each.treatment.parameters)), each) for each in cultures)
    return [Advice(found, records[each.treatment.id], THRESHOLD.default).flag is not None for found, each in outlooks]


def _as_it_stood(series, taken):
    """Return the culture after its first `taken` censuses, in an experiment cut short so that forecasts are quick."""
    experiment = series.treatment.experiment
    censuses = series.censuses[:taken]
    weeks = (censuses[-1].day + OUTBREAK_CENSUSES * series.interval_days) // 7
    shortened = replace(experiment, schedule=replace(experiment.schedule, weeks=weeks))
    return replace(series, censuses=censuses, treatment=replace(series.treatment, experiment=shortened))
