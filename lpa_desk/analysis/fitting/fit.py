"""Fitting the LPA model to pairs of consecutive censuses, and saying how far each estimate can be trusted."""

import numpy as np

from lpa_desk.analysis.fitting.between_cultures import BetweenCultures, CultureBlock
from lpa_desk.analysis.fitting.equations import to_theta, to_values
from lpa_desk.analysis.fitting.normal import NormalObjective
from lpa_desk.analysis.fitting.result import EstimateSource, Fit, FitSettings
from lpa_desk.analysis.fitting.sample import sample_of
from lpa_desk.analysis.fitting.solver import TOLERANCE, Objective, Solution, minimise
from lpa_desk.analysis.prediction.steps import Steps, death_totals
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.lpa import ADULTS, C_PA, MU_A, B
from lpa_desk.model.parameters import LPA_KEYS
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.errors import LpaError

# Parameters are confounded when some change of them together alters the fit this little.
_FLAT = 1e-9
_SET_THROUGHOUT = "the protocol sets it at every step. Fix it, or add cultures."
_WHY_HELD = {
    "c_pa": _SET_THROUGHOUT,
    "mu_a": _SET_THROUGHOUT,
    "fast": "it has no effect under a recruitment rule, and every step has one. Leave it out, or add control cultures.",
}


def fit(steps: Steps, settings: FitSettings | None = None) -> Fit:
    """Estimate the LPA parameters. Raises `LpaError` if the steps are too few or the search does not converge.

    Args:
        steps: The pairs of censuses to fit, from `steps_of`.
        settings: The method, noise model and mechanisms; by default plain LPA, by least squares on square roots.

    Returns:
        The estimates, with their standard errors and notes on what the data could not tell.
    """
    return FitProblem(steps, settings or FitSettings()).solve()


