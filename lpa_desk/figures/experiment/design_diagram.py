"""The bifurcation diagram on which a design's treatments are placed. This imports numba: call it in a job."""

from collections.abc import Mapping

import numpy as np

from lpa_desk.analysis.dynamics import sweeps
from lpa_desk.analysis.planning.conditions import AMPLITUDE, conditions_of
from lpa_desk.analysis.planning.design_changes import AXES, lies_along
from lpa_desk.analysis.planning.long_run import main_span
from lpa_desk.analysis.planning.simulated_bench import beetles_of
from lpa_desk.exchange.exporting.writing import OutputTable
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import Layer, Range, Stretch, points
from lpa_desk.figures.parts.images import cell_range, density_image, usual_peak
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress, silent
from lpa_desk.support.quantity import plain

# Small enough to be redrawn while a design is edited, at some cost in sharpness near a bifurcation.
_VALUES, _DISCARD, _KEEP, _PIXEL_ROWS = 720, 3000, 192, 260


def design_diagram(
    design: Design,
    like: TreatmentDesign,
    key: str,
    span: Range,
    parameters: ParameterSet,
    sets: Mapping[str, ParameterSet] | None = None,
    progress: Progress = silent,
) -> Figure:
    """Draw the larvae in the long run along the parameter `key`, with all else as in the treatment `like`.

    `span` is the x range, which may reach past the parameter's bounds.
    """
    beetles = beetles_of(like, parameters, sets)
    spell = main_span(design, like, beetles)
    home = conditions_of(design, like, beetles)
    # The axis shows a rule's target. A larval adjustment misses that by as much as it misjudges the natural rate.
    missed = 0 if key == AMPLITUDE else spell.model.values[key] - home.places[key]
    low = max(span[0], 0, -missed)
    high = min(span[1], AXES[key].high, AXES[key].high - missed)
    layers: list[Layer] = []
    top = 1.0
    numbers = None
    if low < high:
        axis = sweeps.Axis(key, low + missed, high + missed, _VALUES)
        sweep = sweeps.bifurcation(spell.model.ruled(key), axis, _DISCARD, _KEEP, spell.start, progress)
        values = (sweep.values - missed).repeat(_KEEP)
        larvae = sweep.states[..., 0]
        top = max(1.0, 1.05 * usual_peak(larvae))
        grid = (cell_range(low, high, _VALUES), (-0.02 * top, top)), (_VALUES, _PIXEL_ROWS)
        layers.append(density_image(f"Long run of {beetles.name}", values, larvae.ravel(), *grid, "L"))
        numbers = OutputTable([key, "L"], np.column_stack([values, larvae.ravel()]))
    others = {plan.name: conditions_of(design, plan, beetles_of(plan, parameters, sets)) for plan in design.treatments}
    places = {name: each.places[key] for name, each in others.items() if lies_along(each, home, key)}
    at_value = grouped(places, places.__getitem__)
    for value, names in at_value.items():
        title = names[0] if len(names) == 1 else f"{len(names)} treatments"
        layers.append(Stretch(title, value, value, "text"))
    tips = ["\n".join([*names, f"{key} {plain(value)}"]) for value, names in at_value.items()]
    floor = np.full(len(at_value), -0.05 * top)
    marks = "Treatments"
    if absent := [name for name in others if name not in places]:
        marks += f" (not {', '.join(absent) if len(absent) <= 2 else f'{len(absent)} others'}: more than this differs)"
    layers.append(points(marks, list(at_value), floor, "danger", "t1", size=11, tips=tips))
    chart = Chart(AXES[key].label, "Larvae", layers, x_range=span, y_range=(-0.1 * top, top))
    caption = (
        f'Simulated with {beetles.name}, without noise, from the start of "{like.name}" and under its other rules.'
    )
    return Figure(f"Treatments along {key}", [chart], caption, simulated=True, numbers=numbers)
