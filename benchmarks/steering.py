"""Time the search for a move against one risk from the same state.

python -m benchmarks.steering
"""

from functools import partial

import numpy as np

from benchmarks.measure import side_by_side, within
from lpa_desk import api

SENSITIVE = api.model("sensitive-cls")
FORCED = api.model("periodic-1999", flour_g=(28, 12))
CASES = {
    "2-cycle, to stay": (SENSITIVE, (100, 30, 100), "stay", 0.1),
    "2-cycle, to switch": (SENSITIVE, (100, 30, 100), "switch", 0.1),
    "Forced habitat, to the other attractor": (FORCED, (92, 0, 142), "switch", 0.1),
    "Fractal basins of an 8-cycle": (api.model("hunt-2001", {"mu_a": 0.96, "c_pa": 0.25}), (60, 80, 4), "stay", 0.1),
    "Noise that no move overcomes": (api.model("sensitive-cls", sigma=60 * np.eye(3)), (100, 30, 100), "stay", 0.1),
    "Chaos, to avoid an outbreak": (api.model("hunt-2001", {"mu_a": 0.96, "c_pa": 0.35}), (20, 100, 1), "stay", 0.1),
}


def main() -> None:
    for name, (model, state, to, limit) in CASES.items():
        one_risk = partial(api.risk, model, state)
        baseline = one_risk if one_risk().probability is not None else partial(api.steer, model, state, risk=0.999)
        # Chaos has no phases to lose. Where any risk is acceptable, `steer` works out one chance of an outbreak.
        (ours, found), (theirs, _) = side_by_side(partial(api.steer, model, state, to, limit), baseline)
        move = ", ".join(f"{stage} {change:+}" for stage, change in found.changes.items())
        within(name, ours, theirs, move or "None will do")


if __name__ == "__main__":
    main()
