"""Runs a batch's tasks in processes on this machine."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path

from emgbench.progress import Progress
from emgbench.study.task import WORKER_MODULE, Outcome, Task

Poll = Callable[[], Outcome | None]
"""Gives a task's outcome, or None while it runs."""

Submit = Callable[[Task], Poll]

CRASHED = "The process that analysed it ended without an answer, perhaps for lack of memory."
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""The last is for Apple's Accelerate, whose threads cannot be limited once it has loaded."""


@contextmanager
def in_this_process(progress: Progress) -> Iterator[Submit]:
    """For a few projects, which take less time than a process takes to start.

    A task runs when it is first asked for its outcome. It calls `progress` so that it can be
    cancelled.
    """

    def run(task: Task) -> Outcome:
        from emgbench.study.worker import run_task

        # Through JSON, so that a record is the same whether it was just made or is read later.
        return Outcome(**json.loads(json.dumps(asdict(run_task(task, progress)))))

    yield lambda task: partial(run, task)


@contextmanager
def local_processes(jobs: int) -> Iterator[Submit]:
    """A crash costs one file. Unlike multiprocessing's, these never import the caller's script."""
    own, closed = threading.local(), threading.Event()
    processes: list[subprocess.Popen[str]] = []
    paths = (str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH"))
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
    # A program without a console has none to hand on. Its Python, pythonw, opens none for a worker.
    errors = None if sys.__stderr__ else subprocess.DEVNULL

    def run(task: Task) -> Outcome:
        if getattr(own, "process", None) is None or own.process.poll() is not None:
            command, pipe = [sys.executable, "-P", "-m", WORKER_MODULE], subprocess.PIPE
            own.process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=errors, encoding="ascii", env=environment
            )
            processes.append(own.process)
        with suppress(OSError, ValueError):
            if not closed.is_set():
                print(task.as_json(), file=own.process.stdin, flush=True)
                return Outcome(**json.loads(own.process.stdout.readline()))
        own.process.kill()
        own.process.wait()
        return Outcome(failure=CRASHED)

    def submit(task: Task) -> Poll:
        future = pool.submit(run, task)
        return lambda: future.result() if future.done() else None

    pool = ThreadPoolExecutor(jobs, "emgbench-batch")
    try:
        yield submit
    finally:
        closed.set()
        for process in processes:
            process.kill()
        pool.shutdown(cancel_futures=True)
        for process in processes:
            with suppress(OSError), process:
                pass
