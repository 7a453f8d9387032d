"""Three kernels as they were released. Old programs reach them through `table`, and nothing in the project does.

Each calls the kernel that replaced it, with the new options switched off. `model.kernels` explains the arguments.
"""

import numpy as np

from lpa_desk.model.kernels.orbits import first_returns
from lpa_desk.model.kernels.tangents import compose_each, mean_growth

# mypy: allow-untyped-defs

_FUSED = False  # `jacobian` gives only the Jacobian, and does not also take the step
_TAPERED = False  # every step has the same weight in the mean


def lyapunov(step, jacobian, states, tables, box, guide, settle, steps, exponents, first, last):
    mean_growth(step, jacobian, _FUSED, states, tables, box, guide, settle, steps, _TAPERED, exponents, first, last)


def compose(step, jacobian, states, tables, box, steps, columns, first, last):
    each = np.full(states.shape[1], steps, np.int64)
    compose_each(step, jacobian, _FUSED, states, tables, box, each, columns, first, last)


def first_return(step, states, tables, box, longest, tolerance, periods, first, last):
    first_returns(step, states, tables, box, longest, np.array([tolerance]), 1.0, periods[None], first, last)
