"""The tab that looks for the model's cycles and attractors in a culture's counts."""

from PySide6.QtWidgets import QWidget

from lpa_desk.figures.figure import Figure
from lpa_desk.figures.options import EPISODE_OPTIONS
from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.plots.option_bar import OptionBar
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import STRETCH, Choice, column, row
from lpa_desk.lab.values import Series
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

_QUESTIONS = {
    "episodes": "Which cycles did it follow, when?",
    "lag": "How near is it to one cycle?",
    "basin": "Which attractor is it on?",
}


class PatternsTab(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._inputs: tuple[Series, ParameterSet] | None = None
        self.question = Choice("Look for", _QUESTIONS, letters=26).on_change(self._draw)
        self.cycle = Choice("Model cycle", letters=10).on_change(self._draw)
        self.thresholds = OptionBar(EPISODE_OPTIONS, self._draw)
        self.view = FigureView("Patterns")
        self._search = Job(self)
        self._search.failed.connect(lambda error: self.view.say(str(error)))
        self.setLayout(column(row(self.question, (self.cycle, 1), self.thresholds, STRETCH), (self.view, 1)))

    def fill(self, series: Series, parameters: ParameterSet) -> None:
        def cycle_names(progress: Progress) -> list[str]:
            from lpa_desk.figures.experiment import patterns  # imports numba

            return patterns.cycle_names(series, parameters)

        self._inputs = series, parameters
        self.view.mark_stale()
        self._search.start(cycle_names, self._offer_cycles, kernels=True)

    def _offer_cycles(self, names: list[str]) -> None:
        self.cycle.offer(names)
        self._draw()

    def _draw(self) -> None:
        if self._inputs is None:
            return
        series, parameters = self._inputs
        question, cycle = self.question.value, self.cycle.value
        self.cycle.setVisible(question == "lag")
        self.thresholds.setVisible(question != "basin")
        try:
            thresholds = self.thresholds.values()
        except LpaError as refusal:
            self.view.say(str(refusal))
            return

        def draw(progress: Progress) -> Figure:
            from lpa_desk.figures.experiment import patterns  # imports numba

            if question == "episodes":
                return patterns.timeline_figure(series, parameters, progress, **thresholds)
            if question == "lag":
                return patterns.lag_figure(series, parameters, cycle, **thresholds)
            return patterns.attractor_figure(series, parameters)

        self.view.compute(draw)
