"""Tests whether a rate changed over time, as it does when beetles adapt to their bottle or a lab's conditions shift.

The model is linearised at the given parameters. Each culture keeps rates of its own, so that only a change within
cultures counts, and not a difference between those that ran long and those that did not. For each rate, the census
after which a jump would explain the most is found. That jump's error takes the census day as the replicate, since the
bottles of one day share its luck, and its p-value allows for the search over days and over rates.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.fitting.equations import space_of, to_theta, to_values
from lpa_desk.analysis.fitting.normal import NormalObjective
from lpa_desk.analysis.fitting.sample import TooFewSteps, sample_of
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.lpa import ADULTS, MU_A
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.schedule import week_of

_FALSE_ALARMS = 0.05  # the most that steady rates may give, over all the rates together
_FEWEST_DAYS = 3  # on each side of a change
_OVERSHOOT = 0.583  # Siegmund's constant, which corrects for a search over whole censuses and not continuous time
# With thousands of steps any change is significant, so it must also move its stage's expected count by this share.
_LEAST_EFFECT = 0.02
_MOST_CARRY_OVER = 0.8  # limits the allowance for errors that carry over from one census to the next
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Drift:
    """A rate that was about `before` up to and including `week`, and about `after` from then on."""

    key: str
    label: str
    week: float
    before: float
    after: float
    cultures: int
    """How many cultures were counted both before and after."""
    p_value: float

    def __str__(self) -> str:
        direction = "rose" if self.after > self.before else "fell"
        return f"{self.label} {direction} from about {self.before:.3g} to {self.after:.3g} around week {self.week:g}"


class _Jump(NamedTuple):
    """A jump in one entry of theta after one day. `shifts` are its distances from the given value, before and after."""

    parameter: int
    day: int
    shifts: tuple[float, float]
    cultures: int
    p_value: float
    effect: float


def find_drifts(steps: Steps, parameters: ParameterSet) -> list[Drift]:
    """Test each rate for a change over time within cultures.

    Args:
        steps: The pairs of censuses, from `steps_of`.
        parameters: Values that suit those steps overall, such as a fit's.

    Returns:
        The rates that clearly changed, the clearest first. The rates of one equation can stand in for each other,
        so only the likeliest of them is given. Where the steps are too few to tell, the list is empty.
    """
    space = space_of(parameters.mechanisms)
    # Larvae are taken as counted, so the beetles' own rates are needed, and not the targets of a rule.
    natural = {key: rates.mean() for key, rates in steps.natural_rates(parameters).items() if np.size(rates) > 1}
    theta = to_theta(np.array([natural.get(key, parameters.values[key]) for key in space.keys]))
    with np.errstate(all="ignore"):
        jumps = _clear_jumps(list(_regressions(steps, parameters, theta)))
    found: dict[str, Drift] = {}
    for jump in jumps:
        rate, moved = space.parameters[jump.parameter], np.tile(theta, (2, 1))
        moved[:, jump.parameter] += jump.shifts
        before, after = to_values(moved.clip(*space.bounds))[:, jump.parameter].tolist()
        if before != after and rate.key not in found:  # both the living and the dead can show a change in mu_a
            found[rate.key] = Drift(rate.key, rate.label, week_of(jump.day), before, after, jump.cultures, jump.p_value)
    return list(found.values())


def _clear_jumps(regressions: list["_Regression"]) -> list[_Jump]:
    """Return the clearest jump of each regression that has one, the clearest of all first."""
    tried = [each.jumps() for each in regressions]
    tests = sum(map(len, tried))
    searched = [_clearest(jumps, tests) for jumps in tried]
    found = sorted(filter(None, searched), key=lambda jump: jump.p_value)
    if not found:
        return []
    # What changed one rate may have changed others. The alarm is raised and the day given, so these need no search.
    others = [each.jumps(found[0].day) for each, jump in zip(regressions, searched, strict=True) if not jump]
    return [*found, *filter(None, (_clearest(jumps, len(jumps)) for jumps in others))]


def _clearest(jumps: list[_Jump], tests: int) -> _Jump | None:
    """Return the clearest of these jumps that is large and beyond chance, given that so many `tests` were made."""
    adjusted = (jump._replace(p_value=jump.p_value * tests) for jump in jumps if jump.effect > _LEAST_EFFECT)
    return min((jump for jump in adjusted if jump.p_value < _FALSE_ALARMS), key=lambda jump: jump.p_value, default=None)


def _regressions(steps: Steps, parameters: ParameterSet, theta: Floats) -> Iterator["_Regression"]:
    """Yield the regression of each stage, and of the dead adults, if it has enough census days."""
    try:
        sample = sample_of(steps, parameters.noise, likelihood=False)
    except TooFewSteps:
        return
    objective = NormalObjective(sample, parameters.noise, False, mechanisms=parameters.mechanisms)
    (residuals,), (slopes,) = objective.residuals(theta[None])
    (expected,), (in_animals,) = objective.equations.evaluate(theta[None])
    spread = np.ones_like(residuals)
    for group in sample.groups:
        spread[:, group.rows] = np.sqrt((residuals[:, group.rows] ** 2).mean(axis=1, keepdims=True))
    used = sample.steps
    for stage, informative in enumerate(sample.informative.T):
        own = np.flatnonzero(objective.equations.space.stage_of == stage)
        scaled = np.vstack([slopes[own], residuals[stage]]) / spread[stage]
        rows = informative & (spread[stage] > _NEGLIGIBLE) & np.isfinite(scaled).all(axis=0)
        if _has_enough_days(used, rows):
            effects = np.abs(in_animals[own][:, rows]).sum(axis=1) / expected[stage, rows].sum()
            yield _Regression(used[rows], scaled.T[rows], dict(zip(own.tolist(), effects, strict=True)))
    rows = np.isfinite(used.dead) & (used.start[:, ADULTS] > 0) & np.isnan(used.set_rates[:, MU_A])
    if _has_enough_days(used, rows) and used.dead[rows].any():
        root = np.sqrt(used.start[rows, ADULTS])
        yield _Regression(used[rows], np.column_stack([root, used.dead[rows] / root - theta[MU_A] * root]), {MU_A: 1})


def _has_enough_days(steps: Steps, rows: Bools) -> bool:
    return len(np.unique(steps.day[rows])) >= 2 * _FEWEST_DAYS


class _Regression:
    """One kind of count against some parameters, in which each culture has its own level of every one."""

    def __init__(self, steps: Steps, rows: Floats, effects: dict[int, float]) -> None:
        """Take a row for each step, which holds each parameter's slope and then the residual.

        `effects` gives, by each parameter's place in theta, the share by which a unit of it moves the expected count.
        """
        order = np.lexsort((-steps.day, steps.culture_id))  # each culture's steps, the latest first
        self.effects, self.slopes, self.residuals = effects, rows[order, :-1], rows[order, -1]
        _, self.firsts, self.culture = np.unique(steps.culture_id[order], return_index=True, return_inverse=True)
        self.days, self.day = np.unique(steps.day[order], return_inverse=True)
        self.basis = self._orthonormal_slopes()
        self.unexplained = np.maximum(1 - (self.basis**2).sum(axis=1), _NEGLIGIBLE)  # 1 - each step's leverage
        self.errors = self._projected(self.residuals)

    def jumps(self, day: int | None = None) -> list[_Jump]:
        """Return the jump in each parameter that can be tested: after `day`, or else where it is likeliest."""
        found = []
        for parameter, slope in zip(self.effects, self.slopes.T, strict=True):
            # A cut is a place in `days`: the last before the jump.
            information = self._information_after_each_day(slope)
            earlier = np.cumsum(self._by_day(slope**2) > 0)
            can_cut = np.minimum(earlier, earlier[-1] - earlier) >= _FEWEST_DAYS
            cuts = np.flatnonzero(can_cut & (information > 1e-6 * slope @ slope))
            if day is None and len(cuts):
                found.append(self._likeliest_jump(parameter, slope, cuts, information))
            elif day is not None and (cut := int((self.days <= day).sum()) - 1) in cuts:
                found.append(self._jump(parameter, slope, cut))
        return found

    def _likeliest_jump(self, parameter: int, slope: Floats, cuts: Ints, information: Floats) -> _Jump:
        """Return the jump at the best of the cuts, with a p-value that allows for the search."""
        from scipy.special import ndtri  # slow to import

        information = information[cuts]
        explained = self._after_each_day(slope * self.errors)[cuts] ** 2 / information
        jump = self._jump(parameter, slope, cuts[explained.argmax()])
        # The angle between neighbouring cuts' regressors, by the law of cosines, says how alike their tests are.
        earlier, later = information[:-1], information[1:]
        apart = np.diff(np.cumsum(self._by_day(slope**2 * self.unexplained))[cuts])
        angles = np.arccos(((earlier + later - apart) / (2 * np.sqrt(earlier * later))).clip(-1, 1))
        z = np.clip(-ndtri(jump.p_value / 2), 1, 30)  # the approximation is for the tail
        searched = z * NormalDist().pdf(z) * (angles**2 * np.exp(-_OVERSHOOT * z * angles)).sum()
        return jump._replace(p_value=jump.p_value + float(searched))

    def _jump(self, parameter: int, slope: Floats, cut: int) -> _Jump:
        from scipy.special import stdtr  # slow to import

        later = slope * (self.day > cut)
        regressor = self._projected(later)
        size = float(regressor @ self.errors / (regressor @ regressor))
        error, freedom = self._error_of(size, regressor)
        spanning = np.add.reduceat(regressor**2, self.firsts) > _NEGLIGIBLE * (regressor @ regressor)
        shown = slope * spanning[self.culture]
        before = shown @ (self.residuals - size * later) / (shown @ shown)
        return _Jump(
            parameter,
            day=int(self.days[cut]),
            shifts=(before, before + size),
            cultures=int(spanning.sum()),
            p_value=float(np.nan_to_num(2 * stdtr(freedom, -abs(size) / error), nan=1)),
            effect=float(abs(size) * self.effects[parameter]),
        )

    def _error_of(self, size: float, regressor: Floats) -> tuple[float, float]:
        """Return a jump's standard error, as the larger of those between days and between steps, and its freedom."""
        information = regressor @ regressor
        pulls = regressor * (self.errors - size * regressor) / np.sqrt(self.unexplained)
        weights = self._by_day(regressor**2) / information
        by_day = self._by_day(pulls) / np.sqrt(np.maximum(1 - weights, _NEGLIGIBLE))
        carry_over = np.clip(by_day[1:] @ by_day[:-1] / (by_day @ by_day), 0, _MOST_CARRY_OVER)
        variance = max(by_day @ by_day * (1 + carry_over) / (1 - carry_over), pulls @ pulls)
        return max(float(np.sqrt(variance) / information), 1e-300), max(float(1 / (weights @ weights)) - 1, 1)

    def _orthonormal_slopes(self) -> Floats:
        """Return columns that span the same space as the slopes, and are orthonormal within each culture."""
        scaled = self.slopes / np.maximum(np.abs(self.slopes).max(axis=0), 1e-300)
        eigenvalues, directions = np.linalg.eigh(np.add.reduceat(scaled[:, :, None] * scaled[:, None], self.firsts))
        kept = np.where(eigenvalues > _NEGLIGIBLE * eigenvalues[:, -1:], eigenvalues, np.inf)
        return np.einsum("sp,spq->sq", scaled, (directions / np.sqrt(kept)[:, None])[self.culture])

    def _projected(self, values: Floats) -> Floats:
        """Return what is left of `values` after a regression on the slopes within each culture."""
        coefficients = np.add.reduceat(self.basis * values[:, None], self.firsts)
        return values - (self.basis * coefficients[self.culture]).sum(axis=1)

    def _information_after_each_day(self, slope: Floats) -> Floats:
        """Return the sum of squares of `_projected(slope * later)`, for the steps later than each day in turn."""
        terms = self.basis * slope[:, None]
        running = np.cumsum(terms, axis=0)
        running -= (running - terms)[self.firsts][self.culture]
        return self._after_each_day(slope**2 - (running**2 - (running - terms) ** 2).sum(axis=1))

    def _after_each_day(self, values: Floats) -> Floats:
        return values.sum() - np.cumsum(self._by_day(values))

    def _by_day(self, values: Floats) -> Floats:
        return np.bincount(self.day, values).astype(float)
