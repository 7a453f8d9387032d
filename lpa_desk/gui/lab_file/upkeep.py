"""Checking the open file, backing it up on request, and choosing a second folder for its backups."""

from pathlib import Path

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.background.jobs import in_lab
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import Button, panel, row
from lpa_desk.gui.widgets.busy import in_background
from lpa_desk.gui.widgets.files import choose_file
from lpa_desk.gui.widgets.forms import FormDialog, tell, text_field
from lpa_desk.lab.records import check, saved
from lpa_desk.lab.storage import backups
from lpa_desk.support.errors import LpaError


def check_file(parent: QWidget, open_lab: OpenLab) -> None:
    work = in_lab(open_lab.lab.path, lambda lab, progress: check.problems(lab))

    def report(problems: list[str]) -> None:
        if problems:
            tell(parent, "This file is not sound", "\n".join([*problems[:10], "Restore a backup from the File menu."]))
        else:
            tell(parent, "This file is sound", "Its structure is whole, and every record agrees with its history.")

    in_background(parent, "Checking the lab file", work, report)


def back_up_now(parent: QWidget, open_lab: OpenLab) -> None:
    path = open_lab.lab.path

    def report(outcome: backups.BackupOutcome) -> None:
        title = "Not every copy could be made" if outcome.failures else "The lab is backed up"
        tell(parent, title, "\n\n".join(outcome.in_words()))

    in_background(parent, "Backing up", lambda progress: backups.make_all(path, progress), report)


def ask_second_folder(parent: QWidget, open_lab: OpenLab) -> None:
    intro = (
        "Each backup is copied there too, and the latest is also kept under a fixed name for others to look at. "
        "Choose another drive or a synced folder; leave it blank for none."
    )
    dialog = FormDialog(parent, "Second backup folder", intro)
    folder = text_field("Folder", str(saved.second_backup_folder(open_lab.lab) or ""))
    browse = Button(
        "Choose…", lambda: choose_file(dialog, "Second backup folder", "", lambda path: folder.setText(str(path)))
    )
    dialog.add("Folder", panel(row((folder, 1), browse)))

    def store() -> None:
        chosen = Path(folder.text().strip()).expanduser().absolute() if folder.text().strip() else None
        if chosen and not chosen.is_dir():
            raise LpaError(f"There is no folder {chosen}. Choose one that exists.")
        saved.set_second_backup_folder(open_lab.lab, chosen)
        open_lab.backup_wanted.emit()

    dialog.ask(store)
