"""The import dialog: the sheet with its columns' roles, the importer's questions, and a preview of what is stored."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtGui import QGuiApplication, QKeyEvent
from PySide6.QtWidgets import QWidget

from lpa_desk.exchange.importing.findings import ALL_SHEETS, Findings, ImportChoices, ImportQuestion
from lpa_desk.exchange.importing.propose import proposal as importer
from lpa_desk.exchange.importing.propose.proposal import Proposal
from lpa_desk.exchange.importing.read.sheets import Book, read_file, read_pasted
from lpa_desk.exchange.importing.recognise.dates import ORDERS
from lpa_desk.exchange.importing.recognise.mapping import Role, with_role
from lpa_desk.gui.background.jobs import Job, in_lab
from lpa_desk.gui.importing.preview import Preview
from lpa_desk.gui.importing.sheet_view import RoleHolder, SheetView
from lpa_desk.gui.keyboard.keys import ENTER_KEYS
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.widgets.basics import STRETCH, Banner, Button, Choice, check_box, column, label, panel, row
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

_SPREADSHEET_FILES = "Spreadsheets (*.csv *.tsv *.txt *.xlsx *.xlsm *.xls *.ods *.zip);;All files (*)"
_LEAST_HEIGHT, _SHORT_SCREEN = 190, 680  # in pixels
_WHAT_NEXT = (
    "To go on counting these cultures, open the Experiments page: Edit puts them on the worklist and "
    "chooses their parameter set, and the tabs show and change their treatments and protocol. "
    "The Data menu can undo this import."
)
_MOST_ASSUMED = 3  # assumptions or warnings shown above the sheet; the Notes tab has them all
_NO_QUESTION = ImportQuestion("", {})


def import_from_file(parent: QWidget, open_lab: OpenLab) -> None:
    def read(path: Path) -> None:
        show = partial(ImportDialog, parent, open_lab, path=path)
        in_background(parent, f"Reading {path.name}", partial(read_file, path), show)

    open_lab.signed(parent, lambda: choose_file(parent, "Import a spreadsheet", _SPREADSHEET_FILES, read))


def import_pasted(parent: QWidget, open_lab: OpenLab) -> None:
    text = QGuiApplication.clipboard().text()
    if not text.strip():
        raise LpaError("There is nothing to paste. Copy the cells, with their column names, from a spreadsheet first.")
    book = read_pasted(text)
    open_lab.signed(parent, lambda: ImportDialog(parent, open_lab, book))


class ImportDialog(FormDialog):
    """Previews an import. Each change to `choices` has the importer read the sheet again and make a new `proposal`."""

    def __init__(self, parent: QWidget, open_lab: OpenLab, book: Book, path: Path | None = None) -> None:
        super().__init__(parent, f"Import {book.name}", verb="Import")
        self.open_lab, self.book, self._path = open_lab, book, path
        self.choices = ImportChoices()
        self.proposal: Proposal | None = None
        self._last_role_change: tuple[RoleHolder, ImportChoices] | None = None  # with the choices before it
        self._job = Job(self)
        self._job.failed.connect(self._refused)
        self._job.busy_changed.connect(self._enable_import_if_ready)
        sheets = {sheet.name: sheet.name for sheet in book.sheets}
        self.sheet = Choice("Sheet", sheets | ({ALL_SHEETS: "All sheets"} if len(sheets) > 1 else {}), letters=10)
        self.sheet.on_change(lambda: self._propose(ImportChoices(self.sheet.value, protocol=self.choices.protocol)))
        self.dates = Choice("Order of dates", {None: "Automatic"} | ORDERS, letters=10)
        self.dates.on_change(lambda: self._propose(replace(self.choices, date_order=self.dates.value)))
        self._protocols: dict[str | None, str] = {None: "None", **{name: name for name in template_names()}}
        self.protocol = Choice("Protocol", self._protocols, letters=10)
        self.protocol.on_change(lambda: self._propose(replace(self.choices, protocol=self.protocol.value)))
        self.experiment = text_field("Experiment")
        self.experiment.editingFinished.connect(self._rename)
        self.questions = _QuestionPanel(lambda more: self._propose(self.choices | more))
        self.sheet_view = SheetView(self._change_role)
        self.preview = Preview()
        keep = "Keep the lab's values where they differ, and import the rest"
        self.keep = check_box(keep, action=self._enable_import_if_ready)
        self._again = Button("Take back my answers", self._start_again, "link")
        choose_design = partial(choose_file, self, "A design file", "Designs (*.toml)", self._use_design)
        design_file = Button("File…", choose_design, "link")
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
        """Put the preview below the sheet. On a short screen put it beside, and hide the heading to make room."""
        is_short = self.screen().availableSize().height() < _SHORT_SCREEN
        if is_short:
            self.preview.make_narrow()
            self.heading.hide()
        else:
            for part in (self.sheet_view, self.preview):
                part.setMinimumHeight(_LEAST_HEIGHT)
        both = (row if is_short else column)((self.sheet_view, 1), (self.preview, 1), spacing=8 if is_short else 4)
        self.body.addLayout(column(self.questions, self.sheet_view.other_roles, (both, 1), spacing=4), 1)

    def _change_role(self, holder: RoleHolder, role: Role) -> None:
        """Give a column a role. The arrow keys pass over other roles, so a repeated change replaces the last one."""
        choices = self.choices
        if self._last_role_change:
            last, choices_before = self._last_role_change
            if last.name == holder.name and last.is_a_label == holder.is_a_label:
                holder, choices = last, choices_before
        self._propose(choices | with_role(holder.mapping, holder.name, role, holder.is_a_label))
        self._last_role_change = holder, choices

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
        self.choices = choices
        self.proposal = self._last_role_change = None
        self._again.setVisible(choices != ImportChoices())
        book, path = self.book, self._path

        def work(lab: Lab, progress: Progress) -> Proposal:
            if path and choices.encoding not in (None, book.encoding):
                return importer.propose(read_file(path, progress, choices.encoding), choices, lab, progress)
            return importer.propose(book, choices, lab, progress)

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
                chosen = next((each for each in self.book.sheets if each.name == self.sheet.value), None)
                self.sheet_view.show_sheet(chosen)

    def _enable_import_if_ready(self) -> None:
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
        experiment_name, _ = next(iter(result.fresh))
        self.open_lab.experiment_wanted.emit(queries.find_experiment(self.open_lab.lab, experiment_name).id)
        title = f"{several(result.new, 'census was', 'censuses were')} imported"
        if result.filling:
            title += f", and blanks filled in {len(result.filling):,}"
        tell(self.parentWidget() or self, title, _WHAT_NEXT)


class _QuestionPanel(QWidget):
    """Asks the importer's next question. While there is none, it shows what was assumed, with a button to object."""

    def __init__(self, answered: Callable[[ImportChoices], None]) -> None:
        super().__init__()
        self._answered = answered
        self._question = _NO_QUESTION
        self._assumed: list[ImportQuestion] = []
        self.answer = Choice("Answer", letters=30)
        self._asking = Banner("caution")
        # The answers get a row to themselves, since they are whole sentences.
        self._answering = panel(row((self.answer, 1), Button("Use this answer", self._use_answer, "primary")))
        self._answering.hide()
        self._warning = Banner("caution")
        self._objections = [Button("", partial(self._reject_assumption, n), "link") for n in range(_MOST_ASSUMED)]
        self._notices = [Banner("info", button) for button in self._objections]
        self.setLayout(column(self._asking, self._answering, self._warning, *self._notices, spacing=4))

    @property
    def has_focus(self) -> bool:
        children: list[QWidget] = list(self.findChildren(QWidget))
        return any(each.hasFocus() for each in children)

    def show_findings(self, findings: Findings) -> None:
        self._question = findings.questions[0] if findings.questions else _NO_QUESTION
        self._assumed = [] if findings.questions else list(findings.otherwise.values())
        self.answer.clear()
        self.answer.offer(list(self._question.answers))
        self._asking.say(self._question.text)
        self._answering.setVisible(bool(self._question.answers))
        self._warning.say("" if findings.questions else " ".join(findings.warnings[:_MOST_ASSUMED]))
        for place, (notice, button) in enumerate(zip(self._notices, self._objections, strict=True)):
            text, answers = self._assumed[place] if place < len(self._assumed) else _NO_QUESTION
            notice.say(text)
            objection = next(iter(answers), "").replace("&", "&&")
            button.setText(objection[:1].upper() + objection[1:])

    @called_by_qt
    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER_KEYS and self.answer.hasFocus():
            self._use_answer()
        else:
            super().keyPressEvent(event)

    def _use_answer(self) -> None:
        if self.answer.value is not None:
            self._answered(self._question.answers[self.answer.value])

    def _reject_assumption(self, place: int) -> None:
        self._answered(next(iter(self._assumed[place].answers.values())))
