"""What a chart is made of, as plain data. Colours are keys of the theme."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpa_desk.model.arrays import Floats

SERIES_COLOURS = ("accent", "danger", "violet", "text", "muted")
SYMBOLS = ("o", "s", "t1", "d", "t", "star")
Range = tuple[float, float]
_LINE_GLYPHS = {"solid": "―", "dashed": "- -", "dotted": "···"}
_GLYPHS = {"o": "●○", "s": "■□", "t1": "▲△", "t": "▼▽", "d": "◆◇", "star": "★☆", "x": "××", "+": "++"}
_LARGEST = 1e15


@dataclass
class Trace:
    """A line, points or both. NaN breaks the line. A layer with a `name` is in the legend."""

    name: str
    x: ArrayLike
    y: ArrayLike
    colour: str = "text"
    line: str = "solid"
    """solid, dashed, dotted, or empty for none."""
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
    name: str
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    colour: str = "text"
    opacity: float = 0.16
    in_legend: bool = True

    def outlines(self) -> Iterator[Floats]:
        """The corners of each unbroken piece."""
        x, low, high = map(drawable, (self.x, self.low, self.high))
        known = np.isfinite(x + low + high).astype(int)
        for first, end in np.flatnonzero(np.diff(known, prepend=0, append=0)).reshape(-1, 2):
            along, lower, upper = x[first:end], low[first:end], high[first:end]
            yield np.column_stack([np.append(along, along[::-1]), np.append(lower, upper[::-1])])


def histogram(name: str, values: Floats, edges: Floats, colour: str, shares: bool = False) -> Band:
    heights = np.histogram(values, edges)[0] / (len(values) if shares else 1)
    return Band(name, edges.repeat(2)[1:-1], np.zeros(2 * len(heights)), heights.repeat(2), colour, 0.45)


class LegendEntry(NamedTuple):
    """A legend entry of an image."""

    name: str
    colour: str
    glyph: str = "■"
    opacity: float = 1.0
    part: str = ""
    """The name by which it and its regions can be left out, apart from the rest of the image."""


class Region(NamedTuple):
    """A part of an image, for print: where `height` is above zero. Its outline falls between the cells."""

    height: Floats
    colour: str
    wash: float = 0.0
    outline: str = ""
    """The outline's colour, if it has one."""
    hatched: bool = False
    part: str = ""


@dataclass
class Image:
    """`values` (x, y) are the numbers behind it; `paint` turns a theme's colours into its RGBA pixels.

    Print has no pixels to suit, so it draws the `regions` or the `dots` where there are any.
    """

    name: str
    values: NDArray[Any]
    x_range: Range
    y_range: Range
    paint: Callable[[dict[str, str]], NDArray[np.uint8]]
    keys: Sequence[LegendEntry] = ()
    describe: Callable[[int, int], str] | None = None
    label: Callable[[int, int], str] | None = None
    """A cell's name among the numbers, such as its basin."""
    regions: Callable[[], list[Region]] | None = None
    dots: tuple[Floats, Floats] | None = None

    @property
    def parts(self) -> list[str]:
        return list(dict.fromkeys(key.part for key in self.keys if key.part)) if self.regions else []

    def without(self, parts: Collection[str]) -> "Image":
        if (regions := self.regions) is None or not set(parts) & set(self.parts):
            return self
        keys = [key for key in self.keys if key.part not in parts]
        return replace(self, keys=keys, regions=lambda: [each for each in regions() if each.part not in parts])

    def centres(self) -> list[Floats]:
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
    """An exploding orbit is drawn only so far; neither Qt nor a PDF can draw to infinity."""
    numbers = floats(values)
    return np.where(np.abs(numbers) < _LARGEST, numbers, np.nan)


def keys_of(layer: Layer) -> list[LegendEntry]:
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
    """x, y, y_high, value and label."""
    if isinstance(layer, Trace):
        rows = zip(floats(layer.x).tolist(), floats(layer.y).tolist(), point_labels(layer), strict=True)
        yield from ((x, y, None, None, tip) for x, y, tip in rows if x == x)
    elif isinstance(layer, Band):
        triples = zip(*(floats(part).tolist() for part in (layer.x, layer.low, layer.high)), strict=True)
        yield from ((*triple, None, None) for triple in triples if triple[0] == triple[0])
    elif isinstance(layer, Image):
        xs, ys = (centres.tolist() for centres in layer.centres())
        for i, (x, column) in enumerate(zip(xs, layer.values.tolist(), strict=True)):
            cells = enumerate(zip(ys, column, strict=True))
            yield from ((x, y, None, value, layer.label and layer.label(i, j)) for j, (y, value) in cells)
    elif isinstance(layer, Label):
        yield layer.x, layer.y, None, None, layer.text
    else:
        yield from ((x, None, None, None, None) for x in dict.fromkeys((layer.first, layer.last)))
