"""Fills in a question's defaults and checks it, alike for the window, commands and scripts."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Generic

from emgbench.errors import InputError
from emgbench.measure.choices import Asked, Notes, choices_of, keywords_of, without_effect
from emgbench.measure.questions import (
    DEFAULT_DERIVATION,
    ColumnQuestion,
    CvQuestion,
    Question,
    UnitQuestion,
    ZoneQuestion,
    epoch_of,
)
from emgbench.parameters import Parameters
from emgbench.recording.derivations import differences_needed
from emgbench.recording.force.plateau import force_plateau
from emgbench.recording.signals import Signals
from emgbench.registry import CV_METHODS

Span = tuple[int, int]
"""The first sample, and the one past the last."""

PLATEAU_OR_SPAN = "Give the plateau, or a start and an end, not both."
# About the length of one action potential; a shorter epoch holds no whole wave.
_SHORTEST_EPOCH_S = 0.01
_TARGETS = {"span": "a span of time", "unit": "a unit", "firings": "picked potentials"}
_CHOICES_OF_PLACE = ("column", "electrodes", "derivation", "zone_mm", "plain_average")


@dataclass(frozen=True, eq=False)
class Resolved(Generic[Asked]):
    """A checked question with nothing left out, and the record of the method that answers it.

    `epochs` is empty where none were asked for. `notes` name the choices that have no effect.
    """

    signals: Signals
    question: Asked
    method: Any
    parameters: Parameters
    span: Span
    epochs: tuple[Span, ...] = ()
    notes: Notes = ()


def resolve(signals: Signals, question: Asked) -> Resolved[Asked]:
    """Fill in the defaults and check the question; what cannot be done raises an `InputError`."""
    question = with_span(signals, with_defaults(question))
    method, parameters = check(question)
    span = checked_span(signals, question)
    _check_place(signals, question)
    idle = _idle_choices(question)
    epoch_s = None if "epoch_s" in idle else epoch_of(question)
    epochs = () if epoch_s is None else _epoch_spans(span, epoch_s, signals.fs_hz)
    notes = without_effect(question, idle)
    return Resolved(signals, question, method, parameters, span, epochs, notes)


def with_defaults(question: Asked) -> Asked:
    """The question with its method and derivation named, as a project stores it."""
    defaults: dict[str, Any] = {"method": question.method or question.default_method}
    if isinstance(question, CvQuestion):
        defaults["derivation"] = question.derivation or DEFAULT_DERIVATION
    return replace(question, **defaults)


def with_span(signals: Signals, question: Asked) -> Asked:
    """The question with the force plateau, if it asks for that, as its start and end."""
    if not (isinstance(question, ColumnQuestion) and question.plateau):
        return question
    if (question.start_s, question.end_s) != (None, None):
        raise InputError(PLATEAU_OR_SPAN)
    start_s, end_s = force_plateau(signals.recording)
    return replace(question, start_s=start_s, end_s=end_s, plateau=False)


def check(question: Question) -> tuple[Any, Parameters]:
    """The checks that need no recording. Gives the method's record and its parameters."""
    method = question.methods.named(question.method or question.default_method)
    parameters = method.defaults.updated(dict(question.settings))
    if isinstance(question, ColumnQuestion) and question.target not in method.accepts:
        able = " or ".join(_TARGETS[target] for target in method.accepts)
        raise InputError(
            f"The method {method.name} does not measure {_TARGETS[question.target]}; "
            f"choose {able}, or another method."
        )
    if isinstance(question, CvQuestion) and not math.isfinite(question.zone_mm or 0):
        raise InputError(f"The zone must be a position in mm, not {question.zone_mm}.")
    return method, parameters


def checked_span(signals: Signals, question: Question) -> Span:
    """The question's span in samples, cut to the recording. An empty one raises an `InputError`."""
    duration_s = signals.recording.duration_s
    start_s = question.start_s or 0.0
    end_s = duration_s if question.end_s is None else question.end_s
    if not 0 <= start_s < min(end_s, duration_s) or math.isnan(end_s):
        raise InputError(
            f"The span {start_s:g} to {end_s:g} s holds none of the recording's {duration_s:g} s."
        )
    return round(start_s * signals.fs_hz), round(min(end_s, duration_s) * signals.fs_hz)


def retargeted(like: CvQuestion, question: Asked) -> Asked:
    """The question with the electrodes and the method of `like`, where they apply to it.

    A method that is only the default for `like` gives way to the question's own default.
    """
    assert isinstance(question, CvQuestion)
    own = keywords_of(type(question)).intersection(_CHOICES_OF_PLACE)
    kept = {key: value for key, value in choices_of(like).items() if key in own}
    method = CV_METHODS.get(like.method)
    gives_way = like.method == like.default_method != question.default_method
    if method and question.target in method.accepts and not gives_way:
        kept |= {"method": like.method, "settings": like.settings}
    return with_defaults(replace(question, **kept))


def _check_place(signals: Signals, question: Question) -> None:
    """That the recording has the column, the electrodes and the unit that are asked for."""
    rows, columns = signals.layout.rows, signals.layout.columns
    column = question.column if isinstance(question, ColumnQuestion) else None
    if column is not None and not 1 <= column <= columns:
        raise InputError(f"There is no column {column}: the layout has {columns}.")
    if isinstance(question, CvQuestion):
        first, last = question.electrodes or (1, rows)
        if not 1 <= first <= last <= rows:
            raise InputError(f"Electrodes must run upwards within 1-{rows}, not {first}-{last}.")
        differences_needed(signals.recording.montage, question.derivation)
    if isinstance(question, UnitQuestion | ZoneQuestion) and question.unit is not None:
        signals.recording.unit(question.unit)


def _epoch_spans(span: Span, epoch_s: float, fs_hz: float) -> tuple[Span, ...]:
    """Each whole epoch of the span."""
    if not _SHORTEST_EPOCH_S <= epoch_s < math.inf:
        raise InputError(f"An epoch must last at least {_SHORTEST_EPOCH_S} s, not {epoch_s:g}.")
    (start, stop), length = span, max(1.0, epoch_s * fs_hz)
    # The span's ends were rounded to samples, which must not cost it its last epoch.
    count = int((stop - start + 1) / length)
    if not count:
        raise InputError(f"An epoch of {epoch_s:g} s is longer than the span to analyse.")
    return tuple(pairwise(min(start + round(n * length), stop) for n in range(count + 1)))


def _idle_choices(question: Question) -> list[str]:
    """The question's own choices that its method, or its other choices, leave without effect."""
    idle = []
    if isinstance(question, UnitQuestion | ZoneQuestion) and question.unit is None:
        idle.append("plain_average")
    if isinstance(question, ZoneQuestion) and question.target != "span":
        idle.append("epoch_s")
    if isinstance(question, CvQuestion):
        method = CV_METHODS[question.method]
        if not method.finds_lines:
            idle.append("excluded_lines")
        if method.fits_whole_grid:
            idle.append("electrodes")
        if method.fits_whole_grid and question.derivation != DEFAULT_DERIVATION:
            idle.append("derivation")
    return idle
