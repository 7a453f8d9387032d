"""Painting documents on A4 or Letter pages, for a printer or a PDF file."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from PySide6.QtCore import QBuffer, QLocale, QMarginsF, QRectF, QSizeF, Qt, QUrl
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
from PySide6.QtPrintSupport import QPrinter
from PySide6.QtWidgets import QWidget

from lpa_desk.gui.preferences import settings
from lpa_desk.gui.printing import markup
from lpa_desk.gui.printing.pagination import Strip, is_at_table, paginate
from lpa_desk.gui.widgets.forms import tell
from lpa_desk.support.errors import LpaError
from lpa_desk.support.files import replacing, write_whole

PAPER_SIZES = {"A4": QPageSize.PageSizeId.A4, "Letter": QPageSize.PageSizeId.Letter}
Printable = Callable[[QPagedPaintDevice], None]
"""A function that paints a document on the pages of a printer or a PDF file."""

# Windows gives one of these for "Print to file". It is no file name: Windows asks for that when printing begins.
_PORTS_THAT_ASK = ("FILE:", "PORTPROMPT:")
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


def save_pdf(paper: Printable, path: Path, size: str) -> None:
    """Save a document as PDF. It is made in memory first, since Qt says nothing when a file cannot be written."""
    memory = QBuffer()
    memory.open(QBuffer.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(memory)
    writer.setPageLayout(page_layout(size))
    writer.setCreator("LPA Desk")
    paper(writer)
    write_whole(path, bytes(memory.data().data()))


def save_pdf_and_tell(parent: QWidget, paper: Printable, path: Path, size: str) -> None:
    save_pdf(paper, path, size)
    tell(parent, "Saved", str(path))


def send(paper: Printable, printer: QPrinter) -> None:
    """Send a document to the printer, or to the file that the print dialog chose."""
    name = printer.outputFileName()
    if name and name.upper() not in _PORTS_THAT_ASK:
        kind = printer.outputFormat()
        with replacing(Path(name)) as scratch:
            printer.setOutputFileName(str(scratch))
            printer.setOutputFormat(kind)
            paper(printer)
    else:
        paper(printer)
    if printer.printerState() == QPrinter.PrinterState.Error:
        raise LpaError("The printer did not take the pages. Check that it is on, or save them as a PDF.")


def page_area(device: QPagedPaintDevice) -> QSizeF:
    """Return the size of the printable area, in units of 1/96 inch."""
    dpi = device.logicalDpiX()
    return QSizeF(device.width() * _UNITS_PER_INCH / dpi, device.height() * _UNITS_PER_INCH / dpi)


def paint_pages(device: QPagedPaintDevice, count: int, paint: Callable[[QPainter, int], None]) -> None:
    """Call `paint` for each page that was asked for, numbered from 1, with a painter in units of 1/96 inch."""
    numbers = _asked_for(device, count) if isinstance(device, QPrinter) else range(1, count + 1)
    with QPainter(device) as painter:
        painter.scale(*[device.logicalDpiX() / _UNITS_PER_INCH] * 2)
        for place, number in enumerate(numbers):
            if place:
                device.newPage()
            paint(painter, number)


def _asked_for(printer: QPrinter, count: int) -> list[int]:
    """Return the page numbers to print. The print dialog notes the range, order and copies, but leaves them to us."""
    ranges = printer.pageRanges()
    numbers = [number for number in range(1, count + 1) if ranges.isEmpty() or ranges.contains(number)]
    if not numbers:
        raise LpaError(f"There is no page {ranges.toString()}: the last is page {count}. Nothing was printed.")
    numbers.sort(reverse=printer.pageOrder() == QPrinter.PageOrder.LastPageFirst)
    copies = 1 if printer.supportsMultipleCopies() else printer.copyCount()
    return numbers * copies if printer.collateCopies() else [number for number in numbers for _ in range(copies)]


def document(body: str, footer: str, images: Mapping[str, QImage] | None = None) -> Printable:
    """Return a document of this HTML, with the footer and the page number on every page."""

    def paint(device: QPagedPaintDevice) -> None:
        if body.startswith(markup.LANDSCAPE):
            device.setPageOrientation(QPageLayout.Orientation.Landscape)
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
        area = page_area(device)
        text.setTextWidth(area.width())
        sheets = paginate(text, area.height() - _FOOTER)

        def paint_sheet(painter: QPainter, number: int) -> None:
            _paint_strips(painter, text, sheets[number - 1])
            line = f"{footer[:90]}  ·  page {number} of {len(sheets)}"
            _paint_footer(painter, line, QRectF(0, area.height() - _FOOTER, area.width(), _FOOTER))

        paint_pages(device, len(sheets), paint_sheet)

    return paint


def _paint_strips(painter: QPainter, text: QTextDocument, strips: list[Strip]) -> None:
    context: Any = QAbstractTextDocumentLayout.PaintContext()  # PySide 6.8's stubs lack its fields
    context.palette = QPalette(Qt.GlobalColor.white)  # black on white, even under the dark theme
    filled = 0.0
    for top, bottom in strips:
        # A table's border needs a margin round the strip. Elsewhere, a neighbouring line must not be drawn at all.
        above, below = (1 if is_at_table(text, edge) else -1 for edge in (top, bottom))
        context.clip = QRectF(0, top - above, text.textWidth(), bottom - top + above + below)
        painter.save()
        painter.translate(0, filled - top + 1)
        painter.setClipRect(QRectF(0, top - 1, text.textWidth(), bottom - top + 2))
        text.documentLayout().draw(painter, context)
        painter.restore()
        filled += bottom - top


def _paint_footer(painter: QPainter, line: str, box: QRectF) -> None:
    font = painter.font()
    font.setPixelSize(10)
    painter.setFont(font)
    painter.drawText(box, Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignBottom, line)
