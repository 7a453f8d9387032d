"""A set of points that can be asked which states lie near it."""

import numpy as np

from lpa_desk.model.arrays import Bools, Floats
from lpa_desk.model.kernels.nearness import mark_near


class Cloud:
    def __init__(self, points: Floats) -> None:
        self._along = int(np.ptp(points, axis=0).argmax())
        self._points = np.ascontiguousarray(points[points[:, self._along].argsort()], dtype=float)

    def reaches(self, states: Floats, distance: float) -> Bools:
        """Which of these finite states are within `distance` of one of its points."""
        states, near = np.array(states, dtype=float, order="C"), np.zeros(len(states), bool)
        places = self._points[:, self._along].searchsorted(states[:, self._along])
        mark_near(self._points, self._along, states, places, float(distance), near)
        return near
