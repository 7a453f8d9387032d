"""Kernels that sort noisy states into small cells of state space, so that each cell's basin is found only once.

A cell is named by a 64-bit key. It holds the exponent of the power of two above the state's largest variable, then
`BITS` for each variable: its fourth root, as a share of that power's, in `LEVELS` steps. Only zero is rounded to zero.
"""

from typing import Any

import numpy as np

from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.kernels.adjustments import adjust, scratch_for
from lpa_desk.model.kernels.blocks import LANES, aligned_empty, load_block
from lpa_desk.model.kernels.fast_exp import fast_exp
from lpa_desk.model.kernels.jit import inline, kernel, wide_vectors
from lpa_desk.model.kernels.transients import run_steps

# More levels would follow a basin's edge more closely, but leave more cells to classify.
LEVELS, BITS = 2048, 12
MOST_VARIABLES = 4  # no more fit in a key
VACANT = -1  # an empty slot of the hash table
_SMALLEST, _LARGEST = 1e-200, 1e200


@kernel
def noisy_cells(
    step: Any,
    centres: Floats,
    tables: Floats,
    box: Floats,
    shocks: Floats,
    on_log_scale: bool,
    steps: int,
    keys: Ints,
    first: int,
    last: int,
) -> None:
    """Add each of `shocks` to each of `centres`, take `steps` steps, and fill `keys` (centres, shocks) with cells."""
    wide_vectors()
    for start in range(0, shocks.shape[1], LANES):
        x, table = load_block(shocks, tables, start, shocks.shape[1])
        size, lanes = x.shape
        noise, scratch, for_rules = x.copy(), aligned_empty(lanes), scratch_for(x, box)
        for row in range(size if on_log_scale else 0):
            for lane in range(lanes):
                noise[row, lane] = fast_exp(noise[row, lane])
        for n in range(first, last):
            for row in range(size):
                centre = centres[row, n]
                root = np.sqrt(centre)
                for lane in range(lanes):
                    scaled = max(root + noise[row, lane], 0.0)
                    x[row, lane] = centre * noise[row, lane] if on_log_scale else scaled * scaled
            if len(box):  # the centres are at the census that ends the period's last step
                adjust(x, box, len(box) - 1, for_rules, None)
            run_steps(step, x, table, box, 0, steps)
            _encode(x, scratch, keys[n, start : start + lanes])


@kernel
def cell_keys(states: Floats) -> Ints:
    """Return the keys of the cells that hold `states` (variables, orbits), which may be overwritten."""
    keys = np.empty(states.shape[1], np.int64)
    _encode(states, np.empty(len(keys)), keys)
    return keys


@inline
def _encode(x: Floats, scale: Floats, keys: Ints) -> None:
    """Fill `keys` with the cells of a block's states. `scale` is scratch space."""
    size, lanes = x.shape
    scale[:] = _SMALLEST
    for row in range(size):
        for lane in range(lanes):
            value = x[row, lane] if x[row, lane] < _LARGEST else _LARGEST  # this catches NaN too
            x[row, lane] = value if value > 0.0 else 0.0
            scale[lane] = value if value > scale[lane] else scale[lane]
    for lane in range(lanes):  # read the float's exponent, and make the reciprocal of the next power of two
        keys[lane] = (np.float64(scale[lane]).view(np.int64) >> 52) + 1
        scale[lane] = np.int64((2046 - keys[lane]) << 52).view(np.float64)
    for row in range(size):
        for lane in range(lanes):
            level = np.int32(np.sqrt(np.sqrt(x[row, lane] * scale[lane])) * LEVELS + 0.5)
            keys[lane] = keys[lane] << BITS | level | ((level == 0) & (x[row, lane] > 0.0))


def cell_centres(keys: Ints, size: int) -> Floats:
    """Return the state in the middle of each cell, as (cells, variables)."""
    levels = keys[:, None] >> BITS * np.arange(size - 1, -1, -1) & (1 << BITS) - 1
    return np.ldexp(np.square(np.square(levels / LEVELS)), (keys[:, None] >> BITS * size) - 1023)


@kernel
def index_keys(keys: Ints, slots: Ints, known: Ints, count: int, places: Ints) -> int:
    """Fill `places` with each key's index in `known`, append the keys that are new, and return how many it now holds.

    `count` is how many it held before. `slots` is a hash table of those indices, with Fibonacci hashing and linear
    probing. Its length must be a power of two, and it must never be full.
    """
    mask = len(slots) - 1
    for n in range(len(keys)):
        key = keys[n]
        slot = np.int64(np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(36)) & mask
        while slots[slot] != VACANT and known[slots[slot]] != key:
            slot = (slot + 1) & mask
        if slots[slot] == VACANT:
            slots[slot], known[count] = count, key
            count += 1
        places[n] = slots[slot]
    return count


@kernel
def tally(places: Ints, labels: Ints, counts: Ints) -> None:
    """Add to each row of `counts` how often each label occurs among the cells in that row of `places`."""
    for row in range(len(places)):
        for place in places[row]:
            counts[row, labels[place]] += 1
