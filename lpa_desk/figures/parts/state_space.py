"""Charts of state space, and a culture's path over its model's basins. This imports numba: call it in a job."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpa_desk.analysis.dynamics import exponents, risk_map
from lpa_desk.analysis.dynamics.attractors import Attractor, unperturbed
from lpa_desk.analysis.dynamics.basins import basins_of
from lpa_desk.analysis.dynamics.cycles import state_reach
from lpa_desk.analysis.dynamics.risk import no_phases, risk
from lpa_desk.analysis.prediction.culture_models import model_after, pulse_after
from lpa_desk.analysis.prediction.forecast import FAN_QUANTILES, Forecast, in_bottle
from lpa_desk.analysis.warning.outlook import percent
from lpa_desk.analysis.warning.suggestion import TriedMove
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import RUNAWAY, SYMBOLS, Label, Layer, Trace, points, xy
from lpa_desk.figures.parts.images import basin_image
from lpa_desk.figures.parts.time_series import stage_axis
from lpa_desk.lab.values import Series
from lpa_desk.model.arrays import Floats
from lpa_desk.model.maps import LPA
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.progress import Progress

CLOUD_POINTS = 2000
"""The most points of an attractor or orbit that are drawn. More would slow the plot and show nothing new."""
_RECENT_STEPS = 4
_MEDIAN = FAN_QUANTILES.index(0.5)
_CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T  # of the unit cube


@dataclass(frozen=True)
class Viewpoint:
    """How states are put on a plane: by a pair of variables or, given `angles`, by projecting all three.

    `angles` are a turn and a tilt in degrees. `reach` is the largest value in view for each variable.
    """

    axes: tuple[int, int] = (0, 2)
    angles: tuple[float, float] | None = None
    reach: tuple[float, ...] = (1, 1, 1)

    def project(self, states: Floats) -> tuple[Floats, Floats]:
        states = np.asarray(states, dtype=float).reshape(-1, np.shape(states)[-1])
        if self.angles is None:
            return states[:, self.axes[0]], states[:, self.axes[1]]
        turn, tilt = np.radians(self.angles)
        across = np.array([np.cos(turn), -np.sin(turn), 0])
        up = np.array([np.sin(turn) * np.sin(tilt), np.cos(turn) * np.sin(tilt), np.cos(tilt)])
        scaled = states / self.reach - 0.5
        return scaled @ across, scaled @ up

    def slice_through(self, state: Floats) -> risk_map.Slice:
        """Return the plane in view, with the hidden variable held at its value in this state."""
        x, y = self.axes
        return risk_map.Slice(self.axes, (self.reach[x], self.reach[y]), tuple(state))

    def points(self, name: str, states: Floats, colour: str, symbol: str = "o", **style: Any) -> Trace:
        kept = np.asarray(states, dtype=float).reshape(-1, np.shape(states)[-1])
        return points(name, *self.project(kept), colour, symbol, states=kept, **style)


def variable_axis(model: Model, variable: int) -> str:
    if model.map.is_lpa:
        return stage_axis(variable)
    key, name = list(model.map.variables.items())[variable]
    return f"{name} ({key})"


def held_text(state: Floats, axes: tuple[int, int]) -> str:
    """Return the value of the stage that a slice holds fixed, such as "30 pupae"."""
    (hidden,) = {0, 1, 2} - set(axes)
    return f"{state[hidden]:.0f} {list(LPA.variables.values())[hidden].lower()}"


def round_reach(reach: Floats) -> tuple[float, ...]:
    """Round the ends of the axes up coarsely, so that one more census seldom changes a cached risk map."""
    unit = 10 ** np.floor(np.log10(np.maximum(reach, 1e-9))) / 2
    return tuple((np.ceil(reach / unit) * unit).tolist())


def bounded(states: Floats) -> Floats:
    """Return those simulated states that have not grown without bound."""
    return states[(states < RUNAWAY).all(axis=1)]


def attractor_layers(
    model: Model, attractor: Attractor, name: str, view: Viewpoint, phase: int | None = None, hot: float | None = None
) -> list[Layer]:
    """Draw a cycle's points at one phase of the forcing, or a cloud. Chaos is shaded by its local Lyapunov exponent."""
    if attractor.cycle:
        states = attractor.points
        if phase is not None and len(states) > 1:
            states = states[phase % model.period :: model.period]
        return [view.points(name.capitalize(), states, "violet", "star", size=13, hollow="attenuant" in name)]
    states = attractor.points[:CLOUD_POINTS]
    if attractor.kind != "chaos":
        return [view.points(name.capitalize(), states, "violet", size=2)] if len(states) else []
    return exponent_layers(model, states, view, 2.5, hot or exponents.HOT_EXPONENT)


def exponent_layers(
    model: Model, states: Floats, view: Viewpoint, size: float, hot: float = exponents.HOT_EXPONENT
) -> list[Layer]:
    """Draw an attractor's points in three classes of local Lyapunov exponent, the last of which is its hot region."""
    local = exponents.local_exponents(model, states)
    diverging = states[(local >= 0) & (local < hot)]
    return [
        view.points("Attractor, calm (local exponent < 0)", states[local < 0], "accent", size=size),
        view.points(f"Attractor, diverging (0 to {hot:g})", diverging, "violet", size=size),
        view.points(f"Hot region (≥ {hot:g})", states[local >= hot], "danger", "d", size=size + 2.5),
    ]


