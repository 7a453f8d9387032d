"""Each treatment's settled counts, with the model's attractor and its noisy cloud.

As in the review by Costantino et al., Figs 3, 5 and 6, and Cushing et al. 2001, Figs 4 and 6 to 8.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.dynamics import attractors, ensembles, exponents
from lpa_desk.analysis.dynamics.attractors import Attractor
from lpa_desk.analysis.prediction.culture_models import last_model, settled
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.inputs import Arm, FigureInputs, listed, sentences, weeks_text
from lpa_desk.figures.layers import Layer
from lpa_desk.figures.parts.state_space import Viewpoint, frame, round_reach
from lpa_desk.figures.parts.time_series import side_by_side
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.system import Model
from lpa_desk.model.threads import each_of
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress

MOST_TREATMENTS = 12
_ATTRACTOR_POINTS, _CLOUD_RUNS, _CLOUD_STEPS = 2000, 100, 12
# The review's own classes, the same in every panel so that they can be compared.
_SHADES = (
    ("Attractor, local exponent < 0", -np.inf, 0, "accent"),
    ("Exponent 0 to 3", 0, 3, "violet"),
    ("Exponent over 3", 3, np.inf, "danger"),
)


class _Panel(NamedTuple):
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
        """All of the counts and the attractor, and all but the cloud's far tail."""
        seen = np.vstack([np.ones((1, 3)), self.counts, *(each.points for each in self.attractors)])
        tail = np.quantile(self.cloud, 0.99, axis=0) if len(self.cloud) else 0
        return np.maximum(np.nanmax(seen, axis=0), np.minimum(tail, 2 * np.nanmax(seen, axis=0)))


def phase_space(subject: FigureInputs, progress: Progress) -> Figure:
    return _figure(subject, Viewpoint(subject.choices.axes), progress)


def in_three_dimensions(subject: FigureInputs, progress: Progress) -> Figure:
    return _figure(subject, Viewpoint(angles=subject.choices.angles), progress)


def _figure(subject: FigureInputs, view: Viewpoint, progress: Progress) -> Figure:
    subject, left_out = subject.first(arms=MOST_TREATMENTS)
    panels, charts = each_of(subject.arms, lambda arm, _: _panel(subject, arm), progress), []
    for panel in panels:
        own = replace(view, reach=round_reach(panel.reach) if view.angles else tuple(1.06 * panel.reach))
        charts.append(replace(frame(panel.model, own, _layers(panel, own)), title=panel.title))
    counted = [panel for panel in panels if len(panel.days)]
    spans = grouped(counted, lambda panel: weeks_text(panel.days.min(), panel.days.max()))
    when = [span if len(spans) == 1 else f"{span} for {listed(p.arm.name for p in own)}" for span, own in spans.items()]
    is_cut = subject.choices.first_day is None and any(panel.days.min() > 0 for panel in counted)
    transient = ", without their transient" if is_cut else ""
    caption = sentences(
        f"Counts under each treatment's last rules in these weeks{transient}: {'; '.join(when)}." if when else "",
        "A census that lacks one of these stages is not drawn."
        if any(np.isnan(view.project(panel.counts)).any() for panel in panels)
        else "",
        f"The attractor is the model's without noise. The cloud is {_CLOUD_RUNS * _CLOUD_STEPS:,} states simulated "
        f"with noise once the start is forgotten (seed {subject.choices.seed}).",
        "The local exponent is the log of the Jacobian's largest eigenvalue, in size." if view.angles else "",
        "Each panel has its own scales." if len(panels) > 1 else "",
        left_out,
    )
    return Figure(f"{subject.title}: phase space", charts, caption, side_by_side(len(charts)), shape=0.9)


def _panel(subject: FigureInputs, arm: Arm) -> _Panel:
    model = last_model(arm.longest, arm.parameters)
    alike = [series for series in arm.cultures if last_model(series, arm.parameters) == model]
    kept = [settled(series, arm.parameters, subject.choices.first_day) for series in alike]
    tips = [
        f"Culture {series.culture.name}, week {day / 7:g}"
        for series, (days, _) in zip(alike, kept, strict=True)
        for day in days
    ]
    cloud = ensembles.stationary(model, arm.parameters.noise, _CLOUD_RUNS, _CLOUD_STEPS, subject.choices.seed)
    days, counts = (np.concatenate(parts) for parts in zip(*kept, strict=True))
    return _Panel(arm, model, attractors.coexisting(model), cloud[(cloud < 1e12).all(axis=1)], days, counts, tips)


def _layers(panel: _Panel, view: Viewpoint) -> list[Layer]:
    in_view = panel.cloud[(panel.cloud <= view.reach).all(axis=1)] if view.angles else panel.cloud
    size = 5 if len(panel.counts) < 200 else 3.5
    layers: list[Layer] = [
        view.points("Model with noise (simulated)", in_view, "faint", size=2.2),
        view.points("Counts", panel.counts, "text", hollow=True, size=size, tips=panel.tips),
    ]
    for place, each in enumerate(panel.attractors):
        states, size = each.points[:_ATTRACTOR_POINTS], 8 if each.cycle else 2
        if view.angles and len(states):
            local = exponents.local_exponents(panel.model, states)
            layers += [
                view.points(name, states[(local >= low) & (local < high)], colour, size=size + 2 * (low > 0))
                for name, low, high, colour in _SHADES
            ]
        else:
            look = ("Coexisting attractor", "violet", "s") if place else ("Attractor", "danger", "o")
            layers.append(view.points(look[0], states, *look[1:], size=size))
    return layers
