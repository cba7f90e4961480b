"""How long jobs report progress and learn that they were cancelled."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called with the finished fraction, 0 to 1. It raises `Cancelled` to stop the job."""


class Cancelled(Exception):
    """Raised inside a job by its progress callback."""


def no_progress(fraction: float) -> None:
    """The callback of a job that nobody watches."""


def progress_part(progress: Progress, start: float, end: float) -> Progress:
    """A callback for a step that covers `start` to `end` of the whole job."""
    return lambda fraction: progress(start + (end - start) * fraction)


def standing_at(progress: Progress, fraction: float) -> Progress:
    """A callback that lets a step be cancelled while the progress stands still."""
    return lambda _: progress(fraction)