def frame(model: Model, view: Viewpoint, layers: list[Layer], title: str = "") -> Chart:
    """Return a chart of these layers, with plain axes for a pair of variables or drawn ones for a projection."""
    if view.angles is None:
        across, up = view.axes
        x_range, y_range = [(-0.02 * view.reach[axis], view.reach[axis]) for axis in view.axes]
        return Chart(variable_axis(model, across), variable_axis(model, up), layers, title, x_range, y_range)
    x, y = view.project(_CORNERS * view.reach)
    x_range = float(x.min()) - 0.26, float(x.max()) + 0.2  # with room for the labels
    y_range = float(y.min()) - 0.27, float(y.max()) + 0.17
    return Chart("", "", _projected_axes(model, view) + layers, title, x_range, y_range)


def _projected_axes(model: Model, view: Viewpoint) -> list[Layer]:
    """Draw a faint floor and far corner, and three axes on outer edges, where labels are clear of the data."""
    reach = np.array(view.reach)
    floor = _CORNERS[[0, 2, 6, 4, 0]]
    x, y = view.project(floor[:4] * reach)
    far, leftmost = floor[y.argmax()], floor[x.argmin()]
    faint = np.vstack([floor, np.full(3, np.nan), far, far + np.array([0, 0, 1])])
    layers: list[Layer] = [Trace("Floor", *view.project(faint * reach), "line", width=1, in_legend=False)]
    for axis, name in enumerate(model.map.variables.values()):
        along = np.eye(3)[axis]
        is_upright = axis == 2
        # The axis runs from the corner `start`, and its ticks and labels lie `outward` of it on the page.
        if is_upright:
            start, outward = leftmost, np.array([-1.0, 0])
        else:  # the nearer of the floor's two edges that run this way
            sides = np.array([np.zeros(3), np.eye(3)[1 - axis]])
            middles = np.column_stack(view.project((sides + along / 2) * reach))
            near = int(middles[:, 1].argmin())
            start, outward = sides[near], middles[near] - middles[1 - near]
            outward = outward / (np.linalg.norm(outward) or 1)
        ticks = np.column_stack(view.project((start + np.outer([0, 0.5, 1], along)) * reach))
        layers.append(Trace(f"{name} axis", *xy(ticks[::2]), "text", width=0.9, in_legend=False))
        marks = np.stack([ticks, ticks + 0.03 * outward, np.full(ticks.shape, np.nan)], axis=1).reshape(-1, 2)
        layers.append(Trace(f"{name} ticks", *xy(marks), "text", width=0.9, in_legend=False))
        for share, (at_x, at_y) in zip((0, 0.5, 1), ticks + outward * 0.13, strict=True):
            if share or not is_upright:
                drop = 0 if is_upright else 0.02
                layers.append(Label("Axis labels", at_x, at_y - drop, f"{share * reach[axis]:g}", "muted"))
        at_x, at_y = ticks[2] + (0, 0.11) if is_upright else ticks[1] + 0.27 * outward - (0, 0.11)
        layers.append(Label("Axis labels", at_x, at_y, name))
    return layers


def culture_in_state_space(
    series: Series,
    parameters: ParameterSet,
    threshold: float,
    progress: Progress,
    view: Viewpoint | None = None,
    day: int | None = None,
    replicates: Sequence[Series] = (),
    cells: int = 256,
    standing: str = "",
    tried: TriedMove | None = None,
) -> Iterator[Figure]:
    """Yield a culture's path up to `day`, over basins sliced through that day's state: coarse, then sharp.

    `standing` is the track record's verdict on the parameter set, which a saved figure must carry with its risks.
    A `tried` move is drawn with the next census's forecast, and the slice then goes through the moved state.
    """
    title = f"Culture {series.culture.name} in state space"
    days, path = returned_path(series)
    upto = days <= (np.inf if day is None else day)
    if not upto.any():
        yield Figure(title, caption="State space needs a census with all three stages counted.")
        return
    today = int(days[upto][-1])
    state = path[upto][-1]
    model = model_after(series, today, parameters)
    phase = today // series.interval_days
    others = [(each.culture.name, returned_path(each)[1]) for each in replicates[:6]]
    furthest = np.vstack([path, *(states for _, states in others), *_tried_states(tried)]).max(axis=0)
    view = replace(view or Viewpoint(), reach=round_reach(np.maximum(state_reach(model), 1.05 * furthest)))
    basins = basins_of(model)
    layers: list[Layer] = []
    if model.box:
        layers += attractor_layers(replace(model, box=None), unperturbed(model), unperturbed(model).name, view)
    else:
        for attractor, name in zip(basins.attractors, basins.names, strict=True):
            layers += attractor_layers(model, attractor, name, view, phase)
    layers += _box_layers(series, view)
    for n, (name, states) in enumerate(others):
        layers.append(view.points(f"Culture {name}", states, "muted", SYMBOLS[1 + n % 5], hollow=True))
    layers += _path_layers(days[upto], path[upto], view)
    if tried:
        layers += _tried_layers(tried, view)
        state = tried.moved
    figure = Figure(title, [frame(model, view, layers)], simulated=series.treatment.experiment.simulated, shape=0.75)
    basis = f"Parameter set: {parameters.title}."
    if len(basins.at(phase)) < 2:
        yield replace(figure, caption=no_phases(basins), basis=basis)
        return
    if view.angles:
        yield replace(figure, hint="Choose a pair of stages to see the basins.", basis=basis)
        return
    where = view.slice_through(np.where(np.isin(range(3), view.axes), 0, state))  # zeros let maps share a cache
    under = f"{parameters.title}, {standing}" if standing else parameters.title
    figure = replace(figure, title=f"{title} in {week_name(today)}, under {under}")
    when = f"{week_name(today)} with the move that is being tried" if tried else week_name(today)
    caption = f"The slice is at {held_text(state, view.axes)}, as in {when}, under {under}. "
    pulse = pulse_after(series, today, parameters)
    if not tried and (chance := risk(model, state, phase, pulse).probability) is not None:
        caption += f"The risk from that full state is {percent(chance)}."
    for found in risk_map.sharpening(model, where, cells, phase, progress):
        yield replace(figure, charts=[frame(model, view, [basin_image(found, threshold), *layers])], caption=caption)


