"""The settings and the result of a fit, as plain values that can be saved as JSON."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from lpa_desk import __version__
from lpa_desk.analysis.fitting.equations import to_theta
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import FITTED_HERE, LPA_KEYS, LPA_PARAMETERS, ParameterSet
from lpa_desk.support.errors import LpaError, unknown

METHODS = {"cls": "Conditional least squares", "ml": "Maximum likelihood"}
NOISES = {
    "demographic": "Demographic (square-root scale)",
    "environmental": "Environmental (log scale)",
    "poisson-binomial": "Poisson-binomial",
}
EstimateSource = Literal[
    "estimated", "from dead adults", "on its bound", "fixed", "set by the protocol", "not identified"
]
FROM_DATA = ("estimated", "from dead adults", "on its bound")


@dataclass(frozen=True)
class FitSettings:
    """The choices that define a fit.

    Attributes:
        method: "cls" for conditional least squares, or "ml" for maximum likelihood.
        noise: "demographic", "environmental" or "poisson-binomial".
        fixed: Parameters to hold at these values, by key.
        use_dead: Whether mu_a is taken from the dead adults, where they were counted.
    """

    method: str = "cls"
    noise: str = "demographic"
    fixed: Mapping[str, float] = field(default_factory=dict)
    use_dead: bool = True

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise unknown("method", self.method, METHODS)
        if self.noise not in NOISES:
            raise unknown("noise", self.noise, NOISES)
        if self.noise == "poisson-binomial" and self.method != "ml":
            raise LpaError("The Poisson-binomial model is fitted by its own likelihood. Use the method ml.")
        for key, value in self.fixed.items():
            if key not in LPA_KEYS:
                raise unknown("parameter", key, LPA_KEYS)
            LPA_PARAMETERS[LPA_KEYS.index(key)].check(value)

    @property
    def scale(self) -> str:
        """The kind of noise on whose scale the residuals are."""
        return "demographic" if self.noise == "poisson-binomial" else self.noise

    def __str__(self) -> str:
        return f"{METHODS[self.method]}, {self.noise} noise"


@dataclass(frozen=True)
class Fit:
    """The estimates of the LPA parameters and of the noise, from one set of steps."""

    settings: FitSettings
    point: dict[str, float]  # where the search ended; one value of many, for a parameter that is not identified
    standing: dict[str, EstimateSource]  # how each value was found
    standard_errors: dict[str, float]
    sigma: dict[str, list[float]]  # by Sigma group, the upper triangle
    steps: int
    left_out: dict[str, int]  # numbers of steps, by reason
    objective: float  # half the sum of squares, or minus the log-likelihood on the noise's scale
    notes: list[str]
    deaths: list[int] | None = None  # dead adults and adults at risk, where mu_a comes from them
    version: str = __version__

    @property
    def values(self) -> dict[str, float | None]:
        """The parameter values, with None for one that the data do not identify."""
        return {key: None if self.standing[key] == "not identified" else self.point[key] for key in LPA_KEYS}

    @property
    def theta(self) -> Floats:
        """The parameter values as the vector that objectives take."""
        return to_theta(np.array([self.point[key] for key in LPA_KEYS]))

    @property
    def estimates(self) -> dict[str, float]:
        """The values that came from the data, without those that were fixed or set by rules."""
        return {key: self.point[key] for key in LPA_KEYS if self.standing[key] in FROM_DATA}

    @property
    def log_likelihood(self) -> float | None:
        return -self.objective if self.settings.method == "ml" else None

    def parameter_set(self, name: str, fallback: ParameterSet | None = None) -> ParameterSet:
        """Return the fit as a parameter set. Values that the data could not give are taken from `fallback`."""
        lacking = [key for key in LPA_KEYS if self.standing[key] in ("not identified", "set by the protocol")]
        values, note = self.point, ""
        if fallback is not None and lacking:
            values = values | {key: fallback.values[key] for key in lacking}
            note = f"{', '.join(lacking)} could not be estimated, and came from {fallback.name}."
        return ParameterSet(name, values, self.settings.scale, self.sigma, f"{FITTED_HERE}: {self.settings}", note)

    def to_table(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> "Fit":
        return cls(**{**table, "settings": FitSettings(**table["settings"])})
