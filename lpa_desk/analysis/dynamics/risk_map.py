"""Basins and risk over a slice of state space.

Risk is sharp across basin boundaries, but the share of noisy steps that lands in each basin is smooth.
So those shares are sampled at a few nodes and interpolated, with more nodes only where the
interpolation is seen to miss. Every cell's own basin is found exactly.
"""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lpa_desk.analysis.dynamics.basin_cache import BasinCache
from lpa_desk.analysis.dynamics.basins import UNRESOLVED, Basins, basins_of
from lpa_desk.analysis.dynamics.risk import landing_labels, landing_shares
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.system import Model
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, portion, silent
from lpa_desk.support.quantity import Quantity

GRID = Quantity("grid", "Grid size", 8, 1024, whole=True)
_DRAWS, _PREVIEW_DRAWS, _THUMBNAIL_DRAWS = 2048, 128, 256
_PREVIEW_CELLS, _THUMBNAIL_CELLS = 48, 128
_COARSE_NODES = 16
_NODES_AT_ONCE = 128
# A cell is split when interpolating from the level above missed one of its corners by this much.
# Halving the spacing leaves about a quarter of that error.
_TOLERANCE = 0.012
# Among fractal basins the draws alone miss by that much, and more nodes would only chase their noise.
# So a quick level adds only this many, beside the worst misses, and any beside a miss too large for noise.
_USUAL_NODES, _BEYOND_NOISE = 1500, 0.05
# A quick level with very many nodes gives each fewer draws, down to a quarter.
_DRAWS_A_LEVEL = 7_000_000
_MOST_NUMBERS = 20_000_000
_CACHED_CELLS = 2_000_000


@dataclass(frozen=True)
class Slice:
    """Two variables run from 0 to `reach`; the rest are held at their values in `through`.

    For a map of one variable, both axes are that variable and the grid is a single row.
    """

    axes: tuple[int, int]
    reach: tuple[float, float]
    through: tuple[float, ...]

    def states(self, cells: int) -> Floats:
        """Cell centres, as (x, y, variables)."""
        centres = (np.arange(cells) + 0.5) / cells
        grid = np.tile(np.asarray(self.through, dtype=float), (cells, cells if len(self.through) > 1 else 1, 1))
        if len(self.through) > 1:
            grid[:, :, self.axes[1]] = centres * self.reach[1]
        grid[:, :, self.axes[0]] = centres[:, None] * self.reach[0]
        return grid


@dataclass(frozen=True, eq=False)
class RiskMap:
    """Arrays are (x, y). `risk` is NaN where a cell has no basin to lose."""

    slice: Slice
    phase: int
    basins: Basins
    labels: Ints
    risk: Floats


_cache: OrderedDict[tuple[Model, Slice, int, int], RiskMap] = OrderedDict()
_cache_lock = threading.Lock()


def risk_map(
    model: Model, where: Slice, cells: int = 256, phase: int = 0, progress: Progress = silent, *, quick: bool = False
) -> RiskMap:
    """Among fractal basins a `quick` map, as the window draws, is many times faster and a little rougher."""
    return _compute(model, where, _checked(model, where, cells), phase % model.period, _DRAWS, quick, progress)


def thumbnail(model: Model, where: Slice, phase: int, progress: Progress = silent) -> RiskMap:
    """For a small panel among others: fewer cells, and risks good to about 0.02 near the 10% contour."""
    cells = _checked(model, where, _THUMBNAIL_CELLS)
    return _compute(model, where, cells, phase % model.period, _THUMBNAIL_DRAWS, True, progress)


def sharpening(model: Model, where: Slice, cells: int, phase: int, progress: Progress = silent) -> Iterator[RiskMap]:
    """A coarse map at once, then the full one, which is kept for the next time that it is asked for."""
    key = (model, where, _checked(model, where, cells), phase % model.period)
    with _cache_lock:
        full = _cache.pop(key, None)
    if full is None:
        yield _compute(model, where, _PREVIEW_CELLS, key[3], _PREVIEW_DRAWS, True, portion(progress, 0, 0.05))
        full = _compute(*key, _DRAWS, True, portion(progress, 0.05, 1))
    with _cache_lock:
        _cache[key] = full
        while sum(kept.risk.size for kept in _cache.values()) > _CACHED_CELLS:
            _cache.popitem(last=False)
    yield full


def _checked(model: Model, where: Slice, cells: int) -> int:
    model.check_state(where.through)
    if not all(0 <= axis < model.size for axis in where.axes) or (model.size > 1 and len(set(where.axes)) < 2):
        raise LpaError("A slice needs two different variables as its axes. Choose another pair.")
    if not all(0 < reach <= 1e12 for reach in where.reach):
        raise LpaError("A slice's reach must be above 0 on both axes.")
    return int(GRID.check(cells))


