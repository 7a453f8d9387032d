"""The bifurcation diagram: coarse at once, then sharp, then with its branches."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lpa_desk.analysis.dynamics import sweeps
from lpa_desk.analysis.dynamics.attractors import FLAT
from lpa_desk.analysis.dynamics.branches import Skeleton, skeleton
from lpa_desk.analysis.dynamics.coexistence import other_attractors, repeats
from lpa_desk.analysis.dynamics.sweeps import Axis
from lpa_desk.analysis.prediction.culture_models import LONGEST_TRANSIENT, settled
from lpa_desk.exchange.exporting.writing import OutputTable
from lpa_desk.figures.explore.orbit_questions import colour_of
from lpa_desk.figures.explore.ours import value_in
from lpa_desk.figures.explore.question import VARIABLE, Context, Pick, Question, bound, parameter, usual_range
from lpa_desk.figures.figure import TOTAL, Chart, Figure, stage_of
from lpa_desk.figures.inputs import sentences, weeks_text
from lpa_desk.figures.layers import Layer, Range, Stretch, Trace, floats, points
from lpa_desk.figures.parts.images import density_image
from lpa_desk.figures.parts.state_space import round_reach, variable_axis
from lpa_desk.lab.values import Series
from lpa_desk.model.arrays import Floats
from lpa_desk.model.maps import LPA
from lpa_desk.model.system import Model
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.errors import LpaError
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import plain

# Near a bifurcation an orbit settles slowly, and a short transient would show a cycle split too early.
# Parameter values, steps discarded and kept, and rows of pixels.
_COARSE, _FINE = (256, 300, 48, 150), (896, 40_000, 256, 400)
_ZOOMED = (896, 40_000, 1024, 400)  # only some of its points are in sight
_EVENTS = {
    "flip": "period doubling",
    "loop": "birth of a loop",
    "fold": "fold",
    "extinction threshold": "extinction threshold",
}


def axis_range(context: Context, key: str, prefix: str = "", zoom: Range | None = None) -> Range:
    """The zoom if there is one, else what was typed, else the usual range; always within the parameter's bounds."""
    quantity, usual = context.model.quantity(key), usual_range(context.home, key)
    typed = (context.options[prefix + end] for end in ("from", "to"))
    low, high = zoom or (
        default if value is None else quantity.check(value) for value, default in zip(typed, usual, strict=True)
    )
    low, high = max(low, quantity.low), min(high, quantity.high)
    if not low < high:
        raise LpaError(
            f"The range of {key} is empty. Let it run from a lower value to a higher one, or press 0 on the plot."
        )
    return low, high


def with_room(span: Range, context: Context) -> Range:
    """A little wider where there are cultures to draw, or half of each mark at an end would be cut off."""
    room = 0.012 * (span[1] - span[0]) if context.cultures and not context.zoom else 0
    return span[0] - room, span[1] + room


def start_text(model: Model) -> str:
    return f"the start {', '.join(map(plain, model.map.start))}"


def _diagram(context: Context, progress: Progress) -> Iterator[Figure]:
    model, key, variable = context.model, context.options["along"], context.options["variable"]
    x_range = axis_range(context, key, zoom=context.zoom and context.zoom[0])
    label, marks = model.quantity(key).label, _treatment_layers(context, key, variable)
    y_range = context.zoom[1] if context.zoom else None
    fine = _ZOOMED if context.zoom else _FINE
    for count, discard, keep, pixels in (_COARSE, fine) if context.previews else (fine,):
        axis = Axis(key, *x_range, count)
        sweep = sweeps.bifurcation(model, axis, discard, keep, progress=progress)
        exponent = sweeps.lyapunov_sweep(model, axis, discard, 4 * keep, count=1, progress=progress)[:, 0]
        heights = stage_of(sweep.states, variable)
        y_range = y_range or _height(heights, marks)
        half = (x_range[1] - x_range[0]) / (count - 1) / 2
        grid = ((x_range[0] - half, x_range[1] + half), y_range), (count, pixels)
        layers: list[Layer] = [
            density_image("Attractor", sweep.values.repeat(keep), heights.ravel(), *grid, colour_of(model, variable))
        ]
        shown = with_room(x_range, context)
        upper = Chart(label, variable_axis(model, variable), [*layers, *marks], "", shown, y_range, weight=3)
        # An orbit can be stranded on an unstable cycle, as at mu_a 1. Its exponent there would pass for chaos.
        drawn = np.where((exponent > 2 * FLAT) & repeats(sweep.states), np.nan, exponent)
        curve = [
            Trace("Zero", x_range, [0, 0], "faint", in_legend=False),
            Trace("Lyapunov exponent", sweep.values, drawn, "text", width=1, in_legend=False),
        ]
        lower = Chart(label, "Exponent", [*curve], x_range=shown, y_range=_exponent_range(drawn))
        columns = [key, *model.map.variables, "lyapunov", *(["count", "census"] if context.cultures else [])]
        numbers = OutputTable(
            columns, _Rows(sweep.values, sweep.states, exponent, marks[-1] if context.cultures else None)
        )
        figure = Figure(
            f"Bifurcations along {key}",
            [upper, lower],
            "Sharpening…",
            shared_x=True,
            simulated=context.simulated,
            numbers=numbers,
        )
        yield figure
    at, orbits = other_attractors(model, sweep, discard, progress)
    heights = stage_of(orbits, variable)
    others = density_image("Coexisting attractor", at.repeat(heights.shape[1]), heights.ravel(), *grid, "violet")
    found = skeleton(model, axis, progress)
    layers += [others] * bool(others.values.any())
    upper = replace(upper, layers=[*layers, *marks, *_skeleton_layers(found, variable)])
    events = (
        "; ".join(f"{_EVENTS[point.kind]} at {point.value:.4g}" for point in found.points[:8]) or "none in this range"
    )
    caption = sentences(
        f"The attractor that {start_text(model)} leads to, and its largest Lyapunov exponent, "
        "which is above 0 in chaos.",
        f"Bifurcations of cycles up to period 4 (not an exhaustive search): {events}.",
        _counts_text(context),
    )
    yield replace(figure, charts=[upper, lower], caption=caption, hint="Zoom to look closer; click to open a value.")


