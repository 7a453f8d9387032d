"""Each published attractor, to one unit in its last digit; averages over chaotic or noisy orbits to 3%."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from lpa_desk import api
from lpa_desk.analysis.dynamics import attractors, ensembles, exponents, sweeps
from lpa_desk.analysis.dynamics.boundaries import stability_boundaries
from lpa_desk.api import Axis, Box, attractor, coexisting, find_cycles, model
from tests.support import CHAOS, lpa_step

FORCED = model("periodic-1999", flour_g=(28, 12))


def assert_points(found, expected, unit):
    assert len(found) == len(expected)
    for point in np.reshape(expected, (len(expected), -1)):
        assert np.abs(found - point).max(axis=1).min() <= unit


@pytest.mark.parametrize(
    ("chosen", "points", "unit"),
    [
        (model("sensitive-ml"), [(18, 158, 106), (325, 9, 118)], 1),
        (model("sensitive-cls"), [(35.26, 136.29, 104.14), (282.24, 17.03, 114.08)], 0.01),
        (model("periodic-1999"), [(162, 0, 243), (0, 129, 219)], 1),
        (model("periodic-1999", flour_g=(32, 8)), [(0, 206, 350), (259, 0, 388)], 1),
        (model("ricker"), [1.099, 3.296], 0.001),
        (model("leaf-herbivore"), [(108.76, 59.94), (120.90, 102.25)], 0.01),
        (model("bartlett"), [(60.67, 85.09), (122.38, 69.18), (121.51, 129.30), (71.64, 134.44)], 0.01),
    ],
)
def test_stable_cycles(chosen, points, unit):
    (found,) = coexisting(chosen)
    assert found.kind == "cycle"
    assert_points(found.points, points, unit)


@pytest.mark.parametrize(
    ("name", "point", "unit"),
    [
        ("sensitive-ml", (124, 60, 97), 1),
        ("sensitive-cls", (128.03, 61.83, 98.74), 0.01),
        ("periodic-1999", (23, 19, 110), 1),
    ],
)
def test_saddles(name, point, unit):
    (saddle,) = find_cycles(model(name), 1).cycles
    assert saddle.stability == "saddle"
    assert_points(saddle.points, [point], unit)


def test_the_forced_ricker_map_has_two_cycles():
    found = sorted(each.points.ravel().tolist() for each in coexisting(model("forced-ricker")))
    assert found == [
        [approx(1.045, abs=0.001), approx(14.92, abs=0.01)],
        [approx(14.64, abs=0.01), approx(1.025, abs=0.001)],
    ]


@pytest.mark.parametrize(
    ("c_pa", "name", "exponent"),
    [
        (0, "loop", 0),
        (0.05, "chaos", 0.028),
        (0.10, "26-cycle", -0.109),
        (0.25, "8-cycle", -0.076),
        (0.35, "chaos", 0.096),
        (0.50, "3-cycle", -0.089),
        (1.00, "6-cycle", -0.003),
    ],
)
def test_the_hunt_for_chaos(c_pa, name, exponent):
    found = attractor(model("hunt-2001", CHAOS | {"c_pa": c_pa}))
    assert found.name == name
    assert found.lyapunov[0] == approx(exponent, abs=0.001, rel=0.03 * (name == "chaos"))


@pytest.mark.parametrize(("c_pa", "periods"), [(0.5, {3}), (0.6, {3, 8})])
def test_coexisting_cycles(c_pa, periods):
    assert {each.period for each in coexisting(model("rr-1997", {"mu_a": 0.96, "c_pa": c_pa}))} == periods


def test_the_chaotic_attractor():
    chaos = model("hunt-2001", CHAOS)
    found = attractor(chaos)
    local = api.local_exponents(chaos, found.points)
    frequencies, power = ensembles.power_spectrum(found.points[:, 0], 2048)
    assert found.lyapunov == approx([0.096, -0.370, -7.9], rel=0.03)
    assert exponents.dimension(found.lyapunov) == approx(1.26, abs=0.01)
    assert (local.min(), local.max()) == approx((-1.032, 3.952), abs=0.001)
    assert 1 / frequencies[power.argmax()] == approx(2.74, abs=0.01)
    assert api.stochastic_exponent(chaos) == approx(0.049, rel=0.03)


def test_the_two_saddle_11_cycles():
    found = find_cycles(model("hunt-2001", CHAOS), 11).cycles
    assert [(*each.points[0], each.multipliers[0].real) for each in found] == [
        approx((240.79, 2.38, 1.69, -3.95), abs=0.01),
        approx((265.19, 4.51, 2.80, 7.77), abs=0.01),
    ]


def test_the_nine_lattice_cycles():
    chaos = model("hunt-2001", CHAOS)
    cycles = api.lattice_cycles(chaos)
    assert [len(cycle) for cycle in cycles] == [3, *[6] * 7, 8]
    reached = api.simulate(chaos, 500, variant="lattice")[0, -6:].tolist()
    assert [285, 0, 4] in reached
    assert any(sorted(cycle.tolist()) == sorted(reached) for cycle in cycles)


def test_the_lattice_search_misses_nothing_that_brute_force_finds():
    small = model("hunt-2001", {"mu_a": 0.6, "c_pa": 0.05}, flour_g=(3, 2), box=Box(True, 10, 3, 2))
    on_cycles = {tuple(state) for cycle in api.lattice_cycles(small) for state in cycle[::2].tolist()}
    starts = np.random.default_rng(0).integers(0, 60, (300, 3))
    assert {tuple(api.simulate(small, 200, start, variant="lattice")[0, -1]) for start in starts} <= on_cycles


@pytest.mark.parametrize(
    ("box", "mean", "peak"), [(None, 71.7, 273), (Box(inside=True), 33.9, 111), (Box(inside=False), 73, 210)]
)
def test_box_rules(box, mean, peak):
    larvae = api.simulate(model("hunt-2001", CHAOS, box=box), 200_000)[0, 2000:, 0]
    assert (larvae.mean(), larvae.max()) == approx((mean, peak), rel=0.03)


@pytest.mark.parametrize(
    ("start", "name", "point", "multiplier"),
    [
        *((start, "resonant 2-cycle", (0, 180.36, 305.91), (0.31, 0.36)) for start in [(150, 200, 150), (250, 0, 50)]),
        *((start, "attenuant 2-cycle", (92.29, 0.37, 142.33), (0.57, 0.44)) for start in [(150, 0, 150), (120, 0, 80)]),
    ],
)
def test_resonant_and_attenuant_cycles(start, name, point, multiplier):
    found = attractor(FORCED, start)
    leading = found.cycle.multipliers[0]
    assert attractors.names(FORCED, (found,)) == [name]
    assert (*found.points[0], leading.real, abs(leading.imag)) == approx((*point, *multiplier), abs=0.01)


def test_the_saddle_between_them():
    (saddle,) = (each for each in find_cycles(FORCED, 2).cycles if each.stability == "saddle")
    assert (*saddle.points[0], *saddle.multipliers[:2].real) == approx((63.60, 2.84, 120.79, 2.66, 0.70), abs=0.01)


def test_resonance_raises_the_mean_total():
    found = ensembles.resonance(model("periodic-1999"), Axis("alpha", 0, 0.6, 2), [(150, 200, 150)])
    assert found.deterministic[0] == approx([(162 + 243 + 129 + 219) / 2, 602], abs=1)
    assert found.noisy[1] > found.noisy[0]


def test_noise_reverses_the_attenuant_phase():
    waits = ensembles.reversal_times(FORCED, (150, 0, 150))
    assert 2 * waits.steps.mean() == approx(17.5, rel=0.03)
    assert len(waits.steps) == waits.runs
    assert 2 * np.quantile(waits.steps, 0.999) < 100


def test_times_to_jump_agree_with_the_risk_of_one_step():
    waits = ensembles.jump_times(FORCED, (120, 0, 80), runs=20_000, horizon=3)
    assert (waits.steps == 1).sum() / waits.runs == approx(api.risk(FORCED, (120, 0, 80)).jump, abs=0.01)


@pytest.mark.parametrize(
    ("name", "axis", "expected"),
    [
        ("ss-1997", Axis("mu_a", 0, 1, 2), [("flip", 0.090), ("flip", 0.600), ("loop", 0.955)]),
        ("rr-1997", Axis("mu_a", 0, 0.96, 2), [("flip", 0.114), ("flip", 0.703)]),
        ("ricker", Axis("b", 0, 10, 2), [("extinction threshold", 1), ("flip", math.e**2)]),
    ],
)
def test_bifurcation_points(name, axis, expected):
    found = api.skeleton(model(name), axis).points
    assert [(point.kind, point.value) for point in found] == [
        (kind, approx(value, abs=0.001)) for kind, value in expected
    ]


def test_the_attenuant_cycle_vanishes():
    (fold,) = (
        point for point in api.skeleton(model("periodic-1999"), Axis("alpha", 0, 0.8, 2)).points if point.kind == "fold"
    )
    assert fold.value == approx(0.427, abs=0.001)
    assert [len(coexisting(model("periodic-1999", {"alpha": alpha}))) for alpha in (0.42, 0.43)] == [2, 1]


def test_the_two_parameter_map_and_its_boundaries():
    ss, x, y = model("ss-1997"), Axis("mu_a", 0.04, 0.99, 20), Axis("b", 0.01, 7.483, 2)
    codes = api.plane(ss, x, y, discard=5000, steps=2000).codes
    assert set(codes[:, 0]) == {sweeps.EXTINCT}
    assert codes[[0, 5, 14], 1].tolist() == [1, 2, 1]
    assert api.plane(ss, Axis("mu_a", 0.96, 0.96, 1), y, 5000, 2000).codes[0, 1] == sweeps.LOOP
    edges = stability_boundaries(ss, x, y)
    np.testing.assert_allclose(edges["extinction"][:, 1] * (1 - 0.267), edges["extinction"][:, 0], atol=0.01)
    assert sorted(edges["2-cycle"][np.isclose(edges["2-cycle"][:, 1], 7.483), 0]) == approx([0.090, 0.600], abs=0.002)
    assert edges["loop"][np.isclose(edges["loop"][:, 1], 7.483), 0] == approx([0.955], abs=0.002)


def test_every_point_of_a_boundary_has_a_multiplier_of_modulus_one():
    """Toward mu_a 0 the multiplier is far from linear between the nodes."""
    hunt = model("hunt-2001")
    edges = stability_boundaries(hunt, Axis("mu_a", 0, 1, 2), Axis("c_pa", 0, 1, 2), nodes=40)
    assert len(edges["2-cycle"]) > 20
    assert len(edges["loop"]) > 20
    for kind in ("2-cycle", "loop"):
        for mu_a, c_pa in edges[kind]:
            rates = {key: hunt.values[key] for key in ("b", "c_el", "c_ea", "mu_l")} | {"mu_a": mu_a, "c_pa": c_pa}
            leading = leading_multiplier(rates)
            assert abs(leading) == approx(1, abs=0.011)
            assert (leading.imag != 0) == (kind == "loop")


def leading_multiplier(rates):
    """At the equilibrium, found along the adults, by finite differences."""

    def state(A):
        P = rates["mu_a"] * A * math.exp(rates["c_pa"] * A)
        return np.array([P / (1 - rates["mu_l"]), P, A])

    rest = state(brentq(lambda A: lpa_step(state(A), **rates)[0] / state(A)[0] - 1, 1e-6, 500))
    columns = [np.subtract(lpa_step(rest + h, **rates), lpa_step(rest - h, **rates)) / 2e-5 for h in 1e-5 * np.eye(3)]
    return max(np.linalg.eigvals(np.transpose(columns)), key=abs)


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("rr-1997", {"mu_a": 0.96}, "equilibrium"),
        ("ss-1997", {"mu_a": 0.96, "b": 1}, "extinction"),
        ("ricker", {"b": math.e**2}, "unresolved"),
        ("ricker", {"c": 0}, "unresolved"),
        ("sensitive-cls", {"c_el": 0, "c_ea": 0, "c_pa": 0}, "unresolved"),
    ],
)
def test_what_does_not_converge_is_unresolved(name, values, kind):
    assert attractor(model(name, values)).kind == kind
