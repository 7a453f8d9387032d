"""Bottle labels, each with a QR code that a scanner types as the culture's code."""

import math
from typing import NamedTuple

import segno
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPagedPaintDevice, QPainter, QPainterPath, QPen

from lpa_desk.gui.keyboard.scanner import label_code
from lpa_desk.gui.printing.pages import Printable, page_area, paint_pages
from lpa_desk.lab.records import censuses, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment, Treatment
from lpa_desk.protocol.schedule import date_name
from lpa_desk.support.errors import LpaError

_COLUMNS, _HEIGHT, _CODE_SIZE = 3, 118, 92
_QUIET_MODULES = 4  # the blank border that a QR code needs, in squares


class BottleLabel(NamedTuple):
    name: str
    details: str
    code: list[list[int]]
    started: str


def labels_of(lab: Lab, experiments: list[Experiment]) -> list[BottleLabel]:
    found = []
    for experiment in experiments:
        treatments = {each.id: each for each in queries.treatments(lab, experiment.id)}
        for culture in queries.in_counting_order(lab, experiment.id):
            if culture.end_reason is None:
                code = segno.make(label_code(lab.token, culture.id), error="q", micro=False)
                treatment = treatments[culture.treatment_id]
                details, started = f"{treatment.name}\n{experiment.title}", _started(lab, culture.id, treatment)
                found.append(BottleLabel(culture.name, details, [list(line) for line in code.matrix], started))
    if not found:
        raise LpaError("There is no living culture to label. Choose another experiment.")
    return found


def label_sheets(labels: list[BottleLabel]) -> Printable:
    def paint(device: QPagedPaintDevice) -> None:
        area = page_area(device)
        width, per_page = area.width() / _COLUMNS, _COLUMNS * int(area.height() // _HEIGHT)

        def paint_sheet(painter: QPainter, number: int) -> None:
            for index, label in enumerate(labels[(number - 1) * per_page : number * per_page]):
                line, place = divmod(index, _COLUMNS)
                _paint_label(painter, QRectF(place * width, line * _HEIGHT, width, _HEIGHT), label)

        paint_pages(device, math.ceil(len(labels) / per_page), paint_sheet)

    return paint


def _started(lab: Lab, culture_id: int, treatment: Treatment) -> str:
    """Return a line with the date on which a culture was or will be set up, or "" if that is not known."""
    first = queries.first_census(lab, culture_id)
    date = first and (censuses.counted_on(first, treatment) or treatment.experiment.schedule.date(first.day))
    if first is None or date is None:
        return ""
    is_start = first.is_set_up or first.day == 0  # an import may begin long after the set-up
    return f"{'Start' if is_start else 'First count'} {date_name(date).partition(' ')[2]}"


def _paint_label(painter: QPainter, box: QRectF, label: BottleLabel) -> None:
    painter.setPen(QPen(Qt.GlobalColor.gray, 0.5, Qt.PenStyle.DashLine))
    painter.drawRect(box)
    module, squares = _CODE_SIZE / (len(label.code) + 2 * _QUIET_MODULES), QPainterPath()
    left, top = box.left() + 2 + _QUIET_MODULES * module, box.center().y() - len(label.code) * module / 2
    for y, line in enumerate(label.code):
        for x in (x for x, dark in enumerate(line) if dark):
            squares.addRect(left + x * module, top + y * module, module, module)
    painter.fillPath(squares, Qt.GlobalColor.black)
    painter.setPen(Qt.GlobalColor.black)
    words = box.adjusted(_CODE_SIZE + 4, 5, -6, -4)
    for text, area, sizes, bold in (
        (label.name, QRectF(words.left(), words.top(), words.width(), 44), (34, 24, 17, 12, 9), True),
        (label.started, QRectF(words.left(), words.top() + 44, words.width(), 16), (11, 9), True),
        (label.details, words.adjusted(0, 61, 0, 0), (11, 9, 7), False),
    ):
        font, flags = painter.font(), int(Qt.TextFlag.TextWordWrap)
        font.setBold(bold)
        for pixels in sizes:
            font.setPixelSize(pixels)
            painter.setFont(font)
            if area.contains(painter.boundingRect(area, flags, text)):
                break
        else:
            flags = int(Qt.TextFlag.TextWrapAnywhere)
        painter.drawText(area, flags, text)
