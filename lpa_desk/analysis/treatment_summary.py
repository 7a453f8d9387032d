"""Each treatment's mean, peak and variability beside the model's: before, during and after a box rule."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.early_warning import model_under
from lpa_desk.lab.records import Series
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.variants import simulate

_MODEL_RUNS, _TRANSIENT = 200, 100


class Statistics(NamedTuple):
    """`peak` is the largest count of a culture, averaged over cultures. `variability` is sd / mean."""

    mean: float
    peak: float
    variability: float


class PeriodSummary(NamedTuple):
    treatment: str
    period: str
    censuses: int
    data: Statistics
    model: Statistics
    """From noisy runs as long as the period, once their start is forgotten."""


def summarise(cultures: list[Series], parameters: ParameterSet, stage: int = 0) -> list[PeriodSummary]:
    rows = []
    for _, group in groupby(cultures, key=lambda series: series.treatment.id):
        members = list(group)
        treatment, interval = members[0].treatment, members[0].interval_days
        for period, by_culture in _periods(members, stage).items():
            counts = [np.array(list(by_day.values()), dtype=float) for by_day in by_culture.values()]
            day = max(max(by_day) for by_day in by_culture.values())
            model = model_under(treatment.version(day).protocol, day, interval, parameters)
            length = min(max(map(len, counts)), 10_000)
            runs = simulate(model, _TRANSIENT + length, variant=parameters.noise, runs=_MODEL_RUNS)
            expected = _statistics(list(runs[:, -length:, stage]))
            rows.append(PeriodSummary(treatment.name, period, sum(map(len, counts)), _statistics(counts), expected))
    return rows


def _periods(members: list[Series], stage: int) -> dict[str, dict[int, dict[int, int]]]:
    """Counts by period, culture and day. Set-up is left out, since it was chosen."""
    taken = [(series, census) for series in members for census in series.censuses[1:]]
    boxed = [census.day for series, census in taken if series.orders(census).box]
    periods: dict[str, dict[int, dict[int, int]]] = {}
    for series, census in sorted(taken, key=lambda pair: pair[1].day):
        if (count := census.regulated[stage]) is not None:
            when = "during" if series.orders(census).box else "before" if boxed and census.day < min(boxed) else "after"
            period = f"{when} the box rule" if boxed else "throughout"
            periods.setdefault(period, {}).setdefault(series.culture.id, {})[census.day] = count
    return periods


def _statistics(cultures: list[Floats]) -> Statistics:
    pooled = np.concatenate(cultures)
    mean = float(pooled.mean())
    return Statistics(
        mean, float(np.mean([each.max() for each in cultures])), float(pooled.std() / mean) if mean else 0.0
    )
