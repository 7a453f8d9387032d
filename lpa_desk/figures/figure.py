"""A figure and its charts, as plain data that any thread can build and that both the window and print can draw."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lpa_desk.exchange.exporting.writing import OutputTable
from lpa_desk.figures.layers import (
    Band,
    Image,
    Label,
    Layer,
    LegendEntry,
    Range,
    Stretch,
    Trace,
    drawable,
    legend_entries,
    numbers_of,
    point_labels,
)
from lpa_desk.figures.options import TOTAL
from lpa_desk.model.arrays import Floats


@dataclass
class Chart:
    """One panel of a figure. Without a `y_label` it is a three-dimensional projection, whose layers draw its axes."""

    x_label: str
    y_label: str
    layers: list[Layer] = field(default_factory=list)
    title: str = ""
    x_range: Range | None = None
    y_range: Range | None = None
    from_zero: bool = False
    weight: int = 1
    """Its share of the figure's height."""
    lanes: Sequence[str] = ()
    """Names for the heights 0, 1, 2 and so on, in place of numbers."""


@dataclass
class Figure:
    """Some charts in a grid, with a title and a caption. With no charts, the caption is shown alone as a message."""

    title: str
    charts: list[Chart] = field(default_factory=list)
    caption: str = ""
    columns: int = 1
    shared_x: bool = False
    simulated: bool = False
    """Whether it is labelled as simulated, on screen, in print and in its CSV."""
    numbers: OutputTable | None = None
    """What to save as CSV, where the layers are only a picture of it."""
    basis: str = ""
    """A sentence on the parameter set and seed behind it, which print adds to the caption."""
    hint: str = ""
    """A sentence on what the mouse can do, which is shown only on screen."""
    abreast: int = 1
    """How many panels stay side by side, however narrow the page."""
    shape: float = 0.0
    """A panel's height over its width in print, where that matters."""

    @property
    def printed_caption(self) -> str:
        return " ".join(filter(None, ["Simulated." if self.simulated else "", self.caption, self.basis]))

    @property
    def is_projection(self) -> bool:
        return not all(chart.y_label for chart in self.charts)

    @property
    def layer_names(self) -> list[str]:
        """The names of the layers, and of the parts of images, that the user can leave out."""
        names = []
        for layer in self._layers():
            if isinstance(layer, Image) and layer.parts:
                names += layer.parts
            elif isinstance(layer, Label) or legend_entries(layer):
                names.append(layer.name)
        return list(dict.fromkeys(names))

    def without(self, names: Collection[str]) -> "Figure":
        """Return a copy that lacks the named layers but keeps the same ranges on its axes."""
        copy = self.zoomed(self.ranges())
        for chart in copy.charts:
            kept = (each for each in chart.layers if each.name not in names)
            chart.layers = [each.without(names) if isinstance(each, Image) else each for each in kept]
        return copy

    def zoomed(self, ranges: Sequence[tuple[Range, Range]]) -> "Figure":
        """Return a copy in which each chart has the given x and y ranges."""
        pairs = zip(self.charts, ranges, strict=True)
        return replace(self, charts=[replace(chart, x_range=x, y_range=y) for chart, (x, y) in pairs])

    def columns_within(self, fitting: int) -> int:
        """Return how many columns to use when only `fitting` panels fit side by side."""
        return min(self.columns, max(fitting // self.abreast, 1) * self.abreast)

    def ranges(self) -> list[tuple[Range, Range]]:
        """Return each chart's x and y ranges."""
        own = [_ranges(chart) for chart in self.charts]
        if not (self.shared_x and own):
            return own
        shared = min(x[0] for x, _ in own), max(x[1] for x, _ in own)
        return [(shared, y) for _, y in own]

    def legend(self) -> list[tuple[LegendEntry, Layer]]:
        """Return each legend entry once, with a layer that it stands for. One whose colour varies is shown in grey."""
        found: dict[tuple[str, str], tuple[LegendEntry, Layer]] = {}
        for layer in self._layers():
            for entry in legend_entries(layer):
                first, _ = found.setdefault((entry.name, entry.glyph), (entry, layer))
                if first.colour != entry.colour:
                    found[entry.name, entry.glyph] = entry._replace(colour="muted"), layer
        return list(found.values())

    def table(self) -> OutputTable:
        """Return the numbers behind the figure, to be saved as CSV."""
        if self.numbers:
            table = self.numbers
        elif self.is_projection:
            table = OutputTable(["panel", "series", "L", "P", "A", "label"], self._states())
        else:
            columns = ["panel", "series", "x_quantity", "x", "y_quantity", "y", "y_high", "value", "label"]
            table = OutputTable(columns, self._rows())
        if self.simulated:
            return OutputTable([*table.columns, "simulated"], ([*cells, 1] for cells in table.rows))
        return table

    def _layers(self) -> list[Layer]:
        return [layer for chart in self.charts for layer in chart.layers]

    def _states(self) -> Iterator[list[Any]]:
        for chart in self.charts:
            for layer in chart.layers:
                if isinstance(layer, Trace) and layer.states is not None:
                    for state, tip in zip(layer.states.tolist(), point_labels(layer), strict=True):
                        yield [chart.title or self.title, layer.name, *state, tip]

    def _rows(self) -> Iterator[list[Any]]:
        for chart in self.charts:
            for layer in chart.layers:
                for x, *rest in numbers_of(layer):
                    yield [chart.title or self.title, layer.name, chart.x_label, x, chart.y_label, *rest]


@dataclass
class LazyRows:
    """Rows for `Figure.numbers` that are made only when they are saved, and afresh each time."""

    make: Callable[[], Iterator[list[Any]]]

    def __iter__(self) -> Iterator[list[Any]]:
        return self.make()


def axis_labels(charts: Sequence[Chart], place: int, columns: int) -> tuple[str, str]:
    """Return a chart's x and y labels, each blank if a neighbouring chart or its own lanes already say it."""
    chart = charts[place]
    is_said_below = place + columns < len(charts) and charts[place + columns].x_label == chart.x_label
    is_said_beside = chart.lanes or (place % columns and charts[place - 1].y_label == chart.y_label)
    return "" if is_said_below else chart.x_label, "" if is_said_beside else chart.y_label


def stage_of(states: Floats, stage: int) -> Floats:
    """Return one stage of some states or, for `TOTAL`, their sums."""
    return states.sum(axis=-1) if stage == TOTAL else states[..., stage]


def _ranges(chart: Chart) -> tuple[Range, Range]:
    xs: list[Any] = []
    ys: list[Any] = [[0]] if chart.from_zero else []
    for layer in chart.layers:
        if isinstance(layer, Image):
            xs.append(layer.x_range)
            ys.append(layer.y_range)
        elif not isinstance(layer, Stretch):
            xs.append(layer.x)
            ys += [layer.low, layer.high] if isinstance(layer, Band) else [layer.y]
    return chart.x_range or _span(xs), chart.y_range or _span(ys)


def _span(parts: list[Any]) -> Range:
    """Return a range that holds all of these values, with a margin."""
    values = np.concatenate([[np.nan], *map(drawable, parts)])
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0, 1)
    margin = 0.05 * (high - low) if high - low > 1e-9 * abs(high) else max(1, 0.05 * abs(high))
    return float(low - margin), float(high + margin)