class _Rows:
    """The kept states as rows, made only if they are saved, and as often as they are."""

    def __init__(self, values: Floats, states: Floats, exponent: Floats, counts: Layer | None) -> None:
        self._parts, self._counts = (values, states, exponent), counts

    def __iter__(self) -> Iterator[list[Any]]:
        blanks = [None, None] if self._counts else []
        for value, orbit, exponent in zip(*self._parts, strict=True):
            yield from ([float(value), *state, float(exponent), *blanks] for state in orbit.tolist())
        if isinstance(counts := self._counts, Trace):
            for value, count, census in zip(
                floats(counts.x).tolist(), floats(counts.y).tolist(), counts.tips, strict=True
            ):
                yield [value, None, None, None, None, count, census]


def _height(heights: Floats, marks: list[Layer]) -> Range:
    tops = np.where(heights < 1e12, heights, 0).max(axis=1)
    counts = (floats(each.y) for each in marks if isinstance(each, Trace))
    highest = np.nanmax(np.concatenate([[min(tops.max(), 1.5 * np.quantile(tops, 0.9))], *counts]))
    (top,) = round_reach(np.array([highest * 1.03 or 1]))
    return -0.02 * top, top


def _exponent_range(exponent: Floats) -> Range:
    low, high = float(np.nan_to_num(exponent).min()), float(np.nan_to_num(exponent).max())
    return max(min(low, -0.05), -3) * 1.1, min(max(high, 0.05), 3) * 1.2


def _skeleton_layers(found: Skeleton, variable: int) -> list[Layer]:
    layers: list[Layer] = []
    for branch in found.branches:
        strands = np.where(branch.stable[:, None], np.nan, stage_of(branch.points, variable)).T
        broken = np.column_stack([strands, np.full(len(strands), np.nan)]).ravel()
        layers.append(
            Trace(
                "Unstable", np.tile(np.append(branch.values, np.nan), len(strands)), broken, "muted", "dashed", width=1
            )
        )
    for kind, symbol in zip(_EVENTS, ("d", "o", "s", "t"), strict=True):
        here = [point for point in found.points if point.kind == kind]
        tips = [f"{_EVENTS[kind].capitalize()} at {point.value:.5g} (period {point.period})" for point in here]
        x, y = [point.value for point in here], [stage_of(point.state, variable) for point in here]
        layers.append(points(_EVENTS[kind].capitalize(), x, y, "text", symbol, hollow=True, size=11, tips=tips))
    return layers


def _treatment_layers(context: Context, key: str, variable: int) -> list[Layer]:
    """Each treatment at its own value of the parameter, with its counts."""
    if context.parameters is None:
        return []
    places = grouped(context.cultures, lambda series: value_in(series, key, context.natural_of(series)))
    layers: list[Layer] = [Stretch(_treatments_name(own), at, at) for at, own in places.items()]
    x, y, tips = [], [], []
    for at, own in places.items():
        for series in own:
            days, states = settled(series, context.parameters, context.first_day)
            x += [at] * len(days)
            y += stage_of(states, variable).tolist()
            tips += [f"Culture {series.culture.name}, {week_name(day)}" for day in days.tolist()]
    return [*layers, points("Our counts", x, y, "danger", hollow=True, size=5, tips=tips)]


def _treatments_name(cultures: list[Series]) -> str:
    names = list(dict.fromkeys(each.treatment.name for each in cultures))
    return names[0] if len(names) == 1 else f"{len(names)} treatments"


def _counts_text(context: Context) -> str:
    if not context.cultures or context.parameters is None:
        return ""
    if context.first_day is None:
        return f"Counts are without their transient: the first half of the censuses, or {LONGEST_TRANSIENT} at most."
    days = np.concatenate([settled(each, context.parameters, context.first_day)[0] for each in context.cultures])
    return f"Counts are of {weeks_text(days.min(), days.max())}." if len(days) else ""


def _variables(model: Model) -> dict[int, str]:
    return {**VARIABLE.choices(model), **({TOTAL: "Total"} if model.map is LPA else {})}


BIFURCATIONS = Question(
    "What changes along a parameter? (bifurcations)",
    (parameter("along", "along", -1), bound("from", "from"), bound("to", "to"), Pick("variable", "", _variables)),
    _diagram,
    zoomable=True,
    pick_point=lambda context, x, y: {context.options["along"]: x},
    varies=lambda context: (context.options["along"],),
)
