"""List a model's cycles and saddles, and measure how closely a culture's counts follow one of them."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.dynamics.basins import UNRESOLVED, basins_of
from lpa_desk.analysis.dynamics.cycles import find_cycles
from lpa_desk.analysis.dynamics.lattice import lattice_cycles
from lpa_desk.analysis.prediction.culture_models import as_modelled, model_after
from lpa_desk.lab.values import Census, Series
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.support.bounds import PUBLISHED_CENSUSES
from lpa_desk.support.errors import LpaError
from lpa_desk.support.grouping import grouped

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


_LONGEST_SADDLE_CYCLE = 12  # Includes the published 11-cycles. Each longer period would cost another search.


class Span(NamedTuple):
    first_day: int
    last_day: int
    label: str


@dataclass(frozen=True, eq=False)
class ModelCycle:
    """A cycle that counts can be compared with. Its `kind` is a description such as "Lattice 6-cycle"."""

    kind: str
    points: Floats

    @property
    def period(self) -> int:
        return len(self.points)

    @property
    def name(self) -> str:
        return f"{self.kind} through {', '.join(f'{n:.0f}' for n in self.points[0])}"


@dataclass(frozen=True, eq=False)
class LagMetric:
    days: Ints
    distances: Floats
    """(lags, days), in animals. NaN until a whole period has been seen, and across gaps."""
    episodes: list[Span]


def on_schedule(series: Series, model: Model | None = None) -> tuple[Ints, Floats]:
    """Return the culture's days, a step apart up to its last census, and its states `as_modelled`, with NaN for gaps.

    The days need not be multiples of the interval. If the culture changes its rhythm, as from even weeks to odd, each
    rhythm has its own run of days, after a gap. In every run a day's place gives its step in the model's forcing.
    """
    interval, period = series.interval_days, model.period if model else 1
    rhythms = grouped(series.censuses, lambda census: census.day % interval)
    rhythms = {offset: own for offset, own in rhythms.items() if len(own) > 1} or rhythms
    days: list[int] = []
    places: dict[int, Census] = {}
    for offset, own in rhythms.items():
        if days:
            days += [days[-1]] * (period - len(days) % period)
        places |= {len(days) + census.day // interval: census for census in own}
        days += range(offset, own[-1].day + 1, interval)
    states = np.full((len(days) or 1, 3), np.nan)
    for place, census in places.items():
        states[place] = np.array(as_modelled(census, model), dtype=float)
    return np.array(days or [0]), states


def lag_distances(data: Floats, cycle: Floats) -> Floats:
    """Return the lag metric of the review by Costantino et al., as (lags, times).

    At lag s and time t it is the mean of |data[u] - cycle[u + s]|, summed over stages, over the period that ends at t.
    """
    period = len(cycle)
    gaps = np.abs(data - cycle[(np.arange(len(data)) + np.arange(period)[:, None]) % period]).sum(axis=2)
    distances = np.full(gaps.shape, np.nan)
    if len(data) >= period:
        distances[:, period - 1 :] = np.lib.stride_tricks.sliding_window_view(gaps, period, axis=1).mean(axis=2)
    return distances


def covered(near: Bools, period: int, shortest: int) -> list[tuple[int, int]]:
    """Return the first and last index of each stretch, of `shortest` censuses or more, that a run of `near` covers.

    A lag metric judges the `period` censuses up to its own, so the stretch starts `period` - 1 before the run.
    """
    runs = np.flatnonzero(np.diff(near.astype(int), prepend=0, append=0)).reshape(-1, 2).tolist()
    return [(first - period + 1, end - 1) for first, end in runs if end - first + period - 1 >= shortest]


def lag_metric(series: Series, cycle: Floats, animals: float | None = None, censuses: int | None = None) -> LagMetric:
    """Measure a culture's distance from one cycle, at every lag and census (see `lag_distances`).

    Args:
        series: The culture's censuses.
        cycle: The cycle's points, as (period, stages).
        animals: In an episode the distance stays below this. The default suits the size of the counts.
        censuses: The shortest episode; by default 12, or 3 for an equilibrium.

    Returns:
        The days, the distances, and the episodes, each labelled with its lag.
    """
    days, states = on_schedule(series)
    distances = lag_distances(states, cycle)
    near_by_lag = distances < (animals or usual_animals(states))
    shortest = censuses or (FLY_BY_CENSUSES if len(cycle) == 1 else PUBLISHED_CENSUSES)
    spans = [
        Span(int(days[first]), int(days[last]), f"lag {lag}")
        for lag, near in enumerate(near_by_lag)
        for first, last in covered(near, len(cycle), shortest)
    ]
    return LagMetric(days, distances, sorted(spans))


def attractor_spans(series: Series, parameters: ParameterSet) -> list[Span]:
    """Return the spans that the culture spent in each attractor's basin. Each new span is a jump between them."""
    spans: list[Span] = []
    for census in series.censuses:
        if None not in census.returned:
            basins = basins_of(model_after(series, census.day, parameters))
            label = int(basins.label(np.array(census.returned), census.day // series.interval_days))
            unnamed = basins.names[0] if basins.model.is_irregular else "unresolved"
            name = unnamed if label == UNRESOLVED else basins.basins[label].name
            if spans and spans[-1].label == name:
                spans[-1] = spans[-1]._replace(last_day=census.day)
            else:
                spans.append(Span(census.day, census.day, name))
    return spans


def model_cycles(model: Model) -> dict[str, Floats]:
    """Return the points of each of `cycles_of`, by its name."""
    return {cycle.name: cycle.points for cycle in cycles_of(model)}


@lru_cache(maxsize=32)
def cycles_of(model: Model) -> list[ModelCycle]:
    """Return the stable cycles, the saddle cycles up to period 12, and the lattice model's cycles.

    Around a stable equilibrium the lattice only flickers by an animal, so its cycles are not sought.
    """
    basins = basins_of(model)
    pairs = zip(basins.attractors, basins.names, strict=True)
    found = [ModelCycle(f"Stable {name}", each.points) for each, name in pairs if each.kind in ("cycle", "equilibrium")]
    for period in range(model.period, _LONGEST_SADDLE_CYCLE + 1, model.period):
        saddles = (c for c in find_cycles(model, period, starts=1024).cycles if c.stability != "stable")
        found += [ModelCycle("Saddle" if period == 1 else f"Saddle {period}-cycle", each.points) for each in saddles]
    if any(each.kind not in ("equilibrium", "extinction") for each in basins.attractors):
        with suppress(LpaError):  # too large a lattice to search; the other cycles are still of use
            found += [ModelCycle(f"Lattice {len(each)}-cycle", each.astype(float)) for each in lattice_cycles(model)]
    return found


def equilibria(model: Model) -> list[ModelCycle]:
    """Return only the cycles of period 1, which is much faster than `cycles_of`."""
    found = find_cycles(model, 1, starts=256).cycles if model.period == 1 else []
    return [ModelCycle("Stable equilibrium" if each.stability == "stable" else "Saddle", each.points) for each in found]
