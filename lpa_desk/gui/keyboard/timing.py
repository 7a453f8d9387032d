"""Measuring how long something has been on the screen, to tell a meant Enter from a doubled one."""

import time

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtGui import QKeyEvent

DOUBLE_TAP_S = 0.4  # a bounce or a double tap takes under 0.3 s
_TICK_MS = 40
LONGEST_TICK_S = 0.2
now = time.monotonic


def time_of(key: QKeyEvent) -> float:
    """Return when a key was pressed or released, in seconds. That stays true when keys have queued up."""
    return key.timestamp() / 1000 or now()  # an event made by a program has no time


class Pause(QObject):
    """A wait that counts only the time in which the window was responding.

    While the window is stalled nothing new is drawn and keys queue up, so a stall of any length counts as one tick.
    """

    ticked = Signal()

    def __init__(self, seconds: float = DOUBLE_TAP_S) -> None:
        super().__init__()
        self._seconds = seconds
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._tick)
        self.restart()

    def restart(self) -> None:
        self._waited, self._ticked_at = 0.0, now()
        self._timer.start()

    @property
    def progress(self) -> float:
        """The share of the wait that has passed, from 0 to 1."""
        return min((self._waited + self._since_tick()) / self._seconds, 1.0)

    @property
    def is_over(self) -> bool:
        return self.progress == 1.0

    def _since_tick(self) -> float:
        return min(now() - self._ticked_at, LONGEST_TICK_S)

    def _tick(self) -> None:
        self._waited += self._since_tick()
        self._ticked_at = now()
        if self._waited >= self._seconds:
            self._timer.stop()
        self.ticked.emit()
