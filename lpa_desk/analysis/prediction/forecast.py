"""Forecasting a culture's future under its own protocol, from many noisy runs in whole animals."""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from lpa_desk.analysis.prediction.one_step import achieved_rates
from lpa_desk.lab.values import Census, Series
from lpa_desk.model.adjustment import Adjustment
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.box import Box, after_rules
from lpa_desk.model.lpa import LARVAE
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.whole_animals import bottle_step
from lpa_desk.protocol.apply import instruct
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.states import Bottle

FAN_QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
FAN_STEPS = 8
OUTBREAK_CENSUSES = 3
RUNS = 1000  # more give smoother fans, but make the technician wait longer
_OPEN_ENDED_STEPS = 26


@dataclass(frozen=True, eq=False)
class Forecast:
    """The spread of a culture's coming counts, and its chances of an outbreak and of dying out."""

    days: Ints  # the coming censuses, as far as the fan reaches
    fan: Floats  # quantiles of the regulated state: (FAN_QUANTILES, days, stages)
    outbreak: tuple[int, float] | None  # a number of larvae, and the chance of passing it within OUTBREAK_CENSUSES
    extinction: float  # the chance of an empty bottle by `last_day`
    last_day: int
    dying_soon: float = 0.0  # the chance of an empty bottle within OUTBREAK_CENSUSES


def in_bottle(series: Series, census: Census) -> Floats | None:
    """Return the animals that were returned at a census, or are about to be; None unless all stages are known."""
    state = census.returned
    if census.status == "counted":
        before = next((each for each in series.censuses if each.day == census.day - series.interval_days), None)
        previous = None
        if before and before.status == "done":
            previous = Bottle(before.returned, before.flour_g or series.orders(before).flour_g)
        state = instruct(series.orders(census), previous, census.counted).returned
    return None if not census.has_counts or None in state else np.array(state, dtype=float)


def latest_state(series: Series) -> tuple[Census, Floats] | None:
    """Return the latest census at which the whole contents of the bottle are known, and those contents."""
    for census in reversed(series.censuses):
        if (state := in_bottle(series, census)) is not None:
            return census, state
    return None


def box_of(orders: Orders) -> Box | None:
    rule = orders.box
    return Box(**rule.effect.box) if rule and rule.effect and rule.effect.box else None


def adjustments_of(orders: Orders) -> tuple[Adjustment, ...]:
    return tuple(Adjustment.from_settings(each) for each in orders.adjustments)


def returned_under(orders: Orders, regulated: Floats, whole_animals: bool = True, can_die: bool = False) -> Floats:
    """Return what goes back for these regulated states under one census's rules. See `box.after_rules`."""
    return after_rules(regulated, box_of(orders), adjustments_of(orders), whole_animals, can_die)


def forecast(
    series: Series, parameters: ParameterSet, seed: int = 0, outbreak_larvae: int | None = None
) -> Forecast | None:
    """Forecast to the end of the experiment, or for 26 steps if it has none. Return None if no census is to come.

    The forecast stops before a rule that the model has no terms for, and raises `CannotFollow` if that is due next.
    """
    latest = latest_state(series)
    if latest is None or series.culture.end_reason is not None:
        return None
    census, state = latest
    interval = series.interval_days
    weeks = series.treatment.experiment.schedule.weeks
    end = census.day + _OPEN_ENDED_STEPS * interval if weeks is None else weeks * 7
    days = np.arange(census.day + interval, end + 1, interval)
    if not len(days):
        return None
    series.treatment.orders(int(days[0])).check_modelled()
    ahead = list(takewhile(lambda orders: not orders.unmodelled, map(series.treatment.orders, days.tolist())))
    days = days[: len(ahead)]
    random = np.random.default_rng(seed)
    states = np.tile(state, (RUNS, 1))
    flour_g = census.flour_g or series.orders(census).flour_g
    regulated: list[Floats] = []
    empty: list[float] = []  # the share of the bottles that hold nothing after each census
    for orders in ahead:
        noise = parameters.bench_noise(orders.rates)
        states = bottle_step(states, achieved_rates(parameters, orders), flour_g, noise, random)
        if len(regulated) < FAN_STEPS:
            regulated.append(states)
        states = returned_under(orders, states, can_die=True)
        empty.append(float((~states.any(axis=1)).mean()))
        flour_g = orders.flour_g
    runs = np.stack(regulated, axis=1)
    fan = np.quantile(runs, FAN_QUANTILES, axis=0)
    peaks = runs[:, :OUTBREAK_CENSUSES, LARVAE].max(axis=1)
    outbreak = None if outbreak_larvae is None else (outbreak_larvae, float((peaks > outbreak_larvae).mean()))
    return Forecast(days[:FAN_STEPS], fan, outbreak, empty[-1], int(days[-1]), empty[:OUTBREAK_CENSUSES][-1])
