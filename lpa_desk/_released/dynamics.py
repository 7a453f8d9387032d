"""A released function of the long-run analyses that only scripts call."""

import numpy as np

from lpa_desk.analysis.dynamics.cycles import find_cycles
from lpa_desk.analysis.dynamics.patterns import FLY_BY_CENSUSES, Span, covered, on_schedule, usual_animals
from lpa_desk.lab.values import Series
from lpa_desk.model.system import Model


def saddle_fly_bys(series: Series, model: Model, animals: float | None = None) -> list[Span]:
    """Return the runs of three or more censuses near the unstable equilibrium or, under forcing, the saddle cycle."""
    days, states = on_schedule(series)
    spans = []
    for cycle in find_cycles(model, model.period, starts=256).cycles:
        if cycle.stability != "stable":
            gaps = np.abs(states - cycle.points[np.arange(len(days)) % cycle.period]).sum(axis=1)
            runs = covered(gaps < (animals or usual_animals(states)), 1, FLY_BY_CENSUSES)
            spans += [Span(int(days[first]), int(days[last]), "saddle fly-by") for first, last in runs]
    return sorted(spans)
