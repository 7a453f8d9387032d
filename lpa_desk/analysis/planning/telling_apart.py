"""Will the experiment show it? Simulate it many times, fit each, and name the fitted attractors. Imports numba."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np
from numpy.typing import NDArray

from lpa_desk.analysis.dynamics import sweeps
from lpa_desk.analysis.fitting.fit import fit
from lpa_desk.analysis.fitting.profile import binomial_interval
from lpa_desk.analysis.fitting.result import FitSettings
from lpa_desk.analysis.planning.conditions import conditions_of, neighbours
from lpa_desk.analysis.planning.distinction import NO_FIT, Chance, Distinction, Distinctions
from lpa_desk.analysis.planning.long_run import LongRun, Spell, main_spell, predicted_attractors
from lpa_desk.analysis.planning.rehearsal import check_effort
from lpa_desk.analysis.planning.simulated_bench import beetles_of
from lpa_desk.analysis.planning.simulated_steps import simulated_steps
from lpa_desk.analysis.planning.sizes import resized
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats
from lpa_desk.model.parameters import LPA_KEYS, ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.rules import Orders
from lpa_desk.support.errors import LpaError
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress, portion, silent

Names = NDArray[np.str_]
# As for a fit's bootstrap, so that the rehearsal judges as the Fit page will.
_DISCARD, _STEPS = 6000, 4000
_AVERAGED_STEPS = 240
_STEPS_AT_ONCE = 100_000


def tell_apart(
    design: Design,
    parameters: ParameterSet,
    runs: int = 100,
    seed: int = 0,
    progress: Progress = silent,
    sets: Mapping[str, ParameterSet] | None = None,
    replicates: int | None = None,
    weeks: int | None = None,
) -> Distinctions:
    """For each treatment, the share of runs whose fit gives it its predicted attractor, and gives each
    neighbour that should differ some other one.

    Each run is fitted by least squares, all treatments of one parameter set together.
    """
    design = resized(design, replicates, weeks)
    runs = check_effort(design, runs)
    plans, strains = design.treatments, [beetles_of(plan, parameters, sets) for plan in design.treatments]
    predicted = predicted_attractors(design, parameters, portion(progress, 0, 0.1), sets)
    conditions = [conditions_of(design, plan, beetles) for plan, beetles in zip(plans, strains, strict=True)]
    groups = list(grouped(range(len(plans)), lambda place: strains[place].name).values())
    fitted: dict[int, Names] = {}
    middle_fit: dict[int, str] = {}
    failed = np.zeros(runs, bool)
    for number, (places, random) in enumerate(zip(groups, np.random.default_rng(seed).spawn(len(groups)), strict=True)):
        part, beetles = (
            portion(progress, *(0.1 + 0.9 * n / len(groups) for n in (number, number + 1))),
            strains[places[0]],
        )
        estimates = _estimates(design, [plans[place] for place in places], beetles, runs, random, portion(part, 0, 0.8))
        failed |= np.isnan(estimates).all(axis=1)
        estimates = np.vstack([np.ma.median(np.ma.masked_invalid(estimates), axis=0).filled(np.nan), estimates])
        for done, place in enumerate(places):
            part(0.8 + 0.2 * done / len(places))
            if predicted[place].attractor not in (None, "unresolved"):
                spell = main_spell(design, plans[place], beetles)
                own, middle_fit[place], *names = _named(spell, _rates(spell, conditions[place].orders, estimates))
                if own == predicted[place].attractor:
                    fitted[place] = np.array(names)
    found = [
        _distinction(place, beside, predicted, fitted, middle_fit.get(place))
        for place, beside in enumerate(neighbours(conditions))
    ]
    return Distinctions(design, runs, seed, found, int(failed.sum()))


def _estimates(
    design: Design,
    plans: list[TreatmentDesign],
    beetles: ParameterSet,
    runs: int,
    random: np.random.Generator,
    progress: Progress,
) -> Floats:
    """(runs, LPA_KEYS), with NaN for what a run's fit did not estimate."""
    estimates = np.full((runs, len(LPA_KEYS)), np.nan)
    sizes = [len(plan.cultures) * (design.weeks * 7 // design.interval_days) for plan in plans]
    at_once = max(1, _STEPS_AT_ONCE // sum(sizes))
    for first in range(0, runs, at_once):
        count, waiting = min(at_once, runs - first), portion(progress, first / runs, first / runs)
        steps = _joined(
            [simulated_steps(design, each, beetles, count * len(each.cultures), random, waiting) for each in plans]
        )
        run_of = np.concatenate([np.arange(count).repeat(size) for size in sizes])
        for run in range(count):
            progress((first + run) / runs)
            try:
                found = fit(steps[np.flatnonzero(run_of == run)], FitSettings("cls", beetles.noise)).estimates
            except LpaError:
                continue
            estimates[first + run] = [found.get(key, np.nan) for key in LPA_KEYS]
    return estimates


def _joined(parts: list[Steps]) -> Steps:
    return Steps(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Steps)))


def _rates(spell: Spell, orders: Orders, estimates: Floats) -> dict[str, Floats]:
    """The treatment's rates: first the true ones, then under each fit, as `achieved_rates` has them."""
    rates = {}
    for key, column in zip(LPA_KEYS, estimates.T, strict=True):
        if key in orders.rates:
            missed = column - orders.natural_rates[key] if key in orders.natural_rates else np.zeros(len(column))
            column = np.maximum(orders.rates[key] + missed, 0)
        rates[key] = np.append(spell.model.values[key], column)
    return rates


def _named(spell: Spell, rates: dict[str, Floats]) -> list[str]:
    """The attractor from the spell's start under each set of rates, in the words of `attractors.names`."""
    known = np.isfinite(sum(rates.values(), np.zeros(1)))
    model, varied = spell.model, {key: column[known] for key, column in rates.items()}
    codes, _ = sweeps.classify(replace(model, map=replace(model.map, start=spell.start)), varied, _DISCARD, _STEPS)
    names = [sweeps.code_name(code) for code in codes.tolist()]
    if model.period > 1:
        gains = _mean_total(model, spell.start, varied) > _mean_total(model.unforced(), model.map.start, varied)
        names = [
            f"{'resonant' if gain else 'attenuant'} {name}" if code > 1 else name
            for name, code, gain in zip(names, codes, gains, strict=True)
        ]
    each = iter(names)
    return [next(each) if is_known else NO_FIT for is_known in known]


def _mean_total(model: Model, start: tuple[float, ...], varied: dict[str, Floats]) -> Floats:
    return iterate.orbits(model, start, _AVERAGED_STEPS, discard=_DISCARD, varied=varied).sum(axis=2).mean(axis=1)


def _distinction(
    place: int, beside: list[int], predicted: list[LongRun], fitted: dict[int, Names], middle_fit: str | None
) -> Distinction:
    own = predicted[place]
    names = [predicted[other].treatment for other in beside]
    if place not in fitted:
        why = (
            own.sentence
            if own.attractor is None
            else "Its attractor is too long a cycle, or settles too slowly, to be named in each fit. Move it a little."
        )
        return Distinction(own.treatment, own.attractor, own.sentence, names, [], None, None, {}, {}, why)
    alike = [predicted[other].treatment for other in beside if predicted[other].attractor == own.attractor]
    unlike = [other for other in beside if other in fitted and predicted[other].treatment not in alike]
    unjudged = [predicted[other].treatment for other in beside if other not in fitted]
    right = fitted[place] == own.attractor
    confused = {other: right & np.isin(fitted[other], [str(own.attractor), "unresolved", NO_FIT]) for other in unlike}
    told = right & ~np.any(list(confused.values()), axis=0)
    notes = [
        ""
        if middle_fit in (own.attractor, NO_FIT)
        else f"At this size even the middle fit gives {middle_fit}. Try more replicates or weeks; if it still does, "
        "the treatment is too near a boundary.",
        f"To be told from {_listed([f'{predicted[n].treatment} ({predicted[n].attractor})' for n in unlike])}."
        if unlike
        else "",
        f"Same attractor as {_listed(alike)}, so there is nothing to tell." if alike else "",
        f"Not compared with {_listed(unjudged)}, whose attractor cannot be judged." if unjudged else "",
        "" if beside else "It is the only treatment, so it has no neighbour.",
    ]
    shares = {name: count / len(right) for name, count in Counter(fitted[place].tolist()).most_common()}
    blurred = {predicted[other].treatment: float(hits.mean()) for other, hits in confused.items()}
    chances = _chance(told) if unlike else None, _chance(right)
    return Distinction(
        own.treatment,
        own.attractor,
        own.sentence,
        names,
        alike,
        *chances,
        shares,
        blurred,
        " ".join(filter(None, notes)),
    )


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _chance(hits: Bools) -> Chance:
    share = float(hits.mean())
    return Chance(share, (share * (1 - share) / len(hits)) ** 0.5, *binomial_interval(int(hits.sum()), len(hits)))
