"""Trains forecast ensembles from a lab's counts. Treatments that share a parameter set are trained together."""

from collections.abc import Sequence

import numpy as np

from lpa_desk.analysis.warning.expectation.cases import Cases
from lpa_desk.analysis.warning.expectation.ensemble import REACH, EnsembleTrainer, ForecastEnsemble
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment, Series, Treatment
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.support.grouping import evenly_spaced, grouped
from lpa_desk.support.progress import Progress, silent

_MOST_CULTURES = 48  # to train on; more would add little, and keep the bench of a large lab waiting


def ensemble_for(lab: Lab, treatment: Treatment, day: int) -> ForecastEnsemble:
    """Return the ensemble for a treatment's counts on this day, trained on the census days before it."""
    interval = treatment.experiment.schedule.interval_days
    number = day // interval
    alike = {
        each.id: each
        for each in queries.treatments(lab, treatment.experiment.id)
        if each.parameters == treatment.parameters
    }
    cultures = [each for each in queries.cultures(lab, treatment.experiment.id) if each.treatment_id in alike]
    training = [
        queries.series_between(lab, each, alike[each.treatment_id], (number - REACH) * interval, number * interval - 1)
        for each in evenly_spaced(cultures, _MOST_CULTURES)
    ]
    return EnsembleTrainer(Cases.of(training), saved.parameter_set(lab, treatment.parameters)).train(number)


def replay(cultures: Sequence[Series], parameters: ParameterSet, progress: Progress = silent) -> tuple[Cases, Floats]:
    """Return these cultures' cases, and what the bench expected of each, as (cases, stages, [count, low, high])."""
    cases = Cases.of(cultures)
    training = [series.culture.id for series in evenly_spaced(list(cultures), _MOST_CULTURES)]
    trainer = EnsembleTrainer(cases[np.isin(cases.steps.culture_id, training)], parameters)
    found = np.empty((len(cases), 3, 3))
    numbers = np.unique(cases.number).tolist()
    for done, number in enumerate(numbers):
        progress(done / len(numbers))
        expected = trainer.train(number).expect(cases[cases.number == number])
        found[cases.number == number] = np.stack([expected.counts, *expected.band], axis=-1)
    return cases, found


def forecasts(lab: Lab, experiment: Experiment) -> dict[tuple[int, int], list[float | None]]:
    """Work out what the bench expected of each of an experiment's censuses, from the days before it.

    Args:
        lab: The lab that holds the experiment.
        experiment: The experiment to replay.

    Returns:
        By culture id and day: the expected larvae and the ends of their 95% band, then the same for pupae and adults.
    """
    by_parameters = grouped(queries.experiment_series(lab, experiment.id), lambda series: series.treatment.parameters)
    found = {}
    for name, cultures in by_parameters.items():
        cases, expected = replay(cultures, saved.parameter_set(lab, name))
        keys = zip(cases.steps.culture_id.tolist(), cases.steps.day.tolist(), strict=True)
        for key, numbers in zip(keys, expected.reshape(-1, 9).round(2).tolist(), strict=True):
            found[key] = [_for_export(number) for number in numbers]
    return found


def _for_export(number: float) -> float | None:
    if np.isnan(number):
        return None
    return int(number) if number.is_integer() else number
