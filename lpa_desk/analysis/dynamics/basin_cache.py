"""The basins that noise lands in, for the many overlapping clouds of a risk map.

Within a few steps the landings crowd onto a thin part of state space, where they meet those of other
clouds. So each is followed only that far, and takes the basin of the small cell that it is then in.
Those cells are pooled once more in the same way. Across a basin boundary orbits part, which keeps the
error of a cell small.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from lpa_desk.analysis.dynamics.basins import UNRESOLVED, Basins
from lpa_desk.analysis.dynamics.risk import landing_shares, spread_shocks
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.kernels import landings

_STEPS, _STEPS_TO_POOL_AGAIN = 12, 40
# Powers of two. A map of few clouds gets the small table, which keeps census day's memory down.
_MOST_CELLS, _FEW_CELLS, _FEW_CLOUDS = 1 << 21, 1 << 19, 20_000


class BasinCache:
    """`risk.landing_shares` with a memory. What it has forgotten or seen before changes no answer."""

    def __init__(self, basins: Basins, phase: int, clouds: int) -> None:
        self._basins, self._phase = basins, phase
        self._room = _FEW_CELLS if clouds <= _FEW_CLOUDS else _MOST_CELLS
        label = _pooling(basins, phase + _STEPS, self._room // 4)

        def column(states: Floats) -> Ints:
            labels = basins.labels_before(label(states), _STEPS)
            return np.where(labels == UNRESOLVED, len(basins.basins), labels)

        self._cells = _Cells(self._room, basins.model.size, column)

    def shares(self, centres: Floats, draws: int) -> Floats:
        if self._basins.model.size > landings.MOST_VARIABLES:
            return landing_shares(self._basins, centres, self._phase, draws)
        shocks = spread_shocks(self._basins.model, draws)
        counts = np.zeros((len(centres), len(self._basins.basins) + 1), np.int64)
        batch = max(1, self._room // 8 // draws)
        for first in range(0, len(centres), batch):
            part = slice(first, first + batch)
            keys = iterate.landing_cells(self._basins.model, centres[part], shocks, _STEPS, self._phase)
            landings.tally(self._cells.places(keys), self._cells.labels, counts[part])
        return counts / draws


class _Cells:
    """The cells that have been met, each with the label of its centre. When full, it starts afresh."""

    def __init__(self, room: int, size: int, label: Callable[[Floats], Ints]) -> None:
        self._size, self._label, self._count = size, label, 0
        self._slots = np.full(2 * room, landings.VACANT, np.int32)
        self._keys, self.labels = np.empty(room, np.int64), np.empty(room, np.int32)

    def places(self, keys: Ints) -> Ints:
        """Where in `labels` each cell's is, until the next call."""
        if self._count + keys.size > len(self._keys):
            self._slots[:], self._count = landings.VACANT, 0
        places, before = np.empty(keys.shape, np.int32), self._count
        self._count = landings.enrol(keys.ravel(), self._slots, self._keys, before, places.ravel())
        if self._count > before:
            fresh = slice(before, self._count)
            self.labels[fresh] = self._label(landings.cell_centres(self._keys[fresh], self._size))
        return places


def _pooling(basins: Basins, phase: int, room: int) -> Callable[[Floats], Ints]:
    """As `basins.label`, by the cell that each state is in some steps later."""
    cells = _Cells(room, basins.model.size, partial(basins.label, phase=phase + _STEPS_TO_POOL_AGAIN))

    def label(states: Floats) -> Ints:
        later = iterate.advance(basins.model, states, _STEPS_TO_POOL_AGAIN, phase=phase)
        places = cells.places(landings.cell_keys(np.array(later.T, order="C")))
        return basins.labels_before(cells.labels[places], _STEPS_TO_POOL_AGAIN)

    return label
