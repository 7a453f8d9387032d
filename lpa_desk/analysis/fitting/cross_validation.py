"""The errors of every combination of the optional mechanisms, on steps that its fit has not seen.

Each fit is by least squares, under which the three equations are separate. So four fits give all sixteen combinations,
and a combination is searched again only where its slow + fast would exceed mu_l.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from lpa_desk.analysis.fitting.equations import space_of
from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.normal import NormalObjective
from lpa_desk.analysis.fitting.result import FitSettings
from lpa_desk.analysis.fitting.sample import FEWEST_STEPS, TooFewSteps
from lpa_desk.analysis.fitting.solver import Solution, minimise
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.lpa import MECHANISM_KEYS, MECHANISMS
from lpa_desk.support.progress import Progress, portion

Mechanisms = tuple[str, ...]
COMBINATIONS = [each for size in range(len(MECHANISM_KEYS) + 1) for each in combinations(MECHANISM_KEYS, size)]
_FEWEST_CULTURES = 3  # to leave out whole ones; fewer are cut into `_STRETCHES` stretches of time in all
_STRETCHES = 6
_MOST_ALONE, _FOLDS = 30, 10  # more cultures than the first number are dealt into that many folds
_TOLERANCE = 1e-7  # looser than a fit's, and still finer than the errors are shown
_NEAR_ZERO = 0.8  # in standard deviations; more would hide true refuges, and less would find false ones
_MOST_MINIMA = 3  # without one culture, another local minimum can be the best
_NUMBERS_AT_ONCE = 100_000  # folds x steps in a batch: more is faster, but takes more memory


class _WithoutFolds(NormalObjective):
    """A batch of sums of squares, each over its own row of `fitted` (problems, steps)."""

    def __init__(self, problem: FitProblem, fitted: Bools) -> None:
        super().__init__(problem.sample, problem.settings.scale, False, None, problem.space.mechanisms)
        self._fitted = fitted[:, None]

    def residuals(self, theta: Floats, members: Ints | None = None) -> tuple[Floats, Floats]:
        residuals, slopes = super().residuals(theta)
        fitted = self._fitted if members is None else self._fitted[members]
        return residuals * fitted, slopes * fitted


class CrossValidation:
    """The usable steps, split into replicates that are left out in turn.

    A replicate is a culture or, if there are only one or two, a stretch of one. A fold is the replicates that are left
    out together. `replicate` and `fold` give those of each step of `sample`.
    """

    def __init__(self, steps: Steps, settings: FitSettings) -> None:
        # Dead adults get eaten or missed, and a mechanism must not be chosen for making up the difference.
        fixed = {key: value for key, value in settings.fixed.items() if key not in MECHANISM_KEYS}
        self._settings = FitSettings("cls", settings.scale, fixed, use_dead=False)
        self._plain = FitProblem(steps, self._settings)
        self.sample = self._plain.sample
        cultures, self.replicate = np.unique(self.sample.steps.culture_id, return_inverse=True)
        self.cultures = len(cultures)
        if self.cultures < _FEWEST_CULTURES:
            self.replicate = self._stretches()
        count = self.replicate.max() + 1
        self.fold = self.replicate if count <= _MOST_ALONE else self.replicate % _FOLDS
        self._fitted: Bools = self.fold != np.arange(self.fold.max() + 1)[:, None]
        if (fewest := self._fitted.sum(axis=1).min()) < FEWEST_STEPS:
            raise TooFewSteps(
                f"Too few steps to compare models: once some are left out to test on, {fewest} remain to fit, "
                f"and {FEWEST_STEPS} are needed. Choose more cultures or weeks."
            )

    @property
    def description(self) -> str:
        """What was left out, as a phrase."""
        folds = len(self._fitted)
        if self.cultures < _FEWEST_CULTURES:
            cultures = "the one culture" if self.cultures == 1 else "the two cultures"
            return f"{cultures} cut into {folds} stretches of time, and each stretch left out in turn"
        if folds < self.cultures:
            return f"the {self.cultures:,} cultures dealt into {folds} groups, and each group left out in turn"
        return f"each of the {self.cultures} cultures left out in turn"

    def _stretches(self) -> Ints:
        each = _STRETCHES // self.cultures
        stretch = np.empty_like(self.replicate)
        for culture in range(self.cultures):
            own = self.replicate == culture
            order = self.sample.steps.day[own].argsort().argsort()
            stretch[own] = culture * each + order * each // own.sum()
        return np.unique(stretch, return_inverse=True)[1]

    def errors_of_the_mean(self) -> Floats:
        """Return the errors (stages, steps) of guessing the mean of the other folds, with 0 for a stage left out."""
        (observed,), counted = self._plain.normal.targets, self.sample.informative.T
        means = observed @ self._fitted.T / np.maximum(counted.astype(float) @ self._fitted.T, 1)
        return (observed - means[:, self.fold]) * counted

    def beyond_noise(self, errors: Floats, least: Floats) -> Floats:
        """Return `errors`, but with those of `least` wherever both models predict almost no animals.

        Square-root noise is cut off at zero, so there it adds animals on average, just as a small egg refuge would.
        """
        if self._settings.scale != "demographic":
            return errors
        (observed,), counted = self._plain.normal.targets, self.sample.informative.sum(axis=0)
        deviation = np.sqrt((least**2).sum(axis=1) / np.maximum(counted, 1))
        predicted = observed - np.minimum(errors, least)
        return np.where(predicted < _NEAR_ZERO * deviation[:, None], least, errors)

    def errors(self, progress: Progress) -> dict[Mechanisms, Floats]:
        """Return each combination's errors (stages, steps) on the noise's scale, with 0 for a stage left out."""
        problems = {
            each: FitProblem(self.sample.steps, replace(self._settings, mechanisms=each), tolerance=_TOLERANCE)
            for each in COMBINATIONS
        }
        errors = {each: np.zeros_like(self.sample.observed.T) for each in COMBINATIONS}
        # The folds' searches start from the best minima for all the steps, and not from every first guess.
        starts: dict[Mechanisms, Floats] = {}
        for each in _COVERING:
            progress(0.3 * len(starts) / len(_COVERING))
            starts[each] = _best_minima(problems[each].least_squares())
        batches = np.array_split(
            np.arange(len(self._fitted)), min(len(self._fitted), 1 + self._fitted.size // _NUMBERS_AT_ONCE)
        )
        for place, folds in enumerate(batches):
            part = portion(portion(progress, 0.3, 1), place / len(batches), (place + 1) / len(batches))
            for each, thetas in _fit_all(problems, starts, self._fitted[folds], part).items():
                residuals, _ = problems[each].normal.residuals(thetas)
                errors[each] += (residuals * ~self._fitted[folds, None]).sum(axis=0)
        return errors


def _best_minima(found: Solution) -> Floats:
    """Return the distinct minima that the searches reached, best first."""
    values = np.nan_to_num(found.value, nan=np.inf)
    order = np.argsort(values)
    order = order[found.converged[order] | (order == order[0])]
    is_new = np.diff(values[order], prepend=-np.inf) > 1e-4 * values[order]
    return found.theta[order[is_new][:_MOST_MINIMA]]


def _form(mechanisms: Mechanisms, stage: int) -> Mechanisms:
    """Return those of the mechanisms that appear in this stage's equation."""
    return tuple(each.key for each in MECHANISMS if each.key in mechanisms and each.stage == stage)


