"""Statistics of noisy simulations: the stationary distribution, mean sizes, times to a jump, and power spectra."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.analysis.dynamics.basins import UNRESOLVED, basins_of
from lpa_desk.analysis.dynamics.cycles import why_no_cycles
from lpa_desk.analysis.dynamics.sweeps import Axis, swept
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model, Varied
from lpa_desk.model.variants import simulate
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, silent

_TRANSIENT = 100  # Steps before a noisy run is sampled. More forget the start better, and take longer.
_AVERAGED_STEPS = 240  # Most short periods divide this, so that a cycle's mean is taken over whole turns.
MIN_SPECTRUM_STEPS = 8


@dataclass(frozen=True, eq=False)
class Resonance:
    """The mean number of animals at each flour amplitude, without noise and with it."""

    amplitudes: Floats
    deterministic: Floats
    """(starts, amplitudes): different starts can reach different attractors."""
    noisy: Floats


@dataclass(frozen=True, eq=False)
class WaitingTimes:
    """The steps until the event `what`, in those of `runs` runs that had it within `horizon` steps."""

    steps: Floats
    runs: int
    horizon: int
    what: str


def stationary(model: Model, variant: str, runs: int = 1000, steps: int = 100, seed: int = 0) -> Floats:
    """Return a sample of the stationary distribution, as (runs x steps, variables)."""
    paths = simulate(model, _TRANSIENT + steps, variant=variant, runs=runs, seed=seed)
    return paths[:, _TRANSIENT + 1 :].reshape(-1, model.size)


def resonance(model: Model, amplitudes: Axis, starts: ArrayLike, runs: int = 32, seed: int = 0) -> Resonance:
    """Return how the mean number of animals changes with the flour's amplitude (Henson et al. 1999)."""
    values = amplitudes.values(model)
    model = swept(model, "alpha")
    exact = [mean_totals(model, start, {"alpha": values}, 2000) for start in np.atleast_2d(model.check_state(starts))]
    varied = {"alpha": np.repeat(values, runs)}
    noisy = iterate.noisy_orbits(model, model.map.start, _AVERAGED_STEPS, seed, discard=_TRANSIENT, varied=varied)
    return Resonance(values, np.array(exact), noisy.sum(axis=2).reshape(len(values), -1).mean(axis=1))


def mean_totals(model: Model, start: ArrayLike, varied: Varied, discard: int) -> Floats:
    """Return the mean number of animals on the noiseless orbit from `start`, at each of the `varied` values."""
    return iterate.orbits(model, start, _AVERAGED_STEPS, discard=discard, varied=varied).sum(axis=2).mean(axis=1)


def jump_times(
    model: Model, start: ArrayLike, runs: int = 2000, horizon: int = 130, seed: int = 0, progress: Progress = silent
) -> WaitingTimes:
    """Return when noise first carries each run to another attractor or, if there is only one, to another phase."""
    if model.is_irregular:
        raise LpaError(f"{why_no_cycles(model)} Try a short flour list.")
    basins = basins_of(model)
    if len(basins.at(0)) < 2:
        raise LpaError(
            "This model has a single basin, so there is nowhere to jump to. Try a cycle or a forced habitat."
        )
    paths = simulate(model, horizon, start, variant=model.required_noise().kind, runs=runs, seed=seed)
    attractor_of = np.array([basins.attractors.index(basin.attractor) for basin in basins.basins])
    between_attractors = len(set(attractor_of)) > 1
    home = basins.label(paths[0, :1])
    if home[0] == UNRESOLVED:
        raise LpaError("The orbit from this start is unresolved, so it has no basin to leave. Try another start.")
    waits = np.zeros(runs)
    waiting = np.arange(runs)
    for t in range(1, horizon + 1):
        progress(t / horizon)
        # Each run's basin is counted back to step 0, where it can be compared with the start's.
        origin = basins.labels_before(basins.label(paths[waiting, t], t), t)
        differs = attractor_of[origin] != attractor_of[home] if between_attractors else origin != home
        jumped = differs & (origin != UNRESOLVED)
        waits[waiting[jumped]] = t
        waiting = waiting[~jumped]
    return WaitingTimes(waits[waits > 0], runs, horizon, "another attractor" if between_attractors else "another phase")


def reversal_times(
    model: Model, start: ArrayLike, runs: int = 10_000, horizon: int = 130, seed: int = 0
) -> WaitingTimes:
    """Return each run's first odd step at which the first variable (larvae) is higher than at the step before.

    In a forced habitat this shows a jump to the resonant cycle in the counts alone.
    """
    larvae = simulate(model, horizon, start, variant=model.required_noise().kind, runs=runs, seed=seed)[..., 0]
    is_reversed = larvae[:, 1::2] > larvae[:, :-1:2]
    steps = 2.0 * is_reversed.argmax(axis=1)[is_reversed.any(axis=1)] + 1
    return WaitingTimes(steps, runs, horizon, "a reversal of the high and low steps")


def power_spectrum(series: Floats, window: int = 256) -> tuple[Floats, Floats]:
    """Return frequencies in cycles a step, and their shares of the variance, by Welch's method with Hann windows."""
    if len(series) < MIN_SPECTRUM_STEPS:
        raise LpaError(f"A spectrum needs at least {MIN_SPECTRUM_STEPS} censuses in a row. Count some more.")
    window = min(window, len(series))
    pieces = np.lib.stride_tricks.sliding_window_view(series, window)[:: window // 2]
    tapered = (pieces - pieces.mean(axis=1, keepdims=True)) * np.hanning(window + 2)[1:-1]
    power = (np.abs(np.fft.rfft(tapered)) ** 2).mean(axis=0)[1:]
    return np.fft.rfftfreq(window)[1:], power / (power.sum() or 1)
