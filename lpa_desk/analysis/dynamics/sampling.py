"""Quasi-Monte Carlo points. They are evenly spread, and so measure a share of space far better than random ones."""

from functools import cache
from statistics import NormalDist

import numpy as np

from lpa_desk.model.arrays import Floats

_PRIMES = (2, 3, 5, 7, 11, 13)


@cache
def halton_points(count: int, size: int) -> Floats:
    """Return the first points of Halton's sequence in the open unit cube, as (count, size)."""
    points = np.zeros((count, size))
    for column, base in enumerate(_PRIMES[:size]):
        digits = np.arange(1, count + 1)
        weight = 1.0
        while digits.any():
            weight /= base
            digits, digit = np.divmod(digits, base)
            points[:, column] += weight * digit
    return points


@cache
def spread_normals(count: int, size: int) -> Floats:
    """Return standard normal points, as (count, size): Hammersley's set, put through the normal quantile function."""
    uniform = np.column_stack([(np.arange(count) + 0.5) / count, halton_points(count, size - 1)])
    return np.vectorize(NormalDist().inv_cdf)(uniform)


def spread_states(reach: Floats, count: int) -> Floats:
    """Return states from zero to `reach`. Half of them crowd toward zero, where small basins tend to lie."""
    points = halton_points(count, len(reach))
    return reach * np.where(np.arange(count)[:, None] < count // 2, points, points**4)
