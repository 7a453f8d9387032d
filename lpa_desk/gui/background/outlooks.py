"""Each culture's outlook, worked out in the background when something on screen asks for it."""

from contextlib import suppress

from PySide6.QtCore import QObject, QTimer, Signal

from lpa_desk.analysis.warning.advice import Advice
from lpa_desk.analysis.warning.outlook import THRESHOLD, Outlook
from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.background.track_records import TrackRecords
from lpa_desk.gui.preferences import settings
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

# The instruction is painted before any of this starts.
_PAUSE_AFTER_CHANGE_MS = 120


class Outlooks(QObject):
    ready = Signal(int)
    advice_changed = Signal()
    """The threshold or a track record has, so any culture's advice may have."""
    threshold_changed = Signal()

    def __init__(self, lab: Lab, parent: QObject) -> None:
        super().__init__(parent)
        self._lab = lab
        self._known: dict[int, Outlook | None] = {}
        self._treatments: dict[int, int] = {}
        self.records = TrackRecords(lab, self)
        self.records.ready.connect(self.advice_changed)
        self._refusals: dict[int, str] = {}
        self._wanted: dict[int, None] = {}  # ordered; the last asked for is the first done
        self._working_on: int | None = None
        self._job = Job(self)
        self._job.failed.connect(self._refused)
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._next)
        self.threshold = THRESHOLD.default or 0.0
        with suppress(LpaError):
            self.threshold = THRESHOLD.parse(settings.recall("threshold"))

    def get(self, culture_id: int) -> Outlook | None:
        """None until `ready` has been emitted for it, and for a culture without full counts."""
        if culture_id not in self._known and culture_id != self._working_on:
            self._wanted.pop(culture_id, None)
            self._wanted[culture_id] = None
            if self._working_on is None and not self._timer.isActive():
                self._timer.start(_PAUSE_AFTER_CHANGE_MS)
        return self._known.get(culture_id)

    def is_pending(self, culture_id: int) -> bool:
        return culture_id not in self._known or bool(self._known[culture_id] and not self.advice(culture_id))

    def why_none(self, culture_id: int) -> str:
        """Words for a culture that has no outlook."""
        if self.is_pending(culture_id):
            return "Working out its risk…"
        return self._refusals.get(culture_id, "It has no census with all three stages yet.")

    def advice(self, culture_id: int) -> Advice | None:
        """None until both its outlook and its treatment's track record are known."""
        outlook = self.get(culture_id)
        record = self.records.get(self._treatments[culture_id]) if outlook else None
        return Advice(outlook, record, self.threshold) if outlook and record else None

    def set_threshold(self, threshold: float) -> None:
        self.threshold = threshold
        settings.remember("threshold", threshold)
        self.threshold_changed.emit()
        self.advice_changed.emit()

    def forget(self, change: Change) -> None:
        self.records.forget(change)
        for culture_id in list(self._known) if change.everything else change.cultures:
            self._known.pop(culture_id, None)
            self._refusals.pop(culture_id, None)
        if self._working_on is not None and change.touches(self._working_on):
            self._job.cancel()
            self._wanted[self._working_on], self._working_on = None, None
        if self._working_on is None:
            self._timer.start(_PAUSE_AFTER_CHANGE_MS)

    def stop(self) -> None:
        self._timer.stop()
        self._wanted.clear()
        self.records.stop()
        self._job.cancel()

    def _next(self) -> None:
        if not self._wanted or self._working_on is not None:
            return
        self._working_on, _ = self._wanted.popitem()
        try:
            series = queries.series(self._lab, self._working_on)
            parameters = saved.parameter_set(self._lab, series.treatment.parameters)
            self._treatments[series.culture.id] = series.treatment.id
        except LpaError as refusal:
            self._refused(refusal)
            return

        def work(progress: Progress) -> Outlook | None:
            from lpa_desk.analysis.warning.early_warning import outlook  # imports numba, so not on the window's thread

            return outlook(series, parameters)

        self._job.start(work, self._store, kernels=True)

    def _refused(self, refusal: LpaError) -> None:
        if self._working_on is not None:
            self._refusals[self._working_on] = str(refusal)
        self._store(None)

    def _store(self, outlook: Outlook | None) -> None:
        culture_id, self._working_on = self._working_on, None
        if culture_id is not None:
            self._known[culture_id] = outlook
            self.ready.emit(culture_id)
        self._timer.start(0)
