"""Helpers that copy orbits into and out of blocks: the small (variables, lanes) arrays that kernels work on."""

import numpy as np

from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.kernels.jit import inline

# Wider blocks spread the cost of each call to the map, until they no longer fit the processor's cache.
LANES = 128
# Plain orbits carry no tangent vectors, so twice as many fit.
ORBIT_LANES = 256


@inline
def aligned_empty(count: int) -> Floats:
    """Return an empty array that starts on a 64-byte cache line. numba's 32 bytes would split each 512-bit load."""
    room = np.empty(count + 8)
    skip = -np.int64(room.ctypes.data) % 64 // 8
    return room[skip : skip + count]


@inline
def load_block(states: Floats, tables: Floats, first: int, last: int, width: int = LANES) -> tuple[Floats, Floats]:
    """Return contiguous copies of the states and coefficients of up to `width` orbits, starting at `first`."""
    lanes = min(width, last - first)
    size = len(states)
    period, rows, _ = tables.shape
    x = aligned_empty(size * lanes).reshape(size, lanes)
    table = aligned_empty(period * rows * lanes).reshape(period, rows, lanes)
    copy_in(x, states, first)
    for phase in range(period):
        copy_in(table[phase], tables[phase], first)
    return x, table


@inline
def copy_in(block: Floats, whole: Floats, first: int) -> None:
    """Fill a block with the columns of `whole` from `first` on. If `whole` has one column, every lane gets it."""
    for row in range(block.shape[0]):
        for lane in range(block.shape[1]):
            block[row, lane] = whole[row, first + lane if whole.shape[1] > 1 else 0]


@inline
def select_lanes(block: Floats, lanes: Ints) -> Floats:
    """Return a new block that holds only the given lanes."""
    narrow = aligned_empty(len(block) * len(lanes)).reshape(len(block), len(lanes))
    for row in range(len(block)):
        for lane in range(len(lanes)):
            narrow[row, lane] = block[row, lanes[lane]]
    return narrow


@inline
def copy_out(block: Floats, whole: Floats, first: int) -> None:
    """Copy a block into the columns of `whole` from `first` on."""
    for row in range(block.shape[0]):
        source, target = block[row], whole[row, first:]
        for lane in range(len(source)):
            target[lane] = source[lane]


@inline
def apply_box(x: Floats, box: Floats) -> None:
    """Apply a box rule that is given as `Box.as_array`, if there is one. Only released programs give it so."""
    for lane in range(x.shape[1] if len(box) else 0):
        inside = True
        for row in range(x.shape[0]):
            inside &= x[row, lane] <= box[0, row]
        for row in range(x.shape[0]):
            x[row, lane] += box[1 if inside else 2, row]


@inline
def next_phase(phase: int, period: int) -> int:
    return 0 if phase + 1 == period else phase + 1
