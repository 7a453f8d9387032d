"""Time the kernels against pynamicalsys, scalar numba and vectorised numpy.

python -m benchmarks.model_core
"""

import math
from functools import partial
from itertools import pairwise

import numba
import numpy as np
from pynamicalsys import DiscreteDynamicalSystem

from benchmarks import numpy_dynamics
from benchmarks.measure import faster, peak_megabytes, seconds, side_by_side, spread
from lpa_desk import api
from lpa_desk.analysis.dynamics import basins, risk_map
from lpa_desk.analysis.dynamics.cycles import state_reach
from lpa_desk.analysis.dynamics.sweeps import Plane
from lpa_desk.model.arrays import Floats

CHAOS = api.model("hunt-2001", {"mu_a": 0.96, "c_pa": 0.35})
SENSITIVE = api.model("sensitive-cls")
START, SWEEP = np.array([250.0, 5, 100]), api.Axis("c_pa", 0, 1, 2048)
RATES = np.array(CHAOS.numbers[:6])


@numba.njit(inline="always")
def step(L: float, P: float, A: float, p: Floats) -> tuple[float, float, float]:
    return p[0] * A * math.exp(-p[1] * L - p[2] * A), (1 - p[4]) * L, P * math.exp(-p[3] * A) + (1 - p[5]) * A


@numba.njit
def mapping(u: Floats, p: Floats) -> Floats:
    return np.array(step(u[0], u[1], u[2], p))


@numba.njit
def jacobian(u: Floats, p: Floats, *unused: object) -> Floats:
    eggs, pupae = p[0] * math.exp(-p[1] * u[0] - p[2] * u[2]), math.exp(-p[3] * u[2])
    rows = (
        [-p[1] * u[2] * eggs, 0, (1 - p[2] * u[2]) * eggs],
        [1 - p[4], 0, 0],
        [0, pupae, 1 - p[5] - p[3] * u[1] * pupae],
    )
    return np.array(rows)


@numba.njit(parallel=True)
def scalar_orbits(values: Floats, rates: Floats) -> Floats:
    kept = np.empty((len(values), 100, 3))
    for n in numba.prange(len(values)):
        p, (L, P, A) = rates.copy(), (250.0, 5.0, 100.0)
        p[3] = values[n]
        for t in range(-2900, 100):
            L, P, A = step(L, P, A, p)
            if t >= 0:
                kept[n, t, 0], kept[n, t, 1], kept[n, t, 2] = L, P, A
    return kept


@numba.njit(inline="always")
def phase_reached(L: float, P: float, A: float, p: Floats, cycle: Floats) -> int:
    for _ in range(5000):
        for point in range(2):
            if abs(L - cycle[point, 0]) + abs(P - cycle[point, 1]) + abs(A - cycle[point, 2]) < 1:
                return point
        L, P, A = step(L, P, A, p)
        L, P, A = step(L, P, A, p)
    return -1


@numba.njit(parallel=True)
def direct_risk(states: Floats, p: Floats, root: Floats, cycle: Floats, draws: int) -> Floats:
    risks = np.zeros(len(states))
    for n in numba.prange(len(states)):
        L, P, A = step(states[n, 0], states[n, 1], states[n, 2], p)
        own = phase_reached(L, P, A, p, cycle)
        for _ in range(draws):
            a, b, c = np.random.randn(), np.random.randn(), np.random.randn()
            larvae = max(0.0, math.sqrt(L) + root[0, 0] * a) ** 2
            pupae = max(0.0, math.sqrt(P) + root[1, 0] * a + root[1, 1] * b) ** 2
            adults = max(0.0, math.sqrt(A) + root[2, 0] * a + root[2, 1] * b + root[2, 2] * c) ** 2
            risks[n] += (phase_reached(larvae, pupae, adults, p, cycle) != own) / draws
    return risks


THEIRS = DiscreteDynamicalSystem(mapping=mapping, jacobian=jacobian, system_dimension=3, number_of_parameters=6)


def with_rates(**values: float) -> Floats:
    return np.array(CHAOS.with_values(**values).numbers[:6])


def sweeps() -> None:
    values = SWEEP.values(CHAOS)
    (ours, sweep), (scalar, states), (theirs, diagram) = side_by_side(
        lambda: api.bifurcation(CHAOS, SWEEP, 2900, 100),
        lambda: scalar_orbits(values, RATES),
        lambda: THEIRS.bifurcation_diagram(START, 3, values, 3000, np.delete(RATES, 3), transient_time=2900)[1],
    )
    rates = [with_rates(c_pa=value) for value in values]
    (spectra_time, spectra), (their_time, their_spectra) = side_by_side(
        lambda: api.lyapunov_sweep(CHAOS, SWEEP, 1000, 2000),
        lambda: np.array([THEIRS.lyapunov(START, 3000, each, transient_time=1000) for each in rates]),
    )
    calm = spectra[:, 0] < -0.02  # chaotic orbits part company whoever computes them
    gaps = (
        np.abs(sweep.states[..., 0] - diagram).max(axis=1)[calm],
        np.abs(sweep.states - states).max(axis=(1, 2))[calm],
    )
    notes = [f"{(gap < 1e-6).mean():.1%} of the cycles agree to 1e-6" for gap in gaps]
    faster("Orbits, 2,048 values x 3,000 steps, against pynamicalsys", ours, theirs, notes[0])
    faster("The same, against scalar numba on all cores", ours, scalar, notes[1])
    gap = np.median(np.abs(spectra - their_spectra)[:, :2])
    faster(
        "Lyapunov spectra along that sweep, against pynamicalsys",
        spectra_time,
        their_time,
        f"median difference {gap:.1g}",
    )


