"""Each treatment's track record, worked out in the background when something on screen asks for it."""

from PySide6.QtCore import QObject, QTimer, Signal

from lpa_desk.analysis.warning.track_record import TrackRecord
from lpa_desk.gui.background.jobs import Job, in_lab
from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

# One more census hardly moves a record, so while bottles are being counted the last one serves.
_PAUSE_MS, _PAUSE_AFTER_A_COUNT_MS = 100, 5000


class TrackRecords(QObject):
    ready = Signal()

    def __init__(self, lab: Lab, parent: QObject) -> None:
        super().__init__(parent)
        self._lab = lab
        self._known: dict[int, TrackRecord] = {}
        self._wanted: dict[int, None] = {}
        self._working_on: int | None = None
        self._job = Job(self)
        self._job.failed.connect(self._failed)
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._next)

    def get(self, treatment_id: int) -> TrackRecord | None:
        """None until `ready` has been emitted for it."""
        if treatment_id not in self._known and treatment_id != self._working_on:
            self._wanted[treatment_id] = None
            if not self._timer.isActive() or self._timer.remainingTime() > _PAUSE_MS:
                self._timer.start(_PAUSE_MS)
        return self._known.get(treatment_id)

    def forget(self, change: Change) -> None:
        under_way = {*self._known, *filter(None, [self._working_on])}
        if change.everything:
            # A record of another set must not vouch for this one even for a moment.
            names = {key: queries.treatment(self._lab, key).parameters for key in self._known}
            self._known = {key: each for key, each in self._known.items() if each.parameters == names[key]}
            touched = under_way
        else:
            touched = under_way & {queries.culture(self._lab, each).treatment_id for each in change.cultures}
        if self._working_on in touched:
            self._job.cancel()
            self._working_on = None
        self._wanted |= dict.fromkeys(touched)
        is_awaited = change.everything or self._wanted.keys() - self._known.keys()
        self._timer.start(_PAUSE_MS if is_awaited else _PAUSE_AFTER_A_COUNT_MS)

    def stop(self) -> None:
        self._timer.stop()
        self._wanted.clear()

    def _next(self) -> None:
        if not self._wanted or self._working_on is not None:
            return
        self._working_on = treatment_id = min(self._wanted, key=self._known.__contains__)
        del self._wanted[treatment_id]

        def work(lab: Lab, progress: Progress) -> TrackRecord:
            from lpa_desk.analysis.warning.tracking import track  # imports numba, so not on the window's thread

            return track(lab, queries.treatment(lab, treatment_id), progress)

        self._job.start(in_lab(self._lab.path, work), self._store, kernels=True)

    def _failed(self, error: LpaError) -> None:
        if self._working_on is not None:
            treatment = queries.treatment(self._lab, self._working_on)
            self._store(TrackRecord(treatment.id, treatment.name, treatment.parameters, common=(str(error),)))

    def _store(self, record: TrackRecord) -> None:
        self._known[record.treatment_id], self._working_on = record, None
        self.ready.emit()
        self._timer.start(0)
