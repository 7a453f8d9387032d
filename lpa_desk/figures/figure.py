"""What a figure shows, as plain data. It can be built on any thread."""

from collections.abc import Collection, Iterator, Sequence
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
    keys_of,
    numbers_of,
    point_labels,
)
from lpa_desk.model.arrays import Floats

TOTAL = -1
"""In place of a stage's number: all the stages together."""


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
    numbers: OutputTable | None = None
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
        listed = (each for each in layers if keys_of(each) or isinstance(each, Label))
        names = ((each.parts if isinstance(each, Image) else []) or [each.name] for each in listed)
        return list(dict.fromkeys(name for own in names for name in own))

    def without(self, names: Collection[str]) -> "Figure":
        """The axes stay as they were."""

        def kept(chart: Chart) -> list[Layer]:
            layers = (each for each in chart.layers if each.name not in names)
            return [each.without(names) if isinstance(each, Image) else each for each in layers]

        charts = [
            replace(chart, layers=kept(chart), x_range=x, y_range=y)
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

    def legend(self) -> list[tuple[LegendEntry, Layer]]:
        """Each entry once, with a layer that it stands for. What takes each panel's own colour gets a neutral one."""
        found: dict[tuple[str, str], tuple[LegendEntry, Layer]] = {}
        for layer in (layer for chart in self.charts for layer in chart.layers):
            for key in keys_of(layer):
                first = found.setdefault((key.name, key.glyph), (key, layer))[0]
                if first.colour != key.colour:
                    found[key.name, key.glyph] = key._replace(colour="muted"), layer
        return list(found.values())

    def table(self) -> OutputTable:
        columns = ["panel", "series", "x_quantity", "x", "y_quantity", "y", "y_high", "value", "label"]
        is_projection = not all(chart.y_label for chart in self.charts)
        usual = (
            OutputTable(["panel", "series", "L", "P", "A", "label"], self._states())
            if is_projection
            else OutputTable(columns, self._rows())
        )
        table = self.numbers or usual
        return (
            OutputTable([*table.columns, "simulated"], ([*cells, 1] for cells in table.rows))
            if self.simulated
            else table
        )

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


def axis_labels(charts: Sequence[Chart], place: int, columns: int) -> tuple[str, str]:
    """A chart's x and y labels, each left out where the chart below it or to its left, or its lanes, say the same."""
    chart = charts[place]
    is_said_below = place + columns < len(charts) and charts[place + columns].x_label == chart.x_label
    is_said_beside = chart.lanes or (place % columns and charts[place - 1].y_label == chart.y_label)
    return "" if is_said_below else chart.x_label, "" if is_said_beside else chart.y_label


def stage_of(states: Floats, stage: int) -> Floats:
    return states.sum(axis=-1) if stage == TOTAL else states[..., stage]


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
