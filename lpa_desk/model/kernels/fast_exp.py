"""An `exp` that the compiler can vectorise, which the library's is not.

x = k ln 2 + r with |r| <= ln(2) / 2, and exp(x) = 2^k exp(r). exp(r) is a degree-11 polynomial.
The result is within a few units in the last place, and underflows, overflows and passes NaN as
the library's does. Bench instructions and lattices, which round, use the library's.
"""

import math

import numpy as np

from lpa_desk.model.kernels.jit import inline

_LOG2_E = 1 / math.log(2)
# ln 2 in two parts; the first has 21 trailing zero bits, so k times it is exact.
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
# Adding this rounds to a whole number, and leaves that number in the float's lowest bits.
_ROUNDER = 1.5 * 2.0**52


def _economised_series() -> tuple[float, ...]:
    """Taylor's series with its terms past degree 11 folded in by Chebyshev economisation."""
    half_width = math.log(2) / 2
    scaled = [half_width**n / math.factorial(n) for n in range(16)]
    dropped = np.polynomial.chebyshev.poly2cheb(scaled)
    dropped[:12] = 0
    kept = (scaled - np.polynomial.chebyshev.cheb2poly(dropped))[:12] / half_width ** np.arange(12)
    return (1.0, *map(float, kept[1:]))


_C = _economised_series()


@inline
def fast_exp(x: float) -> float:
    # Written as comparisons so that NaN passes through.
    x = -746.0 if x < -746.0 else x
    x = 710.0 if x > 710.0 else x
    shifted = x * _LOG2_E + _ROUNDER
    k = shifted - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    # Even and odd terms apart: two short chains of multiply-adds run side by side.
    s = r * r
    even = _C[2] + s * (_C[4] + s * (_C[6] + s * (_C[8] + s * _C[10])))
    odd = _C[1] + s * (_C[3] + s * (_C[5] + s * (_C[7] + s * (_C[9] + s * _C[11]))))
    series = 1.0 + (r * odd + s * even)
    # 2^k in two halves, since it alone may lie outside the range of a float when the result does not.
    biased = np.float64(shifted).view(np.uint64) + np.uint64(2046)
    half = biased >> np.uint64(1)
    first = np.uint64(half << np.uint64(52)).view(np.float64)
    second = np.uint64((biased - half) << np.uint64(52)).view(np.float64)
    return series * first * second
