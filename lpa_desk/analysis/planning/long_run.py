"""The attractor that the model predicts for each treatment of a design. This imports numba: call it in a job."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.dynamics.attractors import attractor, coexisting, names
from lpa_desk.analysis.planning.conditions import census_orders, main_day, unfollowed_rule
from lpa_desk.analysis.planning.simulated_bench import beetles_of
from lpa_desk.analysis.prediction.culture_models import model_under
from lpa_desk.model import iterate
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.rules import CannotFollow
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.progress import Progress, silent

_MOST_OTHER_SPELLS = 3
_LARGEST_START = 1e12


class Spell(NamedTuple):
    """Censuses in a row under one model."""

    first_day: int
    last_day: int
    model: Model
    start: tuple[float, ...]
    """Where the noiseless orbit from the treatment's start is when it next gets the first weight of flour."""


@dataclass(frozen=True)
class LongRun:
    treatment: str
    attractor: str | None
    """None where the model cannot follow one of its rules."""
    coexisting: list[str]
    """The other attractors under the same rules."""
    sentence: str


def predicted_attractors(
    design: Design,
    parameters: ParameterSet,
    progress: Progress = silent,
    sets: Mapping[str, ParameterSet] | None = None,
) -> list[LongRun]:
    """Each treatment's, without noise: under its own set, rules and flour, and from its start."""
    found = []
    for place, plan in enumerate(design.treatments):
        progress(place / len(design.treatments))
        found.append(long_run(design, plan, beetles_of(plan, parameters, sets)))
    return found


def long_run(design: Design, plan: TreatmentDesign, beetles: ParameterSet) -> LongRun:
    try:
        main = main_spell(design, plan, beetles)
    except CannotFollow as refusal:
        return LongRun(plan.name, None, [], str(refusal))
    name, rivals = _name(main.model, main.start), _rivals(main.model, main.start)
    others = [each for each in _spells(design, plan, beetles) if each != main]
    sentences = [f"With {beetles.name}, the model predicts {_in_words(name)}{_when(main, design) if others else ''}."]
    if rivals:
        listed = " or ".join(dict.fromkeys(_in_words(each, "another" if each == name else "") for each in rivals))
        sentences.append(f"Other starts lead to {listed}, and noise can carry a culture there.")
    for spell in others[:_MOST_OTHER_SPELLS]:
        when = _when(spell, design).strip().capitalize()
        sentences.append(f"{when} the rules differ, and it heads for {_in_words(_name(spell.model, spell.start))}.")
    for rule in plan.protocol.rules:
        if (rule.from_week or 0) * 7 > max(census_orders(design, plan)):
            sentences.append(f"{rule.definition.title} from week {rule.from_week} would begin after the last census.")
    return LongRun(plan.name, name, list(rivals), " ".join(sentences))


def main_spell(design: Design, plan: TreatmentDesign, beetles: ParameterSet) -> Spell:
    """The one that holds the treatment's `main_day`. May raise `CannotFollow`."""
    orders = census_orders(design, plan)
    if rule := unfollowed_rule(orders):
        raise CannotFollow(f'No attractor can be named: the model has no terms for the rule "{rule.definition.title}".')
    day = main_day(orders)
    return next(each for each in _spells(design, plan, beetles) if each.last_day >= day)


def _spells(design: Design, plan: TreatmentDesign, beetles: ParameterSet) -> Iterator[Spell]:
    interval, state = design.interval_days, np.array(plan.start, dtype=float)
    orders = census_orders(design, plan)
    for _, group in groupby(orders, lambda day: (orders[day].rates, orders[day].natural_rates, orders[day].box)):
        days = list(group)
        model, phase = model_under(plan.protocol, days[0], interval, beetles), days[0] // interval - 1
        to_first_weight = -phase % model.period
        start = iterate.advance(model, state, to_first_weight, phase=phase)[0] if to_first_weight else state
        yield Spell(days[0], days[-1], model, tuple(min(float(each), _LARGEST_START) for each in start))
        state = iterate.advance(model, state, len(days), phase=phase)[0]


@lru_cache(maxsize=256)
def _name(model: Model, start: tuple[float, ...]) -> str:
    return names(model, (attractor(model, start),))[0]


@lru_cache(maxsize=256)
def _rivals(model: Model, start: tuple[float, ...]) -> tuple[str, ...]:
    own, found = _name(model, start), [name for name in names(model, coexisting(model)) if name != "unresolved"]
    if own in found:
        found.remove(own)
    return tuple(found)


def _when(spell: Spell, design: Design) -> str:
    if spell.last_day + design.interval_days > design.weeks * 7:
        return f" from {week_name(spell.first_day)} on"
    since = f" from {week_name(spell.first_day)}" if spell.first_day > design.interval_days else " up"
    return f"{since} to {week_name(spell.last_day)}"


def _in_words(name: str, article: str = "") -> str:
    special = {
        "chaos": "other chaos" if article else "chaos",
        "extinction": "extinction",
        "unresolved": "a long run that is unresolved",
        "loop": f"{article or 'a'} loop (swings that never repeat exactly)",
    }
    takes_an = name.startswith(("a", "e", "8", "11-", "18-"))
    return special.get(name) or f"{article or ('an' if takes_an else 'a')} {name}"
