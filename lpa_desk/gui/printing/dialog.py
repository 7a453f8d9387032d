"""The dialog that asks for a day and a paper size, and then prints a sheet or saves it as PDF."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtPrintSupport import QPrintDialog, QPrinter
from PySide6.QtWidgets import QDialog, QWidget

from lpa_desk.analysis.planning.day_plan import next_census_date
from lpa_desk.gui.background.jobs import Job, in_lab
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.preferences import settings
from lpa_desk.gui.printing import labels, pages, sheets
from lpa_desk.gui.printing.pages import PAPER_SIZES, Printable
from lpa_desk.gui.widgets.basics import Button, Choice
from lpa_desk.gui.widgets.busy import BusyBar
from lpa_desk.gui.widgets.dates import DateField
from lpa_desk.gui.widgets.files import choose_file
from lpa_desk.gui.widgets.forms import STAY_OPEN, FormDialog, attempt, tell
from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support.progress import Progress

_PAPERS = {
    "Bench sheet": (
        sheets.bench_sheet,
        "Blanks for the counts, and all that is known ahead, for work without the computer.",
    ),
    "Preparation list": (sheets.preparation_list, "Flour portions, and the stock animals likely to be needed."),
    "The day's record": (sheets.day_record, "What was counted, told and returned on that day."),
    "Bottle labels": (None, "Scanning a label with a keyboard-type scanner opens that bottle on the Census page."),
}


def ask_print(parent: QWidget, open_lab: OpenLab, title: str) -> None:
    if queries.experiments(open_lab.lab):
        PrintDialog(parent, open_lab, title)
    else:
        tell(parent, title, "There is nothing to print yet. Set up an experiment first.")


class PrintDialog(FormDialog):
    def __init__(self, parent: QWidget, open_lab: OpenLab, title: str) -> None:
        self._sheet, intro = _PAPERS[title]
        super().__init__(parent, title, intro, "Print…")
        self._title, self._lab_path = title, open_lab.lab.path
        everything = queries.experiments(open_lab.lab)
        running = tuple(each for each in everything if each.running)
        options = ({running: "All on the worklist"} if running else {}) | {(each,): each.title for each in everything}
        self.which = self.add("Experiment", Choice("Experiment", options))
        ahead = self._sheet is not sheets.day_record
        self.date = self.add(
            "Census day",
            DateField("Census day", next_census_date(open_lab.lab, open_lab.today) if ahead else open_lab.today),
        )
        self.form.setRowVisible(self.date, self._sheet is not None)
        self.paper_size = self.add("Paper", Choice("Paper size", list(PAPER_SIZES)))
        self.paper_size.choose(pages.usual_size())
        self._job = Job(self)
        self._job.failed.connect(lambda error: self.error.say(str(error)))
        self.finished.connect(self._job.cancel)
        self.pdf = Button("Save as PDF…", lambda: self._prepare(self._save))
        self.buttons.insertWidget(2, self.pdf)
        self.body.addWidget(BusyBar(self._job))
        self.ask(lambda: self._prepare(self._print))

    def _prepare(self, then: Callable[[Printable], None]) -> object:
        path, sheet, chosen, date = self._lab_path, self._sheet, list(self.which.value), self.date.value
        footer = f"{self._title} · {path.name}"
        settings.remember("paper", self.paper_size.value)

        def work(lab: Lab, progress: Progress) -> Printable:
            if sheet is None:
                return labels.label_sheets(labels.labels_of(lab, chosen))
            return pages.document(sheet(lab, chosen, date, progress), footer)

        self._job.start(in_lab(path, work), then)
        return STAY_OPEN

    def _save(self, paper: Printable) -> None:
        size, parent = self.paper_size.value, self.parentWidget() or self
        name = f"{self._title}{f' {self.date.value}' if self._sheet else ''}.pdf"
        self.accept()
        choose_file(
            parent, "Save as PDF", "PDF (*.pdf)", lambda path: pages.save_pdf_and_tell(parent, paper, path, size), name
        )

    def _print(self, paper: Printable) -> None:
        printer = QPrinter(QPrinter.PrinterMode.HighResolution)
        printer.setPageLayout(pages.page_layout(self.paper_size.value))
        parent = self.parentWidget() or self
        dialog = QPrintDialog(printer, parent)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

        def send(accepted: int) -> None:
            if accepted:
                attempt(parent, "Print", lambda: pages.send(paper, printer))

        dialog.finished.connect(send)
        self.accept()
        QDialog.open(dialog)
