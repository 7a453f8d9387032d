"""Chooses among the noise models by AIC. All are scored on the same steps, and must be able to produce every one."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.result import NO_POISSON_BINOMIAL, NOISES, Fit, FitSettings
from lpa_desk.analysis.fitting.sample import cannot_produce
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, portion, silent
from lpa_desk.support.quantity import several

NOISE_COLUMNS = ("Noise", "Steps", "Log-likelihood", "Parameters", "AIC", "Standing")
_CLEAR_LEAD = 4  # in AIC; a smaller lead would name a winner more often, and more often by chance
_STEPS_PER_PARAMETER = 2  # AIC means little where the parameters are nearly as many as the steps
_CANNOT_PRODUCE = {
    "environmental": "animals that had none to come from",
    "poisson-binomial": "more pupae or adults than could have come from the last census",
}


class NoiseScore(NamedTuple):
    """How well one noise model accounts for the counts."""

    noise: str
    steps: int
    log_likelihood: float
    """That of the counts as whole numbers: minus infinity if the model is ruled out, NaN if it could not be fitted."""
    parameters: int
    impossible_steps: int = 0

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood


@dataclass(frozen=True)
class NoiseChoice:
    """The noise models' scores, best first, and what they show."""

    scores: list[NoiseScore]
    lenient: list[NoiseScore]
    """If environmental noise is ruled out, the scores without the steps that rule it out, as one miscount can."""
    notes: tuple[str, ...] = ()

    @property
    def best(self) -> str | None:
        """The winning noise model, or None if the counts cannot tell."""
        contenders = _contenders(self.scores)
        return contenders[0].noise if len(contenders) == 1 else None

    @property
    def findings(self) -> list[str]:
        """The result in sentences, with the answer first."""
        found = [f"On {self.scores[0].steps:,} steps, {_ranking_text(self.scores)}."]
        found += [
            f"{score.noise.capitalize()} noise is ruled out: it cannot produce "
            f"the {several(score.impossible_steps, 'step')} with {_CANNOT_PRODUCE[score.noise]}."
            for score in self.scores
            if score.impossible_steps
        ]
        if self.lenient:
            found.append(
                f"If those that rule out environmental noise were miscounts: on the other {self.lenient[0].steps:,} "
                f"steps, {_ranking_text(self.lenient)}."
            )
        return [*found, *self.notes]

    def rows(self) -> list[tuple[str, ...]]:
        """Return the rows under `NOISE_COLUMNS`."""
        return [_row(score, self.scores[0], _steps_needed(self.scores) > score.steps) for score in self.scores]

    def to_table(self) -> dict[str, Any]:
        scores = [score._asdict() | {"aic": score.aic} for score in self.scores]
        return {"best": self.best, "scores": scores, "findings": self.findings}


def choose_noise(steps: Steps, settings: FitSettings, progress: Progress = silent) -> NoiseChoice:
    """Say which noise model suits the counts, if they can tell.

    Args:
        steps: The steps to fit.
        settings: Only its mechanisms, its fixed values and its use of dead adults matter.
        progress: Called with the share of the work that is done.

    Returns:
        The scores, the best model, and the findings in words.
    """
    scores = compare_noises(steps, settings, portion(progress, 0, 0.5))
    lenient = []
    if any(score.noise == "environmental" and score.impossible_steps for score in scores):
        with suppress(LpaError):  # too little may be left to fit
            possible = steps[~cannot_produce(steps, "environmental", settings.mechanisms)]
            lenient = compare_noises(possible, settings, portion(progress, 0.5, 1))
    return NoiseChoice(scores, lenient, (NO_POISSON_BINOMIAL,) if settings.space.limits_development else ())


