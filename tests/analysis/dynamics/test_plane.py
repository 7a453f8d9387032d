"""The two-parameter map, against the equilibrium's eigenvalues, the published attractors and `attractor`."""

from fractions import Fraction

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from lpa_desk import api
from lpa_desk.analysis.dynamics import sweeps
from lpa_desk.analysis.dynamics.sweeps import CHAOS, EXTINCT, LOOP, UNRESOLVED, code_name
from lpa_desk.api import Axis, Box, model
from lpa_desk.model import iterate
from tests.support import lpa_step

SS, HUNT = model("ss-1997"), model("hunt-2001", {"mu_a": 0.96})


def leading_eigenvalue(b, c_el, c_ea, c_pa, mu_l, mu_a):
    """Of the positive equilibrium, from the equations alone."""

    def state(A):
        P = mu_a * A * np.exp(c_pa * A)
        return np.array([P / (1 - mu_l), P, A])

    point = state(brentq(lambda A: np.log(b * A / state(A)[0]) - c_el * state(A)[0] - c_ea * A, 1e-9, 2000))
    ahead, behind = (
        np.array([lpa_step(point + nudge, b, c_el, c_ea, c_pa, mu_l, mu_a) for nudge in side * 1e-4 * np.eye(3)])
        for side in (1, -1)
    )
    return max(np.linalg.eigvals((ahead - behind) / 2e-4), key=abs)


def cells(chosen, x, y):
    return [chosen.with_values(**{x.key: u, y.key: v}) for u in x.values(chosen) for v in y.values(chosen)]


def code_by_eigenvalue(cell):
    b, *_, mu_l, mu_a = rates = cell.numbers[:6]
    if b * (1 - mu_l) < mu_a:
        return EXTINCT
    leading = leading_eigenvalue(*rates)
    if abs(leading) < 1:
        return 1
    return LOOP if leading.imag else 2


@pytest.mark.parametrize(
    ("x", "y", "sides"),
    [
        (Axis("mu_a", 0.597, 0.603, 8), Axis("b", 7.47, 7.5, 4), {1, 2}),
        (Axis("mu_a", 0.95, 0.96, 8), Axis("b", 7.4, 7.6, 4), {1, LOOP}),
        (Axis("mu_a", 0.7301, 0.736, 8), Axis("b", 0.996, 1.004, 4), {1, EXTINCT}),
    ],
)
def test_each_side_of_a_boundary_is_what_the_eigenvalues_say(x, y, sides):
    expected = [code_by_eigenvalue(cell) for cell in cells(SS, x, y)]
    assert set(expected) == sides
    assert api.plane(SS, x, y).codes.ravel().tolist() == expected


def test_a_slow_spiral_has_its_eigenvalues_exponent():
    mu_a = np.linspace(0.945, 0.954, 5)
    codes, exponents = sweeps.classify(SS, {"mu_a": mu_a}, 1000, 256)
    assert set(codes) == {1}
    assert exponents == approx([np.log(abs(leading_eigenvalue(*SS.numbers[:5], each))) for each in mu_a], rel=1e-4)


@pytest.mark.parametrize(
    ("chosen", "x", "y"),
    [
        (SS, Axis("mu_a", 0.92, 1, 6), Axis("b", 1, 9, 6)),
        (model("hunt-2001", box=Box()), Axis("mu_a", 0.8, 0.99, 4), Axis("c_pa", 0, 0.4, 5)),
        (model("periodic-1999"), Axis("alpha", 0, 0.6, 3), Axis("mu_a", 0.02, 0.82, 6)),
        (model("bartlett"), Axis("b", 2.4, 3.4, 6), Axis("mu", 0.6, 0.95, 4)),
    ],
)
def test_it_agrees_with_attractor(chosen, x, y):
    found = api.plane(chosen, x, y).codes.ravel()
    assert list(map(code_name, found)) == [api.attractor(cell).name for cell in cells(chosen, x, y)]


def test_the_hunts_published_attractors():
    codes, _ = sweeps.classify(HUNT, {"c_pa": np.array([0, 0.05, 0.1, 0.25, 0.35, 0.5, 1])}, 1000, 256)
    assert codes.tolist() == [LOOP, CHAOS, 26, 8, CHAOS, 3, 6]


@pytest.mark.parametrize(("values", "kind"), [({"mu_a": 0.9555, "b": 7.485}, "loop"), ({"mu_a": 1, "b": 6}, "cycle")])
def test_neither_a_young_loop_nor_an_unstable_cycle_is_chaos(values, kind):
    assert api.attractor(SS.with_values(**values)).kind == kind


def test_without_patience_a_slow_cell_is_unresolved():
    axes = Axis("mu_a", 0.9549, 0.9549, 1), Axis("b", 7.483, 7.483, 1)
    assert api.plane(SS, *axes, 10, 16, patience=0).codes.tolist() == [[UNRESOLVED]]


def test_only_doubtful_cells_are_followed_further(monkeypatch):
    followed, look = [], iterate.tapered_exponent

    def spy(chosen, states, steps, **options):
        followed.append(options["varied"]["c_pa"].tolist())
        return look(chosen, states, steps, **options)

    monkeypatch.setattr(iterate, "tapered_exponent", spy)
    sweeps.classify(HUNT, {"c_pa": np.array([0.25, 0.35, 0.5])}, 1000, 256)
    assert followed[:2] == [[0.25, 0.35, 0.5], [0.35]]


def test_rotation_numbers_count_the_turns_of_the_orbit():
    found = api.plane(HUNT, Axis("mu_a", 0.96, 0.96, 1), Axis("c_pa", 0, 1, 21))
    # The 26-cycle is a doubled 13-cycle, and the 6-cycle a doubled 3-cycle.
    assert [found.rotation(0, j) for j in (2, 5, 10, 20)] == [Fraction(5, 13), Fraction(3, 8), *[Fraction(1, 3)] * 2]
    assert found.rotation(0, 7) is None


def test_the_published_tongue_of_11_cycles():
    found = api.plane(HUNT, Axis("mu_a", 0.7, 0.96, 40), Axis("c_pa", 0.3, 0.4, 40))
    assert {found.rotation(i, j) for i, j in np.argwhere(found.codes == 11)} == {Fraction(4, 11)}
