"""Name the attractor that the model predicts for each treatment of a design.

Importing this loads numba, so the window imports it only in a background job.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.dynamics.attractors import Attractor, attractor, coexisting, names
from lpa_desk.analysis.planning.conditions import census_orders, lasting_orders, main_day, unfollowed_rule
from lpa_desk.analysis.planning.pulses import (
    census_days,
    changes_counts,
    lasting_protocol,
    noiseless_path,
    pulse_days,
    pulse_notes,
    recovery,
    rules_around,
)
from lpa_desk.analysis.planning.simulated_bench import beetles_of
from lpa_desk.analysis.prediction.culture_models import model_under
from lpa_desk.model import iterate
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.kinds.base import Effect
from lpa_desk.protocol.rules import CannotFollow
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.progress import Progress, silent

_MOST_OTHER_SPANS = 3  # Each adds a sentence to the prediction, and a search for an attractor.
_LARGEST_START = 1e12  # The model refuses a larger state, which an exploding orbit can reach.


class RuleSpan(NamedTuple):
    """A run of censuses over which a treatment's lasting rules, and so its model, stay the same."""

    first_day: int
    last_day: int
    model: Model
    start: tuple[float, ...]
    """The state of the treatment's noiseless orbit at the first weight of flour in this span, after any pulse."""


@dataclass(frozen=True)
class LongRun:
    """A treatment's predicted attractor, by name and in sentences for the user."""

    treatment: str
    attractor: str | None
    """None where the model cannot follow one of its rules, or its flour or rules have no short repeat."""
    coexisting: list[str]
    """The other attractors under the same rules."""
    sentence: str


def predicted_attractors(
    design: Design,
    parameters: ParameterSet,
    progress: Progress = silent,
    sets: Mapping[str, ParameterSet] | None = None,
) -> list[LongRun]:
    """Name the attractor that each treatment reaches without noise, from its start and under its lasting rules.

    Args:
        design: The experiment's design.
        parameters: The parameter set of the treatments that name none of their own.
        progress: Called with the fraction done.
        sets: Any unpublished parameter sets that treatments name, by name.

    Returns:
        A prediction for each treatment, in the design's order.
    """
    found = []
    for done, plan in enumerate(design.treatments):
        progress(done / len(design.treatments))
        found.append(long_run(design, plan, beetles_of(plan, parameters, sets)))
    return found


def long_run(design: Design, plan: TreatmentDesign, beetles: ParameterSet) -> LongRun:
    """Return one treatment's prediction, with any coexisting attractors and those of the weeks under other rules."""
    try:
        main = main_span(design, plan, beetles)
        other_spans = [each for each in _spans(design, plan, beetles) if each != main and not each.model.is_irregular]
    except CannotFollow as refusal:
        return LongRun(plan.name, None, [], " ".join([str(refusal), *pulse_notes(design, plan, None)]))
    if main.model.is_irregular:
        why = "No attractor can be named: its flour or its rules repeat too seldom for the cultures to settle."
        return LongRun(
            plan.name, None, [], " ".join([why, *pulse_notes(design, plan, recovery(design, plan, beetles))])
        )
    name = _attractor_name(main.model, main.start)
    rivals = _coexisting_names(main.model, main.start)
    weeks = f" {_weeks_of(main, design)}" if other_spans else ""
    sentences = [f"With {beetles.name}, the model predicts {_in_words(name)}{weeks}."]
    if rivals:
        listed = " or ".join(dict.fromkeys(_in_words(each, another=each == name) for each in rivals))
        sentences.append(f"Other starts lead to {listed}, and noise can carry a culture there.")
    for span in other_spans[:_MOST_OTHER_SPANS]:
        goal = _in_words(_attractor_name(span.model, span.start))
        sentences.append(f"{_weeks_of(span, design).capitalize()} the rules differ, and it heads for {goal}.")
    for rule in plan.protocol.rules:
        if (rule.from_week or 0) * 7 > max(census_orders(design, plan)):
            sentences.append(f"{rule.definition.title} from week {rule.from_week} would begin after the last census.")
    sentences += pulse_notes(design, plan, recovery(design, plan, beetles))
    return LongRun(plan.name, name, list(rivals), " ".join(sentences))


