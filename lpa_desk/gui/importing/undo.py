"""The dialog that undoes an import. It is apart from the import dialog so that it need not load the importer."""

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import Choice
from lpa_desk.gui.widgets.forms import FormDialog, reason_field, tell
from lpa_desk.lab.imports import storing


def ask_undo(parent: QWidget, open_lab: OpenLab) -> None:
    lab = open_lab.lab
    done = [each for each in reversed(storing.listed(lab)) if not each.undone]
    if not done:
        tell(parent, "Undo an import", "There is no import to undo.")
        return

    def ask() -> None:
        intro = (
            "Its censuses are voided, the blanks that it filled are blank again, and the cultures and fields it made "
            "are withdrawn. A week that had been marked as missed is marked so again. Everything stays in the history."
        )
        dialog = FormDialog(parent, "Undo an import", intro, "Undo it")
        labels = {each.id: f"{each.source}: {storing.what_it_did(lab, each.id)}, {each.event.when}" for each in done}
        which = dialog.add("Import", Choice("Import", labels, 44))
        reason = dialog.add("Why", reason_field(["read the wrong way", "the wrong file"]))
        dialog.ask(lambda: storing.undo(lab, which.value, reason.currentText()))

    open_lab.signed(parent, ask)
