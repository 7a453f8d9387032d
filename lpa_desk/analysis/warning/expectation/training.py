"""Reading from a lab what its lessons need. Treatments that share a set learn together; another strain learns apart."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from lpa_desk.analysis.warning.expectation.cases import Cases
from lpa_desk.analysis.warning.expectation.ensemble import REACH, EnsembleTrainer, ForecastEnsemble
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment, Series, Treatment
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.support.progress import Progress, silent

# More cultures than these would teach little more, and a large lab's lesson would keep the bench waiting.
_MOST_TEACHING = 48
Item = TypeVar("Item")


def ensemble_for(lab: Lab, treatment: Treatment, day: int) -> ForecastEnsemble:
    """From the census days before this one."""
    interval = treatment.experiment.schedule.interval_days
    number = day // interval
    alike = {
        each.id: each
        for each in queries.treatments(lab, treatment.experiment.id)
        if each.parameters == treatment.parameters
    }
    cultures = [each for each in queries.cultures(lab, treatment.experiment.id) if each.treatment_id in alike]
    days = (number - REACH) * interval, number * interval - 1
    taught_by = [queries.series_between(lab, each, alike[each.treatment_id], *days) for each in _teaching(cultures)]
    return EnsembleTrainer(Cases.of(taught_by), saved.parameter_set(lab, treatment.parameters)).lesson(number)


def replay(cultures: Sequence[Series], parameters: ParameterSet, progress: Progress = silent) -> tuple[Cases, Floats]:
    """Every step of cultures that share a set, with what was expected of it: (cases, stages, [count, low, high])."""
    cases = Cases.of(cultures)
    teaching = [series.culture.id for series in _teaching(cultures)]
    teacher = EnsembleTrainer(cases[np.isin(cases.steps.culture_id, teaching)], parameters)
    found, numbers = np.empty((len(cases), 3, 3)), np.unique(cases.number).tolist()
    for place, number in enumerate(numbers):
        progress(place / len(numbers))
        expected = teacher.lesson(number).expect(cases[cases.number == number])
        found[cases.number == number] = np.stack([expected.counts, *expected.band], axis=-1)
    return cases, found


def forecasts(lab: Lab, experiment: Experiment) -> dict[tuple[int, int], list[float | None]]:
    """By culture and day: each stage's expected count, then the low and the high end of its band."""
    by_set: dict[str, list[Series]] = defaultdict(list)
    for series in queries.experiment_series(lab, experiment.id):
        by_set[series.treatment.parameters].append(series)
    found = {}
    for name, cultures in by_set.items():
        cases, expected = replay(cultures, saved.parameter_set(lab, name))
        keys = zip(cases.steps.culture_id.tolist(), cases.steps.day.tolist(), strict=True)
        for key, numbers in zip(keys, expected.reshape(-1, 9).round(2).tolist(), strict=True):
            found[key] = [None if np.isnan(each) else int(each) if each.is_integer() else each for each in numbers]
    return found


def _teaching(cultures: Sequence[Item]) -> Sequence[Item]:
    return cultures[:: -(-len(cultures) // _MOST_TEACHING) or 1]
