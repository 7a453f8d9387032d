"""The figures of a model's state space: its basins with their warning zone, and its stable and unstable cycles."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lpa_desk.analysis.dynamics import attractors, risk_map
from lpa_desk.analysis.dynamics.basins import basins_of
from lpa_desk.analysis.dynamics.cycles import Cycle, find_cycles, state_reach
from lpa_desk.analysis.dynamics.lattice import lattice_cycles
from lpa_desk.analysis.dynamics.risk import no_phases
from lpa_desk.figures.explore.context import Context, axes_of
from lpa_desk.figures.explore.orbits import STEP_AXIS, state_chart
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import SERIES_COLOURS, SYMBOLS, Layer, Trace, points
from lpa_desk.figures.parts.images import basin_image
from lpa_desk.figures.parts.state_space import CLOUD_POINTS, Viewpoint, attractor_layers, round_reach, variable_axis
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model
from lpa_desk.support.progress import Progress

_MOST_DRAWN = 12  # More cycles than this could not be told apart.


def basin_map(context: Context, progress: Progress) -> Iterator[Figure]:
    """Yield ever sharper maps of the basins, sliced where the user chose or else through a saddle or an attractor."""
    model = context.model
    phase = context.options["phase"]
    basins = basins_of(model)
    saddles = [each for each in find_cycles(model, model.period, starts=256).cycles if each.stability != "stable"]
    if saddles:
        centre = saddles[0].points[phase]
    else:
        centre = np.nanmean([*basins.attractors[0].points[:500], model.map.start], axis=0)
    hidden = [n for n in range(model.size) if n not in axes_of(context)]
    through = np.zeros(model.size)
    through[hidden] = centre[hidden].round() if context.options["slice"] is None else context.options["slice"]
    caption = [f"The slice is at {list(model.map.variables)[n]} = {through[n]:g}." for n in hidden]
    if len(basins.at(phase)) < 2:
        caption.append(no_phases(basins))
    for each in saddles[:2]:
        caption.append(
            f"{each.stability.capitalize()} at {_numbers(each.points[phase])}, multipliers {each.multipliers_text}."
        )

    def marks(view: Viewpoint) -> list[Layer]:
        pairs = zip(basins.attractors, basins.names, strict=True)
        layers = [layer for each, name in pairs for layer in attractor_layers(model, each, name, view, phase)]
        return layers + [layer for saddle in saddles for layer in _saddle_layers(model, saddle, phase, view)]

    title = f"Basins and warning zone, under {context.set_name or f'the {model.map.title} map'}"
    if model.numbers != context.home.numbers:
        title += " with changed rates"
    threshold = context.options["threshold"]
    if model.size == 1:
        (reach,) = round_reach(state_reach(model))
        found = risk_map.risk_map(model, risk_map.Slice((0, 0), (reach, 1), (0,)), 1024, phase, progress)
        yield Figure(title, [_line_chart(model, found, threshold)], " ".join(caption))
        return
    chart = state_chart(context, marks)
    assert chart.x_range
    assert chart.y_range
    where = risk_map.Slice(axes_of(context), (chart.x_range[1], chart.y_range[1]), tuple(through))
    for found in risk_map.sharpening(model, where, 256, phase, progress):
        over_basins = replace(chart, layers=[basin_image(found, threshold), *chart.layers])
        yield Figure(title, [over_basins], " ".join(caption), simulated=context.simulated)


def _line_chart(model: Model, found: risk_map.RiskMap, threshold: float) -> Chart:
    """Draw a map of one variable: its basins as stripes, and the risk as a curve over them."""
    stripes = replace(found, labels=found.labels.repeat(400, axis=1), risk=found.risk.repeat(400, axis=1))
    image = replace(basin_image(stripes, threshold), values=found.risk)
    curve = Trace("Risk", image.centres()[0], found.risk[:, 0], "text", width=2)
    return Chart(variable_axis(model, 0), "Risk of leaving the basin", [image, curve], "", image.x_range, (0, 1))


def _saddle_layers(model: Model, saddle: Cycle, phase: int, view: Viewpoint) -> list[Layer]:
    """Draw a saddle with its real eigenvectors, which the Jacobian carries from phase 0 to this phase."""
    point = saddle.points[phase]
    layers: list[Layer] = [
        points(saddle.stability.capitalize(), *view.project(point), "text", "s", hollow=True, size=10)
    ]
    _, (jacobian,) = iterate.linearised(model, saddle.points[0], phase)
    for multiplier, direction in zip(saddle.multipliers, saddle.directions, strict=True):
        carried = jacobian @ direction.real
        if not multiplier.imag and carried.any():
            half = 0.12 * carried / np.linalg.norm(carried / view.reach)
            ends = view.project(np.array([point - half, point + half]))
            if abs(multiplier) > 1:
                layers.append(Trace("Unstable direction", *ends, "danger", width=2))
            else:
                layers.append(Trace("Stable direction", *ends, "accent", "dashed", width=2))
    return layers


def _numbers(state: Floats) -> str:
    return f"({', '.join(f'{value:.4g}' for value in state)})"


def cycles(context: Context, progress: Progress) -> Iterator[Figure]:
    """Yield the cycles of one period, stable or not, or else every cycle of the whole-animal model."""
    model = context.model
    found: list[tuple[str, Floats]] = []
    if context.options["kind"] == "lattice":
        for cycle in lattice_cycles(model, progress):
            found.append((f"{len(cycle)}-cycle through {_numbers(cycle[0])}", cycle.astype(float)))
        caption = f"{len(found)} cycles of the whole-animal model, extinction left out. The search was exhaustive."
    else:
        search = find_cycles(model, context.options["period"], progress=progress)
        for each in search.cycles:
            leading = each.multipliers_text.partition(",")[0]
            found.append((f"{each.stability.capitalize()} through {_numbers(each.points[0])}: {leading}", each.points))
        caption = f"{len(found)} found, each with its leading multiplier. {search.caveat}"
    if len(found) > _MOST_DRAWN:
        caption += f" The first {_MOST_DRAWN} are drawn."
    styled = [(*each, SERIES_COLOURS[n % 5], SYMBOLS[n % 6]) for n, each in enumerate(found[:_MOST_DRAWN])]

    def in_state_space(view: Viewpoint) -> list[Layer]:
        cloud = attractors.attractor(model)
        size = 2 if cloud.cycle is None else 14
        behind = points(f"Attractor ({cloud.name})", *view.project(cloud.points[:CLOUD_POINTS]), "faint", size=size)
        return [behind, *(points(name, *view.project(cycle), *style, size=8) for name, cycle, *style in styled)]

    in_time: list[Layer] = [
        Trace(name, np.arange(len(cycle) + 1), np.append(cycle[:, 0], cycle[0, 0]), colour, symbol=symbol, width=1)
        for name, cycle, colour, symbol in styled
    ]
    charts = [Chart(STEP_AXIS, variable_axis(model, 0), in_time, from_zero=True)]
    if model.size > 1:
        charts.insert(0, replace(state_chart(context, in_state_space, *(cycle for _, cycle in found)), weight=2))
    yield Figure("Cycles", charts if found else [], caption, simulated=context.simulated)
