"""Whether states lie near a cloud of points. scipy's trees take longer to import than this takes to run."""

from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.kernels.jit import kernel


@kernel
def mark_near(cloud: Floats, along: int, states: Floats, places: Ints, reach: float, near: Bools) -> None:
    """`cloud` is sorted by its column `along`, and `places` says where each state would fall in that order.

    The search runs outward from there, so a state on the cloud soon meets a neighbour.
    """
    for n in range(len(states)):
        below, above = places[n] - 1, places[n]
        while not near[n]:
            down = states[n, along] - cloud[below, along] if below >= 0 else 2 * reach
            up = cloud[above, along] - states[n, along] if above < len(cloud) else 2 * reach
            if not min(down, up) <= reach:
                break
            point = below if down < up else above
            below, above = min(below, point - 1), max(above, point + 1)
            squared = 0.0
            for column in range(cloud.shape[1]):
                squared += (states[n, column] - cloud[point, column]) ** 2
            near[n] = squared <= reach * reach
