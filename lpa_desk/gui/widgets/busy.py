"""Showing a background job's progress, with a way to stop it."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QWidget

from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.widgets.basics import Button, named, row
from lpa_desk.gui.widgets.forms import FormDialog, tell
from lpa_desk.support.progress import Progress

_PATIENCE_MS = 300


class BusyBar(QWidget):
    """A progress bar that appears only when its job has run for a moment, so that quick work does not flicker."""

    def __init__(self, job: Job) -> None:
        super().__init__(visible=False)
        self._bar = named(QProgressBar(textVisible=False), "Progress")
        self._bar.setMinimumWidth(80)
        self.stop = Button("Stop", job.cancel, "link")
        self.setLayout(row((self._bar, 1), self.stop))
        self._delay = QTimer(self, singleShot=True, interval=_PATIENCE_MS)
        self._delay.timeout.connect(self.show)
        job.busy_changed.connect(self._follow)
        job.progressed.connect(self._advance)

    def _follow(self, busy: bool) -> None:
        self._advance(0)
        self.hide()
        self._delay.stop()
        if busy:
            self._delay.start()

    def _advance(self, fraction: float) -> None:
        self._bar.setMaximum(100 if fraction else 0)
        self._bar.setValue(round(100 * fraction))


def in_background(parent: QWidget, title: str, work: Callable[[Progress], Any], then: Callable[[Any], object]) -> None:
    """Run one piece of work behind a small dialog, which cancels it when closed."""
    dialog = FormDialog(parent, title, verb="Stop", leave="")
    job = Job(dialog)
    bar = BusyBar(job)
    bar.stop.hide()
    dialog.body.addWidget(bar)
    dialog.finished.connect(job.cancel)

    def finish(action: Callable[[], object]) -> None:
        dialog.reject()
        action()

    job.failed.connect(lambda error: finish(lambda: tell(parent, title, str(error))))
    job.start(work, lambda result: finish(lambda: then(result)))
    dialog.ask()
