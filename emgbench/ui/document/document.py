"""The project as a file: whether it has unsaved work, and saving it."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QMessageBox

from emgbench.formats.options import ReadOptions
from emgbench.project.history import Snapshot
from emgbench.project.saving import save_project
from emgbench.ui.core import lanes, preferences
from emgbench.ui.core.assembly import Core
from emgbench.ui.dialogs.host import Dialogs
from emgbench.ui.document.recovery import Recovery

_Button = QMessageBox.StandardButton
_WAITING = "emgbench will close as soon as its files are written. Cancel stops the writing."
Then = Callable[[], object]


class Document:
    """`path` is where Save writes. Those `on_saved` hear of each file that was written."""

    def __init__(self, core: Core, dialogs: Dialogs) -> None:
        self._selection, self._worker, self._notices = core.selection, core.worker, core.notices
        self._dialogs = dialogs
        self.path: Path | None = None
        self.on_saved: list[Callable[[Path], None]] = []
        self.recovery = Recovery(core, self.has_unsaved_work)
        self._saved: Snapshot = ()
        self._given_up: Snapshot = ()
        self._after_writing: Then | None = None
        self._says_waiting = False
        core.notices.message.connect(self._note_message)
        core.worker.activity.connect(self._go_on_if_written)
        core.worker.writing_failed.connect(self._stop_waiting)

    def begin(self, path: Path | None, saved: Snapshot) -> None:
        """For another project. Work that no file holds yet has an empty `saved`."""
        self.path, self._saved, self._given_up = path, saved, ()

    def save(self, then: Then = lambda: None) -> None:
        if self.path:
            self.save_to(self.path, then)
        else:
            self.save_as(then)

    def save_as(self, then: Then = lambda: None) -> None:
        self._dialogs.choose_to_save(
            "Save", self.stem(), {".emgb": "Project"}, lambda path: self.save_to(path, then)
        )

    def save_to(self, path: Path, then: Then = lambda: None) -> None:
        if not (project := self._selection.project):
            return
        copy, snapshot = project.copy(), self._snapshot()

        def saved(_: object) -> None:
            preferences.add_recent(path, ReadOptions())
            if project is self._selection.project:
                self._saved, self.path = snapshot, path
                self.recovery.update()
                self._selection.changed.emit()
            self._notices.readout.emit(f"Saved {path.name}")
            for listener in self.on_saved:
                listener(path)
            then()

        self._worker.run(
            lanes.SAVE, "Saving", lambda p: save_project(copy, path, progress=p), saved
        )

    def stem(self) -> str:
        recording = self._selection.recording
        return (Path(recording.name).stem if recording else "") or "work"

    def mark_saved(self) -> None:
        self._saved = self._snapshot()

    def give_up(self) -> None:
        """The work as it is now may be dropped without asking."""
        self._given_up = self._snapshot()

    def has_unsaved_work(self) -> bool:
        return self._snapshot() != self._saved and self._selection.project is not None

    def unless_unsaved(self, go_on: Then) -> None:
        """Go on at once, or after the user has saved their work or agreed to give it up."""
        if not self.has_unsaved_work():
            go_on()
            return

        def answered(button: int) -> None:
            if button == _Button.Save:
                self.save(go_on)
            elif button == _Button.Discard:
                self.give_up()
                go_on()

        question = "Save your units, windows and settings as a project first?"
        buttons = {_Button.Save: "Save", _Button.Discard: "Don't save", _Button.Cancel: "Cancel"}
        self._dialogs.question("Unsaved work", question, buttons, answered)

    def unless_changed(self, go_on: Then) -> None:
        """`unless_unsaved`, for work done since the user last gave theirs up."""
        if self._snapshot() == self._given_up:
            go_on()
        else:
            self.unless_unsaved(go_on)

    def after_writing(self, close: Then) -> None:
        """Close once every file is written. If one fails, the window stays, to show why."""
        self._after_writing = close
        self._notices.message.emit(_WAITING)

    def _go_on_if_written(self) -> None:
        if (go_on := self._after_writing) and not self._worker.is_writing():
            self._after_writing = None
            if self._says_waiting:
                self._notices.message.emit("")
            go_on()

    def _note_message(self, text: str) -> None:
        self._says_waiting = text == _WAITING

    def _stop_waiting(self) -> None:
        self._after_writing = None

    def _snapshot(self) -> Snapshot:
        return self._selection.project.history.snapshot() if self._selection.project else ()
