"""The LPA map over a block of orbits."""

from collections.abc import Mapping, Sequence
from typing import Any

from lpa_desk.model.arrays import Floats
from lpa_desk.model.kernels.fast_exp import fast_exp
from lpa_desk.model.kernels.jit import wide_vectors
from lpa_desk.model.lpa import STANDARD_FLOUR_G
from lpa_desk.model.maps.base import Map
from lpa_desk.model.parameters import LPA_PARAMETERS
from lpa_desk.quantity import Quantity

# A dying orbit is set to zero here, before it reaches the subnormal floats that are slow to multiply.
_VANISHING = 1e-150


def _coefficients(values: Mapping[str, Any], t: int, flour_g: float) -> Sequence[Any]:
    volume = flour_g / STANDARD_FLOUR_G * (1 + values["alpha"] * (-1) ** t)
    eating = (-values[key] / volume for key in ("c_el", "c_ea", "c_pa"))
    return values["b"], *eating, 1 - values["mu_l"], 1 - values["mu_a"]


def _step(x: Floats, c: Floats) -> None:
    wide_vectors()
    for i in range(x.shape[1]):
        L, P, A = x[0, i], x[1, i], x[2, i]
        adults = P * fast_exp(c[3, i] * A) + c[5, i] * A
        x[0, i] = c[0, i] * A * fast_exp(c[1, i] * L + c[2, i] * A)
        x[1, i] = c[4, i] * L
        x[2, i] = 0.0 if adults < _VANISHING else adults


def _jacobian(x: Floats, c: Floats, out: Floats) -> None:
    wide_vectors()
    # Two loops, since one that touched all these rows at once would not be vectorised.
    for i in range(x.shape[1]):
        A = x[2, i]
        per_adult = c[0, i] * fast_exp(c[1, i] * x[0, i] + c[2, i] * A)
        out[0, i] = c[1, i] * A * per_adult
        out[2, i] = (1 + c[2, i] * A) * per_adult
    for i in range(x.shape[1]):
        uneaten = fast_exp(c[3, i] * x[2, i])
        out[3, i] = c[4, i]
        out[7, i] = uneaten
        out[8, i] = c[3, i] * x[1, i] * uneaten + c[5, i]
    for zero in (1, 4, 5, 6):
        for i in range(x.shape[1]):
            out[zero, i] = 0.0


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
)
