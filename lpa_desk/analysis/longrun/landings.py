"""The basins that noise lands in, for the many overlapping clouds of a risk map.

Within a few steps the landings crowd onto a thin part of state space, where they meet those of other
clouds. So each is followed only that far, and takes the basin of the small cell that it is then in.
Across a basin boundary orbits part, which keeps the error of a cell small.
"""

import numpy as np

from lpa_desk.analysis.longrun.basins import UNRESOLVED, Basins
from lpa_desk.analysis.longrun.risk import landing_shares, spread_shocks
from lpa_desk.model import dynamics
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.kernels import landings

_STEPS = 12
# Powers of two. The bench's small maps get the small table, which keeps census day's memory down.
_MOST_CELLS, _FEW_CELLS, _SMALL_MAP = 1 << 21, 1 << 19, 128 * 128


class Landings:
    """`risk.landing_shares` with a memory. What it has forgotten or seen before changes no answer."""

    def __init__(self, basins: Basins, phase: int, clouds: int) -> None:
        self._basins, self._phase = basins, phase
        self._room = _FEW_CELLS if clouds <= _SMALL_MAP else _MOST_CELLS
        self._slots = np.full(2 * self._room, landings.VACANT, np.int32)
        self._keys, self._labels = np.empty(self._room, np.int64), np.empty(self._room, np.int32)
        self._count = 0

    def shares(self, centres: Floats, draws: int) -> Floats:
        if self._basins.model.size > landings.MOST_VARIABLES:
            return landing_shares(self._basins, centres, self._phase, draws)
        shocks = spread_shocks(self._basins.model, draws)
        counts = np.zeros((len(centres), len(self._basins.basins) + 1), np.int64)
        batch = max(1, self._room // 8 // draws)
        for first in range(0, len(centres), batch):
            part = slice(first, first + batch)
            keys = dynamics.landing_cells(self._basins.model, centres[part], shocks, _STEPS, self._phase)
            landings.tally(self._places(keys), self._labels, counts[part])
        return counts / draws

    def _places(self, keys: Ints) -> Ints:
        """Where each cell's label is kept. New cells are followed to their basins."""
        if self._count + keys.size > self._room:
            self._slots[:], self._count = landings.VACANT, 0
        places, before = np.empty(keys.shape, np.int32), self._count
        self._count = landings.enrol(keys.ravel(), self._slots, self._keys, before, places.ravel())
        basins, fresh = self._basins, slice(before, self._count)
        if self._count > before:
            later = basins.label(landings.cell_centres(self._keys[fresh], basins.model.size), self._phase + _STEPS)
            labels = basins.labels_before(later, _STEPS)
            self._labels[fresh] = np.where(labels == UNRESOLVED, len(basins.basins), labels)
        return places
