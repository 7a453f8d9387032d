"""Find which states lie near a cloud of points. scipy's k-d trees take longer to import than this takes to run."""

import numpy as np

from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.kernels.jit import kernel


class Cloud:
    """A set of points, such as a sample of an attractor, sorted along the axis on which they spread the most."""

    def __init__(self, points: Floats) -> None:
        self._axis = int(np.ptp(points, axis=0).argmax())
        self._points = np.ascontiguousarray(points[points[:, self._axis].argsort()], dtype=float)

    def reaches(self, states: Floats, distance: float) -> Bools:
        """Return whether each state is within `distance` of one of the points. The states must be finite."""
        states = np.array(states, dtype=float, order="C")
        near = np.zeros(len(states), bool)
        places = self._points[:, self._axis].searchsorted(states[:, self._axis])
        mark_near(self._points, self._axis, states, places, float(distance), near)
        return near


@kernel
def mark_near(cloud: Floats, along: int, states: Floats, places: Ints, reach: float, near: Bools) -> None:
    """Set `near` for each state that is within `reach` of a point of `cloud`, which is sorted by column `along`.

    The search runs outward from `places`, where each state would fall in that order, so it soon meets a neighbour.
    """
    for n in range(len(states)):
        below, above = places[n] - 1, places[n]
        while not near[n]:
            gap_below = states[n, along] - cloud[below, along] if below >= 0 else 2 * reach
            gap_above = cloud[above, along] - states[n, along] if above < len(cloud) else 2 * reach
            if not min(gap_below, gap_above) <= reach:
                break
            point = below if gap_below < gap_above else above
            below, above = min(below, point - 1), max(above, point + 1)
            squared = 0.0
            for column in range(cloud.shape[1]):
                squared += (states[n, column] - cloud[point, column]) ** 2
            near[n] = squared <= reach * reach
