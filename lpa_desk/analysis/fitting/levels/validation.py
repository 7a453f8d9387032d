"""Tests whether a fit by levels predicts the counts, and whether the levels help for cultures that it has not seen."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.fitting.diagnostics import LEAST_EXPLAINED, fitted_predictions, statistics
from lpa_desk.analysis.fitting.equations import Equations, responses
from lpa_desk.analysis.fitting.levels.joint import JointProblem, Level
from lpa_desk.analysis.fitting.result import Fit, FitSettings
from lpa_desk.analysis.fitting.sample import exclusions, modelled_stages
from lpa_desk.analysis.prediction.one_step import Predictions
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Floats
from lpa_desk.model.noise import to_scale
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

_MOST_FOLDS = 12  # each fold costs two joint fits; with more cultures than this, a fold leaves out several


class HeldOutError(NamedTuple):
    """Root mean square one-step errors on the noise's scale, by stage and for "all", with and without the levels."""

    cross_validated: bool
    cultures: int
    steps: int
    shared: dict[str, float]
    by_level: dict[str, float]

    def __str__(self) -> str:
        where = "cultures left out in turn" if self.cross_validated else "held-out cultures"
        shared, by_level = self.shared["all"], self.by_level["all"]
        gain = 1 - by_level / shared if shared else 0
        direction = "smaller" if gain > 0 else "larger"
        change = "about the same" if abs(gain) < 0.005 else f"{abs(gain):.0%} {direction}"
        return (
            f"On {where} ({self.cultures:,}), the error is {by_level:.3g} with the difference "
            f"and {shared:.3g} without it: {change}."
        )


class _Fold(NamedTuple):
    fitted: Mapping[str, Level]
    unseen: Mapping[str, Steps]


def shortcomings(steps: Steps, cultures: Mapping[str, list[int]], fits: Mapping[str, Fit]) -> list[str]:
    """Return a phrase for each stage that is predicted poorly, even with each level's own parameters.

    The fit with shared parameters is no guide here, since it can miss just because the levels differ.
    """
    expected, deviation = np.full((2, len(steps), len(STAGES)), np.nan)
    for name, fit in fits.items():
        rows = np.isin(steps.culture_id, cultures[name])
        own = fitted_predictions(steps[rows], fit)
        expected[rows], deviation[rows] = own.expected, own.deviation
    predictions = Predictions(steps, own.noise, responses(steps), expected, deviation)
    every_step, no_lags = np.ones(len(steps), bool), np.zeros(len(steps), int)
    found = []
    for stage, key in enumerate(STAGES):
        if (judged := statistics(predictions, stage, every_step, no_lags)) is None:
            continue
        animals = COUNTS[key].words.lower()
        baseline, ratio = judged.best_rival
        if ratio <= 1:
            found.append(f'predicts the {animals} no better than the simple baseline "{baseline}"')
        elif judged.r_squared < LEAST_EXPLAINED:
            found.append(f"explains only {judged.r_squared:.0%} of the variation in the {animals}")
    return found


def held_out_error(
    levels: Mapping[str, Level],
    held_out: Mapping[str, Steps],
    varied: Collection[str],
    thetas: Floats,
    progress: Progress,
) -> HeldOutError | None:
    """Return the error on the `held_out` steps, or cross-validate if there are none. None if nothing was predicted."""
    settings = next(iter(levels.values())).problem.settings
    start_of = dict(zip(levels, thetas, strict=True))
    folds = [_Fold(levels, held_out)] if held_out else _folds(levels, settings, progress)
    errors = []
    cultures = set()
    for fitted, unseen in folds:
        start = np.array([start_of[name] for name in fitted])
        try:
            solutions = [JointProblem(fitted, keys).solve(start) for keys in ((), varied)]
        except LpaError:  # neither model is judged on a fold that one of them cannot fit
            continue
        for place, name in enumerate(fitted):
            if name in unseen:
                steps = unseen[name][~np.any(list(exclusions(unseen[name], settings.scale).values()), axis=0)]
                errors.append(np.array([_errors(steps, solution[place], settings) for solution in solutions]))
                cultures |= set(steps.culture_id.tolist())
    if not cultures:
        return None
    shared, by_level = np.concatenate(errors, axis=1)
    return HeldOutError(not held_out, len(cultures), len(shared), _rms(shared), _rms(by_level))


def _folds(levels: Mapping[str, Level], settings: FitSettings, progress: Progress) -> Iterator[_Fold]:
    """Deal the cultures into folds level by level, so that each fold takes as few as it can from any one level."""
    cultures = [culture for level in levels.values() for culture in np.unique(level.steps.culture_id)]
    count = min(len(cultures), _MOST_FOLDS)
    for fold in range(count):
        progress(fold / count)
        fitted, unseen = {}, {}
        for name, level in levels.items():
            left_out = np.isin(level.steps.culture_id, cultures[fold::count])
            if not left_out.any():
                fitted[name] = level
                continue
            with suppress(LpaError):  # too little of the level is left to predict from
                fitted[name], unseen[name] = Level.of(level.steps[~left_out], settings), level.steps[left_out]
        if unseen:
            yield _Fold(fitted, unseen)


def _errors(steps: Steps, theta: Floats, settings: FitSettings) -> Floats:
    """Return the one-step errors as (steps, stages), with NaN where rules set the stage."""
    scale = settings.scale
    expected = np.maximum(Equations(steps, settings.space.mechanisms).evaluate(theta[None])[0][0].T, 1e-300)
    return np.where(modelled_stages(steps), to_scale(scale, responses(steps)) - to_scale(scale, expected), np.nan)


def _rms(errors: Floats) -> dict[str, float]:
    parts = dict(zip(STAGES, errors.T, strict=True)) | {"all": errors}
    return {name: float(np.sqrt(np.nanmean(part**2))) for name, part in parts.items() if np.isfinite(part).any()}
