"""A culture's counts against the model's cycles, saddles and attractors. This imports numba: call it in a job."""

import numpy as np

from lpa_desk.analysis import patterns
from lpa_desk.analysis.early_warning import model_after
from lpa_desk.analysis.patterns import EPISODE_ANIMALS, EPISODE_CENSUSES, FLY_BY_CENSUSES, Span
from lpa_desk.figures.figure import SERIES_COLOURS, Chart, Figure, Layer, Stretch, Trace
from lpa_desk.figures.time_series import WEEK_AXIS, observed, stage_axis
from lpa_desk.lab.records import Series
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.protocol.schedule import week_of


def _model(series: Series, parameters: ParameterSet) -> Model:
    last = series.censuses[-1].day if series.censuses else 0
    return model_after(series, max(last - series.interval_days, 0), parameters)


def cycle_names(series: Series, parameters: ParameterSet) -> list[str]:
    return list(patterns.model_cycles(_model(series, parameters)))


def lag_figure(series: Series, parameters: ParameterSet, cycle_name: str) -> Figure:
    cycle = patterns.model_cycles(_model(series, parameters)).get(cycle_name)
    if cycle is None:
        return Figure("Lag metric", caption="No cycle of this culture's model was found to compare with.")
    metric = patterns.lag_metric(series, cycle)
    if not np.isfinite(metric.distances).any():
        return Figure("Lag metric", caption=f"This cycle needs {len(cycle)} censuses in a row to compare with.")
    strands: list[Layer] = [
        Trace(
            f"Lag {lag}", metric.days / 7, strand, SERIES_COLOURS[lag % len(SERIES_COLOURS)], width=1, in_legend=False
        )
        for lag, strand in enumerate(metric.distances)
    ]
    strands.append(
        Trace(f"{EPISODE_ANIMALS} animals", [0, metric.days[-1] / 7], [EPISODE_ANIMALS] * 2, "text", "dashed")
    )
    caption = (
        f"One line for each lag; where one drops clear of the rest, the culture follows the cycle. An episode is "
        f"{EPISODE_CENSUSES} censuses in a row under {EPISODE_ANIMALS} animals. Episodes: {_listed(metric.episodes)}."
    )
    braid = Chart(WEEK_AXIS, "Distance (animals)", strands, from_zero=True)
    return _figure(series, cycle_name, metric.episodes, caption, braid)


def fly_by_figure(series: Series, parameters: ParameterSet) -> Figure:
    spans = patterns.saddle_fly_bys(series, _model(series, parameters))
    caption = (
        f"A fly-by is {FLY_BY_CENSUSES} or more censuses in a row within {EPISODE_ANIMALS} animals of an unstable "
        f"equilibrium, where the swings die down for a while. Fly-bys: {_listed(spans)}."
    )
    return _figure(series, "fly-bys of the saddle", spans, caption)


def attractor_figure(series: Series, parameters: ParameterSet) -> Figure:
    spans = patterns.attractor_spans(series, parameters)
    jumps = "; ".join(f"to the {span.label} in week {week_of(span.first_day)}" for span in spans[1:][-8:])
    caption = f"It started in the basin of the {spans[0].label}. " if spans else ""
    return _figure(
        series, "which attractor", spans, caption + (f"It moved {jumps}." if jumps else "It has not jumped.")
    )


def _listed(spans: list[Span]) -> str:
    return ", ".join(f"weeks {week_of(span.first_day)} to {week_of(span.last_day)}" for span in spans[:8]) or "none"


def _figure(series: Series, subject: str, spans: list[Span], caption: str, *below: Chart) -> Figure:
    weeks, states = observed(series)
    labels = list(dict.fromkeys(span.label for span in spans))
    layers: list[Layer] = [
        Stretch(
            span.label, span.first_day / 7 - 0.9, span.last_day / 7 + 0.9, SERIES_COLOURS[labels.index(span.label) % 3]
        )
        for span in spans
    ]
    layers.append(Trace("Larvae", weeks, states[:, 0], "L", symbol="o"))
    charts = [Chart(WEEK_AXIS, stage_axis(0), layers, from_zero=True), *below]
    simulated = series.treatment.experiment.simulated
    return Figure(f"Culture {series.culture.name}, {subject}", charts, caption, shared_x=True, simulated=simulated)