class FitProblem:
    """A fit's data, objective and free parameters. Intervals and tests search the same problem again."""

    def __init__(
        self, steps: Steps, settings: FitSettings, part: Ints | None = None, tolerance: float = TOLERANCE
    ) -> None:
        self.steps, self.settings, self.space, self.tolerance = steps, settings, settings.space, tolerance
        self.sample = sample_of(steps, settings.noise, settings.method == "ml", part)
        self.normal = self.normal_objective(settings.method == "ml")
        self.objective: Objective = self.normal
        if settings.noise == "poisson-binomial":
            from lpa_desk.analysis.fitting.poisson_binomial import PoissonBinomialObjective  # loads scipy

            self.objective = PoissonBinomialObjective(self.sample, self.space.mechanisms)
        self.deaths = _deaths(steps) if settings.use_dead and "mu_a" not in settings.fixed else None
        # The parameters that are not searched for, each with its value and where that came from.
        self.held: dict[str, tuple[float, EstimateSource]] = {}
        for index in (C_PA, MU_A):
            set_to = np.unique(self.sample.steps.set_rates[:, index])
            if not np.isnan(set_to).any():
                self.held[LPA_KEYS[index]] = set_to[0], "set by the protocol" if len(set_to) == 1 else "not identified"
        if "fast" in self.space.keys and "c_pa" in self.held:
            self.held["fast"] = 0.0, "not identified"
        if self.deaths:
            dead, at_risk = self.deaths
            self.held["mu_a"] = dead / at_risk, "from dead adults"
        self.held |= {key: (value, "fixed") for key, value in settings.fixed.items()}
        self.free = np.array([key not in self.held for key in self.space.keys])

    def normal_objective(self, likelihood: bool, targets: Floats | None = None) -> NormalObjective:
        """Return the least-squares or normal-likelihood objective of this model, on these steps or other `targets`."""
        return NormalObjective(self.sample, self.settings.scale, likelihood, targets, self.space.mechanisms)

    def search(self, objective: Objective, starts: Floats, held: Bools | None = None) -> Solution:
        """Minimise an objective of this model from each start. Parameters that are `held` keep their starts too."""
        free = self.free if held is None else self.free & ~held
        return minimise(objective, starts, free, self.space.bounds, self.space.limits, self.tolerance)

    def solve(self) -> Fit:
        """Search from several starts, and return the best fit. Maximum likelihood starts from least squares."""
        lower, upper = self.space.bounds
        found = self.least_squares()
        if self.settings.method == "ml":
            starts = found.theta[np.argsort(found.value)]
            if not self.space.mechanisms:  # plain LPA has few false minima, so the best and the worst will do
                starts = starts[[0, -1]]
            # A likelihood can be zero on a bound where least squares ended.
            starts = np.where(self.free, starts.clip(lower + 1e-6, upper - 1e-6), starts)
            found = self.search(self.objective, starts)
        if not found.converged.any():
            raise LpaError(
                "The fit did not converge, so there are no estimates. "
                "Check the fixed values, fix a parameter that these data say little about, or add cultures."
            )
        best = int(np.where(found.converged, found.value, np.inf).argmin())
        return self._result(found.theta[best], float(found.value[best]))

    def least_squares(self) -> Solution:
        """Minimise the sum of squares from each first guess."""
        squares = self.normal_objective(likelihood=False)
        guesses = squares.equations.first_guesses(np.nan_to_num(self.sample.observed))
        held = to_theta(np.array([self.held[key][0] if key in self.held else 1.0 for key in self.space.keys]))
        found = self.search(squares, np.where(self.free, guesses, held))
        if not self.space.mechanisms:
            return found
        # The equations are separate, so each may have found its best minimum from a different start.
        with np.errstate(all="ignore"):
            by_stage = np.nan_to_num((squares.residuals(found.theta)[0] ** 2).sum(axis=2), nan=np.inf)
        spliced = found.theta[by_stage.argmin(axis=0)[self.space.stage_of], np.arange(len(held))]
        polished = self.search(squares, spliced[None])
        return Solution._make(np.concatenate(both) for both in zip(polished, found, strict=True))

    def sigma(self, theta: Floats) -> dict[str, list[float]]:
        """Return the upper triangle of each Sigma group's residual covariance."""
        sigmas = zip(self.sample.groups, self.normal.sigmas(theta), strict=True)
        return {group.name: sigma[np.triu_indices(3)].tolist() for group, sigma in sigmas}

    def _result(self, theta: Floats, objective: float) -> Fit:
        with np.errstate(all="ignore"):
            curvature = self.objective(theta[None], np.zeros(1, int)).curvature[0]
        keys, (lower, upper) = self.space.keys, self.space.bounds
        # A share can truly be 1, but any other parameter that reaches its upper bound has run away.
        unidentified = confounded(curvature, self.free) | ((theta >= upper) & ~self.space.is_share)
        errors = self._standard_errors(theta, curvature, self.free & ~unidentified)
        values = to_values(theta)
        largest_errors = upper.clip(1)  # an error as wide as the whole range means that the data say nothing
        largest_errors[B] *= values[B]
        point = self.space.point(theta)
        sources: dict[str, EstimateSource] = {}
        standard_errors = {}
        for index, key in enumerate(keys):
            if key in self.held:
                value, sources[key] = self.held[key]
                point[key] = float(value)
            elif unidentified[index] or not errors[index] < largest_errors[index]:
                sources[key] = "not identified"
                if key in self.space.mechanisms and not curvature[index, index]:  # it has no effect on these steps
                    point[key] = 0.0
            else:
                sources[key] = "estimated" if lower[index] < theta[index] < upper[index] else "on its bound"
                standard_errors[key] = float(errors[index])
        return Fit(
            settings=self.settings,
            point=point,
            standing=sources,
            standard_errors=standard_errors,
            sigma=self.sigma(theta),
            steps=len(self.sample.steps),
            left_out=self.sample.left_out,
            objective=objective,
            notes=self._notes(theta, point, sources, standard_errors),
            deaths=self.deaths,
            death_margin=_death_margin(self.steps) if self.deaths else None,
        )

    def _standard_errors(self, theta: Floats, curvature: Floats, usable: Bools) -> Floats:
        """Return standard errors from the inverse curvature, or for least squares from the sandwich estimator."""
        scale = np.sqrt(np.diag(curvature)[usable])
        inverse = np.linalg.pinv(curvature[np.ix_(usable, usable)] / np.outer(scale, scale)) / np.outer(scale, scale)
        if self.settings.method == "cls":
            (residuals,), (slopes,) = self.normal.residuals(theta[None])
            scores = (slopes * residuals[self.space.stage_of])[usable]
            inverse = inverse @ scores @ scores.T @ inverse
        errors = np.zeros(len(theta))
        errors[usable] = np.sqrt(np.abs(np.diag(inverse)))
        errors[B] *= np.exp(theta[B])  # from ln b to b, by the delta method
        return errors

    def _notes(
        self, theta: Floats, point: dict[str, float], sources: dict[str, EstimateSource], errors: dict[str, float]
    ) -> list[str]:
        notes = [
            f"{count} step{' was' if count == 1 else 's were'} left out because {reason}."
            for reason, count in self.sample.left_out.items()
        ]
        for stage, counts in zip(STAGES, self.sample.observed.T, strict=True):
            if not counts.any():
                notes.append(f"{COUNTS[stage].words} are zero at every census, so that stage was left out.")
        for index, quantity in enumerate(self.space.parameters):
            key, label = quantity.key, quantity.label
            if key in self.held:
                if sources[key] == "not identified":
                    notes.append(f"{label} cannot be estimated from these data: {_WHY_HELD[key]}")
            elif theta[index] >= self.space.upper[index] and not self.space.is_share[index]:
                notes.append(
                    f"{label} cannot be estimated from these data: it ran to its upper limit, {quantity.high:,}. "
                    "That happens when counts fall more abruptly than the model can follow, as when cultures die "
                    "suddenly. Leave out those weeks or cultures, or fix it."
                )
            elif sources[key] == "not identified":
                notes.append(
                    f"{label} cannot be estimated from these data: very different values fit equally well. "
                    "Fix it, or add cultures."
                )
            elif sources[key] == "on its bound" and key in self.space.mechanisms and point[key] == 0:
                notes.append(f"{label} ended on its bound, 0: these counts show no sign of that mechanism.")
            elif sources[key] == "on its bound":
                notes.append(
                    f"{label} ended on its bound, {point[key]:.3g}: the data would push it past what is possible."
                )
            elif errors[key] > point[key]:
                notes.append(f"{label} is poorly determined: its standard error is larger than the estimate.")
        if self.space.limits_development and theta @ self.space.excess > -1e-9 and point["mu_l"] > 0:
            notes.append(
                "The larvae that are slow or fast were held to mu_l, the share that are not pupae at the next census. "
                "So in this fit no larva dies, and the data would push those shares past what is possible."
            )
        return notes


