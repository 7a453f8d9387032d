"""Intervals and tests in which the culture is the replicate, not the step.

Cultures differ from each other and their errors carry over, so a likelihood ratio finds differences that are not
there. Here an estimate's variance comes from how far the cultures pull it apart: the cluster sandwich with Bell and
McCaffrey's correction (CR2), and Satterthwaite's degrees of freedom. Several contrasts at once get a Box-type F test,
which for one contrast is the t test and for equal cultures has the statistic of a one-way analysis of variance.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtrit

from lpa_desk.model.arrays import Floats

_FLAT = 1e-9


class CultureBlock(NamedTuple):
    """One culture's part in a linear regression whose errors would be alike, were the model exactly true."""

    design: Floats
    """(rows, coefficients)"""
    residuals: Floats


class _Spread(NamedTuple):
    covariance: Floats
    """Of the contrasts, once they are scaled to be independent and of one variance under the model."""
    scaling: Floats
    freedom: float
    """Of that covariance's trace."""


class BetweenCultures:
    def __init__(self, blocks: list[CultureBlock]) -> None:
        information = sum(block.design.T @ block.design for block in blocks)
        self._whitening = _inverse_root(np.asarray(information))
        designs = [block.design @ self._whitening for block in blocks]
        # An estimate on its bound leaves residuals that the coefficients could still explain.
        shift = sum(design.T @ block.residuals for design, block in zip(designs, blocks, strict=True))
        self._designs = designs
        self._corrected = [_leverage_correction(design) @ design for design in designs]
        pulls = zip(self._corrected, designs, blocks, strict=True)
        self._pulls = np.array([own.T @ (block.residuals - design @ shift) for own, design, block in pulls])

    def margin(self, contrast: Floats) -> float:
        """Half the width of the 95% interval of one linear combination of the coefficients."""
        spread = self._spread(contrast[None])
        error = np.sqrt(spread.covariance.item()) / abs(spread.scaling.item())
        return float(stdtrit(spread.freedom, 0.975) * error)

    def p_value(self, contrasts: Floats, coefficients: Floats) -> float:
        """That all of these combinations, a row each, are zero."""
        spread = self._spread(contrasts)
        scaled, total = spread.scaling.T @ contrasts @ coefficients, np.trace(spread.covariance)
        if not scaled.any() or total < 1e-100:
            return float(not scaled.any())
        # Where one direction holds most of the scatter, the contrasts count as fewer, and so do their errors.
        directions = total**2 / (spread.covariance**2).sum()
        freedom = max(spread.freedom * directions / len(scaled), 1)
        return float(fdtrc(directions, freedom, scaled @ scaled / total))

    def _spread(self, contrasts: Floats) -> _Spread:
        whitened = contrasts @ self._whitening
        scaling = _inverse_root(whitened @ whitened.T)
        whitened = scaling.T @ whitened
        pulls = self._pulls @ whitened.T
        # Under the model, two cultures' pulls have the covariance (own, if they are one culture) - shared shared'.
        squares, shared_total = 0.0, np.zeros((whitened.shape[1],) * 2)
        for corrected, design in zip(self._corrected, self._designs, strict=True):
            weights = whitened @ corrected.T
            own, shared = weights @ weights.T, weights @ design
            squares += (own * (own - 2 * shared @ shared.T)).sum()
            shared_total += shared.T @ shared
        freedom = len(whitened) ** 2 / max(squares + (shared_total**2).sum(), _FLAT)
        return _Spread(pulls.T @ pulls, scaling, max(freedom, 1))


def _inverse_root(matrix: Floats) -> Floats:
    """W with W' matrix W = I. Directions that the matrix lacks are left out."""
    diagonal = np.diag(matrix)
    scale = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
    sizes, directions = np.linalg.eigh(matrix * np.outer(scale, scale))
    return scale[:, None] * directions[:, sizes > _FLAT] / np.sqrt(sizes[sizes > _FLAT])


def _leverage_correction(design: Floats) -> Floats:
    """(I - H)^(-1/2): a culture's residuals are too small by as much as it drew the fit toward itself."""
    sizes, directions = np.linalg.eigh(np.eye(len(design)) - design @ design.T)
    return directions * np.where(sizes > _FLAT, sizes, np.inf) ** -0.5 @ directions.T
