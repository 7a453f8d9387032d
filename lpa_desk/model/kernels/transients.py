"""Helpers that run a block of orbits through a transient, and stop stepping those that have settled on a cycle.

An orbit has settled once a state repeats to the last bit. Its future is then known, so skipping it changes no result.
"""

from typing import Any

import numpy as np

from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.kernels.adjustments import adjust, scratch_for
from lpa_desk.model.kernels.blocks import next_phase, select_lanes
from lpa_desk.model.kernels.jit import inline, kernel, wide_vectors

# The common periods divide a round's steps. Shorter rounds would notice a cycle sooner, but spend more on comparing.
_STEPS_PER_ROUND = 48
_ROUNDS_PER_ANCHOR = 16  # an anchor that is kept longer finds longer cycles, but finds them later
# Blocks shrink by whole vectors, since a loop's remainder is not vectorised.
_VECTOR = 8
_DONE = -1


@inline
def run_steps(step: Any, x: Floats, table: Floats, box: Floats, phase: int, steps: int) -> int:
    """Advance a block by some steps from a phase of the forcing, and return the phase that it reaches."""
    if len(table) == 1 and not len(box):  # the usual case needs no new view of the table at each step
        coefficients = table[0]
        for _ in range(steps):
            step(x, coefficients)
        return 0
    if not len(box):
        for _ in range(steps):
            step(x, table[phase])
            phase = next_phase(phase, len(table))
        return phase
    return _run_adjusted_steps(step, x, table, box, phase, steps)


@kernel
def _run_adjusted_steps(step: Any, x: Floats, table: Floats, rules: Floats, phase: int, steps: int) -> int:
    """Do `run_steps` for a model with rules. It is compiled apart, so that its callers' plain loops stay small."""
    wide_vectors()
    scratch = scratch_for(x, rules)
    for _ in range(steps):
        step(x, table[phase])
        adjust(x, rules, phase, scratch, None)
        phase = next_phase(phase, len(table))
    return phase


@inline
def _equal(x: Floats, lane: int, earlier: Floats, orbit: int) -> bool:
    same = True
    for row in range(len(x)):
        same &= x[row, lane] == earlier[row, orbit]
    return same


@inline
def run_transient(step: Any, ends: Floats, table: Floats, box: Floats, steps: int) -> int:
    """Advance the block `ends` as `run_steps` would from phase 0, dropping orbits from the work as they settle.

    After each round of steps, a state is compared with the last round's. To find longer cycles it is also compared
    with an older one, the anchor, as in Brent's cycle detection. Whole turns of a cycle are then skipped.
    """
    period, rows, width = table.shape
    length = -(-_STEPS_PER_ROUND // period) * period
    rounds = steps // length if steps >= 4 * length else 0
    phase = run_steps(step, ends, table, box, 0, steps - rounds * length)
    if not rounds:
        return phase
    orbits, last_round = np.arange(width), np.full(width, rounds)
    x = select_lanes(ends, orbits)
    anchor, anchor_round = ends.copy(), 0
    busy = width
    for now in range(1, rounds + 1):
        run_steps(step, x, table, box, phase, length)
        for lane in range(len(orbits)):
            orbit = orbits[lane]
            if last_round[orbit] == _DONE:
                continue
            if _equal(x, lane, ends, orbit):
                last_round[orbit] = now
            elif _equal(x, lane, anchor, orbit):
                last_round[orbit] = now + (last_round[orbit] - now) % (now - anchor_round)
            for row in range(len(x)):
                ends[row, orbit] = x[row, lane]
            if last_round[orbit] == now:
                last_round[orbit] = _DONE
                busy -= 1
        if not busy:
            break
        if now - anchor_round >= max(_ROUNDS_PER_ANCHOR, now // 8):
            anchor, anchor_round = ends.copy(), now
        if len(orbits) - busy >= _VECTOR:
            lanes = _busy_lanes(orbits, last_round, -(-busy // _VECTOR) * _VECTOR)
            x, orbits = select_lanes(x, lanes), orbits[lanes]
            table = select_lanes(table.reshape(period * rows, -1), lanes).reshape(period, rows, len(lanes))
    return phase


@inline
def _busy_lanes(orbits: Ints, last_round: Ints, count: int) -> Ints:
    """Return the lanes that are still at work, and enough finished ones to make up `count`."""
    lanes = np.empty(count, np.int64)
    filled = 0
    for finished in (False, True):
        for lane in range(len(orbits)):
            if filled < count and (last_round[orbits[lane]] == _DONE) == finished:
                lanes[filled] = lane
                filled += 1
    return lanes
