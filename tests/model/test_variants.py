import math

import numpy as np
import pytest

from lpa_desk.model.parameters import published_sets
from lpa_desk.model.system import model
from lpa_desk.model.variants import simulate
from lpa_desk.model.whole_animals import lattice_step
from tests.support import CHAOS, SENSITIVE_CLS, lpa_step

STATE, RUNS = (100, 60, 80), 200_000
SENSITIVE_ML = {"b": 11.67, "c_el": 0.0093, "c_ea": 0.0110, "c_pa": 0.0178, "mu_l": 0.5129, "mu_a": 0.1108}


def one_step(chosen, variant):
    return simulate(chosen, 1, STATE, variant=variant, runs=RUNS, seed=3)[:, 1]


@pytest.mark.parametrize(
    ("name", "rates", "variant", "scale", "sigma"),
    [
        ("sensitive-cls", SENSITIVE_CLS, "demographic", np.sqrt, [3.848, 0.3665, 0.1440, 2.962, -0.5895, 0.2401]),
        (
            "sensitive-ml",
            SENSITIVE_ML,
            "environmental",
            np.log,
            [0.2771, 0.02792, 0.009796, 0.4284, -0.008150, 0.01112],
        ),
    ],
)
def test_normal_noise_has_its_moments(name, rates, variant, scale, sigma):
    residuals = scale(one_step(model(name), variant)) - scale(lpa_step(STATE, **rates))
    np.testing.assert_allclose(residuals.mean(axis=0), 0, atol=0.015)
    np.testing.assert_allclose(np.cov(residuals.T)[np.triu_indices(3)], sigma, rtol=0.04, atol=0.002)


def test_poisson_binomial_has_its_moments():
    states = one_step(model("sensitive-cls"), "poisson-binomial")
    L, P, A = lpa_step(STATE, **SENSITIVE_CLS)
    uneaten = math.exp(-0.01795 * 80)
    np.testing.assert_allclose(states.mean(axis=0), (L, P, A), rtol=0.002)
    np.testing.assert_allclose(
        states.var(axis=0), (L, P * 0.5171, 60 * uneaten * (1 - uneaten) + 80 * 0.1064 * 0.8936), rtol=0.02
    )


def test_the_stochastic_lattice_has_noise_only_on_larvae_and_pupae():
    states = one_step(model("lattice-2001"), "stochastic-lattice")
    L, P, _ = lpa_step(STATE, 10.67, 0.01647, 0.01313, 0.35, 0.1955, 0.96)
    assert (states == states.round()).all()
    assert set(states[:, 2]) == {3}
    np.testing.assert_allclose(states[:, :2].mean(axis=0), (L + 2.332, P + 0.2374), rtol=0.005)
    np.testing.assert_allclose(np.sqrt(states[:, :2]).var(axis=0), (2.332, 0.2374), rtol=0.03)


def test_a_singular_sigma_leaves_the_adults_exact():
    states = one_step(model("hunt-2001", CHAOS), "demographic")
    np.testing.assert_allclose(states[:, 2], 60 * math.exp(-28) + 0.04 * 80)


def test_the_lattice_rounds_ties_as_the_bench_does():
    assert lattice_step(np.array([0, 0, 15.0]), SENSITIVE_CLS | {"mu_a": 0.9}, 20)[2] == 2


def test_there_are_seven_sets_and_the_sigma_follows_the_rules():
    sets = published_sets()
    assert len(sets) == 7
    assert [sets["rr-1997"].bench_noise(rates).sigma[0, 0] for rates in ((), ["mu_a"])] == [0.5670, 0.8280]
    assert sets["hunt-2001"].bench_noise(CHAOS).sigma.tolist() == [
        [2.332, 0.007097, 0],
        [0.007097, 0.2374, 0],
        [0, 0, 0],
    ]
    assert sets["sensitive-cls"].bench_noise(CHAOS).deviations[2] == 0
