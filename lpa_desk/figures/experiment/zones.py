"""The figure of each treatment's counts over its basins and warning zone (Henson et al. 2003, Figs 4.1 and 4.2)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.dynamics import risk_map
from lpa_desk.analysis.dynamics.basins import basins_of
from lpa_desk.analysis.dynamics.risk import no_phases
from lpa_desk.analysis.prediction.counted_stages import counted_stages
from lpa_desk.analysis.prediction.culture_models import is_alike, last_model, models_by_day
from lpa_desk.analysis.prediction.forecast import in_bottle
from lpa_desk.analysis.warning.visits import Visits, pooled
from lpa_desk.figures.experiment.culture_panels import visits_by_culture
from lpa_desk.figures.experiment.phase_space import MOST_TREATMENTS, ONLY_THE_MODEL
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.inputs import Arm, FigureInputs, listed, sentences
from lpa_desk.figures.layers import Layer, LegendEntry
from lpa_desk.figures.parts.images import BASINS, CATEGORIES, basin_image
from lpa_desk.figures.parts.state_space import Viewpoint, attractor_layers, frame, held_text
from lpa_desk.figures.parts.time_series import side_by_side, tally_text, visit_layers
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model
from lpa_desk.model.threads import each_of
from lpa_desk.support.progress import Progress, portion


class _Panel(NamedTuple):
    """A treatment at one step of its flour list, since a forced habitat has different basins at each."""

    arm: Arm
    model: Model
    phase: int


def zones(subject: FigureInputs, progress: Progress) -> Figure:
    inputs, left_out = subject.first(arms=MOST_TREATMENTS)
    visits = visits_by_culture(inputs, portion(progress, 0, 0.2))
    panels = []
    without_zone: dict[str, list[str]] = {}  # the treatments' names, by the reason
    for arm in inputs.arms:
        model = last_model(arm.longest, arm.parameters)
        panels += [_Panel(arm, model, phase) for phase in range(1 if model.is_irregular else min(model.period, 2))]
        if not _has_zone(model):
            without_zone.setdefault(no_phases(basins_of(model)), []).append(arm.name)
    panels = [each for each in panels if _has_zone(each.model)] or panels
    is_small = len(panels) > 2
    drawn = each_of(
        panels, lambda each, report: _chart(inputs, each, visits, is_small, report), portion(progress, 0.2, 1)
    )
    charts = [chart for chart, _ in drawn]
    caption = [] if inputs.has_counts_on_axes else [ONLY_THE_MODEL]
    if slices := [held if len(panels) == 1 else f"{held} for {chart.title}" for chart, held in drawn if held]:
        points = "Counts and attractors" if inputs.has_counts_on_axes else "Attractors"
        caption.append(
            f"Basins are sliced at {'; '.join(slices)}. {points} are projected onto that slice, "
            "so one may seem to lie in another basin or zone than its own."
        )
    caption.append(tally_text(pooled(list(visits.values())), inputs.choices.threshold))
    caption += [f"{listed(names)}: {why}" for why, names in without_zone.items()]
    title = f"{inputs.title}: warning zones"
    return Figure(title, charts, sentences(*caption, left_out), side_by_side(len(charts)), shape=0.85)


def _has_zone(model: Model) -> bool:
    return len(basins_of(model).at(0)) > 1


def _states(arm: Arm, model: Model, phase: int) -> dict[int, dict[int, Floats]]:
    """Return, by culture id and day, what went back into the bottle for a step of this model at this phase.

    A stage that was not counted is NaN.
    """
    found = {}
    for series in arm.cultures:
        models = models_by_day(series, arm.parameters)
        interval = series.interval_days
        states = {each.day: in_bottle(series, each) for each in series.censuses if each.has_counts}
        partial = {each.day: np.array(each.returned, dtype=float) for each in series.censuses}
        found[series.culture.id] = {
            day: partial[day] if state is None else state
            for day, state in states.items()
            if (model.is_irregular or day // interval % model.period == phase)
            and (own := models.get(day + interval, models.get(day)))
            and is_alike(own, model)
        }
    return found


def _chart(
    inputs: FigureInputs, panel: _Panel, visits: dict[int, Visits], is_small: bool, progress: Progress
) -> tuple[Chart, str]:
    """Return a panel's chart, and where its basins are sliced if it has any."""
    arm, model, phase = panel
    is_alone = len(inputs.arms) == 1
    basins = basins_of(model)
    by_culture = _states(arm, model, phase)
    states = np.array([state for own in by_culture.values() for state in own.values()]).reshape(-1, 3)
    on_attractors = np.vstack([np.empty((0, 3)), *(each.points for each in basins.attractors)])
    seen = np.vstack([np.ones(3), states, on_attractors])
    view = Viewpoint(inputs.choices.axes, reach=tuple(1.08 * np.nanmax(seen, axis=0)))
    layers: list[Layer] = []
    held = ""
    if _has_zone(model):
        (hidden,) = {0, 1, 2} - set(view.axes)
        counts = states[np.isfinite(states[:, hidden]), hidden]
        is_counted = len(counts) and hidden in counted_stages(arm.cultures)
        median = np.zeros(3)
        median[hidden] = np.median(counts if is_counted else on_attractors[:, hidden]).round()
        if is_small:
            found = risk_map.thumbnail(model, view.slice_through(median), phase, progress)
        else:
            found = risk_map.risk_map(model, view.slice_through(median), phase=phase, progress=progress, quick=True)
        image = basin_image(found, inputs.choices.threshold)
        if not is_alone and model.period == 1:  # each treatment has its own phases, too many to name
            each_phase = LegendEntry("Basins, a colour for each phase", CATEGORIES[0], opacity=0.6, part=BASINS)
            image.keys = [each_phase, *(entry for entry in image.keys if entry.part != BASINS)]
        layers.append(image)
        whose = "the counts'" if is_counted else "the model's"
        held = f"{held_text(median, view.axes)} ({whose} median)"
    layers.append(view.points("Census", states, "muted", size=4))
    for culture_id, own in by_culture.items():
        at = {day: (state[view.axes[0]], state[view.axes[1]]) for day, state in own.items()}
        warned, switched = visit_layers(visits[culture_id], inputs.choices.threshold, at, 0)
        layers += [warned, replace(switched, name="A switch came next")]
    for attractor, name in zip(basins.attractors, basins.names, strict=True):
        title = name if is_alone or model.period > 1 else "attractor"
        layers += attractor_layers(model, attractor, title, view, phase)
    if model.period > 1 and not model.is_irregular:
        when = f"into {model.flour_at(phase):.3g} g" if model.habitat_period() > 1 else f"step {phase} of the rules"
        return frame(model, view, layers, f"{arm.name}, {when}"), held
    return frame(model, view, layers, "" if is_alone else arm.name), held
