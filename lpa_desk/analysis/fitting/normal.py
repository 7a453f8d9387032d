"""The objectives of conditional least squares and normal maximum likelihood, on the log or square-root scale."""

import numpy as np

from lpa_desk.analysis.fitting.equations import Equations
from lpa_desk.analysis.fitting.sample import Sample
from lpa_desk.analysis.fitting.solver import Local
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.noise import to_scale

_RIDGE = 1e-12  # keeps Sigma invertible where a stage is fitted exactly
_TINY = 1e-300  # keeps slopes finite where no animals are expected
# A mechanism can give animals where none are expected without it, and there the square root is infinitely steep.
_TRACE = 1e-6  # so this many animals are added


def expected_on_scale(equations: Equations, kind: str, theta: Floats, used: Floats | Bools) -> tuple[Floats, Floats]:
    """Return `Equations.evaluate` on the noise's scale, with no slope where a stage is not `used` (stages, steps)."""
    expected, slopes = equations.evaluate(theta)
    np.maximum(expected, _TINY, out=expected)
    if equations.space.mechanisms and kind == "demographic":
        expected += _TRACE
    scaled = to_scale(kind, expected)
    per_animal = used / (expected if kind == "environmental" else 2 * scaled)
    for parameter, stage in enumerate(equations.space.stage_of):
        slopes[:, parameter] *= per_animal[:, stage]
    return scaled, slopes


class NormalObjective:
    """Half the sum of squares or, with `likelihood`, minus the log-likelihood with each group's Sigma at its best.

    The stages share no parameter, so one sum of squares does the papers' three separate minimisations. The curvature
    is Gauss-Newton's. `targets` (problems, stages, steps) replaces the sample's data, and is already on the scale.
    """

    def __init__(
        self,
        sample: Sample,
        kind: str,
        likelihood: bool,
        targets: Floats | None = None,
        mechanisms: tuple[str, ...] = (),
    ) -> None:
        self.sample, self.kind, self.likelihood = sample, kind, likelihood
        self.equations = Equations(sample.steps, mechanisms)
        own = np.where(sample.informative, to_scale(kind, sample.observed), 0).T[None]
        self.targets = own if targets is None else targets
        self._informative = sample.informative.T.astype(float)

    def residuals(self, theta: Floats, members: Ints | None = None) -> tuple[Floats, Floats]:
        """Return the residuals (vectors, stages, steps), zero where a stage is left out, and the slopes of the fit."""
        scaled, slopes = expected_on_scale(self.equations, self.kind, theta, self._informative)
        targets = self.targets if members is None or len(self.targets) == 1 else self.targets[members]
        return (targets - scaled) * self._informative, slopes

    def __call__(self, theta: Floats, members: Ints) -> Local:
        all_residuals, all_slopes = self.residuals(theta, members)
        count, size = theta.shape
        stage_of = self.equations.space.stage_of
        total = Local(np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))
        for group in self.sample.groups:
            residuals, slopes = all_residuals[..., group.rows], all_slopes[..., group.rows]
            if self.likelihood:
                n = residuals.shape[2]
                sigma = residuals @ residuals.swapaxes(1, 2) / n + np.diag(np.where(group.stages, _RIDGE, 1))
                sigma = np.where(np.isfinite(sigma).all(axis=(1, 2), keepdims=True), sigma, 1e300 * np.eye(3))
                weight = np.linalg.inv(sigma)
                total.value[:] += n / 2 * (np.linalg.slogdet(sigma)[1] + group.stages.sum() * (1 + np.log(2 * np.pi)))
                residuals = weight @ residuals
            else:
                weight = np.eye(3)[None]
                total.value[:] += np.einsum("bsn,bsn->b", residuals, residuals) / 2
            total.gradient[:] -= (slopes @ residuals.swapaxes(1, 2))[:, np.arange(size), stage_of]
            total.curvature[:] += slopes @ slopes.swapaxes(1, 2) * weight[:, stage_of][:, :, stage_of]
        return total

    def sigmas(self, theta: Floats) -> list[Floats]:
        """Return each group's residual covariance, with divisor n."""
        (residuals,), _ = self.residuals(theta[None])
        parts = (residuals[:, group.rows] for group in self.sample.groups)
        return [part @ part.T / part.shape[1] for part in parts]

    def log_jacobian(self) -> float:
        """Return the term that turns a log-likelihood on the scale into one of the counts."""
        counts = self.sample.observed[self.sample.informative]
        return -float(np.log(counts if self.kind == "environmental" else 2 * np.sqrt(counts)).sum())
