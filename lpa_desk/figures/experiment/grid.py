"""A panel for each culture, laid out so that replicates sit side by side and share their scales."""

from collections import Counter
from collections.abc import Callable

from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.inputs import FigureInputs
from lpa_desk.lab.values import Series
from lpa_desk.support.grouping import grouped

MOST_CULTURES = 48
_MOST_WITH_EVERY_STAGE = 8
_MOST_ROWS_ON_SCREEN = 4


def stages_shown(subject: FigureInputs, every_stage_up_to: int = _MOST_WITH_EVERY_STAGE) -> list[int]:
    if subject.choices.stage is not None:
        return [subject.choices.stage]
    return [0, 1, 2] if len(subject.cultures) <= every_stage_up_to else [0]


def culture_grid(subject: FigureInputs, stages: list[int], chart_of: Callable[[Series, int], Chart]) -> Figure:
    """It has yet to be given a title and a caption."""
    cells = [(series, stage) for series in subject.cultures for stage in stages]
    figure = Figure("", [chart_of(*cell) for cell in cells])
    ranges = figure.ranges()
    for places in grouped(range(len(cells)), lambda n: (cells[n][0].treatment.id, cells[n][1])).values():
        x = min(ranges[n][0][0] for n in places), max(ranges[n][0][1] for n in places)
        top = max(ranges[n][1][1] for n in places)
        for n in places:
            figure.charts[n].x_range, figure.charts[n].y_range = x, (-0.04 * top, top)
    if len(subject.cultures) == 1 or len(cells) <= 3:
        figure.shape = 0.24 if len(cells) > 1 else 0.35
        return figure
    replicates = Counter(len(arm.cultures) for arm in subject.arms).most_common(1)[0][0]
    across = len(stages) if len(stages) > 1 else 2 if len(cells) <= 4 else replicates if replicates in (3, 4) else 4
    figure.abreast = across if across < 4 else 2
    figure.columns = across * (1 if len(cells) <= across * _MOST_ROWS_ON_SCREEN else 2)
    return figure


def culture_title(subject: FigureInputs, series: Series) -> str:
    treatment = f", {series.treatment.name}" if len(subject.arms) > 1 else ""
    return f"{'' if treatment else 'Culture '}{series.culture.name}{treatment}"
