"""Each treatment's counts over its basins and warning zone (Henson et al. 2003, Figs 4.1 and 4.2)."""

from dataclasses import replace

import numpy as np

from lpa_desk.analysis.dynamics import risk_map
from lpa_desk.analysis.dynamics.basins import basins_of
from lpa_desk.analysis.dynamics.risk import no_phases
from lpa_desk.analysis.prediction.culture_models import last_model, models_by_day
from lpa_desk.analysis.warning.visits import Visits, pooled
from lpa_desk.figures.experiment.phase_space import MOST_TREATMENTS
from lpa_desk.figures.experiment.through_time import visits_by_culture
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.inputs import Arm, FigureInputs, listed, sentences
from lpa_desk.figures.layers import Layer, LegendEntry
from lpa_desk.figures.parts.images import BASINS, CATEGORIES, basin_image
from lpa_desk.figures.parts.state_space import Viewpoint, attractor_layers, frame, held_text, returned_path
from lpa_desk.figures.parts.time_series import side_by_side, tally_text, visit_layers
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model
from lpa_desk.model.threads import each_of
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress, portion


def zones(subject: FigureInputs, progress: Progress) -> Figure:
    subject, left_out = subject.first(arms=MOST_TREATMENTS)
    visits, arms = visits_by_culture(subject, portion(progress, 0, 0.2)), subject.arms
    models = [last_model(arm.longest, arm.parameters) for arm in arms]
    # A forced habitat has other basins at each step of its flour list.
    shown = [
        (arm, model, phase) for arm, model in zip(arms, models, strict=True) for phase in range(min(model.period, 2))
    ]
    shown = [each for each in shown if _has_zone(each[1])] or shown
    drawn = each_of(
        shown, lambda each, report: _chart(subject, *each, visits, len(shown) > 2, report), portion(progress, 0.2, 1)
    )
    charts = [chart for chart, _ in drawn]
    slices = [held if len(shown) == 1 else f"{held} for {chart.title}" for chart, held in drawn if held]
    lacking = [(arm.name, no_phases(basins_of(m))) for arm, m in zip(arms, models, strict=True) if not _has_zone(m)]
    caption = sentences(
        f"Basins are sliced at the counts' median: {'; '.join(slices)}. Counts and attractors are projected onto "
        "that slice, so one may seem to lie in another basin or zone than its own."
        if slices
        else "",
        tally_text(pooled(list(visits.values())), subject.choices.threshold),
        *(f"{listed(name for name, _ in own)}: {why}" for why, own in grouped(lacking, lambda pair: pair[1]).items()),
        left_out,
    )
    return Figure(f"{subject.title}: warning zones", charts, caption, side_by_side(len(charts)), shape=0.85)


def _has_zone(model: Model) -> bool:
    return len(basins_of(model).at(0)) > 1


def _states(arm: Arm, model: Model, phase: int) -> dict[int, dict[int, Floats]]:
    """By culture and day, what went back into the bottle for a step of this model at this phase."""
    found = {}
    for series in arm.cultures:
        models, interval = models_by_day(series, arm.parameters), series.interval_days
        found[series.culture.id] = {
            int(day): state
            for day, state in zip(*returned_path(series), strict=True)
            if day // interval % model.period == phase and models.get(day + interval, models.get(day)) == model
        }
    return found


def _chart(
    subject: FigureInputs,
    arm: Arm,
    model: Model,
    phase: int,
    visits: dict[int, Visits],
    is_small: bool,
    progress: Progress,
) -> tuple[Chart, str]:
    """With the words for its slice, if it has one."""
    basins, by_culture, threshold = basins_of(model), _states(arm, model, phase), subject.choices.threshold
    states = np.array([state for own in by_culture.values() for state in own.values()]).reshape(-1, 3)
    seen = np.vstack([np.ones(3), states, *(each.points for each in basins.attractors)])
    view, held = Viewpoint(subject.choices.axes, reach=tuple(1.08 * seen.max(axis=0))), ""
    layers: list[Layer] = []
    if _has_zone(model):
        through = np.median(states if len(states) else seen, axis=0).round()
        where = risk_map.Slice(view.axes, (view.reach[view.axes[0]], view.reach[view.axes[1]]), tuple(through))
        if is_small:
            found = risk_map.thumbnail(model, where, phase, progress)
        else:
            found = risk_map.risk_map(model, where, phase=phase, progress=progress, quick=True)
        image = basin_image(found, threshold)
        if len(subject.arms) > 1 and model.period == 1:  # each treatment has its own phases, too many to name
            each_phase = LegendEntry("Basins, a colour for each phase", CATEGORIES[0], opacity=0.6, part=BASINS)
            image.keys = [each_phase, *(key for key in image.keys if key.part != BASINS)]
        layers.append(image)
        held = held_text(through, view.axes)
    layers.append(view.points("Census", states, "muted", size=4))
    for culture_id, own in by_culture.items():
        at = {day: (state[view.axes[0]], state[view.axes[1]]) for day, state in own.items()}
        warned, switched = visit_layers(visits[culture_id], threshold, at, 0)
        layers += [warned, replace(switched, name="A switch came next")]
    for attractor, name in zip(basins.attractors, basins.names, strict=True):
        title = name if len(subject.arms) == 1 or model.period > 1 else "attractor"
        layers += attractor_layers(model, attractor, title, view, phase, hot=None if len(subject.arms) == 1 else 2)
    title = arm.name + (f", into {model.flour_at(phase):.3g} g" if model.period > 1 else "")
    return replace(frame(model, view, layers), title=title if len(subject.arms) > 1 or model.period > 1 else ""), held
