"""What a figure of a model is computed from, and which of a lab's cultures belong on it. `answered` computes one."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lpa_desk.analysis.prediction.culture_models import (
    flour_list,
    lasting_orders,
    lasting_rules,
    protocol_on,
    schedule_of,
)
from lpa_desk.analysis.prediction.steps import death_totals
from lpa_desk.figures.catalogue import FigureType
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.inputs import listed, sentences
from lpa_desk.figures.layers import Range
from lpa_desk.figures.options import NOISELESS_VARIANTS
from lpa_desk.lab.values import Series
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.protocol.rules import Orders
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import plain

_SETTABLE = ("c_el", "c_ea", "c_pa", "mu_a")  # the rates that a rule can set
_ENOUGH_DEATHS = 50  # With fewer deaths, seen or expected, a twofold difference could be chance.
_USUAL_RANGES: dict[str, Range] = {"c_pa": (0, 1), "mu_a": (0, 1), "mu_l": (0, 1), "mu": (0, 1)}


@dataclass(frozen=True)
class Context:
    """The model and options of a figure, and any of the lab's cultures to draw on top of it."""

    model: Model
    home: Model
    """The model before any slider was moved. It fixes the ranges, so that the axes hold still."""
    options: Mapping[str, Any]
    zoom: tuple[Range, Range] | None = None
    cultures: list[Series] = field(default_factory=list)
    lab_path: Path | None = None
    fit_name: str | None = None
    """The saved fit that the parameter set came from, if any."""
    parameters: ParameterSet | None = None
    """The parameter set that the model came from, or None for a small map."""
    first_day: int | None = None
    """The first day of the counts to draw. By default their transient is left out."""
    previews: bool = True
    """Whether coarse versions of the figure are wanted before the sharp one."""

    @property
    def set_name(self) -> str | None:
        return self.parameters.name if self.parameters else None

    @property
    def natural(self) -> Mapping[str, float]:
        """The rates of a culture under no rule."""
        return {**self.home.values, **(self.parameters.values if self.parameters else {})}

    @cached_property
    def own_rates(self) -> dict[int, dict[str, float]]:
        """By treatment id, the natural rates that its counts show to differ from the parameter set's."""
        groups = grouped(self.cultures, lambda series: series.treatment.id)
        return {key: own_rates(members, self.natural) for key, members in groups.items()}

    def natural_of(self, series: Series) -> Mapping[str, float]:
        return {**self.natural, **self.own_rates[series.treatment.id]}

    @property
    def simulated(self) -> bool:
        return any(series.treatment.experiment.simulated for series in self.cultures)


def usual_range(home: Model, key: str) -> Range:
    """Return a parameter's range for sliders and axes: 0 to 1 for a share, or else up to thrice its value."""
    quantity = home.quantity(key)
    if key == "alpha" and home.map.alternates:
        return 0, 0.9
    if key in ("slow", "fast"):  # the two together cannot exceed mu_l
        room = home.values["mu_l"] - home.values.get("fast" if key == "slow" else "slow", 0)
        return 0, max(math.floor(room * 1000) / 1000, 0.001)
    return _USUAL_RANGES.get(key) or (quantity.low, min(quantity.high, float(f"{3 * home.values[key]:.1g}") or 0.1))


def axes_of(context: Context) -> tuple[int, int]:
    x, y = map(int, context.options["axes"])
    return x, y


def answered(question: FigureType, context: Context, progress: Progress) -> Iterator[Figure]:
    """Yield a figure's versions, showing only cultures kept under the model's rates and saying what each rests on."""
    varied = question.varies(context)
    counted = [series for series in context.cultures if series.censuses]
    alike = [series for series in counted if is_kept_under(series, context.model, context.natural_of(series), varied)]
    note = ""
    if counted and not alike and not varied:
        alike = counted
        note = "The cultures drawn were kept under other rates or flour than this model's."
    elif len(alike) < len(counted):
        drawn = {series.culture.id for series in alike}
        others = listed(series.treatment.name for series in counted if series.culture.id not in drawn)
        note = f"Left out, as kept under other rates or flour: {others}."
    for figure in question.answer(replace(context, cultures=alike), progress):
        yield replace(figure, caption=sentences(note, figure.caption), basis=_basis(context, varied))


