"""Simulated beetles, put through the bench's own instructions. Everything made here is simulated."""

from collections.abc import Iterator, Mapping

import numpy as np

from lpa_desk.analysis.prediction.one_step import natural_rates
from lpa_desk.lab.records import saved
from lpa_desk.lab.values import Census, Culture, Event, Experiment, ProtocolVersion, Series, Treatment
from lpa_desk.model import whole_animals
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.apply import instruct
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.schedule import Schedule
from lpa_desk.protocol.states import MAX_COUNT, Bottle, Counts
from lpa_desk.support.progress import Progress, silent

Run = list[list[Instruction]]
"""For each culture, its instruction at each census after set-up."""


def run_treatment(
    plan: TreatmentDesign,
    schedule: Schedule,
    parameters: ParameterSet,
    random: np.random.Generator,
    poisson_binomial: bool = False,
    progress: Progress = silent,
) -> Run:
    """Each bottle grows at the beetles' own rates, is counted, and is then adjusted as the bench would be told."""
    flour_g = plan.protocol.orders(0, schedule.interval_days).flour_g
    states = [plan.start] * len(plan.cultures)
    run: Run = [[] for _ in plan.cultures]
    for day in schedule.days()[1:]:
        progress(day / schedule.days()[-1])
        orders = plan.protocol.orders(day, schedule.interval_days)
        counted = grow(np.array(states, dtype=float), flour_g, orders, parameters, random, poisson_binomial)
        for history, state, counts in zip(run, states, counted.astype(int).tolist(), strict=True):
            history.append(instruct(orders, Bottle(state, flour_g), Counts(*counts)))
        states, flour_g = [history[-1].returned for history in run], orders.flour_g
    return run


def run_design(
    design: Design,
    parameters: ParameterSet,
    random: np.random.Generator,
    poisson_binomial: bool = False,
    sets: Mapping[str, ParameterSet] | None = None,
) -> list[Run]:
    """One run of each treatment. One with a set of its own finds it in `sets`, or among the published ones."""
    schedule = Schedule(None, design.weeks, design.interval_days)
    return [
        run_treatment(plan, schedule, beetles_of(plan, parameters, sets), random, poisson_binomial)
        for plan in design.treatments
    ]


def beetles_of(plan: TreatmentDesign, usual: ParameterSet, sets: Mapping[str, ParameterSet] | None) -> ParameterSet:
    if plan.parameters is None:
        return usual
    return (sets or {}).get(plan.parameters) or saved.parameter_set(None, plan.parameters)


def as_series(design: Design, runs: list[Run]) -> list[Series]:
    """A simulated experiment in the form that a lab file gives, so that it can be fitted the same way."""
    schedule = Schedule(None, design.weeks, design.interval_days)
    experiment = Experiment(0, design.name, design.parameters, schedule, simulated=True, running=False)
    found: list[Series] = []
    for number, (plan, run) in enumerate(zip(design.treatments, runs, strict=True)):
        version = ProtocolVersion(number, 0, plan.protocol, Event(0, "", "", "simulated", ""))
        treatment = Treatment(number, experiment, plan.name, plan.start, (version,), plan.parameters)
        for name, history in zip(plan.cultures, run, strict=True):
            culture = Culture(len(found) + 1, name, number, None)
            set_up = Census(culture.id, 0, "done", None, Counts(*plan.start, None), plan.start, plan.start)
            found.append(Series(culture, treatment, (set_up, *as_censuses(culture.id, history, schedule)), {}))
    return found


def as_censuses(culture_id: int, history: list[Instruction], schedule: Schedule) -> Iterator[Census]:
    for day, told in zip(schedule.days()[1:], history, strict=False):
        states = told.counted, told.regulated, told.returned
        yield Census(culture_id, day, "done", schedule.date(day), *states, told.flour_g, applied=told.applied)


def grow(
    states: Floats,
    flour_g: float,
    orders: Orders,
    parameters: ParameterSet,
    random: np.random.Generator,
    poisson_binomial: bool = False,
) -> Floats:
    """Larvae, pupae, adults and dead adults, two weeks on."""
    rates = natural_rates(parameters, orders)
    adults = states[:, 2].astype(int)
    dead = random.binomial(adults, rates["mu_a"])
    if poisson_binomial:
        living = whole_animals.poisson_binomial_step(states, rates | {"mu_a": 1.0}, flour_g, random)
        living[:, 2] += adults - dead
    elif "mu_a" in orders.rates and "c_pa" not in orders.rates:
        # The set's noise is that of the adults after the rule, so the count is worked back from those.
        target, noise = orders.rates["mu_a"], parameters.published_noise(orders.rates)
        living = whole_animals.bottle_step(states, rates | {"mu_a": target}, flour_g, noise, random)
        living[:, 2] = np.maximum(living[:, 2] + whole_animals.rounded(target * adults) - dead, 0)
    else:
        living = whole_animals.bottle_step(states, rates, flour_g, parameters.published_noise(orders.rates), random)
    return np.minimum(np.column_stack([living, dead]), MAX_COUNT)
