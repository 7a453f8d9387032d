"""Simulating many bottles of one treatment at once, straight into the `Steps` that a fit takes."""

from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from lpa_desk.analysis.planning.conditions import census_orders
from lpa_desk.analysis.planning.simulated_bench import as_series, culture_protocols, grow, run_treatment
from lpa_desk.analysis.prediction.forecast import returned_under
from lpa_desk.analysis.prediction.steps import Steps, steps_of
from lpa_desk.model.arrays import Floats
from lpa_desk.model.lpa import LpaEquations
from lpa_desk.model.parameters import LPA_KEYS, ParameterSet
from lpa_desk.model.whole_animals import rounded
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.schedule import Schedule
from lpa_desk.protocol.states import MAX_COUNT
from lpa_desk.support.progress import Progress, silent

STEPS_AT_ONCE = 100_000  # Simulated censuses in one batch. Larger batches are faster, and take more memory.


def simulated_steps(
    design: Design,
    plan: TreatmentDesign,
    beetles: ParameterSet,
    bottles: int,
    random: np.random.Generator,
    progress: Progress = silent,
) -> Steps:
    """Return the steps of each bottle in turn, with the counts that `run_treatment` gives from the same generator.

    The bottles take the random flour of the treatment's cultures in turn.
    """
    by_day = census_orders(design, plan)
    protocols = culture_protocols(design, plan)
    flour_lists = [[protocol.flour_at(step) for step in range(len(by_day))] for protocol in protocols]
    flour = np.resize(flour_lists, (bottles, len(by_day)))
    if not all(map(_model_can_apply, by_day.values())):
        plan = replace(plan, cultures=tuple(map(str, range(bottles))))
        schedule = Schedule(None, design.weeks, design.interval_days)
        run = run_treatment(plan, schedule, beetles, random, False, progress, list(islice(cycle(protocols), bottles)))
        return replace(steps_of(as_series(replace(design, treatments=(plan,)), [run])), flour_g=flour.ravel())
    states = np.tile(np.array(plan.start, dtype=float), (bottles, 1))
    starts, counted, regulated = [], [], []
    for (day, orders), flour_g in zip(by_day.items(), flour.T, strict=True):
        progress(day / (design.weeks * 7))
        starts.append(states)
        counted.append(grow(states, flour_g, orders, beetles, random))
        regulated.append(_regulate(counted[-1], LpaEquations(states, flour_g), orders))
        states = returned_under(orders, regulated[-1])
    set_rates = [[orders.rates.get(key, np.nan) for key in LPA_KEYS] for orders in by_day.values()]
    rows = bottles * len(by_day)
    return Steps(
        culture_id=np.arange(1, bottles + 1).repeat(len(by_day)),
        day=np.tile(list(by_day), bottles),
        start=np.hstack(starts).reshape(rows, -1),
        flour_g=flour.ravel(),
        regulated=np.hstack(regulated).reshape(rows, -1),
        counted=np.hstack(counted).reshape(rows, -1),
        two_ago=np.full((rows, 3), np.nan),
        set_rates=np.tile(set_rates, (bottles, 1)),
    )


def _model_can_apply(orders: Orders) -> bool:
    """Return whether `_regulate` and `returned_under` can stand for these rules. Others need the bench's code."""
    settable = {"mu_a", "c_pa"} | ({"c_el", "c_ea"} & orders.natural_rates.keys())
    return not orders.unmodelled and orders.rates.keys() <= settable


def _regulate(counted: Floats, equations: LpaEquations, orders: Orders) -> Floats:
    """Return the counts with the model's own term in place of each term whose rate the rules set."""
    larvae, pupae, adults, dead = counted.T
    rates = orders.rates
    if extra := {key: rates[key] - natural for key, natural in orders.natural_rates.items() if key in rates}:
        with np.errstate(over="ignore"):
            factor = equations.egg_survival({"c_el": 0, "c_ea": 0} | extra)
        adjusted = larvae * np.minimum(factor, MAX_COUNT + 1)
        larvae = np.where(adjusted > MAX_COUNT, larvae, rounded(adjusted))  # the bench refuses so large a number
    survivors = rounded(equations.survivors(rates)) if "mu_a" in rates else equations.A - dead
    recruits = rounded(equations.recruits(rates)) if "c_pa" in rates else adults - (equations.A - dead)
    return np.column_stack([larvae, pupae, np.maximum(survivors + recruits, 0)])