def risk() -> None:
    where, rates = api.Slice((0, 2), (450, 200), (0, 30, 0)), np.array(SENSITIVE.numbers[:6])
    fixed = rates, SENSITIVE.required_noise().root, api.attractor(SENSITIVE).points
    sample = np.random.default_rng(0).choice(256 * 256, 400, replace=False)
    states = where.states(256).reshape(-1, 3)[sample]

    def from_nothing() -> Floats:
        basins.basins_of.cache_clear()
        return api.risk_map(SENSITIVE, where, 256).risk.ravel()

    # 2,500 draws put 0.02 at only two standard errors, which flatters the direct method.
    (ours, found), (direct, _) = side_by_side(from_nothing, lambda: direct_risk(states, *fixed, 2500))
    against_direct = np.abs(found[sample] - direct_risk(states, *fixed, 50_000)).max()
    every = where.states(256).reshape(-1, 3)
    against_own = max(
        abs(risk - (api.risk(SENSITIVE, state).probability or 0)) for state, risk in zip(every, found, strict=True)
    )
    note = f"worst error {against_direct:.3f} in 400 cells of 50,000 draws; {against_own:.3f} in all cells done singly"
    faster("256 x 256 risk map, against the direct method", ours, direct * 256 * 256 / len(sample), note)
    print(f"One culture's risk: {seconds(side_by_side(lambda: api.risk(SENSITIVE, (100, 30, 100)))[0][0])}")


def plane() -> None:
    x, y = api.Axis("mu_a", 0, 1, 256), api.Axis("c_pa", 0, 1, 256)

    def by_numpy() -> Plane:
        with numpy_dynamics.in_place_of_kernels():
            return api.plane(CHAOS, x, y)

    (ours, found), (theirs, rival) = side_by_side(lambda: api.plane(CHAOS, x, y), by_numpy)
    agree = (found.codes == rival.codes).mean()
    faster("256 x 256 two-parameter map, against numpy", ours, theirs, f"{agree:.1%} of the cells agree")
    mu_a, c_pa = (grid.ravel() for grid in np.meshgrid(x.values(CHAOS), y.values(CHAOS), indexing="ij"))
    cells = [with_rates(mu_a=mu_a[n], c_pa=c_pa[n]) for n in range(0, len(mu_a), 131)]

    def by_pynamicalsys() -> None:
        for rates in cells:
            THEIRS.period(START, 1064, rates, transient_time=1000, tolerance=1e-5, max_period=64)
            THEIRS.lyapunov(START, 1288, rates, transient_time=1000, num_exponents=1)

    note = "from a sample of cells, with no second look at doubtful ones"
    faster("The same, against pynamicalsys", ours, side_by_side(by_pynamicalsys)[0][0] * 131, note)


def fractal_risk() -> None:
    """Time Explore's two passes of the risk map, from known basins. The error is against `risk` in 50 cells."""
    cases = {name: api.model(name) for name in ("leaf-herbivore", "bartlett")}
    cases |= {f"the hunt at c_pa {c_pa}": CHAOS.with_values(c_pa=c_pa) for c_pa in (0.1, 0.25, 0.5, 1)}
    cases |= {f"periodic-1999 in {g} g": api.model("periodic-1999", flour_g=g) for g in ((20,), (28, 12), (32, 8))}
    for name, model in cases.items():
        reach = state_reach(model)
        where = api.Slice((0, model.size - 1), (reach[0], reach[-1]), (0, 30, 0)[: model.size])
        ((times, found),) = side_by_side(partial(sharpened, model, where))
        sample = np.random.default_rng(0).choice(found.size, 50, replace=False)
        singly = [api.risk(model, state).probability for state in where.states(256).reshape(-1, model.size)[sample]]
        errors = np.abs(found.ravel()[sample] - np.array(singly, dtype=float))
        errors = errors[np.isfinite(errors)]
        note = f"mean error {errors.mean():.3f}, worst {errors.max():.3f}" if len(errors) else "one basin"
        print(f"| Sharpening a 256 x 256 risk map: {name} | {spread(times)} s | {note} |", flush=True)


def sharpened(model: api.Model, where: api.Slice) -> Floats:
    risk_map._cache.clear()
    *_, last = risk_map.sharpening(model, where, 256, 0)
    return last.risk


def numpy_ensemble() -> Floats:
    b, c_el, c_ea, c_pa, mu_l, mu_a = SENSITIVE.numbers[:6]
    random, root = np.random.Generator(np.random.SFC64(0)), SENSITIVE.required_noise().root
    paths = np.empty((131, 3, 10_000))
    paths[0] = START[:, None]
    for (L, P, A), x in pairwise(paths):
        x[0], x[1], x[2] = b * A * np.exp(-c_el * L - c_ea * A), (1 - mu_l) * L, P * np.exp(-c_pa * A) + (1 - mu_a) * A
        np.sqrt(x, out=x)
        x += root @ random.standard_normal((3, 10_000))
        np.square(np.maximum(x, 0, out=x), out=x)
    return paths


def ensemble() -> None:
    (ours, found), (theirs, paths) = side_by_side(
        lambda: api.simulate(SENSITIVE, 130, variant="demographic", runs=10_000), numpy_ensemble
    )
    note = f"mean larvae {found[..., 0].mean():.1f} and {paths[:, 0].mean():.1f}"
    faster("10,000 noisy cultures x 130 steps, against numpy", ours, theirs, note)


if __name__ == "__main__":
    for part in (sweeps, plane, ensemble, risk, fractal_risk):
        part()
    print(f"Peak memory, rivals included: {peak_megabytes():.0f} MB")
