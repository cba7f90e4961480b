"""Runs jobs off the window's thread."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from emgbench.progress import Cancelled, Progress
from emgbench.ui.core.faults import explain
from emgbench.ui.core.interpreter import give_way_to_drawing
from emgbench.ui.core.lanes import ESTIMATE, Lane
from emgbench.ui.core.notices import Notices


@dataclass(eq=False)
class Job:
    lane: Lane
    title: str
    work: Callable[[Progress], Any]
    done: Callable[[Any], object]
    failed: Callable[[str], object]
    cancelled: Callable[[], object]
    fraction: float = 0.0
    has_failed: bool = False
    must_stop: threading.Event = field(default_factory=threading.Event)


class Worker(QObject):
    """Each lane has a thread, so a long job holds up no click. In a lane, the newest job wins.

    In a lane that writes files, every job is done in its turn.
    """

    activity = Signal()
    cleared = Signal()
    writing_failed = Signal()
    _finished = Signal(object, object)

    def __init__(self, notices: Notices) -> None:
        super().__init__(notices)
        self.jobs: dict[Lane, Job] = {}
        self._notices = notices
        self._threads: dict[Lane, ThreadPoolExecutor] = {}
        self._waiting: list[Job] = []
        self._closed = False
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def run(
        self,
        lane: Lane,
        title: str,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object],
        failed: Callable[[str], object] | None = None,
        cancelled: Callable[[], object] | None = None,
    ) -> None:
        """Start `work`. A job with a title shows its progress, and the user can cancel it.

        One of `done`, `failed` and `cancelled` is then called on the window's thread, unless a
        newer job has replaced this one. By default a failure is a sentence in the banner.
        """
        if self._closed:
            return
        failed = failed or self._notices.message.emit
        cancelled = cancelled or partial(self._notices.readout.emit, f"{title} was cancelled")
        job = Job(lane, title, work, done, failed, cancelled)
        if lane.writes and lane in self.jobs:
            self._waiting.append(job)
        else:
            self.drop(lane)
            self.jobs[lane] = job
        if lane not in self._threads:
            self._threads[lane] = ThreadPoolExecutor(1, f"emgbench-{lane.name}")
        self._threads[lane].submit(self._run, job)
        self.activity.emit()

    def is_busy(self, *lanes: Lane) -> bool:
        return any(lane in self.jobs for lane in lanes)

    def is_writing(self) -> bool:
        return any(lane.writes for lane in self.jobs)

    def drop(self, lane: Lane) -> None:
        """Stop the lane's job without a word."""
        if job := self.jobs.pop(lane, None):
            job.must_stop.set()

    def clear(self) -> None:
        """Drop the jobs that are about the recording on screen."""
        for lane in [lane for lane in self.jobs if not lane.outlives_recording]:
            self.drop(lane)
        self.cleared.emit()
        self.activity.emit()

    def cancel(self) -> None:
        """Stop the jobs that the user can see, which are those with a title."""
        for job in [job for job in (*self.jobs.values(), *self._waiting) if job.title]:
            job.must_stop.set()
            if not job.lane.writes:
                self._deliver(job, job.cancelled)

    def close(self) -> None:
        """Stop every job, but let files be written to their end."""
        self._closed = True
        for lane in [lane for lane in self.jobs if not lane.writes]:
            self.drop(lane)
        for lane, thread in self._threads.items():
            thread.shutdown(cancel_futures=not lane.writes)
        self.jobs.clear()
        self._waiting.clear()
        self.activity.emit()

    def _run(self, job: Job) -> None:
        def progress(fraction: float) -> None:
            if job.must_stop.is_set():
                raise Cancelled
            job.fraction = fraction
            if job.lane is not ESTIMATE:  # the next frame is waiting for that one
                give_way_to_drawing()

        try:
            progress(0.0)
            self._finished.emit(job, partial(job.done, job.work(progress)))
        except Cancelled:
            self._finished.emit(job, job.cancelled)
        except Exception as error:
            job.has_failed = True
            self._finished.emit(job, partial(job.failed, explain(error)))

    def _deliver(self, job: Job, ending: Callable[[], object]) -> None:
        if self.jobs.get(job.lane) is job:
            self.drop(job.lane)
            if following := next((each for each in self._waiting if each.lane == job.lane), None):
                self._waiting.remove(following)
                self.jobs[job.lane] = following
            ending()
            if job.lane.writes and job.has_failed:
                self.writing_failed.emit()
            self.activity.emit()
