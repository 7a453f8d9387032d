"""The callback through which long work reports its progress and is cancelled."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""A callback that is given the fraction done. It cancels the work by raising `Cancelled`."""


class Cancelled(Exception):
    """Raised by a progress callback when the user has stopped the work or no longer needs it."""


def silent(fraction: float) -> None:
    """Ignore progress. This is the default callback."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Return the callback for a part of the work, which runs from fraction `start` to `end` of the whole."""
    return lambda fraction: progress(start + (end - start) * fraction)
