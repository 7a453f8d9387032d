"""Kernels that carry tangent vectors along orbits, for Lyapunov exponents and the Jacobian of several steps."""

from typing import Any

import numpy as np

from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.kernels.adjustments import adjust, scratch_for
from lpa_desk.model.kernels.blocks import LANES, aligned_empty, copy_in, copy_out, load_block, next_phase
from lpa_desk.model.kernels.jit import inline, kernel, wide_vectors

# Logarithms are slow, so growth is multiplied up for some steps between them. The floor keeps it from underflowing.
_SMALLEST_GROWTH = 1e-30
_STEPS_PER_LOG = 8


@inline
def _multiply(matrix: Floats, vectors: Floats, product: Floats) -> None:
    """Fill `product` with each lane's matrix times its vectors.

    `matrix` is (rows x columns, lanes), and the others are (vectors, variables, lanes). This and the next helpers
    index whole arrays, because taking a row as a view costs more than the loop over it.
    """
    count, size, lanes = vectors.shape
    for v in range(count):
        for row in range(size):
            if size == 3:  # the LPA map's row in one pass, not three
                for i in range(lanes):
                    product[v, row, i] = (
                        matrix[3 * row, i] * vectors[v, 0, i]
                        + matrix[3 * row + 1, i] * vectors[v, 1, i]
                        + matrix[3 * row + 2, i] * vectors[v, 2, i]
                    )
                continue
            for i in range(lanes):
                product[v, row, i] = matrix[row * size, i] * vectors[v, 0, i]
            for column in range(1, size):
                for i in range(lanes):
                    product[v, row, i] += matrix[row * size + column, i] * vectors[v, column, i]


@inline
def _dot(vectors: Floats, one: int, other: int, result: Floats) -> None:
    for i in range(len(result)):
        result[i] = vectors[one, 0, i] * vectors[other, 0, i]
    for row in range(1, vectors.shape[1]):
        for i in range(len(result)):
            result[i] += vectors[one, row, i] * vectors[other, row, i]


@inline
def _orthonormalise(vectors: Floats, growth: Floats, scratch: Floats) -> None:
    """Orthonormalise each lane's vectors by modified Gram-Schmidt, and multiply `growth` by their lengths."""
    count, size, lanes = vectors.shape
    for v in range(count):
        for earlier in range(v):
            _dot(vectors, v, earlier, scratch)
            for row in range(size):
                for i in range(lanes):
                    vectors[v, row, i] -= scratch[i] * vectors[earlier, row, i]
        _dot(vectors, v, v, scratch)
        for i in range(lanes):
            length = max(np.sqrt(scratch[i]), _SMALLEST_GROWTH)
            growth[v, i] *= length
            scratch[i] = 1.0 / length
        for row in range(size):
            for i in range(lanes):
                vectors[v, row, i] *= scratch[i]


@inline
def _weights(steps: int, tapered: bool) -> Floats:
    """Return the weight of each logarithm in the mean: equal, or tapered toward both ends as sin^4."""
    weights = np.ones(-(-steps // _STEPS_PER_LOG))
    total = 0.0
    for n in range(len(weights)):
        if tapered:
            weights[n] = np.sin(np.pi * (n + 0.5) / len(weights)) ** 4
        total += weights[n] * min(_STEPS_PER_LOG, steps - n * _STEPS_PER_LOG)
    return weights / total


@kernel
def mean_growth(
    step: Any,
    jacobian: Any,
    fused: bool,
    states: Floats,
    tables: Floats,
    box: Floats,
    guide: Floats,
    settle: int,
    steps: int,
    tapered: bool,
    exponents: Floats,
    first: int,
    last: int,
) -> None:
    """Fill `exponents` (count, orbits) with the leading Lyapunov exponents, by repeated Gram-Schmidt (the QR method).

    The first `settle` steps only let the vectors line up. `tapered` makes the mean's weights fade at both ends.
    If `guide` (steps, variables, orbits) is not empty, the orbits are read from it instead of being iterated.
    """
    wide_vectors()
    weights = _weights(steps, tapered)
    for start in range(first, last, LANES):
        x, table = load_block(states, tables, start, last)
        size, lanes = x.shape
        count = len(exponents)
        matrix = aligned_empty(size * size * lanes).reshape(size * size, lanes)
        scratch, for_rules = aligned_empty(lanes), scratch_for(x, box)
        both = aligned_empty(2 * count * size * lanes).reshape(2, count, size, lanes)
        vectors, product = both[0], both[1]
        growth, total = np.ones((count, lanes)), np.zeros((count, lanes))
        for index in range(count):
            for row in range(size):  # they start off the axes, which a Jacobian with zeros could map to nothing
                vectors[index, row] = (1.0 if row == index else 0.0) + 0.3 / (1 + row + index)
        _orthonormalise(vectors, growth, scratch)
        phase = 0
        for t in range(-settle, steps):
            jacobian(x, table[phase], matrix)
            if not fused and (len(box) or not len(guide)):
                step(x, table[phase])
            if len(box):
                adjust(x, box, phase, for_rules, matrix)
            if len(guide):
                copy_in(x, guide[t + settle], start)
            phase = next_phase(phase, len(table))
            _multiply(matrix, vectors, product)
            vectors, product = product, vectors
            if t == 0:
                growth[:] = 1.0
            # One vector cannot collapse onto another, so it needs scaling only before a logarithm.
            takes_log = (t + 1) % _STEPS_PER_LOG == 0 or t == steps - 1
            if count > 1 or takes_log:
                _orthonormalise(vectors, growth, scratch)
            if takes_log and t >= 0:
                weight = weights[t // _STEPS_PER_LOG]
                for index in range(count):
                    for lane in range(lanes):
                        total[index, lane] += np.log(growth[index, lane]) * weight
                growth[:] = 1.0
        copy_out(total, exponents, start)
        copy_out(x, states, start)


@kernel
def compose_each(
    step: Any,
    jacobian: Any,
    fused: bool,
    states: Floats,
    tables: Floats,
    box: Floats,
    steps: Ints,
    columns: Floats,
    first: int,
    last: int,
) -> None:
    """Advance each orbit by its own `steps`, and fill `columns` (column, row, orbits) with their Jacobian."""
    for start in range(first, last, LANES):
        x, table = load_block(states, tables, start, last)
        size, lanes = x.shape
        matrix, for_rules = np.empty((size * size, lanes)), scratch_for(x, box)
        vectors, product = np.zeros((size, size, lanes)), np.empty((size, size, lanes))
        for row in range(size):
            vectors[row, row] = 1.0
        wanted = steps[start : start + lanes]
        fewest = most = wanted[0]
        for lane in range(lanes):
            fewest, most = min(fewest, wanted[lane]), max(most, wanted[lane])
        for t in range(most + 1):
            if t:
                jacobian(x, table[(t - 1) % len(table)], matrix)
                if not fused:
                    step(x, table[(t - 1) % len(table)])
                if len(box):
                    adjust(x, box, (t - 1) % len(table), for_rules, matrix)
                _multiply(matrix, vectors, product)
                vectors, product = product, vectors
            for lane in range(lanes if t >= fewest else 0):
                if wanted[lane] == t:
                    for row in range(size):
                        states[row, start + lane] = x[row, lane]
                        for column in range(size):
                            columns[column, row, start + lane] = vectors[column, row, lane]
