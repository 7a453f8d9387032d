"""Fitting the LPA model to one-step pairs, and saying how far each estimate can be trusted."""

import numpy as np

from lpa_desk.analysis.fitting.equations import C_PA, LOWER, MU_A, STAGE_OF, UPPER, to_theta, to_values
from lpa_desk.analysis.fitting.normal import NormalObjective
from lpa_desk.analysis.fitting.result import EstimateSource, Fit, FitSettings
from lpa_desk.analysis.fitting.sample import sample_of
from lpa_desk.analysis.fitting.solver import Objective, minimise
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.parameters import LPA_KEYS, LPA_PARAMETERS
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.errors import LpaError

# Parameters are confounded when some change of them together alters the fit this little.
_FLAT = 1e-9


def fit(steps: Steps, settings: FitSettings | None = None) -> Fit:
    """Raises `LpaError`, with the reason, where there are too few steps or the search does not converge."""
    return FitProblem(steps, settings or FitSettings()).solve()


class FitProblem:
    """A fit's objective and its free parameters. Intervals and tests search the same one again."""

    def __init__(self, steps: Steps, settings: FitSettings, part: Ints | None = None) -> None:
        self.settings = settings
        self.sample = sample_of(steps, settings.noise, settings.method == "ml", part)
        self.normal = NormalObjective(self.sample, settings.scale, settings.method == "ml")
        self.objective: Objective = self.normal
        if settings.noise == "poisson-binomial":
            from lpa_desk.analysis.fitting.poisson_binomial import PoissonBinomialObjective  # loads scipy

            self.objective = PoissonBinomialObjective(self.sample)
        self.deaths = _deaths(steps) if settings.use_dead and "mu_a" not in settings.fixed else None
        self.held: dict[str, tuple[float, EstimateSource]] = {}
        for index in (C_PA, MU_A):
            set_to = np.unique(self.sample.steps.set_rates[:, index])
            if not np.isnan(set_to).any():
                self.held[LPA_KEYS[index]] = (
                    set_to[0],
                    "set by the protocol" if len(set_to) == 1 else "not identified",
                )
        if self.deaths:
            self.held["mu_a"] = self.deaths[0] / self.deaths[1], "from dead adults"
        self.held |= {key: (value, "fixed") for key, value in settings.fixed.items()}
        self.free = np.array([key not in self.held for key in LPA_KEYS])

    def solve(self) -> Fit:
        guesses = self.normal.equations.first_guesses(np.nan_to_num(self.sample.observed))
        held = to_theta(np.array([self.held.get(key, [1.0])[0] for key in LPA_KEYS]))
        starts = np.where(self.free, guesses, held)
        if self.settings.method == "ml":
            rough = minimise(NormalObjective(self.sample, self.settings.scale, likelihood=False), starts, self.free)
            starts = rough.theta[np.argsort(rough.value)[[0, -1]]]
            # A likelihood can be zero on a bound where least squares ended.
            starts = np.where(self.free, starts.clip(LOWER + 1e-6, UPPER - 1e-6), starts)
        found = minimise(self.objective, starts, self.free)
        if not found.converged.any():
            raise LpaError(
                "The fit did not converge, so there are no estimates. "
                "Check the fixed values, fix a parameter that these data say little about, or add cultures."
            )
        best = int(np.where(found.converged, found.value, np.inf).argmin())
        return self._result(found.theta[best], float(found.value[best]))

    def sigma(self, theta: Floats) -> dict[str, list[float]]:
        """As `Fit.sigma`."""
        sigmas = zip(self.sample.groups, self.normal.sigmas(theta), strict=True)
        return {group.name: sigma[np.triu_indices(3)].tolist() for group, sigma in sigmas}

    def _result(self, theta: Floats, objective: float) -> Fit:
        with np.errstate(all="ignore"):
            curvature = self.objective(theta[None], np.zeros(1, int)).curvature[0]
        lost = self.free & (confounded(curvature, self.free) | ((theta >= UPPER) & (np.arange(6) <= C_PA)))
        bounded = self.free & ~lost & ((theta <= LOWER) | (theta >= UPPER))
        values, errors = to_values(theta), self._standard_errors(theta, curvature, self.free & ~lost)
        lost |= self.free & ~(errors < UPPER.clip(1) * np.where(np.arange(6) == 0, values[0], 1))
        standing: dict[str, EstimateSource] = {
            key: "not identified" if lost[n] else "on its bound" if bounded[n] else "estimated"
            for n, key in enumerate(LPA_KEYS)
        }
        point = dict(zip(LPA_KEYS, values.round(15).tolist(), strict=True))
        for key, (value, how) in self.held.items():
            point[key], standing[key] = float(value), how
        spread = {key: float(errors[n]) for n, key in enumerate(LPA_KEYS) if self.free[n] and not lost[n]}
        return Fit(
            self.settings,
            point,
            standing,
            spread,
            self.sigma(theta),
            len(self.sample.steps),
            self.sample.left_out,
            objective,
            self._notes(point, standing, spread),
            self.deaths,
        )

    def _standard_errors(self, theta: Floats, curvature: Floats, usable: Bools) -> Floats:
        """From the curvature; for least squares, by the sandwich, which allows unequal variances."""
        scale = np.sqrt(np.diag(curvature)[usable])
        inverse = np.linalg.pinv(curvature[np.ix_(usable, usable)] / np.outer(scale, scale)) / np.outer(scale, scale)
        if self.settings.method == "cls":
            (residuals,), (slopes,) = self.normal.residuals(theta[None])
            scores = (slopes * residuals[STAGE_OF])[usable]
            inverse = inverse @ scores @ scores.T @ inverse
        errors = np.zeros(6)
        errors[usable] = np.sqrt(np.abs(np.diag(inverse)))
        errors[0] *= np.exp(theta[0])
        return errors

    def _notes(
        self, point: dict[str, float], standing: dict[str, EstimateSource], errors: dict[str, float]
    ) -> list[str]:
        notes = [
            f"{count} step{' was' if count == 1 else 's were'} left out because {reason}."
            for reason, count in self.sample.left_out.items()
        ]
        for stage, counts in zip(STAGES, self.sample.observed.T, strict=True):
            if not counts.any():
                notes.append(f"{COUNTS[stage].words} are zero at every census, so that stage was left out.")
        for quantity in LPA_PARAMETERS:
            key, label = quantity.key, quantity.label
            if standing[key] == "not identified":
                why = (
                    "the protocol sets it at every step"
                    if key in self.held
                    else "very different values fit equally well"
                )
                notes.append(f"{label} cannot be estimated from these data: {why}. Fix it, or add cultures.")
            elif standing[key] == "on its bound":
                notes.append(
                    f"{label} ended on its bound, {point[key]:.3g}: the data would push it past what is possible."
                )
            elif standing[key] == "estimated" and errors[key] > point[key]:
                notes.append(f"{label} is poorly determined: its standard error is larger than the estimate.")
        return notes


def _deaths(steps: Steps) -> list[int] | None:
    """Total dead adults, and the total adults that they came from, over the steps that have both."""
    dead, adults = steps.counted[:, 3], steps.start[:, 2]
    known = np.isfinite(dead) & np.isfinite(adults)
    at_risk = int(adults[known].sum())
    if dead[known].sum() > at_risk > 0:
        raise LpaError(
            "More adults were counted dead than went into the bottles. Correct those counts, or fit without the dead."
        )
    return [int(dead[known].sum()), at_risk] if at_risk else None


def confounded(curvature: Floats, free: Bools) -> Bools:
    """The parameters that have no effect, or whose effect others can cancel."""
    diagonal = np.diag(curvature)
    acts = free & (diagonal > 1e-12)
    scale = np.sqrt(diagonal[acts])
    sizes, directions = np.linalg.eigh(curvature[np.ix_(acts, acts)] / np.outer(scale, scale))
    lost = ~acts
    lost[acts] = (np.abs(directions[:, sizes < _FLAT]) > 1e-3).any(axis=1)
    return lost
