"""Share work among the processor's cores. How it is divided never depends on their number, so no result does."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

from lpa_desk.support.progress import Progress, silent

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """Return the number of threads to use: one for each core, unless `LPA_DESK_THREADS` gives another."""
    asked = os.environ.get("LPA_DESK_THREADS", "")
    return int(asked) if asked.isdecimal() and int(asked) else os.cpu_count() or 1


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="lpa-kernel")


def in_shares(work: Callable[[int, int], None], count: int, share: int, progress: Progress = silent) -> None:
    """Call `work(first, last)` for each run of `share` items among `count`, on all cores.

    The calling thread takes shares too, and reports progress between them. If it is cancelled, the others stop.
    """
    starts = iter(range(0, count, share))  # every thread draws from this one iterator
    stopped = False

    def take_shares() -> None:
        for first in starts:
            if stopped:
                return
            work(first, min(first + share, count))

    threads = thread_count()
    helpers = [_pool(threads).submit(take_shares) for _ in range(min(threads, math.ceil(count / share)) - 1)]
    try:
        for first in starts:
            progress(first / count)
            work(first, min(first + share, count))
    except BaseException:
        stopped = True
        raise
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()


def each_of(
    items: Sequence[Item], work: Callable[[Item, Progress], Result], progress: Progress = silent
) -> list[Result]:
    """Return `work(item, progress)` for each item, in order, working on one item to a core.

    This suits jobs that cannot be divided, such as one long orbit. `progress` may be called from any thread.
    """
    results: dict[int, Result] = {}
    done = [0.0] * len(items)

    def run(index: int, _: int) -> None:
        def report(fraction: float) -> None:
            done[index] = fraction
            progress(sum(done) / len(done))

        results[index] = work(items[index], report)
        report(1)

    in_shares(run, len(items), 1)
    return [results[index] for index in range(len(items))]
