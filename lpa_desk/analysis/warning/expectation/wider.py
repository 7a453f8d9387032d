"""A wider forecast for a count that no step leads to, because a census was missed or a stage was not counted."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from lpa_desk.analysis.warning.expectation.ensemble import PRIOR_VARIANCE, Expected, ForecastEnsemble
from lpa_desk.lab.values import Census, Series
from lpa_desk.model import lpa
from lpa_desk.model.arrays import Floats
from lpa_desk.model.noise import Z_95
from lpa_desk.protocol.states import UNKNOWN

OWN_CENSUSES = 12
"""How many of the culture's own latest censuses the forecast looks at."""
_TRIMMED = 0.025  # of the treatment's counts at each end, so that one slip that was kept does not excuse the next
_FEWEST_DAYS = 2  # of counts, for a forecast that the model cannot help with
_YOUNG_DAYS = 5  # until this many, a culture has yet to show its range
_UNSEEN_GROWTH = 5  # the factor by which a young culture's adults may grow, where the younger stages are not counted
# These widen the band beyond the range seen. Larger values ask fewer needless questions, and catch fewer slips.
_SHARE_OF_PRIOR, _SHARE_OF_SIZE, _EARLY_WIDENING = 0.15, 0.05, 2.0


def expect_widely(before: Series, day: int, lesson: ForecastEnsemble) -> Expected:
    """Return a band over the culture's and its treatment's recent counts, and where the model takes it if left alone.

    `before` holds the culture's censuses before `day`, and `lesson` is that day's ensemble.
    """
    counted = [each for each in before.censuses if each.has_counts]
    own = np.array([each.counted.living for each in counted], dtype=float).reshape(-1, 3)
    alike = lesson.recent[lesson.recent.treatment_id == before.treatment.id]
    alike = alike if len(alike) else lesson.recent
    ahead = _left_alone(before, counted, day, lesson.guesser.rates_of(before.treatment.id))
    centre, spread = np.full((2, 3), np.nan)
    for stage in range(3):
        known = np.isfinite(alike.roots[:, stage])
        days = {each.day for each in counted if each.counted[stage] is not None} | {*alike.steps.day[known].tolist()}
        if len(days) < _FEWEST_DAYS and np.isnan(ahead[:, stage]).all():
            continue
        others = np.quantile(alike.roots[known, stage], (_TRIMMED, 1 - _TRIMMED)) if known.any() else np.empty(0)
        roots = np.concatenate([np.sqrt(own[:, stage]), others, np.sqrt(ahead[:, stage])])
        if len(days) <= _YOUNG_DAYS:
            roots = np.append(roots, np.sqrt(_if_all_grew_up(counted)[stage]))
        low, high = np.nanmin(roots), np.nanmax(roots)
        variance = PRIOR_VARIANCE[stage] * _SHARE_OF_PRIOR + (_SHARE_OF_SIZE * high) ** 2
        variance += _EARLY_WIDENING * (PRIOR_VARIANCE[stage] + (0.2 * high) ** 2) / max(len(days), 1) ** 2
        centre[stage] = (low + high) / 2
        spread[stage] = np.hypot((high - low) / 2 / Z_95, np.sqrt(variance))
    return Expected(centre, spread)


def _if_all_grew_up(counted: Sequence[Census]) -> Floats:
    """Return the pupae and adults that there would be if none died. A young culture can outgrow all its past counts."""
    L, P, A = np.array(counted[-1].returned if counted else UNKNOWN, dtype=float)
    return np.array([np.nan, L, L + P + A if np.isfinite(L + P) else _UNSEEN_GROWTH * A])


def _left_alone(before: Series, counted: Sequence[Census], day: int, rates: Mapping[str, float]) -> Floats:
    """Run the model to `day` from the last wholly known state, with no rules, as the bottle was not opened."""
    last = next((each for each in reversed(counted) if None not in each.returned), None)
    if last is None:
        return np.empty((0, 3))
    flour_g = last.flour_g or before.orders(last).flour_g
    states = [np.array([last.returned], dtype=float)]
    for _ in range(min(math.ceil((day - last.day) / before.interval_days), OWN_CENSUSES)):
        states.append(lpa.expected(states[-1], rates, np.array([flour_g])))
    return np.concatenate(states[1:][-2:])  # the last two states, since a cycle may have slipped a phase
