"""Finds the fewest animals to add or remove so that a culture stays in phase, switches, or avoids an outbreak.

The risk need not fall steadily with the size of a move, so moves are tried from the smallest up. A few draws of the
noise rule out most of them, and only the promising ones are judged with as many draws as a displayed risk has.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.analysis.dynamics.basins import UNRESOLVED, Basins, basins_of
from lpa_desk.analysis.dynamics.cycles import state_reach
from lpa_desk.analysis.dynamics.risk import basin_shares, labels_after_box_rule, no_phases
from lpa_desk.analysis.prediction.culture_models import model_after, pulse_after
from lpa_desk.analysis.prediction.forecast import OUTBREAK_CENSUSES, Forecast, forecast
from lpa_desk.analysis.warning.advice import Advice
from lpa_desk.analysis.warning.early_warning import outbreak_limit, outlook, regime_of, step_under_rules
from lpa_desk.analysis.warning.suggestion import GOALS, Suggestion, TriedMove
from lpa_desk.analysis.warning.tracking import track
from lpa_desk.lab.records import saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Series
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.lpa import LARVAE
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.protocol.rules import CannotFollow, PlannedMove
from lpa_desk.protocol.states import STAGES, State, animals
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.progress import Progress, portion, silent
from lpa_desk.support.quantity import Quantity

RISK = Quantity("risk", "Acceptable risk", 0.001, 0.999, default=0.1)
_ROUGH_DRAWS, _FAIR_DRAWS, _FULL_DRAWS = 64, 512, 8192
_MARGIN = 3  # Standard errors by which a rough risk may be too high, and its move still be looked at more closely.
# The margin is used up after this many close looks have failed, which bounds the time where the risk stays just
# above the limit over a long run of moves.
_FAILURES_PER_MARGIN = 30
_MOVES_AT_ONCE = 48
_EVERY_SIZE_UP_TO, _LARGER_SIZES = 200, 160  # Larger moves are spaced evenly on a log scale, and then bisected.
_MOST_ADDED = 1000  # It is raised for a model whose cultures are larger than this.


@dataclass(frozen=True)
class _Target:
    """What a move is to achieve. `miss_chances` takes starting states and a number of draws of the noise."""

    miss: str
    miss_chances: Callable[[Floats, int], Floats]

    def risk(self, state: Floats) -> float:
        return float(self.miss_chances(state[None], _FULL_DRAWS)[0])


class _Step(NamedTuple):
    """A coming step: the long-run model, and the model of that step alone if a passing rule ends it."""

    model: Model
    pulse: Model | None = None


class _NoTarget(LpaError):
    """The model gives this state nothing to be steered to."""


def steer(
    model: Model, state: ArrayLike, to: str = "stay", risk: float = 0.1, phase: int = 0, progress: Progress = silent
) -> Suggestion:
    """Find the fewest animals of one stage to add or remove so that a target is missed with at most this risk.

    Args:
        model: An LPA model with noise.
        state: What would be returned to the bottle, as (L, P, A).
        to: "stay" aims the next step at the basin that it lands in without noise, and "switch" at any other phase
            or attractor. Under chaos, "stay" aims at having no outbreak within three censuses.
        risk: The largest acceptable chance of missing the target.
        phase: The step of the flour list that the state is at, from 0.
        progress: Called with the share of the work that is done.

    Returns:
        The move and the risks without and with it. Its `moves` are all 0 if none is needed, and None if none will do.
    """
    if not model.map.is_lpa:
        raise LpaError(f"Steering moves whole animals, which the {model.map.title} map lacks. Choose a parameter set.")
    start = model.check_state(state)
    if start.ndim != 1:
        raise LpaError("Steering takes one state at a time: L,P,A.")
    return _suggest([_Step(model)] * OUTBREAK_CENSUSES, start, phase, to, risk, progress)


def steer_culture(
    lab: Lab, series: Series, to: str = "stay", risk: float = 0.1, progress: Progress = silent
) -> Suggestion:
    """Steer a culture from what was returned at its latest census, or is about to be, under its own protocol.

    Args:
        lab: The lab that holds the culture.
        series: The culture and its censuses.
        to: "stay" or "switch", as for `steer`.
        risk: The largest acceptable chance of missing the target.
        progress: Called with the share of the work that is done.

    Returns:
        The suggestion. It has no move and no risks if the parameter set does not fit the treatment's counts.
    """
    _check_request(to, risk)
    parameters = saved.parameter_set(lab, series.treatment.parameters)
    found = outlook(series, parameters)
    if found is None:
        return Suggestion(None, None, None, "No move is suggested, because no census has all three stages yet.")
    record = track(lab, series.treatment, portion(progress, 0, 0.5))
    return suggest_for(series, parameters, Advice(found, record, risk), to, portion(progress, 0.5, 1))


def suggest_for(
    series: Series, parameters: ParameterSet, advice: Advice, to: str, progress: Progress = silent
) -> Suggestion:
    """Return the suggestion for a culture whose advice is known. The acceptable risk is the advice's threshold."""
    if why := _why_not(series, advice):
        return Suggestion(None, None, None, why)
    now = advice.outlook
    models = _coming_models(series, now.day, parameters)
    found = _suggest(models, now.state, now.phase, to, advice.threshold, progress)
    if to == "stay" and found.changes and now.day in now.switches:
        found = replace(found, explanation=f"{found.explanation} The culture would stay in its new phase.")
    return replace(found, basis=f"From {now.origin}, with {now.parameters}, {advice.record.standing}.")


