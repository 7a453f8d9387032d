"""A figure as PNG or SVG for print, or its numbers as CSV."""

from pathlib import Path
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QImage, QPaintDevice, QPainter, QPen
from PySide6.QtSvg import QSvgGenerator

from lpa_desk.errors import LpaError
from lpa_desk.exchange.writing import save_csv
from lpa_desk.figures.colours import LIGHT
from lpa_desk.figures.figure import Figure
from lpa_desk.files import replacing
from lpa_desk.gui.plots.drawing import Canvas

KINDS = "PNG image (*.png);;SVG drawing (*.svg);;The numbers, as CSV (*.csv)"
_WIDTH = 720
_PRINT_SCALE = 3
_DOTS_PER_METRE = round(300 / 0.0254)


def save(figure: Figure, path: Path) -> None:
    """In the light colours on white, whatever the theme. A PNG is 7.2 inches wide at 300 dpi."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        save_csv(path, figure.table())
    elif suffix == ".png":
        with replacing(path) as scratch:
            if not as_image(figure).save(str(scratch)):
                raise OSError("the image could not be written")
    elif suffix == ".svg":
        with replacing(path) as scratch:
            generator = QSvgGenerator()
            generator.setFileName(str(scratch))
            generator.setSize(_size(figure))
            generator.setViewBox(QRectF(0, 0, _WIDTH, _size(figure).height()))
            generator.setResolution(96)
            _paint(figure, generator, 1)
    else:
        raise LpaError(f'A plot cannot be saved as "{suffix}". End the name in .png, .svg or .csv.')


def as_image(figure: Figure) -> QImage:
    image = QImage(_size(figure) * _PRINT_SCALE, QImage.Format.Format_RGB32)
    _paint(figure, image, _PRINT_SCALE)
    image.setDotsPerMeterX(_DOTS_PER_METRE)
    image.setDotsPerMeterY(_DOTS_PER_METRE)
    return image


def _size(figure: Figure) -> QSize:
    rows = -(-len(figure.charts) // figure.columns)
    return QSize(_WIDTH, 80 + (400 if len(figure.charts) == 1 else max(230, 190 * rows)))


def _paint(figure: Figure, device: QPaintDevice, scale: int) -> None:
    canvas, size = Canvas(), _size(figure)
    canvas.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
    canvas.resize(size)
    canvas.show()
    canvas.draw(figure, LIGHT, heading=figure.title)
    for _ in range(2):  # axes settle their sizes, and then their ticks, as they are painted
        canvas.ci.layout.activate()
        canvas.grab()
    for item in canvas.scene().items():
        if hasattr(item, "setExportMode"):
            item.setExportMode(True, {"antialias": True, "resolutionScale": scale})
        _thicken(item, scale)
    target = QRectF(0, 0, size.width() * scale, size.height() * scale)
    with QPainter(device) as painter:
        painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.TextAntialiasing)
        painter.fillRect(target, Qt.GlobalColor.white)
        canvas.scene().render(painter, target, QRectF(0, 0, size.width(), size.height()))
    canvas.hide()
    canvas.deleteLater()


def _thicken(item: Any, scale: int) -> None:
    """pyqtgraph's pens are in device pixels, so they would thin to hairlines at print resolution."""
    if isinstance(item, pg.AxisItem):
        label_style = dict(item.labelStyle)
        item.setPen(_wider(item.pen(), scale))
        item.setLabel(item.labelText or None, **label_style)  # setPen gave the label the line's faint colour
    elif isinstance(item, pg.InfiniteLine):
        item.setPen(_wider(item.pen, scale))
    elif isinstance(item, (pg.PlotCurveItem, pg.ScatterPlotItem)):
        item.setPen(_wider(item.opts["pen"], scale))


def _wider(pen: QPen, scale: int) -> QPen:
    wider = QPen(pen)
    wider.setWidthF(pen.widthF() * scale)
    return wider
