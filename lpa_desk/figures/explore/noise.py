"""The figures of many noisy runs of a model: stationary distributions, resonance, and times to a jump."""

from collections.abc import Iterator

import numpy as np

from lpa_desk.analysis.dynamics import ensembles
from lpa_desk.analysis.dynamics.cycles import state_reach
from lpa_desk.analysis.dynamics.sampling import spread_states
from lpa_desk.analysis.dynamics.sweeps import Axis
from lpa_desk.figures.explore.context import Context, usual_range, value_in
from lpa_desk.figures.explore.orbits import colour_of, lab_states
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import Layer, Trace, histogram, points, xy
from lpa_desk.figures.parts.state_space import bounded, returned_path, variable_axis
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

_BINS = 50


def distributions(context: Context, progress: Progress) -> Iterator[Figure]:
    """Yield a histogram of each variable once the start is forgotten, with the lab's censuses over it."""
    model = context.model
    censuses = lab_states(context)
    states = bounded(ensembles.stationary(model, context.options["variant"]))
    if not len(states):
        raise LpaError("Every noisy run grew without bound, so there is no distribution. Lower the birth rate.")
    charts = []
    for n, column in enumerate(states.T):
        top = max(np.quantile(column, 0.995), 1e-9)
        edges = np.arange(_BINS + 1) * (np.ceil(top / _BINS) if model.map.is_lpa else top / _BINS)
        layers: list[Layer] = [histogram("Model", column, edges, colour_of(model, n), shares=True)]
        if len(censuses):
            shares = np.histogram(censuses[:, n], edges)[0] / len(censuses)
            layers.append(Trace("Our censuses", edges.repeat(2)[1:-1], shares.repeat(2), "text", width=1))
        charts.append(Chart(variable_axis(model, n), "Share of censuses", layers, from_zero=True))
    named = zip(model.map.variables.values(), states.mean(axis=0), strict=True)
    means = ", ".join(f"{name.lower()} {mean:.4g}" for name, mean in named)
    caption = f"{len(states):,} simulated states, once the start is forgotten (seed 0). Means: {means}."
    yield Figure("Stationary distributions", charts, caption, simulated=True)


def resonance(context: Context, progress: Progress) -> Iterator[Figure]:
    """Yield the mean total against the amplitude of the forcing, with noise and without."""
    model = context.model
    if not model.map.alternates:
        raise LpaError(f"The {model.map.title} map has no forcing. Choose an LPA set or the forced Ricker map.")
    starts = np.vstack([model.map.start, spread_states(state_reach(model), 48)])
    found = ensembles.resonance(model, Axis("alpha", *usual_range(model, "alpha"), 91), starts, runs=128)
    amplitudes = np.tile(found.amplitudes, len(starts))
    pairs = np.unique(np.column_stack([amplitudes, found.deterministic.ravel().round(2)]), axis=0)
    ends = found.amplitudes[[0, -1]]
    layers: list[Layer] = [
        Trace("Constant habitat, without noise", ends, [found.deterministic[0, 0]] * 2, "violet", "dotted"),
        Trace("Constant habitat, with noise", ends, [found.noisy[0]] * 2, "accent", "dashed"),
        points("Attractors, without noise", *xy(pairs[pairs[:, 1] > 0]), "violet", size=4),
        Trace("With noise", found.amplitudes, found.noisy, "accent", width=2),
    ]
    totals: dict[float, list[float]] = {}
    for series in context.cultures:
        _, path = returned_path(series)
        if len(later := path[len(path) // 2 :]):  # the first half is taken as transient
            totals.setdefault(value_in(series, "alpha", context.natural), []).append(float(later.sum(axis=1).mean()))
    means = [np.mean(each) for each in totals.values()]
    layers.append(points("Our treatments", list(totals), means, "text", "x", size=10))
    chart = Chart(model.quantity("alpha").label, "Mean total (number)", layers, from_zero=True)
    caption = (
        "Where a curve lies above the level line of its own colour, a fluctuating habitat holds more animals than a "
        "constant one. Noise alone moves the mean, so compare counts with the noisy pair (seed 0)."
    )
    yield Figure("Resonance", [chart], caption, simulated=True)


def jumps(context: Context, progress: Progress) -> Iterator[Figure]:
    """Yield a histogram of the times that noisy runs take to enter another basin or to reverse their phase."""
    model = context.model
    start = context.options["start"] or model.map.start
    by_basin = context.options["sign"] == "basin"
    if by_basin:
        waits = ensembles.jump_times(model, start, progress=progress)
    else:
        waits = ensembles.reversal_times(model, start)
    if not len(waits.steps):
        caption = f"None of {waits.runs:,} noisy runs reached {waits.what} within {waits.horizon} steps."
        yield Figure("Times to jump", caption=caption)
        return
    scale, unit = (2, "weeks") if model.map.is_lpa else (1, "steps")
    times = waits.steps * scale
    edges = np.arange(0, times.max() + 3 * scale, scale if by_basin else 2 * scale) - scale / 2
    bars = histogram("Noisy runs", times, edges, "accent")
    chart = Chart(f"Time to the first jump ({unit})", "Runs (number)", [bars], from_zero=True)
    caption = (
        f"{len(times):,} of {waits.runs:,} simulated runs (seed 0) reached {waits.what} "
        f"within {waits.horizon * scale} {unit}: after {times.mean():.1f} {unit} on average, "
        f"and half of them by {np.median(times):g}."
    )
    yield Figure("Times to jump", [chart], caption, simulated=True)
