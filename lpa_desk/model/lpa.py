"""The LPA equations in plain numpy, for single steps that must not wait for the compiler."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.model.arrays import Floats

STANDARD_FLOUR_G = 20.0
Rates = Mapping[str, float | Floats]


def flows(state: ArrayLike, rates: Rates, flour_g: float | Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Expected new larvae, new pupae, recruits and surviving adults, one step after `state`."""
    L, P, A = np.moveaxis(np.asarray(state, dtype=float), -1, 0)
    volume = flour_g / STANDARD_FLOUR_G
    return (
        rates["b"] * A * np.exp(-(rates["c_el"] * L + rates["c_ea"] * A) / volume),
        (1 - rates["mu_l"]) * L,
        P * np.exp(-rates["c_pa"] * A / volume),
        (1 - rates["mu_a"]) * A,
    )


def expected(state: ArrayLike, rates: Rates, flour_g: float | Floats = STANDARD_FLOUR_G) -> Floats:
    """The deterministic step. An unknown (NaN) stage spoils only the stages that depend on it."""
    larvae, pupae, recruits, survivors = flows(state, rates, flour_g)
    return np.stack([larvae, pupae, recruits + survivors], axis=-1)


def net_reproduction(rates: Mapping[str, float]) -> float:
    """R0. A population persists when it is above 1."""
    offspring = rates["b"] * (1 - rates["mu_l"])
    return offspring / rates["mu_a"] if rates["mu_a"] else np.inf if offspring else 0.0
