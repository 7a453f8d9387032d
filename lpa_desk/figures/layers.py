"""The layers that a chart is made of, as plain data. A colour is either a name in the theme or "#rrggbb"."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from math import isnan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpa_desk.model.arrays import Floats

SERIES_COLOURS = ("accent", "danger", "violet", "text", "muted")
SYMBOLS = ("o", "s", "t1", "d", "t", "star")
Range = tuple[float, float]
RUNAWAY = 1e12
"""A simulated number above this has grown without bound, and must not set the scale of an axis."""
_LINE_GLYPHS = {"solid": "―", "dashed": "- -", "dotted": "···"}
# Each symbol as a character for the legend: filled, then hollow.
_GLYPHS = {"o": "●○", "s": "■□", "t1": "▲△", "t": "▼▽", "d": "◆◇", "star": "★☆", "x": "××", "+": "++"}
_LARGEST = 1e15  # Neither Qt nor a PDF can draw a line to infinity.


@dataclass
class Trace:
    """A line, points or both. NaN breaks the line. `tips` are the points' hover texts."""

    name: str
    x: ArrayLike
    y: ArrayLike
    colour: str = "text"
    line: str = "solid"
    """One of "solid", "dashed" and "dotted", or empty for no line."""
    symbol: str = ""
    size: float = 6
    hollow: bool = False
    width: float = 1.4
    tips: Sequence[str] = ()
    in_legend: bool = True
    states: Floats | None = None
    """In a projection, the states that `x` and `y` stand for."""


def points(name: str, x: ArrayLike, y: ArrayLike, colour: str = "text", symbol: str = "o", **style: Any) -> Trace:
    return Trace(name, x, y, colour, line="", symbol=symbol, **style)


@dataclass
class Band:
    """The shaded area between two curves. NaN breaks it."""

    name: str
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    colour: str = "text"
    opacity: float = 0.16
    in_legend: bool = True

    def outlines(self) -> Iterator[Floats]:
        """Yield the corners of each unbroken piece."""
        x, low, high = map(drawable, (self.x, self.low, self.high))
        known = np.isfinite(x + low + high).astype(int)
        for first, end in np.flatnonzero(np.diff(known, prepend=0, append=0)).reshape(-1, 2):
            along, lower, upper = x[first:end], low[first:end], high[first:end]
            yield np.column_stack([np.append(along, along[::-1]), np.append(lower, upper[::-1])])


def histogram(name: str, values: Floats, edges: Floats, colour: str, shares: bool = False) -> Band:
    """Return a histogram of the values, as counts or as shares of them all."""
    heights = np.histogram(values, edges)[0] / (len(values) if shares else 1)
    return Band(name, edges.repeat(2)[1:-1], np.zeros(2 * len(heights)), heights.repeat(2), colour, 0.45)


class LegendEntry(NamedTuple):
    """One entry of a legend: a name after a coloured character."""

    name: str
    colour: str
    glyph: str = "■"
    opacity: float = 1.0
    part: str = ""
    """The part of an image that it belongs to, if the user can leave that part out by itself."""


class Region(NamedTuple):
    """An area of an image as print draws it: wherever `height` is above zero, filled to the opacity `wash`."""

    height: Floats
    colour: str
    wash: float = 0.0
    outline: str = ""
    """The outline's colour, if it has one."""
    hatched: bool = False
    part: str = ""


@dataclass
class Image:
    """A grid of cells. `values` (x, y) are its numbers, and `paint` makes its RGBA pixels from a theme's colours.

    In print, `regions` or `dots` replace the pixels where they are given, because they stay sharp at any size.
    """

    name: str
    values: NDArray[Any]
    x_range: Range
    y_range: Range
    paint: Callable[[dict[str, str]], NDArray[np.uint8]]
    keys: Sequence[LegendEntry] = ()
    describe: Callable[[int, int], str] | None = None
    """Gives a cell's hover text."""
    label: Callable[[int, int], str] | None = None
    """Gives a cell's label in the CSV, such as its basin."""
    regions: Callable[[], list[Region]] | None = None
    dots: tuple[Floats, Floats] | None = None

    @property
    def parts(self) -> list[str]:
        return list(dict.fromkeys(entry.part for entry in self.keys if entry.part)) if self.regions else []

    def without(self, parts: Collection[str]) -> "Image":
        if (regions := self.regions) is None or not set(parts) & set(self.parts):
            return self
        entries = [entry for entry in self.keys if entry.part not in parts]
        return replace(self, keys=entries, regions=lambda: [each for each in regions() if each.part not in parts])

    def covers(self, x: float, y: float) -> bool:
        (left, right), (bottom, top) = self.x_range, self.y_range
        return left <= x <= right and bottom <= y <= top

    def centres(self) -> list[Floats]:
        """Return the cells' centres along x and along y."""
        ranges = zip((self.x_range, self.y_range), self.values.shape, strict=True)
        return [low + (np.arange(cells) + 0.5) * (high - low) / cells for (low, high), cells in ranges]


@dataclass
class Stretch:
    """A labelled stretch of the x axis, or a line across the plot where it has no width."""

    name: str
    first: float
    last: float
    colour: str = "muted"


@dataclass
class Label:
    """Text centred on a point."""

    name: str
    x: float
    y: float
    text: str
    colour: str = "text"


Layer = Trace | Band | Image | Stretch | Label


def xy(pairs: Floats) -> tuple[Floats, Floats]:
    return pairs[:, 0], pairs[:, 1]


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=float).ravel()


def drawable(values: ArrayLike) -> Floats:
    """Return the values as a flat array, with NaN in place of any that are too large to draw."""
    numbers = floats(values)
    return np.where(np.abs(numbers) < _LARGEST, numbers, np.nan)


def legend_entries(layer: Layer) -> list[LegendEntry]:
    if isinstance(layer, Image):
        return list(layer.keys)
    if isinstance(layer, (Stretch, Label)) or not layer.in_legend or not np.isfinite(floats(layer.x)).any():
        return []
    if isinstance(layer, Band):
        return [LegendEntry(layer.name, layer.colour, "■", min(1, 2 * layer.opacity))]
    glyph = _GLYPHS[layer.symbol][layer.hollow] if layer.symbol else _LINE_GLYPHS[layer.line]
    return [LegendEntry(layer.name, layer.colour, glyph)]


def point_labels(trace: Trace) -> list[str]:
    return [tip.replace("\n", "; ") for tip in trace.tips] or [""] * len(floats(trace.x))


def numbers_of(layer: Layer) -> Iterator[Sequence[Any]]:
    """Yield a layer's rows for the CSV: x, y, y_high, value and label."""
    if isinstance(layer, Trace):
        rows = zip(floats(layer.x).tolist(), floats(layer.y).tolist(), point_labels(layer), strict=True)
        yield from ((x, y, None, None, tip) for x, y, tip in rows if not isnan(x))
    elif isinstance(layer, Band):
        triples = zip(*(floats(part).tolist() for part in (layer.x, layer.low, layer.high)), strict=True)
        yield from ((x, low, high, None, None) for x, low, high in triples if not isnan(x))
    elif isinstance(layer, Image):
        xs, ys = (centres.tolist() for centres in layer.centres())
        for i, (x, column) in enumerate(zip(xs, layer.values.tolist(), strict=True)):
            cells = enumerate(zip(ys, column, strict=True))
            yield from ((x, y, None, value, layer.label and layer.label(i, j)) for j, (y, value) in cells)
    elif isinstance(layer, Label):
        yield layer.x, layer.y, None, None, layer.text
    else:
        yield from ((x, None, None, None, None) for x in dict.fromkeys((layer.first, layer.last)))
