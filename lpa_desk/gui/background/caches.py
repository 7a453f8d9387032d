"""Caches of the slow analyses that the window shows: forecast ensembles, track records and outlooks.

The Census page uses all three, so nothing here may import numba on the window's thread.
"""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QObject, QTimer, Signal

from lpa_desk.analysis.warning.advice import Advice
from lpa_desk.analysis.warning.expectation.ensemble import ForecastEnsemble
from lpa_desk.analysis.warning.expectation.training import ensemble_for
from lpa_desk.analysis.warning.outlook import Outlook
from lpa_desk.analysis.warning.track_record import TrackRecord
from lpa_desk.gui.background.jobs import Job, in_lab
from lpa_desk.gui.preferences import settings
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.lab.values import Treatment
from lpa_desk.support.bounds import THRESHOLD
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

K = TypeVar("K")
V = TypeVar("V")


class BackgroundCache(QObject, Generic[K, V]):
    """A cache whose values are computed on request, one at a time, off the window's thread.

    A subclass says how to compute a value, and which values a change to the lab makes out of date.
    """

    ready = Signal(object)
    """Emitted with a key when its value has been stored."""
    pause_ms = 120
    """The wait before work starts. It delays the value, but lets the window paint an instruction first."""
    newest_request_first = False
    needs_kernels = True

    def __init__(self, lab: Lab, parent: QObject) -> None:
        super().__init__(parent)
        self._lab = lab
        self._values: dict[K, V] = {}
        self._queue: dict[K, None] = {}  # an ordered set
        self._in_progress: K | None = None
        self._job = Job(self)
        self._job.failed.connect(self._fail)
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._start_next)
        lab.subscribe(self._invalidate)

    def get(self, key: K) -> V | None:
        """Return the value if it is known. Otherwise request it, and return None."""
        if key not in self._values:
            self._request(key)
        return self._values.get(key)

    def stop(self) -> None:
        self._timer.stop()
        self._queue.clear()
        self._job.cancel()

    def _work_for(self, key: K) -> Callable[[Progress], Any]:
        """Return the function that computes this key's value on the job's thread."""
        raise NotImplementedError

    def _invalidate(self, change: Change) -> None:
        """Drop or recompute the values that a change to the lab has made out of date."""
        raise NotImplementedError

    def _store_failure(self, key: K, error: LpaError) -> None:
        """Store a stand-in for a value that could not be computed. By default nothing is stored."""

    def _store(self, key: K, value: V) -> None:
        self._values[key] = value
        self._queue.pop(key, None)
        self.ready.emit(key)

    def _request(self, key: K) -> None:
        if key == self._in_progress:
            return
        if self.newest_request_first:
            self._queue.pop(key, None)
        self._queue[key] = None
        if not self._timer.isActive() or self._timer.interval() > self.pause_ms:
            self._timer.start(self.pause_ms)

    def _recompute(self, keys: Collection[K], pause_ms: int) -> None:
        """Queue these keys, abandon any work on them, and hold the queue back. Their old values serve meanwhile."""
        if self._in_progress in keys:
            self._job.cancel()
            self._in_progress = None
        self._queue |= dict.fromkeys(keys)
        self._timer.start(pause_ms)

    def _start_next(self) -> None:
        if not self._queue or self._in_progress is not None:
            return
        waiting = list(reversed(self._queue) if self.newest_request_first else self._queue)
        # A key that has no value goes before one that still has an old value to show.
        key = self._in_progress = next((each for each in waiting if each not in self._values), waiting[0])
        del self._queue[key]
        try:
            self._job.start(self._work_for(key), partial(self._finish, key), self.needs_kernels)
        except LpaError as error:
            self._fail(error)

    def _finish(self, key: K, value: V) -> None:
        self._in_progress = None
        self._timer.start(0)
        self._store(key, value)

    def _fail(self, error: LpaError) -> None:
        if (key := self._in_progress) is not None:
            self._in_progress = None
            self._timer.start(0)
            self._store_failure(key, error)


@dataclass(frozen=True)
class _EnsembleKey:
    """Treatments of one experiment that share a parameter set also share each day's ensemble."""

    experiment_id: int
    parameters: str
    day: int
    treatment: Treatment = field(compare=False)

    @classmethod
    def of(cls, treatment: Treatment, day: int) -> "_EnsembleKey":
        return cls(treatment.experiment.id, treatment.parameters, day, treatment)


class ForecastEnsembles(BackgroundCache[_EnsembleKey, ForecastEnsemble]):
    """The ensembles that typed counts are checked against. Each is trained while its first bottle is counted."""

    pause_ms = 150
    needs_kernels = False
    _MOST_KEPT = 13  # more would take more memory, and fewer would mean training the same one again

    def __init__(self, lab: Lab, parent: QObject) -> None:
        super().__init__(lab, parent)
        self._on_bench: _EnsembleKey | None = None
        self._outdated: set[_EnsembleKey] = set()

    def prepare(self, treatment: Treatment, day: int) -> None:
        """Start training the ensemble for the bottle that is about to be counted."""
        key = _EnsembleKey.of(treatment, day)
        if key != self._on_bench:
            self._on_bench = key
            self._queue.clear()
            self._timer.stop()
            if key not in self._values or key in self._outdated:
                self._request(key)

    def get_now(self, treatment: Treatment, day: int) -> ForecastEnsemble:
        """Return the ensemble, even an outdated one. If there is none yet, train it on this thread."""
        key = _EnsembleKey.of(treatment, day)
        if key not in self._values:
            self._store(key, ensemble_for(self._lab, treatment, day))
        return self._values[key]

    def _work_for(self, key: _EnsembleKey) -> Callable[[Progress], Any]:
        return in_lab(self._lab.path, lambda lab, _: ensemble_for(lab, key.treatment, key.day))

    def _invalidate(self, change: Change) -> None:
        # An ensemble is trained on earlier days only, so saving today's counts costs nothing here.
        self._outdated |= {key for key in self._values if change.reaches_before(key.day)}
        if affected := [key for key in (self._on_bench, self._in_progress) if key and change.reaches_before(key.day)]:
            self._recompute(affected, self.pause_ms)

    def _store(self, key: _EnsembleKey, value: ForecastEnsemble) -> None:
        super()._store(key, value)
        self._outdated.discard(key)
        if len(self._values) > self._MOST_KEPT:
            del self._values[next(iter(self._values))]


