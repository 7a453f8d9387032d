import math
import subprocess
import sys

import numba
import numpy as np
import pytest

from lpa_desk import api
from lpa_desk.model import iterate, lpa
from lpa_desk.model.clouds import Cloud
from lpa_desk.model.kernels.fast_exp import fast_exp
from lpa_desk.model.maps import SMALL_MAPS
from lpa_desk.model.system import model
from lpa_desk.model.threads import each_of, thread_count
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Cancelled
from lpa_desk.support.quantity import Quantity
from tests.support import CHAOS, SENSITIVE_CLS, lpa_step


@numba.njit
def exps(values):
    return np.array([fast_exp(value) for value in values])


def test_the_fast_exp_agrees_with_the_librarys():
    values = np.concatenate([np.linspace(-707, 709.7, 200_001), np.random.default_rng(0).normal(0, 1, 100_000)])
    np.testing.assert_allclose(exps(values), np.exp(values), rtol=5e-16)


def test_the_fast_exp_underflows_overflows_and_passes_nan():
    edge = np.array([0, -0.0, 709.78, 709.79, 1e300, np.inf, -720, -744, -745.2, -1e300, -np.inf, np.nan])
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(exps(edge), np.exp(edge), rtol=5e-16, atol=1e-307)
    assert exps(edge)[[0, 8, 9, 10]].tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize("phase", [0, 1, 2])
def test_forced_orbits_follow_the_equations(phase):
    flour, starts = (28, 12, 20), np.random.default_rng(1).uniform(0, 300, (131, 3))
    found = iterate.orbits(model("sensitive-cls", flour_g=flour), starts, 20, phase=phase)
    for state, orbit in zip(starts, found, strict=True):
        np.testing.assert_allclose(lpa.expected(state, SENSITIVE_CLS, flour[phase]), orbit[0], rtol=1e-13)
        for t in range(20):
            state = lpa_step(state, **SENSITIVE_CLS, flour_g=flour[(t + phase) % 3])
        np.testing.assert_allclose(orbit[-1], state, rtol=1e-11)


@pytest.mark.parametrize("name", ["sensitive-cls", "periodic-1999", *SMALL_MAPS])
@pytest.mark.parametrize("steps", [1, 3])
def test_jacobians_agree_with_finite_differences(name, steps):
    chosen = model(name, flour_g=(28, 12) if name == "periodic-1999" else (20,))
    state = np.array((20, 30, 100) if chosen.size == 3 else chosen.map.start, dtype=float) * 1.1
    nudges = np.eye(chosen.size) * 1e-5
    ahead, behind = (iterate.advance(chosen, state + sign * nudges, steps) for sign in (1, -1))
    np.testing.assert_allclose(
        iterate.linearised(chosen, state, steps)[1][0], (ahead - behind).T / 2e-5, rtol=1e-6, atol=1e-7
    )


@pytest.mark.parametrize("count", [1, 7, 31, 32, 45, 300])
def test_an_orbit_is_the_same_to_the_bit_in_any_lane_of_any_block(count):
    chaos, starts = model("hunt-2001", CHAOS), np.random.default_rng(2).uniform(0, 300, (count, 3))
    singly = np.vstack([iterate.advance(chaos, start, 500) for start in starts])
    np.testing.assert_array_equal(iterate.advance(chaos, starts, 500), singly)


def test_newtons_method_finds_each_guess_its_own_periodic_point():
    """The Ricker map rests at ln b, and at b 9 has the 2-cycle ln 3, 3 ln 3."""
    births = np.append(np.linspace(2, 20, 300), 9)
    guesses, periods = np.append(1.2 * np.log(births[:-1]), 1), np.append(np.ones(300, int), 2)
    found, converged = iterate.periodic_points(model("ricker"), guesses, periods, 40, varied={"b": births})
    assert converged.all()
    assert found[:, 0] == pytest.approx(np.log([*births[:-1], 3]), rel=1e-12)
    assert not iterate.periodic_points(model("ricker"), [1], 2, 1)[1].any()


def test_newtons_method_leaves_a_hopeless_guess_unconverged():
    guesses = [[120, 60, 100], [np.nan, 1, 1], [np.inf, 1, 1]]
    found, converged = iterate.periodic_points(model("sensitive-cls"), guesses, 1, 40)
    assert converged.tolist() == [True, False, False]
    assert found[0] == pytest.approx([128.03, 61.83, 98.74], abs=0.01)


@pytest.mark.parametrize(("points", "size"), [(1, 1), (40, 2), (3000, 3)])
def test_a_cloud_reaches_what_a_full_search_does(points, size):
    random = np.random.default_rng(3)
    cloud, states = (random.normal(0, 1, (count, size)).round(1) * [1, 5, 2][:size] for count in (points, 600))
    nearest = np.linalg.norm(states[:, None] - cloud, axis=2).min(axis=1)
    assert 0 < (nearest <= 0.33).mean() < 1
    np.testing.assert_array_equal(Cloud(cloud).reaches(states, 0.33), nearest <= 0.33)


def logistic_step(x, c):
    for i in range(x.shape[1]):
        x[0, i] *= c[0, i] * (1 - x[0, i])


def logistic_jacobian(x, c, out):
    for i in range(x.shape[1]):
        out[0, i] = c[0, i] * (1 - 2 * x[0, i])


