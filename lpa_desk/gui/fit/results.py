"""A fit's results: the verdict first, and the tables and figures under it."""

from PySide6.QtWidgets import QLayout, QWidget

from lpa_desk.analysis.fitting.assessment import OUTLIER_DEVIATIONS, Outlier
from lpa_desk.analysis.fitting.fit_report import FitReport
from lpa_desk.analysis.fitting.summary import STOCHASTIC_CAVEAT
from lpa_desk.figures.experiment import fit as figures
from lpa_desk.gui.fit import tables
from lpa_desk.gui.fit.differences import Differences
from lpa_desk.gui.fit.group_test import GroupTestTab
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import STRETCH, Choice, column, label, paragraph, row, say, scrolling, tabs
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import saved

_LEVELS = {"all": "All cultures together", "treatment": "By treatment", "culture": "By culture"}
_DIAGNOSTICS_TAB, _INTERVALS_TAB, _DYNAMICS_TAB = 1, 2, 4


class Results(QWidget):
    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self.open_lab = open_lab
        self.inquiry: FitReport | None = None
        self.verdict, self.findings, self.notes = paragraph("", "title"), paragraph(), paragraph("", "muted")
        self.estimates, self.sigmas = Table("Estimates"), Table("Sigma")
        self.level = Choice("Level", _LEVELS, letters=20).on_change(self._fill_statistics)
        self.diagnostic = Choice("Diagnostic plot", figures.DIAGNOSTICS, letters=24).on_change(self._draw)
        self.statistics, self.diagnostic_view = (
            Table("Residual statistics", "Too few steps for these."),
            FigureView("Diagnostics"),
        )
        self.interval = Choice("Intervals shown", letters=24).on_change(self._draw)
        self.pair = [Choice(name, letters=24).on_change(self._draw) for name in ("First parameter", "Second parameter")]
        self.interval_view = FigureView("Intervals")
        self.outliers = Table(
            "Outlying censuses", f"No count is more than {OUTLIER_DEVIATIONS} standard deviations from its prediction."
        )
        self.conclusions, self.noises, self.beside = (
            Table("Dynamics"),
            Table("Noise models"),
            Table("Beside other sets"),
        )
        self.group_test, self.differences, self.best_noise = GroupTestTab(), Differences(open_lab), paragraph()
        self.estimates.fit_rows(7)  # a spare row, for the scroll bar of a small screen
        self.statistics.fit_rows(4)
        self.noises.fit_rows(4)
        self.beside.setMinimumHeight(120)
        self.dynamics_view = FigureView("Attractors over the bootstrap")
        self.conclusions.fit_rows(3)
        pages: dict[str, QWidget | QLayout] = {
            "Verdict": scrolling(column(self.verdict, self.findings, self.estimates, self.notes, self.sigmas, STRETCH)),
            "Diagnostics": column(
                row(self.diagnostic, self.level, STRETCH),
                (self.diagnostic_view, 1),
                self.statistics,
                paragraph(tables.STATISTICS_KEY, "muted"),
            ),
            "Intervals": column(row(self.interval, *self.pair, STRETCH), (self.interval_view, 1)),
            "Outliers": column(
                paragraph("Click a row, or press Enter, to open that record.", "muted"), (self.outliers, 1)
            ),
            "Dynamics": column((self.dynamics_view, 1), self.conclusions, paragraph(STOCHASTIC_CAVEAT, "muted")),
            "Differences": self.differences,
            "Compare": scrolling(
                column(
                    label("Noise models, on the same steps", "heading"),
                    self.best_noise,
                    self.noises,
                    self.group_test,
                    label("Beside other sets", "heading"),
                    (self.beside, 1),
                )
            ),
        }
        self.tabs = tabs("Results", pages)
        self.setLayout(column(self.tabs))
        self.tabs.currentChanged.connect(self._draw)
        self.statistics.selected.connect(self._draw)
        self.outliers.opened.connect(self._open_record)
        self.outliers.clicked.connect(lambda: self._open_record(self.outliers.item))

    def show_inquiry(self, inquiry: FitReport) -> None:
        is_new = self.inquiry is None or self.inquiry.study is not inquiry.study
        self.inquiry, fit, lab = inquiry, inquiry.study.fit, self.open_lab.lab
        self.verdict.setText(inquiry.assessment.verdict)
        say(self.findings, "\n".join(f"• {line}" for line in inquiry.assessment.findings))
        self.notes.setText("\n".join([f"{fit.settings}; {fit.steps:,} steps.", *inquiry.notes]))
        self.estimates.fill(*tables.estimates(inquiry))
        self.sigmas.fill(*tables.sigmas(inquiry))
        self.sigmas.fit_rows(len(fit.sigma))
        for table, part, made in (
            (self.conclusions, "conclusions", tables.conclusions),
            (self.noises, "noises", tables.noises),
        ):
            table.empty = inquiry.setbacks.get(part, "Working it out…")
            table.fill(*made(inquiry))
        say(self.best_noise, " ".join(inquiry.noise_choice.findings) if inquiry.noise_choice else "")
        if is_new:
            self.outliers.fill(tables.OUTLIER_COLUMNS, inquiry.assessment.outliers, tables.outlier_cells)
            self.beside.fill(
                *tables.beside(inquiry, [saved.parameter_set(lab, name) for name in saved.parameter_set_names(lab)])
            )
            self.group_test.offer(inquiry.study)
            self.differences.offer(inquiry.study)
            kinds = {"profile": "Profile likelihoods"} if fit.settings.method == "ml" else {}
            self.interval.offer(kinds | {"bootstrap": "Bootstrap refits", "region": "Joint region of two"})
            keys = list(fit.standard_errors)
            for choice, order in zip(self.pair, (keys, keys[2:3] + keys[1:2] + keys), strict=True):
                choice.offer({key: figures.parameter_label(key) for key in order})
            self._fill_statistics()
        else:
            self._draw()

    def _fill_statistics(self) -> None:
        if self.inquiry:
            rows = [each for each in self.inquiry.assessment.rows if each.level == self.level.value]
            self.statistics.fill(tables.STATISTICS_COLUMNS, rows, tables.statistics_cells)

    def _draw(self) -> None:
        inquiry, tab, kind = self.inquiry, self.tabs.currentIndex(), self.interval.value
        if inquiry and tab == _DIAGNOSTICS_TAB:
            chosen = self.statistics.item
            self.diagnostic_view.show_figure(
                figures.diagnostic_figure(inquiry, self.diagnostic.value, chosen and chosen.cultures)
            )
        elif inquiry and tab == _DYNAMICS_TAB:
            self.dynamics_view.show_figure(figures.dynamics_figure(inquiry))
        elif inquiry and tab == _INTERVALS_TAB:
            for choice in self.pair:
                choice.setVisible(kind == "region")
            keys = self.pair[0].value, self.pair[1].value
            if inquiry.refits is None:
                self.interval_view.say(inquiry.setbacks.get("intervals", "Working it out…"))
            elif kind == "region":
                self.interval_view.compute(lambda progress: figures.region_figure(inquiry, keys))
            else:
                self.interval_view.job.cancel()
                self.interval_view.show_figure(figures.interval_figure(inquiry, kind == "profile"))

    def _open_record(self, outlier: Outlier | None) -> None:
        if outlier:
            self.open_lab.culture_wanted.emit(outlier.series.culture.id, outlier.day)
