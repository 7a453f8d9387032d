"""Profile-likelihood intervals, and the joint confidence region of two parameters."""

from dataclasses import dataclass

import numpy as np

from lpa_desk.analysis.fitting.culture_spread import culture_margins
from lpa_desk.analysis.fitting.equations import to_values
from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.model.arrays import Bools, Floats
from lpa_desk.model.noise import Z_95
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, silent

CHI_SQUARED_95 = {1: 3.841, 2: 5.991}  # by degrees of freedom
_RAYS = 36  # more give a smoother outline, at the cost of a search each
_NUMBERS_AT_ONCE = 200_000  # vectors x steps in a batch: more is faster, but takes more memory


@dataclass(frozen=True, eq=False)
class Profile:
    """One parameter's profile likelihood, and its 95% interval from `low` to `high`."""

    key: str
    values: Floats
    deviances: Floats  # twice the fall in log-likelihood at each of `values`
    low: float
    high: float
    open_ended: bool  # whether the interval was cut short by a bound of the parameter
    widening: float = 1.0  # above 1 where cultures differ; `deviances` have been divided by its square


def profile(problem: FitProblem, fit: Fit, key: str, widening: float | None = None) -> Profile:
    """Profile one parameter. By default its interval is widened by as much as the cultures differ in it."""
    index = _index_of(fit, key)
    widening = widening or _widenings(problem, fit)[key]
    error_in_theta = max(fit.error_in_theta(key), 1e-9)
    rays = np.outer([-1, 1], np.eye(len(fit.keys))[index] * error_in_theta)
    ends, reached = _crossings(problem, fit, rays, CHI_SQUARED_95[1] * widening**2)
    margin = 0.2 * (ends[1] - ends[0])
    curve = np.linspace(ends[0] - margin, ends[1] + margin, 29).clip(*problem.space.bounds)
    deviances = _deviances(problem, fit, curve, rays[0] != 0) / widening**2
    low, high = to_values(ends)[:, index].tolist()
    return Profile(key, to_values(curve)[:, index], deviances, low, high, not reached.all(), widening)


def profiles(problem: FitProblem, fit: Fit, progress: Progress = silent) -> dict[str, Profile]:
    """Profile the likelihood of each estimated parameter, by holding it at other values and refitting the rest.

    Args:
        problem: The problem that was fitted, such as `study.problem()`.
        fit: Its maximum-likelihood fit.
        progress: Called with the share of the work that is done.

    Returns:
        Each parameter's profile and 95% interval, by key. An interval is widened if the cultures differ in it.
    """
    _check_likelihood(fit)
    found, widenings = {}, _widenings(problem, fit)
    for place, key in enumerate(fit.standard_errors):
        progress(place / len(fit.standard_errors))
        found[key] = profile(problem, fit, key, widenings[key])
    return found


def joint_region(problem: FitProblem, fit: Fit, keys: tuple[str, str]) -> Floats:
    """Trace the 95% likelihood-ratio region of two parameters, along rays from the estimate.

    Args:
        problem: The problem that was fitted, such as `study.problem()`.
        fit: Its maximum-likelihood fit.
        keys: The two parameters.

    Returns:
        The region's closed outline, as (points, 2).
    """
    if keys[0] == keys[1]:
        raise LpaError("A joint region needs two different parameters. Choose another.")
    columns = [_index_of(fit, key) for key in keys]
    # Rays are spaced evenly once the estimates' correlation is taken out, so a thin region is traced well.
    usable = [fit.keys.index(key) for key in fit.standard_errors]
    curvature = problem.objective(fit.theta[None], np.zeros(1, int)).curvature[0]
    pair = [usable.index(column) for column in columns]
    root = np.linalg.cholesky(np.linalg.inv(curvature[np.ix_(usable, usable)])[np.ix_(pair, pair)])
    angles = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
    rays = np.zeros((_RAYS, len(fit.keys)))
    rays[:, columns] = np.column_stack([np.cos(angles), np.sin(angles)]) @ root.T
    level = CHI_SQUARED_95[2] * max(map(_widenings(problem, fit).__getitem__, keys)) ** 2
    outline = to_values(_crossings(problem, fit, rays, level)[0])[:, columns]
    return np.vstack([outline, outline[:1]])


