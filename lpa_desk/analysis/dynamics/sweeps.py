"""Orbits and exponents along one parameter, and periods over two."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.analysis.dynamics import UNBOUNDED_GROWTH
from lpa_desk.analysis.dynamics.attractors import EXPLODED, LONGEST_PERIOD
from lpa_desk.analysis.dynamics.classifier import CHAOS, EXTINCT, LOOP, PATIENCE, UNRESOLVED, classify_attractors
from lpa_desk.analysis.dynamics.rotation import rotation_numbers
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.system import Model
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, silent
from lpa_desk.support.quantity import Quantity

COUNT = Quantity("count", "Number of parameter values", 1, 1_000_000, whole=True)
DISCARD = Quantity("discard", "Steps to discard", 0, iterate.MAX_STEPS, whole=True, default=1000)
KEEP = Quantity("keep", "Steps to keep", 1, iterate.MAX_STEPS, whole=True, default=100)
MAX_PLANE_CELLS = 1024 * 1024
LONGEST_PLANE_PERIOD = LONGEST_PERIOD


@dataclass(frozen=True)
class Axis:
    key: str
    low: float
    high: float
    count: int

    def values(self, model: Model) -> Floats:
        quantity = model.quantity(self.key)
        return np.linspace(quantity.check(self.low), quantity.check(self.high), int(COUNT.check(self.count)))


@dataclass(frozen=True, eq=False)
class Sweep:
    axis: Axis
    values: Floats
    states: Floats
    """(values, kept steps, variables)"""


@dataclass(frozen=True, eq=False)
class Plane:
    """Arrays are (x, y): each cell's period or code, and its largest Lyapunov exponent."""

    x: Axis
    y: Axis
    codes: Ints
    exponents: Floats
    states: Floats | None = None
    """(x, y, variables): where each orbit was left, at step 0 of the forcing."""
    model: Model | None = None

    @cached_property
    def unbounded(self) -> Bools:
        """The cells that are coded unresolved because their orbits grow without bound."""
        if self.states is None:
            return np.zeros(self.codes.shape, bool)
        return ~(np.abs(self.states).max(axis=2) < EXPLODED)

    def name(self, i: int, j: int) -> str:
        """What one cell leads to, in words."""
        return UNBOUNDED_GROWTH if self.unbounded[i, j] else code_name(int(self.codes[i, j]))

    @cached_property
    def rotations(self) -> Floats:
        """Each cycle's turns a step, or a forcing period in a forced habitat. NaN where there is none."""
        if self.model is None or self.states is None:
            return np.full(self.codes.shape, np.nan)
        across, up = np.meshgrid(self.x.values(self.model), self.y.values(self.model), indexing="ij")
        varied = {self.x.key: across.ravel(), self.y.key: up.ravel()}
        states = self.states.reshape(-1, self.model.size)
        return rotation_numbers(self.model, varied, states, self.codes.ravel()).reshape(self.codes.shape)

    def rotation(self, i: int, j: int) -> Fraction | None:
        """One cell's rotation number, as p/q in lowest terms: a cycle keeps it when its period doubles."""
        number = self.rotations[i, j]
        return None if np.isnan(number) else Fraction(number).limit_denominator(LONGEST_PERIOD)


def swept(model: Model, *keys: str) -> Model:
    """When the flour amplitude is swept, it takes the place of a flour list."""
    return model.in_mean_flour() if "alpha" in keys else model


def bifurcation(
    model: Model,
    along: Axis,
    discard: int = 1000,
    keep: int = 100,
    start: ArrayLike | None = None,
    progress: Progress = silent,
) -> Sweep:
    """The kept states of one orbit for each value, all from the same start."""
    values = along.values(model)
    states = iterate.orbits(
        swept(model, along.key),
        model.check_state(model.map.start if start is None else start),
        int(KEEP.check(keep)),
        discard=int(DISCARD.check(discard)),
        varied={along.key: values},
        progress=progress,
    )
    return Sweep(along, values, states)


def lyapunov_sweep(
    model: Model,
    along: Axis,
    discard: int = 1000,
    steps: int = 2000,
    count: int | None = None,
    progress: Progress = silent,
) -> Floats:
    """The `count` leading exponents (all, by default) for each value: (values, count)."""
    model, varied = swept(model, along.key), {along.key: along.values(model)}
    settle = min(discard, 64)
    states = np.array([model.map.start])
    if discard > settle:
        states = iterate.advance(model, states, discard - settle, varied=varied)
    return iterate.lyapunov(
        model, states, steps, settle=settle, count=count, phase=discard - settle, varied=varied, progress=progress
    )


def plane(
    model: Model,
    x: Axis,
    y: Axis,
    discard: int = 1000,
    steps: int = 256,
    progress: Progress = silent,
    *,
    patience: int = PATIENCE,
) -> Plane:
    """What the usual start leads to in each cell.

    Every cell is looked at after `discard` steps, over `steps` more. Doubtful ones are followed
    further, and are unresolved if still doubtful after about `patience` steps.
    """
    if x.key == y.key:
        raise LpaError("The two axes are the same parameter. Choose another for one of them.")
    if x.count * y.count > MAX_PLANE_CELLS:
        raise LpaError(f"That grid has {x.count * y.count:,} cells; the limit is {MAX_PLANE_CELLS:,}. Use fewer.")
    model = swept(model, x.key, y.key)
    across, up = np.meshgrid(x.values(model), y.values(model), indexing="ij")
    found = classify_attractors(model, {x.key: across.ravel(), y.key: up.ravel()}, discard, steps, patience, progress)
    shape = across.shape
    return Plane(
        x, y, found.codes.reshape(shape), found.exponents.reshape(shape), found.states.reshape(*shape, -1), model
    )


def classify(
    model: Model, varied: dict[str, Floats], discard: int, steps: int, progress: Progress = silent
) -> tuple[Ints, Floats]:
    """A code and the largest exponent for each set of varied values. See `plane`."""
    found = classify_attractors(model, varied, discard, steps, PATIENCE, progress)
    return found.codes, found.exponents


def code_name(code: int) -> str:
    special = {EXTINCT: "extinction", 1: "equilibrium", UNRESOLVED: "unresolved", LOOP: "loop", CHAOS: "chaos"}
    return special.get(code, f"{code}-cycle")
