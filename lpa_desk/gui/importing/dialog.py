"""The import preview: the sheet with its columns' roles, any question, and what would be stored."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QLabel, QWidget

from lpa_desk.exchange.importing.findings import ALL_SHEETS, ImportChoices
from lpa_desk.exchange.importing.propose import proposal as importer
from lpa_desk.exchange.importing.propose.proposal import Proposal
from lpa_desk.exchange.importing.read.sheets import Book, read_file, read_pasted
from lpa_desk.exchange.importing.recognise.dates import ORDERS
from lpa_desk.exchange.importing.recognise.roles import Role, with_role
from lpa_desk.gui.background.jobs import Job, in_lab
from lpa_desk.gui.importing.preview import Preview
from lpa_desk.gui.importing.questions import Questions
from lpa_desk.gui.importing.sheet_view import SheetView, Subject
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, check_box, column, label, row
from lpa_desk.gui.widgets.busy import BusyBar, in_background
from lpa_desk.gui.widgets.files import choose_file
from lpa_desk.gui.widgets.forms import STAY_OPEN, FormDialog, tell, text_field
from lpa_desk.lab.imports.incoming import ImportComparison
from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.design import template_names
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import several

_KINDS = "Spreadsheets (*.csv *.tsv *.txt *.xlsx *.xlsm *.xls *.ods);;All files (*)"
_LEAST_HEIGHT, _SHORT_SCREEN = 190, 680


def import_from_file(parent: QWidget, open_lab: OpenLab) -> None:
    def read(path: Path) -> None:
        in_background(
            parent,
            f"Reading {path.name}",
            lambda progress: read_file(path, progress),
            lambda book: ImportDialog(parent, open_lab, book, path),
        )

    open_lab.signed(parent, lambda: choose_file(parent, "Import a spreadsheet", _KINDS, read))


def import_pasted(parent: QWidget, open_lab: OpenLab) -> None:
    text = QGuiApplication.clipboard().text()
    if not text.strip():
        raise LpaError("There is nothing to paste. Copy the cells, with their column names, from a spreadsheet first.")
    book = read_pasted(text)
    open_lab.signed(parent, lambda: ImportDialog(parent, open_lab, book))


class ImportDialog(FormDialog):
    def __init__(self, parent: QWidget, open_lab: OpenLab, book: Book, path: Path | None = None) -> None:
        super().__init__(parent, f"Import {book.name}", verb="Import")
        self.open_lab, self.book, self.choices = open_lab, book, ImportChoices()
        self._path = path
        self.proposal: Proposal | None = None
        self._changing: tuple[Subject, ImportChoices] | None = None
        self._job = Job(self)
        self._job.failed.connect(self._refused)
        self._job.busy_changed.connect(self._follow_readiness)
        sheets = {sheet.name: sheet.name for sheet in book.sheets}
        self.sheet = Choice("Sheet", sheets | ({ALL_SHEETS: "All sheets"} if len(sheets) > 1 else {}), letters=10)
        self.sheet.on_change(lambda: self._propose(ImportChoices(self.sheet.value, protocol=self.choices.protocol)))
        self.dates = Choice("Order of dates", {None: "Only where clear"} | ORDERS, letters=10)
        self.dates.on_change(lambda: self._propose(replace(self.choices, date_order=self.dates.value)))
        self._protocols: dict[str | None, str] = {None: "None", **{name: name for name in template_names()}}
        self.protocol = Choice("Protocol", self._protocols, letters=10)
        self.protocol.on_change(lambda: self._propose(replace(self.choices, protocol=self.protocol.value)))
        self.experiment = text_field("Experiment")
        self.experiment.editingFinished.connect(self._rename)
        self.questions = Questions(lambda more: self._propose(self.choices | more))
        self.sheet_view, self.preview = SheetView(self._change_role), Preview()
        self.keep = check_box(
            "Keep the lab's values where they differ, and import the rest", action=self._follow_readiness
        )
        self._again = Button("Take back my answers", self._start_again, "link")
        design_file = Button(
            "File…", lambda: choose_file(self, "A design file", "Designs (*.toml)", self._use_design), "link"
        )
        fields = label("Sheet"), self.sheet, label("Dates"), self.dates, label("Protocol"), self.protocol, design_file
        self.body.addLayout(row(*fields, label("Into experiment"), (self.experiment, 1)))
        self._arrange()
        self.buttons.insertLayout(0, row(self._again, self.keep, BusyBar(self._job), STRETCH))
        self.keep.hide()
        self.finished.connect(self._job.cancel)
        self.resize(1200, 720)
        self.ask(self._store)
        self.confirm.setDefault(False)
        self._propose(self.choices)

    def _arrange(self) -> None:
        """On a short screen the plots go beside the sheet, and the heading gives way: it repeats the title."""
        is_short = self.screen().availableSize().height() < _SHORT_SCREEN
        if is_short:
            self.preview.narrow()
            labels: list[QLabel] = list(self.findChildren(QLabel))
            next(each for each in labels if each.text().startswith(self.windowTitle())).hide()
        else:
            for part in (self.sheet_view, self.preview):
                part.setMinimumHeight(_LEAST_HEIGHT)
        both = (row if is_short else column)((self.sheet_view, 1), (self.preview, 1), spacing=8 if is_short else 4)
        self.body.addLayout(column(self.questions, self.sheet_view.besides, (both, 1), spacing=4), 1)

    def _change_role(self, subject: Subject, role: Role) -> None:
        """Arrow keys pass over other roles on the way, so each change to one column replaces the last."""
        is_again = self._changing and self._changing[0][1:] == subject[1:]
        changing = subject, choices = self._changing if self._changing and is_again else (subject, self.choices)
        self._propose(choices | with_role(subject.mapping, subject.name, role, subject.is_a_label))
        self._changing = changing

    def _use_design(self, path: Path) -> None:
        self._protocols[str(path)] = path.name
        self.protocol.offer(self._protocols)
        self.protocol.choose(str(path))

    def _start_again(self) -> None:
        for choice in (self.dates, self.protocol):
            choice.choose_quietly(None)
        self._propose(ImportChoices())

    def _rename(self) -> None:
        if self.experiment.isModified():
            self.experiment.setModified(False)
            self._propose(replace(self.choices, experiment=self.experiment.text().strip() or None))

    def _with_lab(self, work: Callable[[Lab, Progress], object], then: Callable[..., None]) -> None:
        self.error.say("")
        self._job.start(in_lab(self.open_lab.lab.path, work, self.open_lab.lab.who), then)

    def _propose(self, choices: ImportChoices) -> None:
        self.choices, self.proposal, self._changing, book = choices, None, None, self.book
        self._again.setVisible(choices != ImportChoices())
        path = self._path if choices.encoding not in (None, book.encoding) else None

        def work(lab: Lab, progress: Progress) -> Proposal:
            return importer.propose(
                read_file(path, progress, choices.encoding) if path else book, choices, lab, progress
            )

        self._with_lab(work, self._proposed)

    def _proposed(self, proposal: Proposal) -> None:
        self.proposal = proposal
        self.sheet.choose_quietly(proposal.sheet)
        self.experiment.setText(", ".join(each.name for each in proposal.experiments) or self.choices.experiment or "")
        self.experiment.setCursorPosition(0)
        self.experiment.setEnabled(len(proposal.experiments) <= 1)
        self.sheet_view.show_proposal(proposal)
        self.preview.show_proposal(proposal)
        was_answering = self.questions.has_focus
        self.questions.show_findings(proposal.findings)
        self.keep.setVisible(bool(proposal.comparison.conflicts))
        if proposal.findings.questions and (was_answering or self.choices == ImportChoices()):
            self.questions.answer.setFocus()

    def _refused(self, error: LpaError) -> None:
        self.error.say(str(error))
        if self.proposal is None:
            self.preview.clear()
            if not self.choices.mapping:
                self.sheet_view.show_sheet(
                    next((each for each in self.book.sheets if each.name == self.sheet.value), None)
                )

    def _follow_readiness(self) -> None:
        found = None if self._job.busy else self.proposal
        is_clear = found and not (found.findings.questions or found.findings.blocking)
        is_agreed = found and (self.keep.isChecked() or not found.comparison.conflicts)
        self.confirm.setEnabled(bool(found and is_clear and is_agreed and found.comparison.adds_anything))

    def _store(self) -> object:
        if proposal := self.proposal:
            keep = self.keep.isChecked()
            self._with_lab(lambda lab, progress: importer.store(lab, proposal, keep, progress), self._stored)
        return STAY_OPEN

    def _stored(self, result: ImportComparison) -> None:
        self.accept()
        self.open_lab.poll()
        home = queries.find_experiment(self.open_lab.lab, next(iter(result.fresh))[0])
        self.open_lab.experiment_wanted.emit(home.id)
        tell(
            self.parentWidget() or self,
            f"{several(result.new, 'census was', 'censuses were')} imported"
            + (f", and blanks filled in {len(result.filling):,}" if result.filling else ""),
            "To go on counting these cultures, open the Experiments page: Edit puts them on the worklist and "
            "chooses their parameter set, and the tabs show and change their treatments and protocol. "
            "The Data menu can undo this import.",
        )
