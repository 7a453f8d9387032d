"""Least squares and the multivariate normal likelihood, on the log or square-root scale."""

import numpy as np

from lpa_desk.analysis.fitting.equations import STAGE_OF, Equations
from lpa_desk.analysis.fitting.sample import Sample
from lpa_desk.analysis.fitting.solver import Local
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.noise import to_scale

# Keeps Sigma invertible where a stage is fitted exactly.
_RIDGE = 1e-12
_TINY = 1e-300


def expected_on_scale(equations: Equations, kind: str, theta: Floats, used: Floats | Bools) -> tuple[Floats, Floats]:
    """As `Equations.evaluate`, on the noise's scale. Slopes are zero where a stage is not `used` (3, steps)."""
    expected, slopes = equations.evaluate(theta)
    np.maximum(expected, _TINY, out=expected)
    scaled = to_scale(kind, expected)
    per_animal = used / (expected if kind == "environmental" else 2 * scaled)
    for parameter, stage in enumerate(STAGE_OF):
        slopes[:, parameter] *= per_animal[:, stage]
    return scaled, slopes


class NormalObjective:
    """Half the sum of squares, or minus the log-likelihood with each group's Sigma at its best value.

    The three stages share no parameter, so one sum of squares is the papers' three minimisations.
    `targets` (batch, 3, steps) puts other data, already on the scale, in place of the sample's.
    """

    def __init__(self, sample: Sample, kind: str, likelihood: bool, targets: Floats | None = None) -> None:
        self.sample, self.kind, self.likelihood = sample, kind, likelihood
        self.equations = Equations(sample.steps)
        own = np.where(sample.informative, to_scale(kind, sample.observed), 0).T[None]
        self.targets = own if targets is None else targets
        self._informative = sample.informative.T.astype(float)

    def residuals(self, theta: Floats, members: Ints | None = None) -> tuple[Floats, Floats]:
        """Residuals (vectors, 3, steps), zero where a stage is left out, and their slopes (vectors, 6, steps)."""
        scaled, slopes = expected_on_scale(self.equations, self.kind, theta, self._informative)
        targets = self.targets if members is None or len(self.targets) == 1 else self.targets[members]
        return (targets - scaled) * self._informative, slopes

    def __call__(self, theta: Floats, members: Ints) -> Local:
        residuals, slopes = self.residuals(theta, members)
        total = Local(np.zeros(len(theta)), np.zeros(theta.shape), np.zeros((len(theta), 6, 6)))
        for group in self.sample.groups:
            r, g = residuals[..., group.rows], slopes[..., group.rows]
            if self.likelihood:
                sigma = r @ r.swapaxes(1, 2) / r.shape[2] + np.diag(np.where(group.stages, _RIDGE, 1))
                sigma = np.where(np.isfinite(sigma).all(axis=(1, 2), keepdims=True), sigma, 1e300 * np.eye(3))
                weight = np.linalg.inv(sigma)
                entropy = np.linalg.slogdet(sigma)[1] + group.stages.sum() * (1 + np.log(2 * np.pi))
                total.value[:] += r.shape[2] / 2 * entropy
                r = weight @ r
            else:
                weight = np.eye(3)[None]
                total.value[:] += np.einsum("bsn,bsn->b", r, r) / 2
            total.gradient[:] -= (g @ r.swapaxes(1, 2))[:, np.arange(6), STAGE_OF]
            total.curvature[:] += g @ g.swapaxes(1, 2) * weight[:, STAGE_OF][:, :, STAGE_OF]
        return total

    def sigmas(self, theta: Floats) -> list[Floats]:
        """Each group's residual covariance, divided by n."""
        (residuals,), _ = self.residuals(theta[None])
        parts = (residuals[:, group.rows] for group in self.sample.groups)
        return [part @ part.T / part.shape[1] for part in parts]

    def log_jacobian(self) -> float:
        """What turns a log-likelihood on the scale into one of the counts, for comparing noise models."""
        counts = self.sample.observed[self.sample.informative]
        return -float(np.log(counts if self.kind == "environmental" else 2 * np.sqrt(counts)).sum())
