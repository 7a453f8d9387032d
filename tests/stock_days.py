"""Checks "have ready" against census days of simulated beetles whose dynamics are written apart from the app's."""

import math

import numpy as np

from lpa_desk.analysis.planning.day_plan import Margin, PlannedBottle, simulated_needs
from lpa_desk.analysis.planning.simulated_bench import as_series
from lpa_desk.lab.records import saved
from lpa_desk.protocol.apply import instruct
from lpa_desk.protocol.states import Bottle, Counts
from tests.support import design

ADD_AND_LIMIT = design(
    rules=[
        {"kind": "add", "stage": "A", "number": 10, "when": {"min_L": 100}},
        {"kind": "limit", "stage": "L", "at_least": 80},
        {"kind": "limit", "stage": "P", "at_least": 40},
        {"kind": "limit", "stage": "A", "at_least": 120, "at_most": 150},
    ],
    cultures=[str(number) for number in range(12)],
)


def counted(bottle, rates, sigma, random):
    """One census: binomial deaths and emergence, and demographic noise of the set's size on the larvae and pupae."""
    (L, P, A), volume = bottle.returned, bottle.flour_g / 20
    larvae = rates["b"] * A * math.exp(-(rates["c_el"] * L + rates["c_ea"] * A) / volume)
    young = [
        round(max(math.sqrt(mean) + random.normal(0, math.sqrt(variance)), 0) ** 2) if mean else 0
        for mean, variance in ((larvae, sigma[0]), ((1 - rates["mu_l"]) * L, sigma[3]))
    ]
    dead = random.binomial(A, rates["mu_a"])
    return Counts(*young, A - dead + random.binomial(P, math.exp(-rates["c_pa"] * A / volume)), dead)


def census_days(plan, how_many, random):
    """Run a design, and return its bottles as they stand before each of so many of its censuses."""
    parameters = saved.parameter_set(None, plan.parameters)
    bare = as_series(plan, [[[] for _ in each.cultures] for each in plan.treatments])
    held = [Bottle(each.treatment.start, each.censuses[0].flour_g) for each in bare]
    found = []
    for day in range(plan.interval_days, 7 * plan.weeks + 1, plan.interval_days):
        bottles = [
            PlannedBottle(each.culture, each.treatment, day, each.treatment.orders(day), bottle, False)
            for each, bottle in zip(bare, held, strict=True)
        ]
        found.append(bottles)
        told = _work(bottles, parameters, 0, random)
        held = [Bottle(each.returned, each.flour_g) for each in told]
    return [found[place] for place in sorted(random.choice(len(found), min(how_many, len(found)), replace=False))]


def enough(plan, days, margins: list[Margin], errors, outcomes, seed=1):
    """Return the share of days with enough of every stage, by margin and rate error, and the mean stock made ready.

    Each outcome draws the six rates anew, with that standard deviation of their logarithms, for all its bottles.
    """
    random, parameters = np.random.default_rng(seed), saved.parameter_set(None, plan.parameters)
    covered, ready, used = [], [], []
    for bottles in census_days(plan, days, random):
        sets = {each.treatment.parameters: parameters for each in bottles}
        have = np.array([simulated_needs(bottles, sets, margin=margin)[None].at_most for margin in margins])
        needs = np.array([[_need(bottles, parameters, error, random) for _ in range(outcomes)] for error in errors])
        if needs.any():  # a day that can need nothing would flatter the rate
            covered.append((needs[None] <= have[:, None, None]).all(axis=-1).mean(axis=-1))
            ready.append(have.sum(axis=1))
            used.append(needs[0].sum(axis=1).mean())
    return np.mean(covered, axis=0), np.mean(ready, axis=0), np.mean(used), len(used)


def _need(bottles, parameters, error, random):
    return np.sum([[*each.from_stock.values()] for each in _work(bottles, parameters, error, random)], axis=0)


def _work(bottles, parameters, error, random):
    factors = {key: random.lognormal(0, error) for key in parameters.values}
    told = []
    for each in bottles:
        rates = {key: rate * factors[key] for key, rate in {**parameters.values, **each.orders.natural_rates}.items()}
        rates["mu_l"] = min(rates["mu_l"], 1)
        sigma = parameters.sigma.get("natural") or next(iter(parameters.sigma.values()))
        if parameters.noise != "demographic":  # its Sigma is on the log scale, so that of another set stands in
            sigma = saved.parameter_set(None, "hunt-2001").sigma["natural"]
        told.append(instruct(each.orders, each.previous, counted(each.previous, rates, sigma, random)))
    return told
