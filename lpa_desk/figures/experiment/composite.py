"""Composite phase space: the map over two steps, or one round of the flour list, where a cycle is a fixed point.

It shows the saddles with their eigenvectors and manifolds, as in Henson et al. 1999, Figs 2 to 5 and Table 3, and
the review by Costantino et al., Figs 9 and 11.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from lpa_desk.analysis.dynamics.basins import basins_of
from lpa_desk.analysis.dynamics.cycles import why_no_cycles
from lpa_desk.analysis.dynamics.manifolds import FixedPoint, composite_period, fixed_points, unstable_manifold
from lpa_desk.analysis.dynamics.risk import risks
from lpa_desk.analysis.dynamics.risk_map import RiskMap
from lpa_desk.analysis.prediction.culture_models import last_model, settled
from lpa_desk.figures.experiment.phase_space import MOST_TREATMENTS, ONLY_THE_MODEL
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.inputs import Arm, FigureInputs, sentences, weeks_text
from lpa_desk.figures.layers import SYMBOLS, Layer, LegendEntry, Trace
from lpa_desk.figures.parts.images import BASINS, basin_image
from lpa_desk.figures.parts.state_space import Viewpoint, frame, held_text
from lpa_desk.figures.parts.time_series import side_by_side
from lpa_desk.model.system import Model
from lpa_desk.model.threads import each_of
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress

_CELLS = 320  # along each side of the basins' image: sharper costs time
_MOST_PATHS = len(SYMBOLS)
_MOST_DESCRIBED = 3  # More saddles than this would swamp the caption.


def composite(subject: FigureInputs, progress: Progress) -> Figure:
    inputs, left_out = subject.first(arms=MOST_TREATMENTS)
    arms = [(arm, last_model(arm.longest, arm.parameters)) for arm in inputs.arms]
    reasons = [f"{arm.name}: {why_no_cycles(model)}" for arm, model in arms if model.is_irregular]
    arms = [(arm, model) for arm, model in arms if not model.is_irregular]
    title = f"{inputs.title}: composite phase space"
    if not arms:
        return Figure(title, caption=sentences(*reasons, left_out))
    charts = each_of(arms, lambda pair, _: _chart(inputs, *pair), progress)
    by_model = grouped(arms, lambda pair: pair[1])
    days = [census.day for series in inputs.cultures for census in series.censuses if census.has_counts]
    is_two_step = all(composite_period(model) == 2 for model in by_model)
    forcing = "the flour and the rules" if any(len(model.adjustments) > 1 for model in by_model) else "the flour list"
    which = "Every second census" if is_two_step else f"One census in each round of {forcing}"
    caption = [f"{which}, in step with set-up, within {weeks_text(min(days), max(days))}."]
    if not inputs.has_counts_on_axes:
        caption = [ONLY_THE_MODEL]
    with_saddles = [model for model in by_model if _saddles(model)]
    if len(with_saddles) <= _MOST_DESCRIBED:
        for model in with_saddles:
            if len(by_model) > 1:
                caption.append(f"{', '.join(arm.name for arm, _ in by_model[model])}:")
            saddle = _saddles(model)[0]
            caption.append(f"{saddle}.")
            if _has_basins(model):
                caption.append(f"Basins are sliced through it, at {held_text(saddle.state, inputs.choices.axes)}.")
    elif any(map(_has_basins, with_saddles)):
        caption.append("Basins are sliced through the saddle.")
    if inputs.has_counts_on_axes and any(len(arm.cultures) > _MOST_PATHS for arm, _ in arms):
        caption.append(f"Up to {_MOST_PATHS} cultures a treatment are drawn.")
    hint = "Hover over a fixed point for its multipliers."
    return Figure(
        title, charts, sentences(*caption, *reasons, left_out), side_by_side(len(charts)), shape=0.8, hint=hint
    )


def _saddles(model: Model) -> list[FixedPoint]:
    return [each for each in fixed_points(model) if each.stability != "stable"]


def _chart(inputs: FigureInputs, arm: Arm, model: Model) -> Chart:
    paths = {}
    for series in arm.cultures[:_MOST_PATHS]:
        days, states = settled(series, arm.parameters, first_day=0)
        in_step = days // series.interval_days % composite_period(model) == 0
        drawn = in_step & np.isfinite(states[:, inputs.choices.axes]).all(axis=1)
        paths[series.culture.name] = days[drawn], states[drawn]
    fixed = fixed_points(model)
    seen = np.vstack([np.ones(3), *(states for _, states in paths.values()), *(each.state for each in fixed)])
    view = Viewpoint(inputs.choices.axes, reach=tuple(1.12 * np.nanmax(seen, axis=0)))
    layers: list[Layer] = [_basin_image(model, view)] if _has_basins(model) else []
    for place, (name, (days, states)) in enumerate(paths.items()):
        tips = [f"Culture {name}, week {day / 7:g}" for day in days]
        title = f"Culture {name}" if len(inputs.arms) == 1 else f"Replicate {place + 1}"
        line = "solid" if len(days) < 60 else ""
        style: dict[str, Any] = {"size": 5, "hollow": True, "width": 0.6, "tips": tips}
        layers.append(Trace(title, *view.project(states), "muted", line, SYMBOLS[place], **style))
    firsts = np.array([states[0] for _, states in paths.values() if len(states)]).reshape(-1, 3)
    layers.append(view.points("First census drawn", firsts, "text", "x", size=9))
    for each in _saddles(model):
        layers.append(Trace("Unstable manifold", *view.project(unstable_manifold(model, each)), "danger", width=1.6))
        layers += _eigenvector_layers(each, view)
    for each in fixed:
        name, symbol = ("Stable fixed point", "o") if each.stability == "stable" else (each.stability.capitalize(), "s")
        layers.append(view.points(name, each.state, "text", symbol, size=9, tips=[str(each)]))
    return frame(model, view, layers, arm.name if len(inputs.arms) > 1 else "")


def _has_basins(model: Model) -> bool:
    """Return whether the basins' boundary is a saddle's stable manifold, as it is when all attractors are fixed."""
    if not _saddles(model) or all(each.stability != "stable" for each in fixed_points(model)):
        return False
    basins = basins_of(model)
    are_fixed = all(each.period and composite_period(model) % each.period == 0 for each in basins.attractors)
    return are_fixed and len(basins.at(0)) > 1


def _basin_image(model: Model, view: Viewpoint) -> Layer:
    """Draw the basins on a slice through the saddle, with no warning zone."""
    where = view.slice_through(_saddles(model)[0].state)
    basins = basins_of(model)
    states = where.states(_CELLS)
    labels = basins.label(states)
    found = RiskMap(where, 0, basins, labels, np.full(labels.shape, np.nan))
    image = basin_image(found, 1, risk_at=lambda i, j: risks(model, states[i, j][None], 0)[0])
    manifold = LegendEntry("Stable manifold, between the basins", "muted", "―", part=BASINS)
    return replace(image, keys=[*image.keys, manifold])


def _eigenvector_layers(saddle: FixedPoint, view: Viewpoint) -> list[Layer]:
    layers: list[Layer] = []
    for multiplier, direction in zip(saddle.multipliers, saddle.directions, strict=True):
        if not multiplier.imag:
            half = 0.14 * direction.real / np.linalg.norm(direction.real / view.reach)
            ends = view.project(np.array([saddle.state - half, saddle.state + half]))
            name, line = ("Unstable eigenvector", "dashed") if abs(multiplier) > 1 else ("Stable eigenvector", "solid")
            layers.append(Trace(name, *ends, "accent", line, width=1.8))
    return layers
