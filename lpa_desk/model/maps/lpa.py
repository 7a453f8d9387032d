"""The LPA map over a block of orbits."""

from collections.abc import Mapping, Sequence
from typing import Any

from lpa_desk.model.arrays import Floats
from lpa_desk.model.kernels.fast_exp import fast_exp
from lpa_desk.model.kernels.jit import inline, wide_vectors
from lpa_desk.model.kernels.lanewise import lanewise
from lpa_desk.model.lpa import STANDARD_FLOUR_G
from lpa_desk.model.maps.base import Map
from lpa_desk.model.parameters import LPA_PARAMETERS
from lpa_desk.support.quantity import Quantity

# A dying orbit is set to zero here, before it reaches the subnormal floats that are slow to multiply.
_VANISHING = 1e-150


def _coefficients(values: Mapping[str, Any], t: int, flour_g: float) -> Sequence[Any]:
    volume = flour_g / STANDARD_FLOUR_G * (1 + values["alpha"] * (-1) ** t)
    eating = (-values[key] / volume for key in ("c_el", "c_ea", "c_pa"))
    return values["b"], *eating, 1 - values["mu_l"], 1 - values["mu_a"]


@inline
def _shares(i: int, x: Floats, c: Floats) -> tuple[float, float]:
    """Of the eggs and of the pupae, those that are not eaten."""
    return fast_exp(c[1, i] * x[0, i] + c[2, i] * x[2, i]), fast_exp(c[3, i] * x[2, i])


@inline
def _advance(i: int, x: Floats, c: Floats, eggs: float, pupae: float) -> None:
    L, P, A = x[0, i], x[1, i], x[2, i]
    adults = P * pupae + c[5, i] * A
    x[0, i], x[1, i], x[2, i] = c[0, i] * A * eggs, c[4, i] * L, 0.0 if adults < _VANISHING else adults


@inline
def _differentiate(i: int, x: Floats, c: Floats, out: Floats, eggs: float, pupae: float) -> None:
    P, A, per_adult = x[1, i], x[2, i], c[0, i] * eggs
    out[0, i], out[1, i], out[2, i] = c[1, i] * A * per_adult, 0.0, (1 + c[2, i] * A) * per_adult
    out[3, i], out[4, i], out[5, i] = c[4, i], 0.0, 0.0
    out[6, i], out[7, i], out[8, i] = 0.0, pupae, c[3, i] * P * pupae + c[5, i]


@lanewise
def _step_lanes(i: int, x: Floats, c: Floats) -> None:
    eggs, pupae = _shares(i, x, c)
    _advance(i, x, c, eggs, pupae)


@lanewise
def _jacobian_lanes(i: int, x: Floats, c: Floats, out: Floats) -> None:
    eggs, pupae = _shares(i, x, c)
    _differentiate(i, x, c, out, eggs, pupae)


@lanewise
def _both_lanes(i: int, x: Floats, c: Floats, out: Floats) -> None:
    eggs, pupae = _shares(i, x, c)
    _differentiate(i, x, c, out, eggs, pupae)
    _advance(i, x, c, eggs, pupae)


def _step(x: Floats, c: Floats) -> None:
    wide_vectors()
    _step_lanes(x, c)


def _jacobian(x: Floats, c: Floats, out: Floats) -> None:
    wide_vectors()
    _jacobian_lanes(x, c, out)


def _step_with_jacobian(x: Floats, c: Floats, out: Floats) -> None:
    wide_vectors()
    _both_lanes(x, c, out)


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
