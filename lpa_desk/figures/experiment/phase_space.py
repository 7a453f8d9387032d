"""Phase space: each treatment's counts after their transient, with its model's attractor and noisy cloud.

It follows the review by Costantino et al., Figs 3, 5 and 6, and Cushing et al. 2001, Figs 4 and 6 to 8.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.dynamics import attractors, ensembles
from lpa_desk.analysis.dynamics.attractors import Attractor
from lpa_desk.analysis.prediction.culture_models import is_alike, last_model, settled
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.inputs import Arm, FigureInputs, listed, sentences, weeks_text
from lpa_desk.figures.layers import Layer
from lpa_desk.figures.parts.state_space import CLOUD_POINTS, Viewpoint, bounded, exponent_layers, frame, round_reach
from lpa_desk.figures.parts.time_series import side_by_side
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.system import Model
from lpa_desk.model.threads import each_of
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress

ONLY_THE_MODEL = "No census has the stages on these axes, so only the model is drawn."
MOST_TREATMENTS = 12  # as many panels as a page can hold
_CLOUD_RUNS, _CLOUD_STEPS = 100, 12  # enough states to show the cloud's shape without hiding the counts


class _Panel(NamedTuple):
    """What one treatment's chart shows. `days` and `tips` go with the rows of `counts`."""

    arm: Arm
    model: Model
    attractors: tuple[Attractor, ...]
    cloud: Floats
    days: Ints
    counts: Floats
    tips: list[str]

    @property
    def title(self) -> str:
        box = " (box rule on)" if self.model.box else ""
        return f"{self.arm.name}{box}: {' or '.join(dict.fromkeys(attractors.names(self.model, self.attractors)))}"

    @property
    def reach(self) -> Floats:
        """The ends of the axes, which take in the counts, the attractors and all but the cloud's far tail."""
        seen = np.vstack([np.ones((1, 3)), self.counts, *(each.points for each in self.attractors)])
        tail = np.quantile(self.cloud, 0.99, axis=0) if len(self.cloud) else 0
        return np.maximum(np.nanmax(seen, axis=0), np.minimum(tail, 2 * np.nanmax(seen, axis=0)))


def phase_space(subject: FigureInputs, progress: Progress) -> Figure:
    return _figure(subject, Viewpoint(subject.choices.axes), progress)


def in_three_dimensions(subject: FigureInputs, progress: Progress) -> Figure:
    return _figure(subject, Viewpoint(angles=subject.choices.angles), progress)


def _figure(inputs: FigureInputs, view: Viewpoint, progress: Progress) -> Figure:
    inputs, left_out = inputs.first(arms=MOST_TREATMENTS)
    panels = each_of(inputs.arms, lambda arm, _: _panel(inputs, arm), progress)
    charts = []
    for panel in panels:
        own = replace(view, reach=round_reach(panel.reach) if view.angles else tuple(1.06 * panel.reach))
        charts.append(frame(panel.model, own, _layers(panel, own), panel.title))
    lacks_a_stage = np.concatenate([np.isnan(view.project(panel.counts)).any(axis=0) for panel in panels])
    caption = [_weeks_drawn(panels, inputs.choices.first_day)]
    if lacks_a_stage.any():
        caption.append("A census that lacks one of these stages is not drawn.")
        if lacks_a_stage.all():
            caption = [ONLY_THE_MODEL]
    caption.append(
        f"The attractor is the model's without noise. The cloud is {_CLOUD_RUNS * _CLOUD_STEPS:,} states simulated "
        f"with noise once the start is forgotten (seed {inputs.choices.seed})."
    )
    if any(any(panel.model.adjustments) for panel in panels):
        caption.append("Where rules add or remove animals, the counts and the model show what went back.")
    caption += dict.fromkeys(each.note for panel in panels for each in panel.attractors if each.kind == "irregular")
    if view.angles:
        caption.append("The local exponent is the log of the Jacobian's largest eigenvalue, in size.")
    if len(panels) > 1:
        caption.append("Each panel has its own scales.")
    title = f"{inputs.title}: phase space"
    return Figure(title, charts, sentences(*caption, left_out), side_by_side(len(charts)), shape=0.9)


def _weeks_drawn(panels: list[_Panel], first_day: int | None) -> str:
    counted = [panel for panel in panels if len(panel.days)]
    spans = grouped(counted, lambda panel: weeks_text(panel.days.min(), panel.days.max()))
    when = [span if len(spans) == 1 else f"{span} for {listed(p.arm.name for p in own)}" for span, own in spans.items()]
    is_cut = first_day is None and any(panel.days.min() > 0 for panel in counted)
    transient = ", without their transient" if is_cut else ""
    return f"Counts under each treatment's last rules in these weeks{transient}: {'; '.join(when)}." if when else ""


def _panel(inputs: FigureInputs, arm: Arm) -> _Panel:
    model = last_model(arm.longest, arm.parameters)
    days, counts, tips = [], [], []
    for series in arm.cultures:
        if is_alike(last_model(series, arm.parameters), model):
            own_days, states = settled(series, arm.parameters, inputs.choices.first_day)
            days.append(own_days)
            counts.append(states)
            tips += [f"Culture {series.culture.name}, week {day / 7:g}" for day in own_days]
    cloud = bounded(ensembles.stationary(model, arm.parameters.noise, _CLOUD_RUNS, _CLOUD_STEPS, inputs.choices.seed))
    return _Panel(arm, model, attractors.coexisting(model), cloud, np.concatenate(days), np.concatenate(counts), tips)


def _layers(panel: _Panel, view: Viewpoint) -> list[Layer]:
    in_view = panel.cloud[(panel.cloud <= view.reach).all(axis=1)] if view.angles else panel.cloud
    size = 5 if len(panel.counts) < 200 else 3.5
    layers: list[Layer] = [
        view.points("Model with noise (simulated)", in_view, "faint", size=2.2),
        view.points("Counts", panel.counts, "text", hollow=True, size=size, tips=panel.tips),
    ]
    for place, each in enumerate(panel.attractors):
        states = each.points[:CLOUD_POINTS]
        size = 8 if each.cycle else 2
        if view.angles and len(states):
            layers += exponent_layers(panel.model, states, view, size)
        elif place == 0:
            layers.append(view.points("Attractor", states, "danger", size=size))
        else:
            layers.append(view.points("Coexisting attractor", states, "violet", "s", size=size))
    return layers
