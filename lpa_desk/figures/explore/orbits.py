"""The figures of one orbit of a model: its path, its Lyapunov exponents and its power spectrum."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from lpa_desk.analysis.dynamics import attractors, ensembles, exponents
from lpa_desk.analysis.dynamics.cycles import state_reach
from lpa_desk.analysis.dynamics.patterns import on_schedule
from lpa_desk.analysis.fitting.summary import STOCHASTIC_CAVEAT
from lpa_desk.analysis.warning.visits import orbit_visits
from lpa_desk.figures.explore.context import Context, axes_of
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import RUNAWAY, SYMBOLS, Layer, Trace, points
from lpa_desk.figures.options import NOISELESS_VARIANTS
from lpa_desk.figures.parts.state_space import (
    CLOUD_POINTS,
    Viewpoint,
    attractor_layers,
    frame,
    returned_path,
    round_reach,
    variable_axis,
)
from lpa_desk.figures.parts.time_series import stage_colour, tally_text, visit_layers
from lpa_desk.model import lpa
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model
from lpa_desk.model.variants import simulate
from lpa_desk.support.bounds import THRESHOLD
from lpa_desk.support.progress import Progress

STEP_AXIS = "Time (steps)"
_SPECTRUM_STEPS = 2**14  # More steps would give a smoother spectrum, and take longer.
_MOST_JUDGED_STEPS = 2001  # A longer orbit gets no warning marks, since each step's risk must be simulated.


def colour_of(model: Model, variable: int) -> str:
    return stage_colour(variable) if model.map.is_lpa else ("accent", "danger")[variable]


def lab_states(context: Context) -> Floats:
    """Return the states of all the lab's censuses that are drawn, one to a row."""
    return np.vstack([np.empty((0, context.model.size)), *(returned_path(series)[1] for series in context.cultures)])


def state_chart(context: Context, layers_for: Callable[[Viewpoint], list[Layer]], *also: Floats) -> Chart:
    """Return a chart of state space with the lab's censuses on top. Its axes also take in the states `also`."""
    model = context.model
    data = lab_states(context)
    seen = np.vstack([state_reach(model), data, *also])
    view = Viewpoint(axes_of(context), reach=round_reach(1.03 * np.where(seen < RUNAWAY, seen, 0).max(axis=0)))
    return frame(model, view, [*layers_for(view), points("Our censuses", *view.project(data), "text", "x")])


def orbit(context: Context, progress: Progress) -> Iterator[Figure]:
    """Yield an orbit through time and in state space. A noisy one near a cycle is then marked with its switches."""
    model = context.model
    options = context.options
    variant = options["variant"]
    (path,) = simulate(
        model, options["steps"], options["start"], variant=variant, seed=options["seed"], progress=progress
    )
    found = attractors.attractor(model, options["start"])
    (name,) = attractors.names(model, (found,))
    layers: list[Layer] = []
    for n, words in enumerate(model.map.variables.values()):
        symbol = SYMBOLS[n] if len(path) <= 200 else ""
        layers.append(Trace(words, np.arange(len(path)), path[:, n], colour_of(model, n), symbol=symbol, size=4))
    for series in context.cultures:
        days, states = on_schedule(series)
        layers.append(points("Our larvae", days / series.interval_days, states[:, 0], "text", "x"))

    def in_state_space(view: Viewpoint) -> list[Layer]:
        trace = Trace("Orbit", *view.project(path[-CLOUD_POINTS:]), "faint", symbol="o", size=3, width=1)
        return [trace, *attractor_layers(model, found, name, view)]

    y_label = "Animals (number)" if model.map.is_lpa else "Population"
    charts = [Chart(STEP_AXIS, y_label, layers, x_range=(-0.5, len(path)), from_zero=True)]
    if model.size > 1:
        charts.append(state_chart(context, in_state_space, path))
    figure = Figure(
        "Orbit", charts, describe(model, found, name), simulated=variant != "deterministic" or context.simulated
    )
    yield figure
    if variant not in NOISELESS_VARIANTS and found.cycle and len(path) <= _MOST_JUDGED_STEPS:
        visits = orbit_visits(model, path)
        threshold = THRESHOLD.default or 0
        marks = visit_layers(visits, threshold, {t: (t, state[0]) for t, state in enumerate(path)}, 1)
        marked = [replace(charts[0], layers=[*layers, *marks]), *charts[1:]]
        yield replace(figure, charts=marked, caption=f"{figure.caption} {tally_text(visits, threshold)}".strip())


