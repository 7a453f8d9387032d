"""Running a model over many orbits at once, with the compiled kernels.

States have their variables on the last axis. `phase` is the step number of the starting states, which matters under
forcing. `varied` gives parameters a value for each orbit, and one starting state then serves them all.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.kernels import newton, state_cells, tangents
from lpa_desk.model.kernels import orbits as capture_kernel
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
# A thread's share is about a millisecond of work: long beside the cost of a call, and short enough to cancel.
_STEPS_PER_SHARE = 750_000
_STEPS_PER_LEG = 1_500_000  # a longer transient is run in legs, between which it can be cancelled
_STEPS_TO_CAPTURE = 200  # a typical cost, which only sizes the shares
_ORBITS_PER_GENERATOR = 512  # changing it changes what every seed gives
_NO_RULES = np.empty((0, 0, 0))
_NO_GUIDE = np.empty((0, 0, 0))


class _Batch:
    """A set of orbits laid out as the kernels take them, with the orbits on the last axis."""

    def __init__(
        self, model: Model, states: ArrayLike, phase: int, varied: Varied | None, steps: int | None = None
    ) -> None:
        self.tables = model.tables(phase, varied or {}, steps)
        given = np.asarray(states, dtype=float).reshape(-1, model.size)
        self.count = self.tables.shape[2] if varied else len(given)
        self.states = np.empty((model.size, self.count))
        self.states[:] = given.T
        self.step = block_function(model.map.step)
        rules = model.rule_table(phase, len(self.tables)) if model.moves_animals else _NO_RULES
        self.arguments = (self.states, self.tables, rules)
        self._map = model.map

    def with_tangents(self, kernel: Callable[..., None], *arguments: Any) -> Callable[[int, int], None]:
        """Bind the arguments of a kernel that needs the map's Jacobian as well as its step."""
        fused = self._map.step_with_jacobian
        jacobian = block_function(fused or self._map.jacobian)
        return partial(kernel, self.step, jacobian, fused is not None, *self.arguments, *arguments)

    def allocate_paths(self, keep: int, with_start: bool) -> tuple[Floats, Floats]:
        """Return an array for the paths, and the part of it that a kernel is to fill."""
        paths = np.empty((keep + with_start, *self.states.shape))
        paths[: int(with_start)] = self.states
        return paths, paths[int(with_start) :]

    def run(self, work: Callable[[int, int], Any], cost: int, progress: Progress = silent, lanes: int = LANES) -> None:
        """Share the orbits among threads. `cost` is about how many plain steps of work each orbit takes."""
        in_shares(work, self.count, lanes * max(1, _STEPS_PER_SHARE // (lanes * max(cost, 8))), progress)


def check_size(orbits: int, steps: int, kept: int) -> None:
    """Refuse, before any work is done, a run that would not finish or not fit in memory."""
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
    """Return the `keep` states after `discard` steps, as (orbits, keep, variables). `with_start` adds the start."""
    batch = _Batch(model, states, phase, varied, max(discard + keep, 1))
    check_size(batch.count, discard + keep, keep)
    paths, kept = batch.allocate_paths(keep, with_start)
    iterate = partial(orbit_kernels.iterate, batch.step, *batch.arguments)
    period = len(batch.tables)
    leg = max(1, _STEPS_PER_LEG // min(batch.count or 1, ORBIT_LANES) // period) * period
    legs, rest = divmod(discard, leg)
    for done in range(legs):
        leg_progress = portion(progress, done / (legs + 1), (done + 1) / (legs + 1))
        batch.run(partial(iterate, leg, kept[:0]), leg, leg_progress, ORBIT_LANES)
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
    """Return where each state is after `steps` steps, as (orbits, variables)."""
    return orbits(model, states, 1, discard=steps - 1, phase=phase, varied=varied, progress=progress)[:, 0]


def regulated(model: Model, states: ArrayLike, phase: int = 0) -> Floats:
    """Return the states one step later, without noise and before any box rule or adjustment."""
    return advance(model.left_alone(), states, phase=phase)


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
    """Return `orbits` with the model's noise. A seed gives the same result on any number of threads."""
    batch = _Batch(model, states, phase, varied, max(discard + keep, 1))
    noise = model.required_noise()
    check_size(batch.count, discard + keep, keep)
    paths, kept = batch.allocate_paths(keep, with_start)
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
    """Return the `count` largest Lyapunov exponents, by Gram-Schmidt reorthonormalisation, as (orbits, count).

    They are means over `steps` steps, after `settle`. For stochastic exponents, pass `noisy_orbits` as the `guide`.
    """
    batch = _Batch(model, states, phase, varied)
    check_size(batch.count, settle + steps, 0)
    exponents = np.empty((count or model.size, batch.count))
    followed = _NO_GUIDE if guide is None else np.ascontiguousarray(guide.transpose(1, 2, 0))
    work = batch.with_tangents(tangents.mean_growth, followed, settle, steps, False, exponents)
    batch.run(work, 4 * (settle + steps), progress)
    return exponents.T


def tapered_exponent(
    model: Model, states: ArrayLike, steps: int, *, settle: int, varied: Varied, progress: Progress = silent
) -> tuple[Floats, Floats]:
    """Return where each orbit ends, and its largest Lyapunov exponent as a mean whose weights fade at both ends.

    On a loop or a cycle a plain mean errs by about 1 / `steps`, and this one by far less.
    """
    batch = _Batch(model, states, 0, varied)
    exponents = np.empty((1, batch.count))
    work = batch.with_tangents(tangents.mean_growth, _NO_GUIDE, settle, steps, True, exponents)
    batch.run(work, 4 * (settle + steps), progress)
    return batch.states.T, exponents[0]


def linearised(
    model: Model, states: ArrayLike, steps: int | Ints = 1, *, phase: int = 0, varied: Varied | None = None
) -> tuple[Floats, Floats]:
    """Return each state after `steps` (one number, or one each), and their Jacobians (orbits, rows, columns)."""
    batch = _Batch(model, states, phase, varied, int(np.max(steps, initial=1)))
    columns = np.empty((model.size, model.size, batch.count))
    each = np.full(batch.count, steps, np.int64)
    work = batch.with_tangents(tangents.compose_each, each, columns)
    batch.run(work, 4 * int(each.max(initial=0)))
    return batch.states.T, columns.T


def periodic_points(
    model: Model, guesses: ArrayLike, periods: int | Ints, tries: int, *, varied: Varied | None = None
) -> tuple[Floats, Bools]:
    """Move each guess toward a point of its period by Newton's method. Return the points, and which converged."""
    batch = _Batch(model, guesses, 0, varied)
    each = np.full(batch.count, periods, np.int64)
    converged = np.zeros(batch.count, bool)
    work = batch.with_tangents(newton.periodic_points, each, tries, converged)
    batch.run(work, tries * (16 + 4 * int(each.mean() if batch.count else 0)))
    return batch.states.T, converged


def return_times(
    model: Model, states: ArrayLike, longest: int, tolerance: float, *, phase: int = 0, varied: Varied | None = None
) -> Ints:
    """Return the steps that each orbit takes to come back within a relative `tolerance` of its start, or 0."""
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
    """Return `return_times` for several tolerances, widest first, each a share of `floor` plus the state's total."""
    batch = _Batch(model, states, phase, varied)
    periods = np.zeros((len(tolerances), batch.count), np.int64)
    search = longest, np.array(tolerances, dtype=float), floor, periods
    batch.run(partial(orbit_kernels.first_returns, batch.step, *batch.arguments, *search), longest)
    return periods


def capture(
    model: Model, states: ArrayLike, targets: Floats, radii: Floats, patience: int, phase: int = 0
) -> tuple[Ints, Ints, Floats]:
    """Return the target that each orbit reaches (-1 for none), the steps that it takes, and where it then is."""
    batch = _Batch(model, states, phase, None)
    reached, taken = np.empty((2, batch.count), np.int64)
    stride = model.period * max(1, max(8, len(targets)) // model.period)
    goal = np.array(targets, dtype=float, order="C"), np.array(radii, dtype=float)
    work = partial(capture_kernel.capture, batch.step, *batch.arguments, *goal, stride, patience, reached, taken)
    batch.run(work, _STEPS_TO_CAPTURE)
    return reached, taken, batch.states.T


def landing_cells(model: Model, centres: ArrayLike, shocks: Floats, steps: int, phase: int = 0) -> Ints:
    """Add each of `shocks` (variables, draws) to each state, and return the key of its grid cell `steps` later."""
    batch = _Batch(model, centres, phase, None)
    keys = np.empty((batch.count, shocks.shape[1]), np.int64)
    noise = np.ascontiguousarray(shocks), model.required_noise().kind == "environmental"
    work = partial(state_cells.noisy_cells, batch.step, *batch.arguments, *noise, steps, keys)
    in_shares(work, batch.count, max(1, _STEPS_PER_SHARE // (2 * shocks.shape[1] * max(steps, 8))))
    return keys
