"""The results of `telling_apart.tell_apart`, and their wording. They can be imported without loading numba."""

from dataclasses import dataclass

from lpa_desk.analysis.fitting.profile import binomial_interval
from lpa_desk.analysis.planning.design_changes import size_in_words
from lpa_desk.analysis.warning.outlook import percent
from lpa_desk.model.arrays import Bools
from lpa_desk.protocol.design import Design

DEFINITION = (
    "The chance is the share of simulated experiments whose fit gives the treatment its predicted attractor, "
    "and gives each neighbour that should differ some other one."
)
NO_FIT = "no fit"


@dataclass(frozen=True)
class Chance:
    """A share of the runs, with its Monte Carlo error: the standard error, and Wilson's 95% interval."""

    share: float
    standard_error: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.share:.0%} ({100 * self.low:.0f} to {self.high:.0%})"


def chance_of(hits: Bools) -> Chance:
    """Return the share of the runs that are hits."""
    share = float(hits.mean())
    return Chance(share, (share * (1 - share) / len(hits)) ** 0.5, *binomial_interval(int(hits.sum()), len(hits)))


@dataclass(frozen=True)
class Distinction:
    """How often the fit of a simulated experiment tells one treatment's attractor from those of its neighbours."""

    treatment: str
    attractor: str | None
    prediction: str
    neighbours: list[str]
    alike: list[str]
    """The neighbours with the same attractor, from which only the counts can set it apart."""
    told_apart: Chance | None
    """None where no neighbour has another attractor, or this one cannot be judged. `note` says which."""
    named_rightly: Chance | None
    """The chance that the fit gives the treatment its predicted attractor, whatever it gives the neighbours."""
    fitted_as: dict[str, float]
    """The share of the runs in which the fit gave it each attractor, commonest first."""
    confused_with: dict[str, float]
    """By neighbour, the share of runs that named this treatment rightly and yet did not tell the two apart."""
    note: str

    @property
    def chance_in_words(self) -> str:
        if self.told_apart:
            return str(self.told_apart)
        if self.alike:
            return "same attractor"
        return "not compared" if self.named_rightly else "not known"

    @property
    def explanation(self) -> list[str]:
        """The paragraphs to show under the chance, without repeats."""
        parts = [self.prediction, self.note]
        if self.fitted_as:
            commonest = ", ".join(f"{name} {_percent(share)}" for name, share in list(self.fitted_as.items())[:3])
            parts.append(f"The fits gave: {commonest}.")
        parts += (
            f"In {_percent(share)} of the runs it was named rightly, but {name} came out the same, or unresolved."
            for name, share in self.confused_with.items()
            if share
        )
        return list(dict.fromkeys(filter(None, parts)))


@dataclass(frozen=True, eq=False)
class Distinctions:
    design: Design
    runs: int
    seed: int
    treatments: list[Distinction]
    failed_fits: int
    """The number of runs in which a fit failed. They count against the chance."""

    @property
    def basis(self) -> str:
        """The sentences that say what the chances rest on."""
        failed = f" In {self.failed_fits:,} a fit failed, which counts as not telling." if self.failed_fits else ""
        return (
            f"Simulated: {self.runs:,} experiments of {size_in_words(self.design)}, with seed {self.seed}, "
            f"on beetles that follow the model. In brackets, the 95% range of the simulation's own error.{failed}"
        )


def _percent(share: float) -> str:
    return percent(share) if share < 1 else "100%"
