"""Rotation numbers: a q-cycle that goes p times round its centre has p/q (Cushing et al. 2001, Fig. 10)."""

import numpy as np

from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.system import Model, Varied

_STATES_AT_ONCE = 500_000


def rotation_numbers(model: Model, varied: Varied, states: Floats, periods: Ints) -> Floats:
    """For the cycles through `states`, seen once a forcing period. p is the strongest harmonic, at most q / 2.

    NaN where nothing turns: a state that is on no cycle, or stands still, or has only one variable.
    """
    found, forcing = np.full(len(states), np.nan), model.period_with(varied)
    turning = (periods > forcing) & (periods % forcing == 0) & (model.size > 1)
    for period in np.unique(periods[turning]).tolist():
        alike = np.flatnonzero(periods == period)
        for cells in np.array_split(alike, -(-len(alike) * period // _STATES_AT_ONCE)):
            subset = {key: values[cells] for key, values in varied.items()}
            cycles = iterate.orbits(model, states[cells], period, varied=subset)[:, ::forcing]
            # Square roots blunt the outbreaks, whose overtones would rival the turning itself.
            power = np.abs(np.fft.rfft(np.sqrt(np.abs(cycles)), axis=1)[:, 1:]) ** 2
            power[:, : (cycles.shape[1] - 1) // 2] *= 2  # all but the alternating harmonic have a mirror image
            found[cells] = (1 + power.sum(axis=2).argmax(axis=1)) / cycles.shape[1]
    return found
