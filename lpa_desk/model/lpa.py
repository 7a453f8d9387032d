"""The larva-pupa-adult (LPA) model of Dennis et al. (1995): its parameters, its step and its derivatives.

    L' = b A exp(-(c_el L + c_ea A) / V)
    P' = (1 - mu_l) L
    A' = P exp(-c_pa A / V) + (1 - mu_a) A

Four optional mechanisms extend it, and with all four at 0 it is the model above:

    L' = b A [(1 - refuge) exp(-(c_el L + c_ea A) / V) + refuge] + slow L
    P' = (1 - mu_l) L exp(-c_la A / V)
    A' = (P + fast L) exp(-c_pa A / V) + (1 - mu_a) A

A step is two weeks, and V is the flour in units of 20 g. This module is plain numpy, so nothing that uses it waits for
the compiler. To add a parameter, add it to `LpaEquations` and to the compiled copy in `maps/lpa.py`.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.model.arrays import Bools, Floats
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import Quantity

STANDARD_FLOUR_G = 20.0
LARVAE, PUPAE, ADULTS = range(3)  # the places of the stages in a state
Rates = Mapping[str, float | Floats]  # parameter values by key; arrays are broadcast against the states
_Rate = TypeVar("_Rate", float, Floats)


@dataclass(frozen=True, kw_only=True)
class Parameter(Quantity):
    """A parameter of the model. Fits search over a vector of them, `theta`, which holds ln b in place of b."""

    stage: int  # the one equation in which it appears
    spread: float  # how far its entry in theta plausibly differs between one lab's beetles and another's


MECHANISMS = (
    Parameter("refuge", "Egg refuge", 0, 1, default=0, stage=LARVAE, spread=0.01),
    Parameter("slow", "Slow larvae", 0, 1, default=0, stage=LARVAE, spread=0.1),
    Parameter("fast", "Fast development", 0, 1, default=0, stage=ADULTS, spread=0.1),
    Parameter("c_la", "Larva eating by adults", 0, 10, default=0, stage=PUPAE, spread=0.001),
)
MECHANISM_KEYS = tuple(each.key for each in MECHANISMS)
# Larval adjustment multiplies all the counted larvae, whatever produced them. In the plain model that is the same as
# raising c_el and c_ea. With an egg refuge or slow larvae it is not, so the model then needs the natural rates too.
NATURAL_EGG_EATING = (
    Quantity("natural_c_el", "Natural egg eating by larvae", 0, 10),
    Quantity("natural_c_ea", "Natural egg eating by adults", 0, 10),
)


def is_adjusted(keys: Collection[str]) -> bool:
    """Return whether rates with these keys tell the natural egg eating from what larval adjustment makes of it."""
    return "natural_c_el" in keys


class LpaEquations:
    """The LPA equations from given starting states, which have their stages on the last axis.

    The terms take the rates by key, and use each optional mechanism whose key is among them.
    """

    parameters = (
        Parameter("b", "Larvae per adult", 0, 10_000, stage=LARVAE, spread=0.7),
        Parameter("c_el", "Egg eating by larvae", 0, 10, stage=LARVAE, spread=0.007),
        Parameter("c_ea", "Egg eating by adults", 0, 10, stage=LARVAE, spread=0.007),
        Parameter("c_pa", "Pupa eating by adults", 0, 10, stage=ADULTS, spread=0.01),
        Parameter("mu_l", "Larval mortality", 0, 1, stage=PUPAE, spread=0.25),
        Parameter("mu_a", "Adult mortality", 0, 1, stage=ADULTS, spread=0.15),
    )
    keys = tuple(each.key for each in parameters)

    def __init__(self, states: ArrayLike, flour_g: float | Floats = STANDARD_FLOUR_G) -> None:
        self.L, self.P, self.A = np.moveaxis(np.asarray(states, dtype=float), -1, 0)
        self.volume = flour_g / STANDARD_FLOUR_G
        self.adult_crowding = -self.A / self.volume

    def exposed_egg_survival(self, rates: Rates) -> Floats:
        """Return the survival of the eggs that lie outside any refuge."""
        return np.exp((rates["c_el"] * self.L + rates["c_ea"] * self.A) / -self.volume)

    def egg_survival(self, rates: Rates) -> Floats:
        uneaten = self.exposed_egg_survival(rates)
        if "refuge" in rates:
            return (1 - rates["refuge"]) * uneaten + rates["refuge"] * self.adjustment_factor(rates)
        return uneaten

    def adjustment_factor(self, rates: Rates) -> float | Floats:
        """Return the factor by which larval adjustment multiplies the larvae that egg eating does not reach."""
        if not is_adjusted(rates):
            return 1.0
        by_larvae, by_adults = (rates[key] - rates[f"natural_{key}"] for key in ("c_el", "c_ea"))
        return np.exp(-(by_larvae * self.L + by_adults * self.A) / self.volume)

    def larval_survival(self, rates: Rates) -> float | Floats:
        if "c_la" in rates:
            return (1 - rates["mu_l"]) * np.exp(rates["c_la"] * self.adult_crowding)
        return 1 - rates["mu_l"]

    def pupal_survival(self, rates: Rates) -> Floats:
        return np.exp(rates["c_pa"] * self.adult_crowding)

    def adult_survival(self, rates: Rates) -> float | Floats:
        return 1 - rates["mu_a"]

    def larvae(self, rates: Rates) -> Floats:
        hatched = rates["b"] * self.A * self.egg_survival(rates)
        return hatched + rates["slow"] * self.L * self.adjustment_factor(rates) if "slow" in rates else hatched

    def pupae(self, rates: Rates) -> Floats:
        return self.L * self.larval_survival(rates)

    def recruits(self, rates: Rates) -> Floats:
        emerging = self.P + rates["fast"] * self.L if "fast" in rates else self.P
        return emerging * self.pupal_survival(rates)

    def survivors(self, rates: Rates) -> Floats:
        return self.A * self.adult_survival(rates)

    def step(self, rates: Rates) -> Floats:
        """Return the expected states one step later. A NaN stage spoils only the stages that depend on it."""
        return np.stack([self.larvae(rates), self.pupae(rates), self.recruits(rates) + self.survivors(rates)], axis=-1)

    def step_with_derivatives(
        self, keys: Sequence[str], rates: Rates, natural_c_pa: bool | Bools = True, natural_mu_a: bool | Bools = True
    ) -> tuple[Floats, Floats]:
        """Return the expected stages (vectors, stages, states) and their derivatives (vectors, keys, states).

        `rates` broadcast over (vectors, states), and `keys` are the six parameters followed by the mechanisms among
        them. Each derivative is that of the parameter's own stage, and the first is by ln b. Where c_pa or mu_a is not
        natural but set by a rule, it has no derivative, and under a recruitment rule neither has `fast`.
        """
        larvae, pupae, recruits = self.larvae(rates), self.pupae(rates), self.recruits(rates)
        stages = np.stack([larvae, pupae, recruits + self.survivors(rates)], axis=1)
        slopes = np.empty((len(stages), len(keys), len(self.A)))
        by = dict(zip(keys, slopes.swapaxes(0, 1), strict=True))
        hatched = larvae - rates["slow"] * self.L if "slow" in by else larvae
        exposed = hatched
        if "refuge" in by:
            eggs, uneaten = rates["b"] * self.A, self.exposed_egg_survival(rates)
            exposed = eggs * (1 - rates["refuge"]) * uneaten
            by["refuge"][:] = eggs * (1 - uneaten)
        by["b"][:] = hatched
        np.multiply(exposed, -self.L / self.volume, out=by["c_el"])
        np.multiply(exposed, self.adult_crowding, out=by["c_ea"])
        np.multiply(recruits, self.adult_crowding * natural_c_pa, out=by["c_pa"])
        by["mu_l"][:] = -self.L
        by["mu_a"][:] = -self.A * natural_mu_a
        if "slow" in by:
            by["slow"][:] = self.L
        if "fast" in by:
            by["fast"][:] = self.L * natural_c_pa * self.pupal_survival(rates)
        if "c_la" in by:
            by["c_la"][:] = pupae * self.adult_crowding
            by["mu_l"] *= np.exp(rates["c_la"] * self.adult_crowding)
        return stages, slopes


B, C_PA, MU_L, MU_A = map(LpaEquations.keys.index, ("b", "c_pa", "mu_l", "mu_a"))  # places in a parameter vector


def expected(state: ArrayLike, rates: Rates, flour_g: float | Floats = STANDARD_FLOUR_G) -> Floats:
    """Return the expected state one step after `state`."""
    return LpaEquations(state, flour_g).step(rates)


def under_rules(natural: Mapping[str, _Rate], set_rates: Mapping[str, _Rate]) -> dict[str, _Rate]:
    """Return the rates in force when rules hold some at `set_rates`, for beetles whose own rates are `natural`."""
    rates = {**natural, **set_rates}
    if "fast" in natural and "c_pa" in set_rates:  # a recruitment rule works from the pupae alone
        rates["fast"] = 0 * natural["fast"]
    if natural.keys() & {"refuge", "slow"} and set_rates.keys() & {"c_el", "c_ea"} and not is_adjusted(natural):
        rates |= {"natural_c_el": natural["c_el"], "natural_c_ea": natural["c_ea"]}
    return rates


def check_larval_shares(rates: Mapping[str, float]) -> None:
    """Refuse rates under which the larvae that pupate, stay larvae or become adults are more than all of them."""
    if (others := rates.get("slow", 0) + rates.get("fast", 0)) > rates["mu_l"] + 1e-6:
        raise LpaError(
            f"Slow larvae and fast development together ({others:.3g}) cannot exceed mu_l ({rates['mu_l']:.3g}), "
            "which is the share of larvae that are not pupae at the next census. Lower them, or raise mu_l."
        )


def net_reproduction(rates: Mapping[str, float]) -> float:
    """Return the net reproductive number, R0. A population persists when it is above 1."""
    offspring = rates["b"] * (1 - rates["mu_l"] + rates.get("fast", 0))
    if turnover := rates["mu_a"] * (1 - rates.get("slow", 0)):
        return offspring / turnover
    return np.inf if offspring else 0.0
