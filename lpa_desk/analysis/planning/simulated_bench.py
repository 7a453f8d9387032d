"""Simulating an experiment: the model grows the beetles, and the real bench instructions adjust each bottle."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lpa_desk.analysis.prediction.one_step import natural_rates
from lpa_desk.lab.records import saved
from lpa_desk.lab.values import Census, Culture, Event, Experiment, ProtocolVersion, Series, Treatment
from lpa_desk.model import whole_animals
from lpa_desk.model.arrays import Floats
from lpa_desk.model.lpa import ADULTS
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.apply import instruct
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.rules import Orders, Protocol
from lpa_desk.protocol.schedule import Schedule
from lpa_desk.protocol.states import MAX_COUNT, Bottle, Counts
from lpa_desk.support.progress import Progress, silent

Run = list[list[Instruction]]  # for each culture, its instruction at each census after set-up


def run_treatment(
    plan: TreatmentDesign,
    schedule: Schedule,
    parameters: ParameterSet,
    random: np.random.Generator,
    poisson_binomial: bool = False,
    progress: Progress = silent,
    protocols: Sequence[Protocol] | None = None,
) -> Run:
    """Simulate a treatment. At each step a bottle grows at the beetles' own rates, and is counted and adjusted.

    `protocols` are the cultures' own, which differ only in their random flour. By default the lists are 1, 2, 3 and on.
    """
    if protocols is None:
        protocols = [plan.protocol.for_culture(number + 1, 1) for number in range(len(plan.cultures))]
    bottles = [Bottle(plan.start, protocol.flour_at(0)) for protocol in protocols]
    run: Run = [[] for _ in plan.cultures]
    for day in schedule.days()[1:]:
        progress(day / schedule.days()[-1])
        orders = plan.protocol.orders(day, schedule.interval_days)
        states = np.array([bottle.returned for bottle in bottles], dtype=float)
        flour_g = np.array([bottle.flour_g for bottle in bottles])
        counted = grow(states, flour_g, orders, parameters, random, poisson_binomial).astype(int).tolist()
        for history, protocol, bottle, counts in zip(run, protocols, bottles, counted, strict=True):
            own = protocol.orders(day, schedule.interval_days) if protocol.random_flour else orders
            history.append(instruct(own, bottle, Counts(*counts)))
        bottles = [Bottle(history[-1].returned, history[-1].flour_g) for history in run]
    return run


def culture_protocols(design: Design, plan: TreatmentDesign) -> list[Protocol]:
    """Return the protocol of each of a treatment's cultures, with the random flour that it would really get."""
    if plan.protocol.random_flour is None:
        return [plan.protocol] * len(plan.cultures)
    by_name = design.protocols_by_culture()
    return [by_name[name] for name in plan.cultures]


def run_design(
    design: Design,
    parameters: ParameterSet,
    random: np.random.Generator,
    poisson_binomial: bool = False,
    sets: Mapping[str, ParameterSet] | None = None,
) -> list[Run]:
    """Simulate each treatment of a design once."""
    schedule = Schedule(None, design.weeks, design.interval_days)
    return [
        run_treatment(
            plan,
            schedule,
            beetles_of(plan, parameters, sets),
            random,
            poisson_binomial,
            protocols=culture_protocols(design, plan),
        )
        for plan in design.treatments
    ]


def beetles_of(plan: TreatmentDesign, usual: ParameterSet, sets: Mapping[str, ParameterSet] | None) -> ParameterSet:
    """Return the treatment's own parameter set, from `sets` or the published ones, or `usual` if it names none."""
    if plan.parameters is None:
        return usual
    return (sets or {}).get(plan.parameters) or saved.parameter_set(None, plan.parameters)


def as_series(design: Design, runs: list[Run]) -> list[Series]:
    """Return a simulated experiment in the form that a lab file gives, so that it can be fitted the same way."""
    schedule = Schedule(None, design.weeks, design.interval_days)
    experiment = Experiment(0, design.name, design.parameters, schedule, simulated=True, running=False)
    found: list[Series] = []
    for number, (plan, run) in enumerate(zip(design.treatments, runs, strict=True)):
        version = ProtocolVersion(number, 0, plan.protocol, Event(0, "", "", "simulated", ""))
        treatment = Treatment(number, experiment, plan.name, plan.start, (version,), plan.parameters)
        for name, protocol, history in zip(plan.cultures, culture_protocols(design, plan), run, strict=True):
            culture = Culture(len(found) + 1, name, number, None)
            set_up = Census(
                culture.id, 0, "done", None, Counts(*plan.start, None), plan.start, plan.start, protocol.flour_at(0)
            )
            found.append(Series(culture, treatment, (set_up, *as_censuses(culture.id, history, schedule)), {}))
    return found


def as_censuses(culture_id: int, history: list[Instruction], schedule: Schedule) -> Iterator[Census]:
    for day, instruction in zip(schedule.days()[1:], history, strict=False):
        states = instruction.counted, instruction.regulated, instruction.returned
        date = schedule.date(day)
        yield Census(culture_id, day, "done", date, *states, instruction.flour_g, applied=instruction.applied)


def grow(
    states: Floats,
    flour_g: float | Floats,
    orders: Orders,
    parameters: ParameterSet,
    random: np.random.Generator,
    poisson_binomial: bool = False,
    factors: Mapping[str, Floats] | None = None,
) -> Floats:
    """Return random counts of larvae, pupae, adults and dead adults one step later, before any rule is applied.

    `factors` multiply the beetles' own rates, by key, with one value for each of the states.
    """
    rates: dict[str, Any] = dict(natural_rates(parameters, orders))
    for key, factor in (factors or {}).items():
        rates[key] = np.minimum(rates[key] * factor, 1 if key in ("mu_l", "mu_a") else np.inf)
    adults = states[:, ADULTS].astype(int)
    dead = random.binomial(adults, rates["mu_a"])
    if poisson_binomial:  # the dead are already drawn, so the step gives only the recruits
        living = whole_animals.poisson_binomial_step(states, rates | {"mu_a": 1.0}, flour_g, random)
        living[:, ADULTS] += adults - dead
    elif "mu_a" in orders.rates and "c_pa" not in orders.rates:
        # The published noise is that of the adults after the rule, so the count is worked back from those.
        target = orders.rates["mu_a"]
        noise = parameters.published_noise(orders.rates)
        living = whole_animals.bottle_step(states, rates | {"mu_a": target}, flour_g, noise, random)
        living[:, ADULTS] = np.maximum(living[:, ADULTS] + whole_animals.rounded(target * adults) - dead, 0)
    else:
        living = whole_animals.bottle_step(states, rates, flour_g, parameters.published_noise(orders.rates), random)
    return np.minimum(np.column_stack([living, dead]), MAX_COUNT)