def describe(model: Model, found: attractors.Attractor, name: str) -> str:
    """Return a caption that says in plain words where an orbit ends up."""
    article = "an" if name.startswith(("a", "e", "8", "11-", "18-")) else "a"
    meaning = {
        "extinction": "dies out",
        "equilibrium": "settles to an equilibrium",
        "cycle": f"settles on {article} {name}",
        "loop": "follows a loop: it swings without ever repeating",
        "chaos": "is chaotic: nearby orbits drift apart",
        "unresolved": "is unresolved",
        "irregular": "has no fixed pattern",
    }[found.kind]
    sentences = [f"In the long run, without noise, the orbit {meaning}.", found.note]
    if len(found.lyapunov):
        sentences.append(f"Largest Lyapunov exponent {found.lyapunov[0]:z.3f}.")
    if model.map.is_lpa and not any(model.adjustments):  # R0 leaves out what the rules add and remove
        sentences.append(f"R0 = {lpa.net_reproduction(model.values):.3g} (above 1, a population persists).")
    return " ".join(filter(None, sentences))


def lyapunov(context: Context, progress: Progress) -> Iterator[Figure]:
    """Yield the attractor's Lyapunov exponents, overall and local, and then add the slower stochastic exponent."""
    model = context.model
    found = attractors.attractor(model, context.options["start"])
    if not len(found.points):
        yield Figure("Lyapunov exponents", caption=f"There are no exponents: the orbit is unresolved. {found.note}")
        return
    steps = np.arange(120)
    along = exponents.local_exponents(model, found.points[steps % len(found.points)])
    zero = Trace("Zero", [0, len(steps)], [0, 0], "faint", in_legend=False)
    curve = Trace("Local exponent", steps, along, "accent", symbol="o", size=4, width=1)
    charts = [Chart(STEP_AXIS, "Local exponent (per step)", [zero, curve])]
    if model.size > 1:
        charts.insert(0, state_chart(context, lambda view: attractor_layers(model, found, found.name, view)))
        charts[0].weight = 2
    local = exponents.local_exponents(model, found.points)
    caption = (
        f"{found.name.capitalize()}. Lyapunov exponents {', '.join(f'{value:z.3f}' for value in found.lyapunov)}; "
        f"dimension {1.0 if found.kind == 'loop' else exponents.dimension(found.lyapunov):.2f}; "
        f"local exponents from {local.min():.2f} to {local.max():.2f}."
    )
    yield Figure("Lyapunov exponents", charts, caption, simulated=context.simulated)
    noisy = exponents.stochastic_exponent(model)
    caption += f" With noise (seed 0), the stochastic exponent is {noisy:z.3f}. {STOCHASTIC_CAVEAT}"
    yield Figure("Lyapunov exponents", charts, caption, simulated=context.simulated)


def spectrum(context: Context, progress: Progress) -> Iterator[Figure]:
    """Yield the power spectrum of one variable, with noise and without, and that of each culture's longest run."""
    model = context.model
    variable = context.options["variable"]
    layers: list[Layer] = []
    peaks = []
    for name, variant, colour, line in (
        ("Model with noise", model.required_noise().kind, "accent", "solid"),
        ("Model without noise", "deterministic", "violet", "dashed"),
    ):
        path = simulate(model, _SPECTRUM_STEPS + 1000, variant=variant)[0, 1000:, variable]
        if np.abs(path).max() < RUNAWAY and path.std() > 1e-6:
            frequencies, power = ensembles.power_spectrum(path, 512)
            layers.append(Trace(name, frequencies, _log_density(power), colour, line))
            peaks.append(f"{name.lower()}: {1 / frequencies[power.argmax()]:.2f}")
    for series in context.cultures[:12]:
        counts = on_schedule(series)[1][:, variable]
        unbroken = max(np.split(counts, np.flatnonzero(np.isnan(counts))), key=len)
        if len(unbroken := unbroken[np.isfinite(unbroken)]) >= ensembles.MIN_SPECTRUM_STEPS:
            frequencies, power = ensembles.power_spectrum(unbroken)
            layers.append(Trace("Our cultures", frequencies, _log_density(power), "muted", "dotted", "x", 5, width=1))
    title = variable_axis(model, variable).partition(" (")[0]
    chart = Chart("Frequency (cycles per step)", "Power (log10 of its mean)", layers, title, (0, 0.51), (-3, 2.7))
    caption = "This orbit has no rhythm to measure."
    if peaks:
        caption = f"The strongest rhythm, as a period in steps. {'; '.join(peaks).capitalize()}."
    yield Figure("Power spectrum", [chart] if layers else [], caption, simulated=context.simulated)


def _log_density(power: Floats) -> Floats:
    return np.log10(np.maximum(power * len(power), 1e-12))
