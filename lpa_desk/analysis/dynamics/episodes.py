"""Find a culture's episodes: the stretches of censuses over which it follows one of its model's cycles."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.dynamics import patterns
from lpa_desk.analysis.dynamics.patterns import FLY_BY_CENSUSES, ModelCycle, usual_animals
from lpa_desk.analysis.prediction.counted_stages import not_counted
from lpa_desk.analysis.prediction.culture_models import disturbed_days, last_model, models_by_day
from lpa_desk.lab.values import Series
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.schedule import week_of
from lpa_desk.support.bounds import ANIMALS, CENSUSES
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress, silent


class Episode(NamedTuple):
    cycle: ModelCycle
    first_day: int
    last_day: int
    distance: float
    """The smallest lag metric during the episode, in animals."""


class Episodes(NamedTuple):
    """A culture's episodes in order of their first days, and the two thresholds that they were found with."""

    found: list[Episode]
    animals: float
    censuses: int

    def families(self) -> list["Family"]:
        """Group the episodes of cycles that are of one kind and within `animals` of each other, by rising period."""
        groups: list[list[ModelCycle]] = []
        for cycle in sorted(dict.fromkeys(each.cycle for each in self.found), key=lambda each: each.period):
            if group := next((each for each in groups if _are_alike(each[0], cycle, self.animals)), None):
                group.append(cycle)
            else:
                groups.append([cycle])
        kinds = Counter(group[0].kind for group in groups)
        return [
            Family(_family_name(group, kinds[group[0].kind] > 1), [each for each in self.found if each.cycle in group])
            for group in groups
        ]


class Family(NamedTuple):
    """The episodes of cycles that are too alike for counts to tell apart."""

    name: str
    episodes: list[Episode]

    @property
    def nearest(self) -> ModelCycle:
        """The cycle that the culture came nearest to."""
        return min(self.episodes, key=lambda each: each.distance).cycle

    @property
    def stretches(self) -> list[tuple[int, int]]:
        """The first and last days of the episodes, with those that overlap joined."""
        joined: list[tuple[int, int]] = []
        for first, last in sorted((each.first_day, each.last_day) for each in self.episodes):
            if joined and first <= joined[-1][1]:
                start, end = joined.pop()
                joined.append((start, max(last, end)))
            else:
                joined.append((first, last))
        return joined

    def __str__(self) -> str:
        return f"{self.name}: weeks {', '.join(f'{week_of(a)} to {week_of(b)}' for a, b in self.stretches)}"


def episodes(
    series: Series,
    parameters: ParameterSet,
    animals: float | None = None,
    censuses: int | None = None,
    progress: Progress = silent,
) -> Episodes:
    """Find where a culture follows a cycle of its model, by the lag metric (see `patterns.lag_distances`).

    Args:
        series: The culture's censuses. Each is compared with the cycles of the rules that it was taken under.
        parameters: The model's parameter set.
        animals: The lag metric must stay below this. The default suits the size of the counts.
        censuses: The shortest episode, 12 by default. Near an equilibrium, 3 are always enough.
        progress: Called now and then, so that the work can be cancelled.

    Returns:
        The episodes, and the thresholds that were used.
    """
    animals = usual_animals(patterns.on_schedule(series)[1]) if animals is None else ANIMALS.check(animals)
    shortest = int(CENSUSES.check(CENSUSES.default if censuses is None else censuses))
    models = models_by_day(series, parameters)
    if not models:
        last_model(series, parameters)  # raises the error that names the rule which the model cannot follow
    found: list[Episode] = []
    for model, own_days in grouped(models, models.__getitem__).items():
        days, states = patterns.on_schedule(series, model)
        is_own = np.isin(days, own_days) & ~np.isin(days, list(disturbed_days(series)))
        own = np.where(is_own[:, None], states, np.nan)
        is_brief = np.isfinite(own).all(axis=1).sum() < shortest
        cycles = patterns.equilibria(model) if is_brief else patterns.cycles_of(model)
        for cycle in cycles:
            progress(0.0)
            # In a forced habitat a cycle keeps step with the flour, so the other lags are not orbits.
            by_lag = patterns.lag_distances(own, cycle.points)[:: model.period]
            least = min(shortest, FLY_BY_CENSUSES) if cycle.period == 1 else shortest
            found += _outermost(
                Episode(cycle, int(days[first]), int(days[last]), float(np.nanmin(distances[first : last + 1])))
                for distances in by_lag
                for first, last in patterns.covered(distances < animals, cycle.period, least)
            )
    return Episodes(sorted(found, key=lambda each: (each.first_day, each.last_day)), animals, shortest)


def why_not_sought(cultures: Sequence[Series]) -> str:
    """Return a sentence if these cultures can have no episode, however closely they follow a cycle, or else ""."""
    if lacking := not_counted(cultures):
        return f"Episodes cannot be looked for: they need all three stages, and {lacking}."
    days = [({each.day for each in series.censuses if None not in each.regulated}, series) for series in cultures]
    if not any(day + series.interval_days in own for own, series in days for day in own):
        return "Episodes cannot be looked for: they need censuses with all three stages, one step apart."
    return ""


def _outermost(of_one_cycle: Iterable[Episode]) -> list[Episode]:
    """Drop each episode that lies within another, as when a 6-cycle that is nearly a 3-cycle matches at two lags."""
    kept: list[Episode] = []
    for each in sorted(of_one_cycle, key=lambda each: (each.first_day, -each.last_day)):
        if not kept or each.last_day > kept[-1].last_day:
            kept.append(each)
    return kept


def _are_alike(one: ModelCycle, other: ModelCycle, animals: float) -> bool:
    return one.kind == other.kind and float(patterns.lag_distances(one.points, other.points)[:, -1].min()) < animals


def _family_name(cycles: list[ModelCycle], has_namesake: bool) -> str:
    kind = "Saddle fly-by" if cycles[0].kind == "Saddle" else cycles[0].kind
    name = f"{kind}s ({len(cycles)})" if len(cycles) > 1 else kind
    return f"{name}, peak {max(each.points[:, 0].max() for each in cycles):.0f}" if has_namesake else name
