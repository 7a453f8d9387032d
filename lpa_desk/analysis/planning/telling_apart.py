"""A power analysis by simulation: the chance that a fit tells each treatment's attractor from its neighbours'.

The experiment is simulated many times. Each run is fitted, and the attractors of the fitted model are named.
Importing this loads numba, so the window imports it only in a background job.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np
from numpy.typing import NDArray

from lpa_desk.analysis.dynamics import sweeps
from lpa_desk.analysis.dynamics.attractors import forced_cycle_name
from lpa_desk.analysis.dynamics.ensembles import mean_totals
from lpa_desk.analysis.fitting.fit import fit
from lpa_desk.analysis.fitting.result import FitSettings
from lpa_desk.analysis.planning.conditions import conditions_of, neighbours
from lpa_desk.analysis.planning.design_changes import resized
from lpa_desk.analysis.planning.distinction import NO_FIT, Distinction, Distinctions, chance_of
from lpa_desk.analysis.planning.long_run import LongRun, RuleSpan, main_span, predicted_attractors
from lpa_desk.analysis.planning.rehearsal import check_effort
from lpa_desk.analysis.planning.simulated_bench import beetles_of
from lpa_desk.analysis.planning.simulated_steps import STEPS_AT_ONCE, simulated_steps
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Floats
from lpa_desk.model.lpa import under_rules
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.rules import Orders
from lpa_desk.support.errors import LpaError
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress, portion, silent
from lpa_desk.support.quantity import in_series

Names = NDArray[np.str_]
# The classifier's first round is that of `fitting.conclusions`, so that a rehearsal judges as the Fit page will.
_DISCARD, _STEPS = 6000, 4000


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
    """Find how often a fit gives each treatment its predicted attractor, and each unlike neighbour another one.

    Args:
        design: The experiment's design. Treatments with the same parameter set are fitted together, by least squares.
        parameters, runs, seed, progress, sets, replicates, weeks: As for `predicted_effects`.

    Returns:
        Each treatment's chance, with its Monte Carlo error and what the fits gave.
    """
    design = resized(design, replicates, weeks)
    runs = check_effort(design, runs)
    plans = design.treatments
    strains = [beetles_of(plan, parameters, sets) for plan in plans]
    predicted = predicted_attractors(design, parameters, portion(progress, 0, 0.1), sets)
    conditions = [conditions_of(design, plan, beetles) for plan, beetles in zip(plans, strains, strict=True)]
    groups = list(grouped(range(len(plans)), lambda index: strains[index].name).values())
    fitted: dict[int, Names] = {}  # for each treatment that can be judged, its attractor in each run
    median_fit: dict[int, str] = {}  # and its attractor at the median of the runs' estimates
    failed = np.zeros(runs, bool)
    for number, (group, random) in enumerate(zip(groups, np.random.default_rng(seed).spawn(len(groups)), strict=True)):
        part = portion(progress, 0.1 + 0.9 * number / len(groups), 0.1 + 0.9 * (number + 1) / len(groups))
        beetles = strains[group[0]]
        estimates = _estimates(design, [plans[index] for index in group], beetles, runs, random, portion(part, 0, 0.8))
        failed |= np.isnan(estimates).all(axis=1)
        median = np.ma.median(np.ma.masked_invalid(estimates), axis=0).filled(np.nan)
        for done, index in enumerate(group):
            part(0.8 + 0.2 * done / len(group))
            if predicted[index].attractor not in (None, "unresolved"):
                span = main_span(design, plans[index], beetles)
                columns = dict(zip(beetles.keys, np.vstack([median, estimates]).T, strict=True))
                rates = _rates(span, conditions[index].orders, columns)
                at_true_rates, median_fit[index], *by_run = _attractor_names(span, rates)
                # The fast classifier can judge the fits only if it gets the true attractor right.
                if at_true_rates == predicted[index].attractor:
                    fitted[index] = np.array(by_run)
    found = [
        _distinction(index, beside, predicted, fitted, median_fit.get(index))
        for index, beside in enumerate(neighbours(conditions))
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
    """Simulate and fit these treatments `runs` times. Return (runs, parameters), with NaN where none was found."""
    estimates = np.full((runs, len(beetles.keys)), np.nan)
    settings = FitSettings("cls", beetles.noise, mechanisms=beetles.mechanisms)
    unseen = dict.fromkeys(beetles.mechanisms, 0.0)  # a mechanism that the counts cannot show is taken to be absent
    sizes = [len(plan.cultures) * (design.weeks * 7 // design.interval_days) for plan in plans]
    at_once = max(1, STEPS_AT_ONCE // sum(sizes))
    for first in range(0, runs, at_once):
        count = min(at_once, runs - first)
        paused = portion(progress, first / runs, first / runs)  # shows no progress, but lets the user cancel
        parts = [simulated_steps(design, each, beetles, count * len(each.cultures), random, paused) for each in plans]
        steps = Steps(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Steps)))
        run_of = np.concatenate([np.arange(count).repeat(size) for size in sizes])
        for run in range(count):
            progress((first + run) / runs)
            try:
                found = unseen | fit(steps[np.flatnonzero(run_of == run)], settings).estimates
            except LpaError:
                continue
            estimates[first + run] = [found.get(key, np.nan) for key in beetles.keys]
    return estimates


def _rates(span: RuleSpan, orders: Orders, estimates: dict[str, Floats]) -> dict[str, Floats]:
    """Return the treatment's true rates, followed by its rates under each of the `estimates`.

    A rule holds a rate at its target, but misses that by as much as any natural rate that it assumes is wrong.
    """
    achieved = {}
    for key, target in orders.rates.items():
        natural = estimates[key]
        missed = natural - orders.natural_rates[key] if key in orders.natural_rates else np.zeros(len(natural))
        achieved[key] = np.maximum(target + missed, 0)
    return {key: np.append(span.model.values[key], each) for key, each in under_rules(estimates, achieved).items()}


def _attractor_names(span: RuleSpan, rates: dict[str, Floats]) -> list[str]:
    """Name the attractor from the span's start at each entry of `rates`, or give NO_FIT where a rate is missing."""
    known = np.logical_and.reduce([np.isfinite(column) for column in rates.values()])
    varied = {key: column[known] for key, column in rates.items()}
    model = span.model
    codes, _ = sweeps.classify(replace(model, map=replace(model.map, start=span.start)), varied, _DISCARD, _STEPS)
    names = [sweeps.code_name(code, model) for code in codes.tolist()]
    if model.habitat_period() > 1:
        forced = mean_totals(model, span.start, varied, _DISCARD)
        constant = mean_totals(model.unforced(), model.map.start, varied, _DISCARD)
        for n in np.flatnonzero(codes > 1):
            names[n] = forced_cycle_name(names[n], forced[n], constant[n])
    remaining = iter(names)
    return [next(remaining) if is_known else NO_FIT for is_known in known]


