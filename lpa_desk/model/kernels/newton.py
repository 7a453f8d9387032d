"""The kernel that finds periodic points by a damped Newton's method, from many starting points at once."""

from typing import Any

import numpy as np

from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.kernels.blocks import select_lanes
from lpa_desk.model.kernels.jit import inline, kernel
from lpa_desk.model.kernels.tangents import compose_each

# These are shares of 1 plus the state's largest variable. Longer moves arrive sooner, but overshoot more often.
_LONGEST_MOVE = 0.5
_SMALL_MOVE, _SMALL_RESIDUAL = 1e-10, 1e-7  # a point has converged when it is under both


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
    """Solve f^period(x) = x from each state, in at most `tries` Newton steps, and mark those that have `converged`.

    Each step solves (J - I) move = x - f^period(x), where J is the Jacobian of the whole period.
    """
    size = len(states)
    forcing, rows, width = tables.shape
    active = np.arange(first, last)
    system = np.empty((size, size + 1))
    for _ in range(tries):
        count, kept = len(active), 0
        images = select_lanes(states, active)
        columns = np.empty((size, size, count))
        steps = np.empty(count, np.int64)
        for lane in range(count):
            steps[lane] = periods[active[lane]]
        active_tables = tables
        if width > 1:
            active_tables = select_lanes(tables.reshape(forcing * rows, width), active).reshape(forcing, rows, count)
        compose_each(step, jacobian, fused, images, active_tables, box, steps, columns, 0, count)
        for lane in range(count):
            orbit = active[lane]
            scale, residual, length = 1.0, 0.0, 0.0
            for row in range(size):
                for column in range(size):
                    system[row, column] = columns[column, row, lane] - (row == column)
                system[row, size] = states[row, orbit] - images[row, lane]
                scale = max(scale, 1 + abs(states[row, orbit]))
                residual = max(residual, abs(system[row, size]))
            if not _solve(system):
                continue
            for row in range(size):
                length = max(length, abs(system[row, size]))
            damping = min(1.0, _LONGEST_MOVE * scale / length)
            for row in range(size):
                states[row, orbit] = max(states[row, orbit] + damping * system[row, size], 0.0)
            converged[orbit] = length < _SMALL_MOVE * scale and residual < _SMALL_RESIDUAL * scale
            if not converged[orbit]:
                active[kept] = orbit
                kept += 1
        if not kept:
            break
        active = active[:kept]


@inline
def _solve(system: Floats) -> bool:
    """Solve an augmented matrix into its last column by Gaussian elimination. Return whether the result is finite."""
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
