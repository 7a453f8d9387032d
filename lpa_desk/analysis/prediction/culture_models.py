"""The `Model` that a culture's rules give at each census. A rule that no model expresses raises `CannotFollow`.

A culture's long run follows from its lasting rules alone. A passing rule, or pulse, counts only in its own step.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import dropwhile, takewhile

import numpy as np

from lpa_desk.analysis.prediction.forecast import adjustments_of, box_of, in_bottle, returned_under
from lpa_desk.analysis.prediction.one_step import achieved_rates
from lpa_desk.lab.values import Census, Series
from lpa_desk.model.adjustment import NO_ADJUSTMENTS, Schedule
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.maps import lpa_map
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import LONGEST_REPEAT, Model
from lpa_desk.protocol.kinds.base import Effect
from lpa_desk.protocol.rules import CannotFollow, Orders, Protocol, Rule

LONGEST_TRANSIENT = 20  # censuses; the papers leave out from 10 to 32
_RANDOM_WEIGHTS = 24  # the fewest that stand for random flour; most schedules of rules divide it


def last_model(series: Series, parameters: ParameterSet) -> Model:
    """Return the long-run model of the step that led to the latest census."""
    last = series.censuses[-1].day if series.censuses else 0
    return model_after(series, max(last - series.interval_days, 0), parameters)


def is_alike(one: Model, other: Model) -> bool:
    """Return whether two replicates' models are the same, but for the random flour list that each may have."""
    if one.has_long_flour_list and other.has_long_flour_list:
        return replace(one, flour_g=other.flour_g) == other
    return one == other


def models_by_day(series: Series, parameters: ParameterSet) -> dict[int, Model]:
    """Return the long-run model of the step that led to each census, unless its rules have no model."""
    interval = series.interval_days
    found = {}
    known: dict[tuple[int, ...], Model] = {}  # most censuses share their rules, and so their model
    for census in series.censuses:
        day = max(census.day, interval)
        taken_under = census.protocol_id if census.day else None
        protocol = series.treatment.version(day).protocol if taken_under is None else series.applied[taken_under]
        rules = *protocol.orders(day, interval).unmodelled, *lasting_rules(protocol, day, interval)
        key = id(protocol), day % interval, *map(id, rules)
        with suppress(CannotFollow):
            if key not in known:
                known[key] = model_under(protocol, day, interval, parameters)
            found[census.day] = known[key]
    return found


