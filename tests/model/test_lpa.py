"""The LPA equations, their derivatives, and the compiled map that copies them."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from lpa_desk.analysis.fitting.equations import space_of, to_theta, to_values
from lpa_desk.model import iterate
from lpa_desk.model.lpa import MECHANISM_KEYS, LpaEquations
from lpa_desk.model.maps import LPA
from lpa_desk.model.system import Model
from tests.support import SENSITIVE_CLS, lpa_step

STATES = np.random.default_rng(0).uniform(1, 300, (50, 3))
FLOUR_G = 28
# Every parameter gets a value of its own, so that one that is added later is covered too.
RATES = {each.key: each.spread * (1 + place / 10) for place, each in enumerate(LpaEquations.parameters)}


def step(theta, space):
    return LpaEquations(STATES, FLOUR_G).step(dict(zip(space.keys, to_values(theta), strict=True)))


def step_with_derivatives(space):
    values = np.array([each.spread * (1 + place / 10) for place, each in enumerate(space.parameters)])
    rates = dict(zip(space.keys, values[:, None, None], strict=True))
    (stages,), (slopes,) = LpaEquations(STATES, FLOUR_G).step_with_derivatives(space.keys, rates)
    return to_theta(values), stages, slopes


def test_the_step_is_the_published_one():
    published = [lpa_step(state, **SENSITIVE_CLS) for state in STATES]
    np.testing.assert_allclose(LpaEquations(STATES).step(SENSITIVE_CLS), published, rtol=1e-13)


@pytest.mark.parametrize("mechanisms", [(), *zip(MECHANISM_KEYS), MECHANISM_KEYS], ids="+".join)
def test_each_parameter_changes_only_its_own_stage_and_by_its_derivative(mechanisms):
    space = space_of(mechanisms)
    theta, stages, slopes = step_with_derivatives(space)
    np.testing.assert_allclose(stages.T, step(theta, space), rtol=1e-13)
    for nudge, stage, slope in zip(1e-7 * np.eye(len(theta)), space.stage_of, slopes, strict=True):
        claimed = np.zeros_like(STATES)
        claimed[:, stage] = slope
        measured = (step(theta + nudge, space) - step(theta - nudge, space)) / 2e-7
        np.testing.assert_allclose(claimed, measured, rtol=1e-5, atol=1e-6)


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
