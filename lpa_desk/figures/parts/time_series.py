"""A culture through time, against the model."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lpa_desk.analysis.prediction.forecast import Forecast
from lpa_desk.analysis.prediction.one_step import Predictions, predict
from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.figures.figure import TOTAL, Chart, Figure
from lpa_desk.figures.layers import SERIES_COLOURS, SYMBOLS, Band, Layer, Trace, points, xy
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
MOST_OVERLAID = 12


def stage_axis(stage: int, short: bool = False) -> str:
    words = "Total" if stage == TOTAL else COUNTS[STAGES[stage]].words
    return f"{words} (n)" if short else f"{words} (number)"


def stage_colour(stage: int) -> str:
    return "text" if stage == TOTAL else STAGES[stage]


def side_by_side(panels: int) -> int:
    """How many columns suit that many panels."""
    return max(panels, 1) if panels <= 3 else -(-panels // (2 if panels <= 8 else 3))


def with_gaps(days: Ints, values: Floats, interval_days: int) -> tuple[Floats, Floats]:
    """Weeks and values, with NaN between censuses more than a step apart, so that no line bridges a gap."""
    gaps = np.flatnonzero(np.diff(days) > interval_days) + 1
    return np.insert(days / 7, gaps, np.nan), np.insert(values.astype(float), gaps, np.nan, axis=0)


def observed(series: Series) -> tuple[Floats, Floats]:
    """Weeks, and regulated states (censuses, stages)."""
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
) -> Figure:
    predictions = predict(steps_of([series]), parameters)
    charts = []
    for stage in range(3):
        layers = [
            *_prediction_layers(predictions, stage, series.interval_days),
            *overlay(replicates, stage, faint=True),
        ]
        if forecast:
            layers += fan_layers(forecast.days / 7, forecast.fan[..., stage], STAGES[stage], "Forecast")
        layers += _census_layers(series, predictions, stage, switches)
        chart = Chart(WEEK_AXIS, stage_axis(stage, compact), layers, from_zero=True)
        chart.y_range = _readable_range(series, predictions, stage, forecast, replicates)
        charts.append(chart)
    caption = f"Predictions are one step ahead, from what went back, with the parameter set {parameters.name}."
    title = f"Culture {series.culture.name} through time"
    if forecast:
        origin = week_name(int(forecast.days[0]) - series.interval_days)
        title += f", forecast from {origin} with {parameters.name}"
        caption += f" The forecast starts from {origin}."
    if predictions.steps.unmodelled.any():
        caption += " There are none for a stage under a rule that the model cannot follow."
    simulated = series.treatment.experiment.simulated
    return Figure(title, charts, caption, shared_x=True, simulated=simulated)


def residual_figure(series: Series, parameters: ParameterSet) -> Figure:
    predictions = predict(steps_of([series]), parameters)
    title = f"Culture {series.culture.name}, residuals"
    if not np.isfinite(predictions.residuals).any():
        return Figure(title, caption="There are no residuals yet. They need two censuses in a row.")
    weeks, scores = with_gaps(predictions.steps.day, predictions.scores, series.interval_days)
    charts = [residual_chart(weeks, stage) for stage in range(3)]
    for chart, stage, column in zip(charts, STAGES, scores.T, strict=True):
        chart.layers.append(Trace("Residual", weeks, column, stage, symbol="o", size=5, width=1))
    scale = "log" if parameters.noise == "environmental" else "square-root"
    caption = f"Observed minus predicted on the {scale} scale, in standard deviations. A stage set exactly has none."
    simulated, basis = series.treatment.experiment.simulated, f"Parameter set: {parameters.name}."
    return Figure(title, charts, caption, shared_x=True, simulated=simulated, basis=basis)


def residual_chart(weeks: Floats, stage: int) -> Chart:
    """The band and the zero line, over the span of these weeks."""
    ends = [np.nanmin(weeks), np.nanmax(weeks)] if len(weeks) else [0, 1]
    band = Band("95% band", ends, [-Z_95] * 2, [Z_95] * 2, "muted", 0.12)
    zero = Trace("Zero", ends, [0, 0], "faint", in_legend=False)
    return Chart(WEEK_AXIS, f"{COUNTS[STAGES[stage]].words} (s.d.)", [band, zero])


def overlay(cultures: Sequence[Series], stage: int, faint: bool = False, named: bool = True) -> list[Layer]:
    """Replicates, told apart by symbol as well as by colour."""
    layers: list[Layer] = []
    for place, series in enumerate(cultures[:MOST_OVERLAID]):
        weeks, states = observed(series)
        colour = "faint" if faint else SERIES_COLOURS[place % len(SERIES_COLOURS)] if named else STAGES[stage]
        symbol = SYMBOLS[(place + faint) % len(SYMBOLS)]
        layers.append(
            Trace(
                f"Culture {series.culture.name}",
                weeks,
                states[:, stage],
                colour,
                "solid",
                symbol,
                5,
                width=1,
                in_legend=named,
            )
        )
    return layers


def fan_layers(x: Floats, quantiles: Floats, colour: str, name: str) -> list[Layer]:
    """From the five `FAN_QUANTILES`."""
    return [
        Band(f"{name}, 95%", x, quantiles[0], quantiles[4], colour, 0.1),
        Band(f"{name}, 50%", x, quantiles[1], quantiles[3], colour, 0.25),
        Trace(f"{name}, median", x, quantiles[2], colour, "dashed"),
    ]


def _prediction_layers(predictions: Predictions, stage: int, interval_days: int) -> list[Layer]:
    stacked = np.column_stack([each[:, stage] for each in (predictions.expected, *predictions.band)])
    weeks, stacked = with_gaps(predictions.steps.day, stacked, interval_days)
    expected, low, high = stacked.T
    tips = [
        f"Predicted for week {w:g}: {e:.0f}\n95% band: {a:.0f} to {b:.0f}"
        for w, e, a, b in zip(weeks, expected, low, high, strict=True)
    ]
    return [
        Band("95% band", weeks, low, high, STAGES[stage]),
        points("Predicted", weeks, expected, "text", hollow=True, size=5, tips=tips),
    ]


def _census_layers(series: Series, predictions: Predictions, stage: int, switches: Sequence[int]) -> list[Layer]:
    taken = [census for census in series.censuses if census.has_counts]
    days = np.array([census.day for census in taken])
    counted, regulated, returned = (
        np.array([getattr(census, kind)[stage] for census in taken], dtype=float)
        for kind in ("counted", "regulated", "returned")
    )
    expected = dict(zip(predictions.steps.day.tolist(), predictions.expected[:, stage].tolist(), strict=True))
    tips = {census.day: _tip(census, stage, expected.get(census.day, np.nan)) for census in taken}
    colour, weeks = STAGES[stage], days / 7

    def marks(name: str, where: Bools, values: Floats, symbol: str, mark_colour: str = colour, **style: Any) -> Trace:
        return points(
            name, weeks[where], values[where], mark_colour, symbol, tips=[tips[day] for day in days[where]], **style
        )

    adjusted = np.isfinite(counted) & (counted != regulated)
    moved = np.isfinite(returned) & (returned != regulated)
    ends = np.where(adjusted, counted, regulated), np.where(moved, returned, regulated)
    stems = np.column_stack([ends[0], regulated, ends[1], np.full(len(days), np.nan)])[adjusted | moved]
    return [
        Trace("Manipulation", weeks[adjusted | moved].repeat(4), stems.ravel(), "faint", "dotted", in_legend=False),
        Trace("Observed line", *with_gaps(days, regulated, series.interval_days), colour, in_legend=False),
        marks("Observed", np.isfinite(regulated), regulated, "o"),
        marks("Before adjusting", adjusted, counted, "x", "muted"),
        marks("Went back", moved, returned, "t1", "text", hollow=True, size=7),
        *(
            [marks("Switched", np.isin(days, switches), regulated, "d", "danger", hollow=True, size=14)]
            if stage == 0
            else []
        ),
    ]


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
    """A log-scale band can be many times the counts; it may run off the top so that they stay readable."""
    counts = [
        [census.counted[stage] or 0 for census in series.censuses],
        predictions.expected[:, stage],
        *(observed(each)[1][:, stage] for each in (series, *replicates[:MOST_OVERLAID])),
        forecast.fan[3, :, stage] if forecast else [],
    ]
    bands: list[Any] = [predictions.band[1][:, stage], forecast.fan[4, :, stage] if forecast else []]
    highest, widest = (np.nanmax(np.concatenate([[1], *parts])) for parts in (counts, bands))
    top = 1.06 * max(highest, min(widest, 1.4 * highest))
    return -0.05 * top, top


def visit_layers(visits: "Visits", threshold: float, at: Mapping[int, tuple[float, float]], step: int) -> list[Layer]:
    """`at` is where each day or step is drawn. A switch is marked where it shows, one `step` after its start."""
    warned = [
        (at[day], risk) for day, risk in zip(visits.start, visits.risk, strict=True) if risk >= threshold and day in at
    ]
    switched = [at[day + step] for day in visits.start[visits.switched] if day + step in at]
    zone, after = (np.array(each, dtype=float).reshape(-1, 2) for each in ([place for place, _ in warned], switched))
    tips = [f"Risk of a switch at the next step: {risk:.0%}" for _, risk in warned]
    return [
        points(f"In the warning zone (risk ≥ {threshold:.0%})", *xy(zone), "danger", "s", size=6.5, tips=tips),
        points("Just switched phase", *xy(after), "text", "d", hollow=True, size=13),
    ]


def tally_text(visits: "Visits", threshold: float) -> str:
    steps, warned, switches, both = visits.tally(threshold)
    if not steps:
        return ""
    return (
        f"Of {several(steps, 'step')} with a phase to lose, {warned:,} began in the warning zone, judged on the full "
        f"state. A switch followed {both:,} of those, and {switches - both:,} of the other {steps - warned:,}; "
        f"the model expects {np.nansum(visits.risk[visits.ended]):.1f} in all."
    )
