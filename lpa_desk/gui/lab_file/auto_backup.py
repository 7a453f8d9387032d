"""Backups that nobody has to remember: on opening, after the day's last bottle, and now and then between."""

from PySide6.QtCore import QObject, QTimer, Signal

from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.lab.storage import backups

_AFTER_OPENING_MS = 3000
_AFTER_A_CHANGE_MS = 30 * 60 * 1000


class AutoBackup(QObject):
    """Backs the lab up in the background. That reads every page, so it also notices damage deep in a large file."""

    failed = Signal(object)

    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__(open_lab)
        self._path = open_lab.lab.path
        self._job = Job(self)
        self._job.failed.connect(self.failed)
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self.back_up)
        self._timer.start(_AFTER_OPENING_MS)
        open_lab.backup_wanted.connect(self.back_up)
        open_lab.changed.connect(self._plan)

    def back_up(self) -> None:
        self._timer.stop()
        path = self._path
        self._job.start(lambda progress: backups.keep_current(path, progress), lambda backup: None)

    def _plan(self) -> None:
        if not self._timer.isActive():
            self._timer.start(_AFTER_A_CHANGE_MS)
