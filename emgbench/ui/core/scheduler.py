"""Keeps every measurement's result up to date."""

from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer

from emgbench.measure.questions import CvQuestion, UnitQuestion, is_series
from emgbench.measure.results import Result
from emgbench.measure.run import measure
from emgbench.project.rows import unit_question
from emgbench.project.workspace import Workspace
from emgbench.recording.signals import Signals
from emgbench.registry import CV_METHODS
from emgbench.ui.core.lanes import ESTIMATE, SLOW_ESTIMATE, Lane
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.survey import Survey
from emgbench.ui.core.worker import Worker

# Two frames, which the eye does not notice.
_WAIT_FOR_ESTIMATE_MS = 30
# Longer than the gaps between a moving mouse's events, and too short to feel like waiting.
_HAND_AT_REST_MS = 150


class Scheduler(QObject):
    """Slow estimates have a lane of their own, so that they hold up no click.

    During a drag a preliminary value follows the hand, and the full one comes when it rests.
    On a large recording or after an edit, a unit's CV likewise comes before that of its firings.
    """

    def __init__(self, selection: Selection, worker: Worker, survey: Callable[[], Survey]) -> None:
        super().__init__(selection)
        self._selection, self._worker, self._survey = selection, worker, survey
        self._slow: tuple[Signals, CvQuestion] | None = None
        self._previewed: dict[CvQuestion, Signals] = {}
        self._has_news = False
        self._patience = QTimer(self, singleShot=True, interval=_WAIT_FOR_ESTIMATE_MS)
        self._patience.timeout.connect(selection.drawing_changed)
        self._rest = QTimer(self, singleShot=True, interval=_HAND_AT_REST_MS)
        self._rest.timeout.connect(self._start_awaited)
        selection.edited.connect(self._start_awaited)
        selection.changed.connect(self._draw_soon)

    def recompute(self, workspace: Workspace) -> None:
        """Measure again what was cancelled or has failed."""
        self._selection.cancelled.clear()
        workspace.retry_failed()

    def _drop_unwanted(self, workspace: Workspace, awaited: list[CvQuestion]) -> None:
        selected = self._selection.question
        self._selection.cancelled.intersection_update(awaited)
        self._previewed = {
            question: signals
            for question, signals in self._previewed.items()
            if question in awaited and workspace.has_inputs(signals, question)
        }
        if self._slow:
            signals, question = self._slow
            # The rest of the selected row's result comes before the rest of another's.
            is_overtaken = question != selected and {question, selected} <= self._previewed.keys()
            if (
                is_overtaken
                or question not in awaited
                or not workspace.has_inputs(signals, question)
            ):
                self._worker.drop(SLOW_ESTIMATE)
                self._slow = None

    def _start_awaited(self) -> None:
        selection, workspace = self._selection, self._selection.workspace
        if workspace is None:
            return
        self._drop_unwanted(workspace, awaited := workspace.awaited())
        for question in awaited:
            if result := self._survey().result(question):
                workspace.store_outcome(
                    workspace.signals, question, result
                )  # which comes back here
                return
        for question in self._not_left_to_survey(workspace, awaited):
            is_previewed = question in self._previewed
            if question in selection.cancelled or (is_previewed and self._is_moving()):
                continue
            lane = SLOW_ESTIMATE if is_previewed or _is_slow(question) else ESTIMATE
            # A quick estimate is left to finish, or a steady drag would never see one.
            if not self._worker.is_busy(lane):
                is_unit = isinstance(question, UnitQuestion) and question.unit is not None
                may_wait = selection.is_dragging or is_unit
                self._measure(lane, workspace, question, lane is ESTIMATE and may_wait)

    def _not_left_to_survey(
        self, workspace: Workspace, awaited: list[CvQuestion]
    ) -> list[CvQuestion]:
        """The survey measures the other units' own rows anyway, and does so in the best order.

        After an edit, every unit's CV comes before the selected unit's single firings.
        """
        selection, survey = self._selection, self._survey()
        if not awaited or not survey.is_under_way:
            return awaited
        left: set[CvQuestion] = {unit_question(workspace, unit.number) for unit in selection.units}
        if not (selection.question in self._previewed and survey.is_catching_up):
            left.discard(selection.question)
        return [question for question in awaited if question not in left]

    def _is_moving(self) -> bool:
        return self._selection.is_dragging and self._rest.isActive()

    def _draw_soon(self) -> None:
        """A quick estimate is waited for, which saves drawing one frame without it and one with."""
        if self._has_news or not self._worker.is_busy(ESTIMATE):
            self._has_news = False
            self._patience.stop()
            self._selection.drawing_changed.emit()
        elif not self._patience.isActive():
            self._patience.start()

    def _measure(self, lane: Lane, workspace: Workspace, question: CvQuestion, quick: bool) -> None:
        selection, signals = self._selection, workspace.signals
        ids = [m.id for m in selection.measurements if m.question == question]

        def store(outcome: Result | str) -> None:
            self._has_news = True
            if isinstance(outcome, Result):
                selection.last_results.update(dict.fromkeys(ids, outcome))
                if outcome.is_preliminary:
                    self._previewed[question] = signals
                    self._rest.start()
                    selection.refresh()
                    return
            workspace.store_outcome(signals, question, outcome)

        def leave_unmeasured() -> None:
            selection.cancelled.update(workspace.awaited())
            selection.refresh()

        if lane is SLOW_ESTIMATE:
            self._slow = (signals, question)
        self._worker.run(
            lane,
            "Estimating",
            lambda progress: measure(signals, question, progress, quick),
            store,
            store,
            leave_unmeasured,
        )


def _is_slow(question: CvQuestion) -> bool:
    method = CV_METHODS.get(question.method)
    return is_series(question) or bool(method and method.is_slow)
