"""Turn each kind of layer, and its legend entry, into matplotlib's artists.

They are put straight on the matplotlib figure (the sheet), because creating two dozen Axes would take longer than all
the rest of the drawing.
"""

from collections.abc import Iterator
from typing import Any

import contourpy
import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Polygon, Rectangle
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Bbox, Transform, TransformedBbox

from lpa_desk.figures.colours import LIGHT
from lpa_desk.figures.layers import Band, Image, Label, Layer, LegendEntry, Range, Region, Stretch, Trace, drawable
from lpa_desk.figures.paper.lettering import one_line
from lpa_desk.model.arrays import Floats
from lpa_desk.support.patches.matplotlib import UnsampledImage

SMALL_TYPE = 6
_MARKERS = {"o": "o", "s": "s", "t1": "^", "t": "v", "d": "D", "star": "*", "x": "x", "+": "+"}
_LINES: dict[str, Any] = {"solid": "-", "dashed": (0, (4, 2)), "dotted": (0, (1, 1.6)), "": "none"}
# A layer's sizes are screen pixels.
_POINTS_PER_PIXEL = 0.52
# More marks than this are a cloud, which is kept as a 600 dpi picture so that the file stays small.
_MOST_VECTOR_MARKS = 6000
# More dots than this are drawn as one path of very short strokes with round ends, which is far quicker to write.
_MANY_DOTS = 200
_STROKE_LENGTH = 1e-5  # as a share of the panel's width
_HATCH = "//////"


def ink(key: str) -> str:
    """Return the printed colour for a key of the theme. Any other colour is returned as it is."""
    return LIGHT.get(key, key)


def artists(layer: Layer, ranges: tuple[Range, Range], to_sheet: Transform, scale: float) -> Iterator[Artist]:
    """Yield a layer's artists. `to_sheet` maps its data to the page, and `scale` shrinks marks in a small panel."""
    if isinstance(layer, Trace):
        x, y = drawable(layer.x), drawable(layer.y)
        if np.isfinite(x + y).any():
            yield _trace(layer, x, y, ranges, to_sheet, scale)
    elif isinstance(layer, Band):
        for outline in layer.outlines():
            yield Polygon(outline, color=ink(layer.colour), alpha=layer.opacity, linewidth=0, transform=to_sheet)
    elif isinstance(layer, Image):
        yield from _image(layer, to_sheet)
    elif isinstance(layer, Label):
        yield _text(layer.x, layer.y, layer.text, layer.colour, ha="center", va="center", transform=to_sheet)
    else:
        yield from _stretch(layer, ranges, to_sheet)


def legend_handle(key: LegendEntry, layer: Layer) -> Line2D | Rectangle:
    """Return the sample that stands beside a legend entry, for the caller to position."""
    if isinstance(layer, Trace):
        style = _line_style(layer, key.colour, 1)
        style["markersize"] = min(max(style["markersize"], 2.5), 6)
        return Line2D([], [], **style)
    if key.glyph == "―":
        return Line2D([], [], color=ink(key.colour), linewidth=0.5)
    if key.glyph == "●":
        return Line2D([], [], color=ink(key.colour), marker="o", markersize=2.5, linestyle="none")
    if key.glyph in "▨□":
        hatch = _HATCH if key.glyph == "▨" else None
        return Rectangle((0, 0), 1, 1, facecolor="none", edgecolor=ink(key.colour), linewidth=0.5, hatch=hatch)
    opacity = key.opacity
    if isinstance(layer, Band):
        opacity = layer.opacity
    elif opacity != 1:
        opacity /= 2  # the entry's opacity is for a small glyph on screen, and is stronger than the layer's own
    return Rectangle((0, 0), 1, 1, facecolor=to_rgba(ink(key.colour), opacity), linewidth=0)


