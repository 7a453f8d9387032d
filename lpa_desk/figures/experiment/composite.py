"""Every second census, where a 2-cycle is a fixed point: with the saddles, their eigenvectors and manifolds.

As in Henson et al. 1999, Figs 2 to 5 and Table 3, and the review by Costantino et al., Figs 9 and 11.
"""

from dataclasses import replace

import numpy as np

from lpa_desk.analysis.dynamics.basins import basins_of
from lpa_desk.analysis.dynamics.manifolds import FixedPoint, composite_period, fixed_points, unstable_manifold
from lpa_desk.analysis.dynamics.risk_map import RiskMap, Slice
from lpa_desk.analysis.prediction.culture_models import last_model, settled
from lpa_desk.figures.experiment.phase_space import MOST_TREATMENTS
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

_CELLS, _MOST_PATHS, _MOST_DESCRIBED = 320, 6, 3


def composite(subject: FigureInputs, progress: Progress) -> Figure:
    subject, left_out = subject.first(arms=MOST_TREATMENTS)
    arms = subject.arms
    models = [last_model(arm.longest, arm.parameters) for arm in arms]
    charts = each_of([*zip(arms, models, strict=True)], lambda pair, _: _chart(subject, *pair), progress)
    periods = {composite_period(model) for model in models}
    alike = grouped(range(len(arms)), models.__getitem__)
    described = [
        (f"{', '.join(arms[n].name for n in places)}: " if len(alike) > 1 else "") + _saddle_text(model, subject)
        for model, places in alike.items()
        if _saddles(model)
    ]
    days = [census.day for series in subject.cultures for census in series.censuses if census.has_counts]
    is_sliced = any(_slice(model, Viewpoint()) for model in alike)
    caption = sentences(
        f"{'Every second census' if periods == {2} else 'One census in each round of the flour list'}, in step with "
        f"set-up, within {weeks_text(min(days), max(days))}.",
        *(
            described
            if len(described) <= _MOST_DESCRIBED
            else ["Basins are sliced through the saddle."]
            if is_sliced
            else []
        ),
        f"Up to {_MOST_PATHS} cultures a treatment are drawn."
        if any(len(a.cultures) > _MOST_PATHS for a in arms)
        else "",
        left_out,
    )
    return Figure(
        f"{subject.title}: composite phase space",
        charts,
        caption,
        side_by_side(len(charts)),
        shape=0.8,
        hint="Hover over a fixed point for its multipliers.",
    )


def _saddles(model: Model) -> list[FixedPoint]:
    return [each for each in fixed_points(model) if each.stability != "stable"]


def _chart(subject: FigureInputs, arm: Arm, model: Model) -> Chart:
    stride = composite_period(model) * arm.longest.interval_days
    paths = {}
    for series in arm.cultures[:_MOST_PATHS]:
        days, states = settled(series, arm.parameters, first_day=0)
        paths[series.culture.name] = days[days % stride == 0], states[days % stride == 0]
    fixed = fixed_points(model)
    seen = np.vstack([np.ones(3), *(states for _, states in paths.values()), *(each.state for each in fixed)])
    view = Viewpoint(subject.choices.axes, reach=tuple(1.12 * np.nanmax(seen, axis=0)))
    layers = _basin_layers(model, view)
    for place, (name, (days, states)) in enumerate(paths.items()):
        tips = [f"Culture {name}, week {day / 7:g}" for day in days]
        title = f"Culture {name}" if len(subject.arms) == 1 else f"Replicate {place + 1}"
        line = "solid" if len(days) < 60 else ""
        layers.append(Trace(title, *view.project(states), "muted", line, SYMBOLS[place], 5, True, 0.6, tips))
    firsts = np.array([states[0] for _, states in paths.values() if len(states)]).reshape(-1, 3)
    layers.append(view.points("First census drawn", firsts, "text", "x", size=9))
    for each in _saddles(model):
        layers.append(Trace("Unstable manifold", *view.project(unstable_manifold(model, each)), "danger", width=1.6))
        layers += _eigenvector_layers(each, view)
    for each in fixed:
        name, symbol = ("Stable fixed point", "o") if each.stability == "stable" else (each.stability.capitalize(), "s")
        layers.append(view.points(name, each.state, "text", symbol, size=9, tips=[str(each)]))
    return replace(frame(model, view, layers), title=arm.name if len(subject.arms) > 1 else "")


def _slice(model: Model, view: Viewpoint) -> Slice | None:
    """Through the saddle, where every attractor is a fixed point: only then is their boundary its stable manifold."""
    saddles = _saddles(model)
    if not saddles or all(each.stability != "stable" for each in fixed_points(model)):
        return None
    basins = basins_of(model)
    are_fixed = all(each.period and composite_period(model) % each.period == 0 for each in basins.attractors)
    if not (are_fixed and len(basins.at(0)) > 1):
        return None
    return Slice(view.axes, (view.reach[view.axes[0]], view.reach[view.axes[1]]), tuple(saddles[0].state))


def _basin_layers(model: Model, view: Viewpoint) -> list[Layer]:
    if (where := _slice(model, view)) is None:
        return []
    basins = basins_of(model)
    labels = basins.label(where.states(_CELLS))
    image = basin_image(RiskMap(where, 0, basins, labels, np.full(labels.shape, np.nan)), 1)
    return [
        replace(
            image, keys=[*image.keys, LegendEntry("Stable manifold, between the basins", "muted", "―", part=BASINS)]
        )
    ]


def _eigenvector_layers(saddle: FixedPoint, view: Viewpoint) -> list[Layer]:
    layers: list[Layer] = []
    for multiplier, direction in zip(saddle.multipliers, saddle.directions, strict=True):
        if not multiplier.imag:
            arm = 0.14 * direction.real / np.linalg.norm(direction.real / view.reach)
            ends = view.project(np.array([saddle.state - arm, saddle.state + arm]))
            name, line = ("Unstable eigenvector", "dashed") if abs(multiplier) > 1 else ("Stable eigenvector", "solid")
            layers.append(Trace(name, *ends, "accent", line, width=1.8))
    return layers


def _saddle_text(model: Model, subject: FigureInputs) -> str:
    saddle, view = _saddles(model)[0], Viewpoint(subject.choices.axes)
    sliced = f" Basins are sliced through it, at {held_text(saddle.state, view.axes)}." if _slice(model, view) else ""
    return f"{saddle}.{sliced}"
