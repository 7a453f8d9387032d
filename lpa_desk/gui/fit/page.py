"""The Fit page, on which the model is fitted, and a fit is saved, put to use or written up as a PDF."""

from collections.abc import Callable, Iterator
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
from lpa_desk.gui.fit.adoption import ask_to_adopt, ask_to_amend_rates, missed_targets
from lpa_desk.gui.fit.report import draw_figures, lay_out
from lpa_desk.gui.fit.results import Results
from lpa_desk.gui.fit.setup_panel import SetupPanel
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.page import Page
from lpa_desk.gui.printing import pages
from lpa_desk.gui.widgets.basics import STRETCH, Banner, Button, Choice, column, panel, paragraph, row
from lpa_desk.gui.widgets.busy import BusyBar, in_background
from lpa_desk.gui.widgets.files import choose_file
from lpa_desk.gui.widgets.forms import FormDialog, attempt, text_field
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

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


class FitPage(Page):
    """Has the choices for a fit on the left, and the results of a new or a saved fit on the right."""

    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__(open_lab)
        self.fit_report: FitReport | None = None
        self.job, self._staleness_check = Job(self), Job(self)
        self.job.failed.connect(self._clear)
        self.setup = SetupPanel(self.lab, self.fit, BusyBar(self.job))
        self.results = Results(open_lab)
        self.saved = Choice("Saved fits", letters=24).on_change(self._open_saved)
        self.save = Button("Save…", lambda: open_lab.signed(self, self._ask_to_save))
        self.adopt = Button("Use for predictions…", lambda: open_lab.signed(self, self._ask_to_adopt))
        self.report = Button("PDF report…", self._ask_for_report)
        self.stale = Banner("caution")
        self.message = paragraph("", "lead")
        self.amend = Button("Amend its natural rates…", lambda: open_lab.signed(self, self._ask_to_amend))
        self.missed_targets = Banner("caution", self.amend)
        tools = row(self.saved, STRETCH, self.save, self.adopt, self.report)
        self._blank = panel(column(STRETCH, self.message, STRETCH, margin=60), "card")
        right = column(tools, self.stale, self.missed_targets, (self._blank, 1), (self.results, 1))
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
            self.saved.offer({None: "New fit"} | {name: f"Saved: {name}" for name in saved.names(self.lab, "fit")})
            self.results.differences.list_factors()
        if self.fit_report:
            shown = self.fit_report.study
            reread = in_lab(self.lab.path, lambda lab, _: studies.reread(lab, shown))
            self._staleness_check.start(reread, self._warn_about)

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
        self.saved.choose(None)
        try:
            selection, settings = self.setup.selection(), self.setup.settings()
        except LpaError as refusal:
            self._clear(refusal)
        else:
            self._start_report(lambda lab, progress: (studies.study(lab, selection, settings, progress), None))

    def _open_saved(self) -> None:
        if (name := self.saved.value) is None:
            self.job.cancel()
            self._clear(_HINT)
        else:
            self._start_report(lambda lab, progress: studies.load(lab, name))

    def _start_report(self, get_fit: Callable[[Lab, Progress], tuple[Study, Intervals | None]]) -> None:
        """Fit or load in the background, and show each part of the report as it becomes ready."""

        def work(lab: Lab, progress: Progress) -> Iterator[FitReport]:
            study, intervals = get_fit(lab, progress)
            return build_report(study, study.parameter_set(lab, "this fit"), progress, intervals)

        self._clear("Fitting…")
        self.job.start(in_lab(self.lab.path, work), self._show)

    def _show(self, fit_report: FitReport) -> None:
        if self.fit_report is None:
            self._warn_about(fit_report.study)
        self.fit_report = fit_report
        self.results.show_report(fit_report)
        self._update_controls()

    def _clear(self, message: object) -> None:
        self.fit_report = None
        self._staleness_check.cancel()
        self.message.setText(str(message))
        self._warn_about(None)
        self._update_controls()

    def _warn_about(self, study: Study | None) -> None:
        self.stale.say(_STALE if study and study.is_stale else "")
        self.missed_targets.say(missed_targets(self.lab, study))

    def _update_controls(self) -> None:
        self._blank.setVisible(self.fit_report is None)
        self.results.setVisible(self.fit_report is not None)
        self.save.setEnabled(self.fit_report is not None and self.saved.value is None)
        self.adopt.setEnabled(self.fit_report is not None)
        self.report.setEnabled(self.fit_report is not None and self.fit_report.complete)

    def _ask_to_save(self, then: Callable[[], None] = lambda: None) -> None:
        fit_report = self.fit_report
        assert fit_report is not None
        intro = "It is kept in the lab file with its data's fingerprint, settings and seed."
        dialog = FormDialog(self, "Save this fit", intro)
        name = dialog.add("Name", text_field("Name of the fit", f"fit-{self.open_lab.today}"))

        def store() -> None:
            studies.save(self.lab, name.text(), fit_report.study, fit_report.intervals)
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
        today, levels = self.open_lab.today, self.results.differences.found

        def save(drawn: list[tuple[Figure, bytes]]) -> None:
            paper = lay_out(fit_report, today, drawn, levels)
            attempt(self, "Save the report", lambda: pages.save_pdf_and_tell(self, paper, path, pages.usual_size()))

        in_background(self, "Drawing the report's figures", partial(draw_figures, fit_report), save)
