"""Look ahead to a census day, for the printed sheets: what is known for each bottle, and the stock it may need."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.planning.simulated_bench import grow
from lpa_desk.lab.bench.states import gives_work
from lpa_desk.lab.bench.worklist import worklist
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.records.flour_lists import own_treatment
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census, Culture, Experiment, Treatment
from lpa_desk.model.arrays import Floats
from lpa_desk.model.lpa import ADULTS
from lpa_desk.model.parameters import LPA_KEYS, ParameterSet
from lpa_desk.protocol.apply import KnownAhead, instruct, known_ahead
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.states import STAGES, Bottle, Counts
from lpa_desk.support.progress import Progress, silent


class Margin(NamedTuple):
    """How cautious "have ready" is. `benchmarks/stock.py` measures how often it is enough."""

    draws: int = 400
    """The number of simulated days. More steady the quantile, and delay the sheet."""
    quantile: float = 0.985
    """Above 0.95, because a day falls short if any one of three stages does."""
    rate_error: float = 0.15
    """The standard deviation of the logarithm of each rate, about the parameter set's."""


_MARGIN = Margin()


class PlannedBottle(NamedTuple):
    culture: Culture
    treatment: Treatment
    day: int
    orders: Orders
    previous: Bottle | None
    is_counted: bool
    set_up: Census | None = None
    """The culture's first record, if this is the day on which it is set up."""
    is_pending: bool = False
    """The previous census is not on record yet, though it was not marked as missed."""

    @property
    def known(self) -> KnownAhead:
        return known_ahead(self.orders, self.previous)

    @property
    def fresh_g(self) -> float:
        """The fresh flour that it needs. At set-up, in whatever week, all of it is fresh."""
        if self.set_up:
            return self.set_up.flour_g or self.orders.flour_g
        return self.orders.fresh_g


class StockNeed(NamedTuple):
    """The animals of each stage to take from stock: the median over simulated censuses, and a number to have ready."""

    likely: tuple[int, ...]
    at_most: tuple[int, ...]
    unknown: int
    """The number of bottles left out, because their previous census is not on record."""


def plan(lab: Lab, experiments: list[Experiment], date: dt.date) -> list[PlannedBottle]:
    """Return the living cultures of each experiment, at its census nearest to `date`, in counting order."""
    bottles = []
    for experiment in experiments:
        if not experiment.schedule.start:
            continue
        treatments = {each.id: each for each in queries.treatments(lab, experiment.id)}
        for culture in queries.in_counting_order(lab, experiment.id):
            first = queries.first_census(lab, culture.id)
            schedule = experiment.schedule.through(queries.latest_day(lab, culture.id))
            day = schedule.nearest(date)
            if schedule.includes(day) and culture.end_reason is None and (first is None or first.day <= day):
                bottles.append(planned_bottle(lab, culture, treatments[culture.treatment_id], day))
    return bottles


def planned_bottle(lab: Lab, culture: Culture, treatment: Treatment, day: int) -> PlannedBottle:
    treatment = own_treatment(lab, culture.id, treatment)
    taken = queries.census(lab, culture.id, day)
    previous = queries.previous_bottle(lab, culture.id, day, treatment)
    set_up = taken if taken and taken.is_set_up else None
    is_counted = not gives_work(lab, culture.id, day, taken)
    before = queries.census(lab, culture.id, day - treatment.experiment.schedule.interval_days)
    is_pending = previous is None and not (set_up or (before and before.status == "missed"))
    orders = treatment.orders(day)
    if not is_pending:
        orders = queries.orders_under(lab, culture.id, day, treatment, treatment.version(day).protocol)
    return PlannedBottle(culture, treatment, day, orders, previous, is_counted, set_up, is_pending)


def next_census_date(lab: Lab, today: dt.date) -> dt.date:
    """Return today if bottles are waiting, and otherwise the next date on which any is due."""
    tasks = (item.task for item in worklist(lab, today, set_ups=True))
    due = [today - dt.timedelta(days=task.days_late) for task in tasks if task.day is not None]
    return max(today, min(due, default=today))


def stock_needs(
    lab: Lab, bottles: list[PlannedBottle], progress: Progress = silent, stages: Sequence[str] = ("L", "A")
) -> dict[int | None, StockNeed]:
    """Return the needs of `stages` by treatment id, and their total under None."""
    sets = {name: saved.parameter_set(lab, name) for name in {each.treatment.parameters for each in bottles}}
    return simulated_needs(bottles, sets, progress, stages)


def simulated_needs(
    bottles: list[PlannedBottle],
    sets: Mapping[str, ParameterSet],
    progress: Progress = silent,
    stages: Sequence[str] = STAGES,
    margin: Margin = _MARGIN,
) -> dict[int | None, StockNeed]:
    """Do as `stock_needs` with these parameter sets, by name. Simulated counts are put through the real rules.

    A lab's beetles never have quite their set's rates, and that error does not average out over bottles as their noise
    does. So each simulated day has rates of its own, which all its bottles share.
    """
    random = np.random.default_rng(0)
    factors = {key: random.lognormal(0, margin.rate_error, margin.draws) for key in LPA_KEYS}
    draws: dict[int | None, list[Floats | None]] = {}
    for done, bottle in enumerate(bottles):
        progress(done / len(bottles))
        drawn = _draw_needs(bottle, sets[bottle.treatment.parameters], factors, margin.draws, random)
        for key in (bottle.treatment.id, None):
            draws.setdefault(key, []).append(drawn)
    return {key: _need(found, stages, margin) for key, found in draws.items()}


def _draw_needs(
    bottle: PlannedBottle,
    parameters: ParameterSet,
    factors: Mapping[str, Floats],
    draws: int,
    random: np.random.Generator,
) -> Floats | None:
    """Return one bottle's need of each stage in each simulated census, or None if its contents are unknown."""
    if bottle.set_up:
        return np.tile([number or 0 for number in bottle.set_up.returned], (draws, 1))
    if not bottle.orders.rules:
        return np.zeros((draws, len(STAGES)))
    if bottle.previous is None or None in bottle.previous.returned:
        return None
    states = np.tile(np.array(bottle.previous.returned, dtype=float), (draws, 1))
    grown = partial(grow, states, bottle.previous.flour_g, bottle.orders, parameters, random, factors=factors)
    counted = grown()
    if {"mu_a", "c_pa"} <= bottle.orders.rates.keys():
        # The set's noise is that of the adults after these rules, which is none. Those that are counted still vary.
        counted[:, ADULTS:] = grown(poisson_binomial=True)[:, ADULTS:]
    told = (instruct(bottle.orders, bottle.previous, Counts(*counts)) for counts in counted.astype(int).tolist())
    return np.array([[*each.from_stock.values()] for each in told], dtype=float)


def _need(draws: list[Floats | None], stages: Sequence[str], margin: Margin) -> StockNeed:
    known = [each for each in draws if each is not None]
    totals = sum(known, np.zeros((margin.draws, len(STAGES))))[:, [STAGES.index(stage) for stage in stages]]
    likely, most = np.ceil(np.quantile(totals, (0.5, margin.quantile), axis=0)).astype(int).tolist()
    return StockNeed(tuple(likely), tuple(most), len(draws) - len(known))