def _deaths(steps: Steps) -> list[int] | None:
    """Return the totals of dead adults and of adults at risk, over the steps that have both; None if none has."""
    dead, at_risk = death_totals(steps.dead, steps.start[:, ADULTS])
    if dead > at_risk > 0:
        raise LpaError(
            "More adults were counted dead than went into the bottles. Correct those counts, or fit without the dead."
        )
    return [dead, at_risk] if at_risk else None


def _death_margin(steps: Steps) -> float | None:
    """Return half the 95% interval of mu_a between cultures, if their deaths differ more than binomial counts do."""
    known = np.isfinite(steps.dead) & (steps.start[:, ADULTS] > 0)
    _, cultures = np.unique(steps.culture_id[known], return_inverse=True)
    dead, adults = (np.bincount(cultures, each[known]) for each in (steps.dead, steps.start[:, ADULTS]))
    if len(adults) < 2:
        return None
    mu_a = min(dead.sum() / adults.sum(), 1)
    # With these weights, least squares gives total dead over total adults.
    blocks = map(CultureBlock, np.sqrt(adults)[:, None, None], ((dead - mu_a * adults) / np.sqrt(adults))[:, None])
    error = BetweenCultures(list(blocks)).error(np.ones(1))
    return error.margin if error.exceeds(np.sqrt(mu_a * (1 - mu_a) / adults.sum())) else None


def confounded(curvature: Floats, free: Bools) -> Bools:
    """Return which parameters have no effect on the fit, or an effect that others can cancel."""
    diagonal = np.diag(curvature)
    acts = free & (diagonal > 1e-12)
    scale = np.sqrt(diagonal[acts])
    eigenvalues, directions = np.linalg.eigh(curvature[np.ix_(acts, acts)] / np.outer(scale, scale))
    is_confounded = ~acts
    is_confounded[acts] = (np.abs(directions[:, eigenvalues < _FLAT]) > 1e-3).any(axis=1)
    return is_confounded
