"""How a treatment's parameter set has done on its recent counts, and the verdict. Free of numba, for the window."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.quantity import several

UNCHECKED = "not yet checked on your beetles"
MAY_BE_FITTED = "may have been fitted to these very counts"
_STEPS_TO_TRUST, _DAYS_TO_TRUST = 12, 3
_STEPS_TO_DISTRUST = 8
# With enough counts any set is significantly off, so a miss must also be large.
_POOR_SHARE, _SIGNIFICANT = 0.8, 0.01
_SWITCH_FACTOR, _SWITCH_DEVIATIONS = 1.5, 3


@dataclass(frozen=True)
class TrackRecord:
    treatment_id: int
    treatment: str
    parameters: str
    steps: int = 0
    census_days: int = 0
    judged: dict[str, tuple[int, int]] = field(default_factory=dict)
    """By stage: how many counts lay inside the 95% band, and of how many. Adults that rules set are not judged."""
    switches_expected: float | None = None
    """The sum of the risks. None where the model has no phases."""
    switches_variance: float = 0.0
    switches_seen: int | None = None
    is_own_fit: bool = False
    long_run: str = ""
    """The attractors of its model, under the rules of its next census."""
    common: tuple[str, ...] = ()
    """The chances that all its cultures run, which are said here once in place of a flag on each."""
    uncounted: tuple[str, ...] = ()
    """The stages that most of its steps lack."""
    can_be_fitted: bool = True
    unseen: "TrackRecord | None" = None
    """For a fit whose data are known: the record of the steps that were not among them."""

    @property
    def inside(self) -> dict[str, float | None]:
        return dict.fromkeys(STAGES) | {stage: held / of for stage, (held, of) in self.judged.items() if of}

    @property
    def misses(self) -> list[str]:
        poor = [
            f"{held / of:.0%} of the {COUNTS[stage].words.lower()}"
            for stage, (held, of) in self.judged.items()
            if of >= _STEPS_TO_DISTRUST and held < _POOR_SHARE * of and _chance_of_so_few(held, of) < _SIGNIFICANT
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
        """None until there is a record."""
        if self.misses:
            return False
        fewest = min((of for _, of in self.judged.values() if of), default=0)
        return True if fewest >= _STEPS_TO_TRUST and self.census_days >= _DAYS_TO_TRUST else None

    @property
    def is_flattered(self) -> bool:
        """It holds, but so far only on counts that it was, or may have been, fitted to."""
        return bool(self.trusted) and self.is_own_fit and not (self.unseen and self.unseen.trusted)

    @property
    def unchecked(self) -> str:
        """After the set's name, while there is no record."""
        if self.uncounted and not any(of >= _STEPS_TO_TRUST for _, of in self.judged.values()):
            return f"cannot be checked without counts of {_in_words(self.uncounted)}"
        return f"is {UNCHECKED}"

    def share(self, stage: str) -> str:
        """Inside the bands; with the number judged, where that is far fewer than the steps."""
        held, of = self.judged.get(stage, (0, 0))
        if not of:
            return ""
        return f"{held / of:.0%}" + (f" of only {several(of, 'count')}" if 2 * of <= self.steps else "")

    @property
    def standing(self) -> str:
        """A few words to put after the set's name, beside any risk."""
        if self.is_flattered:
            return "which holds on the counts that it was fitted to"
        return {None: UNCHECKED, True: "which holds so far", False: "UNTRUSTED: it misses these beetles"}[self.trusted]

    @property
    def said_once(self) -> tuple[str, ...]:
        """`common`, which is withheld with the other risks of a set that misses."""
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
        few = [stage for stage, (_, of) in self.judged.items() if 0 < of < _STEPS_TO_TRUST]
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


def _chance_of_so_few(held: int, of: int) -> float:
    """Of no more inside the band than this, were it truly a 95% one."""

    def log_chance(k: int) -> float:
        ways = math.lgamma(of + 1) - math.lgamma(k + 1) - math.lgamma(of - k + 1)
        return ways + k * math.log(0.95) + (of - k) * math.log(0.05)

    return sum(math.exp(log_chance(k)) for k in range(held + 1))
