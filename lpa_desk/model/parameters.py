"""Named sets of values for the LPA parameters, published or fitted, each with its noise."""

import tomllib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from lpa_desk.model.lpa import MECHANISMS, LpaEquations
from lpa_desk.model.noise import Noise
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.folders import resource
from lpa_desk.support.quantity import Quantity, in_series

LPA_PARAMETERS: tuple[Quantity, ...] = LpaEquations.parameters
LPA_KEYS = LpaEquations.keys
FITTED_HERE = "Fitted here"
# Rules that set mu_a and c_pa remove noise, so a step's noise covariance (Sigma) depends on how many are set.
SIGMA_GROUPS = ("natural", "one-rate-set", "both-rates-set")


def sigma_group(set_rates: Collection[str]) -> str:
    """Return the Sigma group of a step at which rules set the parameters with these keys."""
    return SIGMA_GROUPS[("mu_a" in set_rates) + ("c_pa" in set_rates)]


def name_of_model(mechanisms: Collection[str]) -> str:
    """Return what to call the model that has these optional mechanisms, such as "LPA with slow larvae"."""
    names = [each.words.lower() for each in MECHANISMS if each.key in mechanisms]
    return f"LPA with {in_series(names)}" if names else "Plain LPA"


@dataclass(frozen=True)
class ParameterSet:
    """Values for the LPA parameters, with a kind of noise and its covariance."""

    name: str
    values: Mapping[str, float]
    noise: str
    sigma: Mapping[str, Sequence[float]]  # by Sigma group, the upper triangle row by row
    source: str = ""
    note: str = ""
    caution: str = ""  # what the fit that gave it found wrong with itself, as clauses

    def __post_init__(self) -> None:
        for quantity in LPA_PARAMETERS:
            quantity.check(self.values.get(quantity.key))
        for mechanism in MECHANISMS:
            mechanism.check(self.values.get(mechanism.key, 0))
        if not self.sigma:
            raise LpaError(f'The parameter set "{self.name}" has no Sigma. Give it one.')
        for group, triangle in self.sigma.items():
            if group not in SIGMA_GROUPS:
                raise unknown("Sigma group", group, SIGMA_GROUPS)
            Noise.of(self.noise, triangle)

    @property
    def mechanisms(self) -> tuple[str, ...]:
        """The keys of the optional mechanisms that its model has."""
        return tuple(each.key for each in MECHANISMS if each.key in self.values)

    @property
    def keys(self) -> tuple[str, ...]:
        """The keys of its parameters, in the order of a fit's vectors."""
        return *LPA_KEYS, *self.mechanisms

    @property
    def model_name(self) -> str:
        return name_of_model(self.mechanisms)

    @property
    def title(self) -> str:
        """Its name, followed by its model's unless that is plain LPA."""
        return f"{self.name} ({self.model_name})" if self.mechanisms else self.name

    @property
    def warning(self) -> str:
        """Its `caution` as a sentence, or ""."""
        return self.caution and f"Its fit came with a caution: {self.caution}."

    @property
    def is_fitted(self) -> bool:
        """Whether it was fitted to this lab's own counts, and so holds its beetles' natural rates."""
        return self.source.startswith(FITTED_HERE)

    def published_noise(self, set_rates: Collection[str] = ()) -> Noise:
        """Return the noise for a step at which rules set these rates, from the nearest group that has a Sigma."""
        wanted = SIGMA_GROUPS.index(sigma_group(set_rates))
        nearest_first = [*SIGMA_GROUPS[wanted::-1], *SIGMA_GROUPS[wanted + 1 :]]
        return Noise.of(self.noise, next(self.sigma[group] for group in nearest_first if group in self.sigma))

    def bench_noise(self, set_rates: Collection[str]) -> Noise:
        """Return `published_noise`, but with no noise in the adults if rules set them exactly."""
        noise = self.published_noise(set_rates)
        if sigma_group(set_rates) != "both-rates-set":
            return noise
        return Noise.of(noise.kind, noise.sigma * np.outer([1, 1, 0], [1, 1, 0]))

    def to_table(self) -> dict[str, Any]:
        sigma = {group: [float(entry) for entry in triangle] for group, triangle in self.sigma.items()}
        values = {key: float(value) for key, value in self.values.items()}
        table = {"source": self.source, "note": self.note, "noise": self.noise, "values": values, "sigma": sigma}
        return table | ({"caution": self.caution} if self.caution else {})


@cache
def published_sets() -> dict[str, ParameterSet]:
    paths = sorted(resource("parameters").glob("*.toml"))
    return {path.stem: ParameterSet(path.stem, **tomllib.loads(path.read_text("utf-8"))) for path in paths}
