"""Sweep a model's parameters: bifurcation diagrams and exponents along one, and a map of the attractors over two."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.analysis.dynamics import UNBOUNDED_GROWTH
from lpa_desk.analysis.dynamics.attractors import EXPLODED, LONGEST_PERIOD, NO_FIXED_PATTERN, scheduled_name
from lpa_desk.analysis.dynamics.classifier import CHAOS, EXTINCT, LOOP, PATIENCE, UNRESOLVED, classify_attractors
from lpa_desk.analysis.dynamics.cycles import EMPTY, why_no_cycles
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.system import Model, Varied
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, silent
from lpa_desk.support.quantity import Quantity

COUNT = Quantity("count", "Number of parameter values", 1, 1_000_000, whole=True)
DISCARD = Quantity("discard", "Steps to discard", 0, iterate.MAX_STEPS, whole=True, default=1000)
KEEP = Quantity("keep", "Steps to keep", 1, iterate.MAX_STEPS, whole=True, default=100)
MAX_PLANE_CELLS = 1024 * 1024
_STATES_AT_ONCE = 500_000  # Larger batches take fewer calls, and more memory.


@dataclass(frozen=True)
class Axis:
    """Evenly spaced values of one parameter.

    Attributes:
        key: The parameter, such as "mu_a", or "alpha" for the flour's amplitude.
        low: The first value.
        high: The last value.
        count: The number of values.
    """

    key: str
    low: float
    high: float
    count: int

    def values(self, model: Model) -> Floats:
        quantity = model.quantity(self.key)
        return np.linspace(quantity.check(self.low), quantity.check(self.high), int(COUNT.check(self.count)))


@dataclass(frozen=True, eq=False)
class Sweep:
    """The data of a bifurcation diagram. `states` is (values, kept steps, variables)."""

    axis: Axis
    values: Floats
    states: Floats


@dataclass(frozen=True, eq=False)
class Plane:
    """Each cell's attractor as a code (see `code_name`), and its largest Lyapunov exponent. Arrays are (x, y)."""

    x: Axis
    y: Axis
    codes: Ints
    exponents: Floats
    states: Floats | None = None
    """Each orbit's last state, which is at phase 0, as (x, y, variables)."""
    model: Model | None = None

    @cached_property
    def unbounded(self) -> Bools:
        """The cells that are coded unresolved because their orbits grow without bound."""
        if self.states is None:
            return np.zeros(self.codes.shape, bool)
        return ~(np.abs(self.states).max(axis=2) < EXPLODED)

    def name(self, i: int, j: int) -> str:
        """Return what one cell leads to, in words."""
        return UNBOUNDED_GROWTH if self.unbounded[i, j] else code_name(int(self.codes[i, j]))

    @cached_property
    def rotations(self) -> Floats:
        """Each cell's rotation number, or NaN (see `rotation_numbers`)."""
        if self.model is None or self.states is None:
            return np.full(self.codes.shape, np.nan)
        varied, _ = _grid(self.model, self.x, self.y)
        states = self.states.reshape(-1, self.model.size)
        return rotation_numbers(self.model, varied, states, self.codes.ravel()).reshape(self.codes.shape)

    def rotation(self, i: int, j: int) -> Fraction | None:
        """Return one cell's rotation number in lowest terms, so that a cycle keeps it when its period doubles."""
        number = self.rotations[i, j]
        return None if np.isnan(number) else Fraction(number).limit_denominator(LONGEST_PERIOD)


def swept(model: Model, *keys: str) -> Model:
    """Return the model to use when these parameters are swept. The flour's amplitude replaces any flour list."""
    return model.in_mean_flour() if "alpha" in keys else model


