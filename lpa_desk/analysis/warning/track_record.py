"""How well a parameter set has predicted a treatment's counts. It needs no numba; `tracking` adds the switches."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from lpa_desk.analysis.fitting.sample import FEWEST_STEPS, mostly_uncounted, uncounted
from lpa_desk.analysis.prediction.one_step import predict
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.lab.values import Treatment
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.quantity import several

UNCHECKED = "not yet checked on your beetles"
MAY_BE_FITTED = "may have been fitted to these very counts"
# Fewer steps would give a verdict sooner, and more often by luck. Bottles of one day share its luck.
_STEPS_TO_TRUST, _DAYS_TO_TRUST, _STEPS_TO_DISTRUST = 12, 3, 8
# With enough counts any parameter set is significantly off, so a miss must be both large and significant.
_POOR_SHARE, _SIGNIFICANT = 0.8, 0.01
_SWITCH_FACTOR, _SWITCH_DEVIATIONS = 1.5, 3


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

    @property
    def inside(self) -> dict[str, float | None]:
        """The share of each stage's counts that lay inside the 95% band, or None if none was judged."""
        return dict.fromkeys(STAGES) | {stage: held / total for stage, (held, total) in self.judged.items() if total}

    @property
    def misses(self) -> list[str]:
        """Each way in which the predictions have clearly failed, as a clause."""
        poor = [
            f"{held / total:.0%} of the {COUNTS[stage].words.lower()}"
            for stage, (held, total) in self.judged.items()
            if _bands_fail(held, total)
        ]
        found = [f"its 95% bands hold only {' and '.join(poor)}"] if poor else []
        expected, seen = self.switches_expected, self.switches_seen
        if expected is not None and seen is not None and self.steps >= _STEPS_TO_DISTRUST:
            is_large = max(expected, seen) > _SWITCH_FACTOR * min(expected, seen)
            if is_large and abs(seen - expected) > _SWITCH_DEVIATIONS * math.sqrt(self.switches_variance + 1):
                numbers = f"it expected {several(round(expected), 'switch', 'switches')}, and {seen} came"
                # Beetles that are not on the cycle at all land in either of its phases by chance.
                found.append(
                    f"these beetles do not follow its cycle ({numbers})" if poor and seen > expected else numbers
                )
        return found

    @property
    def trusted(self) -> bool | None:
        """Whether the risks can be trusted, or None while there are too few counts to judge."""
        if self.misses:
            return False
        fewest = min((total for _, total in self.judged.values() if total), default=0)
        return True if fewest >= _STEPS_TO_TRUST and self.census_days >= _DAYS_TO_TRUST else None

    @property
    def is_flattered(self) -> bool:
        """Whether it is trusted only on counts that it was, or may have been, fitted to."""
        return bool(self.trusted) and self.is_own_fit and not (self.unseen and self.unseen.trusted)

    @property
    def unchecked(self) -> str:
        """The words that follow the parameter set's name while it cannot be judged."""
        if self.uncounted and not any(total >= _STEPS_TO_TRUST for _, total in self.judged.values()):
            return f"cannot be checked without counts of {_in_words(self.uncounted)}"
        return f"is {UNCHECKED}"

    def share(self, stage: str) -> str:
        """Return the percentage inside the bands, with the number judged if that is far fewer than the steps."""
        held, total = self.judged.get(stage, (0, 0))
        if not total:
            return ""
        return f"{held / total:.0%}" + (f" of only {several(total, 'count')}" if 2 * total <= self.steps else "")

    @property
    def standing(self) -> str:
        """The verdict in a few words, to follow the parameter set's name beside any risk."""
        if self.is_flattered:
            return "which holds on the counts that it was fitted to"
        return {None: UNCHECKED, True: "which holds so far", False: "UNTRUSTED: it misses these beetles"}[self.trusted]

    @property
    def said_once(self) -> tuple[str, ...]:
        """The sentences of `common`, unless the risks are withheld."""
        return () if self.trusted is False else self.common

    @property
    def evidence(self) -> list[str]:
        shares = [f"{COUNTS[stage].words.lower()} {share}" for stage in STAGES if (share := self.share(stage))]
        found = [f"Inside its 95% bands: {', '.join(shares)}."] if shares else []
        if self.switches_expected is not None:
            found.append(f"Switches: {self.switches_expected:.1f} expected, {self.switches_seen} seen.")
        return found

    @property
    def verdict(self) -> str:
        if self.trusted is None and self.unchecked != f"is {UNCHECKED}":
            return f"{self.parameters} {self.unchecked}: the model predicts each stage from the others."
        if self.trusted is None:
            finding = f"{self.unchecked}{self._shortfall}"
        elif self.trusted:
            finding = f"holds for these beetles over {several(self.steps, 'recent step')}{self._caveat}"
        else:
            finding = f"misses these beetles, so its risks are withheld: {'; '.join(self.misses)}"
        lacking = f" Most steps lack {_in_words(self.uncounted)}, which a full check and a fit need."
        return f"{self.parameters} {finding}.{lacking if self.uncounted else ''}"

    @property
    def _shortfall(self) -> str:
        if self.steps < _STEPS_TO_TRUST:
            return f": only {several(self.steps, 'step')} so far" if self.steps else ""
        if self.census_days < _DAYS_TO_TRUST:
            return f": only {several(self.census_days, 'census day')} so far"
        few = [stage for stage, (_, total) in self.judged.items() if 0 < total < _STEPS_TO_TRUST]
        return f": too few counts of {_in_words(few or STAGES)} could be judged"

    @property
    def _caveat(self) -> str:
        if not self.is_flattered:
            return ""
        if self.unseen is None:
            return f", though it {MAY_BE_FITTED}"
        if self.unseen.misses:
            others = f"on the {self.unseen.steps} others {'; '.join(self.unseen.misses)}"
            return f", but only thanks to those that it was fitted to: {others}"
        if not self.unseen.steps:
            return ", but it was fitted to these very counts, and no later step has tested it"
        return f", but it was fitted to all but {self.unseen.steps} of them, which is too little to test it"


def _in_words(stages: Iterable[str]) -> str:
    return " and ".join(COUNTS[stage].words.lower() for stage in stages)


def _bands_fail(held: int, total: int) -> bool:
    """Say whether far too few counts lay inside the band, by an exact one-sided binomial test against 95%."""
    if total < _STEPS_TO_DISTRUST or held >= _POOR_SHARE * total:
        return False

    def log_chance(k: int) -> float:
        ways = math.lgamma(total + 1) - math.lgamma(k + 1) - math.lgamma(total - k + 1)
        return ways + k * math.log(0.95) + (total - k) * math.log(0.05)

    return sum(math.exp(log_chance(k)) for k in range(held + 1)) < _SIGNIFICANT


def band_record(treatment: Treatment, steps: Steps, parameters: ParameterSet) -> TrackRecord:
    """Return a track record of these steps that has only the coverage of the bands, and no switches."""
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
    )
