"""Choosing the steps that a fit can use, and saying why the others are left out."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lpa_desk.analysis.fitting.equations import responses
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.lpa import ADULTS, C_PA, LARVAE, MU_A, MU_L, PUPAE, LpaEquations
from lpa_desk.model.parameters import LPA_KEYS, SIGMA_GROUPS
from lpa_desk.model.whole_animals import rounded
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.errors import LpaError

FEWEST_STEPS = 8
_FEWEST_FOR_A_SIGMA = 6  # with fewer steps Sigma can become singular, and the likelihood unbounded
_UNCOUNTED = "a stage was not counted"
_EMPTY = "the bottle was empty"
_ZERO = "a zero has no logarithm"
_UNFOLLOWED = "the fit cannot follow a rule that set their pupae or adults"
_IMPOSSIBLE = "the Poisson-binomial model cannot give those counts, such as more pupae than there were larvae"
_ADVICE = {
    _EMPTY: "Choose cultures that have live animals.",
    _UNFOLLOWED: "Choose cultures or weeks without that rule.",
    _ZERO: "Try demographic noise, which can use zeros.",
    _IMPOSSIBLE: "Try demographic noise, which can give any counts.",
}


class TooFewSteps(LpaError):
    """Raised when fewer than `FEWEST_STEPS` steps can be used."""


class Group(NamedTuple):
    """The rows of a sample that share a Sigma, and the stages that carry information in them."""

    name: str
    rows: slice
    stages: Bools


@dataclass(frozen=True, eq=False)
class Sample:
    """The steps that a fit uses, in the order of their groups."""

    steps: Steps
    observed: Floats  # the responses: (steps, stages)
    informative: Bools  # which of those the fit takes into account
    groups: list[Group]
    left_out: dict[str, int]  # numbers of steps, by reason


def exclusions(steps: Steps, noise: str) -> dict[str, Bools]:
    """Return, for each reason, the steps that a fit with this noise model cannot use."""
    reasons: dict[str, Any] = {
        _UNCOUNTED: uncounted(steps).any(axis=1),
        _EMPTY: ~steps.start.any(axis=1),
        # Larvae are fitted as counted, so no rule on them stands in the way.
        _UNFOLLOWED: (steps.unmodelled[:, PUPAE:].any(axis=1) | np.isfinite(steps.set_rates[:, MU_L])),
    }
    if noise == "environmental":
        reasons[_ZERO] = (((responses(steps) == 0) | (parents(steps) == 0)) & modelled_stages(steps)).any(axis=1)
    if noise == "poisson-binomial":
        reasons[_IMPOSSIBLE] = cannot_produce(steps, noise)
    return reasons


def uncounted(steps: Steps) -> Bools:
    """Return the counts that a fit needs but lacks, at either end of each step: (steps, stages)."""
    return np.isnan(steps.start) | (np.isnan(responses(steps)) & modelled_stages(steps))


def mostly_uncounted(steps: Steps) -> tuple[str, ...]:
    """Return the stages that at least half of the steps lack."""
    lacking = uncounted(steps).sum(axis=0)
    return tuple(stage for stage, count in zip(STAGES, lacking, strict=True) if 2 * count >= max(len(steps), 1))


def modelled_stages(steps: Steps) -> Bools:
    """Return the stages that are left to chance, which is all but adults that rules set exactly: (steps, stages)."""
    return np.column_stack([np.ones((len(steps), 2), bool), steps.sigma_group < 2])


def parents(steps: Steps, mechanisms: Collection[str] = ()) -> Floats:
    """Return the number of animals that each stage can have come from: (steps, stages)."""
    L, P, A = steps.start.T
    slow = L if "slow" in mechanisms else 0
    fast = L * np.isnan(steps.set_rates[:, C_PA]) if "fast" in mechanisms else 0
    return np.column_stack([A + slow, L, P + fast + A * (steps.set_rates[:, MU_A] != 1)])


def cannot_produce(steps: Steps, noise: str, mechanisms: Collection[str] = ()) -> Bools:
    """Return the steps that are impossible under this noise, whatever the parameters. Any noise can give a zero."""
    if noise == "demographic":
        return np.zeros(len(steps), bool)
    observed, needed = responses(steps), modelled_stages(steps)
    from_nothing = ((observed > 0) & (parents(steps, mechanisms) == 0) & needed).any(axis=1)
    if noise == "environmental":
        return from_nothing
    fewest, most = adult_splits(steps)
    return from_nothing | (observed[:, PUPAE] > steps.start[:, LARVAE]) | (needed[:, ADULTS] & (fewest > most))


def adult_splits(steps: Steps) -> tuple[Floats, Floats]:
    """Return the fewest and the most recruits that there could be among each step's adults."""
    equations = LpaEquations(steps.start, steps.flour_g)
    set_rates = dict(zip(LPA_KEYS, steps.set_rates.T, strict=True))
    P, A, adults = equations.P, equations.A, steps.regulated[:, ADULTS]
    natural_recruits = [P * (A == 0), P]  # with no adults to eat them, all pupae are recruited
    recruits = np.where(np.isnan(set_rates["c_pa"]), natural_recruits, rounded(equations.recruits(set_rates)))
    survivors = np.where(np.isnan(set_rates["mu_a"]), [0 * A, A], rounded(equations.survivors(set_rates)))
    (fewest, most), (fewest_survivors, most_survivors) = recruits, survivors
    return np.maximum(fewest, adults - most_survivors), np.minimum(most, adults - fewest_survivors)


