"""Choosing a backup to restore, with a preview of what it holds."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.widgets.basics import Button, column, paragraph
from lpa_desk.gui.widgets.files import LAB_FILES, choose_file
from lpa_desk.gui.widgets.forms import FormDialog
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.storage import backups
from lpa_desk.lab.storage.backups import Backup
from lpa_desk.protocol.schedule import date_name, week_name
from lpa_desk.support.errors import LpaError


class RestoreDialog(FormDialog):
    """Lists a lab's backups, starting at the `proposed` one or else the best. `look` opens one read-only."""

    def __init__(
        self,
        parent: QWidget,
        lab_path: Path,
        why: str,
        restore: Callable[[Path, str], None],
        look: Callable[[Path], None],
        proposed: Path | None = None,
    ) -> None:
        intro = f"{why} Restoring replaces {lab_path.name}; the file that it replaces is kept beside it.".strip()
        super().__init__(parent, "Restore a backup", intro, "Restore this backup")
        self._chosen: Path | None = None
        self._lab_path, self._losses = lab_path, ""
        self._now = _described(lab_path)
        self.table = Table("Backups", "No backup yet. One is made on each census day.")
        self.preview = paragraph()
        self.body.addLayout(column((self.table, 1), self.preview))
        browse = Button("From another folder…", lambda: choose_file(self, "Choose a backup", LAB_FILES, self._preview))
        self.buttons.insertWidget(0, browse)
        self._look_button = Button("Look at it", lambda: self._look(look))
        self._look_button.setEnabled(False)
        self.buttons.insertWidget(1, self._look_button)
        self.table.selected.connect(lambda: self._preview(self.table.item and self.table.item.path))
        own, good = backups.of_lab(lab_path), backups.newest_good(lab_path)
        found = [*own, *(each for each in backups.listed(backups.folder(lab_path)) if each not in own)]
        self.table.fill(("Made", "Occasion"), found, lambda backup: _cells(backup, backup in own))
        paths, first = [each.path for each in found], proposed or (good and good.path)
        if first in paths:
            self.table.selectRow(paths.index(first))
        elif first:
            self._preview(first)
        self.resize(640, 500)
        self.ask(lambda: restore(self._chosen, self._losses) if self._chosen else None)

    def _look(self, look: Callable[[Path], None]) -> None:
        if chosen := self._chosen:
            self.reject()
            look(chosen)

    def _preview(self, path: Path | None) -> None:
        try:
            text = f"This backup: {backups.contents(path)}.\nThe file now: {self._now}." if path else ""
        except LpaError as refusal:
            path, text = None, str(refusal)
        self._chosen = path
        self._losses = _losses(self._lab_path, path) if path else ""
        self.preview.setText(f"{text}\n{self._losses}".strip())
        self.confirm.setEnabled(path is not None)
        self._look_button.setEnabled(path is not None)


def _cells(backup: Backup, is_of_this_lab: bool) -> tuple[str, str]:
    occasion = "automatic" if backup.occasion == "census-day" else backup.occasion.replace("-", " ")
    if not is_of_this_lab:
        occasion += " (damaged, or of another lab)"
    return f"{date_name(backup.made.date())}, {backup.made:%H:%M:%S}", occasion


def _losses(lab_path: Path, backup: Path) -> str:
    """Return advice on the bottles that were finished after this backup was made, naming them if it can."""
    advice = "Bottles finished since then will look unfinished. Do not adjust them again: enter them from paper."
    try:
        lost = [f"culture {name}, {week_name(day)}" for name, day in backups.adjusted_since(lab_path, backup)]
    except LpaError:
        return advice
    more = f"; and {len(lost) - 12} more" if len(lost) > 12 else ""
    return f"{advice} They are: {'; '.join(lost[:12])}{more}." if lost else ""


def _described(lab_path: Path) -> str:
    try:
        return str(backups.contents(lab_path))
    except LpaError:
        return "it cannot be read"
