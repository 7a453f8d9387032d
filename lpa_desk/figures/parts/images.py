"""Grids of numbers as pictures: basins with their warning zone, densities and heat."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lpa_desk.analysis.warning.outlook import percent
from lpa_desk.figures.layers import Image, LegendEntry, Range, Region
from lpa_desk.model.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from lpa_desk.analysis.dynamics.risk_map import RiskMap

Pixels = NDArray[np.uint8]
# Okabe and Ito's colours, then Tol's, for categories that have no colour of their own.
CATEGORIES = ("#56b4e9", "#f0e442", "#cc79a7", "#009e73", "#e69f00", "#0072b2", "#999933", "#882255")
BASINS = "Basins"
_WASH = 0.3
_SHARP_CELLS = 512
_MOST_NAMED_BASINS = 8
_ON_A_CYCLE = 8
# Where more of the cells than this lie on a boundary, the basins are a fractal, which outlines would black out.
_MOST_OUTLINED = 0.08


def rgb(colours: dict[str, str], key: str) -> Floats:
    return np.array(list(bytes.fromhex(colours.get(key, key)[1:])), dtype=float)


def opaque(channels: Floats) -> Pixels:
    return np.concatenate([channels, np.full((*channels.shape[:2], 1), 255)], axis=2).astype(np.uint8)


def edges(grid: Ints | Bools) -> Bools:
    """Cells that differ from the next along either axis."""
    found = np.zeros(grid.shape, bool)
    found[:-1] |= grid[:-1] != grid[1:]
    found[:, :-1] |= grid[:, :-1] != grid[:, 1:]
    return found


def basin_image(found: "RiskMap", threshold: float) -> Image:
    """Basins as washes with their boundaries drawn, and the warning zone hatched, so colour is not the only sign."""
    present = [label for label in np.unique(found.labels).tolist() if label >= 0]
    order = found.basins.at(found.phase)
    hues = {label: CATEGORIES[order.index(label) % len(CATEGORIES)] for label in present}
    zoom = max(1, _SHARP_CELLS // len(found.labels))
    labels, zone = (grid.repeat(zoom, 0).repeat(zoom, 1) for grid in (found.labels, found.risk >= threshold))
    is_simple = edges(found.labels).mean() < _MOST_OUTLINED
    x, y = np.ogrid[: labels.shape[0], : labels.shape[1]]
    marked, boundary = (zone & ((x + y) % 14 < 2)) | _thick(edges(zone)), _thick(edges(labels))

    def paint(colours: dict[str, str]) -> Pixels:
        paper = rgb(colours, "card")
        palette = np.tile(rgb(colours, "faint"), (len(found.basins.basins) + 1, 1))
        for label, hue in hues.items():
            palette[label] = paper + _WASH * (rgb(colours, hue) - paper)
        pixels = opaque(palette[None])[0][labels]
        pixels[marked, :3] = paper + 0.6 * (rgb(colours, "danger") - paper)
        if is_simple and len(present) <= _MOST_NAMED_BASINS:
            pixels[boundary, :3] = rgb(colours, "muted")
        return pixels

    keys = [LegendEntry(found.basins.title(label).capitalize(), hue, "■", 0.6) for label, hue in hues.items()]
    keys = keys if len(keys) <= _MOST_NAMED_BASINS else [LegendEntry(f"{len(keys)} basins", CATEGORIES[0])]
    keys += [LegendEntry("Unresolved", "faint")] * bool((found.labels < 0).any())
    keys, zone_name = [key._replace(part=BASINS) for key in keys], f"Warning zone (risk ≥ {threshold:.0%})"
    keys += [LegendEntry(zone_name, "danger", "▨", part=zone_name)] if np.isfinite(found.risk).any() else []

    def describe(i: int, j: int) -> str:
        risk = found.risk[i, j]
        return f"Basin: {found.basins.title(found.labels[i, j])}" + (f"\nRisk: {percent(risk)}" if risk == risk else "")

    def regions() -> list[Region]:
        outline, heights = "muted" if is_simple else "", _leads(found.labels, [*hues, -1], 8 if is_simple else 1)
        washes = [Region(height, hue, _WASH, outline) for height, hue in zip(heights, hues.values(), strict=False)]
        zone = Region(_softened(np.nan_to_num(found.risk) - threshold, 2), "danger", 0, "danger", True, zone_name)
        return [*(each._replace(part=BASINS) for each in (*washes, Region(heights[-1], "faint", 1))), zone]

    ranges = (0, found.slice.reach[0]), (0, found.slice.reach[1])
    titles = {label: found.basins.title(label) for label in (*present, -1)}
    name = "Risk" if np.isfinite(found.risk).any() else "Basins"
    is_flat = found.risk.shape[1] > 1
    return Image(
        name,
        found.risk,
        *ranges,
        paint,
        keys,
        describe,
        lambda i, j: titles[found.labels[i, j]],
        regions if is_flat else None,
    )


def density_image(
    name: str, x: Floats, y: Floats, ranges: tuple[Range, Range], cells: tuple[int, int], colour: str
) -> Image:
    """Many points as ink on a grid, which draws in the same time however many they are."""
    with np.errstate(invalid="ignore"):
        i, j = (
            np.floor((at - low) / (high - low) * n) for at, (low, high), n in zip((x, y), ranges, cells, strict=True)
        )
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
    """Blue below zero, through the paper's colour, to orange above it."""
    strength = np.sqrt(np.abs(np.nan_to_num(values / limit)).clip(0, 1))[..., None]

    def paint(colours: dict[str, str]) -> Pixels:
        paper, ink = (
            rgb(colours, "card"),
            np.where(values[..., None] > 0, rgb(colours, "danger"), rgb(colours, "accent")),
        )
        return opaque(paper + strength * (ink - paper))

    return paint


def _softened(grid: Floats, times: int) -> Floats:
    for axis in (0, 1) * times:
        padded = np.moveaxis(np.concatenate([grid.take([0], axis), grid, grid.take([-1], axis)], axis), axis, 0)
        grid = np.moveaxis((padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4, 0, axis)
    return grid


def _leads(labels: Ints, among: list[int], softness: int) -> list[Floats]:
    """How far each label leads the others in a cell's neighbourhood: its boundary then runs smoothly, at zero."""
    shares = np.array([_softened((labels == label).astype(np.float32), softness) for label in among])
    if len(among) < 2:
        return list(shares - 0.5)
    second, first = np.sort(shares, axis=0)[-2:]
    return list(shares - np.where(shares == first, second, first))


def _thick(line: Bools) -> Bools:
    thick = line.copy()
    thick[1:] |= line[:-1]
    thick[:, 1:] |= line[:, :-1]
    return thick