def sample_of(steps: Steps, noise: str, likelihood: bool, part: Ints | None = None) -> Sample:
    """Return the usable steps in their Sigma groups. Steps with different numbers in `part` never share a group."""
    keep = np.ones(len(steps), bool)
    left_out = {}
    labels = steps.sigma_group + (0 if part is None else len(SIGMA_GROUPS) * part)
    for reason, excluded in exclusions(steps, noise).items():
        left_out[reason] = int((keep & excluded).sum())
        keep &= ~excluded
    if likelihood and noise != "poisson-binomial" and keep.sum() >= FEWEST_STEPS:
        sparse = keep & (np.bincount(labels[keep], minlength=labels.max() + 1)[labels] < _FEWEST_FOR_A_SIGMA)
        left_out["too few steps shared their rules to estimate a Sigma"] = int(sparse.sum())
        keep &= ~sparse
    left_out = {reason: count for reason, count in left_out.items() if count}
    if keep.sum() < FEWEST_STEPS:
        raise _too_few(steps, int(keep.sum()), left_out)
    order = np.flatnonzero(keep)[np.argsort(labels[keep], kind="stable")]
    kept, labels = steps[order], labels[order]
    observed = responses(kept)
    groups = []
    informative = np.zeros(observed.shape, bool)
    for label, first, count in zip(*np.unique(labels, return_index=True, return_counts=True), strict=True):
        rows = slice(first, first + count)
        name = SIGMA_GROUPS[label % len(SIGMA_GROUPS)]
        stages = np.array([True, True, name != "both-rates-set"]) & observed[rows].any(axis=0)
        informative[rows] = stages
        groups.append(Group(name, rows, stages))
    return Sample(kept, observed, informative, groups, left_out)


def _too_few(steps: Steps, usable: int, left_out: dict[str, int]) -> TooFewSteps:
    why = "".join(f" {count} were left out because {reason}." for reason, count in left_out.items())
    main_reason = _ZERO if _ZERO in left_out else max(left_out, key=left_out.__getitem__, default="")
    advice = "Choose more cultures or weeks."
    if main_reason == _UNCOUNTED and left_out[main_reason] > usable:
        lacking = " and ".join(COUNTS[stage].words.lower() for stage in mostly_uncounted(steps)) or "stages"
        advice = (
            f"A fit needs larvae, pupae and adults at both censuses, and here {lacking} are missing: count all three."
        )
    elif main_reason == _ZERO or left_out.get(main_reason, 0) > usable:
        advice = _ADVICE.get(main_reason, advice)
    return TooFewSteps(
        f"Too few steps to fit: {usable} usable, and {FEWEST_STEPS} are needed. "
        f"A step is two censuses in a row, one interval apart.{why} {advice}"
    )
