"""Measures every unit in the background, one at a time, for the unit table and the plots."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from PySide6.QtCore import QObject

from emgbench.measure.questions import CvQuestion, UnitQuestion
from emgbench.measure.results import Result, as_unit
from emgbench.measure.run import measure
from emgbench.measure.unit_table import UnitSummary, summarise_unit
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


class _Known(NamedTuple):
    signals: Signals
    question: CvQuestion
    summary: UnitSummary | None


class Survey(QObject):
    """A small recording is surveyed unasked, which also makes the first click on a unit quick."""

    def __init__(self, selection: Selection, worker: Worker) -> None:
        super().__init__(selection)
        self._selection, self._worker = selection, worker
        self.is_wanted = False
        self._by_workspace: WeakKeyDictionary[Workspace, dict[int, _Known]] = WeakKeyDictionary()
        self._questions: tuple[object, dict[int, CvQuestion]] = (None, {})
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
        if known.signals is not workspace.signals and workspace.has_inputs(*known[:2]):
            known = known._replace(signals=workspace.signals)  # which spares the next comparison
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

    def _go_on(self) -> None:
        selection, workspace = self._selection, self._selection.workspace
        if workspace is None or self._worker.is_busy(SURVEY, FIND_UNITS, ESTIMATE):
            return
        signals = workspace.signals
        if not self.is_wanted and signals.recording.samples_uv.nbytes > _MOST_BYTES_UNASKED:
            return
        in_order = (selection.unit, *selection.units)
        if (unit := next((u for u in in_order if self.shown(u)[1]), None)) is None:
            return
        question = unit_question(workspace, unit.number)
        rows = (row for row in selection.measurements if row.question == question)
        result = as_unit(workspace.result(next(rows, None)))

        def summarise(progress: Progress) -> UnitSummary:
            known = result or measure(signals, question, progress, quick=True)
            return summarise_unit(signals, question, progress, known)

        def keep(summary: UnitSummary | None) -> None:
            known = _Known(signals, question, summary)
            self._by_workspace.setdefault(workspace, {})[unit.number] = known
            selection.refresh()

        self._worker.run(SURVEY, "", summarise, keep, lambda _: keep(None))
