"""Predicting each census from what was returned to the bottle at the census before."""

from dataclasses import dataclass

import numpy as np

from lpa_desk.analysis.prediction.steps import Steps, steps_of
from lpa_desk.lab.values import Series
from lpa_desk.model import lpa
from lpa_desk.model.arrays import Bools, Floats
from lpa_desk.model.noise import Z_95, from_scale, to_scale
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.rules import Orders

_GROUP_RATES = ((), ("mu_a",), ("mu_a", "c_pa"))  # an example of the set rates in each of `SIGMA_GROUPS`


@dataclass(frozen=True, eq=False)
class Predictions:
    """The observed and the expected state at the end of each step. The arrays are (steps, stages)."""

    steps: Steps
    noise: str
    observed: Floats
    expected: Floats
    deviation: Floats  # the standard deviation on the noise's scale; 0 for a stage that rules set exactly

    @property
    def band(self) -> tuple[Floats, Floats]:
        """The lower and upper ends of the 95% prediction band, in animals."""
        centre = to_scale(self.noise, self.expected)
        reach = Z_95 * self.deviation
        return from_scale(self.noise, centre - reach), from_scale(self.noise, centre + reach)

    @property
    def is_judged(self) -> Bools:
        """Which counts test the model: those that were taken and predicted, and that no rule set exactly."""
        return np.isfinite(self.observed + self.expected) & (self.deviation > 0)

    @property
    def residuals(self) -> Floats:
        """The residuals on the noise's scale; NaN for a stage that is uncounted, set exactly, or the log of 0."""
        with np.errstate(invalid="ignore"):
            residuals = to_scale(self.noise, self.observed) - to_scale(self.noise, self.expected)
        return np.where(np.isfinite(residuals) & (self.deviation > 0), residuals, np.nan)

    @property
    def scores(self) -> Floats:
        """The residuals in standard deviations."""
        return self.residuals / np.where(self.deviation > 0, self.deviation, np.nan)


def predict(steps: Steps, parameters: ParameterSet) -> Predictions:
    """Predict the regulated state at the end of each step, under the rules that were applied then.

    Args:
        steps: The pairs of censuses, from `steps_of`.
        parameters: The parameter set to predict with.

    Returns:
        The expected and observed states, with bands and residuals.
    """
    expected = lpa.expected(steps.start, steps.achieved_rates(parameters), steps.flour_g)
    expected[steps.unmodelled] = np.nan
    deviations = np.array([parameters.bench_noise(rates).deviations for rates in _GROUP_RATES])
    return Predictions(steps, parameters.noise, steps.regulated, expected, deviations[steps.sigma_group])


def expected_by_day(series: Series, parameters: ParameterSet) -> dict[int, list[float]]:
    """Return the predicted larvae, pupae and adults of each census that ends a step."""
    steps = steps_of([series])
    return dict(zip(steps.day.tolist(), predict(steps, parameters).expected.tolist(), strict=True))


def natural_rates(parameters: ParameterSet, orders: Orders) -> dict[str, float]:
    """Return the beetles' own rates. Those that a rule assumes override a published set's, but not a fitted set's."""
    return dict(parameters.values) if parameters.is_fitted else {**parameters.values, **orders.natural_rates}


def achieved_rates(parameters: ParameterSet, orders: Orders) -> dict[str, float]:
    """Return the rates under these rules. A rule misses its target by as much as it misjudges the natural rate."""
    natural = natural_rates(parameters, orders)
    missed = {key: natural[key] - rate for key, rate in orders.natural_rates.items()}
    return lpa.under_rules(natural, {key: rate + missed.get(key, 0) for key, rate in orders.rates.items()})