def bifurcation(
    model: Model,
    along: Axis,
    discard: int = 1000,
    keep: int = 100,
    start: ArrayLike | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Compute a bifurcation diagram: the end of one noiseless orbit at each value of a parameter.

    Args:
        model: The model, which gives the other parameters.
        along: The parameter and its values.
        discard: The steps to leave out as a transient.
        keep: The steps to keep after those.
        start: The first state of every orbit; by default, the map's usual start.
        progress: Called with the fraction done.

    Returns:
        The values, and the kept states at each.
    """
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
    """Compute the Lyapunov exponents at each value of a parameter, by Gram-Schmidt along the usual start's orbit.

    Args:
        model: The model, which gives the other parameters.
        along: The parameter and its values.
        discard: The steps to leave out as a transient.
        steps: The steps to average over.
        count: How many of the largest exponents to find; by default, all.
        progress: Called with the fraction done.

    Returns:
        The exponents per step, as (values, count).
    """
    varied = {along.key: along.values(model)}
    model = swept(model, along.key)
    settle = min(discard, 64)  # tangents are costly, so they are carried only through the end of the transient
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
    """Name the attractor that the usual start leads to, in each cell of a grid over two parameters.

    Args:
        model: The model, which gives the other parameters.
        x: The first parameter and its values.
        y: The second parameter and its values.
        discard: The steps before each orbit is first examined.
        steps: The length of that first examination. Doubtful orbits are then followed further.
        progress: Called with the fraction done.
        patience: Roughly the steps after which a doubtful orbit is called unresolved.

    Returns:
        Each cell's period or other code, and its largest Lyapunov exponent.
    """
    if x.key == y.key:
        raise LpaError("The two axes are the same parameter. Choose another for one of them.")
    if x.count * y.count > MAX_PLANE_CELLS:
        raise LpaError(f"That grid has {x.count * y.count:,} cells; the limit is {MAX_PLANE_CELLS:,}. Use fewer.")
    model = swept(model, x.key, y.key)
    if model.is_irregular:
        raise LpaError(f"{why_no_cycles(model)} Choose a short flour list, and rules that repeat soon.")
    varied, shape = _grid(model, x, y)
    codes, exponents, states = classify_attractors(model, varied, discard, steps, patience, progress)
    return Plane(x, y, codes.reshape(shape), exponents.reshape(shape), states.reshape(*shape, -1), model)


def _grid(model: Model, x: Axis, y: Axis) -> tuple[Varied, tuple[int, ...]]:
    """Return the two parameters' values in every cell, flattened, and the shape of the grid."""
    across, up = np.meshgrid(x.values(model), y.values(model), indexing="ij")
    return {x.key: across.ravel(), y.key: up.ravel()}, across.shape


def classify(
    model: Model, varied: dict[str, Floats], discard: int, steps: int, progress: Progress = silent
) -> tuple[Ints, Floats]:
    """Return the attractor's code and largest exponent at each of the `varied` values, as `plane` does for a grid."""
    if model.is_irregular:  # only extinction can be named
        ends = iterate.advance(model, model.map.start, max(discard, 1), varied=varied, progress=progress)
        largest = iterate.lyapunov(model, ends, steps, count=1, phase=max(discard, 1), varied=varied)[:, 0]
        return np.where(ends.max(axis=1) < EMPTY, EXTINCT, UNRESOLVED), largest
    found = classify_attractors(model, varied, discard, steps, PATIENCE, progress)
    return found.codes, found.exponents


def code_name(code: int, model: Model | None = None) -> str:
    """Return an attractor's code in words. A positive code is a period. Given the model, it allows for its forcing."""
    if model and model.is_irregular and code != EXTINCT:
        return NO_FIXED_PATTERN
    if model and (name := scheduled_name(model, code)):
        return name
    special = {EXTINCT: "extinction", 1: "equilibrium", UNRESOLVED: "unresolved", LOOP: "loop", CHAOS: "chaos"}
    return special.get(code, f"{code}-cycle")


def rotation_numbers(model: Model, varied: Varied, states: Floats, periods: Ints) -> Floats:
    """Return p/q for each state on a q-cycle that goes p times round its centre (Cushing et al. 2001, Fig. 10).

    The cycle is seen once a forcing period, and p is its strongest Fourier harmonic, at most q / 2. The result is NaN
    where nothing turns: for a state that is on no cycle, or stands still, or has only one variable.
    """
    found = np.full(len(states), np.nan)
    forcing = model.period_with(varied)
    turning = (periods > forcing) & (periods % forcing == 0) & (model.size > 1)
    for period in np.unique(periods[turning]).tolist():
        alike = np.flatnonzero(periods == period)
        for cells in np.array_split(alike, -(-len(alike) * period // _STATES_AT_ONCE)):
            subset = {key: values[cells] for key, values in varied.items()}
            cycles = iterate.orbits(model, states[cells], period, varied=subset)[:, ::forcing]
            # Square roots blunt the outbreaks, whose overtones would rival the turning itself.
            power = np.abs(np.fft.rfft(np.sqrt(np.abs(cycles)), axis=1)[:, 1:]) ** 2
            power[:, : (cycles.shape[1] - 1) // 2] *= 2  # all but the alternating harmonic have a mirror image
            found[cells] = (1 + power.sum(axis=2).argmax(axis=1)) / cycles.shape[1]
    return found
