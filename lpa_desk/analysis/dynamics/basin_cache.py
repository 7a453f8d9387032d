"""A fast approximation of `risk.basin_shares`, for the many overlapping noise clouds of a risk map.

Within a few steps the noisy states crowd onto a thin part of state space, where they meet those of other clouds.
So each is followed only that far, and takes the basin of the small cell that it is then in, which is worked out once.
The cells' centres are pooled again in the same way. Orbits part across a basin boundary, so few cells straddle one.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from lpa_desk.analysis.dynamics.basins import UNRESOLVED, Basins
from lpa_desk.analysis.dynamics.risk import basin_shares, spread_shocks
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.kernels import state_cells

# Steps before each pooling. More steps put more states into one cell, but every state has to take them.
_FIRST_STEPS = 12
_SECOND_STEPS = 40
# Cells that a table holds, as powers of two. The small table forgets sooner, but saves memory on census day.
_LARGE_TABLE = 1 << 21
_SMALL_TABLE = 1 << 19
_MOST_CLOUDS_FOR_SMALL_TABLE = 20_000


class BasinCache:
    """Remembers the basins of cells for about `clouds` noise clouds. No answer depends on what it has seen before."""

    def __init__(self, basins: Basins, phase: int, clouds: int) -> None:
        self._basins = basins
        self._phase = phase
        self._capacity = _SMALL_TABLE if clouds <= _MOST_CLOUDS_FOR_SMALL_TABLE else _LARGE_TABLE
        label_later = partial(basins.label, phase=phase + _FIRST_STEPS + _SECOND_STEPS)
        second = _CellTable(self._capacity // 4, basins.model.size, label_later)

        def share_columns(cell_centres: Floats) -> Ints:
            later = iterate.advance(basins.model, cell_centres, _SECOND_STEPS, phase=phase + _FIRST_STEPS)
            rows = second.rows(state_cells.cell_keys(np.array(later.T, order="C")))
            labels = basins.labels_before(second.labels[rows], _FIRST_STEPS + _SECOND_STEPS)
            return np.where(labels == UNRESOLVED, len(basins.basins), labels)

        self._first = _CellTable(self._capacity, basins.model.size, share_columns)

    def shares(self, centres: Floats, draws: int) -> Floats:
        """Return the share of the noise around each centre that falls in each basin, and last the unresolved share."""
        if self._basins.model.size > state_cells.MOST_VARIABLES:
            return basin_shares(self._basins, centres, self._phase, draws)
        shocks = spread_shocks(self._basins.model, draws)
        counts = np.zeros((len(centres), len(self._basins.basins) + 1), np.int64)
        batch = max(1, self._capacity // 8 // draws)
        for first in range(0, len(centres), batch):
            part = slice(first, first + batch)
            keys = iterate.landing_cells(self._basins.model, centres[part], shocks, _FIRST_STEPS, self._phase)
            state_cells.tally(self._first.rows(keys), self._first.labels, counts[part])
        return counts / draws


class _CellTable:
    """A hash table from a cell's key to the label of its centre. When it is full, it is emptied."""

    def __init__(self, capacity: int, variables: int, label: Callable[[Floats], Ints]) -> None:
        self._variables = variables
        self._label = label
        self._count = 0
        self._slots = np.full(2 * capacity, state_cells.VACANT, np.int32)
        self._keys = np.empty(capacity, np.int64)
        self.labels = np.empty(capacity, np.int32)

    def rows(self, keys: Ints) -> Ints:
        """Label the cells that are new, and return each key's index in `labels`, valid until the next call."""
        if self._count + keys.size > len(self._keys):
            self._slots[:] = state_cells.VACANT
            self._count = 0
        rows = np.empty(keys.shape, np.int32)
        before = self._count
        self._count = state_cells.index_keys(keys.ravel(), self._slots, self._keys, before, rows.ravel())
        if self._count > before:
            new = slice(before, self._count)
            self.labels[new] = self._label(state_cells.cell_centres(self._keys[new], self._variables))
        return rows
