"""What a question on the Explore page is made of: options, and a function from a model to figures."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from lpa_desk.figures.explore.ours import own_rates
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.layers import Range
from lpa_desk.lab.values import Series
from lpa_desk.model.maps import LPA
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.model.variants import variants_of
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import Quantity

_USUAL_RANGES: dict[str, Range] = {"c_pa": (0, 1), "mu_a": (0, 1), "mu_l": (0, 1), "mu": (0, 1)}


@dataclass(frozen=True)
class Pick:
    """One of some values, which may depend on the model. The first is the default."""

    key: str
    caption: str
    choices: Callable[[Model], Mapping[Any, str]]


@dataclass(frozen=True)
class Number:
    """Blank is None: the question then chooses for itself."""

    caption: str
    quantity: Quantity
    suits: Callable[[Model], bool] = lambda model: True

    @property
    def key(self) -> str:
        return self.quantity.key


@dataclass(frozen=True)
class Start:
    """A state, as numbers with commas. Blank is the map's usual start."""

    key: str = "start"
    caption: str = "from"


Option = Pick | Number | Start


@dataclass(frozen=True)
class Context:
    """All that a question is asked with. `cultures` are the lab's own, to be drawn on top."""

    model: Model
    home: Model
    """Before any slider was moved. It fixes the ranges, so that the axes hold still."""
    options: Mapping[str, Any]
    zoom: tuple[Range, Range] | None = None
    cultures: list[Series] = field(default_factory=list)
    lab_path: Path | None = None
    fit_name: str | None = None
    parameters: ParameterSet | None = None
    """None for a small map."""
    first_day: int | None = None
    """Of the counts to draw. By default their transient is left out."""
    previews: bool = True
    """Whether coarse answers are wanted before the sharp one."""

    @property
    def set_name(self) -> str | None:
        return self.parameters.name if self.parameters else None

    @property
    def natural(self) -> Mapping[str, float]:
        """The rates of a culture under no rule."""
        return {**self.home.values, **(self.parameters.values if self.parameters else {})}

    @cached_property
    def own_rates(self) -> dict[int, dict[str, float]]:
        """By treatment id, the natural rates that its counts show to be other than the set's."""
        groups = grouped(self.cultures, lambda series: series.treatment.id)
        return {key: own_rates(members, self.natural) for key, members in groups.items()}

    def natural_of(self, series: Series) -> Mapping[str, float]:
        return {**self.natural, **self.own_rates[series.treatment.id]}

    @property
    def simulated(self) -> bool:
        return any(series.treatment.experiment.simulated for series in self.cultures)


@dataclass(frozen=True)
class Question:
    title: str
    options: tuple[Option, ...]
    answer: Callable[[Context, Progress], Iterator[Figure]]
    zoomable: bool = False
    """Zooming works it out again over the new ranges."""
    pick_point: Callable[[Context, float, float], dict[str, float]] | None = None
    """The parameter values that a click stands for."""
    varies: Callable[[Context], tuple[str, ...]] = lambda context: ()
    """The parameters along its axes."""


def usual_range(home: Model, key: str) -> Range:
    quantity = home.quantity(key)
    if key == "alpha" and home.map.alternates:
        return 0, 0.9
    return _USUAL_RANGES.get(key) or (quantity.low, min(quantity.high, float(f"{3 * home.values[key]:.1g}") or 0.1))


def parameter(key: str, caption: str, first: int) -> Pick:
    """`first` is the place of the default among the map's parameters, from the end where negative."""

    def choices(model: Model) -> dict[str, str]:
        listed = [each for each in model.map.parameters if each.key != "alpha" or model.map is not LPA]
        return {each.key: each.label for each in [listed[first % len(listed)], *model.map.parameters]}

    return Pick(key, caption, choices)


def bound(key: str, caption: str) -> Number:
    return Number(caption, Quantity(key, f"Axis {key.replace('_', ' ')}", 0, 10_000))


def fixed(key: str, caption: str, choices: Mapping[Any, str]) -> Pick:
    return Pick(key, caption, lambda model: choices)


def _pairs(model: Model) -> dict[str, str]:
    names = list(model.map.variables.values())
    pairs = [(0, 2), (0, 1), (1, 2)] if model.size == 3 else [(0, model.size - 1)]
    return {f"{x}{y}": f"{names[x]} and {names[y].lower()}" if x != y else names[x] for x, y in pairs}


def axes_of(context: Context) -> tuple[int, int]:
    x, y = map(int, context.options["axes"])
    return x, y


VARIABLE = Pick("variable", "", lambda model: dict(enumerate(model.map.variables.values())))
AXES = Pick("axes", "", _pairs)
VARIANT = Pick("variant", "", lambda model: {each: each.capitalize() for each in variants_of(model)})
NOISY_VARIANT = Pick(
    "variant",
    "",
    lambda model: {each: each.capitalize() for each in variants_of(model) if each not in ("deterministic", "lattice")},
)
