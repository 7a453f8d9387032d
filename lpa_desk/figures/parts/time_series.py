"""Charts of a culture through time: its counts, predictions, forecast, residuals and visits to the warning zone."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from lpa_desk.analysis.prediction.counted_stages import counted_stages, not_counted
from lpa_desk.analysis.prediction.forecast import Forecast
from lpa_desk.analysis.prediction.one_step import Predictions, predict
from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.figures.figure import Chart, Figure, stage_of
from lpa_desk.figures.layers import SERIES_COLOURS, SYMBOLS, Band, Layer, Trace, points, xy
from lpa_desk.figures.options import TOTAL
from lpa_desk.lab.values import Census, Series
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.noise import Z_95
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.schedule import date_name, week_name
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.quantity import several

if TYPE_CHECKING:
    from lpa_desk.analysis.warning.visits import Visits

WEEK_AXIS = "Time (weeks)"
NEEDS_OTHER_STAGES = "A stage has no prediction where the stages that it depends on were not counted."
MOST_OVERLAID = 12
"""The most replicates that one chart shows. Beyond that their lines cannot be told apart."""
DayNotes = Mapping[dt.date, Sequence[str]]


def stage_axis(stage: int, short: bool = False) -> str:
    words = "Total" if stage == TOTAL else COUNTS[STAGES[stage]].words
    return f"{words} (n)" if short else f"{words} (number)"


def stage_colour(stage: int) -> str:
    return "text" if stage == TOTAL else STAGES[stage]


def side_by_side(panels: int) -> int:
    """Return the number of columns that puts so many panels in one, two or three rows."""
    if panels <= 3:
        return max(panels, 1)
    return ceil(panels / (2 if panels <= 8 else 3))


def with_gaps(days: Ints, values: Floats, interval_days: int) -> tuple[Floats, Floats]:
    """Return weeks and values, with NaN between censuses more than a step apart so that no line joins them."""
    gaps = np.flatnonzero(np.diff(days) > interval_days) + 1
    return np.insert(days / 7, gaps, np.nan), np.insert(values.astype(float), gaps, np.nan, axis=0)


def observed(series: Series) -> tuple[Floats, Floats]:
    """Return a culture's weeks and its states after the rules (censuses, stages), with NaN at each gap."""
    taken = [census for census in series.censuses if census.has_counts]
    states = np.array([census.regulated for census in taken], dtype=float).reshape(-1, 3)
    return with_gaps(np.array([census.day for census in taken]), states, series.interval_days)


def culture_figure(
    series: Series,
    parameters: ParameterSet,
    switches: Sequence[int] = (),
    forecast: Forecast | None = None,
    replicates: Sequence[Series] = (),
    compact: bool = False,
    day_notes: DayNotes | None = None,
) -> Figure:
    """Return a chart for each counted stage, with one-step predictions. `switches` are the days of switches."""
    predictions = predict(steps_of([series]), parameters)
    charts: list[Chart] = []
    for stage in counted_stages([series, *replicates]):
        layers = _prediction_layers(predictions, stage, series.interval_days) + overlay(replicates, stage, faint=True)
        if forecast:
            layers += fan_layers(forecast.days / 7, forecast.fan[..., stage], STAGES[stage], "Forecast")
        layers += _census_layers(series, predictions, stage, switches)
        y_range = _readable_range(series, predictions, stage, forecast, replicates)
        if not charts:
            layers += note_layers(series, day_notes or {}, y_range[1])
        charts.append(Chart(WEEK_AXIS, stage_axis(stage, compact), layers, y_range=y_range, from_zero=True))
    caption = f"Predictions are one step ahead, from what went back, with the parameter set {parameters.title}."
    title = f"Culture {series.culture.name} through time"
    if forecast:
        origin = week_name(int(forecast.days[0]) - series.interval_days)
        title += f", forecast from {origin} with {parameters.title}"
        caption += f" The forecast starts from {origin}."
    if lacking := not_counted([series]):
        caption += f" {lacking.capitalize()}. {NEEDS_OTHER_STAGES}"
    if predictions.steps.unmodelled.any():
        caption += " There are none for a stage under a rule that the model cannot follow."
    return Figure(title, charts, caption, shared_x=True, simulated=series.treatment.experiment.simulated)


def note_layers(series: Series, day_notes: DayNotes, top: float) -> list[Layer]:
    """Mark the notes on a culture's censuses, and those on the days of its life, just under `top`."""
    own = [(each.day, f"Note, {week_name(each.day)}: {each.note}") for each in series.censuses if each.note]
    daily = [
        (day, f"Note on {date_name(date)}: {'; '.join(texts)}")
        for date, texts in sorted(day_notes.items())
        if (day := _day_on(series, date)) is not None
    ]
    layers: list[Layer] = []
    for name, notes, share, colour in (("Note", own, 0.96, "text"), ("Note on the day", daily, 0.88, "violet")):
        if notes:
            days, tips = zip(*notes, strict=True)
            heights = [share * top] * len(days)
            layers.append(points(name, np.array(days) / 7, heights, colour, "t", hollow=notes is daily, tips=tips))
    return layers


