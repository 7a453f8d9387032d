"""Works out a culture's `Outlook` from its latest census. This loads numba, which the `outlook` module does not."""

from functools import lru_cache

import numpy as np

from lpa_desk.analysis.dynamics.attractors import as_counted, unperturbed
from lpa_desk.analysis.dynamics.basins import UNRESOLVED, Basins, basins_of
from lpa_desk.analysis.dynamics.risk import Risk, risk, risks
from lpa_desk.analysis.prediction.culture_models import model_after, pulse_after
from lpa_desk.analysis.prediction.forecast import (
    FAN_QUANTILES,
    OUTBREAK_CENSUSES,
    Forecast,
    forecast,
    latest_state,
    returned_under,
)
from lpa_desk.analysis.warning.outlook import DYING, OUTBREAK, SWITCH, Outlook, Regime, Usual
from lpa_desk.analysis.warning.visits import past_switches
from lpa_desk.lab.values import Series
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.model.whole_animals import bottle_step

_CULTURES, _STEPS, _RUNS = 40, 40, 200  # for `usual_chances`: more would give steadier chances, and a later warning
_SAMPLED_EVERY = 5  # steps; odd, so that both steps of a two-step flour list are met
_OUTBREAK_QUANTILE = 0.95
_OPEN_ENDED_STEPS = 130  # how far to look for a restocking, in an experiment with no planned end


@lru_cache(maxsize=64)
def usual_chances(model: Model, outbreak_larvae: int | None) -> dict[str, Usual]:
    """Return the usual chance of each kind of trouble, over the states that simulated cultures pass through.

    From each sampled state, many short runs give the chances of an outbreak and of dying out.
    """
    random = np.random.default_rng(0)
    states = np.tile(np.array(model.map.start, dtype=float), (_CULTURES, 1))
    chances: dict[str, list[float]] = {SWITCH: [], OUTBREAK: [], DYING: []}
    for step in range(_STEPS):
        _, states = step_under_rules(model, states, step, random)
        alive = states[states.any(axis=1)]
        if (step + 1) % _SAMPLED_EVERY or not len(alive):
            continue
        ahead = np.tile(alive, (_RUNS, 1, 1))
        peak_larvae = np.zeros((_RUNS, len(alive)))
        for later in range(step + 1, step + 1 + OUTBREAK_CENSUSES):
            regulated, ahead = step_under_rules(model, ahead, later, random)
            peak_larvae = np.maximum(peak_larvae, regulated[..., 0])
        chances[SWITCH].extend(filter(np.isfinite, risks(model, alive, step + 1)))
        chances[DYING].extend((~ahead.any(axis=2)).mean(axis=0))
        if outbreak_larvae is not None:
            chances[OUTBREAK].extend((peak_larvae > outbreak_larvae).mean(axis=0))
    return {kind: Usual.of(np.array(each)) for kind, each in chances.items() if each}


