"""How well a parameter set has predicted a treatment's counts. It needs no numba; `tracking` adds the switches."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.fitting.drift import Drift
from lpa_desk.analysis.fitting.sample import FEWEST_STEPS, mostly_uncounted, uncounted
from lpa_desk.analysis.prediction.counted_stages import stages_in_words
from lpa_desk.analysis.prediction.one_step import Predictions, predict
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.lab.values import Treatment
from lpa_desk.model.arrays import Bools
from lpa_desk.model.noise import from_scale, to_scale
from lpa_desk.model.parameters import ParameterSet, name_of_model
from lpa_desk.protocol.states import STAGES
from lpa_desk.support.quantity import in_series, several

UNCHECKED = "not yet checked on your beetles"
MAY_BE_FITTED = "may have been fitted to these very counts"
# Fewer steps would give a verdict sooner, and more often by luck. Bottles of one day share its luck.
_STEPS_TO_TRUST, _DAYS_TO_TRUST, _STEPS_TO_DISTRUST = 12, 3, 8
# With enough counts any parameter set is significantly off, so a miss must be both large and significant.
_POOR_SHARE, _SIGNIFICANT = 0.8, 0.01
_SWITCH_FACTOR, _SWITCH_DEVIATIONS = 1.5, 3
# At a noisy equilibrium a true model only equals the mean, so a stage fails only if it is clearly worse than that.
_POOR_EXCESS, _EXCESS_DEVIATIONS = 0.1, 2
_HARDLY_BETTER = 0.9  # Above this ratio to the error of the mean, under a fifth of the variation is explained.
_LUCK = 6  # Over n steps, chance seldom adds more than this over n to the ratio of the squared errors.
_NORMAL_SHOCKS = np.array([NormalDist().inv_cdf((n + 0.5) / 32) for n in range(32)])


class Skill(NamedTuple):
    """How one stage's predictions compare with guessing the mean of the other counts, on square roots."""

    error_ratio: float
    """The model's root mean square error over that of the mean. Below 1, the model does better."""
    is_poor: bool
    """Whether the model does worse than the mean by a margin that matters."""
    is_clear: bool
    """Whether the model does worse than the mean by more than chance would explain."""

    def __str__(self) -> str:
        return f"{abs(self.error_ratio - 1):.0%} {'larger' if self.error_ratio > 1 else 'smaller'}"


