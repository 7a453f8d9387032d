"""The figure of a comparison: every culture as a point, with each level's average and its interval."""

import numpy as np

from lpa_desk.analysis.comparing.comparison import compare_cultures
from lpa_desk.analysis.comparing.result import Comparison, CultureValue, FactorEffect
from lpa_desk.analysis.fitting.summary import p_text
from lpa_desk.exchange.exporting.writing import OutputTable
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.inputs import FigureInputs, sentences
from lpa_desk.figures.layers import SYMBOLS, Layer, Trace, points
from lpa_desk.lab.records.factors import in_order
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress

_MOST_LANES = 40
_MOST_SHAPES = 2 * len(SYMBOLS)  # filled, and then hollow
# In a level's lane, the cultures are spread between these heights, above the average and its interval.
_CULTURE_HEIGHTS = 0.0, 0.3
_AVERAGE_HEIGHT = -0.2


def compare(subject: FigureInputs, progress: Progress) -> Figure:
    choices = subject.choices
    days = choices.first_day, choices.last_day
    found = compare_cultures(subject.cultures, subject.factors, choices.by, choices.measure, *days)
    return comparison_figure(found)


def comparison_figure(found: Comparison) -> Figure:
    """Draw a panel for each variable, with a lane for each level of the first factor. The second gives the shapes."""
    effects = [effect for effect in found.effects if effect.factor == found.factors[0]]
    levels = in_order(name for effect in effects for name in effect.levels)
    blocks = _shape_names(found)
    charts = [_chart(effect, found.values[effect.variable], levels[:_MOST_LANES], blocks) for effect in effects]
    caption = sentences(
        found.basis,
        "Each point is a culture. Under them are their average and its 95% interval.",
        f"The first {_MOST_LANES} of {len(levels)} levels are drawn." if len(levels) > _MOST_LANES else "",
    )
    basis = sentences("Each p is from an F-test, with the culture as the replicate.", *found.notes)
    title = f"{found.title}, by {found.factors[0]}"
    columns = min(len(charts), 3)
    return Figure(title, charts, caption, columns, simulated=found.simulated, numbers=_numbers(found), basis=basis)


def _shape_names(found: Comparison) -> dict[str, str]:
    """Return the legend's name for each level of the second factor, unless there are more than there are shapes."""
    second = [effect for effect in found.effects if effect.factor in found.factors[1:2]]
    names = {level: effect.level_name(level) for effect in second for level in effect.levels}
    return names if len(names) <= _MOST_SHAPES else {}


def _chart(effect: FactorEffect, cultures: list[CultureValue], levels: list[str], blocks: dict[str, str]) -> Chart:
    lanes = levels[::-1]  # lanes count from the bottom
    by_level = grouped(cultures, lambda culture: culture.levels[0])
    placed: list[tuple[CultureValue, float]] = []
    layers: list[Layer] = []
    for lane, level in enumerate(lanes):
        if level in by_level:
            heights = lane + np.linspace(*_CULTURE_HEIGHTS, len(by_level[level]))
            placed += zip(by_level[level], heights.tolist(), strict=True)
            layers += _average(effect, level, lane + _AVERAGE_HEIGHT)
    for place, (block, name) in enumerate(blocks.items() or [("", "Culture")]):
        own = [(culture, height) for culture, height in placed if not blocks or culture.levels[1] == block]
        x, y = [culture.value for culture, _ in own], [height for _, height in own]
        tips = [f"Culture {culture.culture}: {effect.number(culture.value)}" for culture, _ in own]
        is_hollow, shape = divmod(place, len(SYMBOLS))
        colour = effect.variable.colour
        layers.append(points(name, x, y, colour, SYMBOLS[shape], size=8, hollow=bool(is_hollow), tips=tips))
    title = effect.variable.words + ("" if effect.p_value is None else f" ({p_text(effect.p_value)})")
    quantity = effect.measure.name(effect.variable.noun)
    axis = quantity[0].upper() + quantity[1:]  # a unit keeps its case
    names = [effect.level_name(level) for level in lanes]
    return Chart(axis, effect.factor, layers, title, y_range=(-0.5, len(lanes) - 0.5), lanes=names)


def _average(effect: FactorEffect, level: str, height: float) -> list[Layer]:
    mean = effect.levels[level].mean
    tip = f"{effect.level_name(level)}: {effect.with_interval(mean)}"
    layers: list[Layer] = [points("Average", [mean.value], [height], "text", "+", size=11, tips=[tip])]
    if mean.low is not None and mean.high is not None:
        layers.append(Trace("95% interval", [mean.low, mean.high], [height] * 2))
    return layers


def _numbers(found: Comparison) -> OutputTable:
    """Return each culture's number with its levels, from which any statistics program can repeat the tests."""
    rows = [
        [variable.key, each.culture, *each.levels, each.value]
        for variable, cultures in found.values.items()
        for each in cultures
    ]
    return OutputTable(["stage", "culture", *(f"by_{name}" for name in found.factors), found.measure], rows)
