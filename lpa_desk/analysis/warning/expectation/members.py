"""The members of the forecast ensemble: several ways to forecast a count, each of which suits some lab.

Forecasts are square roots of counts, and NaN where a member lacks the data that it needs.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from lpa_desk.analysis.warning.expectation.cases import Cases
from lpa_desk.analysis.warning.expectation.refit import refit
from lpa_desk.model import lpa
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import ParameterSet

MEMBERS = (
    "the set",  # the experiment's parameter set
    "the set under the rules",  # imported counts may have been regulated already
    "a refit",
    "a refit of the treatment",
    "that refit, corrected by regression",
    "the last census",
    "the one before",
    "their trend",
    "a refit that is hardly drawn toward the set",  # where counts are precise, or the beetles far from it
)
MEMORY = 20
"""How many steps back the refits and the regression look."""
# A case's weight shrinks by these factors with each census. Lower ones follow a drift sooner, and noise too.
_REFIT_DISCOUNT, _REGRESSION_DISCOUNT = 0.95, 0.8
_FREE_REFIT_WEIGHT = 100  # how much more the counts weigh against the parameter set in the last member
# The ridge penalties, as numbers of cases that show no effect. Larger ones overfit less, and correct less.
_SLOPE_PENALTY, _INTERCEPT_PENALTY = 4, 1.2


class EnsembleMembers:
    """All the members, fitted to the cases before census `number` and ready to forecast that census."""

    def __init__(self, cases: Cases, number: int, parameters: ParameterSet) -> None:
        self._parameters = parameters
        past = cases.before(number, MEMORY)
        self._treatments = np.unique(past.treatment_id)
        self._rates: Floats | None = None  # a row for each treatment's refit, and then one for the pooled refit
        self._free_rates = np.full(len(parameters.keys), np.nan)
        self._regressions: list[tuple[Floats, Floats] | None] = [None] * 3
        if not len(past):
            return
        age = number - 1 - past.number
        natural = past.steps.natural_rates(parameters)
        toward = np.array([natural[key].mean() for key in parameters.keys])
        refitted = partial(refit, past.steps, mechanisms=parameters.mechanisms)
        pooled, self._free_rates = refitted(np.outer([1, _FREE_REFIT_WEIGHT], _REFIT_DISCOUNT**age), toward)
        belongs = past.treatment_id == self._treatments[:, None]
        own = refitted(belongs * _REFIT_DISCOUNT**age, pooled) if len(belongs) > 1 else pooled[None]
        self._rates = np.vstack([own, pooled])
        base, regressors = self._regressors(past)
        for stage, errors in enumerate((past.roots - base).T):
            self._regressions[stage] = _ridge_regression(regressors[stage], errors, _REGRESSION_DISCOUNT**age)

    def __call__(self, cases: Cases) -> Floats:
        """Return every member's forecasts, as (cases, MEMBERS, stages)."""
        steps = cases.steps
        last, two_ago = np.sqrt(steps.counted_last), np.sqrt(steps.counted_two_ago)
        natural = _root_step(steps.start, steps.natural_rates(self._parameters), steps.flour_g)
        under_rules = _root_step(steps.start, steps.achieved_rates(self._parameters), steps.flour_g)
        pooled, own, corrected = np.full((3, len(cases), 3), np.nan)
        if self._rates is not None:
            pooled = _root_step(steps.start, self._named(self._rates[-1]), steps.flour_g)
            own = _root_step(steps.start, self._own_rates(cases), steps.flour_g)
            base, regressors = self._regressors(cases)
            for stage, regression in enumerate(self._regressions):
                if regression:
                    centre, slopes = regression
                    corrected[:, stage] = base[:, stage] + (regressors[stage] - centre) @ slopes[:-1] + slopes[-1]
        free = _root_step(steps.start, self._named(self._free_rates), steps.flour_g)
        forecasts = natural, under_rules, pooled, own, corrected, last, two_ago, 2 * last - two_ago, free
        return np.maximum(np.stack(forecasts, axis=1), 0)

    def rates_of(self, treatment_id: int) -> Mapping[str, float]:
        """Return the rates of the treatment's refit, or else of the pooled refit, or else of the parameter set."""
        if self._rates is not None:
            values = self._rates[next(iter(np.flatnonzero(self._treatments == treatment_id)), -1)]
            if np.isfinite(values).all():
                return dict(zip(self._parameters.keys, values.tolist(), strict=True))
        return self._parameters.values

    def _own_rates(self, cases: Cases) -> Mapping[str, Floats]:
        """Return the refitted rates of each case's treatment. A treatment with no past cases takes the pooled refit."""
        assert self._rates is not None
        matches = cases.treatment_id[:, None] == self._treatments
        return self._named(self._rates[np.where(matches.any(axis=1), matches.argmax(axis=1), -1)])

    def _regressors(self, cases: Cases) -> tuple[Floats, list[Floats]]:
        """Return the forecast that the regression corrects, and each stage's regressors.

        These are the starting state, the stage's last two counts less the forecast, and its error at the last step.
        """
        steps, rates = cases.steps, self._own_rates(cases)
        last = np.sqrt(steps.counted_last)
        model = _root_step(steps.start, rates, steps.flour_g)
        base = np.where(np.isnan(model), last, model)
        last_error = last - _root_step(cases.earlier_start, rates, cases.earlier_flour_g)
        own_stage = np.stack([last - base, np.sqrt(steps.counted_two_ago) - base, last_error], axis=1)
        return base, [np.nan_to_num(np.hstack([np.sqrt(steps.start), own_stage[..., n]])) for n in range(3)]

    def _named(self, values: Floats) -> Mapping[str, Floats]:
        return dict(zip(self._parameters.keys, values.T, strict=True))


def _root_step(start: Floats, rates: Mapping[str, Floats], flour_g: Floats) -> Floats:
    with np.errstate(over="ignore"):
        roots = np.sqrt(lpa.expected(start, rates, flour_g))
    return np.where(np.isfinite(roots), roots, np.nan)


def _ridge_regression(regressors: Floats, errors: Floats, weights: Floats) -> tuple[Floats, Floats] | None:
    """Return the regressors' means and their slopes, with the intercept last. Return None if cases are too few."""
    known = np.isfinite(errors)
    if known.sum() < 2:
        return None
    regressors, errors, weights = regressors[known], errors[known], weights[known]
    centre = np.average(regressors, axis=0, weights=weights)
    variances = np.average((regressors - centre) ** 2, axis=0, weights=weights)
    design = np.column_stack([regressors - centre, np.ones(len(errors))])
    ridge = np.append(_SLOPE_PENALTY * (variances + 1), _INTERCEPT_PENALTY)
    weighted = design.T * weights
    return centre, np.linalg.solve(weighted @ design + np.diag(ridge), weighted @ errors)
