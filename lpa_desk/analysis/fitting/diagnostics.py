"""Residual statistics for one stage of some steps, on the noise's scale."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from lpa_desk.analysis.fitting.equations import Equations, responses
from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.analysis.prediction.one_step import Predictions, predict
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.noise import Z_95, to_scale

RIVALS = ("same as last census", "same as two ago", "the mean")
FEWEST_RESIDUALS = 4


@dataclass(frozen=True)
class ResidualStatistics:
    """NaN where the residuals are too few or too alike to tell."""

    n: int
    r_squared: float
    bias: float
    bias_p: float
    lag_1: float
    lag_2: float
    normality_z: float
    coverage: float
    rival_errors: tuple[float, ...]
    """Each of `RIVALS`' squared error over the model's. Above 1, the model does better."""

    def is_autocorrelated(self, lag: float) -> bool:
        return abs(lag) > 2 / np.sqrt(self.n)

    @property
    def best_rival(self) -> tuple[str, float]:
        errors = np.nan_to_num(self.rival_errors, nan=np.inf)
        return RIVALS[errors.argmin()], float(errors.min())


def fitted_predictions(steps: Steps, fit: Fit) -> Predictions:
    """As the fit sees them: counted larvae against the natural rates, and its own noise."""
    theta = fit.theta
    equations = Equations(steps)
    expected = equations.evaluate(theta[None])[0][0].T
    deviation = predict(steps, fit.parameter_set("fit")).deviation
    if fit.settings.noise == "poisson-binomial":
        from lpa_desk.analysis.fitting.poisson_binomial import variances  # loads scipy

        deviation = np.sqrt(variances(equations, theta).T / (4 * np.maximum(expected, 1e-12)))
    return Predictions(steps, fit.settings.scale, responses(steps), expected, deviation)


def statistics(predictions: Predictions, stage: int, rows: Bools, intervals: Ints) -> ResidualStatistics | None:
    """For the chosen `rows`; None if fewer than four have a residual. `intervals` is each step's length in days."""
    from scipy.special import stdtr  # slow to import

    coverage_rows = rows & np.isfinite(predictions.observed + predictions.expected)[:, stage]
    rows = rows & np.isfinite(predictions.residuals[:, stage])
    if rows.sum() < FEWEST_RESIDUALS:
        return None
    steps, residuals = predictions.steps, predictions.residuals[rows, stage]
    observed = to_scale(predictions.noise, predictions.observed[rows, stage])
    earlier = (to_scale(predictions.noise, counts[rows]) for counts in _earlier_counts(predictions, stage))
    position = steps.culture_id[rows] * 10**6 + steps.day[rows]
    with np.errstate(all="ignore"):
        t = residuals.mean() / residuals.std(ddof=1) * np.sqrt(len(residuals))
        guesses = [*earlier, np.full_like(observed, observed.mean())]
        return ResidualStatistics(
            n=len(residuals),
            r_squared=float(1 - (residuals**2).sum() / ((observed - observed.mean()) ** 2).sum()),
            bias=float(residuals.mean()),
            bias_p=float(2 * stdtr(len(residuals) - 1, -abs(t))),
            lag_1=_autocorrelation(residuals, position, position + intervals[rows]),
            lag_2=_autocorrelation(residuals, position, position + 2 * intervals[rows]),
            normality_z=lin_mudholkar(residuals),
            coverage=_coverage(predictions, stage, coverage_rows),
            rival_errors=tuple(_error_ratio(observed - guess, residuals) for guess in guesses),
        )


def lin_mudholkar(residuals: Floats) -> float:
    """Z, standard normal for normal residuals: only then is each independent of the others' variance."""
    n = len(residuals)
    others_mean = (residuals.sum() - residuals) / (n - 1)
    others_variance = ((residuals**2).sum() - residuals**2) / (n - 1) - others_mean**2
    return float(np.sqrt(n / 3) * np.arctanh(np.corrcoef(residuals, np.cbrt(others_variance))[0, 1]))


def normal_quantiles(scores: Floats) -> tuple[Floats, Floats]:
    """For a Q-Q plot: the normal quantiles, and the finite scores in order."""
    ordered = np.sort(scores[np.isfinite(scores)])
    return np.array([NormalDist().inv_cdf((n + 0.5) / len(ordered)) for n in range(len(ordered))]), ordered


def _earlier_counts(predictions: Predictions, stage: int) -> tuple[Floats, Floats]:
    """One and two censuses ago, like for like: larvae that are predicted as counted are guessed from counted ones."""
    steps = predictions.steps
    as_counted = stage == 0 and np.array_equal(predictions.observed[:, 0], steps.counted[:, 0], equal_nan=True)
    if as_counted and np.isfinite(steps.counted_last).any():
        return steps.counted_last[:, stage], steps.counted_two_ago[:, stage]
    return steps.start[:, stage], steps.two_ago[:, stage]


def _coverage(predictions: Predictions, stage: int, rows: Bools) -> float:
    """On the log scale a zero has no residual, but it still lies outside a band that does not round to zero."""
    rows = rows & (predictions.deviation[:, stage] > 0)
    observed, scores = predictions.observed[rows, stage], predictions.scores[rows, stage]
    holds_zero = (observed == 0) & (predictions.band[0][rows, stage] < 0.5)
    return float(((np.abs(scores) <= Z_95) | holds_zero).mean())


def _autocorrelation(residuals: Floats, position: Ints, lagged: Ints) -> float:
    """Pairs never cross a gap or go from one culture to another."""
    _, later, earlier = np.intersect1d(position, lagged, return_indices=True)
    centred = residuals - residuals.mean()
    return float((centred[later] * centred[earlier]).sum() / (centred**2).sum()) if len(later) else np.nan


def _error_ratio(rival: Floats, model: Floats) -> float:
    both = np.isfinite(rival)
    return float((rival[both] ** 2).sum() / (model[both] ** 2).sum())