def _distinction(
    index: int, beside: list[int], predicted: list[LongRun], fitted: dict[int, Names], median_fit: str | None
) -> Distinction:
    """Compare treatment `index` with its neighbours, `beside`, run by run."""
    own = predicted[index]
    names = [predicted[other].treatment for other in beside]
    if index not in fitted:
        why = "Its attractor is too long a cycle, or settles too slowly, to be named in each fit. Move it a little."
        note = why if own.attractor else own.sentence
        return Distinction(own.treatment, own.attractor, own.sentence, names, [], None, None, {}, {}, note)
    alike = [predicted[other].treatment for other in beside if _is_same_kind(predicted[other], own)]
    unlike = [other for other in beside if other in fitted and predicted[other].treatment not in alike]
    right = fitted[index] == own.attractor
    confused = {other: right & np.isin(fitted[other], [str(own.attractor), "unresolved", NO_FIT]) for other in unlike}
    notes = []
    if median_fit not in (own.attractor, NO_FIT):
        notes.append(
            f"At this size even the middle fit gives {median_fit}. Try more replicates or weeks; if it still does, "
            "the treatment is too near a boundary."
        )
    if rivals := [f"{predicted[other].treatment} ({predicted[other].attractor})" for other in unlike]:
        notes.append(f"To be told from {in_series(rivals)}.")
    if alike:
        notes.append(
            f"Same kind of attractor as {in_series(alike)}. The counts may still differ: see the predicted effects."
        )
    if unjudged := [predicted[other].treatment for other in beside if other not in fitted]:
        notes.append(f"Not compared with {in_series(unjudged)}, whose attractor cannot be judged.")
    if not beside:
        notes.append("It is the only treatment, so it has no neighbour.")
    return Distinction(
        own.treatment,
        own.attractor,
        own.sentence,
        names,
        alike,
        told_apart=chance_of(right & ~np.any(list(confused.values()), axis=0)) if unlike else None,
        named_rightly=chance_of(right),
        fitted_as={name: count / len(right) for name, count in Counter(fitted[index].tolist()).most_common()},
        confused_with={predicted[other].treatment: float(hits.mean()) for other, hits in confused.items()},
        note=" ".join(notes),
    )


def _is_same_kind(one: LongRun, other: LongRun) -> bool:
    """Return whether two attractors have one name, apart from any words after it such as "in step with the rules"."""
    shorter, longer = sorted((f"{each.attractor} " for each in (one, other)), key=len)
    return longer.startswith(shorter)
