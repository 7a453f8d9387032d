"""Grids of numbers as images: basins with their warning zone, the density of many points, and a diverging scale."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lpa_desk.analysis.warning.outlook import percent
from lpa_desk.figures.layers import RUNAWAY, Image, LegendEntry, Range, Region
from lpa_desk.model.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from lpa_desk.analysis.dynamics.risk_map import RiskMap

Pixels = NDArray[np.uint8]
# Okabe and Ito's colours, then Tol's, for categories that have no colour of their own.
CATEGORIES = ("#56b4e9", "#f0e442", "#cc79a7", "#009e73", "#e69f00", "#0072b2", "#999933", "#882255")
BASINS = "Basins"
"""The name by which the basins can be left out of a basin image, while its warning zone stays."""
_WASH = 0.3  # the opacity of a basin: pale enough for the counts to show on it
_SHARP_CELLS = 512  # A coarse map is enlarged to this, so that its outlines and hatching stay thin.
_MOST_NAMED_BASINS = len(CATEGORIES)
_ON_A_CYCLE = 8  # A cell with this many points is taken to lie on a cycle's branch.
# Where more of the cells than this lie on a boundary, the basins are a fractal, which outlines would black out.
_MOST_OUTLINED = 0.08


def rgb(colours: dict[str, str], key: str) -> Floats:
    """Return the red, green and blue of a theme's colour or of a "#rrggbb" string."""
    return np.array(list(bytes.fromhex(colours.get(key, key)[1:])), dtype=float)


def opaque(channels: Floats) -> Pixels:
    """Return RGBA pixels for a grid of RGB values."""
    return np.concatenate([channels, np.full((*channels.shape[:2], 1), 255)], axis=2).astype(np.uint8)


def edges(grid: Ints | Bools) -> Bools:
    """Return the cells that differ from the next one along either axis."""
    found = np.zeros(grid.shape, bool)
    found[:-1] |= grid[:-1] != grid[1:]
    found[:, :-1] |= grid[:, :-1] != grid[:, 1:]
    return found


