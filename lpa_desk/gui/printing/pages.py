"""Laying paper out on A4 or Letter, for a printer or a PDF file."""

from collections.abc import Callable, Mapping
from pathlib import Path

from PySide6.QtCore import QLocale, QMarginsF, QRectF, QSizeF, Qt, QUrl
from PySide6.QtGui import (
    QAbstractTextDocumentLayout,
    QImage,
    QPagedPaintDevice,
    QPageLayout,
    QPageSize,
    QPainter,
    QPalette,
    QPdfWriter,
    QTextDocument,
    QTextOption,
)

from lpa_desk.files import replacing
from lpa_desk.gui import settings
from lpa_desk.gui.printing import markup

PAPER_SIZES = {"A4": QPageSize.PageSizeId.A4, "Letter": QPageSize.PageSizeId.Letter}
Paper = Callable[[QPagedPaintDevice], None]
"""Something that can paint itself on pages."""

_MARGIN_MM = 12
_FOOTER = 22
# Documents are laid out in units of 1/96 inch, whatever the screen or the printer.
_UNITS_PER_INCH = 96


def usual_size() -> str:
    metric = QLocale().measurementSystem() == QLocale.MeasurementSystem.MetricSystem
    return settings.recall("paper", "A4" if metric else "Letter")


def page_layout(size: str) -> QPageLayout:
    margins = QMarginsF(*[_MARGIN_MM] * 4)
    return QPageLayout(
        QPageSize(PAPER_SIZES[size]), QPageLayout.Orientation.Portrait, margins, QPageLayout.Unit.Millimeter
    )


def save_pdf(paper: Paper, path: Path, size: str) -> None:
    with replacing(path) as scratch:
        writer = QPdfWriter(str(scratch))
        writer.setPageLayout(page_layout(size))
        writer.setCreator("LPA Desk")
        paper(writer)
        del writer  # it holds the file open, and Windows will not rename an open file


def in_units(painter: QPainter, device: QPagedPaintDevice) -> QSizeF:
    """Scale the painter to 1/96 inch, and give the printable area in those units."""
    scale = device.logicalDpiX() / _UNITS_PER_INCH
    painter.scale(scale, scale)
    return QSizeF(device.width() / scale, device.height() / scale)


def document(body: str, footer: str, images: Mapping[str, QImage] | None = None) -> Paper:
    def paint(device: QPagedPaintDevice) -> None:
        text, reference = QTextDocument(), QImage(1, 1, QImage.Format.Format_RGB32)
        reference.setDotsPerMeterX(round(_UNITS_PER_INCH / 0.0254))
        reference.setDotsPerMeterY(reference.dotsPerMeterX())
        text.documentLayout().setPaintDevice(reference)
        text.setDefaultStyleSheet(markup.STYLE)
        option = QTextOption()
        option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        option.setUseDesignMetrics(True)
        text.setDefaultTextOption(option)
        for name, image in (images or {}).items():
            text.addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), image)
        text.setHtml(f"<body>{body}</body>")
        with QPainter(device) as painter:
            area = in_units(painter, device)
            text.setPageSize(QSizeF(area.width(), area.height() - _FOOTER))
            for page in range(text.pageCount()):
                if page:
                    device.newPage()
                _paint_page(painter, text, page, footer)

    return paint


def _paint_page(painter: QPainter, text: QTextDocument, page: int, footer: str) -> None:
    size = text.pageSize()
    context = QAbstractTextDocumentLayout.PaintContext()
    context.clip = QRectF(0, page * size.height(), size.width(), size.height())
    context.palette = QPalette(Qt.GlobalColor.white)  # black on white, even under the dark theme
    painter.save()
    painter.translate(0, -context.clip.top())
    painter.setClipRect(context.clip)
    text.documentLayout().draw(painter, context)
    painter.restore()
    font = painter.font()
    font.setPixelSize(10)
    painter.setFont(font)
    line = f"{footer[:90]}  ·  page {page + 1} of {text.pageCount()}"
    painter.drawText(QRectF(0, size.height(), size.width(), _FOOTER), Qt.AlignmentFlag.AlignCenter, line)
