"""The four small maps on which the papers introduce their methods. `Map` describes the functions' arguments.

    Ricker          x' = b x exp(-c x)
    Forced Ricker   x' = b (1 + alpha (-1)^t) x exp(-c x) + (1 - mu) x
    Leaf-herbivore  v' = f exp(-a h) v;  h' = r (delta - h / v) h
    Bartlett        x' = (b - alpha y) y;  y' = x + (1 - mu) y

Where an equation would give a negative population, the population is zero.
"""

from lpa_desk.model.arrays import Floats
from lpa_desk.model.kernels.fast_exp import fast_exp
from lpa_desk.model.maps.base import Map
from lpa_desk.support.quantity import Quantity


def _ricker_step(x: Floats, c: Floats) -> None:
    for i in range(x.shape[1]):
        births, crowding, survival = c[0, i], c[1, i] * x[0, i], c[2, i]
        x[0, i] *= births * fast_exp(-crowding) + survival


def _ricker_jacobian(x: Floats, c: Floats, out: Floats) -> None:
    for i in range(x.shape[1]):
        births, crowding, survival = c[0, i], c[1, i] * x[0, i], c[2, i]
        out[0, i] = births * (1 - crowding) * fast_exp(-crowding) + survival


def _leaf_step(x: Floats, c: Floats) -> None:
    for i in range(x.shape[1]):
        v, h = x[0, i], x[1, i]
        f, a, r, delta = c[0, i], c[1, i], c[2, i], c[3, i]
        x[0, i] = f * fast_exp(-a * h) * v
        x[1, i] = r * (delta - h / v) * h if h < delta * v else 0.0


def _leaf_jacobian(x: Floats, c: Floats, out: Floats) -> None:
    for i in range(x.shape[1]):
        v, h = x[0, i], x[1, i]
        f, a, r, delta = c[0, i], c[1, i], c[2, i], c[3, i]
        out[0, i] = f * fast_exp(-a * h)
        out[1, i] = -a * v * out[0, i]
        out[2, i] = r * (h / v) ** 2 if h < delta * v else 0.0
        out[3, i] = r * (delta - 2 * h / v) if h < delta * v else 0.0


def _bartlett_step(x: Floats, c: Floats) -> None:
    for i in range(x.shape[1]):
        young, adults = x[0, i], x[1, i]
        b, alpha, survival = c[0, i], c[1, i], c[2, i]
        x[0, i] = max(b - alpha * adults, 0.0) * adults
        x[1, i] = young + survival * adults


def _bartlett_jacobian(x: Floats, c: Floats, out: Floats) -> None:
    for i in range(x.shape[1]):
        b, crowding, survival = c[0, i], c[1, i] * x[1, i], c[2, i]
        out[0, i], out[1, i] = 0.0, b - 2 * crowding if crowding < b else 0.0
        out[2, i], out[3, i] = 1.0, survival


_CROWDING = Quantity("c", "Crowding", 0, 1000, default=1)

RICKER = Map(
    name="ricker",
    title="Ricker",
    variables={"x": "Population"},
    parameters=(Quantity("b", "Birth rate", 0, 10_000, default=9), _CROWDING),
    start=(1,),
    coefficients=lambda p, t, flour_g: (p["b"], p["c"], 0),
    step=_ricker_step,
    jacobian=_ricker_jacobian,
    variances=(0.0225,),
    equations=("x' = b x exp(-c x)",),
)
FORCED_RICKER = Map(
    name="forced-ricker",
    title="Forced Ricker",
    variables={"x": "Population"},
    parameters=(
        Quantity("b", "Birth rate", 0, 10_000, default=40),
        _CROWDING,
        Quantity("mu", "Mortality", 0, 1, default=0.93),
        Quantity("alpha", "Forcing amplitude", 0, 1, default=0.01),
    ),
    start=(1,),
    coefficients=lambda p, t, flour_g: (p["b"] * (1 + p["alpha"] * (-1) ** t), p["c"], 1 - p["mu"]),
    step=_ricker_step,
    jacobian=_ricker_jacobian,
    variances=(0.0225,),  # the plain Ricker map's
    alternates=True,
    equations=("x' = b (1 + alpha (-1)^t) x exp(-c x) + (1 - mu) x",),
)
LEAF_HERBIVORE = Map(
    name="leaf-herbivore",
    title="Leaf-herbivore",
    variables={"v": "Leaf mass", "h": "Herbivores"},
    parameters=(
        Quantity("f", "Leaf growth", 0, 100, default=1.5),
        Quantity("a", "Grazing", 0, 10, default=0.005),
        Quantity("r", "Herbivore growth", 0, 100, default=3.8),
        Quantity("delta", "Herbivores a leaf can bear", 0, 100, default=1),
    ),
    start=(110, 60),
    coefficients=lambda p, t, flour_g: (p["f"], p["a"], p["r"], p["delta"]),
    step=_leaf_step,
    jacobian=_leaf_jacobian,
    variances=(0.008, 0.032),
    equations=("v' = f exp(-a h) v", "h' = r (delta - h / v) h"),
)
BARTLETT = Map(
    name="bartlett",
    title="Bartlett",
    variables={"x": "Young", "y": "Adults"},
    parameters=(
        Quantity("b", "Birth rate", 0, 100, default=3.14),
        Quantity("alpha", "Crowding", 0, 10, default=0.02),
        Quantity("mu", "Adult mortality", 0, 1, default=0.9),
    ),
    start=(60, 85),
    coefficients=lambda p, t, flour_g: (p["b"], p["alpha"], 1 - p["mu"]),
    step=_bartlett_step,
    jacobian=_bartlett_jacobian,
    variances=(0.045, 0.025),
    equations=("x' = (b - alpha y) y", "y' = x + (1 - mu) y"),
)
