"""Orbits and exponents along one parameter, and periods over two."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.analysis.longrun.cycles import EMPTY
from lpa_desk.errors import LpaError
from lpa_desk.model import dynamics
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.system import Model
from lpa_desk.progress import Progress, portion, silent
from lpa_desk.quantity import Quantity

COUNT = Quantity("count", "Number of parameter values", 1, 1_000_000, whole=True)
DISCARD = Quantity("discard", "Steps to discard", 0, dynamics.MAX_STEPS, whole=True, default=1000)
KEEP = Quantity("keep", "Steps to keep", 1, dynamics.MAX_STEPS, whole=True, default=100)
MAX_PLANE_CELLS = 1024 * 1024
LONGEST_PLANE_PERIOD = 64
# Codes of a `Plane`, beside the periods 1 to 64.
EXTINCT, UNRESOLVED, LOOP, CHAOS = 0, -1, -2, -3
_CELLS_AT_ONCE = 32_768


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
    states = dynamics.orbits(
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
        states = dynamics.advance(model, states, discard - settle, varied=varied)
    return dynamics.lyapunov(
        model, states, steps, settle=settle, count=count, phase=discard - settle, varied=varied, progress=progress
    )


def plane(model: Model, x: Axis, y: Axis, discard: int = 1000, steps: int = 256, progress: Progress = silent) -> Plane:
    """What the usual start leads to in each cell.

    A cell that has not repeated is chaos or a loop only if its exponent is clearly positive or
    within 2 / `steps` of zero. Slow convergence and periods over 64 are unresolved.
    """
    if x.key == y.key:
        raise LpaError("The two axes are the same parameter. Choose another for one of them.")
    if x.count * y.count > MAX_PLANE_CELLS:
        raise LpaError(f"That grid has {x.count * y.count:,} cells; the limit is {MAX_PLANE_CELLS:,}. Use fewer.")
    model = swept(model, x.key, y.key)
    across, up = (grid.ravel() for grid in np.meshgrid(x.values(model), y.values(model), indexing="ij"))
    dynamics.check_size(len(across), discard + steps, 0)
    codes, exponents = np.empty(len(across), np.int64), np.empty(len(across))
    for first in range(0, len(across), _CELLS_AT_ONCE):
        part = slice(first, first + _CELLS_AT_ONCE)
        report = portion(progress, first / len(across), min(1, part.stop / len(across)))
        codes[part], exponents[part] = classify(model, {x.key: across[part], y.key: up[part]}, discard, steps, report)
    return Plane(x, y, codes.reshape(x.count, y.count), exponents.reshape(x.count, y.count))


def classify(
    model: Model, varied: dict[str, Floats], discard: int, steps: int, progress: Progress = silent
) -> tuple[Ints, Floats]:
    """A code and the largest exponent for each set of varied values. See `plane`."""
    states = dynamics.advance(model, model.map.start, discard, varied=varied, progress=progress)
    periods = dynamics.return_times(model, states, LONGEST_PLANE_PERIOD, 1e-5, phase=discard, varied=varied)
    exponents = dynamics.lyapunov(model, states, steps, settle=32, count=1, phase=discard, varied=varied)[:, 0]
    flat = 2 / steps
    # A slow spiral into a cycle has an exponent near zero too, but it nearly repeats.
    doubtful = np.flatnonzero((periods == 0) & (np.abs(exponents) <= flat))
    subset = {key: values[doubtful] for key, values in varied.items()}
    is_loop = np.zeros(len(states), bool)
    if len(doubtful):
        is_loop[doubtful] = dynamics.return_times(model, states[doubtful], 16, 2e-3, phase=discard, varied=subset) == 0
    cases = [states.max(axis=1) < EMPTY, (periods > 0) & (exponents < flat), exponents > flat, is_loop]
    codes = np.select(cases, [EXTINCT, periods, CHAOS, LOOP], UNRESOLVED)
    return np.where((np.abs(states) < 1e12).all(axis=1), codes, UNRESOLVED), exponents


def code_name(code: int) -> str:
    special = {EXTINCT: "extinction", 1: "equilibrium", UNRESOLVED: "unresolved", LOOP: "loop", CHAOS: "chaos"}
    return special.get(code, f"{code}-cycle")