@dataclass(frozen=True)
class TrackRecord:
    """The evidence on one treatment under the parameter set named `parameters`, and the verdict that follows."""

    treatment_id: int
    treatment: str
    parameters: str
    steps: int = 0
    census_days: int = 0
    judged: dict[str, tuple[int, int]] = field(default_factory=dict)
    """By stage: how many counts lay inside the 95% band, and of how many. Adults that rules set are not judged."""
    switches_expected: float | None = None
    """The sum of the steps' risks of a phase switch, or None where the model has no phases."""
    switches_variance: float = 0.0
    switches_seen: int | None = None
    is_own_fit: bool = False
    long_run: str = ""
    """The attractors of its model, under the rules of its next census."""
    common: tuple[str, ...] = ()
    """Sentences on the risks that all its cultures run, which are given here in place of a flag on each."""
    uncounted: tuple[str, ...] = ()
    """The stages that most of its steps lack."""
    can_be_fitted: bool = True
    unseen: "TrackRecord | None" = None
    """If the parameters come from a saved fit, the record of the steps that it was not fitted to."""
    skill: dict[str, Skill] = field(default_factory=dict)
    """By stage, for those that have enough judged counts which are not all the same."""
    mechanisms: tuple[str, ...] = ()
    """The optional mechanisms of the parameter set's model."""
    drifts: tuple[Drift, ...] = ()
    """The rates that changed over its steps."""
    warning: str = ""
    """A sentence on what was wrong with the fit that gave the parameter set, if anything."""

    @property
    def title(self) -> str:
        """The parameter set's name, with its model if that has optional mechanisms."""
        return self.with_model(self.parameters)

    def with_model(self, text: str) -> str:
        """Return words about the parameter set, followed by the name of its model unless that is plain LPA."""
        return f"{text} ({name_of_model(self.mechanisms)})" if self.mechanisms else text

    @property
    def inside(self) -> dict[str, float | None]:
        """The share of each stage's counts that lay inside the 95% band, or None if none was judged."""
        return dict.fromkeys(STAGES) | {stage: held / total for stage, (held, total) in self.judged.items() if total}

    @property
    def failed_stages(self) -> list[str]:
        """The stages whose bands hold too few counts, or whose predictions are clearly worse than the mean."""
        failed = {*self._outside_bands, *self._worse_than_the_mean}
        return [stage for stage in STAGES if stage in failed]

    @property
    def failure(self) -> str:
        """What a parameter set that misses has failed to predict, such as "larvae and adults"."""
        return failure_of([self])

    @cached_property
    def _outside_bands(self) -> list[str]:
        return [stage for stage, (held, total) in self.judged.items() if _bands_fail(held, total)]

    @property
    def _worse_than_the_mean(self) -> list[str]:
        return [stage for stage, skill in self.skill.items() if skill.is_poor and skill.is_clear]

    @property
    def _in_doubt(self) -> str:
        """The stages, in words, that are predicted worse than the mean, whether or not that may be chance."""
        return stages_in_words(stage for stage, skill in self.skill.items() if skill.is_poor)

    @cached_property  # the worklist asks for it whenever it paints a row
    def misses(self) -> list[str]:
        """Each way in which the predictions have clearly failed, as a clause."""
        poor = [f"{self.inside[stage]:.0%} of the {stages_in_words([stage])}" for stage in self._outside_bands]
        found = [f"its 95% bands hold only {' and '.join(poor)}"] if poor else []
        if worse := self._worse_than_the_mean:
            errors = in_series([str(self.skill[stage]) for stage in worse])
            found.append(f"it predicts {stages_in_words(worse)} worse than their mean does (its error is {errors})")
        expected, seen = self.switches_expected, self.switches_seen
        if expected is not None and seen is not None and self.steps >= _STEPS_TO_DISTRUST:
            is_large = max(expected, seen) > _SWITCH_FACTOR * min(expected, seen)
            if is_large and abs(seen - expected) > _SWITCH_DEVIATIONS * math.sqrt(self.switches_variance + 1):
                numbers = f"it expected {several(round(expected), 'switch', 'switches')}, and {seen} came"
                # Beetles that are not on the cycle at all land in either of its phases by chance.
                is_off_cycle = self.failed_stages and seen > expected
                found.append(f"these beetles do not follow its cycle ({numbers})" if is_off_cycle else numbers)
        return found

    @property
    def trusted(self) -> bool | None:
        """Whether the risks can be trusted, or None while there are too few counts to judge."""
        if self.misses:
            return False
        if self._in_doubt:
            return None
        fewest = min((total for _, total in self.judged.values() if total), default=0)
        return True if fewest >= _STEPS_TO_TRUST and self.census_days >= _DAYS_TO_TRUST else None

    @property
    def is_flattered(self) -> bool:
        """Whether it is trusted only on counts that it was, or may have been, fitted to."""
        return bool(self.trusted) and self.is_own_fit and not (self.unseen and self.unseen.trusted)

    @property
    def is_in_part(self) -> bool:
        """Whether it is trusted over these steps, but came with a warning or has rates that are drifting."""
        return bool(self.trusted and (self.warning or self.drifts))

    @property
    def unchecked(self) -> str:
        """The words that follow the parameter set's name while it cannot be judged."""
        if self._lacks_stages:
            return f"cannot be checked without counts of {stages_in_words(self.uncounted)}"
        if self._in_doubt:
            return f"has so far predicted {self._in_doubt} worse than their mean"
        return f"is {UNCHECKED}"

    @property
    def _lacks_stages(self) -> bool:
        return bool(self.uncounted) and not any(total >= _STEPS_TO_TRUST for _, total in self.judged.values())

    @property
    def brief_verdict(self) -> str:
        """The verdict in as few words as a table has room for."""
        if self.trusted is False:
            return f"misses {self.failure}"
        if self.trusted is None:
            return f"{self._in_doubt} in doubt" if self._in_doubt else "not yet checked"
        if self.is_in_part:
            return "holds in part"
        return "holds, as fitted" if self.is_flattered else "holds"

    def share(self, stage: str) -> str:
        """Return the percentage inside the bands, with the number judged if that is far fewer than the steps."""
        held, total = self.judged.get(stage, (0, 0))
        if not total:
            return ""
        return f"{held / total:.0%}" + (f" of only {several(total, 'count')}" if 2 * total <= self.steps else "")

    @property
    def standing(self) -> str:
        """The verdict in a few words, to follow the parameter set's name beside any risk."""
        if self.is_in_part:
            return "which holds only in part (see its track record on Cultures)"
        if self.is_flattered:
            return "which holds on the counts that it was fitted to"
        if self.trusted is False:
            return f"UNTRUSTED: it misses these beetles' {self.failure}"
        if self._in_doubt:
            return f"which {self.unchecked}"
        return "which holds so far" if self.trusted else UNCHECKED

    @property
    def said_once(self) -> tuple[str, ...]:
        """The sentences of `common`, unless the risks are withheld."""
        return () if self.trusted is False else self.common

    @property
    def against_the_mean(self) -> str:
        """A sentence that compares each stage's error with that of its mean, or "" if none could be compared."""
        errors = ", ".join(f"{stages_in_words([stage])} {skill}" for stage, skill in self.skill.items())
        return errors and f"Its error, against guessing the mean: {errors}."

    @property
    def evidence(self) -> list[str]:
        shares = [f"{stages_in_words([stage])} {share}" for stage in STAGES if (share := self.share(stage))]
        found = [f"Inside its 95% bands: {', '.join(shares)}."] if shares else []
        if self.skill:
            found.append(self.against_the_mean)
        if self.switches_expected is not None:
            found.append(f"Switches: {self.switches_expected:.1f} expected, {self.switches_seen} seen.")
        return [*found, *(f"{drift}, so fit the weeks since then." for drift in self.drifts)]

    @property
    def verdict(self) -> str:
        if self.trusted is None and self._lacks_stages:
            return f"{self.title} {self.unchecked}: the model predicts each stage from the others."
        if self.trusted is None:
            finding = f"{self.unchecked}{self._shortfall}"
        elif self.trusted:
            holds = "holds only in part" if self.is_in_part else "holds"
            finding = f"{holds} for these beetles over {several(self.steps, 'recent step')}{self._caveat}"
        else:
            finding = f"misses these beetles, so its risks are withheld: {'; '.join(self.misses)}"
        lacking = f" Most steps lack {stages_in_words(self.uncounted)}, which a full check and a fit need."
        limits = f" {self.warning}" if self.warning else self._little_skill
        return f"{self.title} {finding}.{lacking if self.uncounted else ''}{limits}"

    @property
    def _little_skill(self) -> str:
        """A sentence on the stages in which a parameter set that holds is hardly better than guessing, or ""."""
        weak = [stage for stage, skill in self.skill.items() if skill.error_ratio > _HARDLY_BETTER]
        if not (self.trusted and weak):
            return ""
        return f" It predicts the {stages_in_words(weak)} hardly better than their mean does."

    @property
    def _shortfall(self) -> str:
        if self._in_doubt:
            return f", though over {several(self.steps, 'step')} that may be chance"
        if self.steps < _STEPS_TO_TRUST:
            return f": only {several(self.steps, 'step')} so far" if self.steps else ""
        if self.census_days < _DAYS_TO_TRUST:
            return f": only {several(self.census_days, 'census day')} so far"
        few = [stage for stage, (_, total) in self.judged.items() if 0 < total < _STEPS_TO_TRUST]
        return f": too few counts of {stages_in_words(few or STAGES)} could be judged"

    @property
    def _caveat(self) -> str:
        if not self.is_flattered:
            return ""
        if self.unseen is None:
            return f", though it {MAY_BE_FITTED}"
        if self.unseen.misses:
            others = f"on the {self.unseen.steps} others {'; '.join(self.unseen.misses)}"
            return f", but only thanks to those that it was fitted to: {others}"
        if self.unseen._in_doubt:
            return f", but on the {self.unseen.steps} that it was not fitted to it {self.unseen.unchecked}"
        if not self.unseen.steps:
            return ", but it was fitted to these very counts, and no later step has tested it"
        return f", but it was fitted to all but {self.unseen.steps} of them, which is too little to test it"


