"""The kernel that iterates orbits until each comes near a target, such as a point of a known attractor."""

from typing import Any

import numpy as np

from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.kernels.blocks import LANES, apply_box, load_block
from lpa_desk.model.kernels.jit import kernel, wide_vectors

_IDLE = -1  # a lane with no orbit in it
_EXPLODED = 1e15


@kernel
def capture(
    step: Any,
    states: Floats,
    tables: Floats,
    box: Floats,
    targets: Floats,
    radii: Floats,
    stride: int,
    patience: int,
    reached: Ints,
    taken: Ints,
    first: int,
    last: int,
) -> None:
    """Fill `reached` with the target that each orbit comes near (-1 for none), and `taken` with the steps it took.

    Orbits are checked every `stride` steps, a whole number of forcing periods, and given up after `patience` steps.
    A finished orbit hands its lane to the next one, so that slow orbits do not hold up a block.
    """
    wide_vectors()
    x, table = load_block(states, tables, first, min(last, first + LANES))
    size, lanes = x.shape
    orbit, age = np.arange(first, first + lanes), np.zeros(lanes, np.int64)
    distance, hit = np.empty(lanes), np.empty(lanes, np.int64)
    next_orbit = first + lanes
    busy = lanes
    while busy:
        for t in range(stride):
            step(x, table[t % len(table)])
            apply_box(x, box)
        hit[:] = -1
        for target in range(len(targets)):
            distance[:] = 0.0
            for row in range(size):
                centre = targets[target, row]
                for lane in range(lanes):
                    distance[lane] += (x[row, lane] - centre) ** 2
            reach = radii[target] ** 2
            for lane in range(lanes):
                hit[lane] = target if distance[lane] <= reach else hit[lane]
        for lane in range(lanes):
            age[lane] += stride
            if orbit[lane] != _IDLE and (hit[lane] >= 0 or age[lane] >= patience or not x[0, lane] < _EXPLODED):
                reached[orbit[lane]], taken[orbit[lane]] = hit[lane], age[lane]
                for row in range(size):
                    states[row, orbit[lane]] = x[row, lane]
                if next_orbit < last:
                    for row in range(size):
                        x[row, lane] = states[row, next_orbit]
                    orbit[lane], age[lane] = next_orbit, 0
                    next_orbit += 1
                else:
                    orbit[lane] = _IDLE
                    busy -= 1
