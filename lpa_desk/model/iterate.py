"""Running a model over many orbits at once.

States have their variables on the last axis. `phase` is the step number of the starting states,
which matters under forcing. `varied` gives parameters a value for each orbit; one starting state
then serves them all.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.kernels import capture as capture_kernel
from lpa_desk.model.kernels import landings, newton, tangents
from lpa_desk.model.kernels import orbits as orbit_kernels
from lpa_desk.model.kernels.blocks import LANES, ORBIT_LANES
from lpa_desk.model.kernels.jit import block_function
from lpa_desk.model.system import Model, Varied
from lpa_desk.model.threads import in_shares
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, portion, silent

MAX_KEPT_STATES = 10_000_000
MAX_STEPS = 10_000_000
MAX_WORK = 50_000_000_000
# A share is about a millisecond of work: long beside the cost of a call, short beside a cancel.
_STEPS_PER_SHARE = 750_000
_STEPS_PER_LEG = 1_500_000
_STEPS_TO_CAPTURE = 200
_ORBITS_PER_GENERATOR = 512
_NO_BOX = np.empty((0, 0))
_NO_GUIDE = np.empty((0, 0, 0))


class _Batch:
    """The arguments that all kernels begin with."""

    def __init__(self, model: Model, states: ArrayLike, phase: int, varied: Varied | None) -> None:
        self.tables = model.tables(phase, varied or {})
        given = np.asarray(states, dtype=float).reshape(-1, model.size)
        self.count = self.tables.shape[2] if varied else len(given)
        self.states = np.empty((model.size, self.count))
        self.states[:] = given.T
        self.step = block_function(model.map.step)
        self.arguments = (self.states, self.tables, model.box.as_array() if model.box else _NO_BOX)

    def room(self, keep: int, with_start: bool) -> tuple[Floats, Floats]:
        """An array for the paths, and the part of it that a kernel is to fill."""
        paths = np.empty((keep + with_start, *self.states.shape))
        paths[: int(with_start)] = self.states
        return paths, paths[int(with_start) :]

    def run(self, work: Callable[[int, int], Any], cost: int, progress: Progress = silent, lanes: int = LANES) -> None:
        in_shares(work, self.count, lanes * max(1, _STEPS_PER_SHARE // (lanes * max(cost, 8))), progress)


def _linear(model: Model) -> tuple[Any, Any, bool]:
    """The arguments that come first in the kernels which carry tangents."""
    fused = model.map.step_with_jacobian
    return block_function(model.map.step), block_function(fused or model.map.jacobian), fused is not None


def check_size(orbits: int, steps: int, kept: int) -> None:
    """Refuse, before any work, what would not finish or not fit in memory."""
    if min(orbits, steps, kept) < 0:
        raise LpaError("The numbers of orbits and steps cannot be negative. Give 0 or more.")
    for asked, limit, what in (
        (steps, MAX_STEPS, "steps in an orbit"),
        (orbits * kept, MAX_KEPT_STATES, "kept states (orbits x kept steps)"),
        (orbits * steps, MAX_WORK, "steps in all (orbits x steps)"),
    ):
        if asked > limit:
            raise LpaError(f"That asks for {asked:,} {what}; the limit is {limit:,}. Ask for fewer.")


def orbits(
    model: Model,
    states: ArrayLike,
    keep: int,
    *,
    discard: int = 0,
    phase: int = 0,
    varied: Varied | None = None,
    with_start: bool = False,
    progress: Progress = silent,
) -> Floats:
    """The `keep` states that follow `discard` steps, as (orbits, keep, variables); the start first, if asked for."""
    batch = _Batch(model, states, phase, varied)
    check_size(batch.count, discard + keep, keep)
    paths, kept = batch.room(keep, with_start)
    iterate = partial(orbit_kernels.iterate, batch.step, *batch.arguments)
    # A block's long transient is run in legs of whole forcing periods, between which it can be cancelled.
    leg = _STEPS_PER_LEG // min(batch.count or 1, ORBIT_LANES) // len(batch.tables) * len(batch.tables)
    legs, rest = divmod(discard, leg)
    for done in range(legs):
        batch.run(
            partial(iterate, leg, kept[:0]),
            leg,
            portion(progress, done / (legs + 1), (done + 1) / (legs + 1)),
            ORBIT_LANES,
        )
    batch.run(partial(iterate, rest, kept), rest + keep, portion(progress, legs / (legs + 1), 1), ORBIT_LANES)
    return paths.transpose(2, 0, 1)


def advance(
    model: Model,
    states: ArrayLike,
    steps: int = 1,
    *,
    phase: int = 0,
    varied: Varied | None = None,
    progress: Progress = silent,
) -> Floats:
    """Where each state is after `steps` steps, as (orbits, variables)."""
    return orbits(model, states, 1, discard=steps - 1, phase=phase, varied=varied, progress=progress)[:, 0]


def regulated(model: Model, states: ArrayLike, phase: int = 0) -> Floats:
    """One step, before noise and before any box rule."""
    return advance(replace(model, box=None), states, phase=phase)


def noisy_orbits(
    model: Model,
    states: ArrayLike,
    keep: int,
    seed: int,
    *,
    discard: int = 0,
    phase: int = 0,
    varied: Varied | None = None,
    with_start: bool = False,
    progress: Progress = silent,
) -> Floats:
    """As `orbits`, under the model's noise. On one kind of processor a seed gives one result, on any threads."""
    batch, noise = _Batch(model, states, phase, varied), model.required_noise()
    check_size(batch.count, discard + keep, keep)
    paths, kept = batch.room(keep, with_start)
    root = np.ascontiguousarray(noise.root[:, noise.root.any(axis=0)])

    def work(first: int, last: int) -> None:
        random = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(first,))))
        on_log_scale = noise.kind == "environmental"
        orbit_kernels.iterate_noisy(
            batch.step, *batch.arguments, root, on_log_scale, random, discard, kept, first, last
        )

    in_shares(work, batch.count, _ORBITS_PER_GENERATOR, progress)
    return paths.transpose(2, 0, 1)


