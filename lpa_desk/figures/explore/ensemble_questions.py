"""Questions about many noisy cultures at once."""

from collections.abc import Iterator

import numpy as np

from lpa_desk.analysis.dynamics import ensembles
from lpa_desk.analysis.dynamics.cycles import state_reach
from lpa_desk.analysis.dynamics.sampling import spread_states
from lpa_desk.analysis.dynamics.sweeps import Axis
from lpa_desk.figures.explore.orbit_questions import colour_of, lab_states
from lpa_desk.figures.explore.ours import value_in
from lpa_desk.figures.explore.question import NOISY_VARIANT, Context, Question, Start, fixed, usual_range
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import Layer, Trace, histogram, points, xy
from lpa_desk.figures.parts.state_space import returned_path, variable_axis
from lpa_desk.model.maps import LPA
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

_BINS = 50


def _distributions(context: Context, progress: Progress) -> Iterator[Figure]:
    model, ours = context.model, lab_states(context)
    states = ensembles.stationary(model, context.options["variant"])
    states = states[(states < 1e12).all(axis=1)]
    if not len(states):
        raise LpaError("Every noisy run grew without bound, so there is no distribution. Lower the birth rate.")
    charts = []
    for n, column in enumerate(states.T):
        top = max(np.quantile(column, 0.995), 1e-9)
        edges = np.arange(_BINS + 1) * (np.ceil(top / _BINS) if model.map is LPA else top / _BINS)
        layers: list[Layer] = [histogram("Model", column, edges, colour_of(model, n), shares=True)]
        if len(ours):
            shares = np.histogram(ours[:, n], edges)[0] / len(ours)
            layers.append(Trace("Our censuses", edges.repeat(2)[1:-1], shares.repeat(2), "text", width=1))
        charts.append(Chart(variable_axis(model, n), "Share of censuses", layers, from_zero=True))
    means = ", ".join(
        f"{name.lower()} {mean:.4g}"
        for name, mean in zip(model.map.variables.values(), states.mean(axis=0), strict=True)
    )
    yield Figure(
        "Stationary distributions",
        charts,
        f"{len(states):,} simulated states, once the start is forgotten (seed 0). Means: {means}.",
        simulated=True,
    )


def _resonance(context: Context, progress: Progress) -> Iterator[Figure]:
    model = context.model
    if not model.map.alternates:
        raise LpaError(f"The {model.map.title} map has no forcing. Choose an LPA set or the forced Ricker map.")
    starts = np.vstack([model.map.start, spread_states(state_reach(model), 48)])
    found = ensembles.resonance(model, Axis("alpha", *usual_range(model, "alpha"), 91), starts, runs=128)
    pairs = np.unique(
        np.column_stack([np.tile(found.amplitudes, len(starts)), found.deterministic.ravel().round(2)]), axis=0
    )
    ends = found.amplitudes[[0, -1]]
    layers: list[Layer] = [
        Trace("Constant habitat, without noise", ends, [found.deterministic[0, 0]] * 2, "violet", "dotted"),
        Trace("Constant habitat, with noise", ends, [found.noisy[0]] * 2, "accent", "dashed"),
        points("Attractors, without noise", *xy(pairs[pairs[:, 1] > 0]), "violet", size=4),
        Trace("With noise", found.amplitudes, found.noisy, "accent", width=2),
    ]
    totals: dict[float, list[float]] = {}
    for series in context.cultures:
        if len(path := returned_path(series)[1]):
            totals.setdefault(value_in(series, "alpha", context.natural), []).append(
                float(path[len(path) // 2 :].sum(axis=1).mean())
            )
    layers.append(
        points("Our treatments", list(totals), [np.mean(each) for each in totals.values()], "text", "x", size=10)
    )
    chart = Chart(model.quantity("alpha").label, "Mean total (number)", layers, from_zero=True)
    yield Figure(
        "Resonance",
        [chart],
        "Where a curve lies above the level line of its own colour, a fluctuating habitat holds more animals than a "
        "constant one. Noise alone moves the mean, so compare counts with the noisy pair (seed 0).",
        simulated=True,
    )


def _jumps(context: Context, progress: Progress) -> Iterator[Figure]:
    model = context.model
    start = context.options["start"] or model.map.start
    by_basin = context.options["sign"] == "basin"
    waits = (
        ensembles.jump_times(model, start, progress=progress) if by_basin else ensembles.reversal_times(model, start)
    )
    if not len(waits.steps):
        yield Figure(
            "Times to jump",
            caption=f"None of {waits.runs:,} noisy runs reached {waits.what} within {waits.horizon} steps.",
        )
        return
    scale, unit = (2, "weeks") if model.map is LPA else (1, "steps")
    times = waits.steps * scale
    edges = np.arange(0, times.max() + 3 * scale, scale if by_basin else 2 * scale) - scale / 2
    chart = Chart(
        f"Time to the first jump ({unit})",
        "Runs (number)",
        [histogram("Noisy runs", times, edges, "accent")],
        from_zero=True,
    )
    caption = (
        f"{len(times):,} of {waits.runs:,} simulated runs (seed 0) reached {waits.what} "
        f"within {waits.horizon * scale} {unit}: after {times.mean():.1f} {unit} on average, "
        f"and half of them by {np.median(times):g}."
    )
    yield Figure("Times to jump", [chart], caption, simulated=True)


DISTRIBUTIONS = Question("How are noisy numbers spread?", (NOISY_VARIANT,), _distributions)
RESONANCE = Question(
    "Does fluctuating flour raise numbers? (resonance)", (), _resonance, varies=lambda context: ("alpha",)
)
JUMPS = Question(
    "How long until noise makes it jump?",
    (
        Start(),
        fixed("sign", "a jump is", {"basin": "Entering another basin", "reversal": "An odd step above the one before"}),
    ),
    _jumps,
)
