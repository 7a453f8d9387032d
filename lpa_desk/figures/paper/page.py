"""Lay a figure out on paper, from top to bottom: title, legend, lettered panels and caption."""

import io
import logging
import string
import threading
import warnings
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure as Sheet
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D, Bbox, BboxTransform, BboxTransformTo, ScaledTranslation, TransformedBbox

from lpa_desk import __version__
from lpa_desk.figures.figure import Chart, Figure, axis_labels
from lpa_desk.figures.layers import Label, Range, Stretch
from lpa_desk.figures.paper.artists import SMALL_TYPE, artists, legend_handle
from lpa_desk.figures.paper.lettering import MM_PER_POINT, Lettering, one_line
from lpa_desk.figures.paper.style import Style
from lpa_desk.support.patches.fonttools import without_layout_tables

_TYPE, _TITLE_TYPE = 7, 9  # in points; all other sizes are in millimetres
_LINE_MM = 1.3 * MM_PER_POINT  # the height of a line for each point of type size
_MARGIN, _GAP, _TICK = 1.0, 2.5, 0.7
_TICKS_HEIGHT, _LABEL_HEIGHT, _HEADING_HEIGHT = 3.8, 3.4, 4.0
# Smaller panels would let more stand side by side and fit one page, but be harder to read.
_NARROWEST_PANEL, _NARROWEST_SQUARE, _LOWEST_PANEL = 42, 55, 13
_TALLEST_PANELS = 200  # all rows together
_SQUARE = 0.7  # a panel counts as square if its height is more than this share of its width
_MOST_LEGEND_ENTRIES = 24
_PEN_UP = np.nan, np.nan
_SETTINGS: dict[Any, Any] = {
    "font.size": _TYPE,
    "text.parse_math": False,  # a culture may be named $5
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "lpa-desk",
    "hatch.linewidth": 0.3,
}
# matplotlib would log each fallback font that has no bold face.
logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
_drawing = threading.Lock()  # matplotlib's settings and fonts are shared by all threads


def rendered(figure: Figure, style: Style, kind: str, dpi: int) -> tuple[bytes, list[str]]:
    """Return the bytes of a file of the `kind` "pdf", "svg" or "png", and the characters that no font has."""
    with _drawing, matplotlib.rc_context(), warnings.catch_warnings(), without_layout_tables(kind):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        lettering = Lettering(map(one_line, _texts(figure)))
        matplotlib.rcdefaults()  # a user's own matplotlibrc is not meant for these figures
        matplotlib.rcParams.update(_SETTINGS | {"font.family": lettering.families})
        about = {"Title": one_line(figure.title), "Software" if kind == "png" else "Creator": f"LPA Desk {__version__}"}
        about["Subject" if kind == "pdf" else "Description"] = one_line(figure.printed_caption)
        stream = io.BytesIO()
        _Page(figure, style, lettering).sheet.savefig(stream, format=kind, dpi=dpi, metadata=about)
        return stream.getvalue(), lettering.lacking


def prepare() -> None:
    """Load the PDF backend and the fonts ahead of time, so that the first figure does not wait for them."""
    import_module("matplotlib.backends.backend_pdf")
    Lettering([string.printable]).width(string.printable, _TYPE)


