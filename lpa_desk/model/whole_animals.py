"""The LPA variants that count whole animals. They use the library's `exp`, as the bench does."""

import numpy as np

from lpa_desk.model import lpa
from lpa_desk.model.arrays import Floats
from lpa_desk.model.noise import Noise

# A decimal tie such as (1 - 0.9) x 15 can fall a hair short of its half in floats.
_TIE = 0.5 + 1e-9
_MOST_ANIMALS = 1e15  # an exploding orbit is held here, inside the range of the integer draws


def rounded(numbers: Floats) -> Floats:
    """To whole animals, halves up."""
    return np.floor(numbers + _TIE)


def lattice_step(states: Floats, rates: lpa.Rates, flour_g: float) -> Floats:
    larvae, pupae, recruits, survivors = map(rounded, lpa.flows(states, rates, flour_g))
    return np.stack([larvae, pupae, recruits + survivors], axis=-1)


def stochastic_lattice_step(
    states: Floats, rates: lpa.Rates, flour_g: float, noise: Noise, random: np.random.Generator
) -> Floats:
    """Demographic noise on larvae and pupae only, then as the lattice."""
    young = Noise.of("demographic", noise.sigma[:2, :2])
    following = lattice_step(states, rates, flour_g)
    expected = lpa.expected(states, rates, flour_g)[..., :2]
    following[..., :2] = rounded(young.perturb(expected, random.standard_normal(expected.shape)))
    return following


def poisson_binomial_step(states: Floats, rates: lpa.Rates, flour_g: float, random: np.random.Generator) -> Floats:
    L, P, A = np.moveaxis(np.minimum(rounded(states), _MOST_ANIMALS).astype(np.int64), -1, 0)
    larvae = random.poisson(np.minimum(lpa.flows(states, rates, flour_g)[0], _MOST_ANIMALS))
    uneaten = np.exp(-rates["c_pa"] * A / (flour_g / lpa.STANDARD_FLOUR_G))
    adults = random.binomial(P, uneaten) + random.binomial(A, 1 - rates["mu_a"])
    return np.stack([larvae, random.binomial(L, 1 - rates["mu_l"]), adults], axis=-1).astype(float)


def bottle_step(states: Floats, rates: lpa.Rates, flour_g: float, noise: Noise, random: np.random.Generator) -> Floats:
    """The set's own noise in whole animals, where none come from nothing, so that a culture can die out.

    Plain environmental noise never reaches zero, and plain demographic noise revives an empty bottle.
    """
    expected = lpa.expected(states, rates, flour_g)
    noisy = np.where(expected > 0, rounded(noise.perturb(expected, random.standard_normal(expected.shape))), 0)
    exact = noise.deviations == 0
    return np.where(exact, lattice_step(states, rates, flour_g), noisy) if exact.any() else noisy
