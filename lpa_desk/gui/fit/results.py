"""The tabs that show a fit's results on the Fit page."""

from PySide6.QtWidgets import QLayout, QWidget

from lpa_desk.analysis.fitting.assessment import OUTLIER_DEVIATIONS, Outlier
from lpa_desk.analysis.fitting.fit_report import FitReport
from lpa_desk.analysis.fitting.summary import STOCHASTIC_CAVEAT
from lpa_desk.figures.experiment import fit as figures
from lpa_desk.gui.fit import tables
from lpa_desk.gui.fit.differences import DifferencesTab, GroupTest
from lpa_desk.gui.fit.model_view import ModelView
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import STRETCH, Choice, column, label, paragraph, row, say, scrolling, tabs
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import saved

_LEVELS = {"all": "All cultures together", "treatment": "By treatment", "culture": "By culture"}
_NO_OUTLIERS = f"No count is more than {OUTLIER_DEVIATIONS} standard deviations from its prediction."
_DIAGNOSTICS_TAB, _INTERVALS_TAB, _DYNAMICS_TAB = 1, 2, 4


class Results(QWidget):
    def __init__(self, open_lab: OpenLab, look_for_better: QWidget) -> None:
        super().__init__()
        self.open_lab = open_lab
        self.report: FitReport | None = None
        self.verdict, self.findings, self.notes = paragraph("", "title"), paragraph(), paragraph("", "muted")
        self.subject, self.model = paragraph("", "muted"), ModelView()
        self.estimates, self.sigmas = Table("Estimates"), Table("Sigma")
        self.level = Choice("Level", _LEVELS, letters=20).on_change(self._fill_statistics)
        self.diagnostic = Choice("Diagnostic plot", figures.DIAGNOSTICS, letters=24).on_change(self._draw)
        self.statistics = Table("Residual statistics", "Too few steps for these.")
        self.diagnostic_view = FigureView("Diagnostics")
        self.interval = Choice("Intervals shown", letters=24).on_change(self._draw)
        self.pair = [Choice(name, letters=24).on_change(self._draw) for name in ("First parameter", "Second parameter")]
        self.interval_view = FigureView("Intervals")
        self.outliers = Table("Outlying censuses", _NO_OUTLIERS)
        self.conclusions, self.noises = Table("Dynamics"), Table("Noise models")
        self.other_sets = Table("Beside other sets")
        self.group_test, self.differences = GroupTest(), DifferencesTab(open_lab)
        self.best_noise = paragraph()
        self.statistics.fit_rows(4)
        self.noises.fit_rows(4)
        self.other_sets.setMinimumHeight(120)
        self.dynamics_view = FigureView("Attractors over the bootstrap")
        self.conclusions.fit_rows(3)
        plot_choices = row(self.diagnostic, self.level, STRETCH)
        statistics_key = paragraph(tables.STATISTICS_KEY, "muted")
        outliers_hint = paragraph("Click a row, or press Enter, to open that record.", "muted")
        noises = label("Noise models, on the same steps", "heading"), self.best_noise, self.noises
        other_sets = label("Beside other sets", "heading"), (self.other_sets, 1)
        judgement = self.subject, self.verdict, self.findings, row(look_for_better, STRETCH)
        pages: dict[str, QWidget | QLayout] = {
            "Verdict": scrolling(column(*judgement, self.model, self.estimates, self.notes, self.sigmas, STRETCH)),
            "Diagnostics": column(plot_choices, (self.diagnostic_view, 1), self.statistics, statistics_key),
            "Intervals": column(row(self.interval, *self.pair, STRETCH), (self.interval_view, 1)),
            "Outliers": column(outliers_hint, (self.outliers, 1)),
            "Dynamics": column((self.dynamics_view, 1), self.conclusions, paragraph(STOCHASTIC_CAVEAT, "muted")),
            "Differences": self.differences,
            "Alternatives": scrolling(column(*noises, self.group_test, *other_sets)),
        }
        self.tabs = tabs("Results", pages)
        self.setLayout(column(self.tabs))
        self.tabs.currentChanged.connect(self._draw)
        self.statistics.selected.connect(self._draw)
        self.outliers.opened.connect(self._open_record)
        self.outliers.clicked.connect(lambda: self._open_record(self.outliers.item))

    def show_report(self, report: FitReport) -> None:
        """Show a report. It is called again for the same fit as the slower parts of the report arrive."""
        is_new_fit = self.report is None or self.report.study is not report.study
        self.report = report
        fit, lab = report.study.fit, self.open_lab.lab
        self.subject.setText(f"Fitted to {tables.experiment_titles(report.study)}")
        self.model.show_model(fit.settings.mechanisms)
        self.verdict.setText(report.assessment.verdict)
        say(self.findings, "\n".join(f"• {line}" for line in tables.findings(report)))
        self.notes.setText("\n".join([f"{fit.settings}; {fit.steps:,} steps.", *report.notes]))
        self.estimates.fill(*tables.estimates(report))
        self.estimates.fit_rows(len(fit.values) + 1)  # a spare row, for the scroll bar of a small screen
        self.sigmas.fill(*tables.sigmas(report))
        self.sigmas.fit_rows(len(fit.sigma))
        self.conclusions.empty = report.setbacks.get("conclusions", "Working it out…")
        self.conclusions.fill(*tables.conclusions(report))
        self.noises.empty = report.setbacks.get("noises", "Working it out…")
        self.noises.fill(*tables.noises(report))
        say(self.best_noise, " ".join(report.noise_choice.findings) if report.noise_choice else "")
        if is_new_fit:
            self.outliers.fill(tables.OUTLIER_COLUMNS, report.assessment.outliers, tables.outlier_cells)
            others = [saved.parameter_set(lab, name) for name in saved.parameter_set_names(lab)]
            self.other_sets.fill(*tables.beside_other_sets(report, others))
            self.group_test.set_study(report.study)
            self.differences.set_study(report.study)
            kinds = {"profile": "Profile likelihoods"} if fit.settings.method == "ml" else {}
            self.interval.offer(kinds | {"bootstrap": "Bootstrap refits", "region": "Joint region of two"})
            keys = list(fit.standard_errors)
            # The second list starts with the third parameter, so that the usual pair is b and c_ea.
            for choice, order in zip(self.pair, (keys, keys[2:3] + keys[1:2] + keys), strict=True):
                choice.offer({key: figures.parameter_label(key) for key in order})
            self._fill_statistics()
        else:
            self._draw()

    def _fill_statistics(self) -> None:
        if self.report:
            rows = [each for each in self.report.assessment.rows if each.level == self.level.value]
            self.statistics.fill(tables.STATISTICS_COLUMNS, rows, tables.statistics_cells)

    def _draw(self) -> None:
        """Draw the figure of the tab on show, if it has one."""
        report, tab = self.report, self.tabs.currentIndex()
        if report and tab == _DIAGNOSTICS_TAB:
            cultures = self.statistics.item.cultures if self.statistics.item else None
            self.diagnostic_view.show_figure(figures.diagnostic_figure(report, self.diagnostic.value, cultures))
        elif report and tab == _DYNAMICS_TAB:
            self.dynamics_view.show_figure(figures.dynamics_figure(report))
        elif report and tab == _INTERVALS_TAB:
            kind = self.interval.value
            for choice in self.pair:
                choice.setVisible(kind == "region")
            keys = self.pair[0].value, self.pair[1].value
            if report.refits is None:
                self.interval_view.say(report.setbacks.get("intervals", "Working it out…"))
            elif kind == "region":
                self.interval_view.compute(lambda progress: figures.region_figure(report, keys))
            else:
                self.interval_view.job.cancel()
                self.interval_view.show_figure(figures.interval_figure(report, kind == "profile"))

    def _open_record(self, outlier: Outlier | None) -> None:
        if outlier:
            self.open_lab.culture_wanted.emit(outlier.series.culture.id, outlier.day)
