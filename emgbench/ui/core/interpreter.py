"""Keeps the interpreter from stalling the window, in a process that the window owns."""

import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from emgbench.parallel import one_blas_thread_for_good, switch_threads_often

# About three frames: a job waits for drawing, but is never starved by it.
_LONGEST_WAIT_S = 0.05
_frozen_modules = 0
_not_drawing = threading.Event()
_not_drawing.set()


def favour_the_window() -> None:
    switch_threads_often()  # Qt calls into Python hundreds of times a frame
    one_blas_thread_for_good()  # idle threads spin, on the core that the window needs
    if _freeze_imports not in gc.callbacks:
        gc.callbacks.append(_freeze_imports)


@contextmanager
def drawing() -> Iterator[None]:
    """While the window draws a frame, long jobs pause at their next step."""
    _not_drawing.clear()
    try:
        yield
    finally:
        _not_drawing.set()


def give_way_to_drawing() -> None:
    _not_drawing.wait(_LONGEST_WAIT_S)


def _freeze_imports(phase: str, facts: dict[str, int]) -> None:
    """A full collection would walk scipy's and matplotlib's objects for over 100 ms."""
    global _frozen_modules
    if phase == "stop" and len(sys.modules) > _frozen_modules:
        _frozen_modules = len(sys.modules)
        gc.freeze()