def try_move(series: Series, parameters: ParameterSet, advice: Advice, stage: str, change: int) -> TriedMove:
    """Return a culture's risk and forecast without and with a move at its latest census. Nothing is stored."""
    if why := _why_not(series, advice):
        raise LpaError(why)
    now = advice.outlook
    moved = now.state + change * np.eye(len(STAGES))[STAGES.index(stage)]
    if moved.min() < 0:
        held = animals(int(now.state[STAGES.index(stage)]), stage)
        raise LpaError(f"The bottle holds only {held}, so {-change} cannot be removed.")
    trouble, risks = "", None
    with suppress(_NoTarget):  # the forecast still changes
        target = _target(_coming_models(series, now.day, parameters), now.state, now.phase, "stay")
        trouble, risks = target.miss, (target.risk(now.state), target.risk(moved))
    ahead = _forecast_from(series, parameters, now.day, moved, PlannedMove(stage, change, "tried"))
    return TriedMove({stage: change}, now.state, moved, trouble, risks, now.forecast, ahead)


def _why_not(series: Series, advice: Advice) -> str:
    if series.culture.end_reason is not None:
        return "No move is suggested, because this culture was ended."
    return advice.why_no_move


def _forecast_from(
    series: Series, parameters: ParameterSet, day: int, moved: Floats, move: PlannedMove
) -> Forecast | None:
    """Return the forecast as if the move had been made on this day, whether or not that census is finished."""
    returned = State(*map(int, moved))
    censuses = tuple(
        each._replace(returned=returned) if each.day == day and each.status == "done" else each
        for each in series.censuses
    )
    moves: Mapping[int, tuple[PlannedMove, ...]] = {**series.moves, day: (*series.moves.get(day, ()), move)}
    return forecast(replace(series, censuses=censuses, moves=moves), parameters)


def _coming_models(series: Series, day: int, parameters: ParameterSet) -> list[_Step]:
    """Return the model of each step in which an outbreak would count, up to any rule that has no model."""
    models = [_Step(model_after(series, day, parameters), pulse_after(series, day, parameters))]
    with suppress(CannotFollow):
        for step in range(1, OUTBREAK_CENSUSES):
            later = day + step * series.interval_days
            models.append(_Step(model_after(series, later, parameters), pulse_after(series, later, parameters)))
    return models


def _check_request(to: str, risk: float) -> None:
    if to not in GOALS:
        raise unknown("goal", to, GOALS)
    RISK.check(risk)


def _suggest(
    models: Sequence[_Step], state: Floats, phase: int, to: str, risk: float, progress: Progress
) -> Suggestion:
    _check_request(to, risk)
    try:
        target = _target(models, state, phase, to)
    except _NoTarget as why:
        return Suggestion(None, None, None, str(why))
    before = target.risk(state)
    if before <= risk:
        return Suggestion.not_needed(target.miss, before, risk)
    most_added = max(_MOST_ADDED, math.ceil(state_reach(models[0].model).max()))
    by_stage = {}
    for place, stage in enumerate(STAGES):
        part = portion(progress, place / len(STAGES), (place + 1) / len(STAGES))
        if found := _smallest_change(target, state, place, most_added, risk, part):
            by_stage[stage] = found
    if not by_stage:
        return Suggestion.none_will_do(target.miss, before, risk, most_added)
    return Suggestion.best_of(by_stage, target.miss, before)


# Targets


def _target(models: Sequence[_Step], state: Floats, phase: int, to: str) -> _Target:
    model, pulse = models[0]
    model.required_noise()
    centre = iterate.regulated(pulse or model, state, phase)
    if not centre.any():
        raise _NoTarget("This state is extinct, so there is nothing to steer.")
    basins = basins_of(model)
    regime = regime_of(basins, int(basins.label(state, phase)))
    if regime == "chaos" and to == "stay":
        larvae = outbreak_limit(model)
        miss = f"an outbreak (over {larvae} larvae) within {len(models)} censuses"
        return _Target(miss, partial(_outbreak_chances, models, phase, larvae))
    if regime == "chaos" and model.box:
        raise _NoTarget("The model is chaotic apart from its box rule, so it has no phases to switch between.")
    if len(basins.at(phase + 1)) < 2:
        raise _NoTarget(no_phases(basins))
    (own,) = labels_after_box_rule(basins, centre, phase + 1, pulse)
    if own == UNRESOLVED:
        raise _NoTarget("The orbit from this state is unresolved, so it has no phase to keep or to leave.")
    is_cycle = regime == "cycle"
    if to == "stay":
        miss = "a phase switch" if is_cycle else f"a jump from the {basins.title(own)}"
        return _Target(miss, partial(_chances_outside, basins, phase, pulse, [own]))
    living = [label for label in basins.at(phase + 1) if basins.basins[label].attractor.kind != "extinction"]
    miss = "failing to switch phase" if is_cycle else f"failing to leave the {basins.title(own)}"
    return _Target(miss, partial(_chances_outside, basins, phase, pulse, [label for label in living if label != own]))


