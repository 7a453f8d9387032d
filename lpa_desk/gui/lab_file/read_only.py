"""The banner that marks a read-only lab, and leads back to a lab in which work can be stored."""

from collections.abc import Callable
from pathlib import Path

from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.preferences import settings
from lpa_desk.gui.widgets.basics import Banner, Button
from lpa_desk.lab.records import history
from lpa_desk.lab.storage import places
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.lineage import LabCopy


def _live_lab_of(lab: Lab) -> Path | None:
    """Return the file in which this lab's work is stored, if it can be found on this computer."""
    candidates = lab.path, lab.live_path(), Path(settings.recall("last_lab"))
    live = (path for path in candidates if path and path.is_file() and not places.is_backup(path))
    return next((path for path in live if LabCopy(path).token == lab.token), None)


def _restore_target_of(backup: Lab) -> Path | None:
    """Return the lab file that a backup would restore, which may be damaged, or None if it is not found."""
    named = backup.live_path()
    if named and named.is_file() and LabCopy(named).token is None:
        return named
    return _live_lab_of(backup)


class ReadOnlyBanner(Banner):
    """Says which lab this is and when it was last changed. It cannot be dismissed."""

    def __init__(
        self, open_lab: OpenLab, open_file: Callable[[Path], object], restore: Callable[[Path], object]
    ) -> None:
        self._lab = lab = open_lab.lab
        self._live = live = _live_lab_of(lab)
        self._is_backup = places.is_backup(lab.path)
        buttons = []
        if live:
            buttons.append(Button("Open the live lab" if self._is_backup else "Open for work", lambda: open_file(live)))
        if self._is_backup and (target := _restore_target_of(lab)):
            buttons.append(Button("Restore it…", lambda: restore(target)))
        if self._is_backup and not live:
            buttons.append(Button("Save as a live lab…", open_lab.save_elsewhere_wanted.emit))
        super().__init__("caution", *buttons)
        open_lab.changed.connect(self._describe)
        self._describe()

    def _describe(self) -> None:
        what = self._lab.path.name
        if self._is_backup:
            live = self._live or self._lab.live_path()
            what = f"a backup of {live.name}" if live else f"the backup {what}"
        state = "which is empty"
        if last := self._lab.value("SELECT max(id) FROM event"):
            event = history.event(self._lab, last)
            state = f"as last changed on {event.when}" + (f" by {event.who}" if event.who else "")
        self.say(f"READ-ONLY: {what}, {state}. Nothing can be stored here. Do not count or adjust bottles from it.")
