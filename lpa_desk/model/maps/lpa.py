"""The compiled form of `model.lpa.LpaEquations`, which tests hold to the same results.

It is separate so that it can use a vectorised exponential, and coefficients that are worked out once for a whole run.
In each function, i is one orbit of the block, x holds the states and c the coefficients.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from lpa_desk.model.arrays import Floats
from lpa_desk.model.kernels.fast_exp import fast_exp
from lpa_desk.model.kernels.jit import inline, lanewise, wide_vectors
from lpa_desk.model.lpa import ADULTS, LARVAE, PUPAE, STANDARD_FLOUR_G
from lpa_desk.model.maps.base import Map
from lpa_desk.model.parameters import LPA_PARAMETERS
from lpa_desk.support.quantity import Quantity

# A dying orbit is set to zero here, before it reaches the subnormal floats that are slow to multiply.
_VANISHING = 1e-150
# The rows of c. The three rates of eating are negated, and divided by the volume of flour.
_B, _C_EL, _C_EA, _C_PA, _LARVAL_SURVIVAL, _ADULT_SURVIVAL = range(6)


def _coefficients(values: Mapping[str, Any], t: int, flour_g: float) -> Sequence[Any]:
    volume = flour_g / STANDARD_FLOUR_G * (1 + values["alpha"] * (-1) ** t)
    eating = [-values[key] / volume for key in ("c_el", "c_ea", "c_pa")]
    return values["b"], *eating, 1 - values["mu_l"], 1 - values["mu_a"]


@inline
def _uneaten(i: int, x: Floats, c: Floats) -> tuple[float, float]:
    """Return the shares of the eggs and of the pupae that are not eaten."""
    return fast_exp(c[_C_EL, i] * x[LARVAE, i] + c[_C_EA, i] * x[ADULTS, i]), fast_exp(c[_C_PA, i] * x[ADULTS, i])


@inline
def _advance(i: int, x: Floats, c: Floats, egg_survival: float, pupal_survival: float) -> None:
    L, P, A = x[LARVAE, i], x[PUPAE, i], x[ADULTS, i]
    adults = P * pupal_survival + c[_ADULT_SURVIVAL, i] * A
    x[LARVAE, i], x[PUPAE, i] = c[_B, i] * A * egg_survival, c[_LARVAL_SURVIVAL, i] * L
    x[ADULTS, i] = 0.0 if adults < _VANISHING else adults


@lanewise
def _step_lanes(i: int, x: Floats, c: Floats) -> None:
    egg_survival, pupal_survival = _uneaten(i, x, c)
    _advance(i, x, c, egg_survival, pupal_survival)


@lanewise
def _step_with_jacobian_lanes(i: int, x: Floats, c: Floats, out: Floats) -> None:
    egg_survival, pupal_survival = _uneaten(i, x, c)
    P, A = x[PUPAE, i], x[ADULTS, i]
    per_adult = c[_B, i] * egg_survival
    out[0, i], out[1, i], out[2, i] = c[_C_EL, i] * A * per_adult, 0.0, (1 + c[_C_EA, i] * A) * per_adult
    out[3, i], out[4, i], out[5, i] = c[_LARVAL_SURVIVAL, i], 0.0, 0.0
    out[6, i], out[7, i], out[8, i] = 0.0, pupal_survival, c[_C_PA, i] * P * pupal_survival + c[_ADULT_SURVIVAL, i]
    _advance(i, x, c, egg_survival, pupal_survival)


def _step(x: Floats, c: Floats) -> None:
    wide_vectors()
    _step_lanes(x, c)


def _step_with_jacobian(x: Floats, c: Floats, out: Floats) -> None:
    wide_vectors()
    _step_with_jacobian_lanes(x, c, out)


def _jacobian(x: Floats, c: Floats, out: Floats) -> None:
    """Every `Map` must have this, though the kernels use `_step_with_jacobian` instead."""
    _step_with_jacobian_lanes(x.copy(), c, out)


LPA = Map(
    name="lpa",
    title="LPA",
    variables={"L": "Larvae", "P": "Pupae", "A": "Adults"},
    parameters=(*LPA_PARAMETERS, Quantity("alpha", "Flour amplitude", 0, 0.99, default=0)),
    start=(250, 5, 100),
    coefficients=_coefficients,
    step=_step,
    jacobian=_jacobian,
    alternates=True,
    step_with_jacobian=_step_with_jacobian,
)
