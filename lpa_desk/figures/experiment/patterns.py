"""The figures that compare cultures with their model's cycles and attractors. This imports numba: call it in a job.

An episode is a stretch in which a culture follows a cycle (the review by Costantino et al., Fig. 15). A braid charts
one cycle's lag metric, with a strand for each lag. A timeline has a lane for each family of like cycles.
"""

from dataclasses import replace

import numpy as np

from lpa_desk.analysis.dynamics import patterns
from lpa_desk.analysis.dynamics.cycles import why_no_cycles
from lpa_desk.analysis.dynamics.episodes import Episodes, Family, episodes, why_not_sought
from lpa_desk.analysis.dynamics.patterns import FLY_BY_CENSUSES, Span, usual_animals
from lpa_desk.analysis.prediction.counted_stages import counted_stages
from lpa_desk.analysis.prediction.culture_models import last_model, models_by_day
from lpa_desk.figures.experiment.culture_panels import MOST_CULTURES, culture_title
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.inputs import Arm, Choices, FigureInputs, listed, sentences
from lpa_desk.figures.layers import SERIES_COLOURS, Band, Layer, Stretch, Trace, points
from lpa_desk.figures.parts.images import CATEGORIES
from lpa_desk.figures.parts.time_series import MOST_OVERLAID, WEEK_AXIS, observed, overlay, stage_axis
from lpa_desk.lab.values import Series
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.threads import each_of
from lpa_desk.protocol.schedule import week_of
from lpa_desk.protocol.states import STAGES
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import plain, several

_MOST_BRAIDS, _MOST_LANES = 5, 60  # as many as a page can hold
_LANE_COLOURS = tuple(each for each in CATEGORIES if each != "#f0e442")  # yellow is lost on white


def episodes_figure(subject: FigureInputs, progress: Progress, braids: bool = True) -> Figure:
    """Draw one culture's counts, braids and timeline, or a single timeline for several cultures."""
    inputs, left_out = subject.first(MOST_CULTURES)
    choices = inputs.choices
    cultures = inputs.cultures
    if reason := why_not_sought(cultures):
        stage = counted_stages(cultures)[0]
        counts = Chart(WEEK_AXIS, stage_axis(stage), overlay(cultures, stage, named=False), from_zero=True)
        drawn = "Only the counts are drawn" + (f", of {MOST_OVERLAID} cultures." if cultures[MOST_OVERLAID:] else ".")
        return Figure(f"{inputs.title}: episodes", [counts], sentences(reason, drawn))

    def of_arm(arm: Arm, report: Progress) -> list[Episodes]:
        # A treatment's cultures go to one thread, so that they share one cached search for its model's cycles.
        return [episodes(each, arm.parameters, choices.animals, choices.censuses, report) for each in arm.cultures]

    found = [each for own in each_of(inputs.arms, of_arm, progress) for each in own]
    if len(cultures) == 1:
        return _one_culture(inputs, cultures[0], found[0], braids)
    pairs = list(zip(cultures, found, strict=True))
    lanes = [
        (f"{culture_title(inputs, series)}: {each.name}", each) for series, own in pairs for each in own.families()
    ]
    caption = [_definition(found), _unusual_distances(cultures, found)]
    quiet = grouped((series for series, own in pairs if not own.found), lambda series: why_not_sought([series]))
    for reason, members in quiet.items():
        names = listed(series.culture.name for series in members)
        caption.append(f"{names}: {reason}" if reason else f"No episode: {names}.")
    caption.append(_why_no_cycles(inputs) or _why_none(cultures, found))
    if len(lanes) > _MOST_LANES:
        caption.append(f"The first {_MOST_LANES} of {len(lanes)} rows are drawn.")
    timeline = _timeline(lanes[:_MOST_LANES], max(series.censuses[-1].day for series in cultures))
    return Figure(f"{inputs.title}: episodes", [timeline], sentences(*caption, left_out), shape=0.06)


