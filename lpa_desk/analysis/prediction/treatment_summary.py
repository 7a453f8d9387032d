"""Comparing each treatment's mean, peak and variability with the model's, before, during and after a perturbation."""

import math
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.prediction.culture_models import lasting_rules, passing_rules, step_after
from lpa_desk.analysis.prediction.forecast import in_bottle
from lpa_desk.analysis.prediction.measures import MEASURES
from lpa_desk.lab.values import Census, Series
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.support.grouping import grouped

_MODEL_RUNS = 200  # for each treatment; more give steadier figures, but take longer


class CountStatistics(NamedTuple):
    """Each culture's mean, largest count and coefficient of variation, averaged over the cultures."""

    mean: float
    peak: float
    variability: float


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
                own, steps = runs[culture_id], (day // members[0].interval_days for day in by_day)
                if simulated := [own[step] for step in steps if step in own]:
                    expected.append(np.column_stack(simulated))
            name = members[0].treatment.name
            censuses = sum(map(len, by_culture.values()))
            rows.append(PeriodSummary(name, period, censuses, _statistics(counts), _statistics(expected)))
    return rows


def _model_runs(members: list[Series], parameters: ParameterSet, stage: int) -> dict[int, dict[int, Floats]]:
    """Simulate each culture from its first fully known state. Return the stage in each run, by culture and step."""
    longest = max(members, key=lambda series: series.censuses[-1].day if series.censuses else 0)
    interval = longest.interval_days
    starts = {place: start for place, series in enumerate(members) if (start := _first_state(series))}
    states: Floats = np.zeros((len(members), math.ceil(_MODEL_RUNS / len(members)), 3))
    found: dict[int, dict[int, Floats]] = {series.culture.id: {} for series in members}
    alike = [(longest, slice(None))]  # the cultures that share their flour, with one that stands for them
    if longest.treatment.has_random_flour:
        alike = [(series, slice(place, place + 1)) for place, series in enumerate(members)]
    last_day = longest.censuses[-1].day if longest.censuses else 0
    for step, day in enumerate(range(last_day % interval, last_day, interval)):
        for place, (first_step, state) in starts.items():
            if first_step == step:
                states[place] = state
        regulated = np.empty_like(states)
        for n, (series, places) in enumerate(alike):
            model = step_after(series, day, parameters)
            noisy = iterate.noisy_orbits(model.left_alone(), states[places], 1, seed=step * len(alike) + n)
            regulated[places] = noisy.reshape(states[places].shape)
            states[places] = model.returned(regulated[places], step + 1)
        for place, (first_step, _) in starts.items():
            if first_step <= step:
                found[members[place].culture.id][step + 1] = regulated[place, :, stage].copy()
    return found


def _first_state(series: Series) -> tuple[int, Floats] | None:
    """Return the step number and contents of the first census at which all stages are known."""
    states = ((each.day // series.interval_days, in_bottle(series, each)) for each in series.censuses)
    return next(((step, state) for step, state in states if state is not None), None)


def _periods(members: list[Series], stage: int) -> dict[str, dict[int, dict[int, int]]]:
    """Return the stage's counts by period, culture and day. Set-up is left out, since its numbers were chosen."""
    taken = [(series, census) for series in members for census in series.censuses[1:]]
    period_of = _period_names(taken)
    periods: dict[str, dict[int, dict[int, int]]] = {}
    for series, census in sorted(taken, key=lambda pair: pair[1].day):
        if (count := census.regulated[stage]) is None:
            continue
        periods.setdefault(period_of[census.day], {}).setdefault(series.culture.id, {})[census.day] = count
    return periods


def _period_names(taken: list[tuple[Series, Census]]) -> dict[int, str]:
    """Return the name of each day's period. It goes by the box rule, or else a pulse, or else adjustments."""
    boxed, pulsed, adjusted = set(), set(), set()
    for series, census in taken:
        day, interval = census.day, series.interval_days
        orders = series.orders(census)
        if orders.box:
            boxed.add(day)
        for rule in passing_rules(orders, interval):  # animals that are moved are missed only from the next count
            pulsed.add(day if rule.definition.regulates else day + interval)
        lasting = lasting_rules(series.treatment.version(day).protocol, day, interval)
        if any(rule.effect and rule.effect.adjustment for rule in lasting):
            adjusted.add(day)
    days = {census.day for _, census in taken}
    if boxed:
        return _around("the box rule", days, min(boxed), boxed)
    if pulsed:
        return _around("the pulse", days, min(pulsed), range(min(pulsed), max(pulsed) + 1) if len(pulsed) > 1 else ())
    if adjusted and adjusted != days:
        return _around("the adjustments", days, min(adjusted), adjusted)
    return dict.fromkeys(days, "throughout")


def _around(what: str, days: set[int], first_day: int, during: Container[int]) -> dict[int, str]:
    names = {day: f"{'before' if day < first_day else 'after'} {what}" for day in days}
    return names | {day: f"during {what}" for day in days if day in during}


def _statistics(cultures: list[Floats]) -> CountStatistics:
    """Return the statistics of counts that are given as an array (runs, censuses) for each culture."""
    if not cultures:
        return CountStatistics(np.nan, np.nan, np.nan)
    measures = MEASURES["mean"], MEASURES["peak"], MEASURES["cv"]
    return CountStatistics(*(float(np.mean([measure.of(each).mean() for each in cultures])) for measure in measures))
