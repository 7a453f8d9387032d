"""A model's bifurcation diagram, over a chart of its Lyapunov exponent, with the lab's treatments and counts."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lpa_desk.analysis.dynamics import sweeps
from lpa_desk.analysis.dynamics.attractors import ZERO_EXPONENT
from lpa_desk.analysis.dynamics.branches import Skeleton, skeleton
from lpa_desk.analysis.dynamics.coexistence import other_attractors, repeats
from lpa_desk.analysis.dynamics.cycles import why_no_cycles
from lpa_desk.analysis.dynamics.sweeps import Axis
from lpa_desk.analysis.prediction.culture_models import LONGEST_TRANSIENT, settled
from lpa_desk.exchange.exporting.writing import OutputTable
from lpa_desk.figures.explore.context import Context, usual_range, value_in
from lpa_desk.figures.explore.orbits import colour_of
from lpa_desk.figures.figure import Chart, Figure, LazyRows, stage_of
from lpa_desk.figures.inputs import sentences, weeks_text
from lpa_desk.figures.layers import Layer, Range, Stretch, Trace, floats, points
from lpa_desk.figures.parts.images import cell_range, density_image, usual_peak
from lpa_desk.figures.parts.state_space import round_reach, variable_axis
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.errors import LpaError
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import plain

# Each pass has so many parameter values, steps discarded, steps kept, and rows of pixels.
_COARSE = (256, 300, 48, 150)  # quick enough to follow a slider
_FINE = (896, 40_000, 256, 400)  # Near a bifurcation orbits settle slowly: fewer steps would split a cycle too early.
_ZOOMED = (896, 40_000, 1024, 400)  # keeps more points, since only some are in sight
_EVENTS = {
    "flip": "period doubling",
    "loop": "birth of a loop",
    "fold": "fold",
    "extinction threshold": "extinction threshold",
}


def axis_range(context: Context, key: str, prefix: str = "", zoom: Range | None = None) -> Range:
    """Return a parameter's range: the zoom, or else the options `prefix` + "from" and "to", or else the usual one."""
    quantity = context.model.quantity(key)
    low, high = zoom or usual_range(context.home, key)
    if not zoom and (typed := context.options[f"{prefix}from"]) is not None:
        low = quantity.check(typed)
    if not zoom and (typed := context.options[f"{prefix}to"]) is not None:
        high = quantity.check(typed)
    low, high = max(low, quantity.low), min(high, quantity.high)
    if not low < high:
        raise LpaError(
            f"The range of {key} is empty. Let it run from a lower value to a higher one, or press 0 on the plot."
        )
    return low, high


def with_room(span: Range, context: Context) -> Range:
    """Return the range a little wider if cultures are drawn, so that marks at its ends are not cut in half."""
    room = 0.012 * (span[1] - span[0]) if context.cultures and not context.zoom else 0
    return span[0] - room, span[1] + room


def start_text(model: Model) -> str:
    return f"the start {', '.join(map(plain, model.map.start))}"


def diagram(context: Context, progress: Progress) -> Iterator[Figure]:
    """Yield the diagram coarse, then sharp, and last with its unstable branches and coexisting attractors."""
    model = context.model
    key = context.options["along"]
    variable = context.options["variable"]
    x_zoom, y_range = context.zoom or (None, None)
    x_range = axis_range(context, key, zoom=x_zoom)
    shown = with_room(x_range, context)
    label = model.quantity(key).label
    marks = _treatment_layers(context, key, variable)
    counts = [each for each in marks if isinstance(each, Trace)]
    columns = [key, *model.map.variables, "lyapunov", *(["count", "census"] if context.cultures else [])]
    fine = _ZOOMED if context.zoom else _FINE
    for count, discard, keep, pixels in (_COARSE, fine) if context.previews else (fine,):
        axis = Axis(key, *x_range, count)
        sweep = sweeps.bifurcation(model, axis, discard, keep, progress=progress)
        exponent = sweeps.lyapunov_sweep(model, axis, discard, 4 * keep, count=1, progress=progress)[:, 0]
        heights = stage_of(sweep.states, variable)
        y_range = y_range or _y_range(heights, counts)
        grid = (cell_range(*x_range, count), y_range), (count, pixels)
        image = density_image(
            "Attractor", sweep.values.repeat(keep), heights.ravel(), *grid, colour_of(model, variable)
        )
        upper = Chart(label, variable_axis(model, variable), [image, *marks], "", shown, y_range, weight=3)
        # An orbit can be stranded on an unstable cycle, as at mu_a 1. Its exponent there would pass for chaos.
        drawn = np.where((exponent > 2 * ZERO_EXPONENT) & repeats(sweep.states), np.nan, exponent)
        zero = Trace("Zero", x_range, [0, 0], "faint", in_legend=False)
        curve = Trace("Lyapunov exponent", sweep.values, drawn, "text", width=1, in_legend=False)
        lower = Chart(label, "Exponent", [zero, curve], "", shown, _exponent_range(drawn))
        figure = Figure(f"Bifurcations along {key}", [upper, lower], "Sharpening…", shared_x=True)
        figure.simulated = context.simulated
        figure.numbers = OutputTable(
            columns, LazyRows(partial(_rows, sweep, exponent, counts if context.cultures else []))
        )
        yield figure
    at, orbits = other_attractors(model, sweep, discard, progress)
    heights = stage_of(orbits, variable)
    others = density_image("Coexisting attractor", at.repeat(heights.shape[1]), heights.ravel(), *grid, "violet")
    images = [image, others] if others.values.any() else [image]
    found = skeleton(model, axis, progress)
    upper = replace(upper, layers=[*images, *marks, *_skeleton_layers(found, variable)])
    events = "; ".join(f"{_EVENTS[point.kind]} at {point.value:.4g}" for point in found.points[:8])
    searched = f"Bifurcations of cycles up to period 4 (not an exhaustive search): {events or 'none in this range'}."
    if model.is_irregular and axis.key != "alpha":
        searched = why_no_cycles(model)
    caption = sentences(
        f"The attractor that {start_text(model)} leads to, and its largest Lyapunov exponent, "
        "which is above 0 in chaos.",
        searched,
        _counts_text(context),
    )
    yield replace(figure, charts=[upper, lower], caption=caption, hint="Zoom to look closer; click to open a value.")


