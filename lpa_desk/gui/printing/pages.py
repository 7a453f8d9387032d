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
from lpa_desk.gui.preferences import settings
from lpa_desk.gui.printing import markup
from lpa_desk.gui.printing.pagination import Strip, paginate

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
            text.setTextWidth(area.width())
            sheets = paginate(text, area.height() - _FOOTER)
            for number, strips in enumerate(sheets, 1):
                if number > 1:
                    device.newPage()
                _paint_strips(painter, text, strips)
                line = f"{footer[:90]}  ·  page {number} of {len(sheets)}"
                _paint_footer(painter, line, QRectF(0, area.height() - _FOOTER, area.width(), _FOOTER))

    return paint


def _paint_strips(painter: QPainter, text: QTextDocument, strips: list[Strip]) -> None:
    context = QAbstractTextDocumentLayout.PaintContext()
    context.palette = QPalette(Qt.GlobalColor.white)  # black on white, even under the dark theme
    filled = 0.0
    for top, bottom in strips:
        context.clip = QRectF(0, top - 1, text.textWidth(), bottom - top + 2)
        painter.save()
        painter.translate(0, filled - top + 1)
        painter.setClipRect(context.clip)
        text.documentLayout().draw(painter, context)
        painter.restore()
        filled += bottom - top


def _paint_footer(painter: QPainter, line: str, box: QRectF) -> None:
    font = painter.font()
    font.setPixelSize(10)
    painter.setFont(font)
    painter.drawText(box, Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignBottom, line)
