"""The `Model` that simulations and analyses of long-run behaviour take, and building one by name."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.model.adjustment import NO_ADJUSTMENTS, Adjustment, Schedule, as_table
from lpa_desk.model.arrays import Floats
from lpa_desk.model.box import Box, after_rules
from lpa_desk.model.lpa import MECHANISM_KEYS, STANDARD_FLOUR_G, check_larval_shares, under_rules
from lpa_desk.model.maps import SMALL_MAPS, Map, lpa_map
from lpa_desk.model.noise import Noise
from lpa_desk.model.parameters import ParameterSet, published_sets
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.quantity import Quantity

Varied = Mapping[str, Floats]  # parameters that take a different value in each orbit

_FLOUR = Quantity("flour", "Flour in grams", 0.1, 10_000)
_LARGEST_STATE = 1e12
LONGEST_REPEAT = 10_000  # steps; the kernels hold a table with a row for each
# Cycles and phases are named only under forcing that comes round often within an experiment.
_LONGEST_SHORT_FLOUR_LIST, _LONGEST_SHORT_PERIOD = 8, 32
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Model:
    """A map with its parameter values, habitat and noise. It is hashable, so results can be cached by it.

    Attributes:
        map: The equations.
        numbers: The parameter values, in the order of `map.parameters`.
        flour_g: The grams of flour at each step, as a list that repeats.
        box: The box rule that is applied after each step, if any.
        noise: The noise that stochastic runs add, if any.
        adjustments: The add, remove and limit rules of each census, as a list that repeats. Like the flour list it
            starts at set-up, so step t ends with entry t + 1. They are applied after the box rule.
    """

    map: Map
    numbers: tuple[float, ...]
    flour_g: tuple[float, ...] = (STANDARD_FLOUR_G,)
    box: Box | None = None
    noise: Noise | None = None
    adjustments: Schedule = NO_ADJUSTMENTS

    @classmethod
    def of(
        cls,
        map: Map,
        values: Mapping[str, float],
        flour_g: Sequence[float] = (STANDARD_FLOUR_G,),
        box: Box | None = None,
        noise: Noise | None = None,
        adjustments: Sequence[Sequence[Adjustment]] = NO_ADJUSTMENTS,
    ) -> "Model":
        """Return a checked model. Parameters that are left out take the map's defaults, where it has them."""
        keys = [quantity.key for quantity in map.parameters]
        if unknown_keys := values.keys() - set(keys):
            raise unknown("parameter", min(unknown_keys), keys)
        numbers = tuple(float(q.check(values.get(q.key, q.default))) for q in map.parameters)
        if not 1 <= len(flour_g) <= LONGEST_REPEAT:
            raise LpaError(f"The flour list needs from 1 to {LONGEST_REPEAT:,} weights, such as 28,12.")
        flour = _shortest_repeat(tuple(_FLOUR.check(weight) for weight in flour_g))
        if not map.is_lpa and (box or flour != (STANDARD_FLOUR_G,)):
            raise LpaError(f"The {map.title} map has no flour or box rule. Leave them out.")
        schedule = _shortest_repeat(tuple(tuple(each) for each in adjustments) or NO_ADJUSTMENTS)
        if not map.is_lpa and any(schedule):
            raise LpaError(f"The {map.title} map has no stages to add, remove or limit. Leave the rules out.")
        if noise and len(noise.rows) != len(map.variables):
            raise LpaError(f"Sigma must be {len(map.variables)} x {len(map.variables)} for the {map.title} map.")
        model = cls(map, numbers, flour, box, noise, schedule)
        if len(flour) > 1 and model.values["alpha"]:
            raise LpaError("Give a flour list or an amplitude (alpha), not both: 28,12 is alpha 0.4.")
        return model

    @cached_property
    def values(self) -> dict[str, float]:
        return {q.key: number for q, number in zip(self.map.parameters, self.numbers, strict=True)}

    @property
    def size(self) -> int:
        return len(self.map.variables)

    @property
    def period(self) -> int:
        """The number of steps after which the flour and the adjustments both repeat; 1 if neither varies."""
        return self.period_with({})

    def period_with(self, varied: Varied) -> int:
        return math.lcm(self.habitat_period(varied), len(self.adjustments))

    def habitat_period(self, varied: Varied | None = None) -> int:
        """Return the number of steps after which the flour repeats, which is 1 in a constant habitat."""
        alternating = self.map.alternates and ("alpha" in (varied or {}) or self.values["alpha"] != 0)
        return math.lcm(len(self.flour_g), 2 if alternating else 1)

    @property
    def has_long_flour_list(self) -> bool:
        return len(self.flour_g) > _LONGEST_SHORT_FLOUR_LIST

    @property
    def is_irregular(self) -> bool:
        """Whether the flour or the rules repeat too seldom for cycles, phases or resonance to mean anything."""
        return self.has_long_flour_list or self.period > _LONGEST_SHORT_PERIOD

    @property
    def moves_animals(self) -> bool:
        """Whether it has a box rule or any adjustment, so that what is returned can differ from what is regulated."""
        return self.box is not None or any(self.adjustments)

    def left_alone(self) -> "Model":
        """Return the model without its box rule and its adjustments."""
        return replace(self, box=None, adjustments=NO_ADJUSTMENTS) if self.moves_animals else self

    def adjustments_at(self, census: int) -> tuple[Adjustment, ...]:
        return self.adjustments[census % len(self.adjustments)]

    def returned(self, regulated: Floats, census: int, whole_animals: bool = False, can_die: bool = False) -> Floats:
        """Return what goes back for these regulated states, `census` steps after set-up. See `box.after_rules`."""
        return after_rules(regulated, self.box, self.adjustments_at(census), whole_animals, can_die)

    def rule_table(self, phase: int, steps: int) -> Floats:
        """Return the box rule and the adjustments that end each of `steps` steps from step `phase`, for the kernels."""
        first = (self.box.adjustment,) if self.box else ()
        return as_table([first + self.adjustments_at(t + 1) for t in range(phase, phase + steps)])

    def quantity(self, key: str) -> Quantity:
        for quantity in self.map.parameters:
            if quantity.key == key:
                return quantity
        if key in MECHANISM_KEYS and self.map.is_lpa:
            raise LpaError(f"This model ({self.map.title}) has no {key}. Choose parameters that were fitted with it.")
        raise unknown("parameter", key, self.values)

    def with_values(self, **values: float) -> "Model":
        return Model.of(self.map, self.values | values, self.flour_g, self.box, self.noise, self.adjustments)

    def ruled(self, key: str) -> "Model":
        """Return the LPA model in which a rule holds this rate, which differs only if it has optional mechanisms."""
        values = under_rules(self.values, {key: self.values[key]})
        return Model.of(lpa_map(values), values, self.flour_g, self.box, self.noise, self.adjustments)

    def in_mean_flour(self) -> "Model":
        """Return the model with its flour list averaged, so that the amplitude `alpha` can do the forcing."""
        return replace(self, flour_g=(sum(self.flour_g) / len(self.flour_g),))

    def unforced(self) -> "Model":
        return self.in_mean_flour().with_values(alpha=0) if self.map.alternates else self

    def flour_at(self, t: int) -> float:
        """Return the grams of flour during step t, whether the flour list or the amplitude varies it."""
        return self.flour_g[t % len(self.flour_g)] * (1 + self.values.get("alpha", 0) * (-1) ** t)

    def tables(self, phase: int, varied: Varied, most_steps: int | None = None) -> Floats:
        """Return the map's coefficients over one forcing period from step `phase`: (steps, coefficients, orbits).

        A run that is shorter than the period needs only its first `most_steps`.
        """
        values: dict[str, Any] = self.values | dict(varied)
        period = self.period_with(varied)
        steps = range(phase, phase + min(period, most_steps or period))
        rows = [self.map.coefficients(values, t, self.flour_g[t % len(self.flour_g)]) for t in steps]
        tables = np.empty((len(rows), len(rows[0]), max(map(len, varied.values()), default=1)))
        for t, row in enumerate(rows):
            for index, coefficient in enumerate(row):
                tables[t, index] = coefficient
        return tables

    def check_state(self, state: ArrayLike) -> Floats:
        names = ",".join(self.map.variables)
        try:
            checked = np.atleast_1d(np.asarray(state, dtype=float))
        except (TypeError, ValueError):
            checked = np.empty(0)
        if checked.shape[-1] != self.size:
            raise LpaError(f"A state of the {self.map.title} map is {self.size} numbers: {names}.")
        if not ((checked >= 0) & (checked <= _LARGEST_STATE)).all():
            raise LpaError(f"Each number of the state ({names}) must be from 0 to {_LARGEST_STATE:g}.")
        return checked

    def required_noise(self) -> Noise:
        if self.noise is None:
            raise LpaError("This needs a model with noise. Give it a Sigma.")
        return self.noise