def _rows(sweep: sweeps.Sweep, exponents: Floats, counts: list[Trace]) -> Iterator[list[Any]]:
    """Yield a row of the CSV for each kept state, and then one for each of the lab's counts."""
    blanks = [None, None] if counts else []
    for value, orbit, exponent in zip(sweep.values, sweep.states, exponents, strict=True):
        yield from ([float(value), *state, float(exponent), *blanks] for state in orbit.tolist())
    for each in counts:
        for value, count, census in zip(floats(each.x).tolist(), floats(each.y).tolist(), each.tips, strict=True):
            yield [value, None, None, None, None, count, census]


def _y_range(heights: Floats, counts: list[Trace]) -> Range:
    highest = np.nanmax(np.concatenate([[usual_peak(heights)], *(floats(each.y) for each in counts)]))
    (top,) = round_reach(np.array([highest * 1.03 or 1]))
    return -0.02 * top, top


def _exponent_range(exponent: Floats) -> Range:
    low, high = float(np.nan_to_num(exponent).min()), float(np.nan_to_num(exponent).max())
    return max(min(low, -0.05), -3) * 1.1, min(max(high, 0.05), 3) * 1.2


def _skeleton_layers(found: Skeleton, variable: int) -> list[Layer]:
    """Draw the unstable parts of the cycles' branches, and the bifurcation points."""
    layers: list[Layer] = []
    for branch in found.branches:
        strands = np.where(branch.stable[:, None], np.nan, stage_of(branch.points, variable)).T
        broken = np.column_stack([strands, np.full(len(strands), np.nan)]).ravel()
        values = np.tile(np.append(branch.values, np.nan), len(strands))
        layers.append(Trace("Unstable", values, broken, "muted", "dashed", width=1))
    for kind, symbol in zip(_EVENTS, ("d", "o", "s", "t"), strict=True):
        here = [point for point in found.points if point.kind == kind]
        tips = [f"{_EVENTS[kind].capitalize()} at {point.value:.5g} (period {point.period})" for point in here]
        x, y = [point.value for point in here], [stage_of(point.state, variable) for point in here]
        layers.append(points(_EVENTS[kind].capitalize(), x, y, "text", symbol, hollow=True, size=11, tips=tips))
    return layers


def _treatment_layers(context: Context, key: str, variable: int) -> list[Layer]:
    """Draw each treatment as a line at its own value of the parameter, with its counts on it."""
    if context.parameters is None:
        return []
    places = grouped(context.cultures, lambda series: value_in(series, key, context.natural_of(series)))
    layers: list[Layer] = []
    x, y, tips = [], [], []
    for at, own in places.items():
        names = list(dict.fromkeys(each.treatment.name for each in own))
        layers.append(Stretch(names[0] if len(names) == 1 else f"{len(names)} treatments", at, at))
        for series in own:
            days, states = settled(series, context.parameters, context.first_day)
            x += [at] * len(days)
            y += stage_of(states, variable).tolist()
            tips += [f"Culture {series.culture.name}, {week_name(day)}" for day in days.tolist()]
    return [*layers, points("Our counts", x, y, "danger", hollow=True, size=5, tips=tips)]


def _counts_text(context: Context) -> str:
    if not context.cultures or context.parameters is None:
        return ""
    if context.first_day is None:
        return f"Counts are without their transient: the first half of the censuses, or {LONGEST_TRANSIENT} at most."
    days = np.concatenate([settled(each, context.parameters, context.first_day)[0] for each in context.cultures])
    return f"Counts are of {weeks_text(days.min(), days.max())}." if len(days) else ""