def _compute(
    model: Model, where: Slice, cells: int, phase: int, draws: int, quick: bool, progress: Progress
) -> RiskMap:
    basins = basins_of(model)
    states = where.states(cells)
    shape = states.shape[:2]
    if len(basins.at(phase)) < 2:
        labels = np.full(shape, next(iter(basins.at(phase)), UNRESOLVED))
        return RiskMap(where, phase, basins, labels, np.full(shape, np.nan))
    if states.size * len(basins.basins) > model.size * _MOST_NUMBERS:
        limit = int((_MOST_NUMBERS / len(basins.basins)) ** 0.5)
        raise LpaError(f"With {len(basins.basins)} basins the grid is limited to {limit} cells a side. Use fewer.")
    centres = iterate.regulated(model, states, phase).reshape(states.shape)
    own = landing_labels(basins, centres, phase + 1)
    shares = _interpolated_shares(basins, centres, phase + 1, draws, quick, progress)
    risk = 1 - shares[..., UNRESOLVED] - np.take_along_axis(shares, own[..., None], axis=2)[..., 0]
    risk = np.where(own == UNRESOLVED, np.nan, risk.clip(0, 1))
    return RiskMap(where, phase, basins, basins.labels_before(own), risk)


def _interpolated_shares(
    basins: Basins, centres: Floats, phase: int, draws: int, quick: bool, progress: Progress
) -> Floats:
    spacings = [1 << n for n in range(max(len(centres) // _COARSE_NODES, 1).bit_length(), -1, -1)]
    grids = [[np.unique([*range(0, n, spacing), n - 1]) for n in centres.shape[:2]] for spacing in spacings]
    shares: Floats = np.zeros((*map(len, grids[0]), len(basins.basins) + 1), np.float32)
    wanted = np.ones(shares.shape[:2], bool)
    clouds = len(centres) * centres.shape[1]
    shares_at = (
        BasinCache(basins, phase, clouds).shares if quick else lambda at, n: landing_shares(basins, at, phase, n)
    )
    for level, nodes in enumerate(grids):
        x, y = np.nonzero(wanted)
        missed = np.zeros(wanted.shape)
        each = next((n for n in (draws, draws // 2) if not quick or n * len(x) <= _DRAWS_A_LEVEL), draws // 4)
        for first in range(0, len(x), _NODES_AT_ONCE):
            progress((level + first / len(x)) / len(grids))
            at = x[first : first + _NODES_AT_ONCE], y[first : first + _NODES_AT_ONCE]
            fresh = shares_at(centres[nodes[0][at[0]], nodes[1][at[1]]], each)
            missed[at] = np.abs(fresh - shares[at]).max(axis=1)
            shares[at] = fresh
        if level + 1 < len(grids):
            finer = grids[level + 1]
            shares = _spread(shares, nodes, finer)
            wanted = _beside_the_worst(missed, nodes, finer, _BEYOND_NOISE if quick else _TOLERANCE)
    return shares


def _beside_the_worst(missed: Floats, coarse: list[Ints], fine: list[Ints], always: float) -> Bools:
    """The new nodes of the finer grid that lie beside the worst misses, or beside any over `always`."""
    for axis in (0, 1):
        below, above, _ = _between(coarse[axis], fine[axis])
        missed = np.maximum(missed.take(below, axis), missed.take(above, axis))
    missed[np.ix_(np.isin(fine[0], coarse[0]), np.isin(fine[1], coarse[1]))] = 0
    worst = np.argsort(-missed, axis=None, kind="stable")[:_USUAL_NODES]
    wanted = missed > always
    wanted.flat[worst] = missed.flat[worst] > _TOLERANCE
    return wanted


def _between(coarse: Ints, fine: Ints) -> tuple[Ints, Ints, Floats]:
    """For each fine node, the coarse ones on either side, and how far it is from the first to the second."""
    position = np.interp(fine, coarse, np.arange(len(coarse)))
    return np.floor(position).astype(int), np.ceil(position).astype(int), position % 1


def _spread(values: Floats, coarse: list[Ints], fine: list[Ints]) -> Floats:
    """Bilinear interpolation from one grid of nodes to a finer one."""
    for axis in (0, 1):
        below, above, along = _between(coarse[axis], fine[axis])
        weight = along.astype(np.float32).reshape([-1, 1, 1] if axis == 0 else [1, -1, 1])
        values = values.take(below, axis) * (1 - weight) + values.take(above, axis) * weight
    return values
