"""From a request to estimates: the one path that the window and the command line share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from emgbench.errors import InputError
from emgbench.measure.cv.answer import answer
from emgbench.measure.experiments.bursts import measure_bursts
from emgbench.measure.experiments.evoked import measure_evoked
from emgbench.measure.experiments.force import against_force
from emgbench.measure.request import Request
from emgbench.measure.resolve import resolve
from emgbench.measure.result import Result
from emgbench.parallel import Answer, in_parallel, one_blas_thread
from emgbench.progress import Progress, no_progress, progress_part, standing_at
from emgbench.reasons import rule
from emgbench.recording.signals import Signals
from emgbench.registry import CV_METHODS
from emgbench.velocity.estimate import Estimate

IDLE_IN_COMPARISON = ("epoch_s", "method", "settings", "excluded_lines")
NOT_APPLICABLE = rule("method-not-applicable", "The method does not apply here. {why}")


def measure(
    signals: Signals, request: Request, progress: Progress = no_progress, quick: bool = False
) -> Result:
    """Estimate CV as the request asks.

    `quick` gives a preliminary result, soon enough to follow a window that is being dragged.
    """
    respond = measure_evoked if request.evoked else measure_bursts if request.bursts else answer
    result = respond(resolve(signals, request), progress, quick)
    if not request.is_span:
        return result
    return replace(result, against_force=against_force(signals.recording, result.parts))


def measure_all(
    signals: Signals, requests: Sequence[Request], progress: Progress = no_progress
) -> list[Result]:
    """Several questions, on as many cores as there are."""
    return for_each(lambda request, step: measure(signals, request, step), requests, progress)


def for_each(
    work: Callable[[Request, Progress], Answer], requests: Sequence[Request], progress: Progress
) -> list[Answer]:
    """`work` on each request, in parallel. Progress counts the requests that were begun."""
    if len(requests) == 1:
        return [work(requests[0], progress)]
    begun = count()

    def one(request: Request) -> Answer:
        step = standing_at(progress, next(begun) / len(requests))
        step(0)
        return work(request, step)

    with one_blas_thread():
        return in_parallel(one, requests)


def compare_methods(
    signals: Signals, request: Request, progress: Progress = no_progress
) -> list[Estimate]:
    """Every method that applies to the selection, at its defaults, on the same electrodes."""
    blank, estimates = Request(), []
    request = replace(request, **{key: getattr(blank, key) for key in IDLE_IN_COMPARISON})
    shared = resolve(signals, request).request
    # A method of single firings adds nothing on a whole unit.
    # Those that read the whole grid, and not the shared electrodes, come last.
    names = [
        method.name
        for method in sorted(CV_METHODS.values(), key=lambda method: method.takes == "grid")
        if request.target in method.accepts and (method.takes != "firings" or request.firings)
    ]
    for done, name in enumerate(names):
        step = progress_part(progress, done / len(names), (done + 1) / len(names))
        try:
            estimates.append(measure(signals, replace(shared, method=name), step).estimate)
        except InputError as error:
            start_s, end_s = (end / signals.fs_hz for end in resolve(signals, shared).span)
            place: dict[str, Any] = {"unit": request.unit, "start_s": start_s, "end_s": end_s}
            estimates.append(Estimate.refusal(name, NOT_APPLICABLE.about(why=error), **place))
    return estimates