def binomial_interval(dead: int, at_risk: int) -> tuple[float, float]:
    """Return Wilson's 95% interval for the mortality. It stays sound when few adults die."""
    centre = dead + Z_95**2 / 2
    half = Z_95 * np.sqrt(dead * (at_risk - dead) / at_risk + Z_95**2 / 4)
    return max(0.0, float(centre - half) / (at_risk + Z_95**2)), min(1.0, float(centre + half) / (at_risk + Z_95**2))


def _widenings(problem: FitProblem, fit: Fit) -> dict[str, float]:
    """Return how many times wider each interval is with the culture as the replicate; 1 where cultures are alike."""
    margins = culture_margins(problem, fit)
    wider = {key: margin / (Z_95 * fit.error_in_theta(key)) for key, margin in margins.items()}
    return dict.fromkeys(fit.standard_errors, 1.0) | wider


def _check_likelihood(fit: Fit) -> None:
    if fit.settings.method != "ml":
        raise LpaError("Profile likelihood needs a maximum-likelihood fit. Use the bootstrap for least squares.")


def _index_of(fit: Fit, key: str) -> int:
    _check_likelihood(fit)
    if key not in fit.standard_errors:
        raise LpaError(f"{key} has no profile: it is {fit.standing.get(key, 'not a parameter')}. Choose another.")
    return fit.keys.index(key)


def _crossings(problem: FitProblem, fit: Fit, rays: Floats, level: float) -> tuple[Floats, Bools]:
    """Return where the deviance reaches `level` along each ray from the estimate, and whether it did before a bound.

    The square root of the deviance is nearly straight along a ray, so the method of false position converges fast.
    """
    centre, (lower, upper) = fit.theta, problem.space.bounds
    held = (rays != 0).any(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        room = np.where(rays != 0, (np.where(rays > 0, upper, lower) - centre) / rays, np.inf).min(axis=1).clip(0)
        for limit in problem.space.limits:  # a ray also ends where the other parameters can no longer make way
            slack = -np.where(problem.free & ~held, np.where(limit > 0, lower, upper), centre) @ limit
            room = np.minimum(room, np.where(rays @ limit > 0, max(slack, 0) / (rays @ limit), np.inf))
    goal = np.sqrt(level)
    distance = np.minimum(goal, room)
    root, inner, inner_root = np.zeros((3, len(rays)))  # the crossing lies between the distances `inner` and `outer`
    outer, outer_root = np.full((2, len(rays)), np.inf)
    going = np.ones(len(rays), bool)
    for _ in range(40):
        root[going] = np.sqrt(_deviances(problem, fit, centre + distance[going, None] * rays[going], held))
        going &= (np.abs(root - goal) > 1e-4) & ~((root < goal) & (distance >= room))
        if not going.any():
            break
        inner, inner_root = np.where(root < goal, [distance, root], [inner, inner_root])
        outer, outer_root = np.where(root < goal, [outer, outer_root], [distance, root])
        with np.errstate(divide="ignore", invalid="ignore"):
            between = inner + (outer - inner) * ((goal - inner_root) / (outer_root - inner_root)).clip(0.02, 0.98)
            onward = np.minimum(distance * np.minimum(1.02 * goal / root, 8), room)
        distance = np.where(going, np.where(np.isfinite(outer), between, onward), distance)
    return (centre + distance[:, None] * rays).clip(lower, upper), root > goal - 0.01


def _deviances(problem: FitProblem, fit: Fit, starts: Floats, held: Bools) -> Floats:
    """Return the deviance at each of `starts`, after refitting the parameters that are not `held`."""
    batches = np.array_split(starts, min(len(starts), 1 + len(starts) * fit.steps // _NUMBERS_AT_ONCE))
    values = np.concatenate([problem.search(problem.objective, batch, held).value for batch in batches])
    return np.nan_to_num(2 * (values - fit.objective), nan=1e6, posinf=1e6).clip(0)
