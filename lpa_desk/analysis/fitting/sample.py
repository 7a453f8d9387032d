"""Which steps a fit can use, and why the others are left out."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lpa_desk.analysis.fitting.equations import C_PA, MU_A, MU_L, Equations, responses
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.parameters import SIGMA_GROUPS
from lpa_desk.model.whole_animals import rounded
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.errors import LpaError

FEWEST_STEPS = 8
_FEWEST_FOR_A_SIGMA = 6
_UNCOUNTED, _EMPTY, _ZERO = "a stage was not counted", "the bottle was empty", "a zero has no logarithm"
_UNFOLLOWED = "the fit cannot follow a rule that set their pupae or adults"
_IMPOSSIBLE = "the Poisson-binomial model cannot give those counts, such as more pupae than there were larvae"
_MENDS = {
    _EMPTY: "Choose cultures that have live animals.",
    _UNFOLLOWED: "Choose cultures or weeks without that rule.",
    _ZERO: "Try demographic noise, which can use zeros.",
    _IMPOSSIBLE: "Try demographic noise, which can give any counts.",
}


class TooFewSteps(LpaError):
    """Fewer than `FEWEST_STEPS` can be used."""


class Group(NamedTuple):
    """Steps that share a Sigma, and the stages that carry information in them."""

    name: str
    rows: slice
    stages: Bools


@dataclass(frozen=True, eq=False)
class Sample:
    steps: Steps
    """In order of their groups."""
    observed: Floats
    informative: Bools
    groups: list[Group]
    left_out: dict[str, int]
    """Numbers of steps, by reason."""


def exclusions(steps: Steps, noise: str) -> dict[str, Bools]:
    """By reason, the steps that this noise model cannot use."""
    observed, needed = responses(steps), modelled_stages(steps)
    reasons: dict[str, Any] = {
        _UNCOUNTED: uncounted(steps).any(axis=1),
        _EMPTY: ~steps.start.any(axis=1),
        # Larvae are fitted as counted, so no rule on them stands in the way.
        _UNFOLLOWED: (steps.unmodelled[:, 1:].any(axis=1) | np.isfinite(steps.set_rates[:, MU_L])),
    }
    if noise == "environmental":
        reasons[_ZERO] = (((observed == 0) | (parents(steps) == 0)) & needed).any(axis=1)
    if noise == "poisson-binomial":
        reasons[_IMPOSSIBLE] = cannot_produce(steps, noise)
    return reasons


def uncounted(steps: Steps) -> Bools:
    """What a fit needs, but lacks at either end of the step: (steps, stages)."""
    return np.isnan(steps.start) | (np.isnan(responses(steps)) & modelled_stages(steps))


def mostly_uncounted(steps: Steps) -> tuple[str, ...]:
    """The stages that half of these steps or more lack."""
    lacking = uncounted(steps).sum(axis=0)
    return tuple(stage for stage, count in zip(STAGES, lacking, strict=True) if 2 * count >= max(len(steps), 1))


def modelled_stages(steps: Steps) -> Bools:
    """All but the adults that rules set exactly: (steps, stages)."""
    return np.column_stack([np.ones((len(steps), 2), bool), steps.sigma_group < 2])


def parents(steps: Steps) -> Floats:
    """The animals that each stage can come from: (steps, stages)."""
    L, P, A = steps.start.T
    return np.column_stack([A, L, P + A * (steps.set_rates[:, MU_A] != 1)])


def cannot_produce(steps: Steps, noise: str) -> Bools:
    """The steps that have no chance under this noise, whatever the parameters. Any noise can round to a zero."""
    if noise == "demographic":
        return np.zeros(len(steps), bool)
    observed, needed = responses(steps), modelled_stages(steps)
    from_nothing = ((observed > 0) & (parents(steps) == 0) & needed).any(axis=1)
    if noise == "environmental":
        return from_nothing
    fewest, most = adult_splits(steps)
    return from_nothing | (observed[:, 1] > steps.start[:, 0]) | (needed[:, 2] & (fewest > most))


def adult_splits(steps: Steps) -> tuple[Floats, Floats]:
    """The fewest and the most recruits that could lie behind each step's adults."""
    eq, adults = Equations(steps), steps.regulated[:, 2]
    set_recruits = rounded(eq.P * np.exp(steps.set_rates[:, C_PA] * eq.crowding[2]))
    set_survivors = rounded(eq.A * (1 - steps.set_rates[:, MU_A]))
    recruits = np.where(eq.natural_c_pa, [0 * eq.P, eq.P], set_recruits)
    recruits[0] = np.where(eq.natural_c_pa & (eq.A == 0), eq.P, recruits[0])  # no adult, so none is eaten
    survivors = np.where(eq.natural_mu_a, [0 * eq.A, eq.A], set_survivors)
    return np.maximum(recruits[0], adults - survivors[1]), np.minimum(recruits[1], adults - survivors[0])


def sample_of(steps: Steps, noise: str, likelihood: bool, part: Ints | None = None) -> Sample:
    """`part` numbers sets of steps that are to have Sigmas of their own, beyond the usual groups."""
    keep, left_out = np.ones(len(steps), bool), {}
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
    groups, informative = [], np.zeros(observed.shape, bool)
    for label, first, count in zip(*np.unique(labels, return_index=True, return_counts=True), strict=True):
        rows, name = slice(first, first + count), SIGMA_GROUPS[label % len(SIGMA_GROUPS)]
        stages = np.array([True, True, name != "both-rates-set"]) & observed[rows].any(axis=0)
        informative[rows] = stages
        groups.append(Group(name, rows, stages))
    return Sample(kept, observed, informative, groups, left_out)


def _too_few(steps: Steps, usable: int, left_out: dict[str, int]) -> TooFewSteps:
    why = "".join(f" {count} were left out because {reason}." for reason, count in left_out.items())
    chief = _ZERO if _ZERO in left_out else max(left_out, key=left_out.__getitem__, default="")
    mend = "Choose more cultures or weeks."
    if chief == _UNCOUNTED and left_out[chief] > usable:
        lacking = " and ".join(COUNTS[stage].words.lower() for stage in mostly_uncounted(steps)) or "stages"
        mend = (
            f"A fit needs larvae, pupae and adults at both censuses, and here {lacking} are missing: count all three."
        )
    elif chief == _ZERO or left_out.get(chief, 0) > usable:
        mend = _MENDS.get(chief, mend)
    return TooFewSteps(
        f"Too few steps to fit: {usable} usable, and {FEWEST_STEPS} are needed. "
        f"A step is two censuses in a row, one interval apart.{why} {mend}"
    )
