"""One fit to several levels at once, in which some parameters are shared and the others are each level's own.

`thetas` always holds one parameter vector for each level, as rows, in the form that the fit's objectives take.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.fitting.equations import to_theta
from lpa_desk.analysis.fitting.fit import FitProblem, confounded
from lpa_desk.analysis.fitting.result import EstimateSource, Fit, FitSettings
from lpa_desk.analysis.fitting.solver import Local, minimise
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.lpa import MU_A
from lpa_desk.support.errors import LpaError


class Level(NamedTuple):
    """One level's steps, and the problem of fitting them alone."""

    steps: Steps
    problem: FitProblem

    @classmethod
    def of(cls, steps: Steps, settings: FitSettings) -> "Level":
        """Raise `LpaError` if the steps are too few to fit."""
        return cls(steps, FitProblem(steps, settings))

    def can_estimate(self, key: str) -> bool:
        return key not in self.problem.held or self.problem.held[key][1] == "from dead adults"


class JointProblem:
    """The sum of the levels' objectives. Under maximum likelihood, each level keeps its own noise covariances.

    Its coefficients are one for each shared parameter, and one a level for each that is `varied`. `places[level]` gives
    the coefficient of each parameter, and `parameter[place]` goes back. The search leaves the `held` ones alone.
    """

    def __init__(self, levels: Mapping[str, Level], varied: Collection[str]) -> None:
        self.levels = levels
        self.space = next(iter(levels.values())).problem.space
        own = np.array([key in varied for key in self.space.keys])
        labels = np.arange(len(self.space.keys)) + len(self.space.keys) * np.outer(np.arange(len(levels)), own)
        distinct, places = np.unique(labels, return_inverse=True)
        self.places: Ints = places.reshape(labels.shape)
        self.parameter: Ints = distinct % len(self.space.keys)
        self.held: dict[int, tuple[float, EstimateSource]] = {}
        self.deaths: dict[int, list[int]] = {}
        for place, index in enumerate(self.parameter):
            sharing = zip(levels.values(), self.places[:, index], strict=True)
            self._hold(place, self.space.keys[index], [level.problem for level, its in sharing if its == place])
        self.free: Bools = ~np.isin(np.arange(len(distinct)), list(self.held))

    def _hold(self, place: int, key: str, problems: list[FitProblem]) -> None:
        """Hold a coefficient that the dead adults give, or that is fixed or set by a rule in all of its levels."""
        deaths = [problem.deaths for problem in problems if problem.deaths and key == "mu_a"]
        if deaths:
            dead, at_risk = self.deaths[place] = np.sum(deaths, axis=0).tolist()
            self.held[place] = dead / at_risk, "from dead adults"
        elif all(key in problem.held for problem in problems):
            self.held[place] = problems[0].held[key]

    def __call__(self, theta: Floats, members: Ints) -> Local:
        """Evaluate the objective for the solver. Here each row of `theta` holds all the coefficients."""
        count, size = theta.shape
        total = Local(np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))
        for level, places in zip(self.levels.values(), self.places, strict=True):
            part = level.problem.objective(theta[:, places], members)
            total.value[:] += part.value
            total.gradient[:, places] += part.gradient
            total.curvature[:, places[:, None], places] += part.curvature
        return total

    def solve(self, *starts: Floats) -> Floats:
        """Return the best `thetas` found from these starts. A start is `thetas`, or one vector for all levels."""
        bounds = self.space.lower[self.parameter], self.space.upper[self.parameter]
        points = np.array([self.coefficients(start) for start in starts])
        points = points.clip(bounds[0] + 1e-6, bounds[1] - 1e-6)  # a likelihood can be zero on a bound
        for place, (value, _) in self.held.items():
            points[:, place] = to_theta(np.full(len(self.space.keys), value))[self.parameter[place]]
        limits = [np.bincount(own, limit, len(self.free)) for own in self.places for limit in self.space.limits]
        found = minimise(self, points, self.free, bounds, np.array(limits))
        if not found.converged.any():
            raise LpaError("The fit by levels did not converge. Let fewer parameters differ, or fix one.")
        return found.theta[np.where(found.converged, found.value, np.inf).argmin()][self.places]

    def coefficients(self, thetas: Floats) -> Floats:
        """Return the coefficients for `thetas`. A shared one is the mean over the levels."""
        weights = np.broadcast_to(thetas, self.places.shape).ravel()
        return np.bincount(self.places.ravel(), weights) / np.bincount(self.places.ravel())

    def separate_fits(self, otherwise: Floats) -> Floats:
        """Fit each level alone, for a start away from any false minimum of the pooled fit. `otherwise` fills gaps."""
        thetas = np.tile(otherwise, (len(self.levels), 1))
        for theta, level in zip(thetas, self.levels.values(), strict=True):
            with suppress(LpaError):
                theta[:] = np.where(level.problem.free, level.problem.solve().theta, theta)
        return thetas

    def standings(self, thetas: Floats) -> list[EstimateSource]:
        """Return where each coefficient's value came from, such as "estimated" or "on its bound"."""
        point = np.empty(len(self.parameter))
        point[self.places] = thetas
        with np.errstate(all="ignore"):
            curvature = self(point[None], np.zeros(1, int)).curvature[0]
        at_top = point >= self.space.upper[self.parameter]
        lost = confounded(curvature, self.free) | (at_top & ~self.space.is_share[self.parameter])
        bounded = at_top | (point <= self.space.lower[self.parameter])
        sources = np.select([lost, bounded], ["not identified", "on its bound"], "estimated").tolist()
        for place, (_, source) in self.held.items():
            sources[place] = source
        return sources

    def fits(self, thetas: Floats) -> dict[str, Fit]:
        """Return each level's result as a `Fit`. These have no standard errors: `Evidence` gives the intervals."""
        sources = self.standings(thetas)
        found = {}
        for (name, level), theta, places in zip(self.levels.items(), thetas, self.places.tolist(), strict=True):
            problem = level.problem
            point = self.space.point(theta)
            standing = {key: sources[place] for key, place in zip(self.space.keys, places, strict=True)}
            for key, place in zip(self.space.keys, places, strict=True):
                if place in self.held:  # rules can set a shared rate to another value in each level
                    value, standing[key] = self.held[place] if place in self.deaths else problem.held[key]
                    point[key] = float(value)
            with np.errstate(all="ignore"):
                objective = float(problem.objective(theta[None], np.zeros(1, int)).value[0])
            found[name] = Fit(
                settings=problem.settings,
                point=point,
                standing=standing,
                standard_errors={},
                sigma=problem.sigma(theta),
                steps=len(problem.sample.steps),
                left_out=problem.sample.left_out,
                objective=objective,
                notes=[],
                deaths=self.deaths.get(places[MU_A]),
            )
        return found
