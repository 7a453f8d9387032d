"""The settings and the result of a fit, as plain values that can be saved as JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import compress
from typing import Any, Literal

import numpy as np

from lpa_desk import __version__
from lpa_desk.analysis.fitting.equations import DEVELOPMENT_KEYS, ParameterSpace, space_of, to_theta
from lpa_desk.model.arrays import Floats
from lpa_desk.model.lpa import MECHANISM_KEYS
from lpa_desk.model.parameters import FITTED_HERE, LPA_KEYS, ParameterSet, name_of_model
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
NO_POISSON_BINOMIAL = (
    "The Poisson-binomial model cannot take slow larvae or fast development: a larva could then be in any stage at "
    "the next census, and its likelihood needs the three stages to be independent."
)


@dataclass(frozen=True)
class FitSettings:
    """The choices that define a fit.

    Attributes:
        method: "cls" for conditional least squares, or "ml" for maximum likelihood.
        noise: "demographic", "environmental" or "poisson-binomial".
        fixed: Parameters to hold at these values, by key.
        use_dead: Whether mu_a is taken from the dead adults, where they were counted.
        mechanisms: The optional mechanisms to add to the LPA model: any of "refuge", "slow", "fast" and "c_la".
    """

    method: str = "cls"
    noise: str = "demographic"
    fixed: Mapping[str, float] = field(default_factory=dict)
    use_dead: bool = True
    mechanisms: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise unknown("method", self.method, METHODS)
        if self.noise not in NOISES:
            raise unknown("noise", self.noise, NOISES)
        if self.noise == "poisson-binomial" and self.method != "ml":
            raise LpaError("The Poisson-binomial model is fitted by its own likelihood. Use the method ml.")
        for key in self.mechanisms:
            if key not in MECHANISM_KEYS:
                raise unknown("mechanism", key, MECHANISM_KEYS)
        object.__setattr__(self, "mechanisms", self.space.mechanisms)  # each once, and in the usual order
        if self.noise == "poisson-binomial" and self.space.limits_development:
            raise LpaError(f"{NO_POISSON_BINOMIAL} Use demographic noise, or leave that mechanism out.")
        self._check_fixed()

    def _check_fixed(self) -> None:
        keys = self.space.keys
        for key, value in self.fixed.items():
            if key in MECHANISM_KEYS and key not in keys:
                raise LpaError(f"{key} cannot be fixed, because the model does not have it. Add that mechanism too.")
            if key not in keys:
                raise unknown("parameter", key, keys)
            self.space.parameters[keys.index(key)].check(value)
        if sum(self.fixed.get(key, 0) for key in DEVELOPMENT_KEYS) > self.fixed.get("mu_l", 1) + 1e-12:
            raise LpaError(
                "slow and fast together cannot exceed mu_l, the share of larvae that are not pupae at the next census. "
                "Fix them at smaller values."
            )

    @property
    def space(self) -> ParameterSpace:
        """The model's parameters, and their bounds."""
        return space_of(tuple(self.mechanisms))

    @property
    def model_name(self) -> str:
        return name_of_model(self.mechanisms)

    @property
    def scale(self) -> str:
        """The kind of noise on whose scale the residuals are."""
        return "demographic" if self.noise == "poisson-binomial" else self.noise

    def __str__(self) -> str:
        how = f"{METHODS[self.method]}, {self.noise} noise"
        return f"{self.model_name}; {how[0].lower()}{how[1:]}" if self.mechanisms else how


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
    death_margin: float | None = None  # half the 95% interval of that mu_a, if the cultures differ in it

    @property
    def keys(self) -> tuple[str, ...]:
        """The keys of the model's parameters: the six of plain LPA, and then its mechanisms."""
        return self.settings.space.keys

    @property
    def values(self) -> dict[str, float | None]:
        """The parameter values, with None for one that the data do not identify."""
        return {key: None if self.standing[key] == "not identified" else self.point[key] for key in self.keys}

    @property
    def theta(self) -> Floats:
        """The parameter values as the vector that objectives take."""
        return to_theta(np.array([self.point[key] for key in self.keys]))

    @property
    def estimates(self) -> dict[str, float]:
        """The values that came from the data, without those that were fixed or set by rules."""
        return {key: self.point[key] for key in self.keys if self.standing[key] in FROM_DATA}

    @property
    def log_likelihood(self) -> float | None:
        return -self.objective if self.settings.method == "ml" else None

    @property
    def ran_to_limit(self) -> list[str]:
        """The keys of the rates that the search drove to their upper bounds. A share can truly be 1, so none is."""
        space = self.settings.space
        at_limit = np.isclose(self.theta, space.upper) & ~space.is_share
        return [key for key in compress(self.keys, at_limit) if key not in self.settings.fixed]

    def error_in_theta(self, key: str) -> float:
        """Return a standard error on the scale of `theta`, which for b is that of its logarithm."""
        return self.standard_errors[key] / (self.point["b"] if key == "b" else 1)

    def parameter_set(self, name: str, fallback: ParameterSet | None = None) -> ParameterSet:
        """Return the fit as a parameter set. Values that the data could not give are taken from `fallback`."""
        lacking = [key for key in LPA_KEYS if self.standing[key] in ("not identified", "set by the protocol")]
        lacking = [key for key in lacking if not self._is_tied_to_others(key)]
        values, note = self.point, ""
        if fallback is not None and lacking:
            values = values | {key: fallback.values[key] for key in lacking}
            note = f"{', '.join(lacking)} could not be estimated, and came from {fallback.name}."
        return ParameterSet(name, values, self.settings.scale, self.sigma, f"{FITTED_HERE}: {self.settings}", note)

    def _is_tied_to_others(self, key: str) -> bool:
        """Say whether another value in this one's place would spoil the fit, although the data do not identify it.

        That is so if it ran to its upper limit, or trades off against a mechanism.
        """
        if self.standing[key] != "not identified":
            return False
        if key in self.ran_to_limit:
            return True
        space, index = self.settings.space, self.keys.index(key)
        acting = [each for each in self.settings.mechanisms if self.point[each]]
        if key == "mu_l" and set(acting) & set(DEVELOPMENT_KEYS):
            return True
        return any(space.same_stage[index, self.keys.index(each)] for each in acting)

    def to_table(self) -> dict[str, Any]:
        table = asdict(self)
        if not self.settings.mechanisms:  # so that earlier versions can still read a plain fit
            del table["settings"]["mechanisms"]
        if self.death_margin is None:
            del table["death_margin"]
        return table

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> "Fit":
        return cls(**{**table, "settings": FitSettings(**table["settings"])})
