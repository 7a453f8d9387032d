"""Questions about one orbit: where it goes, how it stretches, and its rhythms."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from lpa_desk.analysis.dynamics import attractors, ensembles, exponents
from lpa_desk.analysis.dynamics.cycles import state_reach
from lpa_desk.analysis.dynamics.patterns import on_schedule
from lpa_desk.analysis.fitting.summary import STOCHASTIC_CAVEAT
from lpa_desk.analysis.warning.outlook import THRESHOLD
from lpa_desk.analysis.warning.visits import orbit_visits
from lpa_desk.figures.explore.question import AXES, VARIABLE, VARIANT, Context, Number, Question, Start, axes_of
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import SYMBOLS, Layer, Trace, points
from lpa_desk.figures.parts.state_space import (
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
from lpa_desk.model.maps import LPA
from lpa_desk.model.system import Model
from lpa_desk.model.variants import SEED, simulate
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import Quantity

STEP_AXIS = "Time (steps)"
_STEPS = Number("steps", Quantity("steps", "Steps", 1, 100_000, whole=True, default=60))
_SEED = Number("seed", Quantity("seed", "Random seed", SEED.low, SEED.high, whole=True, default=1))
_SPECTRUM_STEPS = 2**14
_MOST_JUDGED_STEPS = 2001


def colour_of(model: Model, variable: int) -> str:
    return stage_colour(variable) if model.map is LPA else ("accent", "danger")[variable]


def lab_states(context: Context) -> Floats:
    return np.vstack([np.empty((0, context.model.size)), *(returned_path(series)[1] for series in context.cultures)])


def state_chart(context: Context, layers_for: Callable[[Viewpoint], list[Layer]], *also: Floats) -> Chart:
    """State space with the lab's censuses on top, reaching far enough for `also`."""
    model, data = context.model, lab_states(context)
    seen = np.vstack([state_reach(model), data, *also])
    view = Viewpoint(axes_of(context), reach=round_reach(1.03 * np.where(seen < 1e12, seen, 0).max(axis=0)))
    return frame(model, view, [*layers_for(view), points("Our censuses", *view.project(data), "text", "x")])


def _orbit(context: Context, progress: Progress) -> Iterator[Figure]:
    model, options = context.model, context.options
    (path,) = simulate(
        model, options["steps"], options["start"], variant=options["variant"], seed=options["seed"], progress=progress
    )
    found = attractors.attractor(model, options["start"])
    (name,) = attractors.names(model, (found,))
    layers: list[Layer] = [
        Trace(
            words,
            np.arange(len(path)),
            path[:, n],
            colour_of(model, n),
            symbol=SYMBOLS[n] if len(path) <= 200 else "",
            size=4,
        )
        for n, words in enumerate(model.map.variables.values())
    ]
    layers += [
        points("Our larvae", days / series.interval_days, states[:, 0], "text", "x")
        for series in context.cultures
        for days, states in [on_schedule(series)]
    ]
    charts = [
        Chart(
            STEP_AXIS,
            "Animals (number)" if model.map is LPA else "Population",
            layers,
            x_range=(-0.5, len(path)),
            from_zero=True,
        )
    ]
    if model.size > 1:
        charts.append(
            state_chart(
                context,
                lambda view: [
                    Trace("Orbit", *view.project(path[-2000:]), "faint", symbol="o", size=3, width=1),
                    *attractor_layers(model, found, name, view),
                ],
                path,
            )
        )
    simulated = options["variant"] != "deterministic" or context.simulated
    yield (figure := Figure("Orbit", charts, describe(model, found, name), simulated=simulated))
    if options["variant"] not in ("deterministic", "lattice") and found.cycle and len(path) <= _MOST_JUDGED_STEPS:
        visits, threshold = orbit_visits(model, path), THRESHOLD.default or 0
        marks = visit_layers(visits, threshold, {t: (t, state[0]) for t, state in enumerate(path)}, 1)
        marked = [replace(charts[0], layers=[*layers, *marks]), *charts[1:]]
        yield replace(figure, charts=marked, caption=f"{figure.caption} {tally_text(visits, threshold)}".strip())