def step_under_rules(model: Model, states: Floats, step: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the states after a noisy step, before and after the rules. A box rule restocks no empty bottle."""
    regulated = bottle_step(states, model.values, model.flour_at(step), model.required_noise(), random)
    return regulated, model.returned(regulated, step + 1, whole_animals=True, can_die=True)


def outlook(series: Series, parameters: ParameterSet) -> Outlook | None:
    """Work out what the model expects of a culture under its own protocol.

    Args:
        series: The culture and its censuses.
        parameters: The parameter set to predict with.

    Returns:
        The culture's attractor, risks and forecast, or None if no census has all three stages.
    """
    latest = latest_state(series)
    if latest is None:
        return None
    census, state = latest
    model = model_after(series, census.day, parameters)
    phase = census.day // series.interval_days
    basins = basins_of(model)
    pulse = pulse_after(series, census.day, parameters)
    heading, heading_phase = _after_pulses(series, parameters, census.day, state)
    label = int(basins.label(heading, heading_phase))
    regime = regime_of(basins, label) if state.any() or heading.any() else "empty"
    ahead = forecast(series, parameters, outbreak_larvae=outbreak_limit(model) if regime == "chaos" else None)
    switch_risk = risk(model, state, phase, pulse)
    if regime == "chaos" and model.box:
        switch_risk = Risk(None, "The model is chaotic apart from its box rule, so it has no phases to switch between.")
    restocking = "" if state.any() or regime == "empty" else "The bottle is empty, but a rule will restock it. "
    return Outlook(
        regime=regime,
        expectation=restocking + _in_words(regime, basins, label, ahead),
        model=model,
        day=census.day,
        phase=phase,
        state=state,
        risk=switch_risk,
        switches=past_switches(series, parameters),
        forecast=ahead,
        parameters=parameters.title,
        latest_day=series.censuses[-1].day,
        usual=usual_of(model),
        is_planned=census.entered == "planned",
        pulse=pulse,
    )


def _after_pulses(series: Series, parameters: ParameterSet, day: int, state: Floats) -> tuple[Floats, int]:
    """Return the state that decides a culture's long run, and its step number.

    That is its present state, unless the bottle is empty or a pulse is due next. Then it is the noiseless state after
    the restocking or the pulse.
    """
    interval = series.interval_days
    step = day // interval
    if state.any():
        pulse = pulse_after(series, day, parameters)
        return (iterate.advance(pulse, state)[0], step + 1) if pulse else (state, step)
    weeks = series.treatment.experiment.schedule.weeks
    last_step = step + _OPEN_ENDED_STEPS if weeks is None else weeks * 7 // interval
    for later in range(step + 1, last_step + 1 if series.culture.end_reason is None else 0):
        restocked = returned_under(series.treatment.orders(day + (later - step) * interval), state, can_die=True)
        if restocked.any():
            return restocked, later
    return state, step


def usual_of(model: Model) -> dict[str, Usual]:
    """Return the chances that any culture runs under this model. Only a chaotic model has outbreaks."""
    is_chaotic = unperturbed(model).kind == "chaos" or any(each.kind == "chaos" for each in basins_of(model).attractors)
    return usual_chances(model, outbreak_limit(model) if is_chaotic else None)


def regime_of(basins: Basins, label: int) -> Regime:
    if basins.model.is_irregular:
        return basins.attractors[0].kind
    if basins.model.box and unperturbed(basins.model).kind == "chaos":
        return "chaos"
    if label == UNRESOLVED:
        return "unresolved"
    attractor = basins.basins[label].attractor
    return "forced" if attractor.period == basins.model.period > 1 and attractor.kind == "cycle" else attractor.kind


def outbreak_limit(model: Model) -> int:
    """Return the larvae that make an outbreak: more than the attractor, with no box rule, has at 19 censuses in 20."""
    larvae, _, _ = as_counted(model, unperturbed(model).points).T
    return int(round(np.quantile(larvae, _OUTBREAK_QUANTILE), -1))


def _in_words(regime: Regime, basins: Basins, label: int, ahead: Forecast | None) -> str:
    """Tell a technician where the culture is heading, and how many larvae to expect next time."""
    if regime == "empty":
        return "This culture has died out."
    points: Floats = basins.basins[label].attractor.points if label != UNRESOLVED else np.zeros((1, 3))
    if regime == "irregular":
        points = basins.attractors[0].points
    larvae, _, adults = as_counted(basins.model, points).T
    forcing = "the flour changes" if basins.model.habitat_period() > 1 else "the rules come round"
    swing = f"between about {larvae.min():.0f} and {larvae.max():.0f}"
    long_run = {
        "cycle": f"In the long run larvae should swing {swing}, repeating every {len(points)} censuses",
        "forced": f"It is heading for the {basins.title(label)}, with larvae swinging {swing} as {forcing}",
        "irregular": f"Larvae should rise and fall {swing} as {forcing}, with no fixed pattern",
        "chaos": "Numbers should jump about with no repeating pattern (chaos)",
        "equilibrium": f"In the long run it should hold {larvae[0]:.0f} larvae and {adults[0]:.0f} adults or so",
        "loop": f"In the long run larvae should rise and fall {swing} without repeating exactly",
        "extinction": "The model expects this culture to dwindle and die out",
        "unresolved": "The model's long run from here is unresolved",
    }[regime]
    if ahead is None:
        return f"{long_run}."
    next_larvae = ahead.fan[FAN_QUANTILES.index(0.5), 0, 0]  # the median, at the next census, of the first stage
    if regime in ("chaos", "unresolved", "irregular"):
        return f"{long_run}; expect about {next_larvae:.0f} larvae next time."
    # The next count comes from where the culture is now, which may be far from where it is heading.
    is_astray = not 0.9 * larvae.min() - 1 <= next_larvae <= 1.1 * larvae.max() + 1
    lead = "It is not there yet: expect" if is_astray and regime != "extinction" else "Expect"
    return f"{long_run}. {lead} about {next_larvae:.0f} larvae next time."