def failure_of(records: Iterable[TrackRecord]) -> str:
    """Return in words the stages that fail in any of these records, which all miss, or else "phase switches"."""
    failed = {stage for record in records for stage in record.failed_stages}
    return stages_in_words(stage for stage in STAGES if stage in failed) or "phase switches"


def _bands_fail(held: int, total: int) -> bool:
    """Say whether far too few counts lay inside the band, by an exact one-sided binomial test against 95%."""
    if total < _STEPS_TO_DISTRUST or held >= _POOR_SHARE * total:
        return False

    def log_chance(k: int) -> float:
        ways = math.lgamma(total + 1) - math.lgamma(k + 1) - math.lgamma(total - k + 1)
        return ways + k * math.log(0.95) + (total - k) * math.log(0.05)

    return sum(math.exp(log_chance(k)) for k in range(held + 1)) < _SIGNIFICANT


def _skill(predictions: Predictions, stage: int, rows: Bools) -> Skill | None:
    """Compare a stage's squared errors with those of the mean, by a paired test. Return None if that cannot be done."""
    counts, expected = np.sqrt(predictions.observed[rows, stage]), predictions.expected[rows, stage]
    if len(counts) < _STEPS_TO_DISTRUST or not np.ptp(counts):
        return None
    model_errors = (counts - np.sqrt(expected)) ** 2
    mean_errors = ((counts - counts.mean()) * len(counts) / (len(counts) - 1)) ** 2  # each count is left out in turn
    # Noise that is skewed, or cut off at zero, moves the average count away from the prediction even in a true model.
    shocks = np.outer(_NORMAL_SHOCKS, predictions.deviation[rows, stage])
    noisy_counts = from_scale(predictions.noise, to_scale(predictions.noise, expected) + shocks).round()
    allowance = (np.sqrt(noisy_counts).mean(axis=0) - np.sqrt(expected)) ** 2
    excess = model_errors - allowance - mean_errors
    return Skill(
        error_ratio=math.sqrt(model_errors.sum() / mean_errors.sum()),
        is_poor=bool(excess.sum() > max(_POOR_EXCESS, _LUCK / len(counts)) * mean_errors.sum()),
        is_clear=bool(excess.mean() > _EXCESS_DEVIATIONS * excess.std(ddof=1) / math.sqrt(len(counts))),
    )


