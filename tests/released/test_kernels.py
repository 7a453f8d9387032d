"""The kernels that only released programs call, on the Ricker map's 2-cycle ln 3, 3 ln 3."""

import numpy as np
import pytest

from lpa_desk.model.catalogue import model
from lpa_desk.model.kernels.jit import block_function
from lpa_desk.model.kernels.orbits import first_return
from lpa_desk.model.kernels.tangents import compose, lyapunov

RICKER = model("ricker")
MULTIPLIER = (1 - np.log(3)) * (1 - 3 * np.log(3))


def on_the_cycle():
    return np.array([[np.log(3)]]), RICKER.tables(0, {}), np.empty((0, 0))


def step_and_jacobian():
    return block_function(RICKER.map.step), block_function(RICKER.map.jacobian)


def test_first_return_takes_one_tolerance():
    periods = np.zeros(1, np.int64)
    first_return(block_function(RICKER.map.step), *on_the_cycle(), 8, 1e-9, periods, 0, 1)
    assert periods[0] == 2


def test_compose_takes_one_number_of_steps():
    columns = np.empty((1, 1, 1))
    compose(*step_and_jacobian(), *on_the_cycle(), 2, columns, 0, 1)
    assert columns[0, 0, 0] == pytest.approx(MULTIPLIER)


def test_lyapunov_takes_a_plain_mean():
    exponents = np.empty((1, 1))
    lyapunov(*step_and_jacobian(), *on_the_cycle(), np.empty((0, 0, 0)), 0, 16, exponents, 0, 1)
    assert exponents[0, 0] == pytest.approx(np.log(MULTIPLIER) / 2)
