"""Sharing orbits among cores. The shares never depend on the number of threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

from lpa_desk.progress import Progress, silent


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
