"""The map over two parameters, by period or by exponent."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpa_desk.analysis.fitting import study as studies
from lpa_desk.analysis.fitting.bootstrap import bootstrap
from lpa_desk.analysis.fitting.profile import joint_region
from lpa_desk.analysis.longrun import sweeps
from lpa_desk.analysis.longrun.boundaries import stability_boundaries
from lpa_desk.analysis.longrun.sweeps import CHAOS, EXTINCT, LOOP, UNRESOLVED, Axis, Plane, code_name
from lpa_desk.errors import LpaError
from lpa_desk.figures.explore.bifurcation_question import axis_range
from lpa_desk.figures.explore.question import Context, Question, bound, fixed, parameter
from lpa_desk.figures.figure import Chart, Figure, Image, Key, Layer, Trace, points, xy
from lpa_desk.figures.images import Pixels, diverging, opaque, rgb
from lpa_desk.lab.lab import Lab
from lpa_desk.progress import Progress

# Cells a side, steps discarded, and steps for the exponent.
_PASSES = ((48, 400, 128), (160, 1000, 256), (512, 2000, 512))
_LONGER = 9
_SHADES = {
    EXTINCT: "line",
    1: "#bfe1f5",
    2: "#f3eb86",
    3: "#009e73",
    4: "#e69f00",
    5: "#0072b2",
    6: "#999933",
    7: "#882255",
    8: "#44aa99",
    _LONGER: "#5b4ba0",
    LOOP: "#e3b5cf",
    CHAOS: "#d55e00",
    UNRESOLVED: "card",
}


def _map(context: Context, progress: Progress) -> Iterator[Figure]:
    model, keys = context.model, (context.options["x"], context.options["y"])
    x, y = (
        Axis(key, *axis_range(context, key, f"{side}_", context.zoom and context.zoom[n]), 2)
        for n, (side, key) in enumerate(zip("xy", keys, strict=True))
    )
    over: list[Layer] = [
        points("The sliders' values", [model.values[x.key]], [model.values[y.key]], "text", "+", size=14)
    ]
    for cells, discard, steps in _PASSES:
        found = sweeps.plane(model, replace(x, count=cells), replace(y, count=cells), discard, steps, progress)
        if cells == _PASSES[1][0]:
            edges = stability_boundaries(model, x, y).items()
            over += [
                points(f"Boundary to {name}", *xy(where), "#1a1d22", symbol, size=3)
                for (name, where), symbol in zip(edges, "sod", strict=True)
            ]
            over += _fit_layers(context, keys)
        image = _by_period(found) if context.options["colour"] == "period" else _by_exponent(found)
        chart = Chart(
            model.quantity(x.key).label,
            model.quantity(y.key).label,
            [image, *over],
            x_range=(x.low, x.high),
            y_range=(y.low, y.high),
        )
        caption = (
            "What the usual start leads to. Wedges of one period inside the loops are Arnold tongues. "
            "Click to open a point."
        )
        yield Figure(
            f"Dynamics over {x.key} and {y.key}", [chart], caption if cells == _PASSES[-1][0] else "Sharpening…"
        )


def _image(
    found: Plane, name: str, values: NDArray[Any], paint: Callable[[dict[str, str]], Pixels], keys: list[Key]
) -> Image:
    def describe(i: int, j: int) -> str:
        return f"{code_name(found.codes[i, j]).capitalize()}; exponent {found.exponents[i, j]:z.3f}"

    halves = [(axis.high - axis.low) / (axis.count - 1) / 2 for axis in (found.x, found.y)]
    x_range, y_range = (
        (axis.low - half, axis.high + half) for axis, half in zip((found.x, found.y), halves, strict=True)
    )
    return Image(name, values, x_range, y_range, paint, keys, describe)


def _by_period(found: Plane) -> Image:
    codes = np.minimum(found.codes, _LONGER)

    def paint(colours: dict[str, str]) -> Pixels:
        palette = np.array([rgb(colours, _SHADES[code]) for code in range(CHAOS, _LONGER + 1)])
        return opaque(palette[codes - CHAOS])

    names = {code: "longer cycle" if code == _LONGER else code_name(code) for code in _SHADES if (codes == code).any()}
    keys = [
        Key(name.capitalize(), "faint" if code == UNRESOLVED else _SHADES[code], "□" if code == UNRESOLVED else "■")
        for code, name in names.items()
    ]
    return _image(found, "Period (0 extinct, -1 unresolved, -2 loop, -3 chaos)", found.codes, paint, keys)


def _by_exponent(found: Plane) -> Image:
    keys = [Key("Exponent −0.3 or less: stable", "accent"), Key("0", "faint", "□"), Key("0.3 or more: chaos", "danger")]
    return _image(found, "Lyapunov exponent", found.exponents, diverging(found.exponents, 0.3), keys)


def _fit_layers(context: Context, keys: tuple[str, str]) -> list[Layer]:
    """The confidence region, if the model came from a saved fit that estimated both parameters."""
    if context.fit_name is None or context.lab_path is None:
        return []
    with suppress(LpaError), Lab(context.lab_path) as lab:
        study, _ = studies.load(lab, context.fit_name)
        fit, problem = study.fit, study.problem()
        if set(keys) <= fit.estimates.keys():
            by_likelihood = fit.settings.method == "ml" and set(keys) <= fit.standard_errors.keys()
            outline = (
                joint_region(problem, fit, keys)
                if by_likelihood
                else bootstrap(problem, fit, 500, study.selection.seed).region(keys)
            )
            return [Trace("The fit's 95% region", *xy(outline), "#1a1d22", width=2)]
    return []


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
)