def _chances_outside(
    basins: Basins, phase: int, pulse: Model | None, wanted: list[int], states: Floats, draws: int
) -> Floats:
    """Return the chance that one noisy step from each state misses the wanted basins. An unresolved step misses."""
    centres = iterate.regulated(pulse or basins.model, states, phase)
    shares = basin_shares(basins, centres, phase + 1, draws, pulse)
    return (1 - shares[:, wanted].sum(axis=1)).clip(0)


def _outbreak_chances(models: Sequence[_Step], phase: int, larvae: int, states: Floats, draws: int) -> Floats:
    """Return the chance from each state that the larvae pass this number, in whole animals as a forecast has them."""
    random = np.random.default_rng(0)
    runs = np.tile(states, (draws, 1, 1))
    has_outbreak = np.zeros(runs.shape[:2], bool)
    for step, (model, pulse) in enumerate(models, phase):
        regulated, runs = step_under_rules(pulse or model, runs, step, random)
        has_outbreak |= regulated[..., LARVAE] > larvae
    return has_outbreak.mean(axis=0)


# The search


def _smallest_change(
    target: _Target, state: Floats, stage: int, most_added: int, risk: float, progress: Progress
) -> tuple[int, float] | None:
    """Return the smallest signed change to one stage that is safe enough, with its risk, or None if there is none."""
    along = np.eye(len(state))[stage]
    most_removed = math.floor(state[stage])
    if most_removed == state.sum():  # an empty bottle has no outbreaks, but is no remedy
        most_removed -= 1
    changes = np.concatenate([-_sizes(most_removed), _sizes(most_added)])
    changes = changes[np.argsort(np.abs(changes), kind="stable")]
    failures = 0
    for change, fair_risk in _promising(target, state, along, changes, risk, progress):
        if fair_risk > risk + _margin(risk, _FAIR_DRAWS) * (1 - failures / _FAILURES_PER_MARGIN):
            continue
        if target.risk(state + change * along) <= risk:
            smaller = changes[(changes * change > 0) & (np.abs(changes) < abs(change))]
            best = _bisected(target, state, along, int(smaller[-1]) if len(smaller) else 0, change, risk)
            return best, target.risk(state + best * along)
        failures += 1
    return None


def _sizes(largest: int) -> Ints:
    """Return the sizes of move to try, from 1 to `largest`."""
    every = np.arange(1, min(largest, _EVERY_SIZE_UP_TO) + 1)
    if largest <= _EVERY_SIZE_UP_TO:
        return every
    return np.union1d(every, np.geomspace(_EVERY_SIZE_UP_TO, largest, _LARGER_SIZES).round().astype(int))


def _margin(risk: float, draws: int) -> float:
    """Return how far an estimate from so many draws may lie above a true risk. One draw is added for tiny risks."""
    return _MARGIN * math.sqrt(risk * (1 - risk) / draws) + 1 / draws


def _promising(
    target: _Target, state: Floats, along: Floats, changes: Ints, risk: float, progress: Progress
) -> Iterator[tuple[int, float]]:
    """Yield in order the changes that a rough estimate cannot rule out, each with a fair estimate of its risk."""
    for first in range(0, len(changes), _MOVES_AT_ONCE):
        progress(first / len(changes))
        some = changes[first : first + _MOVES_AT_ONCE]
        rough = target.miss_chances(state + np.outer(some, along), _ROUGH_DRAWS)
        some = some[rough <= risk + _margin(risk, _ROUGH_DRAWS)]
        if len(some):
            fair = target.miss_chances(state + np.outer(some, along), _FAIR_DRAWS)
            yield from zip(some.tolist(), fair.tolist(), strict=True)


def _bisected(target: _Target, state: Floats, along: Floats, unsafe: int, safe: int, risk: float) -> int:
    """Return the safe change that lies nearest to the unsafe one, among the sizes that were skipped between them."""
    while abs(safe - unsafe) > 1:
        middle = (safe + unsafe) // 2
        if target.risk(state + middle * along) <= risk:
            safe = middle
        else:
            unsafe = middle
    return safe
