"""Bootstrap intervals for a fit. Each step's three residuals are redrawn together, from its own Sigma group."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from lpa_desk.analysis.fitting.culture_spread import culture_margins
from lpa_desk.analysis.fitting.equations import to_theta, to_values
from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.profile import CHI_SQUARED_95
from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.model.arrays import Floats
from lpa_desk.model.lpa import MU_A, MU_L
from lpa_desk.model.noise import Z_95
from lpa_desk.model.parameters import LPA_KEYS
from lpa_desk.model.threads import in_shares
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, silent
from lpa_desk.support.quantity import Quantity

REFITS = Quantity("refits", "Bootstrap refits", 20, 100_000, whole=True, default=2000)
_STEPS_AT_ONCE = 20_000  # refits x steps in a batch, to fit the cache; changing it changes what a seed gives
_MOST_FAILURES = 0.2  # if a larger share fails, those that converged may be a biased sample


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The estimates from refitting to many resampled data sets."""

    values: Floats  # the refits that converged: (refits, parameters)
    failed: int
    seed: int
    keys: tuple[str, ...] = LPA_KEYS  # of the columns of `values`
    widenings: dict[str, float] = field(default_factory=dict)  # how far refits were spread, because cultures differ

    @property
    def is_reliable(self) -> bool:
        return self.failed <= _MOST_FAILURES * (self.failed + len(self.values))

    def interval(self, key: str) -> tuple[float, float]:
        """Return the central 95% of the refits (the percentile interval)."""
        low, high = np.quantile(self.values[:, self.keys.index(key)], (0.025, 0.975)).tolist()
        return low, high

    def pair(self, keys: tuple[str, str]) -> Floats:
        return self.values[:, [self.keys.index(key) for key in keys]]

    def region(self, keys: tuple[str, str]) -> Floats:
        """Return the closed outline of the refits' 95% ellipse for two parameters, with b on the log scale."""
        columns = [self.keys.index(key) for key in keys]
        theta = to_theta(self.values)
        variances, axes = np.linalg.eigh(np.cov(theta[:, columns].T))
        angles = np.linspace(0, 2 * np.pi, 73)
        outline = np.tile(theta.mean(axis=0), (len(angles), 1))
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        outline[:, columns] += (circle * np.sqrt(CHI_SQUARED_95[2] * variances.clip(0))) @ axes.T
        return to_values(outline)[:, columns].clip(0)

    def __str__(self) -> str:
        failed = f"; {self.failed} failed to converge and were left out" if self.failed else "; none failed"
        doubt = "" if self.is_reliable else " With so many failures, do not rely on these intervals."
        return f"{len(self.values) + self.failed:,} bootstrap refits with seed {self.seed}{failed}.{doubt}"


def bootstrap(
    problem: FitProblem, fit: Fit, refits: int = 2000, seed: int = 0, progress: Progress = silent
) -> Bootstrap:
    """Refit to data with resampled residuals or, for a Poisson-binomial fit, to resampled steps.

    Args:
        problem: The problem that was fitted, such as `study.problem()`.
        fit: Its fit.
        refits: The number of resampled data sets.
        seed: The seed of the random numbers. It gives the same refits on any number of threads.
        progress: Called with the share of the work that is done.

    Returns:
        The refits, which give intervals and regions. They are spread further where the cultures differ.
    """
    theta = fit.theta
    found = np.full((int(REFITS.check(refits)), len(theta)), np.nan)
    by_steps = fit.settings.noise == "poisson-binomial"

    def work(first: int, last: int) -> None:
        random = np.random.default_rng([seed, first])
        starts = np.tile(theta, (last - first, 1))
        if fit.deaths:
            starts[:, MU_A] = _redrawn_mortality(fit, fit.deaths[1], len(starts), random)
        with suppress(LpaError):  # a redrawn sample that cannot be fitted counts as a failure
            if by_steps:
                steps = problem.sample.steps
                objective = FitProblem(steps[random.integers(len(steps), size=len(steps))], problem.settings).objective
            else:
                targets = resampled_targets(problem, theta, len(starts), random)
                objective = problem.normal_objective(problem.normal.likelihood, targets)
            solved = problem.search(objective, starts)
            found[first:last][solved.converged] = solved.theta[solved.converged]

    in_shares(work, len(found), 1 if by_steps else max(1, _STEPS_AT_ONCE // fit.steps), progress)
    converged = np.isfinite(found).all(axis=1)
    if converged.sum() < REFITS.low / 2:
        raise LpaError(f"Only {converged.sum()} of {refits} bootstrap refits converged. Fix a parameter, or add data.")
    spread, widenings = _spread_between_cultures(problem, fit, found[converged])
    return Bootstrap(to_values(spread), int((~converged).sum()), seed, fit.keys, widenings)


def _redrawn_mortality(fit: Fit, at_risk: int, count: int, random: np.random.Generator) -> Floats:
    """Return values of mu_a from the dead adults, which scatter as binomial counts do, or as the cultures do."""
    if fit.death_margin is None:
        return random.binomial(at_risk, fit.point["mu_a"], count) / at_risk
    return random.normal(fit.point["mu_a"], fit.death_margin / Z_95, count).clip(0, 1)


def _spread_between_cultures(problem: FitProblem, fit: Fit, refits: Floats) -> tuple[Floats, dict[str, float]]:
    """Move the refits away from the estimate in each parameter in which the cultures differ, and say by how much.

    It is done to the refits themselves, so that the regions and attractors that are drawn from them allow for it too.
    """
    widenings = {}
    for key, margin in culture_margins(problem, fit).items():
        low, high = np.quantile(refits[:, fit.keys.index(key)], (0.025, 0.975))
        if 2 * margin > high - low > 0:
            widenings[key] = float(2 * margin / (high - low))
    if not widenings:
        return refits, {}
    factors = np.array([widenings.get(key, 1) for key in fit.keys])
    spread = np.where(factors > 1, (fit.theta + factors * (refits - fit.theta)).clip(*problem.space.bounds), refits)
    # Slow and fast larvae are part of mu_l, so they shrink where they would now exceed it.
    developing = problem.space.excess > 0
    total = spread[:, developing].sum(axis=1)
    spread[:, developing] *= np.minimum(spread[:, MU_L] / np.maximum(total, 1e-300), 1)[:, None]
    return spread, widenings


def resampled_targets(problem: FitProblem, theta: Floats, count: int, random: np.random.Generator) -> Floats:
    """Return `count` data sets of fitted values plus redrawn residuals, on the scale: (count, stages, steps)."""
    (residuals,), _ = problem.normal.residuals(theta[None])
    targets = np.repeat(problem.normal.targets - residuals, count, axis=0)
    for group in problem.sample.groups:
        pool = residuals[:, group.rows]
        drawn = random.integers(pool.shape[1], size=(count, pool.shape[1]))
        targets[..., group.rows] += (pool - pool.mean(axis=1, keepdims=True))[:, drawn].swapaxes(0, 1)
    return targets
