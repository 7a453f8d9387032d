"""The Fit page's ranking of the LPA model and its extensions, from which any of them can be fitted in full."""

from collections.abc import Callable
from typing import NamedTuple

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.fitting import study as studies
from lpa_desk.analysis.fitting.model_choice import ModelChoice, compare_models
from lpa_desk.analysis.fitting.study import Study
from lpa_desk.gui.fit import tables
from lpa_desk.gui.fit.setup_panel import FitChoices
from lpa_desk.gui.widgets.basics import STRETCH, Button, column, paragraph, row, scrolling
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.parameters import LPA_KEYS
from lpa_desk.support.progress import Progress


class Ranking(NamedTuple):
    """A comparison of the models, with the choices and the counts that it was made from."""

    choices: FitChoices
    study: Study
    models: ModelChoice

    def applies_to(self, choices: FitChoices | None) -> bool:
        """Return whether these choices would give the same ranking. The mechanisms and the method do not affect it."""
        return choices is not None and _basis(choices) == _basis(self.choices)


def _basis(choices: FitChoices) -> tuple[object, ...]:
    selection, settings = choices
    return selection, settings.scale, settings.use_dead, [settings.fixed.get(key) for key in LPA_KEYS]


def rank_models(choices: FitChoices, lab: Lab, progress: Progress) -> Ranking:
    study = studies.study(lab, *choices)
    models = compare_models(study.fitted_steps, choices.settings, progress, study.cultures[0].interval_days)
    return Ranking(choices, study, models)


class RankingView(QWidget):
    def __init__(self, fit: Callable[[tuple[str, ...]], None]) -> None:
        super().__init__()
        self._fit = fit
        self._mechanisms: list[tuple[str, ...] | None] = []  # by row
        self.subject, self.answer = paragraph("", "muted"), paragraph("", "heading")
        self.findings, self.notes = paragraph(), paragraph("", "muted")
        self.table = Table("Ranking of the models")
        self.table.setMinimumHeight(140)
        self.start = Button("Fit the selected model", self._fit_selected, "primary")
        parts = self.subject, self.answer, self.findings, paragraph(tables.RANKING_KEY, "muted"), (self.table, 1)
        self.setLayout(column((scrolling(column(*parts, self.notes)), 1), row(STRETCH, self.start)))
        self.table.opened.connect(self._fit_selected)
        self.table.selected.connect(lambda: self.start.setEnabled(self._selected is not None))

    def show_ranking(self, ranking: Ranking) -> None:
        """Show a ranking, with the chosen model selected."""
        models = ranking.models
        self.subject.setText(f"{len(models.scores)} models compared on {tables.experiment_titles(ranking.study)}")
        answer, *findings = models.findings
        self.answer.setText(answer)
        self.findings.setText("\n".join(f"• {line}" for line in findings))
        self.notes.setText(" ".join(models.notes))
        self._mechanisms = [None, *(score.mechanisms for score in models.scores)]
        self.table.fill(*tables.ranking(models))
        self.table.resizeColumnToContents(0)
        self.table.selectRow(self._mechanisms.index(models.best))

    @property
    def _selected(self) -> tuple[str, ...] | None:
        """The mechanisms of the selected row, or None if it is not a model."""
        return None if self.table.item is None else self._mechanisms[self.table.items.index(self.table.item)]

    def _fit_selected(self) -> None:
        if self._selected is not None:
            self._fit(self._selected)