def _day_on(series: Series, date: dt.date) -> int | None:
    """Return where a date lies on a culture's time axis, or None if it is outside the step after its last census."""
    schedule, taken = series.treatment.experiment.schedule, series.censuses
    if census := next((each for each in taken if each.date == date), None):
        return census.day
    if schedule.start is None or not taken:
        return None
    day = (schedule.unshifted(date) - schedule.start).days
    return day if taken[0].day <= day <= taken[-1].day + series.interval_days else None


def residual_figure(series: Series, parameters: ParameterSet) -> Figure:
    predictions = predict(steps_of([series]), parameters)
    title = f"Culture {series.culture.name}, residuals"
    stages = np.flatnonzero(np.isfinite(predictions.residuals).any(axis=0)).tolist()
    lacking = not_counted([series])
    if not stages and lacking:
        return Figure(title, caption=f"There are no residuals, because {lacking}. {NEEDS_OTHER_STAGES}")
    if not stages:
        return Figure(title, caption="There are no residuals yet. They need two censuses in a row.")
    weeks, scores = with_gaps(predictions.steps.day, predictions.scores, series.interval_days)
    charts = [residual_chart(weeks, stage) for stage in stages]
    for chart, stage in zip(charts, stages, strict=True):
        chart.layers.append(Trace("Residual", weeks, scores[:, stage], STAGES[stage], symbol="o", size=5, width=1))
    scale = "log" if parameters.noise == "environmental" else "square-root"
    caption = f"Observed minus predicted on the {scale} scale, in standard deviations. A stage set exactly has none."
    if lacking:
        caption += f" {lacking.capitalize()}. {NEEDS_OTHER_STAGES}"
    basis = f"Parameter set: {parameters.title}."
    return Figure(title, charts, caption, shared_x=True, simulated=series.treatment.experiment.simulated, basis=basis)


def residual_chart(weeks: Floats, stage: int) -> Chart:
    """Return a chart with only the 95% band and the zero line, for residuals to be added to."""
    ends = [np.nanmin(weeks), np.nanmax(weeks)] if len(weeks) else [0, 1]
    band = Band("95% band", ends, [-Z_95] * 2, [Z_95] * 2, "muted", 0.12)
    zero = Trace("Zero", ends, [0, 0], "faint", in_legend=False)
    return Chart(WEEK_AXIS, f"{COUNTS[STAGES[stage]].words} (s.d.)", [band, zero])


def overlay(cultures: Sequence[Series], stage: int, faint: bool = False, named: bool = True) -> list[Layer]:
    """Draw one stage of several replicates, told apart by symbol as well as by colour."""
    layers: list[Layer] = []
    for place, series in enumerate(cultures[:MOST_OVERLAID]):
        weeks, states = observed(series)
        colour = SERIES_COLOURS[place % len(SERIES_COLOURS)] if named else STAGES[stage]
        trace = Trace(
            f"Culture {series.culture.name}", weeks, states[:, stage], colour, size=5, width=1, in_legend=named
        )
        trace.symbol = SYMBOLS[(place + faint) % len(SYMBOLS)]  # faint ones leave the circle to the main culture
        layers.append(replace(trace, colour="faint") if faint else trace)
    return layers


def fan_layers(x: Floats, quantiles: Floats, colour: str, name: str) -> list[Layer]:
    """Draw a fan chart from the five `FAN_QUANTILES`."""
    lowest, low, median, high, highest = quantiles
    return [
        Band(f"{name}, 95%", x, lowest, highest, colour, 0.1),
        Band(f"{name}, 50%", x, low, high, colour, 0.25),
        Trace(f"{name}, median", x, median, colour, "dashed"),
    ]


def predicted(predictions: Predictions, stage: int, interval_days: int) -> Floats:
    """Return four rows for a stage: the weeks, the one-step predictions, and the low and high ends of their band."""
    columns = np.column_stack([stage_of(each, stage) for each in (predictions.expected, *predictions.band)])
    return np.column_stack(with_gaps(predictions.steps.day, columns, interval_days)).T


def _prediction_layers(predictions: Predictions, stage: int, interval_days: int) -> list[Layer]:
    weeks, expected, low, high = predicted(predictions, stage, interval_days)
    if not np.isfinite(expected).any():
        return []
    tips = [
        f"Predicted for week {w:g}: {e:.0f}\n95% band: {a:.0f} to {b:.0f}"
        for w, e, a, b in zip(weeks, expected, low, high, strict=True)
    ]
    return [
        Band("95% band", weeks, low, high, STAGES[stage]),
        points("Predicted", weeks, expected, "text", hollow=True, size=5, tips=tips),
    ]


