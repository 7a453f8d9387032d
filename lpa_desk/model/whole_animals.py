"""The variants of the LPA step that give whole animals. States have their stages on the last axis."""

import numpy as np

from lpa_desk.model.arrays import Floats
from lpa_desk.model.lpa import ADULTS, LpaEquations, Rates
from lpa_desk.model.noise import Noise

# A decimal tie such as (1 - 0.9) x 15 can fall a hair short of its half in floats.
_TIE = 0.5 + 1e-9
_MOST_ANIMALS = 1e15  # an exploding orbit is held here, inside the range of the integer draws


def rounded(numbers: Floats) -> Floats:
    """Round to whole animals, halves up, as the bench does."""
    return np.floor(numbers + _TIE)


def lattice_step(states: Floats, rates: Rates, flour_g: float) -> Floats:
    """Take a step of the lattice model (Henson et al. 2001), which rounds each term of the equations."""
    return _rounded_terms(LpaEquations(states, flour_g), rates)


def _rounded_terms(equations: LpaEquations, rates: Rates) -> Floats:
    adults = rounded(equations.recruits(rates)) + rounded(equations.survivors(rates))
    return np.stack([rounded(equations.larvae(rates)), rounded(equations.pupae(rates)), adults], axis=-1)


def stochastic_lattice_step(
    states: Floats, rates: Rates, flour_g: float, noise: Noise, random: np.random.Generator
) -> Floats:
    """Take a step of the lattice model, with demographic noise on the larvae and pupae before they are rounded."""
    young = slice(ADULTS)
    young_noise = Noise.of("demographic", noise.sigma[young, young])
    equations = LpaEquations(states, flour_g)
    expected = equations.step(rates)[..., young]
    following = _rounded_terms(equations, rates)
    following[..., young] = rounded(young_noise.perturb(expected, random.standard_normal(expected.shape)))
    return following


def poisson_binomial_step(states: Floats, rates: Rates, flour_g: float | Floats, random: np.random.Generator) -> Floats:
    """Take a step in which the new larvae are a Poisson draw, and every other animal survives or not by chance."""
    whole = np.minimum(rounded(states), _MOST_ANIMALS)
    L, P, A = np.moveaxis(whole.astype(np.int64), -1, 0)
    equations = LpaEquations(whole, flour_g)
    hatching = LpaEquations(states, flour_g).larvae({**rates, "slow": 0.0})
    larvae = random.poisson(np.minimum(hatching, _MOST_ANIMALS))
    adults = random.binomial(P, equations.pupal_survival(rates)) + random.binomial(A, equations.adult_survival(rates))
    pupae = random.binomial(L, equations.larval_survival(rates))
    if rates.keys() & {"slow", "fast"}:
        # Each larva has one fate, so the slow are drawn from those that did not pupate, and the fast from the rest.
        undecided = 1 - equations.larval_survival(rates)
        slow = random.binomial(L - pupae, _share(rates.get("slow", 0.0), undecided))
        emerging = rates.get("fast", 0.0) * equations.pupal_survival(rates)
        adults += random.binomial(L - pupae - slow, _share(emerging, undecided - rates.get("slow", 0.0)))
        larvae = np.minimum(larvae + rounded(slow * equations.adjustment_factor(rates)), _MOST_ANIMALS)
    return np.stack([larvae, pupae, adults], axis=-1).astype(float)


def _share(part: float | Floats, whole: float | Floats) -> Floats:
    return np.minimum(part / np.maximum(whole, 1e-12), 1)


def bottle_step(
    states: Floats, rates: Rates, flour_g: float | Floats, noise: Noise, random: np.random.Generator
) -> Floats:
    """Take a noisy step in whole animals, in which none come from nothing, so that a culture can die out.

    Plain environmental noise never reaches zero, and plain demographic noise revives an empty bottle.
    """
    equations = LpaEquations(states, flour_g)
    expected = equations.step(rates)
    noisy = np.where(expected > 0, rounded(noise.perturb(expected, random.standard_normal(expected.shape))), 0)
    is_exact = noise.deviations == 0
    return np.where(is_exact, _rounded_terms(equations, rates), noisy) if is_exact.any() else noisy
