"""Statistics that test a fit's residuals, one stage at a time, on the noise's scale."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from lpa_desk.analysis.fitting.equations import Equations, responses
from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.analysis.prediction.one_step import Predictions, predict
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.lpa import LARVAE, PUPAE
from lpa_desk.model.noise import Z_95, to_scale

RIVALS = ("same as last census", "same as two ago", "the mean")  # simple baselines that the model should beat
FEWEST_RESIDUALS = 4
LEAST_EXPLAINED = 0.5  # A model that explains less of a stage's variance than this is not to be leant on for it.
_FEWEST_FOR_A_TREND, _TREND_SPAN = 12, 0.6  # the span is the share of the points that each local line is fitted to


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
    # Larvae are fitted as counted, but pupae or adults that an unknown rule set are not the model's to predict.
    expected[:, PUPAE:][steps.unmodelled[:, PUPAE:]] = np.nan
    return Predictions(steps, fit.settings.scale, responses(steps), expected, deviation)


def statistics(predictions: Predictions, stage: int, rows: Bools, intervals: Ints) -> ResidualStatistics | None:
    """Return the statistics of these `rows`, or None if too few have a residual. `intervals` is each step's days."""
    return statistics_by_group(predictions, stage, np.where(rows, 0, -1), intervals).get(0)


def statistics_by_group(
    predictions: Predictions, stage: int, labels: Ints, intervals: Ints
) -> dict[int, ResidualStatistics]:
    """Return the statistics of every group of steps, by label, in a time that does not depend on their number.

    Steps with a negative label are left out, and so are groups with too few residuals.
    """
    from scipy.special import stdtr  # slow to import

    rows = (labels >= 0) & np.isfinite(predictions.residuals[:, stage])
    groups = Groups(labels[rows], labels.max(initial=0) + 1)
    residuals = predictions.residuals[rows, stage]
    observed = to_scale(predictions.noise, predictions.observed[rows, stage])
    position = (predictions.steps.culture_id * 10**6 + predictions.steps.day)[rows]  # no lag spans two cultures
    with np.errstate(all="ignore"):
        earlier = [to_scale(predictions.noise, each[rows]) for each in _earlier_counts(predictions, stage)]
        errors = [*(np.asarray(observed - each) for each in earlier), groups.centred(observed)]
        n, bias = groups.sizes, groups.mean(residuals)
        t = bias / np.sqrt(groups.mean(groups.centred(residuals) ** 2) / (n - 1))
        columns = np.column_stack(
            [
                1 - groups.sum(residuals**2) / groups.sum(groups.centred(observed) ** 2),
                bias,
                2 * stdtr(n - 1, -np.abs(t)),
                _autocorrelation(groups, residuals, position, position + intervals[rows]),
                _autocorrelation(groups, residuals, position, position + 2 * intervals[rows]),
                _normality(groups, residuals),
                _coverage(predictions, stage, labels),
            ]
        ).tolist()
        ratios = np.column_stack([_error_ratio(groups, each, residuals) for each in errors]).tolist()
    return {
        label: ResidualStatistics(int(n[label]), *columns[label], rival_errors=tuple(ratios[label]))  # type: ignore[misc]
        for label in np.flatnonzero(n >= FEWEST_RESIDUALS).tolist()
    }


class Groups:
    """Sums and means within each group of some rows. The groups are numbered from 0 up to `count`."""

    def __init__(self, labels: Ints, count: int) -> None:
        self.labels, self.count = labels, count
        self.sizes = np.bincount(labels, minlength=count)

    def sum(self, values: Floats | Bools) -> Floats:
        return np.bincount(self.labels, values, self.count).astype(float)

    def mean(self, values: Floats | Bools) -> Floats:
        return self.sum(values) / self.sizes

    def centred(self, values: Floats) -> Floats:
        return values - self.mean(values)[self.labels]


