"""What a figure shows, as plain data. It can be built on any thread; colours are keys of the theme."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpa_desk.exchange.writing import Table
from lpa_desk.model.arrays import Floats

SERIES_COLOURS = ("accent", "danger", "violet", "text", "muted")
SYMBOLS = ("o", "s", "t1", "d", "t", "star")
Range = tuple[float, float]
TOTAL = -1
"""In place of a stage's number: all the stages together."""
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


class Key(NamedTuple):
    """A legend entry of an image."""

    name: str
    colour: str
    glyph: str = "■"
    opacity: float = 1.0


class Region(NamedTuple):
    """A part of an image, for print: where `height` is above zero. Its outline falls between the cells."""

    height: Floats
    colour: str
    wash: float = 0.0
    outline: str = ""
    """The outline's colour, if it has one."""
    hatched: bool = False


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
    keys: Sequence[Key] = ()
    describe: Callable[[int, int], str] | None = None
    label: Callable[[int, int], str] | None = None
    """A cell's name among the numbers, such as its basin."""
    regions: Callable[[], list[Region]] | None = None
    dots: tuple[Floats, Floats] | None = None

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
    """Without a `y_label` it has no axes, and draws its own."""

    x_label: str
    y_label: str
    layers: list[Layer] = field(default_factory=list)
    title: str = ""
    x_range: Range | None = None
    y_range: Range | None = None
    from_zero: bool = False
    weight: int = 1
    lanes: Sequence[str] = ()
    """Names for the heights 0, 1, 2 and so on, in place of numbers."""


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
    basis: str = ""
    """The set and seed, where the screen shows them beside the figure. Print adds it to the caption."""
    hint: str = ""
    """What a click does: for the screen alone."""
    abreast: int = 1
    """So many panels belong side by side, however narrow the page."""
    shape: float = 0.0
    """A panel's height over its width in print, where that matters."""

    @property
    def printed_caption(self) -> str:
        return " ".join(filter(None, ["Simulated." if self.simulated else "", self.caption, self.basis]))

    @property
    def layer_names(self) -> list[str]:
        """Of the layers that can be left out."""
        layers = (layer for chart in self.charts for layer in chart.layers)
        return list(dict.fromkeys(each.name for each in layers if keys_of(each) or isinstance(each, Label)))

    def without(self, names: Collection[str]) -> "Figure":
        """The axes stay as they were."""
        charts = [
            replace(chart, layers=[each for each in chart.layers if each.name not in names], x_range=x, y_range=y)
            for chart, (x, y) in zip(self.charts, self.ranges(), strict=True)
        ]
        return replace(self, charts=charts)

    def zoomed(self, ranges: Sequence[tuple[Range, Range]]) -> "Figure":
        pairs = zip(self.charts, ranges, strict=True)
        return replace(self, charts=[replace(chart, x_range=x, y_range=y) for chart, (x, y) in pairs])

    def columns_within(self, fitting: int) -> int:
        """Its columns, where only so many panels fit side by side."""
        return min(self.columns, max(fitting // self.abreast, 1) * self.abreast)

    def ranges(self) -> list[tuple[Range, Range]]:
        """Each chart's x and y ranges."""
        own = [_ranges(chart) for chart in self.charts]
        if not (self.shared_x and own):
            return own
        shared = min(x[0] for x, _ in own), max(x[1] for x, _ in own)
        return [(shared, y) for _, y in own]

    def legend(self) -> list[tuple[Key, Layer]]:
        """Each entry once, with a layer that it stands for. What takes each panel's own colour gets a neutral one."""
        found: dict[tuple[str, str], tuple[Key, Layer]] = {}
        for layer in (layer for chart in self.charts for layer in chart.layers):
            for key in keys_of(layer):
                first = found.setdefault((key.name, key.glyph), (key, layer))[0]
                if first.colour != key.colour:
                    found[key.name, key.glyph] = key._replace(colour="muted"), layer
        return list(found.values())

    def table(self) -> Table:
        columns = ["panel", "series", "x_quantity", "x", "y_quantity", "y", "y_high", "value", "label"]
        is_projection = not all(chart.y_label for chart in self.charts)
        usual = (
            Table(["panel", "series", "L", "P", "A", "label"], self._states())
            if is_projection
            else Table(columns, self._rows())
        )
        table = self.numbers or usual
        return Table([*table.columns, "simulated"], ([*cells, 1] for cells in table.rows)) if self.simulated else table

    def _states(self) -> Iterator[list[Any]]:
        for chart in self.charts:
            for layer in chart.layers:
                if isinstance(layer, Trace) and layer.states is not None:
                    for state, tip in zip(layer.states.tolist(), _labels(layer), strict=True):
                        yield [chart.title or self.title, layer.name, *state, tip]

    def _rows(self) -> Iterator[list[Any]]:
        for chart in self.charts:
            for layer in chart.layers:
                for x, *rest in _numbers(layer):
                    yield [chart.title or self.title, layer.name, chart.x_label, x, chart.y_label, *rest]


def axis_labels(charts: Sequence[Chart], place: int, columns: int) -> tuple[str, str]:
    """A chart's x and y labels, each left out where the chart below it or to its left, or its lanes, say the same."""
    chart = charts[place]
    is_said_below = place + columns < len(charts) and charts[place + columns].x_label == chart.x_label
    is_said_beside = chart.lanes or (place % columns and charts[place - 1].y_label == chart.y_label)
    return "" if is_said_below else chart.x_label, "" if is_said_beside else chart.y_label


def stage_of(states: Floats, stage: int) -> Floats:
    return states.sum(axis=-1) if stage == TOTAL else states[..., stage]


def xy(pairs: Floats) -> tuple[Floats, Floats]:
    return pairs[:, 0], pairs[:, 1]


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=float).ravel()


def drawable(values: ArrayLike) -> Floats:
    """An exploding orbit is drawn only so far; neither Qt nor a PDF can draw to infinity."""
    numbers = floats(values)
    return np.where(np.abs(numbers) < _LARGEST, numbers, np.nan)


def keys_of(layer: Layer) -> list[Key]:
    if isinstance(layer, Image):
        return list(layer.keys)
    if isinstance(layer, (Stretch, Label)) or not layer.in_legend or not np.isfinite(floats(layer.x)).any():
        return []
    if isinstance(layer, Band):
        return [Key(layer.name, layer.colour, "■", min(1, 2 * layer.opacity))]
    glyph = _GLYPHS[layer.symbol][layer.hollow] if layer.symbol else _LINE_GLYPHS[layer.line]
    return [Key(layer.name, layer.colour, glyph)]


def _ranges(chart: Chart) -> tuple[Range, Range]:
    xs: list[Any] = []
    ys: list[Any] = []
    for layer in chart.layers:
        if isinstance(layer, Image):
            xs, ys = [*xs, layer.x_range], [*ys, layer.y_range]
        elif not isinstance(layer, Stretch):
            xs, ys = [*xs, layer.x], [*ys, *([layer.low, layer.high] if isinstance(layer, Band) else [layer.y])]
    return chart.x_range or _span(xs), chart.y_range or _span([*ys, [0]] if chart.from_zero else ys)


def _span(parts: list[Any]) -> Range:
    values = np.concatenate([[np.nan], *map(drawable, parts)])
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0, 1)
    margin = 0.05 * (high - low) if high - low > 1e-9 * abs(high) else max(1, 0.05 * abs(high))
    return float(low - margin), float(high + margin)


def _labels(trace: Trace) -> list[str]:
    return [tip.replace("\n", "; ") for tip in trace.tips] or [""] * len(floats(trace.x))


def _numbers(layer: Layer) -> Iterator[Sequence[Any]]:
    """x, y, y_high, value and label."""
    if isinstance(layer, Trace):
        rows = zip(floats(layer.x).tolist(), floats(layer.y).tolist(), _labels(layer), strict=True)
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
