"""Drawing a `Figure` with pyqtgraph."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QPainterPath, QResizeEvent
from PySide6.QtWidgets import QGraphicsPathItem, QGraphicsTextItem

from lpa_desk.figures.colours import Colours
from lpa_desk.figures.figure import Band, Chart, Figure, Image, Key, Label, Layer, Range, Stretch, Trace, floats
from lpa_desk.gui.widgets.overrides import called_by_qt

_LINES = {"solid": Qt.PenStyle.SolidLine, "dashed": Qt.PenStyle.DashLine, "dotted": Qt.PenStyle.DotLine}
_LINE_GLYPHS = {"solid": "―", "dashed": "- -", "dotted": "···"}
_GLYPHS = {"o": "●○", "s": "■□", "t1": "▲△", "t": "▼▽", "d": "◆◇", "star": "★☆", "x": "××", "+": "++"}
_MOST_KEYS = 16
_X_AXIS_HEIGHT = 36
_LARGEST = 1e15  # an exploding orbit is drawn up to here; Qt cannot draw to infinity


class Canvas(pg.GraphicsLayoutWidget):
    """Panels are kept between figures of one shape, since making them costs more than filling them."""

    def __init__(self) -> None:
        super().__init__()
        self.panels: list[Any] = []
        self.figure = Figure("")
        self._shape: object = None
        self._legend = QGraphicsTextItem()
        self.scene().addItem(self._legend)
        self.ci.setSpacing(2)

    def draw(self, figure: Figure, colours: Colours, heading: str = "") -> None:
        self.figure = figure
        self.setBackground(colours["card"])
        self._arrange(figure)
        for place, (panel, chart) in enumerate(zip(self.panels, figure.charts, strict=True)):
            panel.clear()
            hide_x_label = figure.shared_x and place < len(figure.charts) - figure.columns
            _dress(panel, chart, colours, hide_x_label)
            for layer in chart.layers:
                for item in _items(layer, colours):
                    panel.addItem(item)
        self.reset_view()
        title = f"<b>{html.escape(heading[:200])}</b><br>" if heading else ""
        self._legend.setHtml(f'<span style="color:{colours["text"]}">{title}{_legend(figure, colours)}</span>')
        self._legend.setFont(_font(11))
        self._make_room()

    def reset_view(self) -> None:
        ranges = [_ranges(chart) for chart in self.figure.charts]
        shared = (min(x[0] for x, _ in ranges), max(x[1] for x, _ in ranges)) if ranges else None
        width = 52 if all(0.1 < high - low < 9999 for _, (low, high) in ranges) else 70  # room for longer numbers
        for panel, (x, y) in zip(self.panels, ranges, strict=True):
            panel.getAxis("left").setWidth(width)
            panel.vb.setRange(xRange=shared if self.figure.shared_x else x, yRange=y, padding=0)

    @called_by_qt
    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if "_legend" in vars(self):  # the base class resizes itself before this one is set up
            self._make_room()

    def _make_room(self) -> None:
        self._legend.setTextWidth(self.width() - 8)
        self._legend.setPos(4, 0)
        top = self._legend.boundingRect().height() + 4 if self._legend.toPlainText() else 6
        self.ci.setContentsMargins(2, top, 10, 2)
        # The plotting areas share the height by weight; an x axis comes on top of that.
        charts, columns = self.figure.charts, self.figure.columns
        axes = [_X_AXIS_HEIGHT * (not self.figure.shared_x or n >= len(charts) - columns) for n in range(len(charts))]
        weights = sum(chart.weight for chart in charts[::columns])
        spare = max(self.height() - top - sum(axes[::columns]), 0)
        for panel, chart, axis in zip(self.panels, charts, axes, strict=False):
            panel.setPreferredHeight(spare * chart.weight / weights + axis)

    def _arrange(self, figure: Figure) -> None:
        shape = figure.columns, figure.shared_x, len(figure.charts)
        if shape == self._shape:
            return
        self._shape = shape
        self.ci.clear()
        self.panels = []
        for place in range(len(figure.charts)):
            panel = self.ci.addPlot(*divmod(place, figure.columns), enableMenu=False)
            panel.hideButtons()
            for side in ("left", "bottom"):  # only now: later, this call freezes whatever prefix is in use
                panel.getAxis(side).enableAutoSIPrefix(False)
            panel.vb.disableAutoRange()
            is_lowest = place >= len(figure.charts) - figure.columns
            panel.setPreferredWidth(1000)
            panel.getAxis("bottom").setStyle(showValues=is_lowest or not figure.shared_x)
            if figure.shared_x and self.panels and figure.columns == 1:
                panel.setXLink(self.panels[0])
            self.panels.append(panel)


class _SmoothImage(pg.ImageItem):
    @called_by_qt
    def paint(self, painter: QPainter, *rest: Any) -> None:
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)  # or thin lines drop out as it is scaled
        super().paint(painter, *rest)


def _font(pixels: int) -> QFont:
    font = QFont()
    font.setPixelSize(pixels)
    return font


def _dress(panel: Any, chart: Chart, colours: Colours, hide_x_label: bool) -> None:
    for side, text in (("bottom", "" if hide_x_label else chart.x_label), ("left", chart.y_label)):
        axis = panel.getAxis(side)
        panel.showAxis(side, bool(chart.y_label))  # a projection draws its own axes
        if getattr(axis, "dressed_as", None) != (text, colours["text"]):
            axis.dressed_as = text, colours["text"]
            axis.setPen(colours["faint"])
            axis.setTextPen(colours["muted"])
            axis.setStyle(tickFont=_font(11), maxTickLevel=1, tickLength=4)
            axis.setLabel(html.escape(text) or None, color=colours["text"], **{"font-size": "11px"})
    title = chart.title if len(chart.title) <= 40 else f"{chart.title[:39]}…"
    panel.setTitle(html.escape(title) or None, color=colours["text"], size="12px")


def _colour(colours: Colours, key: str, opacity: float = 1.0) -> QColor:
    colour = QColor(colours.get(key, key))
    colour.setAlphaF(opacity)
    return colour


def _drawable(values: Any) -> Any:
    numbers = floats(values)
    return np.where(np.abs(numbers) < _LARGEST, numbers, np.nan)


def _items(layer: Layer, colours: Colours) -> list[Any]:
    if isinstance(layer, Trace):
        return _trace_items(layer, colours)
    if isinstance(layer, Band):
        item = QGraphicsPathItem(_band_path(layer))
        item.setBrush(_colour(colours, layer.colour, layer.opacity))
        item.setPen(pg.mkPen(_colour(colours, layer.colour, layer.opacity)))
        return [item]
    if isinstance(layer, Image):
        image = _SmoothImage(layer.paint(colours), axisOrder="col-major", levels=None, autoLevels=False)
        (left, right), (bottom, top) = layer.x_range, layer.y_range
        image.setRect(QRectF(left, bottom, right - left, top - bottom))
        return [image]
    colour = _colour(colours, layer.colour)
    if isinstance(layer, Label):
        text = pg.TextItem(layer.text, colour, anchor=(0.5, 0.5))
        text.setFont(_font(11))
        text.setPos(layer.x, layer.y)
        return [text]
    is_line = layer.first == layer.last
    pen = pg.mkPen(colour, style=_LINES["dotted"]) if is_line else pg.mkPen(None)
    options = {"position": 0.97, "color": colour, "rotateAxis": (1, 0), "anchors": [(1, 0), (1, 1)]}
    line = pg.InfiniteLine(
        layer.first, pen=pen, label=layer.name[:40].replace("{", "{{").replace("}", "}}"), labelOpts=options
    )
    line.label.setFont(_font(10))
    if is_line:
        return [line]
    wash = _colour(colours, layer.colour, 0.12)
    return [pg.LinearRegionItem((layer.first, layer.last), brush=wash, pen=pg.mkPen(None), movable=False), line]


def _trace_items(trace: Trace, colours: Colours) -> list[Any]:
    x, y, colour = _drawable(trace.x), _drawable(trace.y), _colour(colours, trace.colour)
    shown = np.isfinite(x) & np.isfinite(y)
    items = []
    if trace.line and shown.any():
        pen = pg.mkPen(colour, width=trace.width if len(x) < 2000 else 1, style=_LINES[trace.line])
        items.append(pg.PlotCurveItem(x, y, pen=pen, connect="finite", antialias=len(x) < 20_000))
    if trace.symbol and shown.any():
        pen, brush = (pg.mkPen(colour, width=1.3), None) if trace.hollow else (None, colour)
        style = {"pen": pg.mkPen(pen), "brush": pg.mkBrush(brush), "symbol": trace.symbol, "size": trace.size}
        items.append(pg.ScatterPlotItem(x[shown], y[shown], antialias=True, **style))
    return items


def _band_path(band: Band) -> QPainterPath:
    x, low, high = map(_drawable, (band.x, band.low, band.high))
    path = QPainterPath()
    known = np.isfinite(x + low + high).astype(int)
    for first, end in np.flatnonzero(np.diff(known, prepend=0, append=0)).reshape(-1, 2):
        run = slice(first, end)
        path.addPath(pg.arrayToQPath(np.append(x[run], x[run][::-1]), np.append(low[run], high[run][::-1])))
    return path


def _ranges(chart: Chart) -> tuple[Range, Range]:
    xs: list[Any] = []
    ys: list[Any] = []
    for layer in chart.layers:
        if isinstance(layer, Image):
            xs, ys = [*xs, layer.x_range], [*ys, layer.y_range]
        elif not isinstance(layer, Stretch | Label):
            xs, ys = [*xs, layer.x], [*ys, *([layer.y] if isinstance(layer, Trace) else [layer.low, layer.high])]
    return chart.x_range or _span(xs), chart.y_range or _span([*ys, [0]] if chart.from_zero else ys)


def _span(parts: list[Any]) -> Range:
    values = np.concatenate([[np.nan], *map(_drawable, parts)])
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0, 1)
    margin = 0.05 * (high - low) if high - low > 1e-9 * abs(high) else max(1, 0.05 * abs(high))
    return float(low - margin), float(high + margin)


def _legend(figure: Figure, colours: Colours) -> str:
    keys: dict[tuple[str, str], Key] = {}
    for layer in (layer for chart in figure.charts for layer in chart.layers):
        for key in _keys(layer):
            # What takes each panel's own colour is shown once, in a neutral one.
            keys[key.name, key.glyph] = (
                key if keys.get((key.name, key.glyph), key).colour == key.colour else key._replace(colour="muted")
            )
    entries = [
        f'<span style="color:{_colour(colours, key.colour, key.opacity).name(QColor.NameFormat.HexArgb)}">'
        f"{_unbroken(key.glyph)}</span>&nbsp;{_unbroken(key.name[:60])}"
        for key in list(keys.values())[:_MOST_KEYS]
    ]
    return "&nbsp;&nbsp; ".join(["<i>Simulated</i>"] * figure.simulated + entries)


def _unbroken(text: str) -> str:
    return html.escape(text).replace(" ", "&nbsp;").replace("-", "&#8209;")


def _keys(layer: Layer) -> list[Key]:
    if isinstance(layer, Image):
        return list(layer.keys)
    if isinstance(layer, Stretch | Label) or not layer.in_legend or not np.isfinite(floats(layer.x)).any():
        return []
    if isinstance(layer, Band):
        return [Key(layer.name, layer.colour, "■", min(1, 2 * layer.opacity))]
    return [
        Key(layer.name, layer.colour, _GLYPHS[layer.symbol][layer.hollow] if layer.symbol else _LINE_GLYPHS[layer.line])
    ]
