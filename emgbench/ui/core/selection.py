"""The recording on screen and what is selected in it: all that most views need to know."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import QObject, Signal

from emgbench.measure.questions import (
    CvQuestion,
    SpanQuestion,
    WindowQuestion,
    epoch_of,
)
from emgbench.measure.resolve import retargeted, with_defaults
from emgbench.measure.results import Result
from emgbench.project.project import Project
from emgbench.project.rows import select_unit
from emgbench.project.workspace import Measurement, Workspace
from emgbench.recording.recording import Recording
from emgbench.recording.units import MotorUnit


class Selection(QObject):
    """Reads the project's active workspace for the views, and tells them of each change.

    `opened` comes when another recording is shown. After any change come `edited`, for those who
    start jobs, and then `changed`. Plots follow `drawing_changed`, which waits a moment for a quick
    estimate. `cancelled` holds the questions that the user has stopped, which have no result.
    `last_picked` holds the unit and firing picked last, even once that firing is deleted.
    """

    opened = Signal()
    edited = Signal()
    changed = Signal()
    drawing_changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.project: Project | None = None
        self.workspace: Workspace | None = None
        self.column, self.is_dragging = 1, False
        self.cancelled: set[CvQuestion] = set()
        self.last_results: dict[int, Result] = {}
        self.last_picked: dict[int | None, int] = {}
        self._like = with_defaults(SpanQuestion())

    def open(self, project: Project) -> None:
        self.project = project
        project.listeners.append(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        if self.project:
            if self.workspace is not self.project.active:
                self._turn_to(self.project.active)
            if self.current:
                self._like = retargeted(self.current.question, SpanQuestion())
            if self.picked_firings:
                self.last_picked = {self.unit_number: self.picked_firings[0]}
            # A window that is being dragged keeps its column until the hand rests.
            result = self.result(self.current) if self.is_dragging else self.shown(self.current)[0]
            self.column = self.question.column or (result.choice.column if result else self.column)
            self.edited.emit()
        self.changed.emit()

    @property
    def recording(self) -> Recording | None:
        return self.workspace.state.recording if self.workspace else None

    @property
    def current(self) -> Measurement | None:
        return self.workspace.current if self.workspace else None

    @property
    def measurements(self) -> tuple[Measurement, ...]:
        return self.workspace.state.measurements if self.workspace else ()

    @property
    def units(self) -> tuple[MotorUnit, ...]:
        return self.workspace.state.recording.units if self.workspace else ()

    @property
    def unit(self) -> MotorUnit | None:
        number = self.unit_number
        return next((unit for unit in self.units if unit.number == number), None)

    @property
    def question(self) -> CvQuestion:
        """The selected measurement's question; a new measurement starts with its settings."""
        return self.current.question if self.current else self._like

    @property
    def is_window(self) -> bool:
        """Whether the question is about a window of time, as it is while nothing is selected."""
        return isinstance(self.question, WindowQuestion)

    @property
    def unit_number(self) -> int | None:
        return current.unit if (current := self.current) else None

    @property
    def picked_firings(self) -> tuple[int, ...] | None:
        return current.firings if (current := self.current) else None

    @property
    def epoch_s(self) -> float | None:
        return epoch_of(self.question)

    def result(self, measurement: Measurement | None) -> Result | None:
        return self.workspace.result(measurement) if self.workspace else None

    def shown(self, measurement: Measurement | None) -> tuple[Result | None, bool]:
        """The newest result, and whether it is stale: during a drag it trails the hand."""
        if not (measurement and self.workspace) or measurement.question in self.cancelled:
            return None, False
        if self.workspace.outcome(measurement) is None:
            return self.last_results.get(measurement.id), True
        return self.result(measurement), False

    def why_no_result(self, measurement: Measurement) -> str:
        if measurement.question in self.cancelled:
            return "Cancelled. Analyse ▸ Recompute measures it."
        outcome = self.workspace and self.workspace.outcome(measurement)
        return outcome if isinstance(outcome, str) else "Measuring…"

    @property
    def electrodes(self) -> tuple[int, int] | None:
        """Those chosen by the user, or else for the newest result."""
        result, _ = self.shown(self.current)
        return self.question.electrodes or (result.choice.electrodes if result else None)

    @property
    def awaits_column(self) -> bool:
        """Whether a unit's first estimate, which will choose the column, is still to come."""
        is_automatic = self.unit_number is not None and self.question.column is None
        return is_automatic and self.shown(self.current) == (None, True)

    def picked_of(self, unit: int | None) -> set[int]:
        """The picked firings, if they are this unit's."""
        return set(self.picked_firings or ()) if self.unit_number == unit else set()

    def whole_unit(self) -> Measurement | None:
        """The row of the unit to which the selected firings belong."""
        return self.workspace.unit_row(self.unit_number) if self.workspace else None

    def set_question(self, **changes: Any) -> None:
        if self.workspace and self.current:
            self.workspace.change(self.current.id, **changes)
        else:
            self._like = replace(self._like, **changes)
            self.refresh()

    def select_unit(self, number: int | None) -> None:
        if self.workspace and number:
            select_unit(self.workspace, self.question, number)

    def begin_drag(self) -> None:
        """What the drag changes is one undo step."""
        if self.workspace and not self.is_dragging:
            self.is_dragging = True
            self.workspace.begin_gesture()

    def end_drag(self) -> None:
        if self.workspace and self.is_dragging:
            self.is_dragging = False
            self.workspace.end_gesture()

    def _turn_to(self, workspace: Workspace) -> None:
        before, was_dragging, self.is_dragging = self.workspace, self.is_dragging, False
        self.workspace, self._like = workspace, with_defaults(SpanQuestion())
        self.cancelled, self.last_results, self.last_picked = set(), {}, {}
        self.column = (workspace.signals.layout.columns + 1) // 2
        self.opened.emit()
        if before and was_dragging:
            before.end_gesture()
