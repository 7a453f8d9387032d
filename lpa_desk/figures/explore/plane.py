"""The map of a model's attractors over two parameters, marked with rotation numbers and the lab's treatments."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lpa_desk.analysis.dynamics import UNBOUNDED_GROWTH, sweeps
from lpa_desk.analysis.dynamics.boundaries import stability_boundaries
from lpa_desk.analysis.dynamics.cycles import why_no_cycles
from lpa_desk.analysis.dynamics.sweeps import CHAOS, EXTINCT, LOOP, PATIENCE, UNRESOLVED, Axis, Plane, code_name
from lpa_desk.analysis.fitting import study as studies
from lpa_desk.analysis.fitting.fit_report import refits_of, region_of
from lpa_desk.exchange.exporting.writing import OutputTable
from lpa_desk.figures.colours import ATTRACTORS
from lpa_desk.figures.explore.bifurcations import axis_range, start_text, with_room
from lpa_desk.figures.explore.context import Context, value_in
from lpa_desk.figures.figure import Chart, Figure, LazyRows
from lpa_desk.figures.layers import Image, Label, Layer, LegendEntry, Trace, floats, points, xy
from lpa_desk.figures.parts.images import Pixels, cell_range, diverging, opaque, rgb
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.arrays import Bools
from lpa_desk.model.system import Model
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

# Each pass has so many cells a side, steps discarded, steps for the exponent, and steps allowed for a slow orbit to
# settle. The first two are quick previews, which leave the slowest cells blank.
_PASSES = ((48, 400, 128, 4000), (160, 1000, 256, 4000), (512, 1000, 256, PATIENCE))
_LONGER, _UNBOUNDED = 9, 10  # codes for colouring, beside the sweep's own: any period above 8, and growth
_DARK = (5, 7, _LONGER)  # the periods whose colours need light text
_NAMES = {
    **{code: code_name(code) for code in range(EXTINCT, _LONGER)},
    **{_LONGER: "longer cycle", LOOP: "loop", CHAOS: "chaos", _UNBOUNDED: UNBOUNDED_GROWTH, UNRESOLVED: "unresolved"},
}
_SHADES = {code: ATTRACTORS.get(name, "card") for code, name in _NAMES.items()}
INK = "#1a1d22"
"""The colour of these marks. Like the map's colours, it is the same in both themes."""
_MOST_LABELS = 10
# As shares of the plot: the least area of a labelled tongue, and the room that a label takes.
_SMALLEST_TONGUE, _LABEL_WIDTH, _LABEL_HEIGHT = 4e-4, 0.1, 0.055
_TREATMENTS = "Our treatments"


def plane(context: Context, progress: Progress) -> Iterator[Figure]:
    """Yield ever sharper maps. The last has its Arnold tongues labelled."""
    model = context.model
    keys = x_key, y_key = context.options["x"], context.options["y"]
    if sweeps.swept(model, *keys).is_irregular:
        yield Figure(f"Dynamics over {x_key} and {y_key}", caption=why_no_cycles(model))
        return
    x_zoom, y_zoom = context.zoom or (None, None)
    x = Axis(x_key, *axis_range(context, x_key, "x_", x_zoom), 2)
    y = Axis(y_key, *axis_range(context, y_key, "y_", y_zoom), 2)
    ranges = with_room((x.low, x.high), context), with_room((y.low, y.high), context)
    by_period = context.options["colour"] == "period"
    marks: list[Layer] = []
    if context.previews:  # there are no sliders on paper
        marks.append(points("The sliders' values", [model.values[x_key]], [model.values[y_key]], "text", "+", size=14))
    passes = _PASSES if context.previews else _PASSES[-1:]
    for place, (cells, discard, steps, patience) in enumerate(passes):
        grid = replace(x, count=cells), replace(y, count=cells)
        found = sweeps.plane(model, *grid, discard, steps, progress, patience=patience)
        if place == (1 if context.previews else 0):  # these are slow, so the first preview does not wait for them
            marks += [*_boundary_layers(model, x, y), *fit_layers(context, keys), *treatment_layers(context, keys)]
        layers = [_by_period(found) if by_period else _by_exponent(found), *marks]
        caption = "Sharpening…"
        if place == len(passes) - 1:
            labels = tongue_labels(found, np.isin(found.codes.clip(max=_LONGER), _DARK) & by_period, marks)
            layers += labels
            caption = _caption(context, found, bool(labels))
        chart = Chart(model.quantity(x_key).label, model.quantity(y_key).label, layers, "", *ranges)
        figure = Figure(
            f"Dynamics over {x_key} and {y_key}", [chart], caption, hint="Click to open a point.", shape=0.75
        )
        columns = [*figure.table().columns, "attractor", "rotation_number"]
        numbers = OutputTable(columns, LazyRows(partial(_rows, figure, found)))
        yield replace(figure, numbers=numbers, simulated=context.simulated)


