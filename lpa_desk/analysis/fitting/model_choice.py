"""Chooses among the LPA model and its extensions: the simplest that does not predict unseen cultures clearly worse."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import exp
from typing import Any, NamedTuple

import numpy as np

from lpa_desk.analysis.fitting.cross_validation import CrossValidation
from lpa_desk.analysis.fitting.diagnostics import LEAST_EXPLAINED
from lpa_desk.analysis.fitting.equations import space_of
from lpa_desk.analysis.fitting.fit import fit
from lpa_desk.analysis.fitting.result import NO_POISSON_BINOMIAL, Fit, FitSettings
from lpa_desk.analysis.prediction.counted_stages import stages_in_words
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.lpa import C_PA, MECHANISM_KEYS
from lpa_desk.model.parameters import name_of_model
from lpa_desk.protocol.rule_text import STEP_DAYS
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, portion, silent

MODEL_COLUMNS = ("Mechanisms", *(COUNTS[stage].words for stage in STAGES), "Standing")
# A model is clearly worse in a stage if its error is larger by this many standard errors, and also by this share.
# With thousands of steps the first alone would add a mechanism for any small flaw in the noise model.
_STANDARD_ERRORS, _LEAST_SHARE = 1.0, 0.03
_NO_ERROR = 1e-3  # on the noise's scale; smaller errors are all as good as none


class ModelScore(NamedTuple):
    """How well one combination of mechanisms predicts counts that it was not fitted to."""

    mechanisms: tuple[str, ...]
    held_out_error: dict[str, float]
    """By stage, the root mean square error on the noise's scale; NaN for a stage that cannot be judged."""
    worse_in: tuple[str, ...]
    """The stages in which it is clearly worse than the model with the least error."""


@dataclass(frozen=True)
class ModelChoice:
    """The sixteen models' scores with the least error first, and the model that was chosen."""

    scores: list[ModelScore]
    fit: Fit
    """The chosen model, fitted to all the steps. Its `settings` will fit it again."""
    error_of_the_mean: dict[str, float]
    """By stage, the held-out error of guessing the mean."""
    meanings: list[str]
    """What each of the chosen mechanisms says about the beetles."""
    notes: list[str]
    """How the models were compared, and what could not be judged."""

    @property
    def best(self) -> tuple[str, ...]:
        """The keys of the chosen model's mechanisms. Plain LPA has none."""
        return tuple(self.fit.settings.mechanisms)

    def error_of(self, mechanisms: tuple[str, ...]) -> dict[str, float]:
        return next(score.held_out_error for score in self.scores if score.mechanisms == mechanisms)

    @property
    def unexplained(self) -> dict[str, float]:
        """By stage, the chosen model's squared error as a share of that of guessing the mean."""
        chosen = self.error_of(self.best)
        return {
            stage: (chosen[stage] / error) ** 2 for stage, error in self.error_of_the_mean.items() if error > _NO_ERROR
        }

    @property
    def answer(self) -> str:
        if not self.best:
            return "Plain LPA is the model to use: no added mechanism predicts these counts clearly better."
        return f"{name_of_model(self.best)} is the simplest model that predicts these counts as well as any."

    @property
    def findings(self) -> list[str]:
        """The result in sentences: the answer, what it means, and what it leaves unexplained."""
        found = [self.answer, *self.meanings]
        found += [
            f"{name_of_model(score.mechanisms)} is as simple and does about as well, so these counts cannot tell "
            "which of the two explanations is right."
            for score in self.scores
            if not score.worse_in and len(score.mechanisms) == len(self.best) and score.mechanisms != self.best
        ]
        found += map(self._stage_text, self.unexplained)
        if poor := [stage for stage, share in self.unexplained.items() if 1 - share < LEAST_EXPLAINED]:
            found.append(
                f"So even the chosen model explains little of the {stages_in_words(poor)}. "
                "Do not lean on its predictions of them, or on the rates in their equation."
            )
        return found

    def _stage_text(self, stage: str) -> str:
        chosen, plain = self.error_of(self.best)[stage], self.error_of(())[stage]
        gain = 1 - chosen / plain if plain else 0
        beside_plain = f", {gain:.0%} less than plain LPA's {plain:.3g}" if gain >= 0.005 else ""
        share = self.unexplained[stage]
        percent = f"{share:.0%}" if share >= 0.01 else "under 1%"
        left = f"leaves {percent} of their variation unexplained" if share < 1 else "does no better than that"
        return (
            f"{COUNTS[stage].words}: the held-out error is {chosen:.3g}{beside_plain}. "
            f"Guessing the mean gives {self.error_of_the_mean[stage]:.3g}, so the model {left}."
        )

    def rows(self) -> list[tuple[str, ...]]:
        """Return the rows under `MODEL_COLUMNS`, with guessing the mean last."""
        rows = [
            (", ".join(score.mechanisms) or "none (plain LPA)", *_cells(score.held_out_error), self._standing(score))
            for score in self.scores
        ]
        return [*rows, ("guessing the mean", *_cells(self.error_of_the_mean), "")]

    def _standing(self, score: ModelScore) -> str:
        if score.mechanisms == self.best:
            return "chosen"
        return f"clearly worse for {stages_in_words(score.worse_in)}" if score.worse_in else "about as good"

    def to_table(self) -> dict[str, Any]:
        models = [
            {"with": list(score.mechanisms), "held_out_error": score.held_out_error, "worse_in": list(score.worse_in)}
            for score in self.scores
        ]
        return {
            "models": models,
            "best": list(self.best),
            "best_parameters": self.fit.values,
            "error_of_the_mean": self.error_of_the_mean,
            "unexplained": self.unexplained,
            "model_findings": self.findings,
        }


