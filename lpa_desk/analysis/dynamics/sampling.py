"""Evenly spread points, which estimate a share of space far better than as many random ones."""

from functools import cache
from statistics import NormalDist

import numpy as np

from lpa_desk.model.arrays import Floats

_PRIMES = (2, 3, 5, 7, 11, 13)


@cache
def spread_points(count: int, size: int) -> Floats:
    """Halton's sequence in the open unit cube: (count, size)."""
    points = np.zeros((count, size))
    for column, base in enumerate(_PRIMES[:size]):
        digits, weight = np.arange(1, count + 1), 1.0
        while digits.any():
            weight /= base
            digits, digit = np.divmod(digits, base)
            points[:, column] += weight * digit
    return points


@cache
def spread_normals(count: int, size: int) -> Floats:
    """Standard normal points. One coordinate is stratified exactly, as in Hammersley's set."""
    uniform = np.column_stack([(np.arange(count) + 0.5) / count, spread_points(count, size - 1)])
    return np.vectorize(NormalDist().inv_cdf)(uniform)


def spread_states(reach: Floats, count: int) -> Floats:
    """States from zero to `reach`. Half crowd towards zero, where small basins tend to lie."""
    points = spread_points(count, len(reach))
    return reach * np.where(np.arange(count)[:, None] < count // 2, points, points**4)