def compare_noises(steps: Steps, settings: FitSettings, progress: Progress = silent) -> list[NoiseScore]:
    """Fit each noise model, and score it by AIC on all the steps that demographic noise can use.

    Args:
        steps: The steps to fit.
        settings: Only its mechanisms, its fixed values and its use of dead adults matter.
        progress: Called with the share of the work that is done.

    Returns:
        The scores, best first. A model that cannot produce one of the steps has an infinite AIC.
    """
    problem = FitProblem(steps, replace(settings, method="ml", noise="demographic"))
    start = problem.solve()
    scores = [
        _score(problem, start, noise, portion(progress, place / len(NOISES), (place + 1) / len(NOISES)))
        for place, noise in enumerate(NOISES)
    ]
    return sorted(scores, key=lambda score: (np.nan_to_num(score.aic, nan=np.inf), score.impossible_steps))


def _score(problem: FitProblem, start: Fit, noise: str, progress: Progress) -> NoiseScore:
    from lpa_desk.analysis.fitting.whole_counts import WholeCountLikelihood  # loads scipy's optimisers

    sample, mechanisms = problem.sample, problem.space.mechanisms
    count = len(start.estimates)
    if noise != "poisson-binomial":  # each group of steps adds the distinct entries of a covariance matrix
        count += sum(math.comb(group.stages.sum() + 1, 2) for group in sample.groups)
    elif problem.space.limits_development:
        return NoiseScore(noise, start.steps, np.nan, count)
    if impossible := int(cannot_produce(sample.steps, noise, mechanisms).sum()):
        return NoiseScore(noise, start.steps, -np.inf, count, impossible)
    if noise != "poisson-binomial":
        greatest = WholeCountLikelihood(sample, noise, mechanisms).greatest(start.theta, problem.free, progress)
        return NoiseScore(noise, start.steps, greatest, count)
    held = {key: value for key, (value, _) in problem.held.items()}
    try:
        fit = FitProblem(sample.steps, FitSettings("ml", noise, held, use_dead=False, mechanisms=mechanisms)).solve()
    except LpaError:  # the other two can still be compared
        return NoiseScore(noise, start.steps, np.nan, count)
    return NoiseScore(noise, start.steps, -fit.objective, count)


def _steps_needed(scores: list[NoiseScore]) -> int:
    return _STEPS_PER_PARAMETER * max((score.parameters for score in scores if np.isfinite(score.aic)), default=0)


def _contenders(scores: list[NoiseScore]) -> list[NoiseScore]:
    """Return the models that the counts cannot tell from the best, with the best among them."""
    possible = [score for score in scores if np.isfinite(score.aic)]
    if scores[0].steps < _steps_needed(scores):
        return possible
    return [score for score in possible if score.aic < scores[0].aic + _CLEAR_LEAD]


def _ranking_text(scores: list[NoiseScore]) -> str:
    best, second = scores[:2]
    if len(contenders := _contenders(scores)) > 1:
        needed = _steps_needed(scores)
        why = (
            f"{needed // _STEPS_PER_PARAMETER} parameters need {needed} steps, and with fewer even a large lead in AIC "
            "can be chance"
            if best.steps < needed
            else f"the lead in AIC is under {_CLEAR_LEAD}"
        )
        return f"the counts cannot tell {' from '.join(score.noise for score in contenders)} noise: {why}"
    if not np.isfinite(second.aic):
        return f"{best.noise} noise does best: it is the only one left"
    return f"{best.noise} noise does best, ahead of {second.noise} by {second.aic - best.aic:.0f} in AIC"


def _row(score: NoiseScore, best: NoiseScore, is_too_few: bool) -> tuple[str, ...]:
    if np.isfinite(score.aic):
        likelihood, aic = f"{score.log_likelihood:.1f}", f"{score.aic:.1f}"
        remark = "lowest AIC" if score is best else f"behind by {score.aic - best.aic:.1f}"
        if is_too_few:
            remark += ", on too few steps"
    else:
        likelihood = aic = "–"
        impossible = score.impossible_steps
        remark = f"ruled out by {several(impossible, 'step')}" if impossible else "could not be fitted"
    return score.noise, f"{score.steps:,}", likelihood, str(score.parameters), aic, remark