def compare_models(
    steps: Steps, settings: FitSettings | None = None, progress: Progress = silent, interval_days: int = STEP_DAYS
) -> ModelChoice:
    """Rank plain LPA and each combination of its four optional mechanisms by their errors on held-out cultures.

    Args:
        steps: The steps to fit, such as `study.fitted_steps`.
        settings: How to fit the chosen model. The ranking takes only their scale and fixed values: it is always by
            least squares, with mu_a from the live counts.
        progress: Called with the share of the work that is done.
        interval_days: The length of a step, for the wording.

    Returns:
        The scores, the simplest model that is not clearly worse than the best, its fit, and the findings in words.
    """
    settings = settings or FitSettings()
    validation = CrossValidation(steps, settings)
    guessed = validation.errors_of_the_mean()
    if np.abs(guessed).max() < _NO_ERROR:
        raise LpaError("These counts do not vary, so they cannot tell one model from another. Choose other cultures.")
    errors = validation.errors(portion(progress, 0, 0.9))
    counts = validation.sample.informative.sum(axis=0)

    def by_stage(residuals: Floats) -> dict[str, float]:
        totals = (residuals**2).sum(axis=1)
        return {
            stage: float(np.sqrt(total / count)) if count else np.nan
            for stage, total, count in zip(STAGES, totals, counts, strict=True)
        }

    ranked = sorted(errors, key=lambda each: _overall_error(by_stage(errors[each])))
    least = errors[ranked[0]]
    scores = []
    for each in ranked:
        worse_in = _worse_stages(validation.beyond_noise(errors[each], least), least, validation.replicate)
        scores.append(ModelScore(each, by_stage(errors[each]), worse_in))
    best = min((score.mechanisms for score in scores if not score.worse_in), key=len)
    notes = _notes(validation, settings, best)
    if near_zero := _worse_stages(errors[best], least, validation.replicate):
        notes.append(
            f"A larger model has less error for {stages_in_words(near_zero)}, but mostly where almost none are "
            "expected. Noise alone adds some there, since a count cannot fall below zero, so that is no sign of a "
            "mechanism."
        )
    if settings.noise == "poisson-binomial" and space_of(best).limits_development:
        settings = replace(settings, noise="demographic")
        notes.append(f"{NO_POISSON_BINOMIAL} So the chosen model is fitted with demographic noise.")
    fixed = {key: value for key, value in settings.fixed.items() if key not in MECHANISM_KEYS}
    chosen = fit(steps, replace(settings, mechanisms=best, fixed=fixed))
    progress(1)
    return ModelChoice(scores, chosen, by_stage(guessed), meanings(chosen, interval_days), notes)


