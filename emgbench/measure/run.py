"""From a question about CV to its result: the one path of every front end."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, overload

from emgbench.errors import InputError
from emgbench.measure.choices import Asked, choices_of, question_from
from emgbench.measure.cv.after_edit import follows_edit
from emgbench.measure.experiments.bursts import measure_bursts
from emgbench.measure.experiments.evoked import measure_evoked
from emgbench.measure.layout_doubt import doubting_layout
from emgbench.measure.questions import (
    BurstsQuestion,
    CvQuestion,
    EvokedQuestion,
    SpanQuestion,
    UnitQuestion,
)
from emgbench.measure.resolve import resolve
from emgbench.measure.results import (
    BurstsResult,
    DeferredUnitResult,
    EvokedResult,
    Result,
    SpanResult,
    UnitResult,
)
from emgbench.measure.span import measure_contraction
from emgbench.measure.unit import measure_unit
from emgbench.motor_units.potentials.joint import unit_potentials
from emgbench.parallel import Answer, in_parallel, one_blas_thread
from emgbench.progress import Progress, no_progress, progress_part, standing_at
from emgbench.reasons import rule
from emgbench.recording.signals import Signals
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.estimate import Estimate

IDLE_IN_COMPARISON = ("epoch_s", "method", "settings", "excluded_lines")
NOT_APPLICABLE = rule("method-not-applicable", "The method does not apply here. {why}")

_MEASURES: dict[type[CvQuestion], Callable[..., Result]] = {
    SpanQuestion: measure_contraction,
    UnitQuestion: measure_unit,
    EvokedQuestion: measure_evoked,
    BurstsQuestion: measure_bursts,
}


@overload
def measure(
    signals: Signals, question: SpanQuestion, progress: Progress = ..., quick: bool = ...
) -> SpanResult: ...
@overload
def measure(
    signals: Signals, question: UnitQuestion, progress: Progress = ..., quick: bool = ...
) -> UnitResult: ...
@overload
def measure(
    signals: Signals, question: EvokedQuestion, progress: Progress = ..., quick: bool = ...
) -> EvokedResult: ...
@overload
def measure(
    signals: Signals, question: BurstsQuestion, progress: Progress = ..., quick: bool = ...
) -> BurstsResult: ...
@overload
def measure(
    signals: Signals, question: CvQuestion, progress: Progress = ..., quick: bool = ...
) -> Result: ...
def measure(
    signals: Signals, question: CvQuestion, progress: Progress = no_progress, quick: bool = False
) -> Result:
    """Estimate CV as the question asks.

    `quick` gives a preliminary result, soon enough to follow a window that is being dragged.
    """
    resolved = resolve(signals, question)
    result = _MEASURES[type(question)](resolved, progress, quick)
    return doubting_layout(signals, result, resolved.method.fits_whole_grid)


def measure_firings_later(
    signals: Signals, question: UnitQuestion, progress: Progress
) -> UnitResult:
    """A unit's CV at once. Where its single firings are slow, they are measured when asked for."""
    first = measure(signals, question, progress, quick=True)
    if not first.is_preliminary:
        return first

    def in_full() -> UnitResult:
        with one_blas_thread():
            return measure(signals, question)

    return DeferredUnitResult.of(first, in_full)


def measure_for_table(signals: Signals, question: Any, progress: Progress) -> UnitResult:
    """One of all the units: in full while every core is at work, but after an edit at once."""
    if not follows_edit(signals):
        return measure(signals, question, progress)
    # The others need the new joint fit anyway, so the edited unit has it too, whichever is first.
    unit_potentials(signals).of_unit(question.unit)
    return measure_firings_later(signals, question, progress)


def for_each(
    work: Callable[[Asked, Progress], Answer], questions: Sequence[Asked], progress: Progress
) -> list[Answer]:
    """`work` on each question, in parallel. Progress counts the questions that were begun."""
    if not questions:
        return []
    begun = count()

    def one(question: Asked) -> Answer:
        step = standing_at(progress, next(begun) / len(questions))
        step(0)
        return work(question, step)

    with one_blas_thread():
        if len(questions) == 1:
            return [work(questions[0], progress)]
        return in_parallel(one, questions)


def compare_methods(
    signals: Signals, question: CvQuestion, progress: Progress = no_progress
) -> list[Estimate]:
    """Every method that applies to the selection, at its defaults, on the same electrodes."""
    choices = {k: v for k, v in choices_of(question).items() if k not in IDLE_IN_COMPARISON}
    shared = resolve(signals, question_from(type(question), choices)[0])
    start_s, end_s = (end / signals.fs_hz for end in shared.span)
    place: dict[str, Any] = {"unit": choices.get("unit"), "start_s": start_s, "end_s": end_s}
    methods, estimates = _methods_for(question), []
    for done, method in enumerate(methods):
        step = progress_part(progress, done / len(methods), (done + 1) / len(methods))
        try:
            result = measure(signals, replace(shared.question, method=method.name), step)
            estimates.append(result.estimate)
        except InputError as error:
            estimates.append(
                Estimate.refusal(method.name, NOT_APPLICABLE.about(why=error), **place)
            )
    return estimates


def _methods_for(question: CvQuestion) -> list[CvMethod]:
    """Those that apply, with last the ones that read the whole grid and not shared electrodes."""
    methods = [method for method in CV_METHODS.values() if question.target in method.accepts]
    if not (isinstance(question, UnitQuestion) and question.firings):
        # A method of single firings adds nothing on a whole unit.
        methods = [method for method in methods if not method.gives_single_firings]
    return sorted(methods, key=lambda method: method.fits_whole_grid)
