"""The map over two parameters, by period or by exponent."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpa_desk.analysis.dynamics import sweeps
from lpa_desk.analysis.dynamics.boundaries import stability_boundaries
from lpa_desk.analysis.dynamics.sweeps import CHAOS, EXTINCT, LOOP, PATIENCE, UNRESOLVED, Axis, Plane, code_name
from lpa_desk.exchange.exporting.writing import OutputTable
from lpa_desk.figures.colours import ATTRACTORS
from lpa_desk.figures.explore.bifurcation_question import axis_range, start_text, with_room
from lpa_desk.figures.explore.plane_marks import INK, fit_layers, tongue_labels, treatment_layers
from lpa_desk.figures.explore.question import Context, Question, bound, fixed, parameter
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import Image, Layer, LegendEntry, points, xy
from lpa_desk.figures.parts.images import Pixels, diverging, opaque, rgb
from lpa_desk.model.system import Model
from lpa_desk.support.progress import Progress

# Cells a side, steps discarded, steps for the exponent, and patience. Previews leave slow cells blank.
_PASSES = ((48, 400, 128, 4000), (160, 1000, 256, 4000), (512, 1000, 256, PATIENCE))
_LONGER, _UNBOUNDED = 9, 10
_DARK = (5, 7, _LONGER)
_NAMES = {
    **{code: code_name(code) for code in range(EXTINCT, _LONGER)},
    **{_LONGER: "longer cycle", LOOP: "loop", CHAOS: "chaos", _UNBOUNDED: "unbounded growth", UNRESOLVED: "unresolved"},
}
_SHADES = {code: ATTRACTORS.get(name, "card") for code, name in _NAMES.items()}


def _map(context: Context, progress: Progress) -> Iterator[Figure]:
    model, keys = context.model, (context.options["x"], context.options["y"])
    x, y = (
        Axis(key, *axis_range(context, key, f"{side}_", context.zoom and context.zoom[n]), 2)
        for n, (side, key) in enumerate(zip("xy", keys, strict=True))
    )
    over: list[Layer] = [
        points("The sliders' values", [model.values[x.key]], [model.values[y.key]], "text", "+", size=14)
    ]
    if not context.previews:
        over.clear()  # there are no sliders on paper
    by_period = context.options["colour"] == "period"
    for cells, discard, steps, patience in _PASSES if context.previews else _PASSES[-1:]:
        grid = replace(x, count=cells), replace(y, count=cells)
        found, is_last = (
            sweeps.plane(model, *grid, discard, steps, progress, patience=patience),
            cells == _PASSES[-1][0],
        )
        if cells == _PASSES[1 if context.previews else -1][0]:
            over += [*_boundary_layers(model, x, y), *fit_layers(context, keys), *treatment_layers(context, keys)]
        is_dark = np.isin(found.codes.clip(max=_LONGER), _DARK) & by_period
        labels = tongue_labels(found, is_dark, over) if is_last else []
        chart = Chart(
            model.quantity(x.key).label,
            model.quantity(y.key).label,
            [_by_period(found) if by_period else _by_exponent(found), *over, *labels],
            x_range=with_room((x.low, x.high), context),
            y_range=with_room((y.low, y.high), context),
        )
        caption = _caption(found, bool(labels)) if is_last else "Sharpening…"
        if is_last and context.cultures and context.fit_name is None:
            caption += " The treatments have no confidence bars, since this set is not a fit saved in this lab."
        figure = Figure(
            f"Dynamics over {x.key} and {y.key}", [chart], caption, hint="Click to open a point.", shape=0.75
        )
        numbers = OutputTable([*figure.table().columns, "attractor", "rotation_number"], _NamedRows(figure, found))
        yield replace(figure, numbers=numbers, simulated=context.simulated)


def _boundary_layers(model: Model, x: Axis, y: Axis) -> list[Layer]:
    edges = stability_boundaries(model, x, y)
    forcing = sweeps.swept(model, x.key, y.key).period_with(dict.fromkeys((x.key, y.key), np.empty(0)))
    kinds = {"extinction": ("extinction", "s"), "2-cycle": (f"{2 * forcing}-cycle", "o"), "loop": ("loop", "d")}
    return [
        points(f"Boundary to {name}", *xy(edges[key]), INK, symbol, size=3) for key, (name, symbol) in kinds.items()
    ]


def _caption(found: Plane, is_labelled: bool) -> str:
    caption = f"What {start_text(found.model) if found.model else 'the usual start'} leads to."
    if is_labelled and found.model:
        is_forced = found.model.period > 1 or ("alpha" in (found.x.key, found.y.key) and found.model.map.alternates)
        caption += (
            f" Fractions are rotation numbers: p/q is p turns in q {'rounds of the flour' if is_forced else 'steps'}."
        )
        caption += " Wedges of one period inside the loops are Arnold tongues." * bool((found.codes == LOOP).any())
    return caption


def _image(
    found: Plane, name: str, values: NDArray[Any], paint: Callable[[dict[str, str]], Pixels], keys: list[LegendEntry]
) -> Image:
    def describe(i: int, j: int) -> str:
        turning = f", rotation number {number}" if (number := found.rotation(i, j)) else ""
        return f"{found.name(i, j).capitalize()}{turning}; exponent {found.exponents[i, j]:z.3f}"

    halves = [(axis.high - axis.low) / (axis.count - 1) / 2 for axis in (found.x, found.y)]
    x_range, y_range = (
        (axis.low - half, axis.high + half) for axis, half in zip((found.x, found.y), halves, strict=True)
    )
    return Image(name, values, x_range, y_range, paint, keys, describe)


def _by_period(found: Plane) -> Image:
    codes = np.where(found.unbounded, _UNBOUNDED, np.minimum(found.codes, _LONGER))

    def paint(colours: dict[str, str]) -> Pixels:
        palette = np.array([rgb(colours, _SHADES[code]) for code in range(CHAOS, _UNBOUNDED + 1)])
        return opaque(palette[codes - CHAOS])

    names = {code: name for code, name in _NAMES.items() if (codes == code).any()}
    keys = [
        LegendEntry(
            name.capitalize(), "faint" if code == UNRESOLVED else _SHADES[code], "□" if code == UNRESOLVED else "■"
        )
        for code, name in names.items()
    ]
    return _image(found, "Period (0 extinct, -1 unresolved, -2 loop, -3 chaos)", found.codes, paint, keys)


def _by_exponent(found: Plane) -> Image:
    keys = [
        LegendEntry("Exponent −0.3 or less: stable", "accent"),
        LegendEntry("0", "faint", "□"),
        LegendEntry("0.3 or more: chaos", "danger"),
    ]
    return _image(found, "Lyapunov exponent", found.exponents, diverging(found.exponents, 0.3), keys)


class _NamedRows:
    """A figure's rows, with each cell's attractor and rotation number. Made only if they are saved."""

    def __init__(self, figure: Figure, found: Plane) -> None:
        self._figure, self._found = figure, found

    def __iter__(self) -> Iterator[list[Any]]:
        found, rows = self._found, iter(self._figure.table().rows)
        for (i, j), row in zip(np.ndindex(found.codes.shape), rows, strict=False):  # the map is the first layer
            turning = found.rotation(i, j)
            # In words, or a spreadsheet would take 4/11 for a date.
            yield [*row, found.name(i, j), turning and f"{turning.numerator} in {turning.denominator}"]
        yield from ([*row, None, None] for row in rows)


PLANE = Question(
    "What changes over two parameters?",
    (
        *(parameter("x", "", -1), bound("x_from", ""), bound("x_to", "to")),
        *(parameter("y", "by", 0), bound("y_from", ""), bound("y_to", "to")),
        fixed("colour", "", {"period": "Period", "exponent": "Exponent"}),
    ),
    _map,
    zoomable=True,
    pick_point=lambda context, x, y: {context.options["x"]: x, context.options["y"]: y},
    varies=lambda context: (context.options["x"], context.options["y"]),
)
