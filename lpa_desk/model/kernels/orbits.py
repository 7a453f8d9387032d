"""Kernels that iterate orbits: with and without noise, until they return, or until they come near a target."""

from typing import Any

import numpy as np

from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.kernels.adjustments import adjust, scratch_for
from lpa_desk.model.kernels.blocks import LANES, ORBIT_LANES, copy_out, load_block, next_phase
from lpa_desk.model.kernels.fast_exp import fast_exp
from lpa_desk.model.kernels.jit import kernel, wide_vectors
from lpa_desk.model.kernels.transients import run_steps, run_transient


@kernel
def iterate(
    step: Any, states: Floats, tables: Floats, box: Floats, discard: int, kept: Floats, first: int, last: int
) -> None:
    """Take `discard` steps, then fill `kept` (steps, variables, orbits) with the ones that follow."""
    for start in range(first, last, ORBIT_LANES):
        x, table = load_block(states, tables, start, last, ORBIT_LANES)
        phase = run_transient(step, x, table, box, discard)
        for t in range(len(kept)):
            phase = run_steps(step, x, table, box, phase, 1)
            copy_out(x, kept[t], start)
        copy_out(x, states, start)


@kernel
def iterate_noisy(
    step: Any,
    states: Floats,
    tables: Floats,
    box: Floats,
    root: Floats,
    on_log_scale: bool,
    random: np.random.Generator,
    discard: int,
    kept: Floats,
    first: int,
    last: int,
) -> None:
    """Do as `iterate` does, adding normal noise on the log or the square-root scale after each step.

    `root` (variables, independent shocks) is a square root of the noise's covariance: root root' = Sigma.
    """
    for start in range(first, last, LANES):
        x, table = load_block(states, tables, start, last)
        size, lanes = x.shape
        normals, shock = np.empty((root.shape[1], lanes)), np.empty(lanes)
        scratch = scratch_for(x, box)
        phase = 0
        for t in range(-discard, len(kept)):
            step(x, table[phase])
            for source in range(len(normals)):
                for lane in range(lanes):
                    normals[source, lane] = random.standard_normal()
            for row in range(size):
                shock[:] = 0.0
                for source in range(len(normals)):
                    weight = root[row, source]
                    for lane in range(lanes):
                        shock[lane] += weight * normals[source, lane]
                if on_log_scale:
                    for lane in range(lanes):
                        x[row, lane] *= fast_exp(shock[lane])
                else:
                    for lane in range(lanes):
                        scaled = np.sqrt(x[row, lane]) + shock[lane]
                        x[row, lane] = 0.0 if scaled < 0.0 else scaled * scaled
            if len(box):
                adjust(x, box, phase, scratch, None)
            phase = next_phase(phase, len(table))
            if t >= 0:
                copy_out(x, kept[t], start)
        copy_out(x, states, start)


@kernel
def first_returns(
    step: Any,
    states: Floats,
    tables: Floats,
    box: Floats,
    longest: int,
    tolerances: Floats,
    floor: float,
    periods: Ints,
    first: int,
    last: int,
) -> None:
    """Fill `periods` (tolerances, orbits) with the steps after which each orbit is first back near its start.

    Tolerances come widest first, as shares of `floor` plus the state's total. Only whole forcing periods up to
    `longest` steps count, and an entry is left alone if its orbit does not return.
    """
    for start in range(first, last, LANES):
        x, table = load_block(states, tables, start, last)
        size, lanes = x.shape
        origin, scale, gap = x.copy(), np.zeros(lanes), np.empty(lanes)
        for row in range(size):
            for lane in range(lanes):
                scale[lane] += abs(x[row, lane])
        scale += floor
        met = np.zeros(lanes, np.int64)  # how many of the tolerances each orbit has met
        allowed = tolerances[0] * scale
        waiting = lanes
        for t in range(len(table), longest + 1, len(table)):
            run_steps(step, x, table, box, 0, len(table))
            gap[:] = 0.0
            for row in range(size):
                for lane in range(lanes):
                    gap[lane] += abs(x[row, lane] - origin[row, lane])
            back = 0
            for lane in range(lanes):
                back += gap[lane] <= allowed[lane]
            for lane in range(lanes if back else 0):
                while gap[lane] <= allowed[lane]:
                    periods[met[lane], start + lane] = t
                    met[lane] += 1
                    if met[lane] < len(tolerances):
                        allowed[lane] = tolerances[met[lane]] * scale[lane]
                    else:
                        allowed[lane] = -1.0
                        waiting -= 1
            if not waiting:
                break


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
        run_steps(step, x, table, box, 0, stride)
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