def _one_culture(inputs: FigureInputs, series: Series, found: Episodes, with_braids: bool) -> Figure:
    weeks, states = observed(series)
    families = found.families()
    size = 4 if len(weeks) < 100 else 2.5
    counts = Trace("Larvae", weeks, states[:, 0], "L", symbol="o", size=size, width=1, in_legend=False)
    charts = [Chart(WEEK_AXIS, stage_axis(0, short=True), [counts], "Counts" if with_braids else "", from_zero=True)]
    cycling = [family for family in families if family.nearest.period > 1]
    by_length = sorted(cycling, key=lambda family: sum(last - first for first, last in family.stretches))
    longest = by_length[-_MOST_BRAIDS:] if with_braids else []
    charts += [_braid(series, each.nearest, found.animals) for each in reversed(cycling) if each in longest]
    charts.append(_timeline([(each.name, each) for each in families], series.censuses[-1].day))
    charts[-1].title = "Episodes" if with_braids else ""
    braids = "A braid has a strand for each lag of a cycle: one drops clear while the culture follows it."
    listing = " ".join(f"{each}." for each in families) or "There is none."
    caption = sentences(
        braids if longest else "", _definition([found]), listing, _why_no_cycles(inputs) or _why_none([series], [found])
    )
    title = f"{inputs.title}: episodes of culture {series.culture.name}"
    return Figure(title, charts, caption, shared_x=True, shape=0.14 if longest else 0.22)


def _definition(found: list[Episodes]) -> str:
    animals = " or ".join(map(plain, sorted({each.animals for each in found})))
    censuses = found[0].censuses
    return (
        f"An episode stays within {animals} animals of a cycle, on average over its period, for at least {censuses} "
        f"censuses ({min(censuses, FLY_BY_CENSUSES)} for an equilibrium). Like cycles share a row, with their number "
        "in brackets; a peak is their most larvae."
    )


def _unusual_distances(cultures: list[Series], found: list[Episodes]) -> str:
    """Return a sentence on the cultures whose episodes were judged by another distance than most."""
    groups = grouped(range(len(found)), lambda n: found[n].animals)
    fewer = sorted(groups.items(), key=lambda pair: len(pair[1]))[:-1]
    parts = [f"{plain(animals)} for {listed(cultures[n].culture.name for n in own)}" for animals, own in fewer]
    return f"The distance suits each culture's counts: it is {'; '.join(parts)}." if parts else ""


def _why_no_cycles(inputs: FigureInputs) -> str:
    """Return why there are no cycles to follow, if every treatment's forcing is irregular."""
    models = [model for arm in inputs.arms for model in models_by_day(arm.longest, arm.parameters).values()]
    return why_no_cycles(models[0]) if models and all(each.is_irregular for each in models) else ""


def _why_none(cultures: list[Series], found: list[Episodes]) -> str:
    longest = max(sum(census.has_counts for census in series.censuses) for series in cultures)
    if longest < found[0].censuses:
        return f"With only {several(longest, 'census', 'censuses')}, no cycle can have one: ask for a shorter episode."
    return "" if any(each.found for each in found) else "A larger distance, or a shorter episode, asks for less."


def _braid(series: Series, cycle: patterns.ModelCycle, animals: float) -> Chart:
    metric = patterns.lag_metric(series, cycle.points, animals)
    weeks = metric.days / 7
    layers = _strands(weeks, metric.distances, ("muted",), width=0.6)
    layers.append(Trace(f"{plain(animals)} animals", [0, weeks.max()], [animals] * 2, "danger", "dashed", width=1))
    return Chart(WEEK_AXIS, "Lag metric", layers, cycle.name, from_zero=True)


def _strands(weeks: Floats, distances: Floats, colours: tuple[str, ...], width: float) -> list[Layer]:
    lags = enumerate(distances)
    return [Trace(f"Lag {n}", weeks, each, colours[n % len(colours)], width=width, in_legend=False) for n, each in lags]


def _timeline(lanes: list[tuple[str, Family]], last_day: int) -> Chart:
    kinds = list(dict.fromkeys(family.nearest.kind for _, family in lanes))
    layers: list[Layer] = []
    for height, (name, family) in enumerate(reversed(lanes)):
        colour = _LANE_COLOURS[kinds.index(family.nearest.kind) % len(_LANE_COLOURS)]
        weeks = np.array([(first / 7, last / 7, np.nan) for first, last in family.stretches]).ravel()
        level = np.where(np.isnan(weeks), np.nan, height)
        layers.append(Band(name, weeks, level - 0.32, level + 0.32, colour, 0.9, in_legend=False))
        own = family.episodes  # each gets a tiny point, to carry its hover text
        tips = [f"{each.cycle.name}: weeks {week_of(each.first_day)} to {week_of(each.last_day)}" for each in own]
        middles = [(each.first_day + each.last_day) / 14 for each in own]
        layers.append(points(name, middles, [height] * len(own), colour, size=1, tips=tips, in_legend=False))
    names = [name for name, _ in reversed(lanes)]
    x_range = -0.02 * last_day / 7, 1.02 * last_day / 7 + 1
    return Chart(WEEK_AXIS, "Cycle", layers, "", x_range, (-0.6, max(len(names), 1) - 0.4), lanes=names or ["None"])


