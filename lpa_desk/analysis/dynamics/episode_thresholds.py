"""How near a culture must come to a cycle, and for how long, to count as following it."""

import numpy as np

from lpa_desk.model.arrays import Floats

# The thresholds that were published for the hunt for chaos. Looser ones find more episodes, and more by chance.
PUBLISHED_ANIMALS = 55
FLY_BY_CENSUSES = 3  # The shortest episode near an equilibrium.


def usual_animals(states: Floats) -> float:
    """Return the default distance, in animals, for a culture with these states.

    The published 55 is a third of the mean total of the cultures that it was chosen for. It is halved or doubled
    until it is nearest a third of this culture's, so that replicates mostly share one value.
    """
    totals = states.sum(axis=1)
    living = totals[totals > 0]
    doublings = round(np.log2(living.mean() / 3 / PUBLISHED_ANIMALS)) if len(living) else 0
    return max(round(PUBLISHED_ANIMALS * 2.0**doublings), 1)
