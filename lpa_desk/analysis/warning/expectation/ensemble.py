"""The forecast ensemble of one census day, against which typed counts are checked.

Each member of the ensemble is one way of forecasting a count. The ensemble holds the weight of each, and how far a
correct count may lie from their blend.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.warning.expectation.cases import Cases
from lpa_desk.analysis.warning.expectation.members import MEMBERS, MEMORY, EnsembleMembers
from lpa_desk.analysis.warning.expectation.weights import blend, weigh
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.noise import Z_95
from lpa_desk.model.parameters import ParameterSet

RECENT = 8
"""How many steps back the errors are taken from."""
REACH = RECENT + MEMORY + 2
"""How many censuses back a count can lie and still affect an ensemble."""
PRIOR_VARIANCE = np.array([4.0, 3.0, 0.6])
"""The squared error to assume for larvae, pupae and adults before any is known."""

_BAND_DISCOUNT = 0.8  # an error's weight shrinks by this with each census; lower adapts sooner, and is less steady
_SHARE_BY_SIZE = 0.3  # this share of the variance grows with the count, as environmental noise does
_NOVELTY = 0.6  # the spread added for each unit that a start lies outside the recent ones; more asks fewer questions
_TREATMENT_STEPS = 4  # a treatment's own errors count for as much as the others' once it has this many
_LEAST_VARIANCE = 0.02  # of a square root; it keeps a band open for a stage that has so far been forecast exactly
_PRIOR_FREEDOM = 6  # the degrees of freedom of a band that rests on no errors; fewer would widen it


class Expected(NamedTuple):
    """A forecast on the square-root scale, as (cases, stages), or by stage for one case."""

    centre: Floats
    spread: Floats
    """A standard deviation, widened where it rests on few errors."""

    @property
    def counts(self) -> Floats:
        return self.centre**2

    @property
    def band(self) -> tuple[Floats, Floats]:
        """The 95% band, in whole animals."""
        margin = Z_95 * self.spread
        return np.floor(np.maximum(self.centre - margin, 0) ** 2), np.ceil(np.maximum(self.centre + margin, 0) ** 2)


@dataclass(frozen=True, eq=False)
class _StageEnsemble:
    """One stage's weights, and the variance of its blend's errors at the usual count, pooled and by treatment."""

    weights: Floats
    usual_count: float | None
    variance: float
    by_treatment: Mapping[int, float]
    widening: float

    def expect(self, forecasts: Floats, treatment_id: Ints) -> tuple[Floats, Floats]:
        centre = blend(forecasts, self.weights)
        variance = np.array([self.by_treatment.get(key, self.variance) for key in treatment_id.tolist()])
        return centre, self.widening * np.sqrt(variance * _size_factor(centre, self.usual_count) + _LEAST_VARIANCE)


@dataclass(frozen=True, eq=False)
class ForecastEnsemble:
    """The members, how to blend them for each stage, and the recent cases whose errors decided that."""

    guesser: EnsembleMembers  # the field keeps its released name
    stages: list[_StageEnsemble]
    recent: Cases

    def expect(self, cases: Cases) -> Expected:
        """Forecast the counts of these cases, without looking at them."""
        forecasts = self.guesser(cases)
        found = [each.expect(forecasts[..., stage], cases.treatment_id) for stage, each in enumerate(self.stages)]
        centre, spread = np.transpose(found, (1, 2, 0))
        return Expected(centre, np.hypot(spread, _NOVELTY * self._novelty(cases)[:, None]))

    def _novelty(self, cases: Cases) -> Floats:
        """Return how far each case starts outside the range of the recent ones, whose errors say little about it."""
        if not len(self.recent):
            return np.zeros(len(cases))
        seen, start = np.sqrt(self.recent.steps.start), np.sqrt(cases.steps.start)
        outside = np.maximum(np.fmin.reduce(seen) - start, start - np.fmax.reduce(seen))
        return np.linalg.norm(np.nan_to_num(outside).clip(0), axis=1)


class EnsembleTrainer:
    """Trains the ensemble for any census. It keeps the members' past forecasts, which neighbouring censuses share."""

    def __init__(self, cases: Cases, parameters: ParameterSet) -> None:
        self._cases = cases
        self._members_for = cache(lambda number: EnsembleMembers(cases, number, parameters))
        self._forecasts: dict[int, Floats] = {}

    def train(self, number: int) -> ForecastEnsemble:
        """Return the ensemble for census `number`, trained only on the cases before it."""
        recent = self._cases.before(number, RECENT)
        forecasts = np.empty((len(recent), len(MEMBERS), 3))
        for earlier in np.unique(recent.number).tolist():
            if earlier not in self._forecasts:
                self._forecasts[earlier] = self._members_for(earlier)(recent[recent.number == earlier])
            forecasts[recent.number == earlier] = self._forecasts[earlier]
        stages = [_train_stage(recent, forecasts[..., stage], stage, number) for stage in range(3)]
        return ForecastEnsemble(self._members_for(number), stages, recent)

    lesson = train  # its released name


def _train_stage(recent: Cases, forecasts: Floats, stage: int, number: int) -> _StageEnsemble:
    """Find one stage's weights and variances from `forecasts`, each of which was made before its count was known."""
    known = np.isfinite(forecasts - recent.roots[:, stage, None]).any(axis=1)
    if not known.any():  # with no errors to go on, use the parameter set alone, with a wide band
        return _StageEnsemble(np.eye(len(MEMBERS))[0], None, 2 * PRIOR_VARIANCE[stage], {}, _widening(_PRIOR_FREEDOM))
    forecasts, roots = forecasts[known], recent.roots[known, stage]
    age = number - 1 - recent.number[known]
    weights = weigh(forecasts - roots[:, None], age, PRIOR_VARIANCE[stage])
    centre = blend(forecasts, weights)
    discount = _BAND_DISCOUNT**age
    usual_count = float(np.average(centre**2, weights=discount)) + 1
    errors = (roots - centre) ** 2 / _size_factor(centre, usual_count)
    effective_cases = discount.sum() ** 2 / (discount**2).sum()
    with_prior = float(np.average(errors, weights=discount) * effective_cases + PRIOR_VARIANCE[stage])
    variance = with_prior / (effective_cases + 1)  # the prior counts as one more case
    treatments = recent.treatment_id[known]
    by_treatment = {}
    for key in np.unique(treatments).tolist():
        own = treatments == key
        if not own.all():  # a lone treatment's variance is the pooled one
            total = float(errors[own] @ discount[own] + _TREATMENT_STEPS * variance)
            by_treatment[key] = total / (discount[own].sum() + _TREATMENT_STEPS)
    # Bottles of one day share its luck, so many bottles cannot make up for few days.
    freedom = min(effective_cases, 3 * len(np.unique(age))) + 3
    return _StageEnsemble(weights, usual_count, variance, by_treatment, _widening(freedom))


def _size_factor(centre: Floats, usual_count: float | None) -> Floats:
    return np.ones_like(centre) if usual_count is None else 1 + _SHARE_BY_SIZE * (centre**2 / usual_count - 1)


def _widening(freedom: float) -> float:
    """Return Student's t over the normal at 95%. The first terms of its series spare the bench the import of scipy."""
    z = Z_95
    return 1 + (z**2 + 1) / (4 * freedom) + (5 * z**4 + 16 * z**2 + 3) / (96 * freedom**2)
