"""One recording with the user's work on it: filters, bad channels, units and rows of results."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emgbench.measure.cv.unit_signals import trains_of
from emgbench.measure.questions import (
    CvQuestion,
    UnitQuestion,
    UnitSearch,
    WindowQuestion,
    ZoneQuestion,
    epoch_of,
)
from emgbench.measure.resolve import with_defaults
from emgbench.measure.results import Result
from emgbench.project.history import History, Snapshot
from emgbench.project.review import Review
from emgbench.project.saved_estimate import SavedEstimate
from emgbench.recording.filters import Preprocessing
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit


@dataclass(frozen=True)
class Measurement:
    """A window, a unit or a set of firings, with its own settings: a row of the results table."""

    id: int
    label: str
    question: CvQuestion

    @property
    def is_window(self) -> bool:
        return isinstance(self.question, WindowQuestion)

    @property
    def unit(self) -> int | None:
        return self.question.unit if isinstance(self.question, UnitQuestion) else None

    @property
    def firings(self) -> tuple[int, ...] | None:
        """The firings or potentials that were picked, if it is about those."""
        return self.question.firings if isinstance(self.question, UnitQuestion) else None

    @property
    def epoch_s(self) -> float | None:
        return epoch_of(self.question)


@dataclass(frozen=True)
class State:
    """Everything that undo restores.

    `current` is the id of the selected measurement. `zones` has the method by which the innervation
    zone is located for maps and reports.
    """

    recording: Recording
    preprocessing: Preprocessing
    bad_channels: frozenset[int] = frozenset()
    measurements: tuple[Measurement, ...] = ()
    current: int | None = field(default=None, compare=False)
    found_by: UnitSearch | None = None
    zones: ZoneQuestion = field(default_factory=ZoneQuestion)
    review: Review = field(default_factory=Review)


class Workspace:
    """One recording's state and results. Its `listeners` are called after every change.

    Results are stored under their question and dropped with the signals they came from, so one
    whose inputs changed can never be returned. `saved_estimates` has, by each row's id, the numbers
    that a project's file held for the `saved_state`.
    """

    def __init__(self, signals: Signals) -> None:
        self.signals = signals
        self.state = State(signals.recording, signals.preprocessing, signals.bad_channels)
        self.listeners: list[Callable[[], None]] = []
        self.history = History(lambda: [self])
        self.on_units_gone: Callable[[Workspace, set[int]], None] = lambda workspace, gone: None
        self._outcomes: dict[CvQuestion, Result | str] = {}
        self._last_id = 0
        self.saved_state: State | None = None
        self.saved_estimates: dict[int, tuple[SavedEstimate, ...]] = {}

    def copy(self) -> "Workspace":
        """The present state and results, for a job that may add to them on another thread."""
        other = Workspace(self.signals)
        other.state, other._outcomes = self.state, dict(self._outcomes)
        other.saved_state, other.saved_estimates = self.saved_state, self.saved_estimates
        return other

    @property
    def current(self) -> Measurement | None:
        return next((m for m in self.state.measurements if m.id == self.state.current), None)

    def outcome(self, measurement: Measurement | None) -> Result | str | None:
        """The result, the sentence that says why there is none, or None while it is awaited."""
        return self._outcomes.get(measurement.question) if measurement else None

    def result(self, measurement: Measurement | None) -> Result | None:
        outcome = self.outcome(measurement)
        return outcome if isinstance(outcome, Result) else None

    def awaited(self) -> list[CvQuestion]:
        """What is still to be computed, the selected measurement first."""
        in_order = (self.current, *self.state.measurements)
        return [m.question for m in in_order if m and m.question not in self._outcomes]

    def store_outcome(self, signals: Signals, question: CvQuestion, outcome: Result | str) -> None:
        if self.has_inputs(signals, question):
            self._outcomes[question] = outcome
        self.history.notify()

    def has_inputs(self, signals: Signals, question: CvQuestion) -> bool:
        """Whether the question would read the same in these signals as in the present ones."""
        before, now = (_inputs(each.recording, question) for each in (signals, self.signals))
        return signals.has_samples_of(self.signals) and before == now

    def unit_row(self, unit: int | None) -> Measurement | None:
        """The row that stands for a unit in tables: the newest over the whole recording.

        Without one, a row over a span stands for it, as in a recipe for the plateau; but not one of
        several spans.
        """
        rows = [m for m in self.state.measurements if unit and m.unit == unit and m.firings is None]
        spans = {(m.question.start_s, m.question.end_s): m for m in rows}
        return rows[-1] if len(spans) == 1 else spans.get((None, None))

    def label(self, measurement: Measurement) -> str:
        """The name of a row of results. That of a unit follows the unit's present name."""
        question = measurement.question
        units = [unit for unit in self.state.recording.units if unit.number == measurement.unit]
        if not units or measurement.firings is not None:
            return measurement.label
        if measurement == self.unit_row(measurement.unit):
            return units[0].label
        end_s = self.state.recording.duration_s if question.end_s is None else question.end_s
        span = f"{question.start_s or 0:g}–{end_s:g} s"
        return f"{units[0].label}, {span} by {question.method} (row {measurement.id})"

    def retry_failed(self) -> None:
        self._outcomes = {key: r for key, r in self._outcomes.items() if isinstance(r, Result)}
        self.history.notify()

    def add(self, label: str, question: CvQuestion) -> None:
        """Add a measurement and select it."""
        self._last_id = 1 + max((self._last_id, *(m.id for m in self.state.measurements)))
        new = Measurement(self._last_id, label, with_defaults(question))
        self.edit(measurements=(*self.state.measurements, new), current=new.id)

    def change(self, id: int, **changes: Any) -> None:
        """Change fields of a measurement's question, and select it."""
        changed = tuple(
            Measurement(id, m.label, with_defaults(replace(m.question, **changes)))
            if m.id == id
            else m
            for m in self.state.measurements
        )
        self.edit(measurements=changed, current=id)

    def remove(self, id: int) -> None:
        left = tuple(m for m in self.state.measurements if m.id != id)
        self.edit(measurements=left, current=left[-1].id if left else None)

    def set_units(
        self,
        units: tuple[MotorUnit, ...],
        found_by: UnitSearch | None = None,
        is_new: bool = False,
    ) -> None:
        """Replace the units.

        Corrected units keep their rows of results. Newly found ones do not, as they share only
        their numbers with the old.
        """
        as_found = is_new or found_by is not None
        before = self.state.recording
        originals = before.units if before.original_units is None else before.original_units
        firings = {u.number: u.firings for u in units if not as_found or u in before.units}
        left = []
        for row in self.state.measurements:
            unit, picked = row.unit, row.firings
            if unit is None or (unit in firings and np.isin(picked or (), firings[unit]).all()):
                left.append(row)
        unit = self.current.unit if self.current else None
        nearest = [m for m in left if m == self.current] or [m for m in left if m.unit == unit]
        original_units = None if as_found or units == originals else originals
        if found_by:
            found_by = with_defaults(found_by)
        elif not is_new:
            found_by = self.state.found_by
        with self.as_one_step():
            self.edit(
                recording=replace(before, units=units, original_units=original_units),
                found_by=found_by,
                review=self.state.review.of_units(firings),
                measurements=tuple(left),
                current=(nearest or left)[-1].id if left else None,
            )
            self.on_units_gone(self, {unit.number for unit in before.units} - firings.keys())

    def select(self, id: int) -> None:
        self.restore(replace(self.state, current=id))
        self.history.notify()

    def edit(self, **changes: Any) -> None:
        """Change fields of the state, as one undo step or as part of the gesture under way."""
        after = replace(self.state, **changes)
        after.preprocessing.check(after.recording.fs_hz)
        with self.as_one_step():
            self.restore(after)

    def as_one_step(self) -> AbstractContextManager[None]:
        return self.history.as_one_step()

    def begin_gesture(self) -> None:
        self.history.begin_gesture()

    def end_gesture(self) -> None:
        self.history.end_gesture()

    def abandon_gesture(self) -> None:
        self.history.abandon_gesture()

    def undo(self) -> None:
        self.history.undo()

    def redo(self) -> None:
        self.history.redo()

    @property
    def undo_steps(self) -> list[Snapshot]:
        return self.history.undo_steps

    @property
    def redo_steps(self) -> list[Snapshot]:
        return self.history.redo_steps

    def restore(self, state: State) -> None:
        """Take on a state, without an undo step, and drop the results that it outdates."""
        old, old_signals, self.state = self.state, self.signals, state
        if state.preprocessing != old.preprocessing:
            self.signals = Signals(state.recording, state.preprocessing, state.bad_channels)
        elif (state.recording, state.bad_channels) != (old.recording, old.bad_channels):
            self.signals = self.signals.revised(state.recording, state.bad_channels)
        wanted = {m.question for m in state.measurements}
        if self.signals is not old_signals:
            wanted = {question for question in wanted if self.has_inputs(old_signals, question)}
        self._outcomes = {key: value for key, value in self._outcomes.items() if key in wanted}


def _inputs(recording: Recording, question: CvQuestion) -> list[object]:
    """What a question reads besides the samples. A unit's potential depends on all the units."""
    if isinstance(question, UnitQuestion) and question.unit is not None:
        return list(trains_of(recording))
    return [*recording.aux, recording.events]
