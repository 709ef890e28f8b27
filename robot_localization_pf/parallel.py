"""Spreads a kernel over the cores when the work is large enough to pay for it.

The kernels release the GIL, and these threads sleep when idle, where numba's own pools would spin.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

MOST_THREADS = 4
LOOK_UPS_PER_THREAD = 500_000  # about half a millisecond, against the tenth of one that waking a thread takes


@cache
def _pool(_process_id: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MOST_THREADS - 1, 'pfloc')


def usable_cores() -> int:
    """Return on how many cores this process may run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, 'sched_getaffinity') else os.cpu_count() or 1


def in_parts(work: Callable[[int, int], None], count: int, look_ups_each: int) -> None:
    """Call `work(first, end)` for parts of range(count). The result must not depend on how it is split."""
    threads = min(count * look_ups_each // LOOK_UPS_PER_THREAD, MOST_THREADS)
    if threads > 1:
        threads = min(threads, usable_cores())
    if threads <= 1:
        work(0, count)
        return
    # Parts begin on multiples of 1024, so that vectorized loops round each element alike in any split.
    size = max(LOOK_UPS_PER_THREAD // look_ups_each // 1024, 1) * 1024
    firsts = iter(range(0, count, size))

    def take_parts() -> None:  # A thread on a busy core takes fewer, and holds nobody up.
        for first in firsts:
            work(first, min(first + size, count))

    helpers = [_pool(os.getpid()).submit(take_parts) for _ in range(threads - 1)]
    take_parts()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