def settled(series: Series, parameters: ParameterSet, first_day: int | None = None) -> tuple[Ints, Floats]:
    """Return the days and states of the censuses under the culture's latest rules, after the transient.

    The transient ends at `first_day`. By default it is the first half of those censuses, up to `LONGEST_TRANSIENT`.
    A pulse starts a new transient. The states are those of `as_modelled`.
    """
    models = models_by_day(series, parameters)
    disturbed = disturbed_days(series)
    taken = [census for census in series.censuses if census.has_counts]
    latest = models.get(taken[-1].day) if taken else None
    alike = list(takewhile(lambda census: models.get(census.day) == latest, reversed(taken)))[::-1]
    if first_day is None:
        backward = dropwhile(lambda census: census.day in disturbed, reversed(alike))
        calm = list(takewhile(lambda census: census.day not in disturbed, backward))[::-1]
        kept = calm[min(len(calm) // 2, LONGEST_TRANSIENT) :]
    else:
        kept = [census for census in alike if census.day >= first_day]
    states = np.array([as_modelled(census, latest) for census in kept], dtype=float).reshape(-1, 3)
    return np.array([census.day for census in kept], dtype=int), states


def as_modelled(census: Census, model: Model | None) -> Sequence[int | None]:
    """Return the state to compare with the model's orbits. Under adjustments those show what goes back."""
    return census.returned if model and any(model.adjustments) else census.regulated


def model_under(protocol: Protocol, day: int, interval_days: int, parameters: ParameterSet) -> Model:
    """Return the model of a culture that stays for ever under the lasting rules whose weeks include this day."""
    protocol.orders(day, interval_days).check_modelled()
    adjustments = schedule_of(lasting_rules(protocol, day, interval_days), interval_days, day % interval_days)
    return _model(lasting_orders(protocol, day, interval_days), flour_list(protocol), adjustments, parameters)


def lasting_orders(protocol: Protocol, day: int, interval_days: int) -> Orders:
    """Return the lasting rules that are due on this day. The flour of these orders is not the protocol's."""
    return Protocol(rules=lasting_rules(protocol, day, interval_days)).orders(day, interval_days)


def flour_list(protocol: Protocol) -> tuple[float, ...]:
    """Return the flour for a model. Random flour is always a long list: the culture's own, or else the first drawn."""
    if protocol.random_flour is None or len(protocol.flour_g) >= _RANDOM_WEIGHTS:
        return protocol.flour_g[:LONGEST_REPEAT]
    own = protocol if protocol.list_number else protocol.for_culture(1, _RANDOM_WEIGHTS)
    return tuple(map(own.flour_at, range(_RANDOM_WEIGHTS)))


def model_after(series: Series, day: int, parameters: ParameterSet) -> Model:
    """Return the long-run model of the step that starts on `day`. Its rules are those of the census that ends it."""
    following = day + series.interval_days
    return model_under(protocol_on(series, following), following, series.interval_days, parameters)


def step_after(series: Series, day: int, parameters: ParameterSet) -> Model:
    """Return the model of just the step that starts on `day`, with every rule that ends it, lasting or passing."""
    following = day + series.interval_days
    protocol = protocol_on(series, following)
    orders = protocol.orders(following, series.interval_days)
    orders.check_modelled()
    flour_g = protocol.orders(day, series.interval_days).flour_g
    return _model(orders, (flour_g,), (adjustments_of(orders),), parameters)


def pulse_after(series: Series, day: int, parameters: ParameterSet) -> Model | None:
    """Return `step_after` if a passing rule ends that step, and None if the long-run model describes it."""
    following = day + series.interval_days
    orders = protocol_on(series, following).orders(following, series.interval_days)
    return step_after(series, day, parameters) if passing_rules(orders, series.interval_days) else None


def passing_rules(orders: Orders, interval_days: int) -> list[Rule]:
    """Return the rules among these that disturb the model, but for too short a time to decide its long run."""
    return [rule for rule in orders.in_turn if not rule.is_lasting(interval_days) and rule.effect != Effect()]


def disturbed_days(series: Series) -> set[int]:
    """Return the days of the culture's censuses at which a passing rule was due."""
    return {census.day for census in series.censuses if passing_rules(series.orders(census), series.interval_days)}


def before_moves(series: Series, census: Census) -> Sequence[float | None]:
    """Return what went back at a census, or is about to, without any one-off move that a person ordered."""
    orders = series.orders(census)
    if census.deviated or census.instruction_id is None or None in census.regulated or orders.unmodelled:
        state = in_bottle(series, census)
        return census.returned if state is None else state.tolist()
    by_the_rules: list[float] = returned_under(orders.only(census.applied), np.array(census.regulated, float)).tolist()
    return by_the_rules


def schedule_of(rules: Sequence[Rule], interval_days: int, offset_days: int = 0) -> Schedule:
    """Return the adjustments that these rules make at each census if they never end, in step with the real schedule.

    `offset_days` is how long after a multiple of the interval the censuses fall, such as 7 for odd weeks.
    """
    endless = [replace(rule, to_week=None) for rule in rules if rule.effect and rule.effect.adjustment]
    if not endless:
        return NO_ADJUSTMENTS
    repeats = (7 * int(rule.settings.get("every_weeks", 0)) or interval_days for rule in endless)
    period = math.lcm(*(days // math.gcd(days, interval_days) for days in repeats))
    if period > LONGEST_REPEAT:
        raise CannotFollow(
            f"Together these rules repeat only after {period:,} censuses, and the model can follow {LONGEST_REPEAT:,}. "
            "Give them repeats (every_weeks) that divide one another."
        )
    # The schedule is read from a whole number of periods after set-up, by when every rule has begun.
    begun = max(rule.from_week or 0 for rule in endless) * 7 // interval_days + 1
    first = math.ceil(begun / period) * period
    protocol = Protocol(rules=tuple(endless))
    days = (census * interval_days + offset_days for census in range(first, first + period))
    return tuple(adjustments_of(protocol.orders(day, interval_days)) for day in days)


def lasting_rules(protocol: Protocol, day: int, interval_days: int) -> tuple[Rule, ...]:
    """Return the lasting rules whose weeks include this day, whether or not their repeats fall on it."""
    return tuple(
        rule
        for rule in protocol.rules
        if rule.is_lasting(interval_days)
        and (rule.from_week or 0) * 7 <= day
        and (rule.to_week is None or day <= rule.to_week * 7)
    )


def protocol_on(series: Series, day: int) -> Protocol:
    """Return the protocol that this day's census was taken under, or else the one that it is due under."""
    taken = next((census for census in series.censuses if census.day == day), None)
    if taken and taken.protocol_id is not None:
        return series.applied[taken.protocol_id]
    return series.treatment.version(day).protocol


def _model(orders: Orders, flour_g: Sequence[float], adjustments: Schedule, parameters: ParameterSet) -> Model:
    values = {key: max(rate, 0) for key, rate in achieved_rates(parameters, orders).items()}
    return Model.of(lpa_map(values), values, flour_g, box_of(orders), parameters.bench_noise(orders.rates), adjustments)
