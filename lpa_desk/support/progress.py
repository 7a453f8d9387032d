"""How long work reports its progress, and is cancelled."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called with the fraction done. It cancels the work by raising `Cancelled`."""


class Cancelled(Exception):
    """The user stopped the work, or moved on."""


def silent(fraction: float) -> None:
    """The progress of work that nobody watches."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Progress for a part of the work that runs from `start` to `end` of the whole."""
    return lambda fraction: progress(start + (end - start) * fraction)
