"""What many noisy cultures do: their spread, their mean size, their jumps and their rhythms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.analysis.dynamics.basins import UNRESOLVED, basins_of
from lpa_desk.analysis.dynamics.sweeps import Axis, swept
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model
from lpa_desk.model.variants import simulate
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, silent

_TRANSIENT = 100
MIN_SPECTRUM_STEPS = 8


@dataclass(frozen=True, eq=False)
class Resonance:
    """Mean total numbers at each flour amplitude."""

    amplitudes: Floats
    deterministic: Floats
    """(starts, amplitudes): different starts can reach different attractors."""
    noisy: Floats


@dataclass(frozen=True, eq=False)
class Waits:
    """Steps until the first jump in each run that made one, out of `runs` followed for `horizon` steps."""

    steps: Floats
    runs: int
    horizon: int
    what: str


def stationary(model: Model, variant: str, runs: int = 1000, steps: int = 100, seed: int = 0) -> Floats:
    """States visited once the start is forgotten: (runs x steps, variables)."""
    paths = simulate(model, _TRANSIENT + steps, variant=variant, runs=runs, seed=seed)
    return paths[:, _TRANSIENT + 1 :].reshape(-1, model.size)


def resonance(model: Model, amplitudes: Axis, starts: ArrayLike, runs: int = 32, seed: int = 0) -> Resonance:
    values, model = amplitudes.values(model), swept(model, "alpha")
    exact = [
        iterate.orbits(model, start, 240, discard=2000, varied={"alpha": values}).sum(axis=2).mean(axis=1)
        for start in np.atleast_2d(model.check_state(starts))
    ]
    varied = {"alpha": np.repeat(values, runs)}
    noisy = iterate.noisy_orbits(model, model.map.start, 240, seed, discard=_TRANSIENT, varied=varied)
    return Resonance(values, np.array(exact), noisy.sum(axis=2).reshape(len(values), -1).mean(axis=1))


def jump_times(
    model: Model, start: ArrayLike, runs: int = 2000, horizon: int = 130, seed: int = 0, progress: Progress = silent
) -> Waits:
    """When noise first carries a run to another attractor or, if there is only one, to another phase."""
    basins = basins_of(model)
    if len(basins.at(0)) < 2:
        raise LpaError(
            "This model has a single basin, so there is nowhere to jump to. Try a cycle or a forced habitat."
        )
    paths = simulate(model, horizon, start, variant=model.required_noise().kind, runs=runs, seed=seed)
    owners = np.array([basins.attractors.index(basin.attractor) for basin in basins.basins])
    between_attractors = len(set(owners)) > 1
    home = basins.label(paths[0, :1])
    if home[0] == UNRESOLVED:
        raise LpaError("The orbit from this start is unresolved, so it has no basin to leave. Try another start.")
    waits, waiting = np.zeros(runs), np.arange(runs)
    for t in range(1, horizon + 1):
        progress(t / horizon)
        origin = basins.labels_before(basins.label(paths[waiting, t], t), t)
        left = (owners[origin] != owners[home] if between_attractors else origin != home) & (origin != UNRESOLVED)
        waits[waiting[left]] = t
        waiting = waiting[~left]
    return Waits(waits[waits > 0], runs, horizon, "another attractor" if between_attractors else "another phase")


def reversal_times(model: Model, start: ArrayLike, runs: int = 10_000, horizon: int = 130, seed: int = 0) -> Waits:
    """The first odd step at which the first variable exceeds its value of the step before.

    In a forced habitat this shows a jump to the resonant cycle in the counts alone.
    """
    first = simulate(model, horizon, start, variant=model.required_noise().kind, runs=runs, seed=seed)[..., 0]
    reversed_ = first[:, 1::2] > first[:, :-1:2]
    steps = 2.0 * reversed_.argmax(axis=1)[reversed_.any(axis=1)] + 1
    return Waits(steps, runs, horizon, "a reversal of the high and low steps")


def power_spectrum(series: Floats, window: int = 256) -> tuple[Floats, Floats]:
    """Frequencies in cycles a step, and each one's share of the variance, by Welch's method."""
    if len(series) < MIN_SPECTRUM_STEPS:
        raise LpaError(f"A spectrum needs at least {MIN_SPECTRUM_STEPS} censuses in a row. Count some more.")
    window = min(window, len(series))
    pieces = np.lib.stride_tricks.sliding_window_view(series, window)[:: window // 2]
    tapered = (pieces - pieces.mean(axis=1, keepdims=True)) * np.hanning(window + 2)[1:-1]
    power = (np.abs(np.fft.rfft(tapered)) ** 2).mean(axis=0)[1:]
    return np.fft.rfftfreq(window)[1:], power / (power.sum() or 1)
