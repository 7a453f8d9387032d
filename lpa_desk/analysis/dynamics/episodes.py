"""The stretches over which a culture follows one of its model's cycles, over all those cycles."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.dynamics import patterns
from lpa_desk.analysis.dynamics.episode_thresholds import ANIMALS, CENSUSES, FLY_BY_CENSUSES, usual_animals
from lpa_desk.analysis.dynamics.patterns import ModelCycle
from lpa_desk.analysis.prediction.culture_models import last_model, models_by_day
from lpa_desk.lab.values import Series
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.schedule import week_of
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress, silent


class Episode(NamedTuple):
    cycle: ModelCycle
    first_day: int
    last_day: int
    distance: float
    """The least lag metric in it, in animals."""


class Episodes(NamedTuple):
    found: list[Episode]
    """In order of their first days."""
    animals: float
    censuses: int

    def families(self) -> list["Family"]:
        """Cycles of one kind and period that lie within `animals` of each other; the shortest period first."""
        kin: list[list[ModelCycle]] = []
        for cycle in sorted(dict.fromkeys(each.cycle for each in self.found), key=lambda each: each.period):
            home = next((group for group in kin if _are_alike(group[0], cycle, self.animals)), None)
            kin.append([cycle]) if home is None else home.append(cycle)
        kinds = Counter(group[0].kind for group in kin)
        return [
            Family(_name(group, kinds[group[0].kind] > 1), [each for each in self.found if each.cycle in group])
            for group in kin
        ]


class Family(NamedTuple):
    name: str
    episodes: list[Episode]

    @property
    def nearest(self) -> ModelCycle:
        """The cycle that the culture came nearest to."""
        return min(self.episodes, key=lambda each: each.distance).cycle

    @property
    def stretches(self) -> list[tuple[int, int]]:
        """The first and last days of what its episodes cover between them."""
        found: list[tuple[int, int]] = []
        for first, last in sorted((each.first_day, each.last_day) for each in self.episodes):
            if found and first <= found[-1][1]:
                found[-1] = found[-1][0], max(last, found[-1][1])
            else:
                found.append((first, last))
        return found

    def __str__(self) -> str:
        return f"{self.name}: weeks {', '.join(f'{week_of(a)} to {week_of(b)}' for a, b in self.stretches)}"


def episodes(
    series: Series,
    parameters: ParameterSet,
    animals: float | None = None,
    censuses: int | None = None,
    progress: Progress = silent,
) -> Episodes:
    """Each census is compared with the cycles of the rules that it was taken under.

    `censuses` is the shortest episode of a cycle. A fly-by of an equilibrium needs three, or `censuses` if fewer.
    """
    days, states = patterns.on_schedule(series)
    animals = usual_animals(states) if animals is None else ANIMALS.check(animals)
    shortest = int(CENSUSES.check(CENSUSES.default if censuses is None else censuses))
    models = models_by_day(series, parameters)
    if not models:
        last_model(series, parameters)  # says which rule cannot be followed
    found: list[Episode] = []
    for model, own_days in grouped(models, models.__getitem__).items():
        own = np.where(np.isin(days, own_days)[:, None], states, np.nan)
        is_brief = np.isfinite(own).all(axis=1).sum() < shortest
        for cycle in patterns.equilibria(model) if is_brief else patterns.cycles_of(model):
            progress(0.0)
            # In a forced habitat a cycle keeps step with the flour, so the other lags are not orbits.
            strands = patterns.lag_distances(own, cycle.points)[:: model.period]
            least = min(shortest, FLY_BY_CENSUSES) if cycle.period == 1 else shortest
            found += _outermost(
                Episode(cycle, int(days[first]), int(days[last]), float(np.nanmin(strand[first : last + 1])))
                for strand in strands
                for first, last in patterns.covered(strand < animals, cycle.period, least)
            )
    return Episodes(sorted(found, key=lambda each: (each.first_day, each.last_day)), animals, shortest)


def _outermost(of_one_cycle: Iterable[Episode]) -> list[Episode]:
    """A 6-cycle that is nearly a 3-cycle matches at two lags at once. That is one episode."""
    kept: list[Episode] = []
    for each in sorted(of_one_cycle, key=lambda each: (each.first_day, -each.last_day)):
        if not kept or each.last_day > kept[-1].last_day:
            kept.append(each)
    return kept


def _are_alike(one: ModelCycle, other: ModelCycle, animals: float) -> bool:
    return one.kind == other.kind and float(patterns.lag_distances(one.points, other.points)[:, -1].min()) < animals


def _name(cycles: list[ModelCycle], has_namesake: bool) -> str:
    kind = "Saddle fly-by" if cycles[0].kind == "Saddle" else cycles[0].kind
    name = f"{kind}s ({len(cycles)})" if len(cycles) > 1 else kind
    return f"{name}, peak {max(each.points[:, 0].max() for each in cycles):.0f}" if has_namesake else name
