"""Intervals and tests in which the replicate is the culture, not the step.

Cultures differ from each other and their errors carry over, so a likelihood-ratio test finds differences that are not
there. This uses the cluster-robust sandwich variance with Bell and McCaffrey's correction (CR2), and Satterthwaite's
degrees of freedom. Several contrasts at once get a Box-type F test, which for one contrast is the t test and for equal
cultures has the statistic of a one-way analysis of variance.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtrit

from lpa_desk.model.arrays import Floats

_NEGLIGIBLE = 1e-9  # an eigenvalue below this is rounding error


class CultureBlock(NamedTuple):
    """One culture's rows in a linear regression, weighted so that the model gives all errors the same variance."""

    design: Floats
    """(rows, coefficients)"""
    residuals: Floats


class _Sandwich(NamedTuple):
    """The robust covariance of some contrasts, once `scaling` has given them the identity under the model."""

    covariance: Floats
    scaling: Floats
    freedom: float
    """The degrees of freedom of the covariance's trace."""


class BetweenCultures:
    """A linear regression whose standard errors come from how much the cultures disagree."""

    def __init__(self, blocks: list[CultureBlock]) -> None:
        information = sum(block.design.T @ block.design for block in blocks)
        self._whitening = _inverse_root(np.asarray(information))
        designs = [block.design @ self._whitening for block in blocks]
        # An estimate on its bound leaves residuals that the coefficients could still explain.
        shift = sum(design.T @ block.residuals for design, block in zip(designs, blocks, strict=True))
        self._designs = designs
        self._corrected = [_leverage_correction(design) @ design for design in designs]
        cultures = zip(self._corrected, designs, blocks, strict=True)
        # A culture's score is how hard it pulls each coefficient away from the estimate.
        self._scores = np.array([own.T @ (block.residuals - design @ shift) for own, design, block in cultures])

    def margin(self, contrast: Floats) -> float:
        """Return half the width of the 95% interval of one linear combination of the coefficients."""
        sandwich = self._sandwich(contrast[None])
        error = np.sqrt(sandwich.covariance.item()) / abs(sandwich.scaling.item())
        return float(stdtrit(sandwich.freedom, 0.975) * error)

    def p_value(self, contrasts: Floats, coefficients: Floats) -> float:
        """Test that these linear combinations of the coefficients, one a row, are all zero."""
        sandwich = self._sandwich(contrasts)
        scaled = sandwich.scaling.T @ contrasts @ coefficients
        total = np.trace(sandwich.covariance)
        if not scaled.any():
            return 1.0
        if total < 1e-100:  # the levels differ, and the cultures within them do not
            return 0.0
        # Where one direction holds most of the scatter, the contrasts count as fewer, and so do their errors.
        directions = total**2 / (sandwich.covariance**2).sum()
        freedom = max(sandwich.freedom * directions / len(scaled), 1)
        return float(fdtrc(directions, freedom, scaled @ scaled / total))

    def _sandwich(self, contrasts: Floats) -> _Sandwich:
        whitened = contrasts @ self._whitening
        scaling = _inverse_root(whitened @ whitened.T)
        whitened = scaling.T @ whitened
        scores = self._scores @ whitened.T
        # Satterthwaite's formula needs the sum of the squared covariances between all pairs of cultures' scores.
        # Under the model, cultures i and j have -shared_i shared_j', plus `own` where i is j.
        squares = 0.0
        shared_total = np.zeros((whitened.shape[1],) * 2)
        for corrected, design in zip(self._corrected, self._designs, strict=True):
            weights = whitened @ corrected.T
            own, shared = weights @ weights.T, weights @ design
            squares += (own * (own - 2 * shared @ shared.T)).sum()
            shared_total += shared.T @ shared
        freedom = len(whitened) ** 2 / max(squares + (shared_total**2).sum(), _NEGLIGIBLE)
        return _Sandwich(scores.T @ scores, scaling, max(freedom, 1))


def _inverse_root(matrix: Floats) -> Floats:
    """Return W such that W' matrix W = I, leaving out the directions in which the matrix is singular."""
    diagonal = np.diag(matrix)
    scale = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
    eigenvalues, directions = np.linalg.eigh(matrix * np.outer(scale, scale))
    return scale[:, None] * directions[:, eigenvalues > _NEGLIGIBLE] / np.sqrt(eigenvalues[eigenvalues > _NEGLIGIBLE])


def _leverage_correction(design: Floats) -> Floats:
    """Return (I - H)^(-1/2), which enlarges a culture's residuals by as much as it drew the fit toward itself."""
    eigenvalues, directions = np.linalg.eigh(np.eye(len(design)) - design @ design.T)
    return directions * np.where(eigenvalues > _NEGLIGIBLE, eigenvalues, np.inf) ** -0.5 @ directions.T
