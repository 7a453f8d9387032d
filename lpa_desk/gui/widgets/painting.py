"""Text in views that paint their own cells."""

from PySide6.QtCore import QRect, QRectF, Qt
from PySide6.QtGui import QPainter

from lpa_desk.gui.preferences.theme import theme


def write(
    painter: QPainter,
    text: str,
    box: QRect | QRectF,
    colour: str,
    pixels: int,
    bold: bool = False,
    align: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignLeft,
) -> None:
    """Paint one line of text in a view that draws its own cells, with an ellipsis where it does not fit."""
    font = painter.font()
    font.setPixelSize(pixels)
    font.setBold(bold)
    painter.setFont(font)
    painter.setPen(theme.colour(colour))
    shown = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width()))
    painter.drawText(box, align | Qt.AlignmentFlag.AlignVCenter, shown)
