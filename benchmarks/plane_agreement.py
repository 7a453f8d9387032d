"""Compare each cell of the two-parameter map with what `attractor` finds there.

python -m benchmarks.plane_agreement
"""

import numpy as np

from lpa_desk import api
from lpa_desk.analysis.dynamics import UNBOUNDED_GROWTH
from lpa_desk.analysis.dynamics.sweeps import UNRESOLVED, code_name, swept
from lpa_desk.api import Axis, Box, Model, model

SIDE = 25
_HUNT = {"mu_a": 0.96, "c_pa": 0.35}
Span = tuple[str, float, float]
PLANES: dict[str, tuple[Model, Span, Span]] = {
    "ss-1997": (model("ss-1997"), ("mu_a", 0.92, 1), ("b", 1, 9)),
    "rr-1997": (model("rr-1997"), ("mu_a", 0.01, 1), ("b", 0, 40)),
    "The hunt": (model("hunt-2001"), ("mu_a", 0.01, 1), ("c_pa", 0, 1)),
    "The hunt, around its chaos": (model("hunt-2001"), ("mu_a", 0.9, 1), ("c_pa", 0.02, 0.5)),
    "In-box rule": (model("hunt-2001", _HUNT, box=Box(True)), ("mu_a", 0.5, 1), ("c_pa", 0, 1)),
    "Out-box rule": (model("hunt-2001", _HUNT, box=Box(False)), ("mu_a", 0.5, 1), ("c_pa", 0, 1)),
    "Flour amplitude": (model("periodic-1999"), ("alpha", 0, 0.9), ("mu_a", 0.02, 1)),
    "Flour 28, 12, 20": (model("sensitive-cls", flour_g=(28, 12, 20)), ("mu_a", 0.02, 1), ("b", 0, 40)),
    "Ricker": (model("ricker"), ("b", 0, 40), ("c", 0.1, 3)),
    "Forced Ricker": (model("forced-ricker"), ("b", 1, 120), ("alpha", 0, 0.9)),
    "Leaf-herbivore": (model("leaf-herbivore"), ("f", 1.05, 1.7), ("r", 2, 3.9)),
    "Bartlett": (model("bartlett"), ("b", 0.5, 3.6), ("mu", 0.3, 1)),
    "Close to a flip": (model("ss-1997"), ("mu_a", 0.597, 0.603), ("b", 7.47, 7.5)),
    "Close to a loop's birth": (model("ss-1997"), ("mu_a", 0.953, 0.957), ("b", 7.45, 7.52)),
    "Close to extinction": (model("ss-1997"), ("mu_a", 0.73, 0.736), ("b", 0.996, 1.004)),
}


def axes(name: str, side: int = SIDE) -> tuple[Axis, Axis]:
    _, x, y = PLANES[name]
    return Axis(*x, side), Axis(*y, side)


def named_singly(chosen: Model, x: Axis, y: Axis) -> list[str]:
    chosen = swept(chosen, x.key, y.key)
    cells = ({x.key: across, y.key: up} for across in x.values(chosen) for up in y.values(chosen))
    found = (api.attractor(chosen.with_values(**cell)) for cell in cells)
    return [each.name if len(each.points) else UNBOUNDED_GROWTH for each in found]


def main() -> None:
    print("| Plane | Contradict | Unresolved | Unresolved by `attractor` |")
    for name, (chosen, *_) in PLANES.items():
        expected = np.array(named_singly(chosen, *axes(name)))
        plane = api.plane(chosen, *axes(name))
        found = np.array([plane.name(*cell) for cell in np.ndindex(plane.codes.shape)])
        ours, theirs = (names == code_name(UNRESOLVED) for names in (found, expected))
        wrong = (found != expected) & ~ours & ~theirs
        print(f"| {name} | {wrong.mean():.1%} | {ours.mean():.1%} | {theirs.mean():.1%} |", flush=True)


if __name__ == "__main__":
    main()
