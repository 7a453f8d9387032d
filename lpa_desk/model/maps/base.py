"""The form in which a map is given to the compiled kernels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lpa_desk.model.arrays import Floats
from lpa_desk.support.quantity import Quantity


@dataclass(frozen=True, eq=False)
class Map:
    """A discrete-time model, as functions that numba compiles and runs on a block of orbits.

    In them, x is the states (variables, orbits) and c is the coefficients (coefficients, orbits).

    Attributes:
        name, title: What commands call it, and what is shown.
        variables: The words for each state variable, by its symbol.
        parameters: The keys, bounds and defaults of its parameters.
        start: The usual starting state.
        coefficients: `(values, t, flour_g)` returns c for step t, from numbers or from arrays over the orbits.
        step: `(x, c)` advances x in place.
        jacobian: `(x, c, out)` writes the Jacobian matrix row by row into `out` (variables^2, orbits).
        variances: The default variances of its demographic noise.
        alternates: Whether its parameter `alpha` forces it with a period of two.
        step_with_jacobian: Does `jacobian` and then `step`. Give it if the two have work to share.
        equations: Its equations in plain text, which `notation.typeset` sets for display.
    """

    name: str
    title: str
    variables: Mapping[str, str]
    parameters: tuple[Quantity, ...]
    start: tuple[float, ...]
    coefficients: Callable[[Mapping[str, Any], int, float], Sequence[Any]]
    step: Callable[[Floats, Floats], None]
    jacobian: Callable[[Floats, Floats, Floats], None]
    variances: tuple[float, ...] = ()
    alternates: bool = False
    step_with_jacobian: Callable[[Floats, Floats, Floats], None] | None = None
    equations: tuple[str, ...] = ()

    @property
    def is_lpa(self) -> bool:
        """Whether it is the LPA model, with or without optional mechanisms."""
        return self.name == "lpa"

    def __repr__(self) -> str:
        return f"<{self.title} map>"
