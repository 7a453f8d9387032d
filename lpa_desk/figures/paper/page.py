"""Laying a figure out on paper: title, legend, lettered panels and caption, top to bottom, in millimetres."""

import io
import logging
import string
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure as Sheet
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, BboxTransform, TransformedBbox

from lpa_desk import __version__
from lpa_desk.figures.figure import Chart, Figure, axis_labels
from lpa_desk.figures.layers import Label, Range, Stretch
from lpa_desk.figures.paper.artists import SMALL_TYPE, artists, legend_handle
from lpa_desk.figures.paper.lettering import MM_PER_POINT, Lettering, embedding, one_line
from lpa_desk.figures.paper.style import Style

_TYPE, _TITLE_TYPE = 7, 9
_LINE_MM = 1.3 * MM_PER_POINT
_MARGIN, _GAP, _TICK = 1.0, 2.5, 0.7
_LIFT = np.nan, np.nan
_TICKS_HEIGHT, _LABEL_HEIGHT, _HEADING_HEIGHT = 3.8, 3.4, 4.0
_NARROWEST_PANEL, _NARROWEST_SQUARE, _LOWEST_PANEL, _TALLEST_PANELS = 42, 55, 13, 200
_SQUARE = 0.7
_MOST_KEYS = 24
_SETTINGS: dict[Any, Any] = {
    "font.size": _TYPE,
    "text.parse_math": False,  # a culture may be named $5
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "lpa-desk",
    "hatch.linewidth": 0.3,
}
# It would report each fallback font that has no bold face.
logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
_drawing = threading.Lock()  # matplotlib's settings and fonts are shared by all threads


def rendered(figure: Figure, style: Style, kind: str, dpi: int) -> tuple[bytes, list[str]]:
    """The file's bytes, and the characters that no font has."""
    with _drawing, matplotlib.rc_context(), warnings.catch_warnings(), embedding(kind):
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
    """Load what the first PDF would wait for."""
    import_module("matplotlib.backends.backend_pdf")
    Lettering([string.printable]).width(string.printable, _TYPE)


def panel_letter(place: int) -> str:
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
    chart: Chart
    ranges: tuple[Range, Range]
    labels: tuple[str, str]
    has_x_numbers: bool
    has_y_numbers: bool