_COVERING: list[Mechanisms] = [(), ("refuge",), ("slow",), MECHANISM_KEYS]  # between them, every form of each equation


def _fit_all(
    problems: dict[Mechanisms, FitProblem], starts: dict[Mechanisms, Floats], fitted: Bools, progress: Progress
) -> dict[Mechanisms, Floats]:
    """Return each combination's estimates (folds, parameters), from the steps that are `fitted` in each fold."""
    estimates: dict[tuple[str, Mechanisms], Floats] = {}  # by parameter, and the form of its equation
    for place, (each, start) in enumerate(starts.items()):
        progress(0.6 * place / len(starts))
        problem, space = problems[each], space_of(each)
        objective = _WithoutFolds(problem, fitted.repeat(len(start), axis=0))
        found = minimise(objective, np.tile(start, (len(fitted), 1)), problem.free, space.bounds, tolerance=_TOLERANCE)
        best = np.nan_to_num(found.value, nan=np.inf).reshape(len(fitted), -1).argmin(axis=1)
        thetas = found.theta[len(start) * np.arange(len(fitted)) + best]
        for parameter, column in zip(space.parameters, thetas.T, strict=True):
            estimates.setdefault((parameter.key, _form(each, parameter.stage)), column)
    combined = {}
    for place, (each, problem) in enumerate(problems.items()):
        progress(0.6 + 0.4 * place / len(problems))
        space = problem.space
        thetas = np.column_stack([estimates[entry.key, _form(each, entry.stage)] for entry in space.parameters])
        if (beyond := thetas @ space.excess > 0).any():
            thetas[beyond] = problem.search(_WithoutFolds(problem, fitted[beyond]), thetas[beyond]).theta
        combined[each] = thetas
    return combined
