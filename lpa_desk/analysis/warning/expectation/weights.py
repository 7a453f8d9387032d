"""How much say each guess gets, from the errors that it made before the counts were known."""

import numpy as np

from lpa_desk.model.arrays import Floats, Ints

_FADING, _JOINT_FADING = 0.75, 0.8
_SHARPNESS = 0.3  # a day of errors adds this to the power by which a worse guess loses weight
# Before any errors are known, how much worse than a refit each guess is taken to be, and for how many days that counts.
_UNTAUGHT_ERRORS, _UNTAUGHT_DAYS = np.array([1, 1.5, 1, 1, 1.5, 3, 3, 3, 1]), 0.5
_ROUNDS, _STRIDE = 5, 0.5  # few, since the best weights for the past are not the best for today
_LEARNERS = np.array([0, 0, 0, 1, 1, 0, 0, 0, 1]) / 3
_HEAD_START, _HOPELESS = 0.8, 6


def weigh(errors: Floats, age: Ints, untaught_variance: float) -> Floats:
    """`errors` is (cases, GUESSES), and NaN where a guess could not be made."""
    return _with_head_start(_together(_apart(errors**2, age, untaught_variance), errors, age), errors, age)


def blend(guesses: Floats, weights: Floats) -> Floats:
    """Over the guesses that could be made. If only unweighted ones could, they serve."""
    shares = np.isfinite(guesses) * (weights + 1e-9)
    with np.errstate(invalid="ignore"):
        return (np.nan_to_num(guesses) * shares).sum(axis=1) / shares.sum(axis=1)


def _apart(squared_errors: Floats, age: Ints, untaught: float) -> Floats:
    """A day on which every guess did badly, as at the start, must not outvote the days since."""
    made, errors = np.isfinite(squared_errors), np.nan_to_num(squared_errors)
    days, day = np.unique(age, return_inverse=True)
    on_day = day == np.arange(len(days))[:, None]
    best = np.where(on_day @ made, on_day @ errors / np.maximum(on_day @ made.astype(int), 1), np.inf).min(axis=1)
    say = _FADING**age / (best + 0.3 * best.mean() + 1e-3)[day]
    mean_error = say @ errors / np.maximum(say @ made, 1e-300)
    mean_error += _UNTAUGHT_DAYS * _FADING ** (2 * len(days)) * untaught * _UNTAUGHT_ERRORS
    weights = np.where(made.any(axis=0), mean_error ** -(2 + _SHARPNESS * len(days)), 0)
    return weights / weights.sum()


def _together(weights: Floats, errors: Floats, age: Ints) -> Floats:
    """Toward guesses whose errors cancel, by a few steps of exponentiated gradient on the blend's error."""
    made, blended = np.isfinite(errors), blend(errors, weights)
    errors = np.where(made, errors, blended[:, None])
    day = np.unique(age, return_inverse=True)[1]
    cases = np.bincount(day)
    daily = np.bincount(day, blended**2) / cases
    products = errors.T * (_JOINT_FADING**age / (cases * (daily + 0.3 * daily.mean() + 1e-3))[day]) @ errors
    weights = weights + 1e-4 * made.any(axis=0)
    for _ in range(_ROUNDS):
        slopes = products @ weights
        weights = weights * np.exp(-_STRIDE * np.clip(slopes / (weights @ slopes + 1e-9) - 1, -3, 3))
        weights /= weights.sum()
    return weights


def _with_head_start(weights: Floats, errors: Floats, age: Ints) -> Floats:
    """Refits get better each day, so their first errors undersell them; a plain guess may just have been lucky."""
    if np.isnan(errors[:, 0]).all():  # the model needs a stage that is not counted
        return weights
    share, tried = _HEAD_START ** len(np.unique(age)), errors[np.isfinite(errors[:, _LEARNERS > 0]).all(axis=1)]
    if len(tried):
        theirs, best = (float(np.mean(blend(tried, each) ** 2)) for each in (_LEARNERS, weights))
        share *= min(1, _HOPELESS * best / (theirs + 1e-9))
    return (1 - share) * weights + share * _LEARNERS
