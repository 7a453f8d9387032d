"""Map the basins, and the risk of leaving them, over a slice of state space.

Risk changes sharply across a basin boundary, but the share of noisy steps that falls in each basin is smooth. So the
shares are found by adaptive grid refinement: they are sampled on a coarse grid and interpolated, and each level halves
the spacing, but samples only where the level before it missed. Every cell's own basin is found exactly.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from lpa_desk.analysis.dynamics.basin_cache import BasinCache
from lpa_desk.analysis.dynamics.basins import UNRESOLVED, Basins, basins_of
from lpa_desk.analysis.dynamics.risk import basin_shares, labels_after_box_rule
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.system import Model
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, portion, silent
from lpa_desk.support.quantity import Quantity

GRID = Quantity("grid", "Grid size", 8, 1024, whole=True)
# Draws of the noise at each node, and cells a side. More give a smoother, sharper map, and take longer.
_DRAWS = 2048
_PREVIEW_DRAWS, _PREVIEW_CELLS = 128, 48
_THUMBNAIL_DRAWS, _THUMBNAIL_CELLS = 256, 128
_COARSE_NODES = 16  # The first level has up to about this many a side. Fewer could step over a small basin.
_NODES_AT_ONCE = 128  # Larger batches take fewer calls, and are slower to cancel.
_TOLERANCE = 0.012  # New nodes go beside one that interpolation missed by this much. They leave about a quarter of it.
# Among fractal basins the draws alone miss by that much, and more nodes would only chase their noise. So a level
# of a quick map adds nodes only beside its worst misses, and beside any miss that is too large to be noise.
_WORST_MISSES = 1500
_BEYOND_NOISE = 0.05
_QUICK_LEVEL_DRAWS = 7_000_000  # A quick level that would take more gives each node a half or a quarter of its draws.
_MOST_SHARES = 20_000_000  # Cells times basins, which bounds the memory that one map takes.
_CACHED_CELLS = 2_000_000  # Over all cached maps. More save more redrawing, and take memory.


@dataclass(frozen=True)
class Slice:
    """A rectangle in state space, over which two variables change and the others are fixed.

    Attributes:
        axes: The indices of the two variables. A model with one variable has (0, 0), and its grid is a single row.
        reach: How far each of the two runs, from 0.
        through: A whole state, which gives the values of the other variables.
    """

    axes: tuple[int, int]
    reach: tuple[float, float]
    through: tuple[float, ...]

    def states(self, cells: int) -> Floats:
        """Return the centres of a grid of `cells` a side, as (x, y, variables)."""
        centres = (np.arange(cells) + 0.5) / cells
        grid = np.tile(np.asarray(self.through, dtype=float), (cells, cells if len(self.through) > 1 else 1, 1))
        if len(self.through) > 1:
            grid[:, :, self.axes[1]] = centres * self.reach[1]
        grid[:, :, self.axes[0]] = centres[:, None] * self.reach[0]
        return grid


@dataclass(frozen=True, eq=False)
class RiskMap:
    """Each cell's basin label and risk, as (x, y). The risk is NaN where a cell has no basin to lose."""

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
    """Map the basins over a slice, and the risk that one noisy step lands in another (Henson et al. 2003).

    Args:
        model: A model with noise.
        where: The slice of state space.
        cells: The cells on each side of the grid, from 8 to 1024.
        phase: The step of the flour list that the states are at, from 0.
        progress: Called with the fraction done.
        quick: Approximate as the window does. Among fractal basins that is many times faster, and a little rougher.

    Returns:
        Each cell's basin and risk.
    """
    return _compute(model, where, _checked(model, where, cells), phase % model.period, _DRAWS, quick, progress)


def thumbnail(model: Model, where: Slice, phase: int, progress: Progress = silent) -> RiskMap:
    """Return a map for a small panel, with fewer cells and with risks good to about 0.02 near the 10% contour."""
    cells = _checked(model, where, _THUMBNAIL_CELLS)
    return _compute(model, where, cells, phase % model.period, _THUMBNAIL_DRAWS, True, progress)


def sharpening(model: Model, where: Slice, cells: int, phase: int, progress: Progress = silent) -> Iterator[RiskMap]:
    """Yield a coarse preview and then the full quick map. If the full map is cached, yield only that."""
    phase %= model.period
    key = (model, where, _checked(model, where, cells), phase)
    with _cache_lock:
        full = _cache.pop(key, None)
    if full is None:
        yield _compute(model, where, _PREVIEW_CELLS, phase, _PREVIEW_DRAWS, True, portion(progress, 0, 0.05))
        full = _compute(*key, _DRAWS, True, portion(progress, 0.05, 1))
    with _cache_lock:
        _cache[key] = full
        while sum(kept.risk.size for kept in _cache.values()) > _CACHED_CELLS:
            _cache.popitem(last=False)
    yield full


