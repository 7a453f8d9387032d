"""The Patterns tab's figures, which compare one culture with its model's cycles. This imports numba: use a job."""

from dataclasses import replace

import numpy as np

from lpa_desk.analysis.dynamics import patterns
from lpa_desk.analysis.dynamics.episode_thresholds import usual_animals
from lpa_desk.analysis.dynamics.patterns import Span
from lpa_desk.analysis.prediction.culture_models import last_model
from lpa_desk.figures.experiment.episodes import episodes_figure
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.inputs import Choices, FigureInputs
from lpa_desk.figures.layers import SERIES_COLOURS, Layer, Stretch, Trace
from lpa_desk.figures.parts.time_series import WEEK_AXIS, observed, stage_axis
from lpa_desk.lab.values import Series
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.schedule import week_of
from lpa_desk.support.progress import Progress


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
    cycle = patterns.model_cycles(last_model(series, parameters)).get(cycle_name)
    if cycle is None:
        return Figure("Lag metric", caption="No cycle of this culture's model was found to compare with.")
    animals = animals or usual_animals(patterns.on_schedule(series)[1])
    metric = patterns.lag_metric(series, cycle, animals, censuses)
    if not np.isfinite(metric.distances).any():
        return Figure("Lag metric", caption=f"This cycle needs {len(cycle)} censuses in a row to compare with.")
    strands: list[Layer] = []
    for lag, strand in enumerate(metric.distances):
        colour = SERIES_COLOURS[lag % len(SERIES_COLOURS)]
        strands.append(Trace(f"Lag {lag}", metric.days / 7, strand, colour, width=1, in_legend=False))
    stretches = (f"weeks {week_of(span.first_day)} to {week_of(span.last_day)}" for span in metric.episodes[:8])
    strands.append(Trace(f"{animals:g} animals", [0, metric.days[-1] / 7], [animals] * 2, "text", "dashed"))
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
    jumps = "; ".join(f"to the {span.label} in week {week_of(span.first_day)}" for span in spans[1:][-8:])
    caption = f"It started in the basin of the {spans[0].label}. " if spans else ""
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
    basis = f"Parameter set: {parameters.name}."
    return Figure(title, charts, caption, shared_x=True, simulated=series.treatment.experiment.simulated, basis=basis)