def cycle_names(series: Series, parameters: ParameterSet) -> list[str]:
    return list(patterns.model_cycles(last_model(series, parameters)))


def timeline_figure(
    series: Series, parameters: ParameterSet, progress: Progress, animals: float | None, censuses: int | None
) -> Figure:
    """Draw a culture's counts over a timeline of its episodes."""
    if not any(census.has_counts for census in series.censuses):
        return Figure("Episodes", caption="There are no counts yet.")
    choices = Choices(animals=animals, censuses=censuses)
    inputs = FigureInputs(series.treatment.experiment.title, [series], {series.treatment.id: parameters}, choices)
    return replace(episodes_figure(inputs, progress, braids=False), simulated=inputs.simulated, basis=inputs.basis)


def lag_figure(
    series: Series, parameters: ParameterSet, cycle_name: str, animals: float | None = None, censuses: int | None = None
) -> Figure:
    """Draw a culture's counts over their distance from one of the model's cycles, at each lag."""
    if reason := why_not_sought([series]):
        return Figure("Lag metric", caption=reason)
    cycle = patterns.model_cycles(last_model(series, parameters)).get(cycle_name)
    if cycle is None:
        return Figure("Lag metric", caption="No cycle of this culture's model was found to compare with.")
    animals = animals or usual_animals(patterns.on_schedule(series)[1])
    metric = patterns.lag_metric(series, cycle, animals, censuses)
    if not np.isfinite(metric.distances).any():
        return Figure("Lag metric", caption=f"This cycle needs {len(cycle)} censuses in a row to compare with.")
    strands = _strands(metric.days / 7, metric.distances, SERIES_COLOURS, width=1)
    stretches = (f"weeks {week_of(span.first_day)} to {week_of(span.last_day)}" for span in metric.episodes[:8])
    strands.append(Trace(f"{animals:g} animals", [0, metric.days.max() / 7], [animals] * 2, "text", "dashed"))
    caption = (
        f"One line for each lag; where one drops clear of the rest, the culture follows the cycle. Each value "
        f"judges the period up to it, so an episode starts that much earlier. "
        f"Episodes: {', '.join(stretches) or 'none'}."
    )
    braid = Chart(WEEK_AXIS, "Distance (animals)", strands, from_zero=True)
    return _figure(series, parameters, cycle_name, metric.episodes, caption, braid)


def attractor_figure(series: Series, parameters: ParameterSet) -> Figure:
    """Draw a culture's counts, shaded by the attractor in whose basin it lay."""
    spans = patterns.attractor_spans(series, parameters)
    if not spans or len(counted_stages([series])) < len(STAGES):
        return Figure("Which attractor", caption="A culture's basin is known only at censuses with all three stages.")
    jumps = "; ".join(f"to the {span.label} in week {week_of(span.first_day)}" for span in spans[1:][-8:])
    caption = f"It started in the basin of the {spans[0].label}. "
    caption += f"It moved {jumps}." if jumps else "It has not jumped."
    return _figure(series, parameters, "which attractor", spans, caption)


def _figure(
    series: Series, parameters: ParameterSet, topic: str, spans: list[Span], caption: str, *below: Chart
) -> Figure:
    """Draw the larvae through time with these spans shaded, above any other charts."""
    weeks, states = observed(series)
    labels = list(dict.fromkeys(span.label for span in spans))
    layers: list[Layer] = []
    for span in spans:
        colour = SERIES_COLOURS[labels.index(span.label) % 3]
        layers.append(Stretch(span.label, span.first_day / 7 - 0.9, span.last_day / 7 + 0.9, colour))
    layers.append(Trace("Larvae", weeks, states[:, 0], "L", symbol="o"))
    charts = [Chart(WEEK_AXIS, stage_axis(0), layers, from_zero=True), *below]
    title = f"Culture {series.culture.name}, {topic}"
    basis = f"Parameter set: {parameters.title}."
    return Figure(title, charts, caption, shared_x=True, simulated=series.treatment.experiment.simulated, basis=basis)
