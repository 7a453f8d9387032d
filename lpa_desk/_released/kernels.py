"""Kernels that now take more arguments, with the arguments that they were released with."""

import numpy as np

from lpa_desk.model.kernels.orbits import first_returns
from lpa_desk.model.kernels.tangents import compose_each, mean_growth

# mypy: allow-untyped-defs


def lyapunov(step, jacobian, states, tables, box, guide, settle, steps, exponents, first, last):
    mean_growth(step, jacobian, False, states, tables, box, guide, settle, steps, False, exponents, first, last)


def compose(step, jacobian, states, tables, box, steps, columns, first, last):
    each = np.full(states.shape[1], steps, np.int64)
    compose_each(step, jacobian, False, states, tables, box, each, columns, first, last)


def first_return(step, states, tables, box, longest, tolerance, periods, first, last):
    first_returns(step, states, tables, box, longest, np.array([tolerance]), 1.0, periods[None], first, last)
