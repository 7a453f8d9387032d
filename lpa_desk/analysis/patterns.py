"""The model's cycles and saddles, recognised in a culture's own counts."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.early_warning import model_after
from lpa_desk.analysis.longrun.basins import UNRESOLVED, basins_of
from lpa_desk.analysis.longrun.cycles import find_cycles
from lpa_desk.analysis.longrun.lattice import lattice_cycles
from lpa_desk.errors import LpaError
from lpa_desk.lab.records import Series
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model

EPISODE_CENSUSES, EPISODE_ANIMALS = 12, 55
FLY_BY_CENSUSES = 3
_LONGEST_SADDLE_CYCLE = 12


class Span(NamedTuple):
    first_day: int
    last_day: int
    label: str


@dataclass(frozen=True, eq=False)
class LagMetric:
    days: Ints
    distances: Floats
    """(lags, days), in animals. NaN until a whole period has been seen, and across gaps."""
    episodes: list[Span]


def on_schedule(series: Series) -> tuple[Ints, Floats]:
    """Every scheduled day up to the last census, with its regulated state or NaN."""
    interval = series.interval_days
    taken = [census for census in series.censuses if census.day % interval == 0]
    days = np.arange(0, max((census.day for census in taken), default=0) + 1, interval)
    states = np.full((len(days), 3), np.nan)
    for census in taken:
        states[census.day // interval] = np.array(census.regulated, dtype=float)
    return days, states


def lag_distances(data: Floats, cycle: Floats) -> Floats:
    """LMC(s, t): the mean distance, over the last period, from the data to the cycle at lag s."""
    period, times = len(cycle), np.arange(len(data))
    gaps = np.abs(data - cycle[(times + np.arange(period)[:, None]) % period]).sum(axis=2)
    distances = np.full(gaps.shape, np.nan)
    if len(data) >= period:
        distances[:, period - 1 :] = np.lib.stride_tricks.sliding_window_view(gaps, period, axis=1).mean(axis=2)
    return distances


def lag_metric(series: Series, cycle: Floats) -> LagMetric:
    days, states = on_schedule(series)
    distances = lag_distances(states, cycle)
    spans = (_spans(days, strand < EPISODE_ANIMALS, EPISODE_CENSUSES, f"lag {s}") for s, strand in enumerate(distances))
    return LagMetric(days, distances, sorted(span for found in spans for span in found))


def saddle_fly_bys(series: Series, model: Model) -> list[Span]:
    """At least three censuses in a row within 55 animals of the unstable equilibrium."""
    days, states = on_schedule(series)
    spans = []
    for cycle in find_cycles(model, model.period, starts=256).cycles:
        if cycle.stability != "stable":
            gaps = np.abs(states - cycle.points[np.arange(len(days)) % cycle.period]).sum(axis=1)
            spans += _spans(days, gaps < EPISODE_ANIMALS, FLY_BY_CENSUSES, "saddle fly-by")
    return sorted(spans)


def attractor_spans(series: Series, parameters: ParameterSet) -> list[Span]:
    """Whose basin the culture was in, census by census. Each new span is a jump."""
    spans: list[Span] = []
    for census in series.censuses:
        if None not in census.returned:
            basins = basins_of(model_after(series, census.day, parameters))
            label = int(basins.label(np.array(census.returned), census.day // series.interval_days))
            name = "unresolved" if label == UNRESOLVED else basins.basins[label].name
            if spans and spans[-1].label == name:
                spans[-1] = spans[-1]._replace(last_day=census.day)
            else:
                spans.append(Span(census.day, census.day, name))
    return spans


@lru_cache(maxsize=16)
def model_cycles(model: Model) -> dict[str, Floats]:
    """By name: the stable cycles, the saddle cycles up to period 12, and the lattice's cycles."""
    basins = basins_of(model)
    pairs = zip(basins.attractors, basins.names, strict=True)
    found = [(f"Stable {name}", each.points) for each, name in pairs if each.kind in ("cycle", "equilibrium")]
    for period in range(model.period, _LONGEST_SADDLE_CYCLE + 1, model.period):
        saddles = (c for c in find_cycles(model, period, starts=1024).cycles if c.stability != "stable")
        found += [("Saddle" if period == 1 else f"Saddle {period}-cycle", cycle.points) for cycle in saddles]
    with suppress(LpaError):  # too large a lattice to search; the other cycles are still of use
        found += [(f"Lattice {len(cycle)}-cycle", cycle.astype(float)) for cycle in lattice_cycles(model)]
    return {f"{name} through {', '.join(f'{n:.0f}' for n in points[0])}": points for name, points in found}


def _spans(days: Ints, holds: Bools, shortest: int, label: str) -> list[Span]:
    edges = np.flatnonzero(np.diff(holds.astype(int), prepend=0, append=0)).reshape(-1, 2)
    return [Span(int(days[first]), int(days[end - 1]), label) for first, end in edges if end - first >= shortest]
