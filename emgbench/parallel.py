"""Several cores, with numbers that do not depend on how many there are."""

import ctypes
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import pairwise
from typing import Any, TypeVar

from emgbench.progress import Cancelled, Progress

Item = TypeVar("Item")
Answer = TypeVar("Answer")
Other = TypeVar("Other")
# The rest of the work holds Python's lock, so more threads would only take memory.
_MOST_THREADS = 4
# A tenth of Python's own interval.
_SWITCH_INTERVAL_S = 0.0005
_M_ARENA_MAX = -8  # from the GNU C library's malloc.h


def one_blas_thread() -> Any:
    """For a `with` block. Its sums would otherwise vary with the cores."""
    # SciPy brings a BLAS of its own, which can be limited only once it is loaded.
    import scipy.linalg  # noqa: F401

    return _libraries(len(sys.modules)).limit(limits=1, user_api="blas")


def one_blas_thread_for_good() -> None:
    """For a process that emgbench owns, also in the libraries that it loads later."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    _libraries(len(sys.modules)).limit(limits=1, user_api="blas")


@lru_cache(maxsize=1)
def _libraries(module_count: int) -> Any:
    """Looking for them takes milliseconds, and only an import can bring another."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def switch_threads_often() -> None:
    """For a process that emgbench owns. A thread back from numpy or Qt would wait up to 5 ms."""
    sys.setswitchinterval(_SWITCH_INTERVAL_S)


def share_one_heap() -> None:
    """For a process that emgbench owns. On Linux, each thread would keep the memory it frees."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)


def in_parallel(work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """For work that is mostly in numpy, which lets other threads run."""
    threads = min(_core_count(), _MOST_THREADS, len(items))
    if threads <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads, "emgbench-parallel") as pool:
        return list(pool.map(work, items))


def side_by_side(
    main: Callable[[Progress], Answer], other: Callable[[Progress], Other], progress: Progress
) -> tuple[Answer, Other]:
    """Two jobs at once. `progress` hears of the `main` one; if either fails, both stop."""
    failures: list[BaseException] = []
    done = 0.0

    def step(fraction: float) -> None:
        nonlocal done
        if failures:
            raise Cancelled
        progress(done := fraction)

    def run(job: Callable[[], Any]) -> Any:
        try:
            return job()
        except BaseException as failure:
            failures.append(failure)

    with one_blas_thread(), ThreadPoolExecutor(1, "emgbench-parallel") as pool:
        future = pool.submit(run, lambda: other(lambda _: step(done)))
        answers = run(lambda: main(step)), future.result()
    if failures:
        raise failures[0]
    return answers


def _core_count() -> int:
    """Those that this process may use, which on a cluster are few of the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def even_parts(count: int, most: int) -> list[slice]:
    """So many items in parts of at most `most`, of one size and even in number, for two cores."""
    parts = min(count, 2 * -(-count // (2 * most)))
    edges = [0, *(count * part // parts for part in range(1, parts + 1))]
    return [slice(*ends) for ends in pairwise(edges)]
