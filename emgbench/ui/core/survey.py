"""Measures every unit in the background, for the unit table and the plots."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

from PySide6.QtCore import QObject

from emgbench.errors import InputError
from emgbench.measure.cv.after_edit import follows_edit
from emgbench.measure.questions import CvQuestion, UnitQuestion
from emgbench.measure.results import Result, as_unit
from emgbench.measure.run import for_each, measure
from emgbench.measure.unit_table import UnitSummary, summarise_unit
from emgbench.motor_units.potentials.joint import unit_potentials
from emgbench.progress import Progress
from emgbench.project.rows import unit_question
from emgbench.project.workspace import Workspace
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.ui.core.lanes import ESTIMATE, FIND_UNITS, SURVEY
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.worker import Worker

# In a larger recording, about six minutes of 64 channels, units are measured only on demand.
_MOST_BYTES_UNASKED = 200_000_000
# After an edit a unit takes little longer than drawing the table, so several go in one job.
_MOST_AT_ONCE = 12


class _Known(NamedTuple):
    """`outdated_by` are the last signals for which the summary was found not to hold."""

    signals: Signals
    question: CvQuestion
    summary: UnitSummary | None
    outdated_by: Signals | None = None


class Survey(QObject):
    """A small recording is surveyed unasked, which also makes the first click on a unit quick.

    After an edit, every unit first gets a preliminary result, and then its full one.
    """

    def __init__(self, selection: Selection, worker: Worker) -> None:
        super().__init__(selection)
        self._selection, self._worker = selection, worker
        self.is_wanted = False
        self._by_workspace: WeakKeyDictionary[Workspace, dict[int, _Known]] = WeakKeyDictionary()
        self._questions: tuple[object, dict[int, CvQuestion]] = (None, {})
        self._job: tuple[Signals, CvQuestion] | None = None
        selection.edited.connect(self._go_on)

    def summary(self, unit: MotorUnit | None) -> UnitSummary | None:
        """None until it is known for the unit and its settings as they are now."""
        summary, is_stale = self.shown(unit)
        return None if is_stale else summary

    def shown(self, unit: MotorUnit | None) -> tuple[UnitSummary | None, bool]:
        """The newest summary, and whether an edit has outdated it."""
        workspace = self._selection.workspace
        if unit is None or workspace is None:
            return None, False
        if (known := self._by_workspace.get(workspace, {}).get(unit.number)) is None:
            return None, True
        if workspace.signals not in (known.signals, known.outdated_by):
            # Every table and plot asks for every unit, so the trains are compared only once.
            if workspace.has_inputs(*known[:2]):
                known = known._replace(signals=workspace.signals)
            else:
                known = known._replace(outdated_by=workspace.signals)
            self._by_workspace[workspace][unit.number] = known
        is_fresh = known[:2] == (workspace.signals, self._question(workspace, unit.number))
        return known.summary, not is_fresh

    def result(self, question: CvQuestion) -> Result | None:
        """The answer to a whole unit's question, if it has been found already."""
        if not isinstance(question, UnitQuestion):
            return None
        unit = next((u for u in self._selection.units if u.number == question.unit), None)
        summary, workspace = self.summary(unit), self._selection.workspace
        is_same = (
            workspace and question.unit and unit_question(workspace, question.unit) == question
        )
        return summary.result if summary and is_same and not summary.result.is_preliminary else None

    def summaries(self) -> list[UnitSummary]:
        return [summary for unit in self._selection.units if (summary := self.summary(unit))]

    def _question(self, workspace: Workspace, number: int) -> CvQuestion:
        """Kept until the rows change, as every table and plot asks for every unit's."""
        if self._questions[0] is not (rows := workspace.state.measurements):
            self._questions = (rows, {})
        if number not in (questions := self._questions[1]):
            questions[number] = unit_question(workspace, number)
        return questions[number]

    @property
    def is_under_way(self) -> bool:
        return self._worker.is_busy(SURVEY) or bool(self._stale() or self._unsettled())

    @property
    def is_catching_up(self) -> bool:
        """Whether some unit still lacks its first answer to an edit."""
        workspace = self._selection.workspace
        return bool(workspace and self._stale() and follows_edit(workspace.signals))

    def _stale(self) -> list[MotorUnit]:
        """The units that lack a summary of how they are now, with the selected one first."""
        selection = self._selection
        if selection.recording is None:
            return []
        if not self.is_wanted and selection.recording.samples_uv.nbytes > _MOST_BYTES_UNASKED:
            return []
        stale = [unit for unit in selection.units if self.shown(unit)[1]]
        return sorted(stale, key=lambda unit: unit.number != selection.unit_number)

    def _unsettled(self) -> list[MotorUnit]:
        """Those whose summary is preliminary. In a long recording it stays so until asked for."""
        workspace = self._selection.workspace
        if workspace is None or not unit_potentials(workspace.signals).is_whole:
            return []
        return [each.unit for each in self.summaries() if each.result.is_preliminary]

    def _go_on(self) -> None:
        workspace = self._selection.workspace
        if workspace is None:
            return
        if self._job and not workspace.has_inputs(*self._job):
            self._worker.drop(SURVEY)
        if self._worker.is_busy(SURVEY, FIND_UNITS, ESTIMATE):
            return
        self._job = None
        if stale := self._stale():
            is_quick = follows_edit(workspace.signals)
            self._measure(workspace, stale[: _MOST_AT_ONCE if is_quick else 1], quick=True)
        elif unsettled := self._unsettled():
            self._measure(workspace, unsettled[:1], quick=False)

    def _measure(self, workspace: Workspace, units: list[MotorUnit], quick: bool) -> None:
        selection, signals = self._selection, workspace.signals
        questions = [unit_question(workspace, unit.number) for unit in units]
        results = {row.question: as_unit(workspace.result(row)) for row in selection.measurements}

        def summarise(question: UnitQuestion, progress: Progress) -> UnitSummary:
            known = results.get(question) or measure(signals, question, progress, quick)
            return summarise_unit(signals, question, progress, known)

        def keep(summaries: Sequence[UnitSummary | None]) -> None:
            known = self._by_workspace.setdefault(workspace, {})
            for unit, question, summary in zip(units, questions, summaries, strict=True):
                known[unit.number] = _Known(signals, question, summary)
            selection.refresh()

        self._job = (signals, questions[0])
        work = partial(for_each, partial(_unless_refused, summarise), questions)
        self._worker.run(SURVEY, "", work, keep, lambda _: keep([None] * len(units)))


def _unless_refused(
    summarise: Callable[[UnitQuestion, Progress], UnitSummary],
    question: UnitQuestion,
    progress: Progress,
) -> UnitSummary | None:
    """One unit whose settings cannot be met must not cost the others theirs."""
    try:
        return summarise(question, progress)
    except InputError:
        return None
