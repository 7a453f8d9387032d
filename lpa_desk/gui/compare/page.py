"""The Compare page, which says whether treatments or other factors changed the counts. It needs no model."""

from PySide6.QtWidgets import QPlainTextEdit, QStackedLayout

from lpa_desk.analysis.comparing.comparison import compare_treatments
from lpa_desk.analysis.comparing.result import COMPARISON_COLUMNS, Comparison
from lpa_desk.figures.experiment.comparison import comparison_figure
from lpa_desk.figures.options import BY, MEASURE, WEEKS
from lpa_desk.gui.background.jobs import Job, in_lab
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.page import Page
from lpa_desk.gui.plots.option_bar import OptionBar
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import STRETCH, Choice, column, label, named, panel, row
from lpa_desk.gui.widgets.busy import BusyBar
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import factors, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.lab.values import Experiment
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress


class ComparePage(Page):
    """Has the choices at the top, the answer in sentences beside its table, and a plot of every culture below."""

    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__(open_lab)
        self.found: Comparison | None = None
        self.job = Job(self)
        self.job.failed.connect(self._clear)
        self.experiment = Choice("Experiment", letters=24).on_change(self._list_factors)
        self.options = OptionBar([BY, MEASURE, WEEKS], self._compare)
        self.options.suit()
        self.answer = named(QPlainTextEdit(readOnly=True, tabChangesFocus=True), "Answer")
        self.table = Table("Averages by level")
        self.view = FigureView("Every culture")
        busy = BusyBar(self.job)
        busy.stop.clicked.connect(lambda: self._clear("Stopped. Change a choice to compare again."))
        heading = row(label("Did a treatment change anything?", "heading"), STRETCH, busy, self.experiment)
        results = (row((self.answer, 2), (self.table, 3)), 1), (self.view, 1)
        self._empty = self.nothing_yet(
            "Nothing to compare yet", "Once cultures have been counted, see here whether their treatments differ."
        )
        self._stack = QStackedLayout(self)
        self._stack.addWidget(panel(column(heading, self.options, *results, margin=12)))
        self._stack.addWidget(self._empty)

    def refresh(self, change: Change) -> None:
        titles = {each.id: each.title for each in queries.experiments(self.lab)}
        self._stack.setCurrentIndex(0 if titles else 1)
        if change.everything:
            self.experiment.offer(titles | ({None: "All experiments"} if len(titles) > 1 else {}))
            self._list_factors()
        else:
            self._compare()

    def take_focus(self) -> None:
        if self._stack.currentWidget() is self._empty:
            self._empty.take_focus()
        else:
            self.experiment.setFocus()

    def _experiments(self) -> list[Experiment]:
        return [each for each in queries.experiments(self.lab) if self.experiment.value in (each.id, None)]

    def _list_factors(self) -> None:
        self.options.offer_factors(factors.with_treatments(self.lab, [each.id for each in self._experiments()]))
        self._compare()

    def _compare(self) -> None:
        """Take the last answer off the page at once, and work out the new one in the background."""
        self.job.cancel()
        try:
            chosen = self.options.values()
        except LpaError as refusal:
            self._clear(refusal)
            return
        names = [each.name for each in self._experiments()]
        first_day, last_day = chosen["weeks"]

        def work(lab: Lab, progress: Progress) -> Comparison:
            return compare_treatments(lab, chosen["by"], chosen["measure"], first_day, last_day, names, progress)

        self._clear("Comparing…")
        if names:
            self.job.start(in_lab(self.lab.path, work), self._show)

    def _show(self, found: Comparison) -> None:
        self.found = found
        answers = [f"• {effect.sentence}" for effect in found.effects]
        self.answer.setPlainText("\n".join([*answers, "", *found.notes]).strip())
        self.table.fill(COMPARISON_COLUMNS, found.rows())
        self.view.show_figure(comparison_figure(found))

    def _clear(self, message: object) -> None:
        self.found = None
        self.answer.setPlainText(str(message))
        self.table.fill(COMPARISON_COLUMNS, [])
        self.view.say("")