def panel_letter(place: int) -> str:
    """Return the letter of the panel with this index: a to z, then aa, ab and so on."""
    return (panel_letter(place // 26 - 1) if place >= 26 else "") + chr(ord("a") + place % 26)


def _texts(figure: Figure) -> list[str]:
    texts = [figure.title, figure.printed_caption, *(key.name for key, _ in figure.legend())]
    for chart in figure.charts:
        texts += [chart.title, chart.x_label, chart.y_label, *chart.lanes]
        texts += [each.text for each in chart.layers if isinstance(each, Label)]
        texts += [each.name for each in chart.layers if isinstance(each, Stretch)]
    return texts


@dataclass
class _Panel:
    """A chart, with the axis labels and tick numbers that it shows. It leaves out those that a neighbour shows."""

    chart: Chart
    x_range: Range
    y_range: Range
    x_label: str
    y_label: str
    has_x_numbers: bool
    has_y_numbers: bool


def _panels(figure: Figure, columns: int) -> list[_Panel]:
    charts, ranges = figure.charts, figure.ranges()
    x_ranges, y_ranges = zip(*ranges, strict=True)
    panels = []
    for index, chart in enumerate(charts):
        x_label, y_label = axis_labels(charts, index, columns)
        below, beside = index + columns, index - 1
        shares_x = not x_label and below < len(charts) and x_ranges[below] == x_ranges[index]
        shares_y = not y_label and index % columns > 0 and y_ranges[beside] == y_ranges[index]
        has_axes = bool(chart.y_label)  # a projection draws its own
        has_y_numbers = has_axes and not (shares_y and chart.lanes == charts[beside].lanes)
        panels.append(_Panel(chart, *ranges[index], x_label, y_label, has_axes and not shares_x, has_y_numbers))
    return panels


class _Page:
    """A figure, drawn on `sheet` from the top down. `depth` is how far down the drawing has got.

    Positions are millimetres right of and below the top left corner, since the height is known only at the end.
    """

    def __init__(self, figure: Figure, style: Style, lettering: Lettering) -> None:
        self.figure = figure
        self.lettering = lettering
        self.width = style.width_mm
        self.room = self.width - 2 * _MARGIN
        self.depth = _MARGIN
        self.sheet = Sheet()
        top_left = ScaledTranslation(0, 1, BboxTransformTo(self.sheet.bbox))
        self.from_mm = Affine2D().scale(1 / 25.4, -1 / 25.4) + self.sheet.dpi_scale_trans + top_left
        if style.title:
            self._draw_paragraph(figure.title, _TITLE_TYPE, weight="bold")
        if figure.simulated:
            self._draw_paragraph("Simulated", _TYPE, style="italic")
        self._draw_legend()
        self._draw_panels()
        if style.caption:
            self.depth += 1
            self._draw_paragraph(figure.printed_caption, _TYPE)
        self.sheet.set_size_inches(self.width / 25.4, (self.depth + _MARGIN) / 25.4)

    def _write(self, x: float, y: float, text: str, size: float = _TYPE, **style: Any) -> None:
        if text:
            self.sheet.text(x, y, text, va="baseline", fontsize=size, transform=self.from_mm, **style)

    def _draw_paragraph(self, text: str, size: float, weight: str = "normal", style: str = "normal") -> None:
        for line in self.lettering.wrapped(one_line(text), size, self.room, bold=weight == "bold"):
            self.depth += size * _LINE_MM
            self._write(_MARGIN, self.depth - 0.7, line, size, weight=weight, style=style)
        self.depth += 0.8

    def _draw_legend(self) -> None:
        """Draw the entries along the lines, like words."""
        sample_room, sample_width = 5.5, 4.4
        left = np.inf  # the first entry starts a new line
        for entry, layer in self.figure.legend()[:_MOST_LEGEND_ENTRIES]:
            name = self.lettering.shortened(one_line(entry.name), _TYPE, self.room - sample_room)
            needed = sample_room + self.lettering.width(name, _TYPE)
            if left + needed > self.width - _MARGIN:
                left = _MARGIN
                self.depth += _TYPE * _LINE_MM
            sample, middle = legend_handle(entry, layer), self.depth - 1.5
            if isinstance(sample, Line2D):
                sample.set_data([left, left + sample_width / 2, left + sample_width], [middle] * 3)
                sample.set_markevery([1])
            else:
                sample.set_bounds(left, middle + 1, sample_width, -2)
            sample.set_transform(self.from_mm)
            self.sheet.add_artist(sample)
            self._write(left + sample_room, self.depth - 0.7, name)
            left += needed + 3
        self.depth += 1

    def _draw_panels(self) -> None:
        figure = self.figure
        narrowest = _NARROWEST_SQUARE if figure.shape > _SQUARE else _NARROWEST_PANEL
        always_allowed = 2 if len(figure.charts) > 3 else 0
        columns = figure.columns_within(max(int(self.width // narrowest), always_allowed))
        panels = _panels(figure, columns)
        rows = [panels[first : first + columns] for first in range(0, len(panels), columns)]
        gutters = [max(self._gutter(panel) for panel in panels[column::columns]) for column in range(len(rows[0]))]
        gutters += gutters[-1:] * (columns - len(gutters))  # empty columns take room too
        width = (self.room - sum(gutters)) / columns - _GAP
        unit = self._unit_height(rows, width)
        for number, row in enumerate(rows):
            has_heading = len(panels) > 1 or row[0].chart.title
            self.depth += _HEADING_HEIGHT if has_heading else 1.5
            height = max(unit * row[0].chart.weight, *map(self._least_height, row))
            left = _MARGIN
            for column, panel in enumerate(row):
                letter = f"({panel_letter(number * columns + column)})" if len(panels) > 1 else ""
                self._draw_panel(panel, letter, left + gutters[column], width, height)
                left += gutters[column] + width + _GAP
            self.depth += height + max(map(_room_below, row))

    def _unit_height(self, rows: list[list[_Panel]], width: float) -> float:
        """Return the height of a panel of weight 1: in proportion to its width, unless the page would be too tall."""
        weights = sum(row[0].chart.weight for row in rows)
        if self.figure.shape:
            wanted = self.figure.shape * width
        else:
            wanted = 0.62 * width if len(rows[0]) > 1 else width * min(0.55 + 0.1 * len(rows), 1) / weights
        spare = _TALLEST_PANELS - len(rows) * (_HEADING_HEIGHT + 1.5)
        return max(min(wanted, spare / weights), min(wanted, _LOWEST_PANEL))

    def _least_height(self, panel: _Panel) -> float:
        """Return the height that a panel needs for its named lanes, or for a y label of ordinary length."""
        label = min(self.lettering.width(panel.y_label, SMALL_TYPE) - _HEADING_HEIGHT + 0.1, 2 * _LOWEST_PANEL)
        return max(3 * len(panel.chart.lanes), label)

    def _y_ticks(self, panel: _Panel) -> dict[float, str]:
        if not panel.chart.lanes:
            return _ticks(panel.y_range, 4 if len(self.figure.charts) > 4 else 6)
        lanes = enumerate(panel.chart.lanes)
        return {at: self.lettering.shortened(one_line(name), SMALL_TYPE, self.room * 0.45) for at, name in lanes}

    def _gutter(self, panel: _Panel) -> float:
        """Return the room that a panel needs to the left of its axes."""
        numbers = self._y_ticks(panel).values() if panel.has_y_numbers else []
        widest = max((self.lettering.width(text, SMALL_TYPE) + 1.5 for text in numbers), default=0)
        return widest + (_LABEL_HEIGHT + 0.4 if panel.y_label else 0)

    def _draw_panel(self, panel: _Panel, letter: str, left: float, width: float, height: float) -> None:
        chart, lettering = panel.chart, self.lettering
        top, bottom = self.depth, self.depth + height
        indent = lettering.width(letter, _TYPE, bold=True) + 1 if letter else 0
        self._write(left, top - 1.2, letter, weight="bold")
        self._write(left + indent, top - 1.2, lettering.shortened(one_line(chart.title), _TYPE, width - indent + 2))
        label, size = _fitted(lettering, panel.x_label, width + _GAP)
        self._write(left + width / 2, bottom + _TICKS_HEIGHT + 2.4, label, size, ha="center")
        label, size = _fitted(lettering, panel.y_label, height + _HEADING_HEIGHT)
        label_left = left - self._gutter(panel) + 2.2
        self._write(label_left, top + height / 2, label, size, ha="center", rotation=90, rotation_mode="anchor")
        if chart.y_label:
            self._draw_axes(panel, left, bottom, width, height)
        ranges = panel.x_range, panel.y_range
        box = TransformedBbox(Bbox.unit(), Affine2D().scale(width, -height).translate(left, bottom) + self.from_mm)
        to_sheet = BboxTransform(Bbox(np.transpose(ranges)), box)
        mark_scale = float(np.clip((width / 70) ** 0.5, 0.6, 1))
        for layer in chart.layers:
            for artist in artists(layer, ranges, to_sheet, mark_scale):
                artist.set(clip_box=box, zorder=0)
                self.sheet.add_artist(artist)

    def _draw_axes(self, panel: _Panel, left: float, bottom: float, width: float, height: float) -> None:
        strokes = [(left, bottom - height), (left, bottom), (left + width, bottom), _PEN_UP]
        for value, text in _ticks(panel.x_range, int(np.clip(width // 8, 3, 10))).items():
            x = left + width * float(np.interp(value, panel.x_range, (0, 1)))
            strokes += [(x, bottom), (x, bottom + _TICK), _PEN_UP]
            self._write(x, bottom + _TICK + 2.2, text if panel.has_x_numbers else "", SMALL_TYPE, ha="center")
        low, high = panel.y_range
        for value, text in self._y_ticks(panel).items():
            if low <= value <= high:
                y = bottom - height * float(np.interp(value, panel.y_range, (0, 1)))
                strokes += [(left, y), (left - _TICK, y), _PEN_UP]
                self._write(left - _TICK - 0.5, y + 0.75, text if panel.has_y_numbers else "", SMALL_TYPE, ha="right")
        self.sheet.add_artist(Line2D(*np.transpose(strokes), color="black", linewidth=0.5, transform=self.from_mm))


def _room_below(panel: _Panel) -> float:
    return (_TICKS_HEIGHT if panel.has_x_numbers else 1) + (_LABEL_HEIGHT if panel.x_label else 0)


def _fitted(lettering: Lettering, label: str, room: float) -> tuple[str, float]:
    """Return an axis label and its type size. One that does not fit is first made smaller, and then cut short."""
    label = one_line(label)
    size = _TYPE if lettering.width(label, _TYPE) <= room else SMALL_TYPE
    return lettering.shortened(label, size, room), size


def _ticks(span: Range, most: int) -> dict[float, str]:
    """Return round values within a range, each with its text."""
    low, high = span
    values = [at for at in MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= at <= high]
    return {at: f"{at:z.10g}".replace("-", "−") if abs(at) > 1e-9 * (high - low) else "0" for at in values}
