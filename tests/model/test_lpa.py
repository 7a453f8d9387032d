"""The LPA equations, their derivatives, and the compiled map that copies them."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from lpa_desk.analysis.fitting.equations import to_theta, to_values
from lpa_desk.model import iterate
from lpa_desk.model.lpa import LpaEquations
from lpa_desk.model.maps import LPA
from lpa_desk.model.system import Model
from tests.support import SENSITIVE_CLS, lpa_step

STATES = np.random.default_rng(0).uniform(1, 300, (50, 3))
FLOUR_G = 28
# Every parameter gets a value of its own, so that one that is added later is covered too.
RATES = {each.key: each.spread * (1 + place / 10) for place, each in enumerate(LpaEquations.parameters)}


def step(theta):
    return LpaEquations(STATES, FLOUR_G).step(dict(zip(LpaEquations.keys, to_values(theta), strict=True)))


def step_with_derivatives():
    theta = to_theta(list(RATES.values()))
    (stages,), (slopes,) = LpaEquations(STATES, FLOUR_G).step_with_derivatives(theta[None], RATES)
    return theta, stages, slopes


def test_the_step_is_the_published_one():
    published = [lpa_step(state, **SENSITIVE_CLS) for state in STATES]
    np.testing.assert_allclose(LpaEquations(STATES).step(SENSITIVE_CLS), published, rtol=1e-13)


def test_fits_take_the_same_step():
    theta, stages, _ = step_with_derivatives()
    np.testing.assert_allclose(stages.T, step(theta), rtol=1e-13)


@pytest.mark.parametrize("index", range(len(RATES)), ids=LpaEquations.keys)
def test_a_parameter_changes_only_its_own_stage_and_by_its_derivative(index):
    theta, _, slopes = step_with_derivatives()
    nudge = 1e-7 * np.eye(len(theta))[index]
    claimed = np.zeros_like(STATES)
    claimed[:, LpaEquations.stage_of[index]] = slopes[index]
    np.testing.assert_allclose(claimed, (step(theta + nudge) - step(theta - nudge)) / 2e-7, rtol=1e-6)


def test_the_compiled_map_takes_the_same_step_with_or_without_its_jacobian():
    model = Model.of(LPA, RATES, [FLOUR_G])
    expected = LpaEquations(STATES, FLOUR_G).step(RATES)
    np.testing.assert_allclose(iterate.advance(model, STATES), expected, rtol=1e-12)
    np.testing.assert_allclose(iterate.linearised(model, STATES)[0], expected, rtol=1e-12)


def test_the_separate_jacobian_agrees_with_the_one_that_also_steps():
    fused = Model.of(LPA, RATES)
    separate = replace(fused, map=replace(LPA, step_with_jacobian=None))
    _, jacobians = iterate.linearised(separate, STATES, 3)
    np.testing.assert_allclose(jacobians, iterate.linearised(fused, STATES, 3)[1], rtol=1e-10)


def test_the_equations_do_not_load_the_compiler():
    program = "import sys, lpa_desk.model.lpa; assert 'numba' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
