"""The window's shared parts, put together."""

from collections.abc import Mapping

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction

from emgbench.project.workspace import Workspace
from emgbench.recording.quality import longest_contraction
from emgbench.recording.recording import Recording
from emgbench.ui.core.lanes import Lane
from emgbench.ui.core.lookup import Lookup
from emgbench.ui.core.notices import Notices
from emgbench.ui.core.overlays import Overlays
from emgbench.ui.core.pointer import Pointer
from emgbench.ui.core.scheduler import Scheduler
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.shown import ShownSignal
from emgbench.ui.core.survey import Survey
from emgbench.ui.core.tools import Tools
from emgbench.ui.core.viewport import Viewport
from emgbench.ui.core.worker import Worker


def active_middle_s(recording: Recording) -> float:
    """The middle of the longest contraction, where a recording is first shown."""
    return sum(longest_contraction(recording)) / 2 / recording.fs_hz


class Core(QObject):
    """Pages and menus get all of it, and hand each view only the parts that it uses.

    `actions` holds every menu entry under its text, without mnemonic or dots.
    """

    def __init__(self, first_spans_s: Mapping[str, float | None], parent: QObject) -> None:
        super().__init__(parent)
        self.actions: dict[str, QAction] = {}
        self.notices = notices = Notices(self)
        self.worker = worker = Worker(notices)
        self.selection = selection = Selection(self)
        self.viewport = Viewport(first_spans_s, self)
        selection.opened.connect(self._start_afresh)
        # In the order in which their jobs start.
        self.shown = ShownSignal(selection, worker, notices)
        self.scheduler = Scheduler(selection, worker, lambda: self.survey)
        self.survey = Survey(selection, worker)
        self.overlays = Overlays(selection, self.viewport, self.shown, self.lookup)
        self.pointer = Pointer(selection, self.shown, worker, notices, self.lookup("potentials"))
        self.viewport.changed.connect(lambda: self.pointer.point_at(None))
        self.tools = Tools(selection, self.viewport, notices, self.pointer)

    def lookup(self, name: str, title: str = "") -> Lookup:
        """The lookup of this name, on a lane of its own. With a title it shows its progress."""
        if (known := self.worker.findChild(Lookup, name)) is None:
            known = Lookup(self.worker, Lane(name), title, self.selection.changed.emit)
            known.setObjectName(name)
        return known

    def recompute(self, workspace: Workspace) -> None:
        """Start again whatever was cancelled or has failed."""
        for lookup in self.worker.findChildren(Lookup):
            lookup.retry()
        self.scheduler.recompute(workspace)

    def _start_afresh(self) -> None:
        self.worker.clear()
        if recording := self.selection.recording:
            self.viewport.reset(recording.duration_s, recording.fs_hz, active_middle_s(recording))