def _boundary_layers(model: Model, x: Axis, y: Axis) -> list[Layer]:
    """Draw where the equilibrium loses its stability, with a symbol for what takes its place."""
    edges = stability_boundaries(model, x, y)
    forcing = sweeps.swept(model, x.key, y.key).period_with(dict.fromkeys((x.key, y.key), np.empty(0)))
    kinds = {"extinction": ("extinction", "s"), "2-cycle": (f"{2 * forcing}-cycle", "o"), "loop": ("loop", "d")}
    return [
        points(f"Boundary to {name}", *xy(edges[key]), INK, symbol, size=3) for key, (name, symbol) in kinds.items()
    ]


def _caption(context: Context, found: Plane, is_labelled: bool) -> str:
    caption = f"What {start_text(found.model) if found.model else 'the usual start'} leads to."
    repeat = len(context.model.adjustments)
    if repeat > 1:
        caption += f" The rules repeat every {repeat} steps, so an equilibrium that follows them is a {repeat}-cycle."
    if is_labelled and found.model:
        is_forced = found.model.period > 1 or ("alpha" in (found.x.key, found.y.key) and found.model.map.alternates)
        unit = f"rounds of the {'rules' if repeat > 1 else 'flour'}" if is_forced else "steps"
        caption += f" Fractions are rotation numbers: p/q is p turns in q {unit}."
        if (found.codes == LOOP).any():
            caption += " Wedges of one period inside the loops are Arnold tongues."
    if context.cultures and context.fit_name is None:
        caption += " The treatments have no confidence bars, since this set is not a fit saved in this lab."
    return caption


def _image(
    found: Plane, name: str, values: NDArray[Any], paint: Callable[[dict[str, str]], Pixels], legend: list[LegendEntry]
) -> Image:
    def describe(i: int, j: int) -> str:
        turning = f", rotation number {number}" if (number := found.rotation(i, j)) else ""
        return f"{found.name(i, j).capitalize()}{turning}; exponent {found.exponents[i, j]:z.3f}"

    x_range = cell_range(found.x.low, found.x.high, found.x.count)
    y_range = cell_range(found.y.low, found.y.high, found.y.count)
    return Image(name, values, x_range, y_range, paint, legend, describe)


def _by_period(found: Plane) -> Image:
    codes = np.where(found.unbounded, _UNBOUNDED, np.minimum(found.codes, _LONGER))

    def paint(colours: dict[str, str]) -> Pixels:
        palette = np.array([rgb(colours, _SHADES[code]) for code in range(CHAOS, _UNBOUNDED + 1)])
        return opaque(palette[codes - CHAOS])

    legend = [
        LegendEntry("Unresolved", "faint", "□") if code == UNRESOLVED else LegendEntry(name.capitalize(), _SHADES[code])
        for code, name in _NAMES.items()
        if (codes == code).any()
    ]
    return _image(found, "Period (0 extinct, -1 unresolved, -2 loop, -3 chaos)", found.codes, paint, legend)


def _by_exponent(found: Plane) -> Image:
    legend = [
        LegendEntry("Exponent −0.3 or less: stable", "accent"),
        LegendEntry("0", "faint", "□"),
        LegendEntry("0.3 or more: chaos", "danger"),
    ]
    return _image(found, "Lyapunov exponent", found.exponents, diverging(found.exponents, 0.3), legend)


def _rows(figure: Figure, found: Plane) -> Iterator[list[Any]]:
    """Yield the figure's usual rows for the CSV, with each cell's attractor and rotation number added."""
    rows = iter(figure.table().rows)
    for (i, j), row in zip(np.ndindex(found.codes.shape), rows, strict=False):  # the map is the first layer
        turning = found.rotation(i, j)
        # In words, or a spreadsheet would take 4/11 for a date.
        yield [*row, found.name(i, j), turning and f"{turning.numerator} in {turning.denominator}"]
    yield from ([*row, None, None] for row in rows)


class _Place(NamedTuple):
    """Where a treatment lies on the map."""

    treatment: str
    at: dict[str, float]
    ruled: frozenset[str]
    """The rates that do not come from the parameter set, and so have no interval."""


