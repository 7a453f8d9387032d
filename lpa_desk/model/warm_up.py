"""A program that compiles every kernel into the cache. `compilation.compile_apart` runs it."""

import os

import numpy as np

from lpa_desk.model import iterate
from lpa_desk.model.clouds import Cloud
from lpa_desk.model.kernels import state_cells
from lpa_desk.model.maps import SMALL_MAPS
from lpa_desk.model.system import model


def compile_everything() -> None:
    """Call each kernel once on a tiny input, with each map."""
    for each in (*map(model, ["sensitive-cls", *SMALL_MAPS]), model("sensitive-cls", {"slow": 0.1})):
        start = np.array([each.map.start], dtype=float)
        iterate.orbits(each, start, 1)
        iterate.noisy_orbits(each, start, 1, seed=0)
        iterate.lyapunov(each, start, 1)
        iterate.linearised(each, start)
        iterate.periodic_points(each, start, 1, 1)
        iterate.return_times(each, start, 1, 0.1)
        iterate.capture(each, start, start, np.ones(1), 1)
        keys = iterate.landing_cells(each, start, start.T, 1)
    Cloud(start).reaches(start, 1)
    state_cells.cell_keys(np.ones((2, 2)))
    places = np.zeros((1, 1), np.int32)
    state_cells.index_keys(
        keys.ravel(), np.full(2, state_cells.VACANT, np.int32), np.empty(1, np.int64), 0, places.ravel()
    )
    state_cells.tally(places, places.ravel(), np.zeros((1, 1), np.int64))


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(10)
    compile_everything()
