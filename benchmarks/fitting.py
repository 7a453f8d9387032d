"""Time the bootstrap against scipy, and measure how fits scale and how often their intervals cover.

python -m benchmarks.fitting
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize

from benchmarks.measure import faster, peak_megabytes, seconds, side_by_side, within
from lpa_desk import api
from lpa_desk.analysis.fitting.bootstrap import resampled_targets
from lpa_desk.analysis.fitting.equations import to_theta, to_values
from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.normal import NormalObjective
from lpa_desk.analysis.fitting.solver import minimise
from lpa_desk.analysis.planning.simulated_bench import as_series, run_design
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.lab.values import Series
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import LPA_KEYS

REFITS, STUDIES = 2000, 300
Residuals = Callable[[Floats], Floats]


def simulated(template: str, beetles: str, seed: int, copies: int = 1, poisson_binomial: bool = False) -> Steps:
    design = api.template(template)
    design = replace(design, treatments=design.treatments * copies)
    runs = run_design(design, api.parameter_set(None, beetles), np.random.default_rng(seed), poisson_binomial)
    return api.steps_of(as_series(design, runs))


def speed() -> None:
    problem = FitProblem(simulated("unmanipulated", "sensitive-cls", 0), api.FitSettings(use_dead=False))
    fit = problem.solve()
    (L, P, A), point = problem.sample.steps.start.T, np.array(list(fit.point.values()))
    targets = resampled_targets(problem, to_theta(point), REFITS, np.random.default_rng(0))

    def by_scipy(solve: Callable[[Residuals, Floats], Floats]) -> Floats:
        """Fit by the papers' three separate minimisations, each started from the estimate."""
        found = np.empty((REFITS, 6))
        for values, (larvae, pupae, adults) in zip(found, targets, strict=True):
            values[:3] = solve(lambda p, y=larvae: y - np.sqrt(p[0] * A * np.exp(-p[1] * L - p[2] * A)), point[:3])
            values[4:5] = solve(lambda p, y=pupae: y - np.sqrt((1 - p[0]) * L), point[4:5])
            values[3::2] = solve(lambda p, y=adults: y - np.sqrt(P * np.exp(-p[0] * A) + (1 - p[1]) * A), point[3::2])
        return found

    objective = NormalObjective(problem.sample, "demographic", False, targets)
    same_data = to_values(minimise(objective, np.tile(to_theta(point), (REFITS, 1)), problem.free).theta)
    rivals = {
        "Nelder-Mead": lambda f, x: optimize.minimize(lambda p: (r := f(p)) @ r, x, method="Nelder-Mead").x,
        "least_squares": lambda f, x: optimize.least_squares(f, x, method="lm").x,
    }
    for name, solve in rivals.items():
        (ours, _), (theirs, found) = side_by_side(
            lambda: api.bootstrap(problem, fit, REFITS), lambda solve=solve: by_scipy(solve)
        )
        agree = (np.abs(found - same_data) < 0.01 * same_data.std(axis=0)).all(axis=1).mean()
        faster(f"2,000 bootstrap refits, against {name}", ours, theirs, f"{agree:.1%} agree to 0.01 standard errors")


def scaling() -> None:
    one, ten = (simulated("hunt-for-chaos", "hunt-2001", 0, copies) for copies in (1, 10))
    small = simulated("unmanipulated", "sensitive-cls", 0)
    for method in ("cls", "ml"):
        settings = api.FitSettings(method)
        (tiny, _), (first, _), (second, _) = side_by_side(
            *(lambda steps=steps, s=settings: api.fit(steps, s) for steps in (small, one, ten))
        )
        within(
            f"One {method} fit, {len(ten):,} steps against {len(one):,}",
            second,
            first,
            f"{len(small)} steps: {seconds(tiny)}",
        )
    problems = [FitProblem(steps, api.FitSettings()) for steps in (one, ten)]
    (first, _), (second, _) = side_by_side(*(lambda p=p: api.bootstrap(p, p.solve(), REFITS) for p in problems))
    within(f"2,000 refits, {len(ten):,} steps against {len(one):,}", second, first)


def scaling_in_cultures() -> None:
    """Time the whole fit and its assessment on the same number of steps, in few long cultures or many short ones."""

    def whole_fit(cultures: list[Series]) -> None:
        steps = api.steps_of(cultures)
        api.assess(api.fit(steps), cultures, steps, [])

    design, beetles, labs = api.template("unmanipulated"), api.parameter_set(None, "sensitive-cls"), []
    for count, censuses in ((2400, 40), (240, 400)):
        treatment = replace(design.treatments[0], cultures=tuple(map(str, range(count))))
        sized = replace(design, weeks=2 * censuses, treatments=(treatment,))
        labs.append(as_series(sized, run_design(sized, beetles, np.random.default_rng(0))))
    (many, _), (few, _) = side_by_side(*(lambda cultures=cultures: whole_fit(cultures) for cultures in labs))
    within("A fit and its assessment, 2,400 cultures of 40 censuses against 240 of 400", many, few)


def coverage(template: str, beetles: str, settings: api.FitSettings) -> None:
    truth, hits = api.parameter_set(None, beetles).values, []
    for seed in range(STUDIES):
        problem = FitProblem(
            simulated(template, beetles, seed, poisson_binomial=settings.noise == "poisson-binomial"), settings
        )
        fit = problem.solve()
        if settings.method == "ml":
            intervals = {key: (each.low, each.high) for key, each in api.profiles(problem, fit).items()}
        else:
            refits = api.bootstrap(problem, fit, 400, seed)
            intervals = {key: refits.interval(key) for key in LPA_KEYS}
        hits.append([key in intervals and intervals[key][0] <= truth[key] <= intervals[key][1] for key in LPA_KEYS])
    shares = " | ".join(f"{share:.0%}" for share in np.mean(hits, axis=0))
    print(f"| {template}, {beetles} | {settings} | {shares} |", flush=True)


if __name__ == "__main__":
    speed()
    scaling()
    scaling_in_cultures()
    print(
        f"Peak memory: {peak_megabytes():.0f} MB\nCoverage of {', '.join(LPA_KEYS)} in {STUDIES} simulated experiments:"
    )
    coverage("unmanipulated", "sensitive-ml", api.FitSettings("ml", "environmental", use_dead=False))
    coverage("unmanipulated", "sensitive-cls", api.FitSettings("ml", "demographic", use_dead=False))
    coverage("unmanipulated", "sensitive-cls", api.FitSettings("cls", "demographic", use_dead=False))
    coverage("unmanipulated", "sensitive-cls", api.FitSettings("ml", "poisson-binomial", use_dead=False))
    coverage("hunt-for-chaos", "hunt-2001", api.FitSettings("cls", "demographic"))
