"""Intervals and tests in which the replicate is the culture, not the step.

Cultures differ from each other and their errors carry over, so a likelihood-ratio test finds differences that are not
there. This uses the cluster-robust sandwich variance with Bell and McCaffrey's correction (CR2), and Satterthwaite's
degrees of freedom. Several contrasts at once get a Box-type F test, which for one contrast is the t test and for equal
cultures has the statistic of a one-way analysis of variance.
"""

from typing import NamedTuple

import numpy as np

from lpa_desk.model.arrays import Floats, Ints

_BEYOND_CHANCE = 0.05  # cultures that are alike disagree by so much this seldom
_NEGLIGIBLE = 1e-9  # an eigenvalue below this is rounding error


class CultureBlock(NamedTuple):
    """One culture's rows in a linear regression, weighted so that the model gives all errors the same variance."""

    design: Floats
    """(rows, coefficients)"""
    residuals: Floats


def reduced_by_culture(culture_id: Ints, rows: Floats) -> dict[int, CultureBlock]:
    """Return each culture's block of a regression whose `rows` hold the design, and then the residual."""
    order = np.argsort(culture_id, kind="stable")
    ids, firsts = np.unique(culture_id[order], return_index=True)
    # The R of a QR decomposition gives the same regression in a few rows, however long the culture ran.
    reduced = (np.asarray(np.linalg.qr(part, mode="r")) for part in np.split(rows[order], firsts[1:]))
    return {own: CultureBlock(each[:, :-1], each[:, -1]) for own, each in zip(ids.tolist(), reduced, strict=True)}


class StandardError(NamedTuple):
    """A standard error between cultures, with its degrees of freedom."""

    size: float
    freedom: float

    @property
    def margin(self) -> float:
        """Half the width of the 95% interval."""
        from scipy.special import stdtrit  # slow to import

        return float(stdtrit(self.freedom, 0.975) * self.size)

    def exceeds(self, usual: float) -> bool:
        """Say whether this is clearly larger than the error that cultures which are alike would give."""
        from scipy.special import chdtrc  # slow to import

        return self.size > usual > 0 and chdtrc(self.freedom, self.freedom * (self.size / usual) ** 2) < _BEYOND_CHANCE


class _Sandwich(NamedTuple):
    """The robust covariance of some contrasts, once `scaling` has given them the identity under the model."""

    covariance: Floats
    scaling: Floats
    freedom: float
    """The degrees of freedom of the covariance's trace."""


class BetweenCultures:
    """A linear regression whose standard errors come from how much the cultures disagree."""

    def __init__(self, blocks: list[CultureBlock]) -> None:
        # The blocks are stacked as (cultures, rows, coefficients). The rows of zeros that pad them change nothing.
        designs = np.zeros((len(blocks), max(len(block.design) for block in blocks), blocks[0].design.shape[1]))
        residuals = np.zeros(designs.shape[:2])
        for place, block in enumerate(blocks):
            designs[place, : len(block.design)], residuals[place, : len(block.design)] = block
        self.information = np.tensordot(designs, designs, axes=((0, 1), (0, 1)))
        self._whitening = inverse_root(self.information)
        self._designs = designs = designs @ self._whitening
        # An estimate on its bound leaves residuals that the coefficients could still explain.
        shift = np.einsum("crk,cr->k", designs, residuals)
        self._corrected = _leverage_correction(designs) @ designs
        # A culture's score is how hard it pulls each coefficient away from the estimate.
        self._scores = np.einsum("crk,cr->ck", self._corrected, residuals - designs @ shift)

    def margin(self, contrast: Floats) -> float:
        """Return half the width of the 95% interval of one linear combination of the coefficients."""
        return self.error(contrast).margin

    def error(self, contrast: Floats) -> StandardError:
        """Return the standard error of one linear combination. It is 0 if no culture bears on it."""
        sandwich = self._sandwich(contrast[None])
        if not sandwich.scaling.size:
            return StandardError(0, 1)
        return StandardError(np.sqrt(sandwich.covariance.item()) / abs(sandwich.scaling.item()), sandwich.freedom)

    def p_value(self, contrasts: Floats, coefficients: Floats) -> float:
        """Test that these linear combinations of the coefficients, one a row, are all zero."""
        from scipy.special import fdtrc  # slow to import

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
        scaling = inverse_root(whitened @ whitened.T)
        whitened = scaling.T @ whitened
        scores = self._scores @ whitened.T
        # Satterthwaite's formula needs the sum of the squared covariances between all pairs of cultures' scores.
        # Under the model, cultures i and j have -shared_i shared_j', plus `own` where i is j.
        weights = whitened @ self._corrected.swapaxes(1, 2)
        own, shared = weights @ weights.swapaxes(1, 2), weights @ self._designs
        squares = (own * (own - 2 * shared @ shared.swapaxes(1, 2))).sum()
        shared_total = np.tensordot(shared, shared, axes=((0, 1), (0, 1)))
        freedom = len(whitened) ** 2 / max(squares + (shared_total**2).sum(), _NEGLIGIBLE)
        return _Sandwich(scores.T @ scores, scaling, max(freedom, 1))


def inverse_root(matrix: Floats) -> Floats:
    """Return W such that W' matrix W = I, leaving out the directions in which the matrix is singular."""
    diagonal = np.diag(matrix)
    scale = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
    eigenvalues, directions = np.linalg.eigh(matrix * np.outer(scale, scale))
    return scale[:, None] * directions[:, eigenvalues > _NEGLIGIBLE] / np.sqrt(eigenvalues[eigenvalues > _NEGLIGIBLE])


def _leverage_correction(designs: Floats) -> Floats:
    """Return each (I - H)^(-1/2), which enlarges a culture's residuals by as much as it drew the fit toward itself."""
    eigenvalues, directions = np.linalg.eigh(np.eye(designs.shape[1]) - designs @ designs.swapaxes(1, 2))
    scales = np.where(eigenvalues > _NEGLIGIBLE, eigenvalues, np.inf) ** -0.5
    return directions * scales[:, None] @ directions.swapaxes(1, 2)
