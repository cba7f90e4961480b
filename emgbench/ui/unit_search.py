"""Finds motor units on the worker. They appear as they are found, so Cancel keeps them."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Qt, Signal

from emgbench.analysis.workspace import State, Workspace
from emgbench.motor_units.convolutive import ConvolutiveParameters, find_convolutive
from emgbench.progress import Progress
from emgbench.recording.units import MotorUnit
from emgbench.ui.controller import Controller

Units = tuple[MotorUnit, ...]


class UnitSearch(QObject):
    _found = Signal(object, object)

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.controller = controller
        self._left: State | None = None
        self._found.connect(self._show, Qt.ConnectionType.QueuedConnection)

    def start(self, workspace: Workspace) -> None:
        signals, self._left = workspace.signals, None

        def work(progress: Progress) -> Units:
            stop, parameters = signals.recording.sample_count, ConvolutiveParameters()
            return find_convolutive(
                signals,
                0,
                stop,
                parameters,
                progress,
                lambda units: self._found.emit(workspace, units),
            )

        self.controller.run("units", "Finding units", work, self._finish)

    def _show(self, workspace: Workspace, units: Units) -> None:
        if workspace is self.controller.workspace and "units" in self.controller.worker.jobs:
            self._as_one_step(workspace, lambda: workspace.set_units(units))

    def _finish(self, units: Units) -> None:
        if not units:
            self.controller.message.emit("No motor units were found.")
        elif workspace := self.controller.workspace:
            self._as_one_step(workspace, lambda: self.controller.select_unit(units[0].number))

    def _as_one_step(self, workspace: Workspace, edit: Callable[[], None]) -> None:
        """The whole search is one undo step, unless the user edits in between."""
        continues, steps = workspace.state is self._left, len(workspace.undo_steps)
        edit()
        if continues:
            del workspace.undo_steps[steps:]
        self._left = workspace.state
