"""What a figure shows, as plain data. It can be built on any thread; colours are keys of the theme."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpa_desk.exchange.writing import Table
from lpa_desk.model.arrays import Floats

SERIES_COLOURS = ("accent", "danger", "violet", "text", "muted")
SYMBOLS = ("o", "s", "t1", "d", "t", "star")
Range = tuple[float, float]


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


def histogram(name: str, values: Floats, edges: Floats, colour: str, shares: bool = False) -> Band:
    heights = np.histogram(values, edges)[0] / (len(values) if shares else 1)
    return Band(name, edges.repeat(2)[1:-1], np.zeros(2 * len(heights)), heights.repeat(2), colour, 0.45)


class Key(NamedTuple):
    """A legend entry of an image."""

    name: str
    colour: str
    glyph: str = "■"
    opacity: float = 1.0


@dataclass
class Image:
    """`values` (x, y) are the numbers behind it; `paint` turns a theme's colours into its RGBA pixels."""

    name: str
    values: NDArray[Any]
    x_range: Range
    y_range: Range
    paint: Callable[[dict[str, str]], NDArray[np.uint8]]
    keys: Sequence[Key] = ()
    describe: Callable[[int, int], str] | None = None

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


@dataclass
class Chart:
    x_label: str
    y_label: str
    layers: list[Layer] = field(default_factory=list)
    title: str = ""
    x_range: Range | None = None
    y_range: Range | None = None
    from_zero: bool = False
    weight: int = 1


@dataclass
class Figure:
    """With no charts, the caption is shown alone. `simulated` labels it so wherever it goes."""

    title: str
    charts: list[Chart] = field(default_factory=list)
    caption: str = ""
    columns: int = 1
    shared_x: bool = False
    simulated: bool = False
    numbers: Table | None = None
    """What to save as CSV, where the layers are only a picture of it."""

    def table(self) -> Table:
        columns = ["panel", "series", "x_quantity", "x", "y_quantity", "y", "y_high", "value"]
        table = self.numbers or Table(columns, self._rows())
        return Table([*table.columns, "simulated"], ([*cells, 1] for cells in table.rows)) if self.simulated else table

    def _rows(self) -> Iterator[list[Any]]:
        for chart in self.charts:
            for layer in chart.layers:
                for x, *rest in _numbers(layer):
                    yield [chart.title or self.title, layer.name, chart.x_label, x, chart.y_label, *rest]


def xy(pairs: Floats) -> tuple[Floats, Floats]:
    return pairs[:, 0], pairs[:, 1]


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=float).ravel()


def _numbers(layer: Layer) -> Iterator[Sequence[Any]]:
    if isinstance(layer, Trace):
        pairs = zip(floats(layer.x).tolist(), floats(layer.y).tolist(), strict=True)
        yield from ((x, y, None, None) for x, y in pairs if x == x)
    elif isinstance(layer, Band):
        triples = zip(*(floats(part).tolist() for part in (layer.x, layer.low, layer.high)), strict=True)
        yield from ((*triple, None) for triple in triples if triple[0] == triple[0])
    elif isinstance(layer, Image):
        xs, ys = (centres.tolist() for centres in layer.centres())
        for x, column in zip(xs, layer.values.tolist(), strict=True):
            yield from ((x, y, None, value) for y, value in zip(ys, column, strict=True))
    elif isinstance(layer, Label):
        yield layer.x, layer.y, None, layer.text
    else:
        yield from ((x, None, None, None) for x in dict.fromkeys((layer.first, layer.last)))
