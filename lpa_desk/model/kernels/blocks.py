"""What the kernels share. Their common arguments:

step, jacobian  a map's block functions
fused           whether `jacobian` takes the step as well
states          (variables, orbits); left holding each orbit's last state
tables          (forcing period, coefficients, orbits or 1), starting at the phase of `states`
box             (3, variables) from `Box.as_array`, or empty
first, last     the orbits that this call works on

They write out sums, minima and maxima as loops: one that used numpy's would import scipy whenever it was loaded.
"""

import numpy as np

from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.kernels.jit import inline

LANES = 128
# Plain orbits carry no tangents, so twice as many stay in the cache.
ORBIT_LANES = 256


@inline
def aligned(count: int) -> Floats:
    """Starting on a cache line. numba aligns to half of one, which splits every 512-bit load in two."""
    room = np.empty(count + 8)
    skip = -np.int64(room.ctypes.data) % 64 // 8
    return room[skip : skip + count]


@inline
def load(states: Floats, tables: Floats, first: int, last: int, width: int = LANES) -> tuple[Floats, Floats]:
    """One block's states and coefficients, copied so that they are contiguous and stay in cache."""
    lanes = min(width, last - first)
    size, (period, rows, _) = len(states), tables.shape
    x = aligned(size * lanes).reshape(size, lanes)
    table = aligned(period * rows * lanes).reshape(period, rows, lanes)
    take(x, states, first)
    for phase in range(period):
        take(table[phase], tables[phase], first)
    return x, table


@inline
def take(block: Floats, whole: Floats, first: int) -> None:
    """Copy columns into a block. A single column is shared by every lane."""
    for row in range(block.shape[0]):
        for lane in range(block.shape[1]):
            block[row, lane] = whole[row, first + lane if whole.shape[1] > 1 else 0]


@inline
def narrowed(block: Floats, lanes: Ints) -> Floats:
    """A new block of just these lanes."""
    narrow = aligned(len(block) * len(lanes)).reshape(len(block), len(lanes))
    for row in range(len(block)):
        for lane in range(len(lanes)):
            narrow[row, lane] = block[row, lanes[lane]]
    return narrow


@inline
def store(block: Floats, whole: Floats, first: int) -> None:
    for row in range(block.shape[0]):
        source, target = block[row], whole[row, first:]
        for lane in range(len(source)):
            target[lane] = source[lane]


@inline
def apply_box(x: Floats, box: Floats) -> None:
    for lane in range(x.shape[1] if len(box) else 0):
        inside = True
        for row in range(x.shape[0]):
            inside &= x[row, lane] <= box[0, row]
        for row in range(x.shape[0]):
            x[row, lane] += box[1 if inside else 2, row]


@inline
def following(phase: int, period: int) -> int:
    return 0 if phase + 1 == period else phase + 1