def basin_image(found: "RiskMap", threshold: float, risk_at: Callable[[int, int], float] | None = None) -> Image:
    """Return an image of tinted, outlined basins. The warning zone is hatched, so that colour is not its only sign.

    For a map that holds no risks, `risk_at` works out that of the cell under the pointer.
    """
    present = [label for label in np.unique(found.labels).tolist() if label >= 0]  # -1 is unresolved
    order = found.basins.at(found.phase)
    hues = {label: CATEGORIES[order.index(label) % len(CATEGORIES)] for label in present}
    titles = {label: found.basins.title(label) for label in (*present, -1)}
    is_simple = edges(found.labels).mean() < _MOST_OUTLINED
    zone_name = f"Warning zone (risk ≥ {threshold:.0%})"
    zoom = max(1, _SHARP_CELLS // len(found.labels))
    labels = found.labels.repeat(zoom, 0).repeat(zoom, 1)
    zone = (found.risk >= threshold).repeat(zoom, 0).repeat(zoom, 1)
    x, y = np.ogrid[: labels.shape[0], : labels.shape[1]]
    hatching = (zone & ((x + y) % 14 < 2)) | _thickened(edges(zone))
    boundary = _thickened(edges(labels))

    def paint(colours: dict[str, str]) -> Pixels:
        paper = rgb(colours, "card")
        palette = np.tile(rgb(colours, "faint"), (len(found.basins.basins) + 1, 1))
        for label, hue in hues.items():
            palette[label] = paper + _WASH * (rgb(colours, hue) - paper)
        pixels = opaque(palette[None])[0][labels]
        pixels[hatching, :3] = paper + 0.6 * (rgb(colours, "danger") - paper)
        if is_simple and len(present) <= _MOST_NAMED_BASINS:
            pixels[boundary, :3] = rgb(colours, "muted")
        return pixels

    def describe(i: int, j: int) -> str:
        chance = risk_at(i, j) if risk_at else found.risk[i, j]
        risk = "" if np.isnan(chance) else f"\nRisk at this place on the map: {percent(chance)}"
        return f"Basin: {titles[found.labels[i, j]]}{risk}"

    def regions() -> list[Region]:
        *leads, unresolved = _leads(found.labels, [*hues, -1], 8 if is_simple else 1)
        outline = "muted" if is_simple else ""
        above = _blurred(np.nan_to_num(found.risk) - threshold, 2)
        return [
            *(Region(lead, hue, _WASH, outline, part=BASINS) for lead, hue in zip(leads, hues.values(), strict=True)),
            Region(unresolved, "faint", 1, part=BASINS),
            Region(above, "danger", outline="danger", hatched=True, part=zone_name),
        ]

    legend = [LegendEntry(titles[label].capitalize(), hue, opacity=0.6, part=BASINS) for label, hue in hues.items()]
    if len(legend) > _MOST_NAMED_BASINS:
        legend = [LegendEntry(f"{len(legend)} basins", CATEGORIES[0], part=BASINS)]
    if (found.labels < 0).any():
        legend.append(LegendEntry("Unresolved", "faint", part=BASINS))
    width, height = found.slice.reach
    image = Image("Basins", found.risk, (0, width), (0, height), paint, legend, describe)
    image.label = lambda i, j: titles[found.labels[i, j]]
    if np.isfinite(found.risk).any():
        image.name = "Risk"
        image.keys = [*legend, LegendEntry(zone_name, "danger", "▨", part=zone_name)]
    if found.risk.shape[1] > 1:
        image.regions = regions
    return image


def cell_range(low: float, high: float, cells: int) -> Range:
    """Return the extent of a row of cells whose centres run from `low` to `high`."""
    half = (high - low) / (cells - 1) / 2
    return low - half, high + half


def usual_peak(heights: Floats) -> float:
    """Return the top of a sweep's orbits (values, steps), leaving out a few that tower over the rest."""
    peaks = np.where(heights < RUNAWAY, heights, 0).max(axis=1)
    return float(min(peaks.max(), 1.5 * np.quantile(peaks, 0.9)))


def density_image(
    name: str, x: Floats, y: Floats, ranges: tuple[Range, Range], cells: tuple[int, int], colour: str
) -> Image:
    """Return many points as their density on a grid, which is as quick to draw however many they are."""
    (left, right), (bottom, top) = ranges
    with np.errstate(invalid="ignore"):
        i = np.floor((x - left) / (right - left) * cells[0])
        j = np.floor((y - bottom) / (top - bottom) * cells[1])
        inside = (i >= 0) & (i < cells[0]) & (j >= 0) & (j < cells[1])
    counts = np.bincount((i * cells[1] + j)[inside].astype(int), minlength=cells[0] * cells[1]).reshape(cells)
    ink = np.array([0, 130, 170, 200, 230, 255], np.uint8)[np.minimum(counts, 5)]
    ink[:, 1:][counts[:, :-1] >= _ON_A_CYCLE] = 255  # a cycle's branch is a line, and needs some thickness

    def paint(colours: dict[str, str]) -> Pixels:
        pixels = np.empty((*cells, 4), np.uint8)
        pixels[..., :3], pixels[..., 3] = rgb(colours, colour), ink
        return pixels

    return Image(name, counts, *ranges, paint, [LegendEntry(name, colour, "●")], dots=(x[inside], y[inside]))


def diverging(values: Floats, limit: float) -> Callable[[dict[str, str]], Pixels]:
    """Return a painter that shades values blue below zero and orange above it, at full strength from `limit` on."""
    strength = np.sqrt(np.abs(np.nan_to_num(values / limit)).clip(0, 1))[..., None]

    def paint(colours: dict[str, str]) -> Pixels:
        paper = rgb(colours, "card")
        ink = np.where(values[..., None] > 0, rgb(colours, "danger"), rgb(colours, "accent"))
        return opaque(paper + strength * (ink - paper))

    return paint


def _blurred(grid: Floats, times: int) -> Floats:
    """Return the grid smoothed along both axes with a 1-2-1 binomial filter."""
    for axis in (0, 1) * times:
        padded = np.moveaxis(np.concatenate([grid.take([0], axis), grid, grid.take([-1], axis)], axis), axis, 0)
        grid = np.moveaxis((padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4, 0, axis)
    return grid


def _leads(labels: Ints, among: list[int], blur: int) -> list[Floats]:
    """Return how far each label outweighs the rest around each cell. The zero contour is its smoothed boundary."""
    shares = np.array([_blurred((labels == label).astype(np.float32), blur) for label in among])
    if len(among) < 2:
        return list(shares - 0.5)
    second, first = np.sort(shares, axis=0)[-2:]
    return list(shares - np.where(shares == first, second, first))


def _thickened(line: Bools) -> Bools:
    thick = line.copy()
    thick[1:] |= line[:-1]
    thick[:, 1:] |= line[:, :-1]
    return thick
