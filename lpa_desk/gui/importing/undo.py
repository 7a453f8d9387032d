"""Undoing an import."""

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import Choice
from lpa_desk.gui.widgets.forms import FormDialog, reason_field, tell
from lpa_desk.lab.imports import storing


def ask_undo(parent: QWidget, open_lab: OpenLab) -> None:
    done = [each for each in reversed(storing.listed(open_lab.lab)) if not each.undone]
    if not done:
        tell(parent, "Undo an import", "There is no import to undo.")
        return

    def ask() -> None:
        intro = (
            "Its censuses are voided, the blanks that it filled are blank again, and the cultures that it made "
            "are withdrawn. All of it stays in the history."
        )
        dialog = FormDialog(parent, "Undo an import", intro, "Undo it")
        which = dialog.add(
            "Import",
            Choice(
                "Import",
                {
                    each.id: f"{each.source}: {storing.what_it_did(open_lab.lab, each.id)}, {each.event.when}"
                    for each in done
                },
                44,
            ),
        )
        reason = dialog.add("Why", reason_field(["read the wrong way", "the wrong file"]))
        dialog.ask(lambda: storing.undo(open_lab.lab, which.value, reason.currentText()))

    open_lab.signed(parent, ask)
