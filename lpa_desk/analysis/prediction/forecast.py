"""A culture's future under its own protocol, from many noisy runs in whole animals."""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from lpa_desk.analysis.prediction.one_step import achieved_rates
from lpa_desk.lab.values import Census, Series
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.box import Box
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.whole_animals import bottle_step
from lpa_desk.protocol.apply import instruct
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.states import Bottle

FAN_QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
FAN_STEPS = 8
OUTBREAK_CENSUSES = 3
RUNS = 1000
_OPEN_ENDED_STEPS = 26


@dataclass(frozen=True, eq=False)
class Forecast:
    days: Ints
    """The censuses to come, as far as the fan reaches."""
    fan: Floats
    """Regulated states: (FAN_QUANTILES, days, stages)."""
    outbreak: tuple[int, float] | None
    """The number of larvae that was asked about, and the chance of passing it within OUTBREAK_CENSUSES."""
    extinction: float
    """The chance of an empty bottle by `last_day`."""
    last_day: int
    dying_soon: float = 0.0
    """The chance of an empty bottle within OUTBREAK_CENSUSES."""


def in_bottle(series: Series, census: Census) -> Floats | None:
    """What went back or, for an unfinished census, what is to go back. None unless all stages are known."""
    state = census.returned
    if census.status == "counted":
        before = next((each for each in series.censuses if each.day == census.day - series.interval_days), None)
        is_known = before and before.status == "done"
        previous = (
            Bottle(before.returned, before.flour_g or series.orders(before).flour_g) if before and is_known else None
        )
        state = instruct(series.orders(census), previous, census.counted).returned
    return None if not census.has_counts or None in state else np.array(state, dtype=float)


def latest_state(series: Series) -> tuple[Census, Floats] | None:
    states = ((census, in_bottle(series, census)) for census in reversed(series.censuses))
    return next(((census, state) for census, state in states if state is not None), None)


def box_of(orders: Orders) -> Box | None:
    rule = orders.box
    return Box(**rule.effect.box) if rule and rule.effect and rule.effect.box else None


def forecast(
    series: Series, parameters: ParameterSet, seed: int = 0, outbreak_larvae: int | None = None
) -> Forecast | None:
    """To the experiment's end, or for 26 steps where it has none. None if nothing is to come.

    It stops short of a rule that the model has no terms for, and raises `CannotFollow` if that is due next.
    """
    latest, interval = latest_state(series), series.interval_days
    if latest is None or series.culture.end_reason is not None:
        return None
    census, state = latest
    weeks = series.treatment.experiment.schedule.weeks
    end = census.day + _OPEN_ENDED_STEPS * interval if weeks is None else weeks * 7
    days = np.arange(census.day + interval, end + 1, interval)
    if not len(days):
        return None
    series.treatment.orders(int(days[0])).check_modelled()
    ahead = list(takewhile(lambda orders: not orders.unmodelled, map(series.treatment.orders, days.tolist())))
    days, random = days[: len(ahead)], np.random.default_rng(seed)
    states, flour_g = np.tile(state, (RUNS, 1)), census.flour_g or series.orders(census).flour_g
    kept: list[Floats] = []
    for orders in ahead:
        noise = parameters.bench_noise(orders.rates)
        states = bottle_step(states, achieved_rates(parameters, orders), flour_g, noise, random)
        kept += [states] if len(kept) < FAN_STEPS else []
        if box := box_of(orders):  # an empty bottle stays dead, though the rule would restock it
            states = np.where(states.any(axis=1, keepdims=True), box.apply(states), 0)
        flour_g = orders.flour_g
    runs = np.stack(kept, axis=1)
    fan, peaks = np.quantile(runs, FAN_QUANTILES, axis=0), runs[:, :OUTBREAK_CENSUSES, 0].max(axis=1)
    outbreak = None if outbreak_larvae is None else (outbreak_larvae, float((peaks > outbreak_larvae).mean()))
    ever, soon = (float((~each.any(axis=1)).mean()) for each in (states, kept[:OUTBREAK_CENSUSES][-1]))
    return Forecast(days[:FAN_STEPS], fan, outbreak, ever, int(days[-1]), soon)