def _trace(
    trace: Trace, x: Floats, y: Floats, ranges: tuple[Range, Range], to_sheet: Transform, scale: float
) -> Artist:
    style = _line_style(trace, trace.colour, scale)
    are_dots = trace.symbol == "o" and not (trace.line or trace.hollow)
    if not (are_dots and _MANY_DOTS < len(x) <= _MOST_VECTOR_MARKS):
        return Line2D(x, y, rasterized=bool(trace.symbol) and len(x) > _MOST_VECTOR_MARKS, transform=to_sheet, **style)
    (left, right), (bottom, top) = ranges
    in_sight = (np.abs(x - (left + right) / 2) < right - left) & (np.abs(y - (bottom + top) / 2) < top - bottom)
    ends = np.column_stack([x, y, x + _STROKE_LENGTH * (right - left), y])[in_sight].reshape(-1, 2)
    strokes = Path(ends, np.tile([Path.MOVETO, Path.LINETO], len(ends) // 2))
    strokes.should_simplify = False
    ink_and_width = {"edgecolor": style["color"], "linewidth": style["markersize"]}
    return PathPatch(strokes, fill=False, capstyle="round", snap=False, transform=to_sheet, **ink_and_width)


def _line_style(trace: Trace, colour: str, scale: float) -> dict[str, Any]:
    is_stroked = trace.hollow or trace.symbol in ("x", "+")
    return {
        "color": ink(colour),
        "linestyle": _LINES[trace.line],
        "linewidth": max(trace.width * _POINTS_PER_PIXEL * scale, 0.35),
        "marker": _MARKERS.get(trace.symbol, "none"),
        "markersize": trace.size * _POINTS_PER_PIXEL * scale * {"d": 0.75, "star": 1.2}.get(trace.symbol, 1),
        "markerfacecolor": "none" if trace.hollow else ink(colour),
        "markeredgewidth": max(0.55 * scale, 0.35) if is_stroked else 0,
    }


def _text(x: float, y: float, words: str, colour: str, **placed: Any) -> Text:
    return Text(x, y, one_line(words), color=ink(colour), fontsize=SMALL_TYPE, **placed)


def _image(image: Image, to_sheet: Transform) -> Iterator[Artist]:
    if image.dots is not None:
        x, y = image.dots
        dots, times = np.unique(x + 1j * y.astype(np.float32), return_counts=True)  # complex, to compare pairs
        style: dict[str, Any] = {"marker": "s", "markeredgewidth": 0, "ls": "none", "color": ink(image.keys[0].colour)}
        # A cycle repeats its few points, which are drawn larger so that its branch reads as a line.
        for chosen, size in ((dots[times < 4], 0.45), (dots[times >= 4], 0.75)):
            yield Line2D(chosen.real, chosen.imag, markersize=size, rasterized=True, transform=to_sheet, **style)
    elif image.regions is not None:
        edges = zip(image.centres(), (image.x_range, image.y_range), strict=True)
        x, y = (np.concatenate([[low], centres, [high]]) for centres, (low, high) in edges)
        for region in image.regions():
            yield from _region(region, x, y, to_sheet)
    else:
        box = TransformedBbox(Bbox(np.transpose([image.x_range, image.y_range])), to_sheet)
        picture = UnsampledImage(box, interpolation="none", origin="lower")
        picture.set_data(image.paint(LIGHT).swapaxes(0, 1))
        yield picture


def _region(region: Region, x: Floats, y: Floats, to_sheet: Transform) -> Iterator[Artist]:
    """Yield the fill and the outline of the area where the region's height is above zero."""
    height = np.pad(region.height.T, 1, "edge")  # from the outer cells' centres to their edges
    tracer = contourpy.contour_generator(x, y, height, line_type="ChunkCombinedNan", fill_type="ChunkCombinedCode")
    filled: Any = tracer.filled(0, np.inf)
    (corners,), (codes,) = filled
    if corners is None:
        return
    style: dict[str, Any] = {"edgecolor": ink(region.colour), "hatch": _HATCH} if region.hatched else {}
    wash = to_rgba(ink(region.colour), region.wash)
    yield PathPatch(Path(corners, codes), facecolor=wash, linewidth=0, transform=to_sheet, **style)
    lines: Any = tracer.lines(0)
    if region.outline and (edge := lines[0][0]) is not None:
        yield Line2D(edge[:, 0], edge[:, 1], color=ink(region.outline), linewidth=0.45, transform=to_sheet)


def _stretch(stretch: Stretch, ranges: tuple[Range, Range], to_sheet: Transform) -> Iterator[Artist]:
    """Yield a shaded span of the x axis, or a dotted line if it has no width, and its name."""
    (left, right), (bottom, top) = ranges
    colour, width = ink(stretch.colour), stretch.last - stretch.first
    if width:
        yield Rectangle(
            (stretch.first, bottom), width, top - bottom, color=colour, alpha=0.12, lw=0, transform=to_sheet
        )
    else:
        yield Line2D([stretch.first] * 2, [bottom, top], color=colour, ls=_LINES["dotted"], lw=0.5, transform=to_sheet)
    if stretch.name and left <= stretch.first <= right:
        is_at_right_edge = stretch.first > left + 0.97 * (right - left)
        side, offset = ("right", -0.006) if is_at_right_edge else ("left", 0.006)
        x, y = stretch.first + offset * (right - left), top - 0.01 * (top - bottom)
        yield _text(x, y, stretch.name[:40], stretch.colour, rotation=90, ha=side, va="top", transform=to_sheet)
