"""Telling a meant Enter from a doubled one, by time."""

import time

# A bounce or a double tap takes under 0.3 s; nobody reads a step and acts on it in 0.4.
_READING_S = 0.4
now = time.monotonic


class Pause:
    """The time since something new was put on the screen."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._over_at = now() + _READING_S

    def end(self) -> None:
        self._over_at = now()

    @property
    def is_over(self) -> bool:
        return now() >= self._over_at
