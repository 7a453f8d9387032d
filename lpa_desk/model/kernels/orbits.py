"""Iterating orbits, with and without noise."""

from typing import Any

import numpy as np

from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.kernels.blocks import LANES, apply_box, following, load, store
from lpa_desk.model.kernels.fast_exp import fast_exp
from lpa_desk.model.kernels.jit import kernel


@kernel
def iterate(
    step: Any, states: Floats, tables: Floats, box: Floats, discard: int, kept: Floats, first: int, last: int
) -> None:
    """Take `discard` steps, then fill `kept` (steps, variables, orbits) with the ones that follow."""
    for start in range(first, last, LANES):
        x, table = load(states, tables, start, last)
        phase = 0
        for t in range(-discard, len(kept)):
            step(x, table[phase])
            apply_box(x, box)
            phase = following(phase, len(table))
            if t >= 0:
                store(x, kept[t], start)
        store(x, states, start)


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
    """As `iterate`. `root` is (variables, independent shocks), with root root' = Sigma."""
    for start in range(first, last, LANES):
        x, table = load(states, tables, start, last)
        size, lanes = x.shape
        normals, shock = np.empty((root.shape[1], lanes)), np.empty(lanes)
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
            apply_box(x, box)
            phase = following(phase, len(table))
            if t >= 0:
                store(x, kept[t], start)
        store(x, states, start)


@kernel
def first_return(
    step: Any,
    states: Floats,
    tables: Floats,
    box: Floats,
    longest: int,
    tolerance: float,
    periods: Ints,
    first: int,
    last: int,
) -> None:
    """The first whole number of forcing periods after which each orbit is back where it began, or 0."""
    for start in range(first, last, LANES):
        x, table = load(states, tables, start, last)
        origin, found = x.copy(), periods[start : start + x.shape[1]]
        allowed, gap = tolerance * (1.0 + np.abs(x).sum(axis=0)), np.empty(x.shape[1])
        for t in range(1, longest + 1):
            step(x, table[(t - 1) % len(table)])
            apply_box(x, box)
            if t % len(table) == 0:
                gap[:] = 0.0
                for row in range(len(x)):
                    for lane in range(len(gap)):
                        gap[lane] += abs(x[row, lane] - origin[row, lane])
                for lane in range(len(gap)):
                    found[lane] = t if (found[lane] == 0) & (gap[lane] <= allowed[lane]) else found[lane]
