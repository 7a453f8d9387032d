"""Questions about the shape of state space: basins, warning zones, saddles and cycles."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lpa_desk.analysis.dynamics import attractors, risk_map
from lpa_desk.analysis.dynamics.basins import basins_of
from lpa_desk.analysis.dynamics.cycles import PERIOD, Cycle, find_cycles, state_reach
from lpa_desk.analysis.dynamics.lattice import lattice_cycles
from lpa_desk.analysis.dynamics.risk import no_phases
from lpa_desk.figures.explore.orbit_questions import STEP_AXIS, state_chart
from lpa_desk.figures.explore.question import AXES, Context, Number, Pick, Question, axes_of, fixed
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import SERIES_COLOURS, SYMBOLS, Layer, Trace, points
from lpa_desk.figures.parts.images import basin_image
from lpa_desk.figures.parts.state_space import Viewpoint, attractor_layers, round_reach, variable_axis
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.maps import LPA
from lpa_desk.model.system import Model
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import Quantity

_SLICE = Number("slice at", Quantity("slice", "Slice at", 0, 1e6), lambda model: model.size > 2)
_THRESHOLD = fixed("threshold", "zone from", {value: f"{value:.0%}" for value in (0.1, 0.01, 0.05, 0.2, 0.3, 0.5)})
_PHASE = Pick(
    "phase",
    "",
    lambda model: {
        t: f"In {model.flour_at(t):.3g} g flour" if model.map is LPA else f"Step {t}" for t in range(model.period)
    },
)
_MOST_DRAWN = 12


def _basins(context: Context, progress: Progress) -> Iterator[Figure]:
    model, phase, threshold = context.model, context.options["phase"], context.options["threshold"]
    basins, axes = basins_of(model), axes_of(context)
    saddles = [each for each in find_cycles(model, model.period, starts=256).cycles if each.stability != "stable"]
    centre = (
        saddles[0].points[phase]
        if saddles
        else np.nanmean([*basins.attractors[0].points[:500], model.map.start], axis=0)
    )
    hidden = [n for n in range(model.size) if n not in axes]
    through = np.zeros(model.size)
    through[hidden] = centre[hidden].round() if context.options["slice"] is None else context.options["slice"]
    sentences = [f"The slice is at {list(model.map.variables)[n]} = {through[n]:g}." for n in hidden]
    sentences += [no_phases(basins)] * (len(basins.at(phase)) < 2)
    sentences += [
        f"{each.stability.capitalize()} at {_numbers(each.points[phase])}, multipliers {each.multipliers_text}."
        for each in saddles[:2]
    ]

    def marks(view: Viewpoint) -> list[Layer]:
        pairs = zip(basins.attractors, basins.names, strict=True)
        layers = [layer for each, name in pairs for layer in attractor_layers(model, each, name, view, phase)]
        return layers + [layer for saddle in saddles for layer in _saddle_layers(model, saddle, phase, view)]

    title = f"Basins and warning zone, under {context.set_name or f'the {model.map.title} map'}"
    title += "" if model.numbers == context.home.numbers else " with changed rates"
    if model.size == 1:
        (reach,) = round_reach(state_reach(model))
        found = risk_map.risk_map(model, risk_map.Slice((0, 0), (reach, 1), (0,)), 1024, phase, progress)
        yield Figure(title, [_line_chart(model, found, threshold)], " ".join(sentences))
        return
    chart = state_chart(context, marks)
    assert chart.x_range and chart.y_range
    where = risk_map.Slice(axes, (chart.x_range[1], chart.y_range[1]), tuple(through))
    for found in risk_map.sharpening(model, where, 256, phase, progress):
        washed = replace(chart, layers=[basin_image(found, threshold), *chart.layers])
        yield Figure(title, [washed], " ".join(sentences), simulated=context.simulated)


def _line_chart(model: Model, found: risk_map.RiskMap, threshold: float) -> Chart:
    """For a map of one variable: the basins as stripes, and the risk as a curve over them."""
    stripes = replace(found, labels=found.labels.repeat(400, axis=1), risk=found.risk.repeat(400, axis=1))
    image = replace(basin_image(stripes, threshold), values=found.risk)
    curve = Trace("Risk", image.centres()[0], found.risk[:, 0], "text", width=2)
    return Chart(
        variable_axis(model, 0), "Risk of leaving the basin", [image, curve], x_range=image.x_range, y_range=(0, 1)
    )


def _saddle_layers(model: Model, saddle: Cycle, phase: int, view: Viewpoint) -> list[Layer]:
    point, reach = saddle.points[phase], np.array(view.reach)
    layers: list[Layer] = [
        points(saddle.stability.capitalize(), *view.project(point), "text", "s", hollow=True, size=10)
    ]
    carried = iterate.linearised(model, saddle.points[0], phase)[1][0]
    for multiplier, direction in zip(saddle.multipliers, saddle.directions, strict=True):
        pointing = carried @ direction.real
        if not multiplier.imag and pointing.any():
            arm = 0.12 * pointing / np.linalg.norm(pointing / reach)
            name, colour, line = (
                ("Unstable direction", "danger", "solid")
                if abs(multiplier) > 1
                else ("Stable direction", "accent", "dashed")
            )
            layers.append(Trace(name, *view.project(np.array([point - arm, point + arm])), colour, line, width=2))
    return layers


def _numbers(state: Floats) -> str:
    return f"({', '.join(f'{value:.4g}' for value in state)})"


def _cycles(context: Context, progress: Progress) -> Iterator[Figure]:
    model = context.model
    if context.options["kind"] == "lattice":
        found = [
            (f"{len(cycle)}-cycle through {_numbers(cycle[0])}", cycle.astype(float))
            for cycle in lattice_cycles(model, progress)
        ]
        caption = f"{len(found)} cycles of the whole-animal model, extinction left out. The search was exhaustive."
    else:
        search = find_cycles(model, context.options["period"], progress=progress)
        found = [
            (
                f"{each.stability.capitalize()} through {_numbers(each.points[0])}: "
                f"{each.multipliers_text.partition(',')[0]}",
                each.points,
            )
            for each in search.cycles
        ]
        caption = f"{len(found)} found, each with its leading multiplier. {search.caveat}"
    styles = [
        (name, cycle, SERIES_COLOURS[n % 5], SYMBOLS[n % 6]) for n, (name, cycle) in enumerate(found[:_MOST_DRAWN])
    ]
    caption += f" The first {_MOST_DRAWN} are drawn." * (len(found) > _MOST_DRAWN)
    in_time: list[Layer] = [
        Trace(name, np.arange(len(cycle) + 1), np.append(cycle[:, 0], cycle[0, 0]), colour, symbol=symbol, width=1)
        for name, cycle, colour, symbol in styles
    ]
    charts = [Chart(STEP_AXIS, variable_axis(model, 0), in_time, from_zero=True)]
    if model.size > 1:
        cloud = attractors.attractor(model)

        def layers(view: Viewpoint) -> list[Layer]:
            behind = points(
                f"Attractor ({cloud.name})",
                *view.project(cloud.points[:2000]),
                "faint",
                size=2 if cloud.cycle is None else 14,
            )
            return [
                behind,
                *(points(name, *view.project(cycle), colour, symbol, size=8) for name, cycle, colour, symbol in styles),
            ]

        charts.insert(0, replace(state_chart(context, layers, *(cycle for _, cycle in found)), weight=2))
    yield Figure("Cycles", charts if found else [], caption, simulated=context.simulated)


BASINS = Question("Where are the basins and warning zones?", (AXES, _SLICE, _PHASE, _THRESHOLD), _basins)
CYCLES = Question(
    "Which cycles are hidden in it?",
    (
        Pick(
            "kind",
            "",
            lambda model: (
                {"period": "Stable or not"} | ({"lattice": "All, in whole animals"} if model.map is LPA else {})
            ),
        ),
        Number("of period", replace(PERIOD, default=2)),
        AXES,
    ),
    _cycles,
)
