"""What a fit is asked, and what it finds. Plain values, which go to JSON and back."""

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
        """The noise whose scale the residuals are on."""
        return "demographic" if self.noise == "poisson-binomial" else self.noise

    def __str__(self) -> str:
        return f"{METHODS[self.method]}, {self.noise} noise"


@dataclass(frozen=True)
class Fit:
    settings: FitSettings
    point: dict[str, float]
    """Where the search ended. For a parameter that is not identified this is one value of many."""
    standing: dict[str, EstimateSource]
    standard_errors: dict[str, float]
    sigma: dict[str, list[float]]
    """By `SIGMA_GROUPS`, as upper triangles."""
    steps: int
    left_out: dict[str, int]
    objective: float
    """Half the sum of squares, or minus the log-likelihood on the noise's scale."""
    notes: list[str]
    deaths: list[int] | None = None
    """Dead adults and adults at risk, where mu_a comes from them."""
    version: str = __version__

    @property
    def values(self) -> dict[str, float | None]:
        """None where the data say nothing."""
        return {key: None if self.standing[key] == "not identified" else self.point[key] for key in LPA_KEYS}

    @property
    def theta(self) -> Floats:
        """`point` in the form that the objectives take."""
        return to_theta(np.array([self.point[key] for key in LPA_KEYS]))

    @property
    def estimates(self) -> dict[str, float]:
        """Only the values that came from the data."""
        return {key: self.point[key] for key in LPA_KEYS if self.standing[key] in FROM_DATA}

    @property
    def log_likelihood(self) -> float | None:
        return -self.objective if self.settings.method == "ml" else None

    def parameter_set(self, name: str, fallback: ParameterSet | None = None) -> ParameterSet:
        """For predictions. What the data could not give is taken from `fallback`, and the note says so."""
        lacking = [key for key in LPA_KEYS if self.standing[key] in ("not identified", "set by the protocol")]
        if fallback is None or not lacking:
            return ParameterSet(name, self.point, self.settings.scale, self.sigma, f"{FITTED_HERE}: {self.settings}")
        values = self.point | {key: fallback.values[key] for key in lacking}
        note = f"{', '.join(lacking)} could not be estimated, and came from {fallback.name}."
        return ParameterSet(name, values, self.settings.scale, self.sigma, f"{FITTED_HERE}: {self.settings}", note)

    def to_table(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> "Fit":
        return cls(**{**table, "settings": FitSettings(**table["settings"])})