def _overall_error(by_stage: Mapping[str, float]) -> float:
    """Return the sum of the stages' log errors, in which a tenth less counts the same in any stage.

    It is rounded, so that models that differ only by a mechanism at 0 tie, and the simpler stays ahead.
    """
    return round(float(np.nansum(np.log(np.maximum(list(by_stage.values()), _NO_ERROR)))), 5)


def _worse_stages(errors: Floats, least: Floats, replicate: Ints) -> tuple[str, ...]:
    """Return the stages in which `errors` are clearly larger than `least`. Both are (stages, steps)."""
    worse = []
    for stage, own, best in zip(STAGES, errors**2, least**2, strict=True):
        extra = own - best
        # The spread between a few replicates can be small by chance, so that between steps is its floor.
        error = max(np.sqrt(len(parts)) * parts.std(ddof=1) for parts in (np.bincount(replicate, extra), extra))
        is_large = np.sqrt(own.mean()) > (1 + _LEAST_SHARE) * np.sqrt(best.mean()) + _NO_ERROR
        if is_large and extra.sum() > _STANDARD_ERRORS * error:
            worse.append(stage)
    return tuple(worse)


def _notes(validation: CrossValidation, settings: FitSettings, best: tuple[str, ...]) -> list[str]:
    scale = "logarithms" if settings.scale == "environmental" else "square roots"
    notes = [
        f"The models were fitted by least squares, with mu_a from the live counts and {validation.description}. "
        f"Errors are root mean squares, on the {scale} of the counts."
    ]
    if len(best) < len(MECHANISM_KEYS):
        notes.append(
            "A mechanism that was not chosen may still be there. "
            "It seldom shows in a few cultures, or in cultures that only repeat one cycle."
        )
    if np.isfinite(validation.sample.steps.set_rates[:, C_PA]).all():
        notes.append("Fast development cannot be judged: it has no effect under a recruitment rule.")
    return notes


def meanings(found: Fit, interval_days: int = STEP_DAYS) -> list[str]:
    """Return a sentence on what each of the fit's mechanisms says about the beetles, unless it is 0 or unknown."""
    step = "two weeks" if interval_days == STEP_DAYS else f"{interval_days} days"
    rates = dict.fromkeys(MECHANISM_KEYS, 0.0) | found.point
    # The share of eggs in the refuge trades off against b, but their product is well determined.
    floor = _rough(100 * rates["b"] * rates["refuge"])
    share = f" (about {_percent(rates['refuge'])})" if found.values.get("refuge") else ""
    sentences = {
        "refuge": f"Some eggs{share} escape cannibalism, so however crowded the bottle is, "
        f"every 100 adults give about {floor} larvae in {step}.",
        "slow": f"About {_percent(rates['slow'])} of larvae are still larvae {step} later.",
        "fast": f"About {_percent(rates['fast'])} of larvae become adults within {step}.",
        "c_la": f"Adults eat larvae: 100 adults in 20 g of flour take about {_percent(1 - exp(-100 * rates['c_la']))} "
        "of those that would have pupated.",
    }
    return [text for key, text in sentences.items() if rates[key] and (found.values[key] or key == "refuge")]


def _rough(number: float) -> str:
    """Return the number to two significant figures, with no exponent."""
    return np.format_float_positional(number, precision=2, fractional=False, trim="-")


def _percent(share: float) -> str:
    return f"{_rough(100 * share)}%"


def _cells(by_stage: Mapping[str, float]) -> list[str]:
    return ["–" if np.isnan(error) else f"{error:.3f}" for error in by_stage.values()]
