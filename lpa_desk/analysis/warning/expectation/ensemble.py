"""One census day's lesson: how far to trust each guess, and how far a correct count may stray from their blend."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.warning.expectation.cases import Cases
from lpa_desk.analysis.warning.expectation.members import GUESSES, MEMORY, EnsembleMembers
from lpa_desk.analysis.warning.expectation.weights import blend, weigh
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.noise import Z_95
from lpa_desk.model.parameters import ParameterSet

RECENT = 8
"""How many steps back the errors are taken from."""
REACH = RECENT + MEMORY + 2
"""How many censuses back a lesson can be affected from."""

_BAND_FADING = 0.8
UNTAUGHT_VARIANCE = np.array([4.0, 3.0, 0.6])
_SHARE_BY_SIZE = 0.3  # of the variance; noise from the environment grows with the numbers
_NOVELTY = 0.6
_TREATMENT_STEPS = 4  # a treatment's own errors count for as much as the others' once it has this many


class Expected(NamedTuple):
    """Square roots, as (cases, stages), or by stage for one case."""

    centre: Floats
    spread: Floats
    """As a standard deviation, widened where it rests on few errors."""

    @property
    def counts(self) -> Floats:
        return self.centre**2

    @property
    def band(self) -> tuple[Floats, Floats]:
        """The 95% band, in whole animals."""
        low, high = (np.maximum(self.centre + sign * Z_95 * self.spread, 0) ** 2 for sign in (-1, 1))
        return np.floor(low), np.ceil(high)


@dataclass(frozen=True, eq=False)
class _StageLesson:
    weights: Floats
    usual_count: float | None
    variance: float
    by_treatment: Mapping[int, float]
    widening: float

    def expect(self, guesses: Floats, treatment_id: Ints) -> tuple[Floats, Floats]:
        centre = blend(guesses, self.weights)
        variance = np.array([self.by_treatment.get(key, self.variance) for key in treatment_id.tolist()])
        return centre, self.widening * np.sqrt(variance * _by_size(centre, self.usual_count) + 0.02)


@dataclass(frozen=True, eq=False)
class ForecastEnsemble:
    guesser: EnsembleMembers
    stages: list[_StageLesson]
    recent: Cases

    def expect(self, cases: Cases) -> Expected:
        """It never looks at their counts."""
        guesses = self.guesser(cases)
        found = [each.expect(guesses[..., stage], cases.treatment_id) for stage, each in enumerate(self.stages)]
        centre, spread = np.transpose(found, (1, 2, 0))
        return Expected(centre, np.hypot(spread, _NOVELTY * self._novelty(cases)[:, None]))

    def _novelty(self, cases: Cases) -> Floats:
        """How far each start lies outside those that the errors came from. They say little about new ground."""
        if not len(self.recent):
            return np.zeros(len(cases))
        seen, start = np.sqrt(self.recent.steps.start), np.sqrt(cases.steps.start)
        outside = np.maximum(np.fmin.reduce(seen) - start, start - np.fmax.reduce(seen))
        return np.linalg.norm(np.nan_to_num(outside).clip(0), axis=1)


class EnsembleTrainer:
    """Gives the lesson for any number, from the cases before it. Neighbouring lessons share most of their work."""

    def __init__(self, cases: Cases, parameters: ParameterSet) -> None:
        self._cases, self._parameters = cases, parameters
        self._guessers: dict[int, EnsembleMembers] = {}
        self._guesses: dict[int, Floats] = {}

    def lesson(self, number: int) -> ForecastEnsemble:
        recent = self._cases.before(number, RECENT)
        guesses = np.empty((len(recent), len(GUESSES), 3))
        for earlier in np.unique(recent.number).tolist():
            if earlier not in self._guesses:
                self._guesses[earlier] = self._guesser(earlier)(recent[recent.number == earlier])
            guesses[recent.number == earlier] = self._guesses[earlier]
        stages = [_learn(recent, guesses[..., stage], stage, number) for stage in range(3)]
        return ForecastEnsemble(self._guesser(number), stages, recent)

    def _guesser(self, number: int) -> EnsembleMembers:
        if number not in self._guessers:
            self._guessers[number] = EnsembleMembers(self._cases, number, self._parameters)
        return self._guessers[number]


def _learn(recent: Cases, guesses: Floats, stage: int, number: int) -> _StageLesson:
    """Each of `guesses` was made before its count was known."""
    known = np.isfinite(guesses - recent.roots[:, stage, None]).any(axis=1)
    if not known.any():
        return _StageLesson(np.eye(len(GUESSES))[0], None, 2 * UNTAUGHT_VARIANCE[stage], {}, _widening(6))
    guesses, roots, age = guesses[known], recent.roots[known, stage], number - 1 - recent.number[known]
    weights = weigh(guesses - roots[:, None], age, UNTAUGHT_VARIANCE[stage])
    centre, fading = blend(guesses, weights), _BAND_FADING**age
    usual_count = float(np.average(centre**2, weights=fading)) + 1
    errors = (roots - centre) ** 2 / _by_size(centre, usual_count)
    worth = fading.sum() ** 2 / (fading**2).sum()
    variance = float(np.average(errors, weights=fading) * worth + UNTAUGHT_VARIANCE[stage]) / (worth + 1)
    treatments = recent.treatment_id[known]
    members = {key: treatments == key for key in np.unique(treatments).tolist()}
    by_treatment = {
        key: float(errors[own] @ fading[own] + _TREATMENT_STEPS * variance) / (fading[own].sum() + _TREATMENT_STEPS)
        for key, own in (members.items() if len(members) > 1 else ())
    }
    # Bottles of one day share its luck, so many bottles cannot make up for few days.
    freedom = min(worth, 3 * len(np.unique(age))) + 3
    return _StageLesson(weights, usual_count, variance, by_treatment, _widening(freedom))


def _by_size(centre: Floats, usual_count: float | None) -> Floats:
    return np.ones_like(centre) if usual_count is None else 1 + _SHARE_BY_SIZE * (centre**2 / usual_count - 1)


def _widening(freedom: float) -> float:
    """Student's t over the normal at 95%, by the first terms of its series, which spares the bench scipy's import."""
    z = Z_95
    return 1 + (z**2 + 1) / (4 * freedom) + (5 * z**4 + 16 * z**2 + 3) / (96 * freedom**2)
