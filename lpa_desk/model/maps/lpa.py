"""The compiled form of `model.lpa.LpaEquations`, which tests hold to the same results.

It is separate so that it can use a vectorised exponential, and coefficients that are worked out once for a whole run.
In each function, i is one orbit of the block, x holds the states and c the coefficients. The plain model has
functions of its own, so that it does not pay for the optional mechanisms' two further exponentials.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from lpa_desk.model.arrays import Floats
from lpa_desk.model.kernels.fast_exp import fast_exp
from lpa_desk.model.kernels.jit import inline, lanewise, wide_vectors
from lpa_desk.model.lpa import ADULTS, LARVAE, MECHANISMS, NATURAL_EGG_EATING, PUPAE, STANDARD_FLOUR_G
from lpa_desk.model.maps.base import Map
from lpa_desk.model.notation import lpa_equations
from lpa_desk.model.parameters import LPA_PARAMETERS, name_of_model
from lpa_desk.support.quantity import Quantity

# A dying orbit is set to zero here, before it reaches the subnormal floats that are slow to multiply.
_VANISHING = 1e-150
# The rows of c. The three rates of eating are negated, and divided by the volume of flour.
_B, _C_EL, _C_EA, _C_PA, _LARVAL_SURVIVAL, _ADULT_SURVIVAL = range(6)
# The further rows of a model with mechanisms. The last two are the parts of c_el and c_ea that larval adjustment adds.
_REFUGE, _SLOW, _FAST, _C_LA, _ADDED_C_EL, _ADDED_C_EA = range(6, 12)
_ALPHA = Quantity("alpha", "Flour amplitude", 0, 0.99, default=0)


def _volume(values: Mapping[str, Any], t: int, flour_g: float) -> Any:
    return flour_g / STANDARD_FLOUR_G * (1 + values["alpha"] * (-1) ** t)


def _coefficients(values: Mapping[str, Any], t: int, flour_g: float) -> Sequence[Any]:
    volume = _volume(values, t, flour_g)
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
    parameters=(*LPA_PARAMETERS, _ALPHA),
    start=(250, 5, 100),
    coefficients=_coefficients,
    step=_step,
    jacobian=_jacobian,
    alternates=True,
    step_with_jacobian=_step_with_jacobian,
    equations=lpa_equations(()),
)


def _extended_coefficients(values: Mapping[str, Any], t: int, flour_g: float) -> Sequence[Any]:
    volume = _volume(values, t, flour_g)
    shares = [values.get(key, 0.0) for key in ("refuge", "slow", "fast")]
    added = [(values.get(f"natural_{key}", values[key]) - values[key]) / volume for key in ("c_el", "c_ea")]
    return *_coefficients(values, t, flour_g), *shares, -values.get("c_la", 0.0) / volume, *added


@inline
def _extended_terms(i: int, x: Floats, c: Floats) -> tuple[float, float, float, float]:
    """Return the uneaten shares of the eggs outside the refuge, the larvae and the pupae, and the larval factor."""
    L, A = x[LARVAE, i], x[ADULTS, i]
    egg_survival, pupal_survival = _uneaten(i, x, c)
    factor = fast_exp(c[_ADDED_C_EL, i] * L + c[_ADDED_C_EA, i] * A)
    return egg_survival, fast_exp(c[_C_LA, i] * A), pupal_survival, factor


@inline
def _extended_advance(i: int, x: Floats, c: Floats, terms: tuple[float, float, float, float]) -> None:
    egg_survival, larval_survival, pupal_survival, factor = terms
    L, P, A = x[LARVAE, i], x[PUPAE, i], x[ADULTS, i]
    exposed, sheltered = c[_B, i] * (1 - c[_REFUGE, i]), c[_B, i] * c[_REFUGE, i]
    larvae = exposed * A * egg_survival + (sheltered * A + c[_SLOW, i] * L) * factor
    adults = (P + c[_FAST, i] * L) * pupal_survival + c[_ADULT_SURVIVAL, i] * A
    x[LARVAE, i] = 0.0 if larvae < _VANISHING else larvae
    x[PUPAE, i] = c[_LARVAL_SURVIVAL, i] * L * larval_survival
    x[ADULTS, i] = 0.0 if adults < _VANISHING else adults


@lanewise
def _extended_step_lanes(i: int, x: Floats, c: Floats) -> None:
    _extended_advance(i, x, c, _extended_terms(i, x, c))


@lanewise
def _extended_step_with_jacobian_lanes(i: int, x: Floats, c: Floats, out: Floats) -> None:
    terms = _extended_terms(i, x, c)
    egg_survival, larval_survival, pupal_survival, factor = terms
    L, P, A = x[LARVAE, i], x[PUPAE, i], x[ADULTS, i]
    exposed, sheltered = c[_B, i] * (1 - c[_REFUGE, i]) * egg_survival, c[_B, i] * c[_REFUGE, i]
    out_of_reach = sheltered * A + c[_SLOW, i] * L
    out[0, i] = c[_C_EL, i] * A * exposed + (c[_SLOW, i] + c[_ADDED_C_EL, i] * out_of_reach) * factor
    out[1, i] = 0.0
    out[2, i] = (1 + c[_C_EA, i] * A) * exposed + (sheltered + c[_ADDED_C_EA, i] * out_of_reach) * factor
    pupating = c[_LARVAL_SURVIVAL, i] * larval_survival
    out[3, i], out[4, i], out[5, i] = pupating, 0.0, c[_C_LA, i] * L * pupating
    out[6, i], out[7, i] = c[_FAST, i] * pupal_survival, pupal_survival
    out[8, i] = c[_C_PA, i] * (P + c[_FAST, i] * L) * pupal_survival + c[_ADULT_SURVIVAL, i]
    _extended_advance(i, x, c, terms)


def _extended_step(x: Floats, c: Floats) -> None:
    wide_vectors()
    _extended_step_lanes(x, c)


def _extended_step_with_jacobian(x: Floats, c: Floats, out: Floats) -> None:
    wide_vectors()
    _extended_step_with_jacobian_lanes(x, c, out)


def _extended_jacobian(x: Floats, c: Floats, out: Floats) -> None:
    _extended_step_with_jacobian_lanes(x.copy(), c, out)


def lpa_map(keys: Collection[str]) -> Map:
    """Return the LPA map that has the optional parameters among these keys. All such maps share one compiled step."""
    optional = tuple(each for each in (*MECHANISMS, *NATURAL_EGG_EATING) if each.key in keys)
    return _extended_map(optional) if optional else LPA


@cache  # maps are compared by identity
def _extended_map(optional: tuple[Quantity, ...]) -> Map:
    keys = [each.key for each in optional]
    return replace(
        LPA,
        title=name_of_model(keys),
        parameters=(*LPA_PARAMETERS, *optional, _ALPHA),
        coefficients=_extended_coefficients,
        step=_extended_step,
        jacobian=_extended_jacobian,
        step_with_jacobian=_extended_step_with_jacobian,
        equations=lpa_equations(keys),
    )
