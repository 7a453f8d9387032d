"""Normal noise, added on the log scale (environmental) or the square-root scale (demographic)."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.model.arrays import Floats
from lpa_desk.support.errors import LpaError, unknown

NOISE_KINDS = ("demographic", "environmental")
Z_95 = 1.959964  # 95% of a normal distribution lies within this many standard deviations


def to_scale(kind: str, numbers: ArrayLike) -> Floats:
    """Return the numbers on the scale where this kind of noise is added. Zero is -inf on the log scale."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(numbers) if kind == "environmental" else np.sqrt(numbers)


def from_scale(kind: str, scaled: ArrayLike) -> Floats:
    return np.exp(scaled) if kind == "environmental" else np.maximum(scaled, 0) ** 2


@dataclass(frozen=True)
class Noise:
    """Multivariate normal noise with covariance Sigma. A stage that rules set exactly has a zero row and column."""

    kind: str
    rows: tuple[tuple[float, ...], ...]

    @staticmethod
    def of(kind: str, sigma: ArrayLike) -> "Noise":
        """Return checked noise from a covariance matrix, or from its upper triangle row by row."""
        given = np.atleast_1d(np.asarray(sigma, dtype=float))
        return _checked(kind, given.shape, tuple(given.ravel().tolist()))

    @cached_property
    def sigma(self) -> Floats:
        return np.array(self.rows)

    @cached_property
    def deviations(self) -> Floats:
        return np.sqrt(np.diag(self.sigma))

    @cached_property
    def root(self) -> Floats:
        """The Cholesky factor of Sigma. Where Sigma is singular, a stage that depends on others gets a zero column."""
        root = np.zeros_like(self.sigma)
        for j in range(len(root)):
            rest = self.sigma[j:, j] - root[j:, :j] @ root[j, :j]
            if rest[0] > 1e-12 * self.sigma[j, j]:
                root[j:, j] = rest / np.sqrt(rest[0])
        return root

    def perturb(self, expected: Floats, normals: Floats) -> Floats:
        """Return `expected` with noise made from standard normal draws. The stages are on the last axis."""
        return from_scale(self.kind, to_scale(self.kind, expected) + normals @ self.root.T)


@lru_cache(maxsize=256)
def _checked(kind: str, shape: tuple[int, ...], entries: tuple[float, ...]) -> Noise:
    if kind not in NOISE_KINDS:
        raise unknown("noise", kind, NOISE_KINDS)
    matrix = np.reshape(entries, shape)
    if matrix.ndim == 1:
        size = int(np.sqrt(2 * len(entries)))
        if not entries or size * (size + 1) // 2 != len(entries):
            raise LpaError(f"Sigma has {len(entries)} numbers. Give its upper triangle: 1, 3 or 6 numbers.")
        matrix = np.zeros((size, size))
        matrix[np.triu_indices(size)] = entries
        matrix += np.triu(matrix, 1).T
    if not np.isfinite(matrix).all():
        raise LpaError("Sigma holds a value that is not a finite number. Check each entry.")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not np.allclose(matrix, matrix.T):
        raise LpaError("Sigma is no covariance: it must be square and symmetric. Check its entries.")
    if np.diag(matrix).min() < 0 or np.linalg.eigvalsh(matrix)[0] < -1e-9 * np.abs(matrix).max():
        raise LpaError(
            "Sigma is no covariance: it has a negative variance, or correlations that cannot hold together. "
            "Check its signs and its off-diagonal entries."
        )
    return Noise(kind, tuple(map(tuple, matrix.tolist())))
