"""The study that is open in the window: going through its recordings, and following their saves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Qt, Signal

from emgbench.formats.options import ReadOptions
from emgbench.formats.reading import load_source
from emgbench.progress import Progress
from emgbench.project.opening import Opened, open_source
from emgbench.study.records import stamp_of
from emgbench.ui.core.assembly import Core
from emgbench.ui.core.lanes import OPEN, Lane
from emgbench.ui.document.document import Document
from emgbench.ui.document.opening import Opener
from emgbench.ui.document.origin import Origin

if TYPE_CHECKING:  # the study's modules are imported on first use, to keep the start quick
    from emgbench.study.members import Member
    from emgbench.study.reviewing import Standing

_READING = Lane("study", outlives_recording=True)
_UPDATING = Lane("study's update", outlives_recording=True, writes=True)
_AHEAD = Lane("next recording", outlives_recording=True)


@dataclass(frozen=True)
class _Loaded:
    """A project, with the `stamp` that its file had when it was read."""

    origin: Origin
    opened: Opened
    stamp: list[int]

    @classmethod
    def of(cls, path: Path, progress: Progress) -> "_Loaded":
        source = load_source(path, ReadOptions(), progress)
        stamp = stamp_of(path)
        return cls(Origin(path, source), open_source(source, ReadOptions(), {}), stamp)

    def is_still(self, path: Path) -> bool:
        return self.origin.path == path and path.exists() and stamp_of(path) == self.stamp


class OpenStudy(QObject):
    """Shared by the menu and the page, which finds it with `of`. `standing` is None without one."""

    _updated = Signal(object, object)

    def __init__(self, core: Core, document: Document, opener: Opener) -> None:
        super().__init__(core)
        self._core, self._document, self._opener = core, document, opener
        self.path: Path | None = None
        self.standing: Standing | None = None
        self._ahead: _Loaded | None = None
        self._last: tuple[str, int] | None = None
        document.on_saved.append(self._follow_save)
        self._updated.connect(self._show_update, Qt.ConnectionType.QueuedConnection)
        opener.open_study = self.open

    @classmethod
    def of(cls, core: Core) -> "OpenStudy":
        study = core.findChild(cls)
        assert study is not None
        return study

    @property
    def members(self) -> list["Member"]:
        return self.standing.members if self.standing else []

    @property
    def current(self) -> "Member | None":
        """The recording on screen, if it is one of the study's."""
        project, path = self._core.selection.project, self._document.path
        if not (project and path and path.parent == self.path):
            return None
        return self._member(path.name, project.state.active + 1)

    def open(self, folder: Path) -> None:
        """Show the study as it stands at once, and then bring it up to date if it is not."""

        def read(standing: "Standing") -> None:
            self.path, self._ahead, self._last = folder.resolve(), None, None
            self._show(standing)
            self._core.viewport.turn_to("Study")
            if self._core.selection.project is None and self.members:
                self.go_to(self.members[0])
            else:
                self._load_ahead()
            if standing.is_outdated:
                self.update(follows_software=False)

        self._core.worker.run(
            _READING, "Opening the study", lambda _: _read(folder.resolve()), read
        )

    def update(self, follows_software: bool = True, baseline: str | None = None) -> None:
        """Bring the tables up to date with the projects, in the background."""
        if (folder := self.path) is None:
            return

        def work(progress: Progress) -> None:
            from emgbench.study.run import update_study

            update_study(
                folder,
                progress=progress,
                baseline=baseline,
                follows_software=follows_software,
                tables_written=lambda: self._updated.emit(folder, _read(folder)),
            )

        self._core.worker.run(_UPDATING, "Updating the study", work, lambda _: None)

    def step(self, by: int) -> None:
        """To the next recording, or with -1 to the one before."""
        if member := self._neighbour(by):
            self.go_to(member)
        else:
            self._core.notices.readout.emit("There is no further recording in the study")

    def go_to(self, member: "Member") -> None:
        assert self.path is not None
        path, selection = self.path / member.entry.project, self._core.selection

        def show(loaded: _Loaded) -> None:
            self._ahead = None
            loaded.opened.project.activate(
                min(member.place, len(loaded.opened.project.workspaces)) - 1
            )
            self._opener.replace_by(loaded.origin, loaded.opened, arrived)

        def arrived() -> None:
            self._last = (member.entry.project, member.place)
            self._load_ahead()

        def load() -> None:
            if self._ahead and self._ahead.is_still(path):
                self._core.worker.drop(OPEN)
                show(self._ahead)
            else:
                self._core.worker.run(OPEN, "Opening", lambda p: _Loaded.of(path, p), show)

        if selection.project and self._document.path == path:
            selection.project.activate(member.place - 1)
            arrived()
        else:
            self._document.unless_unsaved(load)

    def mark(self, then: Callable[[], object] = lambda: None, **marks: Any) -> None:
        """Change the review of the recording on screen, and save it."""
        if workspace := self._core.selection.workspace:
            workspace.edit(review=replace(workspace.state.review, **marks))
            self._document.save(then)

    def review_tracks(self) -> None:
        """Open the subject's recordings together, on the Tracking page."""
        from emgbench.study.reviewing import open_tracks

        if not (self.standing and (member := self.current)):
            return
        results = self.standing.results

        def show(found: tuple[Path, Opened]) -> None:
            path, opened = found
            self._opener.replace_by(
                Origin(path), opened, lambda: self._core.viewport.turn_to("Tracking")
            )

        self._document.unless_unsaved(
            lambda: self._core.worker.run(
                OPEN, "Opening", lambda p: open_tracks(results, member, p), show
            )
        )

    def _show_update(self, folder: Path, standing: "Standing") -> None:
        if folder == self.path:
            self._show(standing)
            self._core.notices.readout.emit("The study's tables are up to date")

    def _show(self, standing: "Standing") -> None:
        self.standing = standing
        self._core.selection.refresh()
        self._core.selection.drawing_changed.emit()

    def _member(self, project: str, place: int) -> "Member | None":
        return next(
            (m for m in self.members if (m.entry.project, m.place) == (project, place)), None
        )

    def _neighbour(self, by: int) -> "Member | None":
        """From the recording on screen, or from the last that was."""
        here = self.current or (self._last and self._member(*self._last))
        index = self.members.index(here) + by if here else 0
        return self.members[index] if 0 <= index < len(self.members) else None

    def _load_ahead(self) -> None:
        if self.path is None or (member := self._neighbour(1)) is None:
            return
        path = self.path / member.entry.project
        if path != self._document.path and not (self._ahead and self._ahead.is_still(path)):
            # A failure is told when the user goes there.
            self._core.worker.run(
                _AHEAD, "", lambda p: _Loaded.of(path, p), self._keep, lambda _: None
            )

    def _keep(self, loaded: _Loaded) -> None:
        self._ahead = loaded

    def _follow_save(self, path: Path) -> None:
        if self.path in path.resolve().parents[:2]:
            self.update(follows_software=False)


def _read(folder: Path) -> "Standing":
    from emgbench.study.reviewing import read_standing

    return read_standing(folder)
