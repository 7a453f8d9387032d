"""The dialogs for counting on two laptops: taking a copy, bringing one in, and undoing that."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import STRETCH, Banner, Choice, column, label, panel, paragraph, row, scrolling
from lpa_desk.gui.widgets.files import LAB_FILES, choose_file
from lpa_desk.gui.widgets.forms import FormDialog, attempt, tell
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.merging import copies, planning, storing
from lpa_desk.lab.merging.planning import Conflict, Merge
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support.quantity import several

_BRING_IN = "Bring in a copy"
_UNDO = "Undo bringing in a copy"
_ANSWERS = {None: "Decide later", "this": "Keep this file's", "copy": "Take the copy's"}


def ask_take(parent: QWidget, open_lab: OpenLab) -> None:
    def take(path: Path) -> None:
        copies.take(open_lab.lab, path)
        tell(
            parent,
            "The copy is ready",
            f"Open {path.name} on the other laptop, and agree who counts which bottles. Afterwards, carry it back "
            f"and choose File > {_BRING_IN} here.",
        )

    name = f"{open_lab.lab.path.stem} copy {open_lab.today}.lpa"
    choose_file(parent, "Take a copy to count on", LAB_FILES, take, name)


def ask_bring_in(parent: QWidget, open_lab: OpenLab, title: str = _BRING_IN) -> None:
    def preview(path: Path) -> None:
        open_lab.signed(parent, lambda: attempt(parent, title, lambda: MergeDialog(parent, open_lab.lab, path)))

    choose_file(parent, title, LAB_FILES, preview)


def ask_undo(parent: QWidget, open_lab: OpenLab) -> None:
    lab = open_lab.lab
    done = [each for each in reversed(storing.listed(lab)) if not each.undone]
    if not done:
        tell(parent, _UNDO, "No copy has been brought in, so there is nothing to undo.")
        return

    def ask() -> None:
        intro = (
            "What it changed is put back, and the censuses that it added are voided, so those bottles will look "
            "uncounted. Everything stays in the history, and the copy can be brought in again."
        )
        dialog = FormDialog(parent, _UNDO, intro, "Undo it")
        labels = {each: f"{each}: {several(each.records, 'record')}" for each in done}
        which = dialog.add("Copy", Choice("Copy", labels, 56))
        dialog.ask(lambda: storing.undo(lab, which.value))

    open_lab.signed(parent, ask)


def ask_make_main(parent: QWidget, open_lab: OpenLab) -> None:
    def ask() -> None:
        intro = (
            "Do this if the file was moved here, or if the main file is lost. Whatever was counted on the main file "
            "after this copy was taken is not in it. If that file turns up, bring it in."
        )
        dialog = FormDialog(parent, "Make this the main file?", intro, "Make it the main file")
        dialog.ask(lambda: copies.make_main(open_lab.lab))
        dialog.leave.setFocus()

    open_lab.signed(parent, ask)


class MergeDialog(FormDialog):
    """A preview of a merge, with each conflict's two versions side by side. Nothing is stored until it is confirmed."""

    def __init__(self, parent: QWidget, lab: Lab, path: Path) -> None:
        with Lab(path, read_only=True) as copy:
            self._preview = preview = planning.plan(lab, copy)
        super().__init__(parent, f"Bring in {path.name}", preview.summary, "Bring it in")
        self._parent, self._lab, self._path = parent, lab, path
        self.answers = {each.name: Choice(each.title, _ANSWERS, 16) for each in preview.conflicts}
        self.warnings = Banner("caution")
        self.body.addWidget(self.warnings)
        self.warnings.say("\n".join(preview.warnings))
        if preview.conflicts:
            self.body.addWidget(
                paragraph("A conflict overwrites nothing until you choose, and both versions stay in the history.")
            )
            self.body.addWidget(scrolling(column(*map(self._side_by_side, preview.conflicts), STRETCH)), 3)
        self.changes = Table("What comes in", "Nothing new comes in.")
        self.changes.fill(("What comes in", ""), preview.changes, lambda line: line.split(": ", 1))
        self.changes.opened.connect(self.confirm.click)
        self.body.addWidget(self.changes, 1)
        self.resize(900, 680 if preview.conflicts else 460)
        self.ask(self._store)
        if not preview.conflicts:
            self.confirm.setFocus()

    def _side_by_side(self, conflict: Conflict) -> QWidget:
        versions = []
        for heading, text in (("In this file", conflict.here), (f"In {self._path.name}", conflict.in_copy)):
            says = paragraph(text)
            says.setAlignment(Qt.AlignmentFlag.AlignTop)
            versions.append((column(label(heading, "muted"), (says, 1), spacing=2), 1))
        head = row((paragraph(conflict.title, "heading"), 1), self.answers[conflict.name])
        return panel(column(head, paragraph(conflict.why), row(*versions, spacing=24), margin=10), "card")

    def _store(self) -> None:
        choices = {name: answer.value for name, answer in self.answers.items() if answer.value}
        with Lab(self._path, read_only=True) as copy:
            done = storing.bring_in(self._lab, copy, choices, seen=self._preview)
        self.accepted.connect(lambda: tell(self._parent, f"{self._path.name} is brought in", _outcome(done)))


def _outcome(done: Merge) -> str:
    lines = [done.summary, *done.warnings]
    if done.conflicts:
        lines.append("Keep the copy, and bring it in again to settle the conflicts.")
    return "\n\n".join(lines)
