"""The canvas that draws a `Figure` on screen with pyqtgraph."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter, QPainterPath, QResizeEvent
from PySide6.QtWidgets import QGraphicsPathItem, QGraphicsTextItem

from lpa_desk.figures.colours import Colours
from lpa_desk.figures.figure import Chart, Figure, axis_labels
from lpa_desk.figures.layers import Band, Image, Label, Layer, Range, Stretch, Trace, drawable, xy
from lpa_desk.gui.overrides import called_by_qt

_LINES = {"solid": Qt.PenStyle.SolidLine, "dashed": Qt.PenStyle.DashLine, "dotted": Qt.PenStyle.DotLine}
# A longer legend or longer names would take the room that the plots need.
_MOST_LEGEND_ENTRIES = 16
_LONGEST_NAME = 44
# Heights in pixels.
_X_AXIS_HEIGHT = 36
_LANE_HEIGHT = 15
_LEAST_PANEL_HEIGHT = 65
_TITLE_HEIGHT = 28


class Canvas(pg.GraphicsLayoutWidget):
    """A grid of plots under a legend. The plots are reused while the grid stays the same, as making them is slow."""

    def __init__(self) -> None:
        super().__init__()
        self.panels: list[Any] = []
        self.figure = Figure("")
        self._shape: object = None
        self._legend = QGraphicsTextItem()
        self.scene().addItem(self._legend)
        self.ci.setSpacing(2)

    def draw(self, figure: Figure, colours: Colours) -> None:
        self.figure = figure
        self.setBackground(colours["card"])
        self._make_panels(figure)
        for place, (panel, chart) in enumerate(zip(self.panels, figure.charts, strict=True)):
            panel.clear()
            _style_axes(panel, chart, colours, *axis_labels(figure.charts, place, figure.columns))
            for layer in chart.layers:
                for item in _items(layer, colours):
                    panel.addItem(item)
        self.reset_view()
        self._legend.setHtml(f'<span style="color:{colours["text"]}">{_legend(figure, colours)}</span>')
        self._legend.setFont(_font(11))
        self._lay_out()

    def reset_view(self) -> None:
        """Undo any zoom, and make the left axes wide enough for their labels."""
        ranges = self.figure.ranges()
        width = 52 if all(0.1 < high - low < 9999 for _, (low, high) in ranges) else 70  # room for longer numbers
        lanes = [_shortened(name) for chart in self.figure.charts for name in chart.lanes]
        width = max([width, *(QFontMetrics(_font(11)).horizontalAdvance(name) + 32 for name in lanes)])
        for panel, (x, y) in zip(self.panels, ranges, strict=True):
            panel.getAxis("left").setWidth(width)
            panel.vb.setRange(xRange=x, yRange=y, padding=0)

    def shown_ranges(self) -> list[tuple[Range, Range]]:
        return [(tuple(x), tuple(y)) for x, y in (panel.vb.viewRange() for panel in self.panels)]

    @called_by_qt
    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if "_legend" in vars(self):  # the base class resizes itself before this one is set up
            self._lay_out()

    def _lay_out(self) -> None:
        """Place the legend, and share the rest of the height among the plots."""
        self._legend.setTextWidth(self.width() - 8)
        self._legend.setPos(4, 0)
        top = self._legend.boundingRect().height() + 4 if self._legend.toPlainText() else 6
        self.ci.setContentsMargins(2, top, 10, 2)
        # The plotting areas share the height by weight; an x axis comes on top of that.
        charts = self.figure.charts
        columns = self.figure.columns
        upper_axis = 0 if self.figure.shared_x else _X_AXIS_HEIGHT // 2  # above the last row there is no label
        axes = [_X_AXIS_HEIGHT if n >= len(charts) - columns else upper_axis for n in range(len(charts))]
        weights = sum(chart.weight for chart in charts[::columns])
        spare = max(self.height() - top - sum(axes[::columns]), 0)
        for panel, chart, axis in zip(self.panels, charts, axes, strict=False):
            panel.setPreferredHeight(spare * chart.weight / weights + axis)
            panel.setMinimumHeight(_least_height(chart) + axis if chart.lanes else 0)
        # A few panels shrink to fit any window. Many would become unreadable, so they scroll.
        is_tall = len(charts) > max(4, columns) or any(chart.lanes for chart in charts)
        least = sum(map(_least_height, charts[::columns])) + sum(axes[::columns]) + top if is_tall else 0
        self.setMinimumHeight(max(round(least), 120))

    def _make_panels(self, figure: Figure) -> None:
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


def _style_axes(panel: Any, chart: Chart, colours: Colours, x_label: str, y_label: str) -> None:
    panel.getAxis("left").setTicks([list(enumerate(_shortened(name) for name in chart.lanes))] if chart.lanes else None)
    for side, text in (("bottom", x_label), ("left", y_label)):
        axis = panel.getAxis(side)
        panel.showAxis(side, bool(chart.y_label))  # a projection draws its own axes
        if getattr(axis, "styled_as", None) != (text, colours["text"]):  # restyling is slow
            axis.styled_as = text, colours["text"]
            axis.setPen(colours["faint"])
            axis.setTextPen(colours["muted"])
            axis.setStyle(tickFont=_font(11), maxTickLevel=1, tickLength=4)
            axis.setLabel(html.escape(text) or None, color=colours["text"], **{"font-size": "11px"})
    panel.setTitle(html.escape(_shortened(chart.title)) or None, color=colours["text"], size="12px")


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _least_height(chart: Chart) -> int:
    plot = _LEAST_PANEL_HEIGHT if chart.y_label else 3 * _LEAST_PANEL_HEIGHT  # a projection needs more
    return max(plot, _LANE_HEIGHT * len(chart.lanes)) + (_TITLE_HEIGHT if chart.title else 0)


def _colour(colours: Colours, key: str, opacity: float = 1.0) -> QColor:
    colour = QColor(colours.get(key, key))
    colour.setAlphaF(opacity)
    return colour


def _items(layer: Layer, colours: Colours) -> list[Any]:
    """Return the graphics items that draw a layer."""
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
    if isinstance(layer, Label):
        text = pg.TextItem(layer.text, _colour(colours, layer.colour), anchor=(0.5, 0.5))
        text.setFont(_font(11))
        text.setPos(layer.x, layer.y)
        return [text]
    return _stretch_items(layer, colours)


def _stretch_items(layer: Stretch, colours: Colours) -> list[Any]:
    colour = _colour(colours, layer.colour)
    is_line = layer.first == layer.last
    pen = pg.mkPen(colour, style=_LINES["dotted"]) if is_line else pg.mkPen(None)
    options = {"position": 0.97, "color": colour, "rotateAxis": (1, 0), "anchors": [(1, 0), (1, 1)]}
    name = layer.name[:40].replace("{", "{{").replace("}", "}}")  # pyqtgraph takes it as a format string
    line = pg.InfiniteLine(layer.first, pen=pen, label=name, labelOpts=options)
    line.label.setFont(_font(10))
    if is_line:
        return [line]
    wash = _colour(colours, layer.colour, 0.12)
    return [pg.LinearRegionItem((layer.first, layer.last), brush=wash, pen=pg.mkPen(None), movable=False), line]


def _trace_items(trace: Trace, colours: Colours) -> list[Any]:
    x, y = drawable(trace.x), drawable(trace.y)
    colour = _colour(colours, trace.colour)
    shown = np.isfinite(x) & np.isfinite(y)
    items = []
    if trace.line and shown.any():
        # Qt is slow to draw a long line that is wide or antialiased.
        pen = pg.mkPen(colour, width=trace.width if len(x) < 2000 else 1, style=_LINES[trace.line])
        items.append(pg.PlotCurveItem(x, y, pen=pen, connect="finite", antialias=len(x) < 20_000))
    if trace.symbol and shown.any():
        pen, brush = (pg.mkPen(colour, width=1.3), None) if trace.hollow else (None, colour)
        style = {"pen": pg.mkPen(pen), "brush": pg.mkBrush(brush), "symbol": trace.symbol, "size": trace.size}
        items.append(pg.ScatterPlotItem(x[shown], y[shown], antialias=True, **style))
    return items


def _band_path(band: Band) -> QPainterPath:
    path = QPainterPath()
    for outline in band.outlines():
        path.addPath(pg.arrayToQPath(*xy(np.vstack([outline, outline[:1]]))))
    return path


def _legend(figure: Figure, colours: Colours) -> str:
    """Return the legend as HTML, which wraps only between its entries."""
    parts = ["<i>Simulated</i>"] if figure.simulated else []
    for entry, _ in figure.legend()[:_MOST_LEGEND_ENTRIES]:
        colour = _colour(colours, entry.colour, entry.opacity).name(QColor.NameFormat.HexArgb)
        parts.append(f'<span style="color:{colour}">{_unbroken(entry.glyph)}</span>&nbsp;{_unbroken(entry.name[:60])}')
    return "&nbsp;&nbsp; ".join(parts)


def _unbroken(text: str) -> str:
    return html.escape(text).replace(" ", "&nbsp;").replace("-", "&#8209;")
