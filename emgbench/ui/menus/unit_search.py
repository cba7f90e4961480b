"""Finds motor units on the worker. They appear as they are found, so Cancel keeps them."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, Qt, Signal

from emgbench.errors import InputError
from emgbench.measure.decomposition import components_of, find_units
from emgbench.measure.questions import SpanQuestion, UnitSearch
from emgbench.measure.resolve import resolve, with_defaults
from emgbench.measure.results import as_unit
from emgbench.motor_units.editing.similar import find_similar
from emgbench.motor_units.finders.diagnosis import why_no_units
from emgbench.progress import Progress
from emgbench.project.history import Snapshot
from emgbench.project.rows import select_unit
from emgbench.project.workspace import Workspace
from emgbench.recording.units import MotorUnit
from emgbench.registry import UNIT_FINDERS
from emgbench.ui.core import lanes
from emgbench.ui.core.assembly import Core
from emgbench.ui.dialogs.components import components_dialog
from emgbench.ui.dialogs.find_units import FindUnitsDialog
from emgbench.ui.dialogs.host import Dialogs
from emgbench.ui.dialogs.similar import SimilarDialog

Units = tuple[MotorUnit, ...]


class UnitFinding(QObject):
    """`question` holds the method and settings chosen last."""

    _found = Signal(object, object)

    def __init__(self, core: Core, dialogs: Dialogs) -> None:
        super().__init__(core)
        self.selection, self.worker, self.notices = core.selection, core.worker, core.notices
        self.dialogs = dialogs
        self.question = with_defaults(UnitSearch())
        self._reported: Units = ()
        self._left: Snapshot = ()
        self._found.connect(self._show, Qt.ConnectionType.QueuedConnection)
        core.selection.opened.connect(self._forget_span)

    def ask(self, workspace: Workspace) -> None:
        dialog = FindUnitsDialog(
            self.question, workspace.state.recording.duration_s, self.dialogs.window
        )

        def accepted() -> None:
            self.question = dialog.question()
            self.start(workspace)

        self.dialogs.ask(dialog, accepted)

    def start(self, workspace: Workspace) -> None:
        signals, question, self._left = workspace.signals, self.question, ()
        self._reported = ()

        def work(progress: Progress) -> Units:
            units = find_units(signals, question, progress, partial(self._found.emit, workspace))
            if not units:
                span = resolve(signals, question).span
                raise InputError(why_no_units(signals, *span, question.method))
            return units

        self.worker.drop(lanes.SURVEY)
        self.worker.run(lanes.FIND_UNITS, "Finding units", work, partial(self._finish, workspace))
        if UNIT_FINDERS[question.method].components:
            self.show_components(workspace)

    def show_components(self, workspace: Workspace) -> None:
        signals = workspace.signals
        able = [name for name, finder in UNIT_FINDERS.items() if finder.components]
        question = self.question if self.question.method in able else UnitSearch(method=able[0])
        self.worker.run(
            lanes.QUESTION,
            "Separating",
            lambda progress: components_of(signals, question, progress),
            lambda found: self.dialogs.ask(components_dialog(found, self.dialogs.window)),
        )

    def find_similar(self, workspace: Workspace) -> None:
        like, signals, column = self.selection.question, workspace.signals, self.selection.column
        result = as_unit(self.selection.result(self.selection.current))
        if not (self.selection.picked_firings and result and result.centres_s is not None):
            self.notices.message.emit("Click one action potential first.")
            return
        sample = round(result.centres_s[0] * signals.fs_hz)
        self.worker.run(
            lanes.QUESTION,
            "Comparing",
            lambda _: find_similar(signals, column, sample),
            lambda found: self.dialogs.ask(
                SimilarDialog(workspace, like, found, self.dialogs.window)
            ),
        )

    def _forget_span(self) -> None:
        self.question = UnitSearch(method=self.question.method, settings=self.question.settings)

    def _show(self, workspace: Workspace, units: Units) -> None:
        if self.worker.is_busy(lanes.FIND_UNITS):
            self._reported = units
            self._as_one_step(workspace, lambda: workspace.set_units(units, self.question))

    def _finish(self, workspace: Workspace, units: Units) -> None:
        def keep() -> None:
            with workspace.as_one_step():
                if units != self._reported:
                    workspace.set_units(units, self.question)
                if found := workspace.state.recording.units:
                    select_unit(workspace, SpanQuestion(), found[0].number)

        self._as_one_step(workspace, keep)

    def _as_one_step(self, workspace: Workspace, edit: Callable[[], None]) -> None:
        """The whole search is one undo step, unless the user edits in between."""
        continues, steps = workspace.history.snapshot() == self._left, len(workspace.undo_steps)
        edit()
        if continues:
            del workspace.undo_steps[steps:]
        self._left = workspace.history.snapshot()