def tongue_labels(found: Plane, is_dark: Bools, marks: Sequence[Layer] = ()) -> list[Label]:
    """Label the largest Arnold tongues with their rotation numbers, clear of the treatments among `marks`.

    Each label goes where its tongue is widest, by a distance transform. `is_dark` holds the cells that need light text.
    """
    from scipy.ndimage import distance_transform_edt  # slow to import

    numbers, areas = np.unique(found.rotations[np.isfinite(found.rotations)], return_counts=True)
    largest = [n for n in np.argsort(-areas, kind="stable") if areas[n] >= _SMALLEST_TONGUE * found.codes.size]
    xs = np.linspace(found.x.low, found.x.high, found.x.count)
    ys = np.linspace(found.y.low, found.y.high, found.y.count)
    width, height = _LABEL_WIDTH * len(xs), _LABEL_HEIGHT * len(ys)
    columns, rows = np.meshgrid(np.arange(len(xs)), np.arange(len(ys)), indexing="ij")
    # A label may be centred on a free cell: one that is not too near an edge, a treatment or another label.
    free = (np.minimum(columns, columns[::-1]) >= width / 2) & (np.minimum(rows, rows[:, ::-1]) >= height / 2)
    for mark in marks:
        if isinstance(mark, Trace) and mark.name == _TREATMENTS:
            for x, y in zip(floats(mark.x), floats(mark.y), strict=True):
                i, j = int(np.abs(xs - x).argmin()), int(np.abs(ys - y).argmin())
                free &= (np.abs(columns - i) > 0.6 * width) | (np.abs(rows - j) > 0.6 * height)
    labels = []
    for n in largest[:_MOST_LABELS]:
        depth = distance_transform_edt(np.pad(found.rotations == numbers[n], 1))[1:-1, 1:-1] * free
        i, j = map(int, np.unravel_index(depth.argmax(), depth.shape))
        if depth[i, j]:
            free &= (np.abs(columns - i) > width) | (np.abs(rows - j) > height)
            is_light = is_dark[(np.abs(columns - i) <= width / 3) & (np.abs(rows - j) <= height / 4)].mean() > 0.4
            text = str(found.rotation(i, j))
            labels.append(Label("Rotation number", float(xs[i]), float(ys[j]), text, "#ffffff" if is_light else INK))
    return labels


def treatment_layers(context: Context, keys: tuple[str, str]) -> list[Layer]:
    """Draw each treatment at its own rates, with confidence bars on those that a fit estimated."""
    if not (places := _places(context, keys)):
        return []
    intervals = _intervals(context, keys)
    bars, tips = [], []
    for place in places:
        lines = [place.treatment]
        for key in keys:
            lines.append(f"{key} {place.at[key]:.4g}")
            if key not in place.ruled and (ends := intervals.get(key)):
                bars += [[end if each == key else place.at[each] for each in keys] for end in ends]
                bars.append([np.nan, np.nan])
                lines[-1] += f" ({ends[0]:.4g} to {ends[1]:.4g})"
        tips.append("\n".join(lines))
    where = np.array([[place.at[key] for key in keys] for place in places])
    layers: list[Layer] = [Trace("95% confidence interval", *xy(np.array(bars)), INK)] if bars else []
    return [*layers, points(_TREATMENTS, *xy(where), INK, "t1", size=11, tips=tips)]


def _places(context: Context, keys: tuple[str, str]) -> list[_Place]:
    """Return where each treatment lies under its latest rules."""
    by_age = sorted(context.cultures, key=lambda each: each.censuses[-1].day)
    return [
        _Place(
            series.treatment.name,
            {key: value_in(series, key, context.natural_of(series)) for key in keys},
            frozenset([*series.orders(series.censuses[-1]).rates, *context.own_rates[series.treatment.id]]),
        )
        for _, series in sorted({each.treatment.id: each for each in by_age}.items())
    ]


def _intervals(context: Context, keys: tuple[str, str]) -> dict[str, list[float]]:
    """Return the intervals saved with the fit that the model came from, and bootstrap any that it lacks."""
    found: dict[str, list[float]] = {}
    if context.fit_name is not None and context.lab_path is not None:
        with suppress(LpaError), Lab(context.lab_path) as lab:
            study, kept = studies.load(lab, context.fit_name)
            found = kept.bootstrap | kept.binomial | kept.profile
            if lacking := (set(keys) & study.fit.estimates.keys()) - found.keys():
                refits = refits_of(study)
                found |= {key: list(refits.interval(key)) for key in lacking}
    return found


def fit_layers(context: Context, keys: tuple[str, str]) -> list[Layer]:
    """Draw the joint confidence region, if the model came from a saved fit that estimated both parameters.

    The region is of natural rates, so it is left out if every treatment drawn sets one of them by a rule.
    """
    places = _places(context, keys)
    are_ruled = places and all(each.ruled & set(keys) for each in places)
    if context.fit_name is None or context.lab_path is None or are_ruled:
        return []
    with suppress(LpaError), Lab(context.lab_path) as lab:
        study, _ = studies.load(lab, context.fit_name)
        if set(keys) <= study.fit.estimates.keys():
            return [Trace("The fit's 95% region", *xy(region_of(study, keys)), INK, width=2)]
    return []
