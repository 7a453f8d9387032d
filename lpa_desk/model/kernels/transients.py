"""Running out a transient, without stepping orbits that have settled.

An orbit has settled once a state repeats to the last bit. Its future is then known, so leaving it
alone changes no answer.
"""

from typing import Any

import numpy as np

from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.kernels.blocks import apply_box, following, narrowed
from lpa_desk.model.kernels.jit import inline

# Steps between looks. The common periods divide it; others repeat after several rounds.
_ROUND = 48
_ROUNDS_PER_ANCHOR = 16
# Blocks shrink by whole vectors, since a loop's remainder is not vectorised.
_VECTOR = 8
_DONE = -1


@inline
def run_steps(step: Any, x: Floats, table: Floats, box: Floats, phase: int, steps: int) -> int:
    """Returns the phase that is reached."""
    if len(table) == 1 and not len(box):  # the usual case, spared a fresh view of the table at each step
        coefficients = table[0]
        for _ in range(steps):
            step(x, coefficients)
        return 0
    for _ in range(steps):
        step(x, table[phase])
        apply_box(x, box)
        phase = following(phase, len(table))
    return phase


@inline
def _equal(x: Floats, lane: int, earlier: Floats, orbit: int) -> bool:
    same = True
    for row in range(len(x)):
        same &= x[row, lane] == earlier[row, orbit]
    return same


@inline
def run_transient(step: Any, ends: Floats, table: Floats, box: Floats, steps: int) -> int:
    """As `run_steps` from phase 0. Orbits leave the block as they settle."""
    period, rows, width = table.shape
    length = -(-_ROUND // period) * period
    rounds = steps // length if steps >= 4 * length else 0
    phase = run_steps(step, ends, table, box, 0, steps - rounds * length)
    if not rounds:
        return phase
    orbits, last_round = np.arange(width), np.full(width, rounds)
    x, anchor, anchored, busy = narrowed(ends, orbits), ends.copy(), 0, width
    for now in range(1, rounds + 1):
        run_steps(step, x, table, box, phase, length)
        for lane in range(len(orbits)):
            orbit = orbits[lane]
            if last_round[orbit] == _DONE:
                continue
            if _equal(x, lane, ends, orbit):
                last_round[orbit] = now
            elif _equal(x, lane, anchor, orbit):
                last_round[orbit] = now + (last_round[orbit] - now) % (now - anchored)
            for row in range(len(x)):
                ends[row, orbit] = x[row, lane]
            if last_round[orbit] == now:
                last_round[orbit] = _DONE
                busy -= 1
        if not busy:
            break
        if now - anchored >= max(_ROUNDS_PER_ANCHOR, now // 8):
            anchor, anchored = ends.copy(), now
        if len(orbits) - busy >= _VECTOR:
            lanes = _busy_lanes(orbits, last_round, -(-busy // _VECTOR) * _VECTOR)
            x, orbits = narrowed(x, lanes), orbits[lanes]
            table = narrowed(table.reshape(period * rows, -1), lanes).reshape(period, rows, len(lanes))
    return phase


@inline
def _busy_lanes(orbits: Ints, last_round: Ints, count: int) -> Ints:
    """The lanes still at work, and enough finished ones to make up the `count`."""
    lanes, filled = np.empty(count, np.int64), 0
    for finished in (False, True):
        for lane in range(len(orbits)):
            if filled < count and (last_round[orbits[lane]] == _DONE) == finished:
                lanes[filled] = lane
                filled += 1
    return lanes