def _shortest_repeat(items: tuple[_Item, ...]) -> tuple[_Item, ...]:
    lengths = (n for n in range(1, len(items) + 1) if len(items) % n == 0)
    return next(items[:n] for n in lengths if items[:n] * (len(items) // n) == items)


def model(
    source: str | ParameterSet,
    values: Mapping[str, float] | None = None,
    *,
    flour_g: Sequence[float] = (STANDARD_FLOUR_G,),
    box: Box | None = None,
    sigma: ArrayLike | None = None,
    adjustments: Sequence[Sequence[Adjustment]] = NO_ADJUSTMENTS,
) -> Model:
    """Return a model to simulate or analyse.

    Args:
        source: A parameter set, or the name of a published one or of a small map.
        values: Parameter values to use in place of the source's own. The key of an optional mechanism adds it.
        flour_g: The grams of flour at each step, as a list that repeats.
        box: A box rule to apply after each step.
        sigma: The noise covariance. By default it is the source's, for cultures whose rules set these `values`.
        adjustments: The add, remove and limit rules of each census from set-up on, as a list that repeats.

    Returns:
        The checked model.
    """
    values = values or {}
    if isinstance(source, str) and source in SMALL_MAPS:
        small = SMALL_MAPS[source]
        noise = Noise.of("demographic", np.diag(small.variances) if sigma is None else sigma)
        return Model.of(small, values, flour_g, box, noise, adjustments)
    if isinstance(source, str):
        if source not in published_sets():
            raise unknown("parameter set", source, [*published_sets(), *SMALL_MAPS])
        source = published_sets()[source]
    noise = source.published_noise(values) if sigma is None else Noise.of(source.noise, sigma)
    values = {**source.values, **values}
    chosen = Model.of(lpa_map(values), values, flour_g, box, noise, adjustments)
    check_larval_shares(chosen.values)
    return chosen
