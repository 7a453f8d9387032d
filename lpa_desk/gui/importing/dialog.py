"""The import preview: the proposed reading, its questions and problems, totals and a small plot."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QWidget

from lpa_desk.errors import LpaError
from lpa_desk.exchange.importing import proposal as importer
from lpa_desk.exchange.importing.dates import ORDERS
from lpa_desk.exchange.importing.findings import ALL_SHEETS, Choices
from lpa_desk.exchange.importing.proposal import Proposal
from lpa_desk.exchange.importing.sheets import Book, read_file, read_pasted
from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.importing.mapping_form import MappingForm
from lpa_desk.gui.importing.preview import Preview
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import STRETCH, Banner, Button, Choice, check_box, column, label, panel, row
from lpa_desk.gui.widgets.busy import BusyBar, in_background
from lpa_desk.gui.widgets.files import choose_file
from lpa_desk.gui.widgets.forms import STAY_OPEN, FormDialog, tell, text_field
from lpa_desk.lab import queries
from lpa_desk.lab.imports import Comparison
from lpa_desk.lab.lab import Lab
from lpa_desk.progress import Progress

_KINDS = "Spreadsheets (*.csv *.tsv *.txt *.xlsx *.xlsm *.xls *.ods);;All files (*)"


def import_from_file(parent: QWidget, open_lab: OpenLab) -> None:
    def read(path: Path) -> None:
        in_background(
            parent,
            f"Reading {path.name}",
            lambda progress: read_file(path, progress),
            lambda book: ImportDialog(parent, open_lab, book),
        )

    open_lab.signed(parent, lambda: choose_file(parent, "Import a spreadsheet", _KINDS, read))


def import_pasted(parent: QWidget, open_lab: OpenLab) -> None:
    text = QGuiApplication.clipboard().text()
    if not text.strip():
        raise LpaError("There is nothing to paste. Copy the cells, with their column names, from a spreadsheet first.")
    book = read_pasted(text)
    open_lab.signed(parent, lambda: ImportDialog(parent, open_lab, book))


class ImportDialog(FormDialog):
    def __init__(self, parent: QWidget, open_lab: OpenLab, book: Book) -> None:
        super().__init__(parent, f"Import {book.name}", verb="Import")
        self.open_lab, self.book, self.choices = open_lab, book, Choices()
        self.proposal: Proposal | None = None
        self._job = Job(self)
        self._job.failed.connect(self._refused)
        self._job.busy_changed.connect(self._follow_readiness)
        sheets = {sheet.name: sheet.name for sheet in book.sheets} | (
            {ALL_SHEETS: "All sheets"} if len(book.sheets) > 1 else {}
        )
        self.sheet = Choice("Sheet", sheets).on_change(lambda: self._propose(Choices(self.sheet.value)))
        self.dates = Choice("Order of dates", {None: "Only where clear"} | ORDERS)
        self.dates.on_change(lambda: self._propose(replace(self.choices, date_order=self.dates.value)))
        self.experiment = text_field("Experiment")
        self.experiment.editingFinished.connect(self._rename)
        self.mapping, self.preview = MappingForm(self._answer), Preview()
        self.answer = Choice("Answer", letters=32)
        self.question = Banner(
            "caution", self.answer, Button("Use this answer", lambda: self._answer(self._answers[self.answer.value]))
        )
        self._answers: dict[str, Choices] = {}
        self.keep = check_box(
            "Keep the lab's values where they differ, and import the rest", action=self._follow_readiness
        )
        self.body.addLayout(
            row(label("Sheet"), self.sheet, label("Dates"), self.dates, label("Into experiment"), (self.experiment, 1))
        )
        self.body.addWidget(self.question)
        self.body.addLayout(row(panel(column(self.mapping), width=370), (self.preview, 1)), 1)
        self.buttons.insertLayout(0, row(self.keep, BusyBar(self._job), STRETCH))
        self.keep.hide()
        self.finished.connect(self._job.cancel)
        self.resize(1160, 680)
        self.ask(self._store)
        self.confirm.setDefault(False)
        self._propose(self.choices)

    def _answer(self, more: Choices) -> None:
        self._propose(self.choices | more)

    def _rename(self) -> None:
        if self.experiment.isModified():
            self.experiment.setModified(False)
            self._propose(replace(self.choices, experiment=self.experiment.text().strip() or None))

    def _with_lab(self, work: Callable[[Lab, Progress], object], then: Callable[..., None]) -> None:
        path, who = self.open_lab.lab.path, self.open_lab.lab.who

        def run(progress: Progress) -> object:
            with Lab(path, who) as lab:
                return work(lab, progress)

        self.error.say("")
        self._job.start(run, then)

    def _propose(self, choices: Choices) -> None:
        self.choices, self.proposal, book = choices, None, self.book
        self._with_lab(lambda lab, progress: importer.propose(book, choices, lab, progress), self._proposed)

    def _proposed(self, proposal: Proposal) -> None:
        self.proposal, questions = proposal, proposal.findings.questions
        self.sheet.choose_quietly(proposal.table.sheet)
        self.experiment.setText(", ".join(each.name for each in proposal.experiments) or self.choices.experiment or "")
        self.experiment.setEnabled(len(proposal.experiments) <= 1)
        self.mapping.show_mapping(proposal)
        self.preview.show_proposal(proposal)
        self._answers = questions[0].answers if questions else {}
        self.answer.offer(list(self._answers))
        self.question.say(questions[0].text if questions else "")
        self.keep.setVisible(bool(proposal.comparison.conflicts))
        if questions:
            self.answer.setFocus()

    def _refused(self, error: LpaError) -> None:
        self.error.say(str(error))
        if self.proposal is None:
            self.preview.clear()

    def _follow_readiness(self) -> None:
        found = None if self._job.busy else self.proposal
        blocked = found is None or found.findings.questions or found.findings.blocking or not found.comparison.new
        self.confirm.setEnabled(
            not blocked and bool(found and (self.keep.isChecked() or not found.comparison.conflicts))
        )

    def _store(self) -> object:
        if proposal := self.proposal:
            keep = self.keep.isChecked()
            self._with_lab(lambda lab, progress: importer.store(lab, proposal, keep, progress), self._stored)
        return STAY_OPEN

    def _stored(self, result: Comparison) -> None:
        self.accept()
        self.open_lab.poll()
        home = queries.find_experiment(self.open_lab.lab, next(iter(result.fresh))[0])
        self.open_lab.experiment_wanted.emit(home.id)
        tell(
            self.parentWidget() or self,
            f"{result.new:,} censuses were imported",
            "To go on counting these cultures, open the Experiments page: Edit puts them on the worklist and "
            "chooses their parameter set, and the tabs give them treatments and a protocol. "
            "The Data menu can undo this import.",
        )
