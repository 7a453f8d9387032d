"""Simulating a model: without noise, with normal noise, or in whole animals."""

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.model import iterate, whole_animals
from lpa_desk.model.arrays import Floats
from lpa_desk.model.noise import NOISE_KINDS
from lpa_desk.model.system import Model
from lpa_desk.support.bounds import SEED
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.progress import Progress, silent

VARIANTS = ("deterministic", *NOISE_KINDS, "lattice", "stochastic-lattice", "poisson-binomial")
_MAX_WHOLE_ANIMAL_STEPS = 1_000_000


def variants_of(model: Model) -> list[str]:
    """Return the variants that suit the model. A Sigma that was estimated on one scale means nothing on the other."""
    kind = model.noise and model.noise.kind
    suits = {
        "demographic": kind == "demographic",
        "environmental": kind == "environmental",
        "lattice": model.map.is_lpa,
        "stochastic-lattice": model.map.is_lpa and kind == "demographic",
        "poisson-binomial": model.map.is_lpa,
    }
    return [variant for variant in VARIANTS if suits.get(variant, True)]


def simulate(
    model: Model,
    steps: int,
    start: ArrayLike | None = None,
    *,
    variant: str = "deterministic",
    runs: int = 1,
    seed: int = 0,
    progress: Progress = silent,
) -> Floats:
    """Simulate a model from one starting state.

    Args:
        model: The model to run.
        steps: The number of steps in each run.
        start: The starting state; by default the map's usual one.
        variant: One of `VARIANTS`.
        runs: The number of runs.
        seed: The seed of the random numbers.
        progress: Called with the share of the work that is done.

    Returns:
        The start and then the state after each step and its rules, as (runs, steps + 1, variables).
    """
    if variant not in VARIANTS:
        raise unknown("variant", variant, VARIANTS)
    if variant not in variants_of(model):
        raise LpaError(
            f"This model's map or Sigma does not suit the {variant} variant. "
            f"Choose from: {', '.join(variants_of(model))}."
        )
    iterate.check_size(runs, steps, steps + 1)
    seed = int(SEED.check(seed))
    starts = np.tile(model.check_state(model.map.start if start is None else start), (runs, 1))
    if variant == "deterministic":
        return iterate.orbits(model, starts, steps, with_start=True, progress=progress)
    if variant in NOISE_KINDS:
        return iterate.noisy_orbits(model, starts, steps, seed, with_start=True, progress=progress)
    return _whole_orbits(model, whole_animals.rounded(starts), steps, variant, np.random.default_rng(seed), progress)


def _whole_orbits(
    model: Model, states: Floats, steps: int, variant: str, random: np.random.Generator, progress: Progress
) -> Floats:
    if steps > _MAX_WHOLE_ANIMAL_STEPS:
        raise LpaError(f"The {variant} variant is limited to {_MAX_WHOLE_ANIMAL_STEPS:,} steps. Ask for fewer.")
    kept = np.repeat(states[:, None], steps + 1, axis=1)
    for t in range(steps):
        progress(t / steps)
        flour_g = model.flour_at(t)
        if variant == "lattice":
            states = whole_animals.lattice_step(states, model.values, flour_g)
        elif variant == "stochastic-lattice":
            states = whole_animals.stochastic_lattice_step(
                states, model.values, flour_g, model.required_noise(), random
            )
        else:
            states = whole_animals.poisson_binomial_step(states, model.values, flour_g, random)
        states = model.returned(states, t + 1, whole_animals=True)
        kept[:, t + 1] = states
    return kept