class _Page:
    def __init__(self, figure: Figure, style: Style, lettering: Lettering) -> None:
        self.figure, self.lettering, self.width = figure, lettering, style.width_mm
        self.room = self.width - 2 * _MARGIN
        self.sheet = Sheet()
        # Millimetres from the top left corner, which hold while the height is still unknown.
        self.depth = _MARGIN
        self._placings: list[Callable[[], object]] = []
        if style.title:
            self._paragraph(figure.title, _TITLE_TYPE, bold=True)
        if figure.simulated:
            self._paragraph("Simulated", _TYPE, italic=True)
        self._legend()
        self._panels()
        if style.caption:
            self.depth += 1
            self._paragraph(figure.printed_caption, _TYPE)
        self.height = self.depth + _MARGIN
        self.sheet.set_size_inches(self.width / 25.4, self.height / 25.4)
        for place in self._placings:
            place()

    def _at(self, left: float, top: float) -> tuple[float, float]:
        return left / self.width, 1 - top / self.height

    def _write(self, left: float, top: float, text: str, size: float = _TYPE, **look: Any) -> None:
        if text:
            look = {"va": "baseline", "fontsize": size, **look}
            self._placings.append(lambda: self.sheet.text(*self._at(left, top), text, **look))

    def _paragraph(self, text: str, size: float, bold: bool = False, italic: bool = False) -> None:
        for line in self.lettering.wrapped(one_line(text), size, self.room, bold):
            self.depth += size * _LINE_MM
            look = {"weight": "bold" if bold else "normal", "style": "italic" if italic else "normal"}
            self._write(_MARGIN, self.depth - 0.7, line, size, **look)
        self.depth += 0.8

    def _legend(self) -> None:
        """Entries flow along the lines like words."""
        left, sample = np.inf, 5.5
        for key, layer in self.figure.legend()[:_MOST_KEYS]:
            name = self.lettering.shortened(one_line(key.name), _TYPE, self.room - sample)
            needed = sample + self.lettering.width(name, _TYPE)
            if left + needed > self.width - _MARGIN:
                left, self.depth = _MARGIN, self.depth + _TYPE * _LINE_MM
            self._sample(legend_handle(key, layer), left, self.depth - 1.5)
            self._write(left + sample, self.depth - 0.7, name)
            left += needed + 3
        self.depth += 1

    def _sample(self, handle: Line2D | Rectangle, left: float, middle: float) -> None:
        def place() -> None:
            (x, y), (far, top) = self._at(left, middle), self._at(left + 4.4, middle - 1)
            if isinstance(handle, Line2D):
                handle.set_data([x, (x + far) / 2, far], [y] * 3)
                handle.set_markevery([1])
            else:
                handle.set_bounds(x, 2 * y - top, far - x, 2 * (top - y))
            handle.set_transform(self.sheet.transFigure)
            self.sheet.add_artist(handle)

        self._placings.append(place)

    def _panels(self) -> None:
        figure = self.figure
        narrowest = _NARROWEST_SQUARE if figure.shape > _SQUARE else _NARROWEST_PANEL
        columns = figure.columns_within(max(int(self.width // narrowest), 2 * (len(figure.charts) > 3)))
        panels = self._planned(columns)
        rows = [panels[first : first + columns] for first in range(0, len(panels), columns)]
        gutters = [max(self._gutter(panel) for panel in panels[column::columns]) for column in range(len(rows[0]))]
        gutters += gutters[-1:] * (columns - len(gutters))
        width = (self.room - sum(gutters)) / columns - _GAP
        unit = self._unit_height(rows, width)
        for number, row in enumerate(rows):
            is_headed = len(panels) > 1 or row[0].chart.title
            self.depth += _HEADING_HEIGHT if is_headed else 1.5
            height, left = max(unit * row[0].chart.weight, *map(self._least_height, row)), _MARGIN
            for column, panel in enumerate(row):
                letter = f"({panel_letter(number * columns + column)})" if len(panels) > 1 else ""
                self._panel(panel, letter, left + gutters[column], width, height)
                left += gutters[column] + width + _GAP
            self.depth += height + max(self._foot(panel) for panel in row)

    def _planned(self, columns: int) -> list[_Panel]:
        charts, ranges, panels = self.figure.charts, self.figure.ranges(), []
        for place, chart in enumerate(charts):
            x_label, y_label = axis_labels(charts, place, columns)
            as_below = not x_label and place + columns < len(charts) and ranges[place + columns][0] == ranges[place][0]
            as_beside = place % columns and not y_label and ranges[place - 1][1] == ranges[place][1]
            has_axes, repeats = bool(chart.y_label), as_beside and chart.lanes == charts[place - 1].lanes
            panels.append(
                _Panel(chart, ranges[place], (x_label, y_label), has_axes and not as_below, has_axes and not repeats)
            )
        return panels

    def _unit_height(self, rows: list[list[_Panel]], width: float) -> float:
        """Of a panel of weight 1."""
        weights = sum(row[0].chart.weight for row in rows)
        if self.figure.shape:
            wanted = self.figure.shape * width
        else:
            wanted = 0.62 * width if len(rows[0]) > 1 else width * min(0.55 + 0.1 * len(rows), 1) / weights
        spare = _TALLEST_PANELS - len(rows) * (_HEADING_HEIGHT + 1.5)
        return max(min(wanted, spare / weights), min(wanted, _LOWEST_PANEL))

    def _least_height(self, panel: _Panel) -> float:
        """Room for its lanes, or for a y label of ordinary length."""
        label = min(self.lettering.width(panel.labels[1], SMALL_TYPE) - _HEADING_HEIGHT + 0.1, 2 * _LOWEST_PANEL)
        return max(3 * len(panel.chart.lanes), label)

    def _y_ticks(self, panel: _Panel) -> dict[float, str]:
        if not panel.chart.lanes:
            return _ticks(panel.ranges[1], 4 if len(self.figure.charts) > 4 else 6)
        lanes = enumerate(panel.chart.lanes)
        return {at: self.lettering.shortened(one_line(name), SMALL_TYPE, self.room * 0.45) for at, name in lanes}

    def _gutter(self, panel: _Panel) -> float:
        """The room to the left of its axes."""
        numbers = self._y_ticks(panel).values() if panel.has_y_numbers else []
        widest = max((self.lettering.width(text, SMALL_TYPE) + 1.5 for text in numbers), default=0)
        return widest + (_LABEL_HEIGHT + 0.4 if panel.labels[1] else 0)

    def _foot(self, panel: _Panel) -> float:
        return (_TICKS_HEIGHT if panel.has_x_numbers else 1) + (_LABEL_HEIGHT if panel.labels[0] else 0)

    def _panel(self, panel: _Panel, letter: str, left: float, width: float, height: float) -> None:
        top, chart, lettering = self.depth, panel.chart, self.lettering
        indent = lettering.width(letter, _TYPE, bold=True) + 1 if letter else 0
        self._write(left, top - 1.2, letter, weight="bold")
        self._write(left + indent, top - 1.2, lettering.shortened(one_line(chart.title), _TYPE, width - indent + 2))
        x_label = _fitted(lettering, panel.labels[0], width + _GAP)
        self._write(left + width / 2, top + height + _TICKS_HEIGHT + 2.4, *x_label, ha="center")
        y_label = _fitted(lettering, panel.labels[1], height + _HEADING_HEIGHT)
        self._write(
            left - self._gutter(panel) + 2.2,
            top + height / 2,
            *y_label,
            ha="center",
            rotation=90,
            rotation_mode="anchor",
        )
        if chart.y_label:
            self._axes(panel, left, top + height, width, height)
        scale = float(np.clip((width / 70) ** 0.5, 0.6, 1))

        def place() -> None:
            corners = self._at(left, top + height), self._at(left + width, top)
            box = TransformedBbox(Bbox(corners), self.sheet.transFigure)
            to_sheet = BboxTransform(Bbox(np.transpose(panel.ranges)), box)
            for layer in chart.layers:
                for artist in artists(layer, panel.ranges, to_sheet, scale):
                    artist.set(clip_box=box, zorder=0)
                    self.sheet.add_artist(artist)

        self._placings.append(place)

    def _axes(self, panel: _Panel, left: float, bottom: float, width: float, height: float) -> None:
        strokes = [(left, bottom - height), (left, bottom), (left + width, bottom), _LIFT]
        for value, text in _ticks(panel.ranges[0], int(np.clip(width // 8, 3, 10))).items():
            x = left + width * float(np.interp(value, panel.ranges[0], (0, 1)))
            strokes += [(x, bottom), (x, bottom + _TICK), _LIFT]
            self._write(x, bottom + _TICK + 2.2, text if panel.has_x_numbers else "", SMALL_TYPE, ha="center")
        for value, text in self._y_ticks(panel).items():
            if panel.ranges[1][0] <= value <= panel.ranges[1][1]:
                y = bottom - height * float(np.interp(value, panel.ranges[1], (0, 1)))
                strokes += [(left, y), (left - _TICK, y), _LIFT]
                self._write(left - _TICK - 0.5, y + 0.75, text if panel.has_y_numbers else "", SMALL_TYPE, ha="right")

        def place() -> None:
            x, y = np.transpose([self._at(*each) for each in strokes])
            self.sheet.add_artist(Line2D(x, y, color="black", linewidth=0.5))

        self._placings.append(place)


def _fitted(lettering: Lettering, label: str, room: float) -> tuple[str, float]:
    """An axis label and its size: smaller where it would not fit, and cut short only after that."""
    label = one_line(label)
    size = _TYPE if lettering.width(label, _TYPE) <= room else SMALL_TYPE
    return lettering.shortened(label, size, room), size


def _ticks(span: Range, most: int) -> dict[float, str]:
    low, high = span
    values = [at for at in MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= at <= high]
    return {at: f"{at:z.10g}".replace("-", "−") if abs(at) > 1e-9 * (high - low) else "0" for at in values}