def describe(model: Model, found: attractors.Attractor, name: str) -> str:
    meaning = {
        "extinction": "dies out",
        "equilibrium": "settles to an equilibrium",
        "cycle": f"settles on a{'n' * (name[0] in 'a8' or name[:3] in ('11-', '18-'))} {name}",
        "loop": "follows a loop: it swings without ever repeating",
        "chaos": "is chaotic: nearby orbits drift apart",
        "unresolved": "is unresolved",
    }[found.kind]
    sentences = [f"In the long run, without noise, the orbit {meaning}.", found.note]
    if len(found.lyapunov):
        sentences.append(f"Largest Lyapunov exponent {found.lyapunov[0]:z.3f}.")
    if model.map is LPA:
        sentences.append(f"R0 = {lpa.net_reproduction(model.values):.3g} (above 1, a population persists).")
    return " ".join(filter(None, sentences))


def _stretching(context: Context, progress: Progress) -> Iterator[Figure]:
    model = context.model
    found = attractors.attractor(model, context.options["start"])
    if not len(found.points):
        yield Figure("Lyapunov exponents", caption=f"There are no exponents: the orbit is unresolved. {found.note}")
        return
    orbit = found.points[np.arange(120) % len(found.points)]
    local = exponents.local_exponents(model, found.points)
    along = Trace(
        "Local exponent",
        np.arange(len(orbit)),
        exponents.local_exponents(model, orbit),
        "accent",
        symbol="o",
        size=4,
        width=1,
    )
    charts = [
        Chart(
            STEP_AXIS,
            "Local exponent (per step)",
            [Trace("Zero", [0, len(orbit)], [0, 0], "faint", in_legend=False), along],
        )
    ]
    if model.size > 1:
        charts.insert(0, state_chart(context, lambda view: attractor_layers(model, found, found.name, view)))
        charts[0].weight = 2
    caption = (
        f"{found.name.capitalize()}. Lyapunov exponents {', '.join(f'{value:z.3f}' for value in found.lyapunov)}; "
        f"dimension {1.0 if found.kind == 'loop' else exponents.dimension(found.lyapunov):.2f}; "
        f"local exponents from {local.min():.2f} to {local.max():.2f}."
    )
    yield Figure("Lyapunov exponents", charts, caption, simulated=context.simulated)
    noisy = exponents.stochastic_exponent(model)
    yield Figure(
        "Lyapunov exponents",
        charts,
        f"{caption} With noise (seed 0), the stochastic exponent is {noisy:z.3f}. {STOCHASTIC_CAVEAT}",
        simulated=context.simulated,
    )


def _rhythms(context: Context, progress: Progress) -> Iterator[Figure]:
    model, variable = context.model, context.options["variable"]
    layers: list[Layer] = []
    peaks = []
    for variant, colour, line in (
        (model.required_noise().kind, "accent", "solid"),
        ("deterministic", "violet", "dashed"),
    ):
        path = simulate(model, _SPECTRUM_STEPS + 1000, variant=variant)[0, 1000:, variable]
        if np.abs(path).max() < 1e12 and path.std() > 1e-6:
            frequencies, power = ensembles.power_spectrum(path, 512)
            name = "Model without noise" if variant == "deterministic" else "Model with noise"
            layers.append(Trace(name, frequencies, _log_density(power), colour, line))
            peaks.append(f"{name.lower()}: {1 / frequencies[power.argmax()]:.2f}")
    for series in context.cultures[:12]:
        counts = on_schedule(series)[1][:, variable]
        unbroken = max(np.split(counts, np.flatnonzero(np.isnan(counts))), key=len)
        if len(unbroken := unbroken[np.isfinite(unbroken)]) >= ensembles.MIN_SPECTRUM_STEPS:
            frequencies, power = ensembles.power_spectrum(unbroken)
            layers.append(Trace("Our cultures", frequencies, _log_density(power), "muted", "dotted", "x", 5, width=1))
    chart = Chart(
        "Frequency (cycles per step)",
        "Power (log10 of its mean)",
        layers,
        variable_axis(model, variable).partition(" (")[0],
        (0, 0.51),
        (-3, 2.7),
    )
    caption = (
        f"The strongest rhythm, as a period in steps. {'; '.join(peaks).capitalize()}."
        if peaks
        else "This orbit has no rhythm to measure."
    )
    yield Figure("Power spectrum", [chart] if layers else [], caption, simulated=context.simulated)


def _log_density(power: Floats) -> Floats:
    return np.log10(np.maximum(power * len(power), 1e-12))


ORBIT = Question("Where does an orbit go?", (VARIANT, Start(), _STEPS, _SEED, AXES), _orbit)
STRETCHING = Question("How sensitive is it? (Lyapunov exponents)", (Start(), AXES), _stretching)
RHYTHMS = Question("Which rhythms does it have? (power spectrum)", (VARIABLE,), _rhythms)
