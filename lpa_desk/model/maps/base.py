"""What a map must supply."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lpa_desk.model.arrays import Floats
from lpa_desk.support.quantity import Quantity


@dataclass(frozen=True, eq=False)
class Map:
    """`step(x, c)` advances a block in place: x is (variables, orbits), c is (coefficients, orbits).

    `jacobian(x, c, out)` writes the matrix row by row into (variables^2, orbits).
    `step_with_jacobian(x, c, out)` does that and then steps, where the two have work to share.
    `coefficients(values, t, flour_g)` gives c for step t, from numbers or from arrays over orbits.
    A parameter named `alpha` that `alternates` forces the map with period two.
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

    def __repr__(self) -> str:
        return f"<{self.title} map>"
