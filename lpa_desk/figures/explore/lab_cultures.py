"""Which of a lab's cultures belong on a figure of a model, and at what parameter values they are placed."""

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise

from lpa_desk.lab.values import Series
from lpa_desk.model.maps import LPA
from lpa_desk.model.system import Model

_SETTABLE = ("c_el", "c_ea", "c_pa", "mu_a")  # the rates that a rule can set
_ENOUGH_DEATHS = 50  # With fewer deaths, seen or expected, a twofold difference could be chance.


def amplitude(flour_g: Collection[float]) -> float:
    """Return alpha, the relative amplitude of a list of flour weights."""
    return (max(flour_g) - min(flour_g)) / (max(flour_g) + min(flour_g))


def by_amplitude(model: Model) -> Model:
    """Return the same model, with a flour list such as 28, 12 given as its mean and its amplitude alpha."""
    flour = model.flour_g
    if model.map is not LPA or len(flour) != 2 or flour[0] < flour[1]:
        return model
    return model.in_mean_flour().with_values(alpha=round(amplitude(flour), 12))


def own_rates(cultures: Iterable[Series], natural: Mapping[str, float]) -> dict[str, float]:
    """Return mu_a from these cultures' dead adults, if that differs twofold or more from the natural rate."""
    dead = adults = 0
    for series in cultures:
        for before, after in pairwise(series.censuses):
            if after.day - before.day == series.interval_days and before.returned.A and after.counted.dead is not None:
                dead, adults = dead + after.counted.dead, adults + before.returned.A
    fewer, more = sorted((dead, natural.get("mu_a", 0) * adults))
    return {"mu_a": min(dead / adults, 1)} if more >= _ENOUGH_DEATHS and more > 2 * fewer else {}


def value_in(series: Series, key: str, natural: Mapping[str, float]) -> float:
    """Return a parameter's value under a culture's latest rules."""
    last = series.censuses[-1]
    if key == "alpha":
        return amplitude(series.treatment.version(last.day).protocol.flour_g)
    return series.orders(last).rates.get(key, natural[key])


def is_kept_under(series: Series, model: Model, natural: Mapping[str, float], varied: Collection[str] = ()) -> bool:
    """Return whether a culture's latest rules and flour are the model's, the `varied` parameters aside.

    A natural rate may be out by a factor of two, so that a slider can be tried against the counts.
    """
    last = series.censuses[-1]
    orders = series.orders(last)
    flour = series.treatment.version(last.day).protocol.flour_g
    for key in set(_SETTABLE) - set(varied):
        tolerance = 0.02 if key in orders.rates and key not in orders.natural_rates else 0.5
        if not math.isclose(value_in(series, key, natural), model.values[key], rel_tol=tolerance, abs_tol=1e-9):
            return False
    steps = range(math.lcm(len(flour), model.period))
    own = [flour[t % len(flour)] for t in steps]
    drawn = [model.flour_at(t) for t in steps]
    if "alpha" in varied:  # only the mean weights need agree
        own, drawn = [sum(own) / len(own)], [sum(drawn) / len(drawn)]
    box = orders.box.effect.box if orders.box and orders.box.effect else None
    same_box = (box and box["inside"]) == (model.box and model.box.inside)
    return same_box and all(math.isclose(*pair, rel_tol=0.02) for pair in zip(own, drawn, strict=True))
