"""An `exp` that the compiler can vectorise, which it cannot do with the C library's.

It uses Cody-Waite range reduction: x = k ln 2 + r with |r| <= ln(2) / 2, so exp(x) = 2^k exp(r), and a polynomial of
degree 11 gives exp(r). The result is within a few units in the last place. Overflow and NaN behave as usual, but
results below 1e-307 are zero, which avoids slow subnormal floats. Code that rounds to whole animals does not use it.
"""

import math
from typing import Any

import numpy as np
from numba import float64
from numba.extending import intrinsic

from lpa_desk.model.kernels.jit import inline

_LOG2_E = 1 / math.log(2)
# ln 2 is split in two. The first part has 21 trailing zero bits, so k times it is exact.
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
# Adding this rounds to a whole number k, and leaves the biased exponent of 2^(k - 1) in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1022


def _economised_series() -> tuple[float, ...]:
    """Return the coefficients of exp's Taylor series, cut to degree 11 by Chebyshev economisation."""
    half_width = math.log(2) / 2
    scaled = [half_width**n / math.factorial(n) for n in range(16)]
    dropped = np.polynomial.chebyshev.poly2cheb(scaled)
    dropped[:12] = 0
    kept = (scaled - np.polynomial.chebyshev.cheb2poly(dropped))[:12] / half_width ** np.arange(12)
    return (1.0, *map(float, kept[1:]))


# The coefficients are doubled, to go with 2^(k - 1), because 2^k itself would overflow a little before exp(x) does.
_C = tuple(2 * term for term in _economised_series())


@intrinsic
def _clamped(typing_context: Any, x: Any, low: Any, high: Any) -> Any:
    """Limit x to a range, and let NaN through. This compiles to one max and one min, which Python's `if` does not."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, low, high = arguments
        x = builder.select(builder.fcmp_ordered("<", x, low), low, x)
        return builder.select(builder.fcmp_ordered(">", x, high), high, x)

    return float64(float64, float64, float64), generate


@inline
def fast_exp(x: float) -> float:
    x = _clamped(x, -708.5, 710.0)
    shifted = x * _LOG2_E + _ROUNDER
    k = shifted - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    # The even and odd terms are summed separately, so that two short chains of multiply-adds run side by side.
    s = r * r
    even = _C[2] + s * (_C[4] + s * (_C[6] + s * (_C[8] + s * _C[10])))
    odd = _C[1] + s * (_C[3] + s * (_C[5] + s * (_C[7] + s * (_C[9] + s * _C[11]))))
    power = np.uint64(np.float64(shifted).view(np.uint64) << np.uint64(52)).view(np.float64)
    return (_C[0] + r * (odd + r * even)) * power
