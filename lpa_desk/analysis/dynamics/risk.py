"""The risk that one noisy step lands in another basin than the noiseless step does (Henson et al. 2003).

It is found by quasi-Monte Carlo. Evenly spread draws of the noise are added to the noiseless next state, which is
called their centre, and each result is labelled with its basin.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.analysis.dynamics.basins import UNRESOLVED, Basins, basins_of
from lpa_desk.analysis.dynamics.cycles import why_no_cycles
from lpa_desk.analysis.dynamics.sampling import spread_normals
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.noise import from_scale, to_scale
from lpa_desk.model.system import Model

# More draws give a more exact risk. A risk that is shown gets many; those that are summed or ranked get fewer.
_DRAWS = 8192
_DRAWS_FOR_MANY = 512
_STATES_AT_ONCE = 500_000  # Larger batches take fewer calls, and more memory.


@dataclass(frozen=True)
class Risk:
    """One state's risk. `probability` is None if the model has a single basin, or the state is in none."""

    probability: float | None
    explanation: str
    jump: float = 0.0
    """The part of `probability` that leads to another attractor, not just another phase."""
    unresolved: float = 0.0
    """The share of noisy steps whose basin is unknown. They are not counted in `probability`."""


def risk(model: Model, state: ArrayLike, phase: int = 0, pulse: Model | None = None) -> Risk:
    """Return the chance that one noisy step from `state` switches phase or jumps to another attractor.

    Args:
        model: A model with noise.
        state: What was returned to the bottle, such as (L, P, A).
        phase: The step of the flour list that the state is at, from 0.
        pulse: The model of this one step, if a passing rule makes it differ. The basins are still those of `model`.

    Returns:
        The probability, or None if the state has no phase to lose, with a sentence that explains it.
    """
    basins = basins_of(model)
    centre = iterate.regulated(pulse or model, model.check_state(state), phase)
    if _stays_empty(pulse or model, centre, phase + 1).all():
        return Risk(None, "This state is extinct, so it has no phase to lose.")
    if len(basins.at(phase + 1)) < 2:
        return Risk(None, no_phases(basins))
    (own,) = labels_after_box_rule(basins, centre, phase + 1, pulse)
    if own == UNRESOLVED:
        return Risk(None, "The orbit from this state is unresolved, so it has no phase to lose.")
    (shares,) = basin_shares(basins, centre, phase + 1, _DRAWS, pulse)
    home = basins.basins[own].attractor
    jump = sum(share for share, basin in zip(shares, basins.basins, strict=False) if basin.attractor is not home)
    probability = float(shares[:UNRESOLVED].sum() - shares[own])
    explanation = f"Without noise the next state lies in the basin of the {basins.title(own)}."
    return Risk(max(probability, 0.0), explanation, float(jump), float(shares[UNRESOLVED]))


def _stays_empty(model: Model, regulated: Floats, census: int) -> Bools:
    return np.asarray(regulated.sum(axis=-1) + model.returned(regulated, census).sum(axis=-1) == 0)


def no_phases(basins: Basins) -> str:
    """Return a sentence that says why this model, which has a single basin, has no warning zone."""
    if basins.model.is_irregular:
        return why_no_cycles(basins.model)
    holder = "habitat" if basins.model.habitat_period() > 1 else "schedule of the rules"
    return {
        "extinction": "The model dies out, so there are no phases to switch between.",
        "equilibrium": "The model settles to an equilibrium, which has no phases to switch between.",
        "cycle": f"The {holder} holds the model on one cycle, so there is no other phase to switch to.",
        "loop": "The model follows a loop, which has no phases to switch between.",
        "chaos": "The model is chaotic, so it has no phases to switch between.",
        "unresolved": "The model's long run is unresolved, so no phases are known.",
    }[basins.attractors[0].kind]


def labels_after_box_rule(basins: Basins, regulated: Floats, phase: int, pulse: Model | None = None) -> Ints:
    """Return the basin of each regulated state, once any box rule and adjustments have acted on it."""
    return basins.label((pulse or basins.model).returned(regulated, phase), phase)


def spread_shocks(model: Model, draws: int) -> Floats:
    """Return evenly spread draws of the model's noise, on its log or square-root scale, as (variables, draws)."""
    root = model.required_noise().root
    if root.any():
        root = root[:, root.any(axis=0)]  # points spread more evenly in fewer dimensions, so drop any without noise
    return root @ spread_normals(draws, root.shape[1]).T


def basin_shares(basins: Basins, centres: Floats, phase: int, draws: int, pulse: Model | None = None) -> Floats:
    """Return the share of the noise around each centre that falls in each basin, and last the unresolved share."""
    noise = (pulse or basins.model).required_noise()
    shocks = spread_shocks(pulse or basins.model, draws)
    columns = len(basins.basins) + 1
    shares = np.empty((len(centres), columns))
    batch = max(1, _STATES_AT_ONCE // draws)
    for first in range(0, len(centres), batch):
        scaled = to_scale(noise.kind, centres[first : first + batch].T)
        # Built with the variables first, which is how the kernel holds them.
        noisy = from_scale(noise.kind, scaled[:, :, None] + shocks[:, None, :])
        labels = labels_after_box_rule(basins, np.moveaxis(noisy, 0, -1), phase, pulse)
        labels %= columns  # puts UNRESOLVED last
        bins = labels + columns * np.arange(len(labels))[:, None]
        counts = np.bincount(bins.ravel(), minlength=columns * len(labels))
        shares[first : first + batch] = counts.reshape(-1, columns) / draws
    return shares


def switched(model: Model, before: ArrayLike, after: ArrayLike, phase: int, pulse: Model | None = None) -> bool:
    """Return whether `after` is outside the basin that `before`, at `phase`, maps to, through any `pulse`."""
    return bool(switches(model, np.array([before], dtype=float), np.array([after], dtype=float), phase, pulse)[0])


def switches(model: Model, before: Floats, after: Floats, phase: int, pulse: Model | None = None) -> Bools:
    """Return `switched` for each of many steps that start at one phase."""
    basins = basins_of(model)
    if len(basins.at(phase + 1)) < 2:
        return np.zeros(len(before), bool)
    noiseless = iterate.advance(pulse or model, before, phase=phase)
    expected, actual = basins.label(np.stack([noiseless, after]), phase + 1)
    return (expected != actual) & (expected != UNRESOLVED) & (actual != UNRESOLVED)


def risks(model: Model, states: Floats, phase: int, pulse: Model | None = None) -> Floats:
    """Return the probability that `risk` gives, or NaN, for each of many states. It is rougher, from fewer draws."""
    basins = basins_of(model)
    found = np.full(len(states), np.nan)
    if len(basins.at(phase + 1)) >= 2:
        centres = iterate.regulated(pulse or model, states, phase)
        own = labels_after_box_rule(basins, centres, phase + 1, pulse)
        known = (own != UNRESOLVED) & ~_stays_empty(pulse or model, centres, phase + 1)
        shares = basin_shares(basins, centres[known], phase + 1, _DRAWS_FOR_MANY, pulse)
        found[known] = (1 - shares[:, UNRESOLVED] - shares[np.arange(len(shares)), own[known]]).clip(0)
    return found
