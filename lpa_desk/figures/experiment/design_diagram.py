"""The bifurcation diagram on which a design's treatments are placed. This imports numba: call it in a job."""

from collections.abc import Mapping

import numpy as np

from lpa_desk.analysis.dynamics import sweeps
from lpa_desk.analysis.planning.conditions import AMPLITUDE, conditions_of
from lpa_desk.analysis.planning.long_run import main_spell
from lpa_desk.analysis.planning.placing import AXES, lies_along
from lpa_desk.analysis.planning.simulated_bench import beetles_of
from lpa_desk.exchange.exporting.writing import OutputTable
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import Layer, Range, Stretch, points
from lpa_desk.figures.parts.images import density_image
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress, silent
from lpa_desk.support.quantity import plain

_VALUES, _DISCARD, _KEEP, _PIXEL_ROWS = 720, 3000, 192, 260
_MOST_NAMED = 2


def design_diagram(
    design: Design,
    like: TreatmentDesign,
    key: str,
    span: Range,
    parameters: ParameterSet,
    sets: Mapping[str, ParameterSet] | None = None,
    progress: Progress = silent,
) -> Figure:
    """Larvae in the long run along `key`, with all else as in `like`. `span` may reach past the axis's bounds."""
    beetles = beetles_of(like, parameters, sets)
    spell, home = main_spell(design, like, beetles), conditions_of(design, like, beetles)
    # A larval adjustment misses its target by as much as it misses the beetles' own rate.
    missed = 0 if key == AMPLITUDE else spell.model.values[key] - home.places[key]
    low, high = max(span[0], 0, -missed), min(span[1], AXES[key].high, AXES[key].high - missed)
    layers: list[Layer] = []
    top, numbers = 1.0, None
    if low < high:
        axis = sweeps.Axis(key, low + missed, high + missed, _VALUES)
        sweep = sweeps.bifurcation(spell.model, axis, _DISCARD, _KEEP, spell.start, progress)
        values, larvae = (sweep.values - missed).repeat(_KEEP), sweep.states[..., 0]
        peaks = np.where(larvae < 1e12, larvae, 0).max(axis=1)
        top = max(1.0, 1.05 * float(min(peaks.max(), 1.5 * np.quantile(peaks, 0.9))))
        half = (high - low) / (_VALUES - 1) / 2
        grid = ((low - half, high + half), (-0.02 * top, top)), (_VALUES, _PIXEL_ROWS)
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
    marks = f"Treatments{_left_out([name for name in others if name not in places])}"
    layers.append(points(marks, list(at_value), floor, "danger", "t1", size=11, tips=tips))
    chart = Chart(AXES[key].label, "Larvae", layers, x_range=span, y_range=(-0.1 * top, top))
    caption = (
        f'Simulated with {beetles.name}, without noise, from the start of "{like.name}" and under its other rules.'
    )
    return Figure(f"Treatments along {key}", [chart], caption, simulated=True, numbers=numbers)


def _left_out(names: list[str]) -> str:
    """A treatment that differs in more than the axis has a diagram of its own."""
    if not names:
        return ""
    which = ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} others"
    return f" (not {which}: more than this differs)"