def main_span(design: Design, plan: TreatmentDesign, beetles: ParameterSet) -> RuleSpan:
    """Return the span that holds the treatment's `main_day`. Raise `CannotFollow` if it has no attractor."""
    if plan.protocol.random_flour:
        raise CannotFollow("No attractor can be named: the flour varies at random, so the cultures never settle.")
    if rule := unfollowed_rule(census_orders(design, plan)):
        raise CannotFollow(f'No attractor can be named: the model has no terms for the rule "{rule.definition.title}".')
    day = main_day(lasting_orders(design, plan))
    return next(each for each in _spans(design, plan, beetles) if each.last_day >= day)


def _spans(design: Design, plan: TreatmentDesign, beetles: ParameterSet) -> Iterator[RuleSpan]:
    """Yield a treatment's spans in order, carrying its noiseless orbit from each into the next."""
    interval, lasting = design.interval_days, lasting_protocol(design, plan)
    _, returned = noiseless_path(plan.protocol, beetles, plan.start, census_days(design))
    states = np.vstack([np.array(plan.start), returned])
    pulses = pulse_days(design, plan)

    def effects_around(day: int) -> list[Effect | None]:
        return [rule.effect for rule in rules_around(lasting, day) if changes_counts(rule)]

    for _, group in groupby(census_days(design), effects_around):
        days = list(group)
        model = model_under(lasting, days[0], interval, beetles)
        phase = max([days[0] - interval, *(day for day in pulses if day <= days[-1])]) // interval
        to_first_weight = -phase % model.period
        start = states[phase]
        if to_first_weight:
            start = iterate.advance(model, start, to_first_weight, phase=phase)[0]
        yield RuleSpan(days[0], days[-1], model, tuple(min(float(each), _LARGEST_START) for each in start))


@lru_cache(maxsize=16)
def _attractor(model: Model, start: tuple[float, ...]) -> Attractor:
    return attractor(model, start)


@lru_cache(maxsize=256)
def _attractor_name(model: Model, start: tuple[float, ...]) -> str:
    return names(model, (_attractor(model, start),))[0]


@lru_cache(maxsize=256)
def _coexisting_names(model: Model, start: tuple[float, ...]) -> tuple[str, ...]:
    """Return the names of the model's attractors, less the one that `start` leads to."""
    own, rivals = _attractor(model, start), coexisting(model)
    found = list(names(model, rivals))
    # Several may share its name, as when a schedule meets one cycle in either phase.
    if alike := [place for place, each in enumerate(rivals) if each.name == own.name]:
        del found[min(alike, key=lambda place: abs(rivals[place].mean_total - own.mean_total))]
    return tuple(name for name in found if name != "unresolved")


def _weeks_of(span: RuleSpan, design: Design) -> str:
    if span.last_day + design.interval_days > design.weeks * 7:
        return f"from {week_name(span.first_day)} on"
    if span.first_day > design.interval_days:
        return f"from {week_name(span.first_day)} to {week_name(span.last_day)}"
    return f"up to {week_name(span.last_day)}"


def _in_words(name: str, another: bool = False) -> str:
    """Return an attractor's name as a noun phrase, such as "an 8-cycle" or "another 8-cycle"."""
    article = "an" if name.startswith(("a", "e", "8", "11-", "18-")) else "a"
    if another:
        article = "another"
    special = {
        "chaos": "other chaos" if another else "chaos",
        "extinction": "extinction",
        "unresolved": "a long run that is unresolved",
        "loop": f"{article} loop (swings that never repeat exactly)",
    }
    return special.get(name, f"{article} {name}")