def lin_mudholkar(residuals: Floats) -> float:
    """Return Lin and Mudholkar's Z, a test of normality that correlates each residual with the others' variance."""
    return float(_normality(Groups(np.zeros(len(residuals), int), 1), residuals)[0])


def _normality(groups: Groups, residuals: Floats) -> Floats:
    others = groups.sizes[groups.labels] - 1
    others_mean = (groups.sum(residuals)[groups.labels] - residuals) / others
    others_variance = (groups.sum(residuals**2)[groups.labels] - residuals**2) / others - others_mean**2
    x, y = groups.centred(residuals), groups.centred(np.cbrt(others_variance))
    correlation = groups.sum(x * y) / np.sqrt(groups.sum(x**2) * groups.sum(y**2))
    return np.sqrt(groups.sizes / 3) * np.arctanh(correlation.clip(-1, 1))


def normal_quantiles(scores: Floats) -> tuple[Floats, Floats]:
    """Return the points of a Q-Q plot: the normal quantiles, and the finite scores in order."""
    ordered = np.sort(scores[np.isfinite(scores)])
    return np.array([NormalDist().inv_cdf((n + 0.5) / len(ordered)) for n in range(len(ordered))]), ordered


def smooth_trend(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return a smooth curve through the points, by local straight lines (loess). It is empty if they are too few."""
    if len(x) < _FEWEST_FOR_A_TREND or not np.ptp(x):
        return np.empty(0), np.empty(0)
    along = np.unique(np.quantile(x, np.linspace(0.01, 0.99, 40)))
    trend = []
    for centre in along:
        offset = x - centre
        reach = np.quantile(np.abs(offset), _TREND_SPAN) + 1  # the extra animal keeps tied counts within reach
        weight = (1 - np.abs(offset / reach).clip(0, 1) ** 3) ** 1.5  # the root of the usual tricube weight
        trend.append(np.linalg.lstsq(np.column_stack([weight, weight * offset]), weight * y)[0][0])
    return along, np.array(trend)


def _earlier_counts(predictions: Predictions, stage: int) -> tuple[Floats, Floats]:
    """Return the counts one and two censuses ago. If larvae are predicted as counted, so are these taken."""
    steps = predictions.steps
    as_counted = np.array_equal(predictions.observed[:, stage], steps.counted[:, stage], equal_nan=True)
    if stage == LARVAE and as_counted and np.isfinite(steps.counted_last).any():
        return steps.counted_last[:, stage], steps.counted_two_ago[:, stage]
    return steps.start[:, stage], steps.two_ago[:, stage]


def _coverage(predictions: Predictions, stage: int, labels: Ints) -> Floats:
    """Return each group's share of counts inside the band. A zero is inside if the band reaches below a half."""
    rows = (labels >= 0) & predictions.is_judged[:, stage]
    observed, scores = predictions.observed[rows, stage], predictions.scores[rows, stage]
    holds_zero = (observed == 0) & (predictions.band[0][rows, stage] < 0.5)
    return Groups(labels[rows], labels.max(initial=0) + 1).mean((np.abs(scores) <= Z_95) | holds_zero)


def _autocorrelation(groups: Groups, residuals: Floats, position: Ints, lagged: Ints) -> Floats:
    """Return the autocorrelation over the pairs of steps in which one is at the `lagged` position of the other."""
    _, later, earlier = np.intersect1d(position, lagged, return_indices=True)
    together = groups.labels[later] == groups.labels[earlier]
    later, earlier = later[together], earlier[together]
    centred, pairs = groups.centred(residuals), Groups(groups.labels[later], groups.count)
    return np.where(pairs.sizes > 0, pairs.sum(centred[later] * centred[earlier]) / groups.sum(centred**2), np.nan)


def _error_ratio(groups: Groups, rival: Floats, model: Floats) -> Floats:
    both = np.isfinite(rival)
    return groups.sum(np.where(both, rival, 0) ** 2) / groups.sum((both * model) ** 2)