class TrackRecords(BackgroundCache[int, TrackRecord]):
    """How well each treatment's parameter set has predicted its recent counts, by treatment id."""

    pause_ms = 100
    # One more census hardly moves a record, so it is not recomputed until the counting pauses.
    _PAUSE_AFTER_A_COUNT_MS = 5000

    def trust_in_words(self, treatment_id: int) -> str:
        """Return the words that qualify a risk, such as "which holds so far", or "" until they are known."""
        record = self.get(treatment_id)
        return record.standing if record else ""

    def _work_for(self, key: int) -> Callable[[Progress], Any]:
        def work(lab: Lab, progress: Progress) -> TrackRecord:
            from lpa_desk.analysis.warning.tracking import track  # imports numba

            return track(lab, queries.treatment(lab, key), progress)

        return in_lab(self._lab.path, work)

    def _store_failure(self, key: int, error: LpaError) -> None:
        treatment = queries.treatment(self._lab, key)
        self._store(key, TrackRecord(key, treatment.name, treatment.parameters, common=(str(error),)))

    def _invalidate(self, change: Change) -> None:
        affected = {key for key in (*self._values, self._in_progress) if key is not None}
        if change.everything:
            # The record of one parameter set must not vouch for another, even for a moment.
            for key, record in list(self._values.items()):
                if record.parameters != queries.treatment(self._lab, key).parameters:
                    del self._values[key]
        else:
            affected &= {queries.culture(self._lab, each).treatment_id for each in change.cultures}
        is_awaited = change.everything or any(key not in self._values for key in (*self._queue, *affected))
        self._recompute(affected, self.pause_ms if is_awaited else self._PAUSE_AFTER_A_COUNT_MS)


class Outlooks(BackgroundCache[int, Outlook | None]):
    """Each culture's attractor, risks and forecast, by culture id, and the advice that follows from them.

    The value is None for a culture that has no census with all three stages, or whose outlook failed.
    """

    advice_changed = Signal()
    """Emitted when the threshold or a track record has changed, either of which can change any culture's advice."""
    threshold_changed = Signal()
    newest_request_first = True  # that is the culture on screen

    def __init__(self, lab: Lab, parent: QObject) -> None:
        super().__init__(lab, parent)
        self._treatment_ids: dict[int, int] = {}
        self._errors: dict[int, str] = {}
        self.records = TrackRecords(lab, self)
        self.records.ready.connect(self.advice_changed)
        self.threshold = THRESHOLD.default or 0.0
        with suppress(LpaError):
            self.threshold = THRESHOLD.parse(settings.recall("threshold"))

    def advice(self, culture_id: int) -> Advice | None:
        """Return what may be said of a culture's risks, or None until its outlook and track record are known."""
        outlook = self.get(culture_id)
        record = self.records.get(self._treatment_ids[culture_id]) if outlook else None
        return Advice(outlook, record, self.threshold) if outlook and record else None

    def is_pending(self, culture_id: int) -> bool:
        return culture_id not in self._values or bool(self._values[culture_id] and not self.advice(culture_id))

    def why_none(self, culture_id: int) -> str:
        """Return the sentence to show for a culture that has no advice."""
        if self.is_pending(culture_id):
            return "Working out its risk…"
        return self._errors.get(culture_id, "It has no census with all three stages yet.")

    def set_threshold(self, threshold: float) -> None:
        """Set the risk from which a culture is flagged, and remember it for the next start."""
        self.threshold = threshold
        settings.remember("threshold", threshold)
        self.threshold_changed.emit()
        self.advice_changed.emit()

    def stop(self) -> None:
        super().stop()
        self.records.stop()

    def _work_for(self, key: int) -> Callable[[Progress], Any]:
        series = queries.series(self._lab, key)
        parameters = saved.parameter_set(self._lab, series.treatment.parameters)
        self._treatment_ids[key] = series.treatment.id

        def work(progress: Progress) -> Outlook | None:
            from lpa_desk.analysis.warning.early_warning import outlook  # imports numba

            return outlook(series, parameters)

        return work

    def _store_failure(self, key: int, error: LpaError) -> None:
        self._errors[key] = str(error)
        self._store(key, None)

    def _invalidate(self, change: Change) -> None:
        # An old risk must not be shown as current, so it is dropped. It is computed again when next asked for.
        for culture_id in list(self._values) if change.everything else change.cultures:
            self._values.pop(culture_id, None)
            self._errors.pop(culture_id, None)
        current = self._in_progress
        self._recompute([current] if current is not None and change.touches(current) else [], self.pause_ms)
