"""Comparing each treatment's mean, peak and variability with the model's, before, during and after a box rule."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.prediction.culture_models import model_after
from lpa_desk.analysis.prediction.forecast import in_bottle
from lpa_desk.lab.values import Series
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.support.grouping import grouped

_MODEL_RUNS = 200  # for each treatment; more give steadier figures, but take longer


class CountStatistics(NamedTuple):
    mean: float
    peak: float  # a culture's largest count, averaged over the cultures
    variability: float  # the coefficient of variation


class PeriodSummary(NamedTuple):
    treatment: str
    period: str
    censuses: int
    data: CountStatistics
    model: CountStatistics  # of noisy runs that start as the cultures did; NaN if no census has every stage


def summarise(cultures: list[Series], parameters: ParameterSet, stage: int = 0) -> list[PeriodSummary]:
    """Return a summary of one stage's counts for each treatment and period."""
    rows = []
    for members in grouped(cultures, lambda series: series.treatment.id).values():
        runs = _model_runs(members, parameters, stage)
        for period, by_culture in _periods(members, stage).items():
            counts = [np.array([list(by_day.values())], dtype=float) for by_day in by_culture.values()]
            expected = []
            for culture_id, by_day in by_culture.items():
                if simulated := [runs[culture_id][day] for day in by_day if day in runs[culture_id]]:
                    expected.append(np.column_stack(simulated))
            name = members[0].treatment.name
            censuses = sum(map(len, by_culture.values()))
            rows.append(PeriodSummary(name, period, censuses, _statistics(counts), _statistics(expected)))
    return rows


def _model_runs(members: list[Series], parameters: ParameterSet, stage: int) -> dict[int, dict[int, Floats]]:
    """Simulate each culture from its first fully known state. Return the stage in each run, by culture and day."""
    longest = max(members, key=lambda series: series.censuses[-1].day if series.censuses else 0)
    interval = longest.interval_days
    starts = {place: start for place, series in enumerate(members) if (start := _first_state(series))}
    states: Floats = np.zeros((len(members), math.ceil(_MODEL_RUNS / len(members)), 3))
    found: dict[int, dict[int, Floats]] = {series.culture.id: {} for series in members}
    for step, day in enumerate(range(0, longest.censuses[-1].day if longest.censuses else 0, interval)):
        for place, (first_day, state) in starts.items():
            if first_day == day:
                states[place] = state
        model = model_after(longest, day, parameters)
        regulated = iterate.noisy_orbits(replace(model, box=None), states, 1, seed=step, phase=step)
        regulated = regulated.reshape(states.shape)
        for place, (first_day, _) in starts.items():
            if first_day <= day:
                found[members[place].culture.id][day + interval] = regulated[place, :, stage].copy()
        states = model.box.apply(regulated) if model.box else regulated
    return found


def _first_state(series: Series) -> tuple[int, Floats] | None:
    """Return the day and contents of the first scheduled census at which all stages are known."""
    scheduled = (census for census in series.censuses if census.day % series.interval_days == 0)
    return next(((each.day, state) for each in scheduled if (state := in_bottle(series, each)) is not None), None)


def _periods(members: list[Series], stage: int) -> dict[str, dict[int, dict[int, int]]]:
    """Return the stage's counts by period, culture and day. Set-up is left out, since its numbers were chosen."""
    taken = [(series, census) for series in members for census in series.censuses[1:]]
    boxed = [census.day for series, census in taken if series.orders(census).box]
    periods: dict[str, dict[int, dict[int, int]]] = {}
    for series, census in sorted(taken, key=lambda pair: pair[1].day):
        if (count := census.regulated[stage]) is None:
            continue
        if not boxed:
            period = "throughout"
        elif series.orders(census).box:
            period = "during the box rule"
        else:
            period = "before the box rule" if census.day < min(boxed) else "after the box rule"
        periods.setdefault(period, {}).setdefault(series.culture.id, {})[census.day] = count
    return periods


def _statistics(cultures: list[Floats]) -> CountStatistics:
    """Return the statistics of counts that are given as an array (runs, censuses) for each culture."""
    if not cultures:
        return CountStatistics(np.nan, np.nan, np.nan)
    pooled = np.concatenate(cultures, axis=None)
    mean = float(pooled.mean())
    peak = float(np.mean([each.max(axis=1).mean() for each in cultures]))
    return CountStatistics(mean, peak, float(pooled.std() / mean) if mean else 0.0)
