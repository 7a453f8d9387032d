"""Time functions side by side, and print the result as a row of a table."""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpa_desk.model.arrays import Floats

ROUNDS = 5


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def side_by_side(*works: Callable[[], Any]) -> list[tuple[Floats, Any]]:
    """Return each function's times and result. They take turns, after an untimed call that compiles them."""
    results = [work() for work in works]
    times = np.array([[timed(work)[0] for work in works] for _ in range(ROUNDS)])
    return list(zip(times.T, results, strict=True))


def seconds(times: ArrayLike) -> str:
    value = float(np.median(times))
    return f"{value:.2f} s" if value >= 1 else f"{value * 1000:.3g} ms"


def spread(values: ArrayLike) -> str:
    """Describe measurements by their median and range."""
    return f"{np.median(values):.3g} ({np.min(values):.3g} to {np.max(values):.3g})"


def faster(what: str, ours: ArrayLike, theirs: ArrayLike, note: str = "") -> None:
    _row(what, seconds(ours), seconds(theirs), f"{spread(np.divide(theirs, ours))} times faster", note)


def within(what: str, ours: ArrayLike, baseline: ArrayLike, note: str = "") -> None:
    _row(what, seconds(ours), seconds(baseline), f"{spread(np.divide(ours, baseline))} times", note)


def _row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def peak_megabytes() -> float:
    import resource  # Windows has none, and the tests import this module

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
