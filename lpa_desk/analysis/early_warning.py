"""Working out a culture's `Outlook`."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpa_desk.analysis.forecast import FAN_QUANTILES, Forecast, box_of, forecast, latest_state
from lpa_desk.analysis.longrun.attractors import Attractor, coexisting
from lpa_desk.analysis.longrun.basins import UNRESOLVED, Basins, basins_of
from lpa_desk.analysis.longrun.risk import Risk, risk, switched
from lpa_desk.analysis.outlook import Outlook, Regime
from lpa_desk.analysis.predictions import achieved_rates
from lpa_desk.analysis.track.flags import Usual
from lpa_desk.analysis.track.usual import usual_chances
from lpa_desk.lab.records import Series
from lpa_desk.model.arrays import Floats
from lpa_desk.model.maps import LPA
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.protocol.rules import CannotFollow, Protocol

_OUTBREAK_QUANTILE = 0.95


def model_under(protocol: Protocol, day: int, interval_days: int, parameters: ParameterSet) -> Model:
    """The model of a culture that stays under the rules in force at this census. May raise `CannotFollow`."""
    orders = protocol.orders(day, interval_days)
    orders.check_modelled()
    values = {key: max(rate, 0) for key, rate in achieved_rates(parameters, orders).items()}
    return Model.of(LPA, values, protocol.flour_g, box_of(orders), parameters.bench_noise(orders.rates))


def model_after(series: Series, day: int, parameters: ParameterSet) -> Model:
    """For the step that starts on `day`, which the next census's rules complete."""
    following = day + series.interval_days
    taken = next((census for census in series.censuses if census.day == following), None)
    if taken and taken.protocol_id is not None:
        return model_under(series.applied[taken.protocol_id], following, series.interval_days, parameters)
    return model_under(series.treatment.version(following).protocol, following, series.interval_days, parameters)


def outlook(series: Series, parameters: ParameterSet) -> Outlook | None:
    """None until some census has all three stages."""
    latest = latest_state(series)
    if latest is None:
        return None
    census, state = latest
    model, phase = model_after(series, census.day, parameters), census.day // series.interval_days
    basins = basins_of(model)
    label = int(basins.label(state, phase))
    regime = _regime(basins, label) if state.any() else "empty"
    ahead = forecast(series, parameters, outbreak_larvae=_outbreak_larvae(model) if regime == "chaos" else None)
    found = risk(model, state, phase)
    if regime == "chaos" and model.box:
        found = Risk(None, "The model is chaotic apart from its box rule, so it has no phases to switch between.")
    return Outlook(
        regime,
        _expectation(regime, basins, label, ahead),
        model,
        census.day,
        phase,
        state,
        found,
        past_switches(series, parameters),
        ahead,
        parameters.name,
        series.censuses[-1].day,
        usual_of(model),
        census.entered == "planned",
    )


def usual_of(model: Model) -> dict[str, Usual]:
    """The chances that any culture runs under this model."""
    is_chaotic = unperturbed(model).kind == "chaos" or any(each.kind == "chaos" for each in basins_of(model).attractors)
    return usual_chances(model, _outbreak_larvae(model) if is_chaotic else None)


def past_switches(series: Series, parameters: ParameterSet) -> tuple[int, ...]:
    """The days on which the culture was outside the basin that the census before mapped to."""
    interval = series.interval_days
    states = {c.day: np.array(c.returned, dtype=float) for c in series.censuses if None not in c.returned}
    days = []
    for day, state in states.items():
        if day + interval in states:
            with suppress(CannotFollow):  # no basin is known for that step
                if switched(model_after(series, day, parameters), state, states[day + interval], day // interval):
                    days.append(day + interval)
    return tuple(days)


def unperturbed(model: Model) -> Attractor:
    """The attractor without any box rule: the one whose hot region the box is aimed at."""
    return coexisting(replace(model, box=None))[0]


def _regime(basins: Basins, label: int) -> Regime:
    if basins.model.box and unperturbed(basins.model).kind == "chaos":
        return "chaos"
    if label == UNRESOLVED:
        return "unresolved"
    attractor = basins.basins[label].attractor
    return "forced" if attractor.period == basins.model.period > 1 and attractor.kind == "cycle" else attractor.kind


def _outbreak_larvae(model: Model) -> int:
    """An outbreak is more larvae than the unperturbed attractor has at 19 censuses in 20."""
    return int(round(np.quantile(unperturbed(model).points[:, 0], _OUTBREAK_QUANTILE), -1))


def _expectation(regime: Regime, basins: Basins, label: int, ahead: Forecast | None) -> str:
    if regime == "empty":
        return "This culture has died out."
    points: Floats = basins.basins[label].attractor.points if label != UNRESOLVED else np.zeros((1, 3))
    swing = f"between about {points[:, 0].min():.0f} and {points[:, 0].max():.0f}"
    lasting = {
        "cycle": f"In the long run larvae should swing {swing}, repeating every {len(points)} censuses",
        "forced": f"It is heading for the {basins.title(label)}, with larvae swinging {swing} as the flour changes",
        "chaos": "Numbers should jump about with no repeating pattern (chaos)",
        "equilibrium": f"In the long run it should hold {points[0, 0]:.0f} larvae and {points[0, 2]:.0f} adults or so",
        "loop": f"In the long run larvae should rise and fall {swing} without repeating exactly",
        "extinction": "The model expects this culture to dwindle and die out",
        "unresolved": "The model's long run from here is unresolved",
    }[regime]
    if ahead is None:
        return f"{lasting}."
    following = ahead.fan[FAN_QUANTILES.index(0.5), 0, 0]
    if regime in ("chaos", "unresolved"):
        return f"{lasting}; expect about {following:.0f} larvae next time."
    # The next count comes from where the culture is now, which may be far from where it is heading.
    is_astray = not 0.9 * points[:, 0].min() - 1 <= following <= 1.1 * points[:, 0].max() + 1
    why = "It is not there yet: expect" if is_astray and regime != "extinction" else "Expect"
    return f"{lasting}. {why} about {following:.0f} larvae next time."
