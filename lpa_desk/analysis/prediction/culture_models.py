"""The `Model` that a culture's rules give at each census. A rule that no model expresses raises `CannotFollow`."""

from contextlib import suppress
from itertools import takewhile

import numpy as np

from lpa_desk.analysis.prediction.forecast import box_of
from lpa_desk.analysis.prediction.one_step import achieved_rates
from lpa_desk.lab.values import Series
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.maps import LPA
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.protocol.rules import CannotFollow, Protocol

LONGEST_TRANSIENT = 20  # censuses; the papers leave out from 10 to 32


def last_model(series: Series, parameters: ParameterSet) -> Model:
    """Return the model of the step that led to the latest census."""
    last = series.censuses[-1].day if series.censuses else 0
    return model_after(series, max(last - series.interval_days, 0), parameters)


def models_by_day(series: Series, parameters: ParameterSet) -> dict[int, Model]:
    """Return the model of the step that led to each census, leaving out any census whose rules have no model."""
    interval = series.interval_days
    found = {}
    known: dict[tuple[int, ...], Model] = {}  # most censuses share their rules, and so their model
    for census in series.censuses:
        day = max(census.day, interval)
        taken_under = census.protocol_id if census.day else None
        protocol = series.treatment.version(day).protocol if taken_under is None else series.applied[taken_under]
        key = id(protocol), *map(id, protocol.orders(day, interval).rules.values())
        with suppress(CannotFollow):
            if key not in known:
                known[key] = model_under(protocol, day, interval, parameters)
            found[census.day] = known[key]
    return found


def settled(series: Series, parameters: ParameterSet, first_day: int | None = None) -> tuple[Ints, Floats]:
    """Return the days and regulated states of the censuses under the culture's latest rules, after the transient.

    The transient ends at `first_day`. By default it is the first half of those censuses, up to `LONGEST_TRANSIENT`.
    """
    models = models_by_day(series, parameters)
    taken = [census for census in series.censuses if census.has_counts]
    latest = models.get(taken[-1].day) if taken else None
    alike = list(takewhile(lambda census: models.get(census.day) == latest, reversed(taken)))[::-1]
    if first_day is None:
        kept = alike[min(len(alike) // 2, LONGEST_TRANSIENT) :]
    else:
        kept = [census for census in alike if census.day >= first_day]
    states = np.array([census.regulated for census in kept], dtype=float).reshape(-1, 3)
    return np.array([census.day for census in kept], dtype=int), states


def model_under(protocol: Protocol, day: int, interval_days: int, parameters: ParameterSet) -> Model:
    """Return the model of a culture that stays for ever under the rules in force on this day."""
    orders = protocol.orders(day, interval_days)
    orders.check_modelled()
    values = {key: max(rate, 0) for key, rate in achieved_rates(parameters, orders).items()}
    return Model.of(LPA, values, protocol.flour_g, box_of(orders), parameters.bench_noise(orders.rates))


def model_after(series: Series, day: int, parameters: ParameterSet) -> Model:
    """Return the model of the step that starts on `day`. Its rules are those of the census that ends it."""
    following = day + series.interval_days
    taken = next((census for census in series.censuses if census.day == following), None)
    if taken and taken.protocol_id is not None:
        return model_under(series.applied[taken.protocol_id], following, series.interval_days, parameters)
    return model_under(series.treatment.version(following).protocol, following, series.interval_days, parameters)