def band_record(treatment: Treatment, steps: Steps, parameters: ParameterSet) -> TrackRecord:
    """Return a track record of these steps that has the coverage of the bands and the skill, but no switches."""
    steps = steps[steps.start.sum(axis=1) != 0]  # an empty bottle proves nothing
    predictions = predict(steps, parameters)
    low, high = predictions.band
    # Counts are whole animals: a band of 0.2 to 0.4 holds a count of 0.
    inside = (predictions.observed >= np.floor(low + 0.5)) & (predictions.observed <= np.floor(high + 0.5))
    known = np.isfinite(predictions.observed + predictions.expected) & (predictions.deviation > 0)
    return TrackRecord(
        treatment.id,
        treatment.name,
        parameters.name,
        steps=len(steps),
        census_days=len(np.unique(steps.day)),
        judged={stage: (int((inside & known)[:, n].sum()), int(known[:, n].sum())) for n, stage in enumerate(STAGES)},
        uncounted=mostly_uncounted(steps),
        can_be_fitted=int((~uncounted(steps).any(axis=1)).sum()) >= FEWEST_STEPS,
        skill={stage: found for n, stage in enumerate(STAGES) if (found := _skill(predictions, n, known[:, n]))},
        mechanisms=parameters.mechanisms,
        warning=parameters.warning,
    )
