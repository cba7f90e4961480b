"""Several cores, with numbers that do not depend on how many there are."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")
# The rest of the work holds Python's lock, so more threads would only take memory.
_MOST_THREADS = 4
# A tenth of Python's own interval.
_SWITCH_INTERVAL_S = 0.0005


def one_blas_thread() -> Any:
    """From now on, or for a `with` block. Its sums would otherwise vary with the cores."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


def switch_threads_often() -> None:
    """For a process that emgbench owns. A thread back from numpy or Qt would wait up to 5 ms."""
    sys.setswitchinterval(_SWITCH_INTERVAL_S)


def in_parallel(work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """For work that is mostly in numpy, which lets other threads run."""
    threads = min(os.cpu_count() or 1, _MOST_THREADS, len(items))
    if threads <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads, "emgbench-parallel") as pool:
        return list(pool.map(work, items))


def even_parts(count: int, most: int) -> list[slice]:
    """So many items in parts of at most `most`, of one size and even in number, for two cores."""
    parts = min(count, 2 * -(-count // (2 * most)))
    edges = [0, *(count * part // parts for part in range(1, parts + 1))]
    return [slice(*ends) for ends in pairwise(edges)]
