"""Newton's method for periodic points, on many guesses at once."""

from typing import Any

import numpy as np

from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.kernels.blocks import narrowed
from lpa_desk.model.kernels.jit import inline, kernel
from lpa_desk.model.kernels.tangents import compose_each

# As shares of 1 plus the state's largest variable: the longest move, and the move and the miss that end the search.
_LONGEST_MOVE, _SMALL_MOVE, _SMALL_MISS = 0.5, 1e-10, 1e-7


@kernel
def periodic_points(
    step: Any,
    jacobian: Any,
    fused: bool,
    states: Floats,
    tables: Floats,
    box: Floats,
    periods: Ints,
    tries: int,
    converged: Bools,
    first: int,
    last: int,
) -> None:
    """Move each state toward a point that returns after its period, and mark those that get there."""
    size, (forcing, rows, width) = len(states), tables.shape
    active, system = np.arange(first, last), np.empty((size, size + 1))
    for _ in range(tries):
        count, kept = len(active), 0
        images, columns, steps = narrowed(states, active), np.empty((size, size, count)), np.empty(count, np.int64)
        for lane in range(count):
            steps[lane] = periods[active[lane]]
        own = tables
        if width > 1:
            own = narrowed(tables.reshape(forcing * rows, width), active).reshape(forcing, rows, count)
        compose_each(step, jacobian, fused, images, own, box, steps, columns, 0, count)
        for lane in range(count):
            orbit, scale, miss, length = active[lane], 1.0, 0.0, 0.0
            for row in range(size):
                for column in range(size):
                    system[row, column] = columns[column, row, lane] - (row == column)
                system[row, size] = states[row, orbit] - images[row, lane]
                scale, miss = max(scale, 1 + abs(states[row, orbit])), max(miss, abs(system[row, size]))
            if not _solve(system):
                continue
            for row in range(size):
                length = max(length, abs(system[row, size]))
            damping = min(1.0, _LONGEST_MOVE * scale / length)
            for row in range(size):
                states[row, orbit] = max(states[row, orbit] + damping * system[row, size], 0.0)
            converged[orbit] = length < _SMALL_MOVE * scale and miss < _SMALL_MISS * scale
            if not converged[orbit]:
                active[kept] = orbit
                kept += 1
        if not kept:
            break
        active = active[:kept]


@inline
def _solve(system: Floats) -> bool:
    """Gaussian elimination with pivoting. The last column becomes the solution, unless there is no finite one."""
    size = len(system)
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(system[row, column]) > abs(system[pivot, column]):
                pivot = row
        if not 0 < abs(system[pivot, column]) < np.inf:
            return False
        for n in range(column, size + 1):
            system[column, n], system[pivot, n] = system[pivot, n], system[column, n]
        for row in range(column + 1, size):
            factor = system[row, column] / system[column, column]
            for n in range(column + 1, size + 1):
                system[row, n] -= factor * system[column, n]
    for row in range(size - 1, -1, -1):
        for n in range(row + 1, size):
            system[row, size] -= system[row, n] * system[n, size]
        system[row, size] /= system[row, row]
        if not abs(system[row, size]) < np.inf:
            return False
    return True
