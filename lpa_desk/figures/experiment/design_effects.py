"""The figures of a design's predicted effects: its treatments on one scale, and their return after a pulse."""

from dataclasses import replace

from lpa_desk.analysis.planning.effects import Effects, measure_name
from lpa_desk.analysis.planning.pulses import NEAR
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import Layer, Stretch, Trace, points
from lpa_desk.figures.parts.time_series import WEEK_AXIS, side_by_side, stage_axis
from lpa_desk.protocol.states import STAGES

_OFFSET = 0.17  # How far the control's bar and the treatment's lie from the middle of their lane.


def on_one_scale(charts: list[Chart]) -> list[Chart]:
    """Return the charts with one y range that holds them all, so that their heights can be compared."""
    lows, highs = zip(*(y_range for _, y_range in Figure("", charts).ranges()), strict=True)
    return [replace(chart, y_range=(min(lows), max(highs))) for chart in charts]


def effects_figure(effects: Effects, stage: str, measure: str) -> Figure:
    """Draw one measure for each treatment beside the control's over the same weeks, all on one axis."""
    title = f"Predicted effects in {effects.design.name}"
    lanes: list[str] = []
    layers: list[Layer] = []
    for each in reversed(effects.treatments):
        if difference := each.difference(stage, measure):
            height = len(lanes)
            layers += _spread("Treatment", difference.treatment_quantiles, height - _OFFSET, stage, "o")
            layers += _spread(effects.control, difference.control_quantiles, height + _OFFSET, "muted", "s")
            lanes.append(each.treatment)
    if not lanes:
        return Figure(title, caption="No treatment can be compared with the control in this measure.")
    axis = measure_name(stage, measure).capitalize()
    chart = Chart(axis, "Treatment", layers, y_range=(-0.6, len(lanes) - 0.4), lanes=lanes)
    caption = (
        "The mark is the middle culture. The thick bar holds half of the cultures, and the thin one 95%. "
        "The less a treatment overlaps the control, the fewer replicates it needs."
    )
    return Figure(title, [chart], caption, simulated=True)


def _spread(name: str, quantiles: list[float], height: float, colour: str, symbol: str) -> list[Layer]:
    lowest, low, median, high, highest = quantiles
    tip = f"{name}: {median:.3g}\n95% of cultures: {lowest:.3g} to {highest:.3g}"
    return [
        Trace(f"{name}, 95%", [lowest, highest], [height] * 2, colour, in_legend=False),
        Trace(f"{name}, 50%", [low, high], [height] * 2, colour, width=4, in_legend=False),
        points(name, [median], [height], colour, symbol, size=10, tips=[tip]),
    ]


def recovery_figure(effects: Effects, stage: str) -> Figure:
    """Draw each pulsed treatment's noiseless path beside the path that it would have had without the pulse."""
    title = f"Return after a pulse in {effects.design.name}"
    place = STAGES.index(stage)
    charts = []
    for name, found in effects.recoveries.items():
        weeks, pulse_week = found.days / 7, found.last_pulse_day / 7
        layers: list[Layer] = [
            Trace("Without the pulse", weeks, found.undisturbed[:, place], "muted", "dashed"),
            Trace("With the pulse", weeks, found.path[:, place], stage, symbol="o", size=4),
            Stretch("Pulse", pulse_week, pulse_week, "danger"),
        ]
        if found.back_day is not None:
            layers.append(Stretch("Back", found.back_day / 7, found.back_day / 7, "text"))
        heading = f"{name}: {found.phase} phase" if found.phase else name
        charts.append(Chart(WEEK_AXIS, stage_axis(place, short=True), layers, heading, from_zero=True))
    if not charts:
        why = "There is no return to draw. That needs a pulse: a short-lived rule that acts before the last census."
        return Figure(title, caption=why)
    caption = (
        f"Without noise. A culture is back once it stays within {NEAR:.0%} of the attractor's mean total. "
        "Noise can leave a real culture in another phase."
    )
    return Figure(title, on_one_scale(charts), caption, side_by_side(len(charts)), shared_x=True, simulated=True)