def returned_path(series: Series) -> tuple[Floats, Floats]:
    """Return the days and states of the censuses that say in full what went back into the bottle."""
    known = [(census.day, *state) for census in series.censuses if (state := in_bottle(series, census)) is not None]
    table = np.array(known, dtype=float).reshape(-1, 4)
    return table[:, 0], table[:, 1:]


def _path_layers(days: Floats, path: Floats, view: Viewpoint) -> list[Layer]:
    tips = [
        f"Week {day / 7:g}: {L:.0f} larvae, {P:.0f} pupae, {A:.0f} adults"
        for day, (L, P, A) in zip(days, path, strict=True)
    ]
    return [
        Trace("Path", *view.project(path), "faint", width=1, in_legend=False),
        view.points("Earlier censuses", path, "muted", size=4, tips=tips),
        Trace("Recent path", *view.project(path[-_RECENT_STEPS:]), "text", in_legend=False),
        view.points(f"Week {days[-1] / 7:g}", path[-1:], "text", size=11, tips=tips[-1:]),
    ]


def _tried_states(tried: TriedMove | None) -> list[Floats]:
    """Return the states of a tried move that must be in view: the moved one, and the middles of its forecasts."""
    if tried is None:
        return []
    return [tried.moved, *(each.fan[_MEDIAN, 0] for each in (tried.forecast, tried.moved_forecast) if each)]


def _tried_layers(tried: TriedMove, view: Viewpoint) -> list[Layer]:
    return [
        *_forecast_layers(tried.forecast, view, is_moved=False),
        *_forecast_layers(tried.moved_forecast, view, is_moved=True),
        Trace("The move", *view.project(np.array([tried.state, tried.moved])), "accent", width=2.5, in_legend=False),
        view.points("Tried move", tried.moved, "accent", "d", size=13),
    ]


def _forecast_layers(ahead: Forecast | None, view: Viewpoint, is_moved: bool) -> list[Layer]:
    """Draw the next census's median, with a bar through it over each stage's 95% range."""
    if ahead is None:
        return []
    low, median, high = ahead.fan[[0, _MEDIAN, -1], 0]
    along = np.eye(3, dtype=bool)
    bars = np.stack([np.where(along, low, median), np.where(along, high, median), np.full((3, 3), np.nan)], axis=1)
    which, colour = ("with the move", "accent") if is_moved else ("without the move", "muted")
    name = f"{week_name(int(ahead.days[0])).capitalize()} {which}"
    return [
        Trace(f"{name}, 95% range", *view.project(bars), colour, "dashed", in_legend=False),
        view.points(name, median, colour, "s", size=9, hollow=not is_moved),
    ]


def _box_layers(series: Series, view: Viewpoint) -> list[Layer]:
    """Draw the box of the protocol's box rule, even in the weeks before and after the rule applies."""
    rules = (rule for version in series.treatment.versions[::-1] for rule in version.protocol.rules)
    box = next((rule.effect.box for rule in rules if rule.effect and rule.effect.box), None)
    if box is None:
        return []
    corners = np.array([[0, 0, 0], [1, 0, 0], [1, 0, 1], [0, 0, 1], [0, 0, 0]]) * [box["max_L"], 0, box["max_A"]]
    far = corners + np.array([0, view.reach[1], 0])
    rungs = np.stack([corners, far, np.full(corners.shape, np.nan)], axis=1).reshape(-1, 3)
    return [Trace("The box", *view.project(np.vstack([corners, far, rungs])), "accent", "dashed")]
