"""The widget that shows a figure, computes it in the background, and lets the user hover, zoom and save."""

import textwrap
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QPointF, Qt, QTimer, Signal
from PySide6.QtGui import QCursor, QKeyEvent, QResizeEvent
from PySide6.QtWidgets import QFrame, QGridLayout, QScrollArea, QToolTip

from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import Image, Trace, floats
from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.keyboard.keys import ENTER_KEYS
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.plots.drawing import Canvas
from lpa_desk.gui.preferences.theme import theme
from lpa_desk.gui.widgets.basics import Button, label, panel, paragraph, row, say, tooltip
from lpa_desk.gui.widgets.busy import BusyBar
from lpa_desk.support.progress import Progress

_HOVER_PIXELS = 12  # how near the pointer must come to a point
_LONGEST_CAPTION = 420  # A longer caption would crowd out its plot. The tooltip has it whole.
# In pixels. The figure is given fewer columns when its panels would be narrower than this.
_NARROWEST_PANEL = 180
_NARROWEST_PROJECTION = 260
_ZOOM_KEYS = {Qt.Key.Key_Plus: 0.5, Qt.Key.Key_Equal: 0.5, Qt.Key.Key_Minus: 2.0}
_SCROLL_KEYS = {Qt.Key.Key_Home: -1, Qt.Key.Key_End: 1}
_PAN_KEYS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, 1), Qt.Key.Key_Down: (0, -1)}


