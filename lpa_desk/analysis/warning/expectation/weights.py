"""Weighs the members of the forecast ensemble by the errors that they made before each count was known.

`errors` is always (cases, members), with NaN where a member made no forecast. `age` is each case's, in censuses.
"""

import numpy as np

from lpa_desk.model.arrays import Floats, Ints

# A case's weight shrinks by these factors with each census. Lower ones follow a change sooner, and noise too.
_DISCOUNT, _JOINT_DISCOUNT = 0.75, 0.8
_SHARPNESS = 0.3  # each day of errors adds this to the power by which a worse member loses weight
# Before any errors are known: how much worse than a refit each of `MEMBERS` is taken to be, and the days that is worth.
_PRIOR_ERRORS, _PRIOR_DAYS = np.array([1, 1.5, 1, 1, 1.5, 3, 3, 3, 1]), 0.5
_ROUNDS, _LEARNING_RATE = 5, 0.5  # few and small, since the best weights for the past are not the best for today
_REFIT_WEIGHTS = np.array([0, 0, 0, 1, 1, 0, 0, 0, 1]) / 3  # the members that gain most from each new day
_HEAD_START = 0.8  # their head start shrinks by this factor each day
_HOPELESS = 6  # and shrinks further if their squared error is over this many times the blend's


def weigh(errors: Floats, age: Ints, untaught_variance: float) -> Floats:
    """Return each member's weight. `untaught_variance` is the squared error to assume before any is known."""
    weights = _inverse_error_weights(errors, age, untaught_variance)
    weights = _toward_cancelling_errors(weights, errors, age)
    return _with_head_start(weights, errors, age)


def blend(guesses: Floats, weights: Floats) -> Floats:
    """Return each case's weighted mean over the members that made a forecast, even if those all have no weight."""
    shares = np.isfinite(guesses) * (weights + 1e-9)
    with np.errstate(invalid="ignore"):
        return (np.nan_to_num(guesses) * shares).sum(axis=1) / shares.sum(axis=1)


def _inverse_error_weights(errors: Floats, age: Ints, prior_variance: float) -> Floats:
    """Weigh each member alone, by a negative power of its mean squared error."""
    made, squares = np.isfinite(errors**2), np.nan_to_num(errors**2)
    days, day = np.unique(age, return_inverse=True)
    on_day = day == np.arange(len(days))[:, None]
    # Days are scaled by their best member's error, so that one on which all did badly does not outvote the days since.
    best = np.where(on_day @ made, on_day @ squares / np.maximum(on_day @ made.astype(int), 1), np.inf).min(axis=1)
    case_weights = _DISCOUNT**age / (best + 0.3 * best.mean() + 1e-3)[day]
    mean_error = case_weights @ squares / np.maximum(case_weights @ made, 1e-300)
    mean_error += _PRIOR_DAYS * _DISCOUNT ** (2 * len(days)) * prior_variance * _PRIOR_ERRORS
    weights = np.where(made.any(axis=0), mean_error ** -(2 + _SHARPNESS * len(days)), 0)
    return weights / weights.sum()


def _toward_cancelling_errors(weights: Floats, errors: Floats, age: Ints) -> Floats:
    """Favour members whose errors cancel, by a few steps of exponentiated gradient on the blend's squared error."""
    made = np.isfinite(errors)
    blended = blend(errors, weights)
    errors = np.where(made, errors, blended[:, None])
    _, day, cases = np.unique(age, return_inverse=True, return_counts=True)
    daily = np.bincount(day, blended**2) / cases
    products = errors.T * (_JOINT_DISCOUNT**age / (cases * (daily + 0.3 * daily.mean() + 1e-3))[day]) @ errors
    weights = weights + 1e-4 * made.any(axis=0)
    for _ in range(_ROUNDS):
        slopes = products @ weights
        weights = weights * np.exp(-_LEARNING_RATE * np.clip(slopes / (weights @ slopes + 1e-9) - 1, -3, 3))
        weights /= weights.sum()
    return weights


def _with_head_start(weights: Floats, errors: Floats, age: Ints) -> Floats:
    """Favour the refits at first. They improve each day, so their early errors undersell them."""
    if np.isnan(errors[:, 0]).all():  # even the parameter set made no forecast: a stage that it needs is not counted
        return weights
    share = _HEAD_START ** len(np.unique(age))
    tried = errors[np.isfinite(errors[:, _REFIT_WEIGHTS > 0]).all(axis=1)]
    if len(tried):
        refit_error = np.mean(blend(tried, _REFIT_WEIGHTS) ** 2)
        blend_error = np.mean(blend(tried, weights) ** 2)
        share *= min(1, _HOPELESS * blend_error / (refit_error + 1e-9))
    return (1 - share) * weights + share * _REFIT_WEIGHTS
