"""Runs jobs off the window's thread."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from emgbench.progress import Cancelled, Progress
from emgbench.ui.faults import explain

CANCELLED = "Cancelled."


@dataclass(eq=False)
class Job:
    lane: str
    title: str
    work: Callable[[Progress], Any]
    done: Callable[[Any], None]
    failed: Callable[[str], None]
    fraction: float = 0.0
    cancelled: threading.Event = field(default_factory=threading.Event)


class Worker(QObject):
    """Each lane has a thread, so a long job holds up no click. In a lane, the newest job wins.

    A job's `done` or `failed` is called on the window's thread, unless a newer job replaced it.
    """

    activity = Signal()
    _finished = Signal(object, object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.jobs: dict[str, Job] = {}
        self._threads: dict[str, ThreadPoolExecutor] = {}
        self._closed = False
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def submit(self, job: Job) -> None:
        if self._closed:
            return
        self.drop(job.lane)
        self.jobs[job.lane] = job
        if job.lane not in self._threads:
            self._threads[job.lane] = ThreadPoolExecutor(1, f"emgbench-{job.lane}")
        self._threads[job.lane].submit(self._run, job)
        self.activity.emit()

    def drop(self, lane: str) -> None:
        if job := self.jobs.pop(lane, None):
            job.cancelled.set()

    def cancel(self) -> None:
        """Stop the jobs that the user can see, which are those with a title."""
        for job in [job for job in self.jobs.values() if job.title]:
            self._deliver(job, None, CANCELLED)

    def close(self) -> None:
        self._closed = True
        for lane in list(self.jobs):
            self.drop(lane)
        for thread in self._threads.values():
            thread.shutdown(cancel_futures=True)

    def _run(self, job: Job) -> None:
        def progress(fraction: float) -> None:
            if job.cancelled.is_set():
                raise Cancelled
            job.fraction = fraction

        try:
            progress(0.0)
            self._finished.emit(job, job.work(progress), None)
        except Cancelled:
            pass
        except Exception as error:
            self._finished.emit(job, None, explain(error))

    def _deliver(self, job: Job, value: Any, failure: str | None) -> None:
        if self.jobs.get(job.lane) is job:
            self.drop(job.lane)
            if failure is None:
                job.done(value)
            else:
                job.failed(failure)
            self.activity.emit()