def lyapunov(
    model: Model,
    states: ArrayLike,
    steps: int,
    *,
    settle: int = 0,
    count: int | None = None,
    guide: Floats | None = None,
    phase: int = 0,
    varied: Varied | None = None,
    progress: Progress = silent,
) -> Floats:
    """The `count` leading exponents over `steps` steps after `settle`, as (orbits, count).

    `guide` holds the states that follow, as `noisy_orbits` gives them, for a stochastic exponent.
    """
    batch = _Batch(model, states, phase, varied)
    check_size(batch.count, settle + steps, 0)
    exponents = np.empty((count or model.size, batch.count))
    followed = _NO_GUIDE if guide is None else np.ascontiguousarray(guide.transpose(1, 2, 0))
    work = partial(tangents.mean_growth, *_linear(model), *batch.arguments, followed, settle, steps, False, exponents)
    batch.run(work, 4 * (settle + steps), progress)
    return exponents.T


def tapered_exponent(
    model: Model, states: ArrayLike, steps: int, *, settle: int, varied: Varied, progress: Progress = silent
) -> tuple[Floats, Floats]:
    """Where each orbit ends, and its largest exponent as a mean whose weights fade at both ends.

    On a loop or a cycle a plain mean errs by about 1 / `steps`, and this one by far less.
    """
    batch = _Batch(model, states, 0, varied)
    exponents = np.empty((1, batch.count))
    work = partial(tangents.mean_growth, *_linear(model), *batch.arguments, _NO_GUIDE, settle, steps, True, exponents)
    batch.run(work, 4 * (settle + steps), progress)
    return batch.states.T, exponents[0]


def linearised(
    model: Model, states: ArrayLike, steps: int | Ints = 1, *, phase: int = 0, varied: Varied | None = None
) -> tuple[Floats, Floats]:
    """Where each state is after `steps` (its own, if an array), and their Jacobian (orbits, rows, columns)."""
    batch = _Batch(model, states, phase, varied)
    columns = np.empty((model.size, model.size, batch.count))
    each = np.full(batch.count, steps, np.int64)
    work = partial(tangents.compose_each, *_linear(model), *batch.arguments, each, columns)
    batch.run(work, 4 * int(each.max(initial=0)))
    return batch.states.T, columns.T


def periodic_points(
    model: Model, guesses: ArrayLike, periods: int | Ints, tries: int, *, varied: Varied | None = None
) -> tuple[Floats, Bools]:
    """Each guess after up to `tries` of Newton's moves toward a point of its period, and whether it got there."""
    batch = _Batch(model, guesses, 0, varied)
    each, converged = np.full(batch.count, periods, np.int64), np.zeros(batch.count, bool)
    work = partial(newton.periodic_points, *_linear(model), *batch.arguments, each, tries, converged)
    batch.run(work, tries * (16 + 4 * int(each.mean() if batch.count else 0)))
    return batch.states.T, converged


def return_times(
    model: Model, states: ArrayLike, longest: int, tolerance: float, *, phase: int = 0, varied: Varied | None = None
) -> Ints:
    """After how many steps each orbit first comes back to its start, relatively within `tolerance`; or 0."""
    return near_returns(model, states, longest, [tolerance], floor=1.0, phase=phase, varied=varied)[0]


def near_returns(
    model: Model,
    states: ArrayLike,
    longest: int,
    tolerances: Sequence[float],
    *,
    floor: float = 0.0,
    phase: int = 0,
    varied: Varied | None = None,
) -> Ints:
    """`return_times` for several tolerances, widest first: shares of `floor` plus the state's total."""
    batch = _Batch(model, states, phase, varied)
    periods = np.zeros((len(tolerances), batch.count), np.int64)
    search = longest, np.array(tolerances, dtype=float), floor, periods
    batch.run(partial(orbit_kernels.first_returns, batch.step, *batch.arguments, *search), longest)
    return periods


def capture(
    model: Model, states: ArrayLike, targets: Floats, radii: Floats, patience: int, phase: int = 0
) -> tuple[Ints, Ints, Floats]:
    """For each state: the target that its orbit reaches (-1 for none), after how many steps, and where."""
    batch = _Batch(model, states, phase, None)
    reached, taken = np.empty((2, batch.count), np.int64)
    stride = model.period * max(1, max(8, len(targets)) // model.period)
    goal = np.array(targets, dtype=float, order="C"), np.array(radii, dtype=float)
    work = partial(capture_kernel.capture, batch.step, *batch.arguments, *goal, stride, patience, reached, taken)
    batch.run(work, _STEPS_TO_CAPTURE)
    return reached, taken, batch.states.T


def landing_cells(model: Model, centres: ArrayLike, shocks: Floats, steps: int, phase: int = 0) -> Ints:
    """For each regulated state and each of `shocks` (variables, draws), the key of its cell `steps` later."""
    batch = _Batch(model, centres, phase, None)
    keys = np.empty((batch.count, shocks.shape[1]), np.int64)
    noise = np.ascontiguousarray(shocks), model.required_noise().kind == "environmental"
    work = partial(landings.landing_cells, batch.step, *batch.arguments, *noise, steps, keys)
    in_shares(work, batch.count, max(1, _STEPS_PER_SHARE // (2 * shocks.shape[1] * max(steps, 8))))
    return keys