def _basis(context: Context, varied: tuple[str, ...]) -> str:
    model = context.model
    fixed = {key: value for key, value in model.values.items() if key not in varied}
    values = [f"{key} {value:.5g}" for key, value in fixed.items() if value or key != "alpha"]
    if model.map.is_lpa:
        steps = range(model.habitat_period())
        weights = model.flour_g if "alpha" in varied else [round(model.flour_at(t), 3) for t in steps]
        if model.has_long_flour_list:
            values.append(f"a list of {len(weights)} flour weights from {min(weights):g} to {max(weights):g} g")
        else:
            values.append(f"flour {', '.join(map(plain, weights))} g")
        values += _adjustments_text(model)
        if model.box:
            values.append("the in-box rule" if model.box.inside else "the out-box rule")
    source = f"Parameter set {context.parameters.title}" if context.parameters else f"The {model.map.title} map"
    is_random = context.options.get("variant", "deterministic") not in NOISELESS_VARIANTS
    seed = f" Seed {context.options['seed']}." if is_random and "seed" in context.options else ""
    return f"{source}, drawn with {', '.join(values)}.{seed}"


def _adjustments_text(model: Model) -> Iterator[str]:
    """Yield each adjustment in words, with the steps of the schedule at which it is made."""
    period = len(model.adjustments)
    for each in dict.fromkeys(each for due in model.adjustments for each in due):
        steps = [str(step) for step, due in enumerate(model.adjustments) if each in due]
        when = "every step" if len(steps) == period else f"step {listed(steps)} of every {period}"
        yield f"{each} at {when}"


def amplitude(flour_g: Collection[float]) -> float:
    """Return alpha, the relative amplitude of a list of flour weights."""
    return (max(flour_g) - min(flour_g)) / (max(flour_g) + min(flour_g))


def by_amplitude(model: Model) -> Model:
    """Return the same model, with a flour list such as 28, 12 given as its mean and its amplitude alpha."""
    flour = model.flour_g
    if not model.map.is_lpa or len(flour) != 2 or flour[0] < flour[1]:
        return model
    return model.in_mean_flour().with_values(alpha=round(amplitude(flour), 12))


def own_rates(cultures: Iterable[Series], natural: Mapping[str, float]) -> dict[str, float]:
    """Return mu_a from these cultures' dead adults, if that differs twofold or more from the natural rate."""
    steps = [  # not from `steps_of`, which is too slow to run at each move of a slider
        (after.counted.dead, before.returned.A)
        for series in cultures
        for before, after in pairwise(series.censuses)
        if after.day - before.day == series.interval_days and before.returned.A
    ]
    dead, adults = death_totals(*np.array(steps, float).reshape(-1, 2).T)
    fewer, more = sorted((dead, natural.get("mu_a", 0) * adults))
    return {"mu_a": min(dead / adults, 1)} if more >= _ENOUGH_DEATHS and more > 2 * fewer else {}


def value_in(series: Series, key: str, natural: Mapping[str, float]) -> float:
    """Return a parameter's value under a culture's latest rules."""
    last = series.censuses[-1]
    if key == "alpha":
        return amplitude(series.treatment.version(last.day).protocol.flour_g)
    return _latest_orders(series).rates.get(key, natural[key])


def _latest_orders(series: Series) -> Orders:
    day = series.censuses[-1].day
    return lasting_orders(protocol_on(series, day), day, series.interval_days)


def is_kept_under(series: Series, model: Model, natural: Mapping[str, float], varied: Collection[str] = ()) -> bool:
    """Return whether a culture's latest rules and flour are the model's, the `varied` parameters aside.

    A natural rate may be out by a factor of two, so that a slider can be tried against the counts.
    """
    last = series.censuses[-1]
    orders, protocol = _latest_orders(series), protocol_on(series, last.day)
    flour = flour_list(protocol)
    lasting = lasting_rules(protocol, last.day, series.interval_days)
    offsets = {0, last.day % series.interval_days}  # a culture that is counted in odd weeks may be a step ahead
    if all(schedule_of(lasting, series.interval_days, each) != model.adjustments for each in offsets):
        return False
    for key in set(_SETTABLE) - set(varied):
        tolerance = 0.02 if key in orders.rates and key not in orders.natural_rates else 0.5
        if not math.isclose(value_in(series, key, natural), model.values[key], rel_tol=tolerance, abs_tol=1e-9):
            return False
    steps = range(math.lcm(len(flour), model.habitat_period()))
    own = [flour[t % len(flour)] for t in steps]
    drawn = [model.flour_at(t) for t in steps]
    if "alpha" in varied:  # only the mean weights need agree
        own, drawn = [sum(own) / len(own)], [sum(drawn) / len(drawn)]
    if protocol.random_flour and model.has_long_flour_list:  # each replicate has a list of its own
        own, drawn = [], []
    box = orders.box.effect.box if orders.box and orders.box.effect else None
    same_box = (box and box["inside"]) == (model.box and model.box.inside)
    return same_box and all(math.isclose(*pair, rel_tol=0.02) for pair in zip(own, drawn, strict=True))
