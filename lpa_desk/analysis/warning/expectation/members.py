"""Several guesses at a count, each good for some lab. All are square roots, and NaN where one has nothing to go on."""

from collections.abc import Mapping

import numpy as np

from lpa_desk.analysis.warning.expectation.cases import Cases
from lpa_desk.analysis.warning.expectation.refit import refit
from lpa_desk.model import lpa
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import LPA_KEYS, ParameterSet

GUESSES = (
    "the set",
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
"""How many steps back the refit and the regression look."""
_REFIT_FADING, _REGRESSION_FADING = 0.95, 0.8
_FREE_SAY = 100
_RIDGE_STEPS, _INTERCEPT_STEPS = 4, 1.2


class EnsembleMembers:
    """For the cases of one number, from the cases before it."""

    def __init__(self, cases: Cases, number: int, parameters: ParameterSet) -> None:
        self._parameters = parameters
        past = cases.before(number, MEMORY)
        self._treatments = np.unique(past.treatment_id)
        self._rates: Floats | None = None
        self._free_rates = np.full(len(LPA_KEYS), np.nan)
        self._regressions: list[tuple[Floats, Floats] | None] = [None] * 3
        if not len(past):
            return
        age = number - 1 - past.number
        natural = past.steps.natural_rates(parameters)
        toward = np.array([natural[key].mean() for key in LPA_KEYS])
        pooled, self._free_rates = refit(past.steps, np.outer([1, _FREE_SAY], _REFIT_FADING**age), toward)
        members = past.treatment_id == self._treatments[:, None]
        own = refit(past.steps, members * _REFIT_FADING**age, pooled) if len(members) > 1 else pooled[None]
        self._rates = np.vstack([own, pooled])
        base, clues = self._clues(past)
        for stage in range(3):
            self._regressions[stage] = _regress(clues[stage], (past.roots - base)[:, stage], _REGRESSION_FADING**age)

    def __call__(self, cases: Cases) -> Floats:
        """(cases, GUESSES, stages)"""
        steps = cases.steps
        last, two_ago = np.sqrt(steps.counted_last), np.sqrt(steps.counted_two_ago)
        of_set, under_rules = (
            _step(steps.start, rates(self._parameters), steps.flour_g)
            for rates in (steps.natural_rates, steps.achieved_rates)
        )
        pooled, own, corrected = np.full((3, len(cases), 3), np.nan)
        if self._rates is not None:
            pooled = _step(steps.start, _named(self._rates[-1]), steps.flour_g)
            own = _step(steps.start, self._own_rates(cases), steps.flour_g)
            base, clues = self._clues(cases)
            for stage, regression in enumerate(self._regressions):
                if regression:
                    centre, slopes = regression
                    corrected[:, stage] = base[:, stage] + (clues[stage] - centre) @ slopes[:-1] + slopes[-1]
        free = _step(steps.start, _named(self._free_rates), steps.flour_g)
        found = of_set, under_rules, pooled, own, corrected, last, two_ago, 2 * last - two_ago, free
        return np.maximum(np.stack(found, axis=1), 0)

    def rates_of(self, treatment_id: int) -> Mapping[str, float]:
        """The treatment's refit; failing that the pooled one, or the set's."""
        if self._rates is not None:
            values = self._rates[next(iter(np.flatnonzero(self._treatments == treatment_id)), -1)]
            if np.isfinite(values).all():
                return dict(zip(LPA_KEYS, values.tolist(), strict=True))
        return self._parameters.values

    def _own_rates(self, cases: Cases) -> Mapping[str, Floats]:
        """A treatment that it has not met takes the pooled refit."""
        assert self._rates is not None
        is_its = cases.treatment_id[:, None] == self._treatments
        return _named(self._rates[np.where(is_its.any(axis=1), is_its.argmax(axis=1), -1)])

    def _clues(self, cases: Cases) -> tuple[Floats, list[Floats]]:
        """The guess that the regression corrects and, for each stage, what it corrects it by."""
        steps, rates = cases.steps, self._own_rates(cases)
        last, model = np.sqrt(steps.counted_last), _step(steps.start, rates, steps.flour_g)
        base = np.where(np.isnan(model), last, model)
        last_error = last - _step(cases.earlier_start, rates, cases.earlier_flour_g)
        own_stage = np.stack([last - base, np.sqrt(steps.counted_two_ago) - base, last_error], axis=1)
        return base, [np.nan_to_num(np.hstack([np.sqrt(steps.start), own_stage[..., n]])) for n in range(3)]


def _named(values: Floats) -> Mapping[str, Floats]:
    return dict(zip(LPA_KEYS, values.T, strict=True))


def _step(start: Floats, rates: Mapping[str, Floats], flour_g: Floats) -> Floats:
    with np.errstate(over="ignore"):
        roots = np.sqrt(lpa.expected(start, rates, flour_g))
    return np.where(np.isfinite(roots), roots, np.nan)


def _regress(clues: Floats, errors: Floats, weights: Floats) -> tuple[Floats, Floats] | None:
    """Ridge regression: the clues' centre, and their slopes with the intercept last."""
    known = np.isfinite(errors)
    if known.sum() < 2:
        return None
    clues, errors, weights = clues[known], errors[known], weights[known]
    centre = np.average(clues, axis=0, weights=weights)
    design = np.column_stack([clues - centre, np.ones(len(clues))])
    ridge = np.append(_RIDGE_STEPS * (np.average((clues - centre) ** 2, axis=0, weights=weights) + 1), _INTERCEPT_STEPS)
    weighted = design.T * weights
    return centre, np.linalg.solve(weighted @ design + np.diag(ridge), weighted @ errors)
