"""Sharing orbits among cores. The shares never depend on the number of threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

from lpa_desk.support.progress import Progress, silent

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """Every core, unless `LPA_DESK_THREADS` says otherwise."""
    asked = os.environ.get("LPA_DESK_THREADS", "")
    return int(asked) if asked.isdecimal() and int(asked) else os.cpu_count() or 1


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="lpa-kernel")


def in_shares(work: Callable[[int, int], None], count: int, share: int, progress: Progress = silent) -> None:
    """Call `work(first, last)` for each run of `share` items among `count`, on all cores."""
    starts = iter(range(0, count, share))
    stopped = False

    def help_out() -> None:
        for first in starts:
            if stopped:
                return
            work(first, min(first + share, count))

    threads = thread_count()
    helpers = [_pool(threads).submit(help_out) for _ in range(min(threads, -(-count // share)) - 1)]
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
    """`work` for each item, on all cores: for jobs such as following one long orbit, which cannot be shared.

    `progress` is called from any of those threads.
    """
    found: dict[int, Result] = {}
    done = [0.0] * len(items)

    def run(place: int, _: int) -> None:
        def report(fraction: float) -> None:
            done[place] = fraction
            progress(sum(done) / len(done))

        found[place] = work(items[place], report)
        report(1)

    in_shares(run, len(items), 1)
    return [found[place] for place in range(len(items))]
