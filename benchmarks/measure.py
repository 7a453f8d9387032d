"""Timing side by side, and printing the result as a row of a table."""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def side_by_side(*works: Callable[[], Any], rounds: int = 5) -> list[tuple[float, Any]]:
    """Each one's median time and its result. They take turns, after an untimed call that compiles them."""
    results = [work() for work in works]
    times = [[timed(work)[0] for work in works] for _ in range(rounds)]
    return list(zip(map(statistics.median, zip(*times, strict=True)), results, strict=True))


def seconds(value: float) -> str:
    return f"{value:.2f} s" if value >= 1 else f"{value * 1000:.3g} ms"


def faster(what: str, ours: float, theirs: float, note: str = "") -> None:
    print(f"| {what} | {seconds(ours)} | {seconds(theirs)} | {theirs / ours:.1f} times faster | {note} |", flush=True)


def within(what: str, ours: float, baseline: float, note: str = "") -> None:
    print(f"| {what} | {seconds(ours)} | {seconds(baseline)} | {ours / baseline:.2f} times | {note} |", flush=True)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