def _checked(model: Model, where: Slice, cells: int) -> int:
    """Refuse a slice or a grid size that cannot be mapped, and return the size as an int."""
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
    if states.size * len(basins.basins) > model.size * _MOST_SHARES:
        limit = int((_MOST_SHARES / len(basins.basins)) ** 0.5)
        raise LpaError(f"With {len(basins.basins)} basins the grid is limited to {limit} cells a side. Use fewer.")
    centres = iterate.regulated(model, states, phase).reshape(states.shape)
    own = labels_after_box_rule(basins, centres, phase + 1)
    shares = _interpolated_shares(basins, centres, phase + 1, draws, quick, progress)
    risk = 1 - shares[..., UNRESOLVED] - np.take_along_axis(shares, own[..., None], axis=2)[..., 0]
    risk = np.where(own == UNRESOLVED, np.nan, risk.clip(0, 1))
    return RiskMap(where, phase, basins, basins.labels_before(own), risk)


def _interpolated_shares(
    basins: Basins, centres: Floats, phase: int, draws: int, quick: bool, progress: Progress
) -> Floats:
    """Return `basin_shares` for a whole grid of centres. A level's nodes are a list of x and a list of y indices."""
    spacings = [1 << n for n in range(max(len(centres) // _COARSE_NODES, 1).bit_length(), -1, -1)]
    grids = [[np.unique([*range(0, n, spacing), n - 1]) for n in centres.shape[:2]] for spacing in spacings]
    shares: Floats = np.zeros((*map(len, grids[0]), len(basins.basins) + 1), np.float32)
    wanted = np.ones(shares.shape[:2], bool)
    sample: Callable[..., Floats] = partial(basin_shares, basins, phase=phase)
    if quick:
        sample = BasinCache(basins, phase, clouds=len(centres) * centres.shape[1]).shares
    for level, nodes in enumerate(grids):
        x_nodes, y_nodes = nodes
        x, y = np.nonzero(wanted)
        missed = np.zeros(wanted.shape)
        node_draws = draws
        while quick and node_draws * len(x) > _QUICK_LEVEL_DRAWS and node_draws > draws // 4:
            node_draws //= 2
        for first in range(0, len(x), _NODES_AT_ONCE):
            progress((level + first / len(x)) / len(grids))
            i, j = x[first : first + _NODES_AT_ONCE], y[first : first + _NODES_AT_ONCE]
            sampled = sample(centres[x_nodes[i], y_nodes[j]], draws=node_draws)
            missed[i, j] = np.abs(sampled - shares[i, j]).max(axis=1)
            shares[i, j] = sampled
        if level + 1 < len(grids):
            finer = grids[level + 1]
            shares = _interpolate(shares, nodes, finer)
            wanted = _nodes_to_sample(missed, nodes, finer, _BEYOND_NOISE if quick else _TOLERANCE)
    return shares


def _nodes_to_sample(missed: Floats, coarse: list[Ints], fine: list[Ints], always: float) -> Bools:
    """Return which new nodes of the finer grid lie beside the worst misses, or beside any miss over `always`."""
    for axis in (0, 1):
        below, above, _ = _between(coarse[axis], fine[axis])
        missed = np.maximum(missed.take(below, axis), missed.take(above, axis))
    missed[np.ix_(np.isin(fine[0], coarse[0]), np.isin(fine[1], coarse[1]))] = 0
    worst = np.argsort(-missed, axis=None, kind="stable")[:_WORST_MISSES]
    wanted = missed > always
    wanted.flat[worst] = missed.flat[worst] > _TOLERANCE
    return wanted


def _between(coarse: Ints, fine: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the coarse nodes on either side of each fine node, and how far it is from the first to the second."""
    position = np.interp(fine, coarse, np.arange(len(coarse)))
    return np.floor(position).astype(int), np.ceil(position).astype(int), position % 1


def _interpolate(values: Floats, coarse: list[Ints], fine: list[Ints]) -> Floats:
    """Interpolate bilinearly from one grid of nodes to a finer one."""
    for axis in (0, 1):
        below, above, along = _between(coarse[axis], fine[axis])
        weight = along.astype(np.float32).reshape([-1, 1, 1] if axis == 0 else [1, -1, 1])
        values = values.take(below, axis) * (1 - weight) + values.take(above, axis) * weight
    return values
