"""The four optional mechanisms, in the equations, the kernels and the whole-animal variants."""

import math
from itertools import combinations

import numpy as np
import pytest

from lpa_desk.analysis.dynamics.attractors import attractor
from lpa_desk.analysis.dynamics.lattice import lattice_cycles
from lpa_desk.model import iterate, lpa, notation
from lpa_desk.model.maps import LPA
from lpa_desk.model.system import model
from lpa_desk.model.variants import simulate
from lpa_desk.model.whole_animals import poisson_binomial_step
from lpa_desk.support.errors import LpaError
from tests.support import SENSITIVE_CLS

ALL_FOUR = {"refuge": 0.02, "slow": 0.2, "fast": 0.15, "c_la": 0.002}
SUBSETS = [keys for size in range(1, 5) for keys in combinations(ALL_FOUR, size)]
STATES = np.random.default_rng(0).uniform(1, 300, (20, 3))


def by_hand(state, flour_g, b, c_el, c_ea, c_pa, mu_l, mu_a, refuge=0, slow=0, fast=0, c_la=0):
    L, P, A = state
    V = flour_g / 20
    return [
        b * A * ((1 - refuge) * math.exp(-(c_el * L + c_ea * A) / V) + refuge) + slow * L,
        (1 - mu_l) * L * math.exp(-c_la * A / V),
        (P + fast * L) * math.exp(-c_pa * A / V) + (1 - mu_a) * A,
    ]


@pytest.mark.parametrize("keys", SUBSETS, ids="+".join)
def test_the_equations_and_the_kernels_take_the_stated_step(keys):
    own = {key: ALL_FOUR[key] for key in keys}
    expected = [by_hand(state, 28, **SENSITIVE_CLS, **own) for state in STATES]
    np.testing.assert_allclose(lpa.expected(STATES, SENSITIVE_CLS | own, 28), expected, rtol=1e-12)
    np.testing.assert_allclose(iterate.advance(model("sensitive-cls", own, flour_g=[28]), STATES), expected, rtol=1e-11)


def adjusted_by_hand(state):
    """The counted larvae times the factor of a rule that raises c_el by 0.01 and lowers c_ea by 0.002."""
    L, P, A = by_hand(state, 28, **SENSITIVE_CLS, **ALL_FOUR)
    return [L * math.exp(-(0.01 * state[0] - 0.002 * state[2]) / 1.4), P, A]


def adjusted_model():
    targets = {"c_el": SENSITIVE_CLS["c_el"] + 0.01, "c_ea": SENSITIVE_CLS["c_ea"] - 0.002}
    return model("sensitive-cls", lpa.under_rules(SENSITIVE_CLS | ALL_FOUR, targets), flour_g=[28])


def test_larval_adjustment_multiplies_all_the_larvae():
    adjusted, expected = adjusted_model(), [adjusted_by_hand(state) for state in STATES]
    np.testing.assert_allclose(lpa.expected(STATES, adjusted.values, 28), expected, rtol=1e-12)
    np.testing.assert_allclose(iterate.advance(adjusted, STATES), expected, rtol=1e-11)


def test_the_jacobian_matches_finite_differences():
    _, jacobians = iterate.linearised(adjusted_model(), STATES)
    for state, jacobian in zip(STATES, jacobians, strict=True):
        slopes = [np.subtract(adjusted_by_hand(state + h), adjusted_by_hand(state - h)) for h in 1e-4 * np.eye(3)]
        np.testing.assert_allclose(jacobian, np.transpose(slopes) / 2e-4, rtol=1e-6, atol=1e-9)


def test_with_all_four_at_zero_the_published_cycle_is_found():
    found = attractor(model("sensitive-cls", dict.fromkeys(ALL_FOUR, 0)))
    np.testing.assert_allclose(sorted(found.points.tolist()), [[35.26, 136.29, 104.14], [282.24, 17.03, 114.08]], 1e-3)


def test_the_plain_model_keeps_its_own_kernel():
    assert model("sensitive-cls").map is LPA


def test_the_poisson_binomial_variant_has_the_stated_mean():
    states = np.tile([200.0, 50, 80], (40_000, 1))
    drawn = poisson_binomial_step(states, adjusted_model().values, 28, np.random.default_rng(1))
    np.testing.assert_allclose(drawn.mean(axis=0), adjusted_by_hand([200, 50, 80]), rtol=0.005)


def test_no_larva_has_two_fates():
    rates = SENSITIVE_CLS | {"b": 0, "c_pa": 0, "mu_l": 0.5, "slow": 0.3, "fast": 0.2}
    drawn = poisson_binomial_step(np.tile([10.0, 0, 0], (500, 1)), rates, 20, np.random.default_rng(1))
    assert set(drawn.sum(axis=1)) == {10}


@pytest.mark.parametrize(("b", "persists"), [(0.125, False), (0.145, True)])
def test_a_population_persists_where_its_net_reproduction_passes_one(b, persists):
    # R0 = b (1 - 0.5171 + 0.15) / ((1 - 0.2) 0.1064), which is 1 at b = 0.1345.
    sparse = model("sensitive-cls", ALL_FOUR | {"b": b})
    assert (lpa.net_reproduction(sparse.values) > 1) == persists
    assert (simulate(sparse, 5000)[0, -1].sum() > 1e-3) == persists


def test_more_slow_and_fast_larvae_than_fail_to_pupate_are_refused():
    with pytest.raises(LpaError, match="cannot exceed mu_l"):
        model("sensitive-cls", {"slow": 0.4, "fast": 0.2})


def test_the_lattice_search_says_why_it_cannot_take_a_mechanism():
    with pytest.raises(LpaError, match="Simulate the lattice variant"):
        lattice_cycles(model("lattice-2001", {"fast": 0.1}))


@pytest.mark.parametrize("keys", [(), *SUBSETS, "adjusted"], ids="+".join)
def test_the_equations_that_are_shown_are_those_that_are_run(keys):
    shown = adjusted_model() if keys == "adjusted" else model("sensitive-cls", {key: ALL_FOUR[key] for key in keys})
    names = shown.values | {"L": 120, "P": 40, "A": 70, "V": shown.flour_g[0] / 20, "exp": math.exp}
    results = [eval(as_python(each), names) for each in shown.map.equations]
    np.testing.assert_allclose(results, iterate.advance(shown, [120, 40, 70])[0], rtol=1e-11)


def as_python(equation):
    """Return an equation's right-hand side, with its products written out."""
    words = equation.split(" = ")[1].translate(str.maketrans("[]{}", "()()")).split()
    pairs = zip(words, [*words[1:], "+"], strict=True)
    return "".join(word if {word, following} & set("+-/") else f"{word}*" for word, following in pairs)


def test_symbols_are_typeset():
    assert notation.typeset("P' = (1 - mu_l) L") == "<i>P</i>′ = (1 − <i>μ</i><sub>l</sub>) <i>L</i>"
