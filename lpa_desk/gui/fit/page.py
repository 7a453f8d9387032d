"""The Fit page, on which the model is fitted, and a fit is saved, put to use or written up as a PDF."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QStackedLayout

from lpa_desk.analysis.fitting import study as studies
from lpa_desk.analysis.fitting.fit_report import FitReport, build_report
from lpa_desk.analysis.fitting.study import Study
from lpa_desk.analysis.fitting.summary import Intervals
from lpa_desk.figures.figure import Figure
from lpa_desk.gui.background.jobs import Job, in_lab
from lpa_desk.gui.fit.adoption import ask_to_adopt, ask_to_amend_rates, missed_targets, unused_name
from lpa_desk.gui.fit.model_view import ModelView
from lpa_desk.gui.fit.ranking import Ranking, RankingView, rank_models
from lpa_desk.gui.fit.report import draw_figures, lay_out
from lpa_desk.gui.fit.results import Results
from lpa_desk.gui.fit.setup_panel import FitChoices, SetupPanel
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.page import Page
from lpa_desk.gui.printing import pages
from lpa_desk.gui.widgets.basics import STRETCH, Banner, Button, Choice, column, panel, paragraph, restyle, row
from lpa_desk.gui.widgets.busy import BusyBar, in_background
from lpa_desk.gui.widgets.files import choose_file
from lpa_desk.gui.widgets.forms import FormDialog, attempt, text_field
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import several

_SETUP_WIDTH, _NARROW_SETUP_WIDTH = 280, 250
_NARROWEST_CHOICE = 110
_ROOM_FOR_TABS = 940  # a narrower page tightens its margins, so that all the tabs of results stay in view
_HINT = (
    "Choose cultures and press Fit. No starting values are needed.\n"
    "Hold some cultures out to test the model on counts that it has not seen."
)
_STALE = (
    "⚠ This fit is stale: some of its counts have been corrected, voided or added since. Press Fit to fit them afresh."
)
_CHANGED = "The choices on the left have changed, so the last result no longer applies. Press Fit."
_LATER = "This fit leaves out {}. Press Fit to use all the counts."
_STOPPED = "Stopped."
_NOT_WORKED_OUT = "The fit was stopped before this was worked out."
_COMPARING = "Comparing plain LPA with every combination of the four mechanisms, on cultures left out in turn…"
_RANKING_OUTDATED = "The counts have changed, so the ranking of the models no longer applies."
_LOOK_FOR_BETTER, _BACK_TO_RANKING = "Look for a better model", "Back to the ranking of models"


class FitPage(Page):
    """Has the choices for a fit on the left, and on the right a fit or a ranking of models.

    The two sides always agree: changing a choice takes the result away, and opening a saved fit sets the choices.
    """

    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__(open_lab)
        self.fit_report: FitReport | None = None
        self.ranking: Ranking | None = None  # it outlasts the fits that are made from it, and goes into their reports
        self._choices: FitChoices | None = None  # those of the result that is on show or on its way
        self._is_stale = False
        self.job, self._staleness_check = Job(self), Job(self)
        self.job.failed.connect(self._clear)
        self.job.busy_changed.connect(self._update_controls)
        waiting, finishing = BusyBar(self.job), BusyBar(self.job)
        waiting.stop.clicked.connect(lambda: self._clear(_STOPPED))
        finishing.stop.clicked.connect(self._keep_what_is_ready)
        self._finishing = panel(row(finishing))  # the progress of a report's slower parts
        self.setup = SetupPanel(self.lab, self.fit, self._finishing)
        self.setup.changed.connect(self._follow_choices)
        self.chosen_model = ModelView()
        self.look_for_better, self._look_without_a_fit = (Button("", self._rank_models) for _ in range(2))
        self.results, self.ranking_view = Results(open_lab, self.look_for_better), RankingView(self._fit_model)
        self.saved = Choice("Saved fits", letters=24).on_change(self._open_saved)
        self.save = Button("Save…", lambda: open_lab.signed(self, self._ask_to_save))
        self.adopt = Button("Use for predictions…", lambda: open_lab.signed(self, self._ask_to_adopt))
        self.report = Button("PDF report…", self._ask_for_report)
        self.stale = Banner("caution")
        self.message = paragraph("", "lead")
        self.amend = Button("Amend its natural rates…", lambda: open_lab.signed(self, self._ask_to_amend))
        self.missed_targets = Banner("caution", self.amend)
        tools = row((self.saved, 4), STRETCH, self.save, self.adopt, self.report)
        blank = self.message, waiting, self.chosen_model, row(self._look_without_a_fit, STRETCH)
        self._blank = panel(column(STRETCH, *blank, STRETCH, margin=30, spacing=20), "card")
        views = (self._blank, 1), (self.ranking_view, 1), (self.results, 1)
        right = column(tools, self.stale, self.missed_targets, *views)
        what_to_do = "Count a few censuses, or import the counts that you have."
        self._empty = self.nothing_yet("No counts to fit yet", what_to_do)
        self._stack = QStackedLayout(self)
        self._left = panel(column(self.setup), width=_SETUP_WIDTH)
        self._columns = row(self._left, (right, 1), margin=12, spacing=14)
        self._is_narrow = False
        for choice in (self.saved, *self.results.findChildren(Choice)):
            choice.setMinimumWidth(_NARROWEST_CHOICE)  # or the widest row of any tab sets the width of the page
        self._stack.addWidget(panel(self._columns))
        self._stack.addWidget(self._empty)
        self._clear(_HINT)

    def refresh(self, change: Change) -> None:
        self._stack.setCurrentIndex(0 if queries.experiments(self.lab) else 1)
        if change.everything:
            self.setup.refresh()
            models = {name: saved.parameter_set(self.lab, name).model_name for name in saved.names(self.lab, "fit")}
            self.saved.offer({None: "New fit"} | {name: f"Saved: {name} ({model})" for name, model in models.items()})
            self.results.differences.list_factors()
        self._check_counts()

    def take_focus(self) -> None:
        if self._stack.currentWidget() is self._empty:
            self._empty.take_focus()
        else:
            self.setup.start.setFocus()

    @called_by_qt
    def resizeEvent(self, event: QResizeEvent) -> None:
        if (is_narrow := self.width() < _ROOM_FOR_TABS) != self._is_narrow:
            self._is_narrow = is_narrow
            self._left.setFixedWidth(_NARROW_SETUP_WIDTH if is_narrow else _SETUP_WIDTH)
            margin = 6 if is_narrow else 12
            self._columns.setContentsMargins(margin, margin, margin, margin)
            self._columns.setSpacing(8 if is_narrow else 14)
            self.results.tabs.tabBar().setStyleSheet("QTabBar::tab { padding: 7px 8px; }" if is_narrow else "")

    def fit(self) -> None:
        self._clear("Fitting…")
        try:
            self._choices = choices = self.setup.choices()
        except LpaError as refusal:
            self._clear(refusal)
        else:
            self._start_report(lambda lab, progress: (studies.study(lab, *choices, progress), None))

    def find_better_model(self, experiment_id: int) -> None:
        """Choose all of an experiment's counts, and start to rank the models on them."""
        self.catch_up()
        self.setup.choose_whole_experiment(experiment_id)
        self.ranking = None
        self._rank_models()

    def _rank_models(self) -> None:
        if self.ranking:
            self._show_ranking(self.ranking)
            return
        self._clear(_COMPARING)
        self.message.setFocus()
        try:
            self._choices = choices = self.setup.choices()
        except LpaError as refusal:
            self._clear(refusal)
        else:
            self.chosen_model.hide()
            self.job.start(in_lab(self.lab.path, partial(rank_models, choices)), self._show_ranking)

    def _show_ranking(self, ranking: Ranking) -> None:
        had_focus = self.message.hasFocus() or self.look_for_better.hasFocus() or self._look_without_a_fit.hasFocus()
        self.ranking = ranking
        self.ranking_view.show_ranking(ranking)
        self._clear("")
        if had_focus:
            self.ranking_view.table.setFocus()

    def _fit_model(self, mechanisms: tuple[str, ...]) -> None:
        self.setup.choose_model(mechanisms)
        self.results.tabs.setCurrentIndex(0)
        self.fit()
        self.message.setFocus()

    def _open_saved(self) -> None:
        name = self.saved.value
        self._clear("Opening…" if name else _HINT)
        if name:
            self.saved.choose_quietly(name)
            self._choices = self._choices_now()
            self._start_report(lambda lab, progress: studies.load(lab, name))

    def _choices_now(self) -> FitChoices | None:
        """Return the choices on the left, or None while they cannot be fitted as typed."""
        try:
            return self.setup.choices()
        except LpaError:
            return None

    def _follow_choices(self) -> None:
        self.chosen_model.show_model(self.setup.chosen_mechanisms)
        choices = self._choices_now()
        had_result = self.fit_report or self.job.busy or self._is_ranking_on_show
        if self.ranking and not self.ranking.applies_to(choices):
            self.ranking = None
        if self._is_ranking_on_show:
            return
        if had_result and (choices is None or choices != self._choices):
            self._clear(_CHANGED)
        self._update_controls()

    def _start_report(self, get_fit: Callable[[Lab, Progress], tuple[Study, Intervals | None]]) -> None:
        """Fit or load in the background, and show each part of the report as it becomes ready."""

        def work(lab: Lab, progress: Progress) -> Iterator[FitReport]:
            study, intervals = get_fit(lab, progress)
            return build_report(study, study.parameter_set(lab, "this fit"), progress, intervals)

        self.job.start(in_lab(self.lab.path, work), self._show)

    def _show(self, fit_report: FitReport) -> None:
        is_first_part, had_focus = self.fit_report is None, self.message.hasFocus()
        self.fit_report = fit_report
        self.results.show_report(fit_report)
        if is_first_part:
            if self.saved.value is not None:
                self.setup.show_choices_of(fit_report.study)
                self._choices = self._choices_now()
                if self.ranking and not self.ranking.applies_to(self._choices):
                    self.ranking = None
            self._warn_about(fit_report.study)
            self._check_counts()  # they may have changed while the fit was being made
        self._update_controls()
        if had_focus:
            self.adopt.setFocus()

    def _keep_what_is_ready(self) -> None:
        """Close a report whose slower parts were stopped, so that the rest can still be written up."""
        if report := self.fit_report:
            stopped = dict.fromkeys(("intervals", "noises", "conclusions"), _NOT_WORKED_OUT)
            self._show(replace(report, setbacks=stopped | report.setbacks, complete=True))

    def _clear(self, message: object) -> None:
        """Take away the result, and any that is on its way, and show a message or, without one, the ranking."""
        self.fit_report = self._choices = None
        self.job.cancel()
        self.saved.choose_quietly(None)
        self.message.setText(str(message))
        self.chosen_model.show()
        self._warn_about(None)
        self._check_counts()

    def _check_counts(self) -> None:
        """Find out in the background whether the counts are still those that the fit and the ranking were made from."""
        self._staleness_check.cancel()
        if shown := self.fit_report or self.ranking:

            def check(lab: Lab, _: Progress) -> tuple[Study, int]:
                now = studies.reread(lab, shown.study)
                return now, _later_censuses(lab, now)

            self._staleness_check.start(in_lab(self.lab.path, check), lambda found: self._follow_counts(*found))

    def _follow_counts(self, now: Study, later_censuses: int) -> None:
        if self.ranking and (later_censuses or self.ranking.study.fingerprint != now.steps.fingerprint()):
            if self._is_ranking_on_show:
                self.message.setText(_RANKING_OUTDATED)
            self.ranking = None
        self._warn_about(now if self.fit_report else None, later_censuses if self.fit_report else 0)

    def _warn_about(self, study: Study | None, later_censuses: int = 0) -> None:
        self._is_stale = study is not None and study.is_stale
        if self._is_stale:
            self.stale.say(_STALE)
        elif later_censuses:
            self.stale.say(_LATER.format(several(later_censuses, "later census", "later censuses")))
        else:
            self.stale.say("")
        self.missed_targets.say(missed_targets(self.lab, study))
        self._update_controls()

    @property
    def _is_ranking_on_show(self) -> bool:
        return self.ranking is not None and self.fit_report is None and not self.message.text()

    def _update_controls(self) -> None:
        self._blank.setVisible(self.fit_report is None and not self._is_ranking_on_show)
        self.ranking_view.setVisible(self._is_ranking_on_show)
        self._finishing.setVisible(self.fit_report is not None and self.job.busy)
        self._look_without_a_fit.setVisible(not self.job.busy)
        for button in (self.look_for_better, self._look_without_a_fit):
            button.setText(_BACK_TO_RANKING if self.ranking else _LOOK_FOR_BETTER)
        falls_short = self.fit_report is not None and not self.fit_report.assessment.holds
        restyle(self.look_for_better, "kind", "primary" if falls_short and not self.ranking else "")
        self.results.setVisible(self.fit_report is not None)
        is_usable = self.fit_report is not None and not self._is_stale
        self.save.setEnabled(is_usable and self.saved.value is None)
        self.adopt.setEnabled(is_usable)
        self.report.setEnabled(self.fit_report is not None and self.fit_report.complete)

    def _ask_to_save(self, then: Callable[[], None] = lambda: None) -> None:
        fit_report = self.fit_report
        assert fit_report is not None
        intro = "It is kept in the lab file with its data's fingerprint, settings and seed."
        dialog = FormDialog(self, "Save this fit", intro)
        name = dialog.add("Name", text_field("Name of the fit", unused_name(self.lab, f"fit-{self.open_lab.today}")))

        def store() -> None:
            studies.reread(self.lab, fit_report.study).check_fresh()
            intervals = (self.fit_report or fit_report).intervals  # they may have arrived while the dialog was open
            studies.save(self.lab, name.text(), fit_report.study, intervals)
            self.saved.choose_quietly(name.text().strip())
            self._update_controls()

        dialog.ask(store).accepted.connect(then)

    def _ask_to_adopt(self) -> None:
        if (name := self.saved.value) is None:
            self._ask_to_save(then=self._ask_to_adopt)
        elif self.fit_report:
            ask_to_adopt(self, self.lab, name, self.fit_report.study)

    def _ask_to_amend(self) -> None:
        if self.fit_report:
            ask_to_amend_rates(self, self.lab, studies.reread(self.lab, self.fit_report.study))

    def _ask_for_report(self) -> None:
        if fit_report := self.fit_report:
            name = f"{self.saved.value or 'LPA fit'}.pdf"
            choose_file(self, "Save the report", "PDF (*.pdf)", lambda path: self._write_report(fit_report, path), name)

    def _write_report(self, fit_report: FitReport, path: Path) -> None:
        models = self.ranking.models if self.ranking else None
        is_stale = studies.reread(self.lab, fit_report.study).is_stale
        today, levels = self.open_lab.today, self.results.differences.found

        def save(drawn: list[tuple[Figure, bytes]]) -> None:
            paper = lay_out(fit_report, today, drawn, levels, models, is_stale)
            attempt(self, "Save the report", lambda: pages.save_pdf_and_tell(self, paper, path, pages.usual_size()))

        in_background(self, "Drawing the report's figures", partial(draw_figures, fit_report), save)


def _later_censuses(lab: Lab, study: Study) -> int:
    """Return how many censuses of a study's cultures and weeks come after the last ones that it has."""
    reached = dict(zip(study.selection.cultures, study.reached, strict=True))
    first, last = study.selection.first_day, study.selection.last_day or math.inf
    return sum(
        census.has_counts and census.day > reached[series.culture.id] and first <= census.day <= last
        for series in study.cultures
        for census in queries.series(lab, series.culture.id).censuses
    )