def test_a_new_map_gets_every_analysis():
    growth = (Quantity("r", "Growth", 0, 4),)
    logistic = api.Map(
        "logistic",
        "Logistic",
        {"x": "Share"},
        growth,
        (0.3,),
        lambda p, t, g: [p["r"]],
        logistic_step,
        logistic_jacobian,
    )
    found = api.attractor(api.Model.of(logistic, {"r": 3.2}))
    assert found.period == 2
    assert found.cycle.multipliers[0] == pytest.approx(4 + 2 * 3.2 - 3.2**2)
    flips = [point.value for point in api.skeleton(api.Model.of(logistic, {"r": 3}), api.Axis("r", 2.5, 3.5, 2)).points]
    assert flips == pytest.approx([3, 1 + math.sqrt(6)], abs=1e-5)


def test_a_seed_gives_the_same_result_on_one_thread_and_on_two(monkeypatch):
    results = []
    for threads in "12":
        monkeypatch.setenv("LPA_DESK_THREADS", threads)
        chaos = model("hunt-2001", CHAOS)
        results.append(
            [
                api.simulate(chaos, 50, variant="demographic", runs=3000, seed=5),
                api.bifurcation(chaos, api.Axis("c_pa", 0, 1, 2000)).states,
            ]
        )
    for one, two in zip(*results, strict=True):
        np.testing.assert_array_equal(one, two)
    assert not np.array_equal(results[0][0][0], results[0][0][512])


def test_long_work_can_be_cancelled():
    def cancel(fraction):
        if fraction > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        api.bifurcation(model("sensitive-cls"), api.Axis("b", 1, 9, 200_000), discard=100_000, keep=1, progress=cancel)


def test_one_blocks_long_transient_can_be_cancelled_and_keeps_its_phase():
    forced, reports = model("hunt-2001", CHAOS, flour_g=(28, 12, 20, 9, 30, 11, 25)), []
    axis = api.Axis("c_pa", 0, 1, 256)
    in_legs = api.bifurcation(forced, axis, 19_999, 1, progress=reports.append).states
    np.testing.assert_array_equal(in_legs[:, 0], api.bifurcation(forced, axis, 0, 20_000).states[:, -1])
    assert len(reports) >= 4
    assert reports == sorted(reports)


def test_jobs_on_all_cores_keep_their_order_and_stop_at_a_cancel():
    assert each_of(range(9), lambda n, _: n * n) == [0, 1, 4, 9, 16, 25, 36, 49, 64]
    begun = []

    def cancel(fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        each_of(range(1000), lambda n, _: begun.append(n), cancel)
    assert len(begun) <= thread_count()


@pytest.mark.parametrize(
    ("make", "field"),
    [
        (lambda: model("sensitive"), "parameter set"),
        (lambda: model("sensitive-cls", {"mu_a": 1.2}), "mu_a"),
        (lambda: model("sensitive-cls", {"b": math.nan}), r"\(b\)"),
        (lambda: model("sensitive-cls", {"mu": 0.1}), 'parameter "mu"'),
        (lambda: model("sensitive-cls", flour_g=(20, 0)), "Flour"),
        (lambda: model("sensitive-cls", sigma=[1, 2, 0, 1, 0, 1]), "Sigma is no covariance"),
        (lambda: model("sensitive-cls", sigma=[1]), "Sigma must be 3 x 3"),
        (lambda: api.attractor(model("ricker"), [1, 2]), "1 numbers"),
        (lambda: api.risk(model("sensitive-cls"), [1, -2, 3]), "state"),
        (lambda: api.risk_map(model("ricker"), api.Slice((0, 0), (5, 5), (0,)), 5000), "1024"),
        (lambda: api.simulate(model("ricker"), 10**6, runs=100), "limit is 10,000,000"),
        (lambda: api.plane(model("ricker"), api.Axis("b", 1, 2, 5000), api.Axis("c", 1, 2, 5000)), "limit"),
        (lambda: api.find_cycles(model("ricker"), 99), "32"),
        (lambda: api.lattice_cycles(model("sensitive-cls", flour_g=[400])), "limit is 200,000,000"),
    ],
)
def test_bad_input_names_its_field_or_limit(make, field):
    with pytest.raises(LpaError, match=field):
        make()


def test_the_api_imports_no_qt():
    script = "import sys, lpa_desk.api; print(any(name.startswith(('PySide', 'pyqtgraph')) for name in sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


@pytest.mark.parametrize("options", [{}, {"flour_g": (28, 12, 20, 9, 30)}, {"box": api.Box()}])
def test_leaving_settled_orbits_alone_changes_no_bit(options):
    chosen, axis = model("hunt-2001", CHAOS, **options), api.Axis("c_pa", 0, 1, 300)
    every_step = api.bifurcation(chosen, axis, 0, 2510).states
    np.testing.assert_array_equal(api.bifurcation(chosen, axis, 2503, 7).states, every_step[:, 2503:])


def test_a_settled_orbit_is_not_stepped_again():
    def step(x, c):
        for i in range(x.shape[1]):
            c[0, i] += 1  # a count that the state does not show until it has run out
            x[0, i] = 1.0 if c[0, i] < 5000 else 2.0

    clock = api.Map("clock", "Clock", {"x": "Hand"}, (), (1,), lambda p, t, g: [0], step, logistic_jacobian)
    assert iterate.advance(api.Model.of(clock, {}), [1], 10_000).tolist() == [[1]]