def _census_layers(series: Series, predictions: Predictions, stage: int, switches: Sequence[int]) -> list[Layer]:
    """Draw a stage after the rules, with a stem to what was counted or went back wherever that differs."""
    taken = [census for census in series.censuses if census.has_counts]
    days = np.array([census.day for census in taken])
    counted, regulated, returned = (
        np.array([getattr(census, kind)[stage] for census in taken], dtype=float)
        for kind in ("counted", "regulated", "returned")
    )
    expected = dict(zip(predictions.steps.day.tolist(), predictions.expected[:, stage].tolist(), strict=True))
    tips = {census.day: _tip(census, stage, expected.get(census.day, np.nan)) for census in taken}
    colour = STAGES[stage]
    weeks = days / 7

    def marks(name: str, where: Bools, values: Floats, symbol: str, mark_colour: str = colour, **style: Any) -> Trace:
        own_tips = [tips[day] for day in days[where]]
        return points(name, weeks[where], values[where], mark_colour, symbol, tips=own_tips, **style)

    adjusted = np.isfinite(counted) & (counted != regulated)
    moved = np.isfinite(returned) & (returned != regulated)
    before = np.where(adjusted, counted, regulated)
    after = np.where(moved, returned, regulated)
    stems = np.column_stack([before, regulated, after, np.full(len(days), np.nan)])[adjusted | moved]
    layers: list[Layer] = [
        Trace("Manipulation", weeks[adjusted | moved].repeat(4), stems.ravel(), "faint", "dotted", in_legend=False),
        Trace("Observed line", *with_gaps(days, regulated, series.interval_days), colour, in_legend=False),
        marks("Observed", np.isfinite(regulated), regulated, "o"),
        marks("Before adjusting", adjusted, counted, "x", "muted"),
        marks("Went back", moved, returned, "t1", "text", hollow=True, size=7),
    ]
    if stage == 0:
        layers.append(marks("Switched", np.isin(days, switches), regulated, "d", "danger", hollow=True, size=14))
    return layers


def _tip(census: Census, stage: int, expected: float) -> str:
    values = {
        "Counted": census.counted[stage],
        "After the rules": census.regulated[stage],
        "Went back": census.returned[stage],
        "Predicted": None if np.isnan(expected) else round(expected),
    }
    when = week_name(census.day).capitalize() + (f", {date_name(census.date)}" if census.date else "")
    return "\n".join([when, *(f"{name}: {value}" for name, value in values.items() if value is not None)])


def _readable_range(
    series: Series, predictions: Predictions, stage: int, forecast: Forecast | None, replicates: Sequence[Series]
) -> tuple[float, float]:
    """Return a y range that suits the counts. A band can be many times larger, and may run off the top."""
    counts = [
        [census.counted[stage] or 0 for census in series.censuses],
        predictions.expected[:, stage],
        *(observed(each)[1][:, stage] for each in (series, *replicates[:MOST_OVERLAID])),
    ]
    bands = [predictions.band[1][:, stage]]
    if forecast:
        *_, upper_quartile, upper_limit = forecast.fan[..., stage]
        counts.append(upper_quartile)
        bands.append(upper_limit)
    highest = np.nanmax(np.concatenate([[1], *counts]))
    widest = np.nanmax(np.concatenate([[1], *bands]))
    top = 1.06 * max(highest, min(widest, 1.4 * highest))
    return -0.05 * top, top


def visit_layers(visits: "Visits", threshold: float, at: Mapping[int, tuple[float, float]], step: int) -> list[Layer]:
    """Mark the visits to the warning zone, and each switch one `step` after it began. `at` gives each day's point."""
    risks = {day: risk for day, risk in zip(visits.start, visits.risk, strict=True) if risk >= threshold and day in at}
    zone = np.array([at[day] for day in risks], float).reshape(-1, 2)
    after = np.array([at[day + step] for day in visits.start[visits.switched] if day + step in at], float).reshape(
        -1, 2
    )
    tips = [f"Risk of a switch at the next step: {risk:.0%}" for risk in risks.values()]
    return [
        points(f"In the warning zone (risk ≥ {threshold:.0%})", *xy(zone), "danger", "s", size=6.5, tips=tips),
        points("Just switched phase", *xy(after), "text", "d", hollow=True, size=13),
    ]


def tally_text(visits: "Visits", threshold: float) -> str:
    """Return a caption's sentences on how often a switch followed a visit to the warning zone."""
    steps, warned, switches, both = visits.tally(threshold)
    if not steps:
        return ""
    return (
        f"Of {several(steps, 'step')} with a phase to lose, {warned:,} began in the warning zone, judged on the full "
        f"state. A switch followed {both:,} of those, and {switches - both:,} of the other {steps - warned:,}; "
        f"the model expects {np.nansum(visits.risk[visits.ended]):.1f} in all."
    )
