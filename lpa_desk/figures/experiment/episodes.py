"""When a culture followed which of its model's cycles (the review by Costantino et al., Fig. 15)."""

import numpy as np

from lpa_desk.analysis.dynamics import patterns
from lpa_desk.analysis.dynamics.episode_thresholds import FLY_BY_CENSUSES
from lpa_desk.analysis.dynamics.episodes import Episodes, Family, episodes
from lpa_desk.figures.experiment.grid import MOST_CULTURES, culture_title
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.inputs import Arm, FigureInputs, listed, sentences
from lpa_desk.figures.layers import Band, Layer, Trace, points
from lpa_desk.figures.parts.images import CATEGORIES
from lpa_desk.figures.parts.time_series import WEEK_AXIS, observed, stage_axis
from lpa_desk.lab.values import Series
from lpa_desk.model.threads import each_of
from lpa_desk.protocol.schedule import week_of
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import plain, several

_MOST_BRAIDS, _MOST_LANES = 5, 60
_LANE_COLOURS = tuple(each for each in CATEGORIES if each != "#f0e442")  # yellow is lost on white


def episodes_figure(subject: FigureInputs, progress: Progress, braids: bool = True) -> Figure:
    """One culture gets its counts, its braids and a timeline. Several share one timeline."""
    subject, left_out = subject.first(MOST_CULTURES)
    choices, cultures = subject.choices, subject.cultures

    def of_arm(arm: Arm, report: Progress) -> list[Episodes]:
        """A treatment's cultures share one search for its model's cycles."""
        return [episodes(each, arm.parameters, choices.animals, choices.censuses, report) for each in arm.cultures]

    found = [each for own in each_of(subject.arms, of_arm, progress) for each in own]
    if len(cultures) == 1:
        return _one_culture(subject, cultures[0], found[0], braids)
    lanes = [
        (f"{culture_title(subject, series)}: {family.name}", family)
        for series, own in zip(cultures, found, strict=True)
        for family in own.families()
    ]
    quiet = [series.culture.name for series, own in zip(cultures, found, strict=True) if not own.found]
    caption = sentences(
        _definition(found),
        _distances(cultures, found),
        f"No episode: {listed(quiet)}." if quiet else "",
        _why_none(cultures, found),
        f"The first {_MOST_LANES} of {len(lanes)} rows are drawn." if len(lanes) > _MOST_LANES else "",
        left_out,
    )
    last = max(series.censuses[-1].day for series in cultures)
    return Figure(f"{subject.title}: episodes", [_timeline(lanes[:_MOST_LANES], last)], caption, shape=0.06)


def _one_culture(subject: FigureInputs, series: Series, found: Episodes, with_braids: bool) -> Figure:
    weeks, states = observed(series)
    families = found.families()
    size = 4 if len(weeks) < 100 else 2.5
    counts = Trace("Larvae", weeks, states[:, 0], "L", symbol="o", size=size, width=1, in_legend=False)
    charts = [Chart(WEEK_AXIS, stage_axis(0, short=True), [counts], "Counts" if with_braids else "", from_zero=True)]
    cycling = [family for family in families if family.nearest.period > 1]
    longest = sorted(cycling, key=_length)[-_MOST_BRAIDS:] if with_braids else []
    charts += [_braid(series, each.nearest, found.animals) for each in reversed(cycling) if each in longest]
    charts.append(_timeline([(each.name, each) for each in families], series.censuses[-1].day))
    charts[-1].title = "Episodes" if with_braids else ""
    caption = sentences(
        "A braid has a strand for each lag of a cycle: one drops clear while the culture follows it."
        if longest
        else "",
        _definition([found]),
        " ".join(f"{each}." for each in families) or "There is none.",
        _why_none([series], [found]),
    )
    title = f"{subject.title}: episodes of culture {series.culture.name}"
    return Figure(title, charts, caption, shared_x=True, shape=0.14 if longest else 0.22)


def _length(family: Family) -> int:
    return sum(last - first for first, last in family.stretches)


def _definition(found: list[Episodes]) -> str:
    animals = " or ".join(map(plain, sorted({each.animals for each in found})))
    censuses = found[0].censuses
    return (
        f"An episode stays within {animals} animals of a cycle, on average over its period, for at least {censuses} "
        f"censuses ({min(censuses, FLY_BY_CENSUSES)} for an equilibrium). Like cycles share a row, with their number "
        "in brackets; a peak is their most larvae."
    )


def _distances(cultures: list[Series], found: list[Episodes]) -> str:
    """Which cultures have another distance than most."""
    groups = grouped(range(len(found)), lambda n: found[n].animals)
    fewer = sorted(groups.items(), key=lambda pair: len(pair[1]))[:-1]
    parts = [f"{plain(animals)} for {listed(cultures[n].culture.name for n in own)}" for animals, own in fewer]
    return f"The distance suits each culture's counts: it is {'; '.join(parts)}." if parts else ""


def _why_none(cultures: list[Series], found: list[Episodes]) -> str:
    longest = max(sum(census.has_counts for census in series.censuses) for series in cultures)
    if longest < found[0].censuses:
        return f"With only {several(longest, 'census', 'censuses')}, no cycle can have one: ask for a shorter episode."
    return "" if any(each.found for each in found) else "A larger distance, or a shorter episode, asks for less."


def _braid(series: Series, cycle: patterns.ModelCycle, animals: float) -> Chart:
    metric = patterns.lag_metric(series, cycle.points, animals)
    weeks = metric.days / 7
    layers: list[Layer] = [
        Trace(f"Lag {lag}", weeks, strand, "muted", width=0.6, in_legend=False)
        for lag, strand in enumerate(metric.distances)
    ]
    layers.append(Trace(f"{plain(animals)} animals", [0, weeks[-1]], [animals] * 2, "danger", "dashed", width=1))
    return Chart(WEEK_AXIS, "Lag metric", layers, cycle.name, from_zero=True)


def _timeline(lanes: list[tuple[str, Family]], last_day: int) -> Chart:
    kinds = list(dict.fromkeys(family.nearest.kind for _, family in lanes))
    layers: list[Layer] = []
    for height, (name, family) in enumerate(reversed(lanes)):
        colour = _LANE_COLOURS[kinds.index(family.nearest.kind) % len(_LANE_COLOURS)]
        weeks = np.array([(first / 7, last / 7, np.nan) for first, last in family.stretches]).ravel()
        layers.append(Band(name, weeks, 0 * weeks + height - 0.32, 0 * weeks + height + 0.32, colour, 0.9, False))
        own = family.episodes
        tips = [f"{each.cycle.name}: weeks {week_of(each.first_day)} to {week_of(each.last_day)}" for each in own]
        middles = [(each.first_day + each.last_day) / 14 for each in own]
        layers.append(points(name, middles, [height] * len(own), colour, size=1, tips=tips, in_legend=False))
    names = [name for name, _ in reversed(lanes)]
    x_range = -0.02 * last_day / 7, 1.02 * last_day / 7 + 1
    return Chart(WEEK_AXIS, "Cycle", layers, "", x_range, (-0.6, max(len(names), 1) - 0.4), lanes=names or ["None"])
