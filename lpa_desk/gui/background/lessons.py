"""Each census day's lesson, learned in the background while the first bottle is being counted."""

from PySide6.QtCore import QObject, QTimer

from lpa_desk.analysis.warning.expectation.ensemble import ForecastEnsemble
from lpa_desk.analysis.warning.expectation.training import ensemble_for
from lpa_desk.gui.background.jobs import Job, in_lab
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.lab.values import Treatment

_PAUSE_MS = 150  # the page is painted first
_MOST_KEPT = 12
Key = tuple[int, str, int]


class Lessons(QObject):
    def __init__(self, lab: Lab, parent: QObject) -> None:
        super().__init__(parent)
        self._lab = lab
        self._known: dict[Key, ForecastEnsemble] = {}
        self._outdated: set[Key] = set()
        self._wanted: tuple[Treatment, int] | None = None
        self._job = Job(self)
        self._timer = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._timer.timeout.connect(self._learn)

    def prepare(self, treatment: Treatment, day: int) -> None:
        is_other = self._wanted is None or _key(*self._wanted) != _key(treatment, day)
        self._wanted = treatment, day
        if is_other:
            self._timer.start()

    def get(self, treatment: Treatment, day: int) -> ForecastEnsemble:
        """One that a correction has outdated serves until the next is ready. With none at all, it is learned now."""
        if _key(treatment, day) not in self._known:
            self._store(_key(treatment, day), ensemble_for(self._lab, treatment, day))
        return self._known[_key(treatment, day)]

    def forget(self, change: Change) -> None:
        """The day's own counts teach it nothing, so saving one costs nothing here."""
        if change.everything or (self._wanted and change.reaches_before(self._wanted[1])):
            self._job.cancel()
            self._timer.start()
        self._outdated |= {key for key in self._known if change.reaches_before(key[2])}

    def stop(self) -> None:
        self._timer.stop()

    def _learn(self) -> None:
        if self._wanted:
            treatment, day = self._wanted
            if (key := _key(treatment, day)) not in self._known or key in self._outdated:
                learning = in_lab(self._lab.path, lambda lab, _: ensemble_for(lab, treatment, day))
                self._job.start(learning, lambda done: self._store(key, done))

    def _store(self, key: Key, lesson: ForecastEnsemble) -> None:
        self._known[key] = lesson
        self._outdated.discard(key)
        for old in [each for each in self._known if each != key][:-_MOST_KEPT]:
            del self._known[old]


def _key(treatment: Treatment, day: int) -> Key:
    return treatment.experiment.id, treatment.parameters, day
