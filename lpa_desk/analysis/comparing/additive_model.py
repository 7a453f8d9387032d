"""An additive linear model in categorical factors, with one value from each culture.

The design has a column for every level of every factor, and is solved by its singular values. So any design can be
given, and what it confounds shows as lost degrees of freedom and as differences that cannot be estimated.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc, stdtrit

from lpa_desk.model.arrays import Bools, Floats, Ints

_ROUNDING = 1e-9  # anything smaller, relative to its scale, is taken to be zero
_UPPER_QUANTILE = 0.975


class AdditiveModel:
    """The least-squares fit of `values`. Each factor gives every culture's level, numbered from 0 with no gaps."""

    def __init__(self, values: Floats, factors: Sequence[Ints]) -> None:
        self._values = values
        self._factors = factors
        self._indicators = [np.eye(levels.max() + 1)[levels] for levels in factors]
        self._basis, self._sizes, self._directions = _decomposed(np.hstack(self._indicators))
        self._residuals = _residuals(values, self._basis)
        self.residual_freedom = len(values) - len(self._sizes)
        self.has_scatter = bool(np.abs(self._residuals).max() > _ROUNDING * np.abs(values).max())
        self._variance = self._residuals @ self._residuals / self.residual_freedom if self.has_scatter else np.nan

    def test(self, factor: int) -> tuple[int, float | None]:
        """Return the degrees of freedom and the p-value of the F-test of dropping one factor while the others stay."""
        others = [each for place, each in enumerate(self._indicators) if place != factor]
        basis, _, _ = _decomposed(np.hstack([np.ones((len(self._values), 1)), *others]))
        freedom = len(self._sizes) - basis.shape[1]
        if not (freedom and self.has_scatter):
            return freedom, None
        explained = _residuals(self._values, basis) - self._residuals
        return freedom, float(fdtrc(freedom, self.residual_freedom, explained @ explained / freedom / self._variance))

    def differences(self, factor: int) -> tuple[Floats, Floats]:
        """Return each level's effect less each other's as a matrix, and the half-widths of their 95% intervals.

        A difference is NaN if it is confounded with other factors, and a half-width is NaN if nothing scatters.
        """
        widths = [each.shape[1] for each in self._indicators]
        directions = np.split(self._directions, np.cumsum(widths))[factor]
        weights = directions / self._sizes
        effects = weights @ (self._basis.T @ self._values)
        # A contrast can be estimated if projecting it onto the design's rows keeps its squared length of 2.
        is_estimable: Bools = np.abs(_squared_distances(directions) - 2) < 1e-6
        differences = np.where(is_estimable, effects[:, None] - effects, np.nan)
        errors = np.sqrt(self._variance * _squared_distances(weights))
        return differences, stdtrit(self.residual_freedom, _UPPER_QUANTILE) * errors

    def mean_margin(self, factor: int, level: int) -> float | None:
        """Return the half-width of the 95% interval of a level's mean, or None if its cultures cannot give one.

        Levels often differ in spread, so only this level's residuals are used, with Satterthwaite's degrees of freedom.
        With one factor, this is the usual t interval of the level's cultures.
        """
        inside = self._factors[factor] == level
        basis, residuals = self._basis[inside], self._residuals[inside]
        leverage = (basis**2).sum()
        spare = len(basis) - leverage
        if spare < 1e-6:
            return None
        freedom = spare**2 / (spare - leverage + ((basis.T @ basis) ** 2).sum())
        return float(stdtrit(freedom, _UPPER_QUANTILE) * np.sqrt(residuals @ residuals / spare / len(basis)))


def _decomposed(design: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the left vectors, values and right vectors of a singular value decomposition, without the zero values."""
    left, sizes, right = np.linalg.svd(design, full_matrices=False)
    kept = sizes > _ROUNDING * sizes[0]
    return left[:, kept], sizes[kept], right[kept].T


def _residuals(values: Floats, basis: Floats) -> Floats:
    return values - basis @ (basis.T @ values)


def _squared_distances(rows: Floats) -> Floats:
    products = rows @ rows.T
    lengths = products.diagonal()
    return np.maximum(lengths[:, None] + lengths - 2 * products, 0)
