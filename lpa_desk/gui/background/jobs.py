"""Runs slow work on background threads, and delivers its progress and results on the window's thread."""

import gc
import inspect
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import shiboken6
from PySide6.QtCore import QObject, Qt, QTimer, Signal

from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.compilation import compile_apart
from lpa_desk.support import error_log
from lpa_desk.support.errors import NO_MEMORY, LpaError
from lpa_desk.support.progress import Cancelled, Progress

_PROGRESS_INTERVAL_S = 0.05  # a shorter interval gives a smoother bar, and takes more of the window's time
_Event = Literal["progress", "result", "end"]
_running: dict["_Run", threading.Thread] = {}


@dataclass(eq=False)
class _Run:
    """One call of `Job.start`. Its methods run on the background thread."""

    job: "Job"
    work: Callable[[Progress], Any]
    on_result: Callable[[Any], None]
    needs_kernels: bool
    cancelled: bool = False
    reported_at: float = 0.0

    def report(self, fraction: float) -> None:
        """Pass on the work's progress. This is also where cancelled work stops."""
        if self.cancelled:
            raise Cancelled
        if time.monotonic() > self.reported_at + _PROGRESS_INTERVAL_S:
            self.reported_at = time.monotonic()
            _courier.posted.emit(self, "progress", fraction)

    def execute(self) -> None:
        error = None
        try:
            if self.needs_kernels:
                compile_apart(self.report)
            outcome = self.work(self.report)
            for result in outcome if inspect.isgenerator(outcome) else [outcome]:
                _courier.posted.emit(self, "result", [result])  # in a list, so that Qt does not convert it
                if self.cancelled:
                    break
        except Cancelled:
            pass
        except LpaError as refusal:
            error = refusal.with_traceback(None)
        except MemoryError:
            error = LpaError(NO_MEMORY)
        except Exception as surprise:
            error = LpaError(f"This could not be worked out ({surprise!r}). {error_log.log_unexpected(surprise)}")
        _courier.posted.emit(self, "end", error)


class _Courier(QObject):
    """Carries a run's events to the window's thread. It outlives every job, so no thread signals a deleted object."""

    posted = Signal(object, str, object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def _deliver(self, run: _Run, event: _Event, payload: Any) -> None:
        if event == "end":
            _running.pop(run).join()
        if shiboken6.isValid(run.job):
            run.job.receive(run, event, payload)
        else:
            run.cancelled = True


_courier = _Courier()


def in_lab(path: Path, work: Callable[[Lab, Progress], Any], who: str = "") -> Callable[[Progress], Iterator[Any]]:
    """Wrap `work` so that a job runs it with its own `Lab`, since threads cannot share a connection."""

    def run(progress: Progress) -> Iterator[Any]:
        with Lab(path, who) as lab:
            outcome = work(lab, progress)
            if inspect.isgenerator(outcome):
                yield from outcome
                return
        yield outcome

    return run


class Job(QObject):
    """Runs one piece of background work at a time. Starting another cancels the first, and drops its result."""

    progressed = Signal(float)
    busy_changed = Signal(bool)
    failed = Signal(object)
    """Emitted with an `LpaError`."""

    def __init__(self, owner: QObject) -> None:
        super().__init__(owner)
        self._current: _Run | None = None
        self._waiting: _Run | None = None  # it starts when the cancelled run's thread has ended

    @property
    def busy(self) -> bool:
        return self._waiting is not None or (self._current is not None and not self._current.cancelled)

    def start(self, work: Callable[[Progress], Any], on_result: Callable[[Any], None], kernels: bool = False) -> None:
        """Run `work` in the background, and call `on_result` with its result, or with each one that it yields.

        `work` must not touch Qt or the window's `Lab`. Pass `kernels` if it needs the compiled numba kernels.
        """
        self._waiting = _Run(self, work, on_result, kernels)
        if self._current:
            self._current.cancelled = True
        else:
            self._launch()
        self.busy_changed.emit(True)

    def cancel(self) -> None:
        self._waiting = None
        if self._current:
            self._current.cancelled = True
        self.busy_changed.emit(False)

    def receive(self, run: _Run, event: _Event, payload: Any) -> None:
        """Handle an event of one of this job's runs, on the window's thread."""
        if event == "end":
            self._current = None
            if self._waiting:
                self._launch()
            elif not run.cancelled:
                if payload:
                    self.failed.emit(payload)
                self.busy_changed.emit(self.busy)
        elif not run.cancelled and event == "progress":
            self.progressed.emit(payload)
        elif not run.cancelled:
            run.on_result(payload[0])

    def _launch(self) -> None:
        run, self._waiting = self._waiting, None
        assert run is not None
        self._current = run
        _running[run] = threading.Thread(target=run.execute, name="lpa-job", daemon=True)
        _running[run].start()


def idle() -> bool:
    return not _running


def stop(owner: QObject) -> None:
    """Cancel every job under `owner`, and wait for their threads."""
    jobs: list[Job] = list(owner.findChildren(Job))
    for job in jobs:
        job.cancel()
    for run, thread in list(_running.items()):
        if run.job in jobs:
            thread.join()


def collect_garbage_here(owner: QObject) -> None:
    """Run the cyclic garbage collector on this thread only. Destroying a Qt object on another can crash the app."""

    def collect() -> None:
        due = [generation for generation in range(3) if gc.get_count()[generation] > gc.get_threshold()[generation]]
        if due:
            gc.collect(due[-1])

    gc.disable()
    timer = QTimer(owner, interval=500)
    timer.timeout.connect(collect)
    timer.start()
