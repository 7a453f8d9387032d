"""Choosing a pattern of the model to look for in a culture's counts."""

from importlib import import_module
from typing import Any

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.cultures.episode_fields import EpisodeFields
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import STRETCH, Choice, column, row
from lpa_desk.lab.values import Series
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.support.errors import LpaError

_QUESTIONS = {
    "episodes": "Which cycles did it follow, when?",
    "lag": "How near is it to one cycle?",
    "basin": "Which attractor is it on?",
}


def _figures() -> Any:
    """Imported in the job, since it brings numba."""
    return import_module("lpa_desk.figures.experiment.patterns")


class PatternsTab(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._subject: tuple[Series, ParameterSet] | None = None
        self.question = Choice("Look for", _QUESTIONS, letters=26).on_change(self._draw)
        self.cycle = Choice("Model cycle", letters=10).on_change(self._draw)
        self.thresholds = EpisodeFields(self._draw)
        self.view, self._search = FigureView("Patterns"), Job(self)
        self._search.failed.connect(lambda error: self.view.say(str(error)))
        self.setLayout(column(row(self.question, (self.cycle, 1), self.thresholds, STRETCH), (self.view, 1)))

    def fill(self, series: Series, parameters: ParameterSet) -> None:
        self._subject = series, parameters
        self.view.mark_stale()
        self._search.start(lambda progress: _figures().cycle_names(series, parameters), self._offer, kernels=True)

    def _offer(self, names: list[str]) -> None:
        self.cycle.offer(names)
        self._draw()

    def _draw(self) -> None:
        question, cycle, subject = self.question.value, self.cycle.value, self._subject
        self.cycle.setVisible(question == "lag")
        self.thresholds.setVisible(question != "basin")
        try:
            thresholds = self.thresholds.values()
        except LpaError as refusal:
            self.view.say(str(refusal))
            return
        if subject and question == "episodes":
            self.view.compute(lambda progress: _figures().timeline_figure(*subject, progress, **thresholds))
        elif subject and question == "lag":
            self.view.compute(lambda progress: _figures().lag_figure(*subject, cycle, **thresholds))
        elif subject:
            self.view.compute(lambda progress: _figures().attractor_figure(*subject))