class FigureView(QFrame):
    """A figure with its caption and a Save button, or a message in their place.

    While it has the focus, + and - zoom, the arrows pan, 0 resets, Enter clicks the middle, and Home and End scroll.
    """

    clicked = Signal(float, float)
    zoomed = Signal(object, object)
    """The first panel's x and y ranges, once the user has stopped changing them."""
    reset = Signal()

    def __init__(self, name: str, caption: bool = True) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setProperty("kind", "card")
        self.figure = Figure(name)
        self.is_current = False  # whether the figure shown is the one last asked for
        self.job = Job(self)
        self.job.failed.connect(lambda error: self.show_figure(Figure(name, caption=str(error))))
        self._canvas: Canvas | None = None
        self._caption = paragraph()
        self._message = paragraph("", "muted")
        self._message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._stale = label("Updating…", "muted")
        self._save = Button("Save…", self._ask_to_save, "link")
        self._save.setAccessibleName(f"Save {name}")
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(6, 6, 6, 4)
        self._grid.addWidget(self._message, 0, 0)
        self._scroller = QScrollArea(widgetResizable=True)
        self._scroller.setMinimumHeight(120)
        self._scroller.hide()
        self._scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._scroller.setFrameShape(QFrame.Shape.NoFrame)
        self._scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._grid.addWidget(self._scroller, 0, 0)
        self._grid.setRowStretch(0, 1)
        tools = row(self._stale, self._save, spacing=6)
        self._tools = panel(tools)
        if caption:
            busy = BusyBar(self.job)
            tools.insertWidget(1, busy)
            busy.stop.clicked.connect(lambda: self._stale.setText("Stopped: this is not up to date."))
            self._grid.addLayout(row((self._caption, 1), self._tools), 1, 0)
        else:  # in the plot's empty corner, where a row of their own cannot be spared
            self._grid.addWidget(self._tools, 0, 0, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignBottom)
        self._settling = QTimer(self, singleShot=True, interval=200)  # runs out when the user stops zooming
        self._settling.timeout.connect(self._report_zoom)
        theme.changed.connect(self._redraw)
        self._stale.hide()
        self._save.hide()

    def show_figure(self, figure: Figure) -> None:
        self.figure = figure
        self.is_current = True
        self._stale.hide()
        self._redraw()

    def compute(self, work: Callable[[Progress], Any], then: Callable[[Figure], object] | None = None) -> None:
        """Run `work` in the background, and show the figure that it returns or each one that it yields."""

        def arrived(figure: Figure) -> None:
            # A picture that arrives while the user is zooming must not undo the zoom before it is reported.
            is_zooming = self._settling.isActive() and self.canvas.panels
            zoom = self.canvas.panels[0].vb.viewRange() if is_zooming else None
            self.show_figure(figure)
            if zoom and self.canvas.panels:
                self.canvas.panels[0].vb.setRange(xRange=zoom[0], yRange=zoom[1], padding=0)
            if then:
                then(figure)

        self.mark_stale()
        self.job.start(work, arrived, kernels=True)

    def mark_stale(self) -> None:
        self.is_current = False
        self.job.cancel()
        say(self._stale, "Updating…" if self.figure.charts else "")
        self._caption.setEnabled(False)
        self._save.setEnabled(False)
        self._message.setText("Working it out…")

    def say(self, text: str) -> None:
        """Show a message in place of the figure."""
        self.job.cancel()
        self.show_figure(Figure(self.figure.title, caption=text))

    def tip_at(self, position: QPointF) -> str:
        """Return the hover text for a point of the scene."""
        for plot, chart in zip(self._canvas.panels if self._canvas else [], self.figure.charts, strict=False):
            if plot.vb.sceneBoundingRect().contains(position):
                at = plot.vb.mapSceneToView(position)
                return _describe(chart, at.x(), at.y(), *plot.vb.viewPixelSize())
        return ""

    @property
    def canvas(self) -> Canvas:
        """The canvas, which is made on first use so that a page can appear before its plots do."""
        if self._canvas is None:
            self._canvas = Canvas()
            self._canvas.setAccessibleName(self.accessibleName())
            self._canvas.installEventFilter(self)
            self._canvas.scene().sigMouseMoved.connect(self._hover)
            self._canvas.scene().sigMouseClicked.connect(self._click)
            self._scroller.setWidget(self._canvas)
            self._tools.raise_()
        return self._canvas

    @called_by_qt
    def eventFilter(self, watched: Any, event: QEvent) -> bool:
        if not (isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress and self.canvas.panels):
            return False
        box = self.canvas.panels[0].vb
        key = Qt.Key(event.key())
        if key in _ZOOM_KEYS:
            box.scaleBy((_ZOOM_KEYS[key],) * 2)
        elif key in _PAN_KEYS:
            ways = zip(_PAN_KEYS[key], box.viewRange(), strict=True)
            box.translateBy([0.2 * way * (high - low) for way, (low, high) in ways])
        elif key == Qt.Key.Key_0:
            self._reset()
            return True
        elif key in _SCROLL_KEYS and (bar := self._scroller.verticalScrollBar()).maximum():
            bar.setValue(bar.value() + _SCROLL_KEYS[key] * bar.pageStep())
            return True
        elif key in ENTER_KEYS:
            self.clicked.emit(box.viewRect().center().x(), box.viewRect().center().y())
            return True
        else:
            return False
        self._settling.start()
        return True

    @called_by_qt
    def resizeEvent(self, event: QResizeEvent) -> None:
        if self._canvas and self.figure.charts and self._canvas.figure.columns != self._columns():
            self._redraw()

    def _columns(self) -> int:
        narrowest = _NARROWEST_PROJECTION if self.figure.is_projection else _NARROWEST_PANEL
        return self.figure.columns_within(self.width() // narrowest)

    def _redraw(self) -> None:
        figure = self.figure
        drawn = bool(figure.charts)
        brief = textwrap.shorten(f"{figure.caption} {figure.hint}", _LONGEST_CAPTION, placeholder=" …")
        self._message.setText(figure.caption)
        self._message.setVisible(not drawn)
        self._caption.setText(brief if drawn else "")
        self._caption.setToolTip(tooltip(figure.printed_caption))
        self._caption.setEnabled(True)
        self._save.setVisible(drawn)
        self._save.setEnabled(self.is_current)
        if drawn:
            known = list(self.canvas.panels)
            self.canvas.draw(replace(figure, columns=self._columns()), theme.colours)
            self.canvas.setAccessibleDescription(f"{figure.title}. {figure.caption}")
            for plot in self.canvas.panels:
                if plot not in known:
                    plot.vb.sigRangeChangedManually.connect(lambda: self._settling.start())
        self._scroller.setVisible(drawn)

    def _reset(self) -> None:
        self._settling.stop()
        self.canvas.reset_view()
        self.reset.emit()

    def _report_zoom(self) -> None:
        if self.canvas.panels:
            self.zoomed.emit(*map(tuple, self.canvas.panels[0].vb.viewRange()))

    def _hover(self, position: QPointF) -> None:
        QToolTip.showText(QCursor.pos(), tooltip(self.tip_at(position)), self)

    def _click(self, event: Any) -> None:
        box = self.canvas.panels[0].vb
        if event.button() == Qt.MouseButton.RightButton:
            self._reset()
        elif box.sceneBoundingRect().contains(event.scenePos()):
            at = box.mapSceneToView(event.scenePos())
            self.clicked.emit(at.x(), at.y())

    def _ask_to_save(self) -> None:
        from lpa_desk.gui.plots.save_dialog import SaveFigureDialog  # not needed to start

        SaveFigureDialog(self, self.figure.zoomed(self.canvas.shown_ranges()))


def _describe(chart: Chart, x: float, y: float, pixel_x: float, pixel_y: float) -> str:
    """Return the hover text of the point nearest to (x, y) or of that position, and then of any image there."""
    nearest = float(_HOVER_PIXELS)
    text = _position_text(chart, x, y)
    for layer in chart.layers:
        if isinstance(layer, Trace) and len(xs := floats(layer.x)):
            ys = floats(layer.y)
            distances = np.nan_to_num(np.hypot((xs - x) / pixel_x, (ys - y) / pixel_y), nan=np.inf)
            n = int(distances.argmin())
            if distances[n] < nearest + (1e-6 if layer.tips else 0):  # in a tie, a point with its own text wins
                nearest = distances[n]
                text = layer.tips[n] if layer.tips else f"{layer.name}\n{_position_text(chart, xs[n], ys[n])}"
    lines = [text]
    for layer in chart.layers:
        if isinstance(layer, Image) and layer.describe and layer.covers(x, y):
            columns, rows = layer.centres()
            lines.append(layer.describe(int(np.abs(columns - x).argmin()), int(np.abs(rows - y).argmin())))
    return "\n".join(lines)


def _position_text(chart: Chart, x: float, y: float) -> str:
    return f"{chart.x_label}: {x:.4g}\n{chart.y_label}: {y:.4g}"
