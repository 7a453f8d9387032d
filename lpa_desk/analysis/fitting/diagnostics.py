"""Statistics that test a fit's residuals, one stage at a time, on the noise's scale."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from lpa_desk.analysis.fitting.equations import Equations, responses
from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.analysis.prediction.one_step import Predictions, predict
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.lpa import LARVAE
from lpa_desk.model.noise import Z_95, to_scale

RIVALS = ("same as last census", "same as two ago", "the mean")  # simple baselines that the model should beat
FEWEST_RESIDUALS = 4


@dataclass(frozen=True)
class ResidualStatistics:
    """The statistics of one stage's residuals. Each is NaN where they are too few or too alike to tell."""

    n: int
    r_squared: float
    bias: float  # the mean residual
    bias_p: float  # from a t-test
    lag_1: float  # autocorrelation
    lag_2: float
    normality_z: float
    coverage: float  # the share of counts inside the 95% band
    rival_errors: tuple[float, ...]  # each baseline's squared error over the model's; above 1, the model does better

    def is_autocorrelated(self, lag: float) -> bool:
        return abs(lag) > 2 / np.sqrt(self.n)

    @property
    def best_rival(self) -> tuple[str, float]:
        errors = np.nan_to_num(self.rival_errors, nan=np.inf)
        return RIVALS[errors.argmin()], float(errors.min())


def fitted_predictions(steps: Steps, fit: Fit) -> Predictions:
    """Return predictions as the fit makes them: of the larvae as counted, and with its own noise model."""
    equations = Equations(steps, fit.settings.space.mechanisms)
    expected = equations.evaluate(fit.theta[None])[0][0].T
    deviation = predict(steps, fit.parameter_set("fit")).deviation
    if fit.settings.noise == "poisson-binomial":
        from lpa_desk.analysis.fitting.poisson_binomial import variances  # loads scipy

        # The delta method takes the variances to the square-root scale.
        deviation = np.sqrt(variances(equations, fit.theta).T / (4 * np.maximum(expected, 1e-12)))
    return Predictions(steps, fit.settings.scale, responses(steps), expected, deviation)


def statistics(predictions: Predictions, stage: int, rows: Bools, intervals: Ints) -> ResidualStatistics | None:
    """Return the statistics of these `rows`, or None if too few have a residual. `intervals` is each step's days."""
    from scipy.special import stdtr  # slow to import

    coverage_rows = rows & np.isfinite(predictions.observed + predictions.expected)[:, stage]
    rows = rows & np.isfinite(predictions.residuals[:, stage])
    if rows.sum() < FEWEST_RESIDUALS:
        return None
    residuals = predictions.residuals[rows, stage]
    observed = to_scale(predictions.noise, predictions.observed[rows, stage])
    earlier = (to_scale(predictions.noise, counts[rows]) for counts in _earlier_counts(predictions, stage))
    position = (predictions.steps.culture_id * 10**6 + predictions.steps.day)[rows]  # no lag spans two cultures
    with np.errstate(all="ignore"):
        t = residuals.mean() / residuals.std(ddof=1) * np.sqrt(len(residuals))
        baselines = [*earlier, np.full_like(observed, observed.mean())]
        return ResidualStatistics(
            n=len(residuals),
            r_squared=float(1 - (residuals**2).sum() / ((observed - observed.mean()) ** 2).sum()),
            bias=float(residuals.mean()),
            bias_p=float(2 * stdtr(len(residuals) - 1, -abs(t))),
            lag_1=_autocorrelation(residuals, position, position + intervals[rows]),
            lag_2=_autocorrelation(residuals, position, position + 2 * intervals[rows]),
            normality_z=lin_mudholkar(residuals),
            coverage=_coverage(predictions, stage, coverage_rows),
            rival_errors=tuple(_error_ratio(observed - each, residuals) for each in baselines),
        )


def lin_mudholkar(residuals: Floats) -> float:
    """Return Lin and Mudholkar's Z, a test of normality that correlates each residual with the others' variance."""
    n = len(residuals)
    others_mean = (residuals.sum() - residuals) / (n - 1)
    others_variance = ((residuals**2).sum() - residuals**2) / (n - 1) - others_mean**2
    return float(np.sqrt(n / 3) * np.arctanh(np.corrcoef(residuals, np.cbrt(others_variance))[0, 1]))


def normal_quantiles(scores: Floats) -> tuple[Floats, Floats]:
    """Return the points of a Q-Q plot: the normal quantiles, and the finite scores in order."""
    ordered = np.sort(scores[np.isfinite(scores)])
    return np.array([NormalDist().inv_cdf((n + 0.5) / len(ordered)) for n in range(len(ordered))]), ordered


def _earlier_counts(predictions: Predictions, stage: int) -> tuple[Floats, Floats]:
    """Return the counts one and two censuses ago. If larvae are predicted as counted, so are these taken."""
    steps = predictions.steps
    as_counted = np.array_equal(predictions.observed[:, stage], steps.counted[:, stage], equal_nan=True)
    if stage == LARVAE and as_counted and np.isfinite(steps.counted_last).any():
        return steps.counted_last[:, stage], steps.counted_two_ago[:, stage]
    return steps.start[:, stage], steps.two_ago[:, stage]


def _coverage(predictions: Predictions, stage: int, rows: Bools) -> float:
    """Return the share of counts inside the band. A zero counts as inside if the band reaches below a half."""
    rows = rows & (predictions.deviation[:, stage] > 0)
    observed, scores = predictions.observed[rows, stage], predictions.scores[rows, stage]
    holds_zero = (observed == 0) & (predictions.band[0][rows, stage] < 0.5)
    return float(((np.abs(scores) <= Z_95) | holds_zero).mean())


def _autocorrelation(residuals: Floats, position: Ints, lagged: Ints) -> float:
    """Return the autocorrelation over the pairs of steps in which one is at the `lagged` position of the other."""
    _, later, earlier = np.intersect1d(position, lagged, return_indices=True)
    centred = residuals - residuals.mean()
    return float((centred[later] * centred[earlier]).sum() / (centred**2).sum()) if len(later) else np.nan


def _error_ratio(rival: Floats, model: Floats) -> float:
    both = np.isfinite(rival)
    return float((rival[both] ** 2).sum() / (model[both] ** 2).sum())
