"""One-step predictions: from the returned state, against the next regulated state."""

from dataclasses import dataclass

import numpy as np

from lpa_desk.analysis.prediction.steps import Steps, steps_of
from lpa_desk.lab.values import Series
from lpa_desk.model import lpa
from lpa_desk.model.arrays import Floats
from lpa_desk.model.noise import Z_95, from_scale, to_scale
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.rules import Orders

# Rates that stand for each of `SIGMA_GROUPS`.
_GROUP_RATES = ((), ("mu_a",), ("mu_a", "c_pa"))


@dataclass(frozen=True, eq=False)
class Predictions:
    """Arrays are (steps, stages). `deviation` is on the noise's scale, and 0 for a stage that is set exactly."""

    steps: Steps
    noise: str
    observed: Floats
    expected: Floats
    deviation: Floats

    @property
    def band(self) -> tuple[Floats, Floats]:
        """The 95% prediction band."""
        centre = to_scale(self.noise, self.expected)
        low, high = (from_scale(self.noise, centre + sign * Z_95 * self.deviation) for sign in (-1, 1))
        return low, high

    @property
    def residuals(self) -> Floats:
        """On the noise's scale. NaN where not counted, set exactly, or zero on the log scale."""
        with np.errstate(invalid="ignore"):
            residuals = to_scale(self.noise, self.observed) - to_scale(self.noise, self.expected)
        return np.where(np.isfinite(residuals) & (self.deviation > 0), residuals, np.nan)

    @property
    def scores(self) -> Floats:
        """Residuals in standard deviations."""
        return self.residuals / np.where(self.deviation > 0, self.deviation, np.nan)


def predict(steps: Steps, parameters: ParameterSet) -> Predictions:
    expected = lpa.expected(steps.start, steps.achieved_rates(parameters), steps.flour_g)
    expected[steps.unmodelled] = np.nan
    deviations = np.array([parameters.bench_noise(rates).deviations for rates in _GROUP_RATES])
    return Predictions(steps, parameters.noise, steps.regulated, expected, deviations[steps.sigma_group])


def expected_by_day(series: Series, parameters: ParameterSet) -> dict[int, list[float]]:
    """L, P and A as predicted for each census that has a prediction."""
    steps = steps_of([series])
    return dict(zip(steps.day.tolist(), predict(steps, parameters).expected.tolist(), strict=True))


def natural_rates(parameters: ParameterSet, orders: Orders) -> dict[str, float]:
    """The beetles' own rates. A rule's word on them is better than another lab's set, but not than a fit to them."""
    return {**parameters.values, **({} if parameters.is_fitted else orders.natural_rates)}


def achieved_rates(parameters: ParameterSet, orders: Orders) -> dict[str, float]:
    """The rates under these rules. One that assumes natural rates misses its targets by as much as it misses those."""
    natural, assumed = natural_rates(parameters, orders), orders.natural_rates
    missed = {key: natural[key] - rate for key, rate in assumed.items()}
    return {**parameters.values, **{key: rate + missed.get(key, 0) for key, rate in orders.rates.items()}}
