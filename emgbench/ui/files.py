"""Opening and saving. Whatever goes wrong, what was open stays open."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QApplication, QFileDialog, QMessageBox

from emgbench.analysis import picking
from emgbench.analysis.export import results_text
from emgbench.analysis.preparation import prepare, warnings_about
from emgbench.analysis.request import Request
from emgbench.analysis.saving import plain_state, restore_state
from emgbench.analysis.workspace import State, Workspace
from emgbench.errors import InputError
from emgbench.formats.options import ReadOptions
from emgbench.formats.reading import FILE_PATTERNS, assemble, load_source
from emgbench.formats.source import Source, source_of
from emgbench.formats.writing import atomic_write, write_recording
from emgbench.progress import Progress
from emgbench.recording.filters import Preprocessing
from emgbench.recording.quality import ChannelQuality
from emgbench.recording.recording import Recording
from emgbench.simulation.presets import simulate
from emgbench.ui.controller import Controller
from emgbench.ui.dialogs.host import Dialogs
from emgbench.ui.dialogs.layout import LayoutDialog

_Button = QMessageBox.StandardButton


class Files:
    def __init__(self, controller: Controller, dialogs: Dialogs) -> None:
        self.controller, self.dialogs, self.window = controller, dialogs, dialogs.window
        self.preprocessing = Preprocessing()
        self._folder = Path()
        self._origin: tuple[Source, ReadOptions] | None = None
        self._saved: State | None = None

    def choose(self) -> None:
        kinds = f"Recordings ({' '.join(FILE_PATTERNS)});;All files (*)"
        name, _ = QFileDialog.getOpenFileName(self.window, "Open", str(self._folder), kinds)
        if name:
            self.open_path(Path(name), ReadOptions())

    def open_path(self, path: Path, options: ReadOptions) -> None:
        def loaded(source: Source) -> None:
            try:
                assemble(source, options)
            except InputError:
                self._ask_layout(source, options, source.state)
            else:
                self._open_source(source, options, source.state)

        self._folder = path.parent
        self.unless_unsaved(
            lambda: self.controller.run(
                "open", "Opening", lambda _: load_source(path, options), loaded
            )
        )

    def open_simulation(self, preset: str = "biceps", seed: int = 0, **settings: object) -> None:
        self.unless_unsaved(
            lambda: self.open_recording(lambda p: simulate(preset, seed, p, **settings))
        )

    def open_recording(
        self,
        make: Callable[[Progress], Recording],
        origin: tuple[Source, ReadOptions] | None = None,
        state: Mapping[str, Any] | None = None,
    ) -> None:
        def load(progress: Progress) -> tuple[Workspace, ChannelQuality]:
            signals, quality = prepare(make(progress), self.preprocessing)
            workspace = Workspace(signals)
            if state:
                restore_state(workspace, state)
            else:
                _ask_first_estimate(workspace)
            workspace.undo_steps.clear()
            return workspace, quality

        def show(loaded: tuple[Workspace, ChannelQuality]) -> None:
            workspace, quality = loaded
            self._origin = origin
            self.controller.open(workspace)
            self.controller.message.emit(
                " ".join(warnings_about(workspace.state.recording, quality))
            )
            if origin is None or state is origin[0].state:
                self.mark_saved()

        self.controller.run("open", "Opening", load, show)

    def change_layout(self) -> None:
        """Windows, picked firings and filters carry over to the new layout."""
        if workspace := self.controller.workspace:
            source, options = self._origin or (source_of(workspace.state.recording), ReadOptions())
            source = replace(source, units=workspace.state.recording.units)
            self._ask_layout(source, options, plain_state(workspace) | {"bad_channels": []})

    def save(self, then: Callable[[], object] = lambda: None) -> None:
        if workspace := self.controller.workspace:
            offered = self._folder / f"{Path(workspace.state.recording.name).stem or 'work'}.emgb"
            name, _ = QFileDialog.getSaveFileName(
                self.window, "Save", str(offered), "Project (*.emgb)"
            )
            if name:
                self.save_to(Path(name if name.endswith(".emgb") else f"{name}.emgb"), then)

    def save_to(self, path: Path, then: Callable[[], object] = lambda: None) -> None:
        if not (workspace := self.controller.workspace):
            return
        state, plain = workspace.state, plain_state(workspace)

        def saved(_: None) -> None:
            self._saved = state
            self.controller.hovered.emit(f"Saved {path.name}")
            then()

        self.controller.run(
            "save", "Saving", lambda _: write_recording(state.recording, path, plain), saved
        )

    def export(self) -> None:
        name, _ = QFileDialog.getSaveFileName(
            self.window, "Export results", str(self._folder / "results.csv"), "Table (*.csv)"
        )
        if name:
            self.export_to(Path(name))

    def export_to(self, path: Path) -> None:
        def write(text: str) -> None:
            with atomic_write(path) as file:
                file.write(text.encode("utf-8-sig"))  # the mark tells Excel the encoding

        if text := self._results(","):
            self.controller.run(
                "export",
                "Exporting",
                lambda _: write(text),
                lambda _: self.controller.hovered.emit(f"Wrote {path.name}"),
            )

    def copy_results(self) -> None:
        if text := self._results("\t"):
            QApplication.clipboard().setText(text)

    def _results(self, delimiter: str) -> str:
        workspace = self.controller.workspace
        if workspace and workspace.awaited():
            self.controller.message.emit(
                "Some results are still being computed; try again shortly."
            )
            return ""
        return results_text(workspace, delimiter) if workspace else ""

    def mark_saved(self) -> None:
        self._saved = self.controller.workspace.state if self.controller.workspace else None

    def has_unsaved_work(self) -> bool:
        workspace, saved = self.controller.workspace, self._saved
        return bool(
            workspace and saved and replace(workspace.state, current=saved.current) != saved
        )

    def unless_unsaved(self, go_on: Callable[[], object]) -> None:
        """Go on at once, or after the user has saved or given up their work."""
        if not self.has_unsaved_work():
            go_on()
            return

        def answered(button: int) -> None:
            if button == _Button.Save:
                self.save(go_on)
            elif button == _Button.Discard:
                self.mark_saved()
                go_on()

        question = "Save your windows, firings and settings as a project first?"
        buttons = _Button.Save | _Button.Discard | _Button.Cancel
        box = QMessageBox(QMessageBox.Icon.Question, "Unsaved work", question, buttons, self.window)
        box.finished.connect(lambda: answered(box.standardButton(box.clickedButton())))
        self.dialogs.ask(box)

    def _ask_layout(
        self, source: Source, options: ReadOptions, state: Mapping[str, Any] | None
    ) -> None:
        dialog = LayoutDialog(source, options, self.window)
        self.dialogs.ask(dialog, lambda: self._open_source(source, dialog.options(), state))

    def _open_source(
        self, source: Source, options: ReadOptions, state: Mapping[str, Any] | None
    ) -> None:
        self.open_recording(lambda _: assemble(source, options), (source, options), state)


def _ask_first_estimate(workspace: Workspace) -> None:
    """Of the first unit, or of a window in the middle of the recording."""
    recording = workspace.state.recording
    if recording.units:
        picking.select_unit(workspace, Request(), recording.units[0].number)
    else:
        middle_s, half_s = recording.duration_s / 2, min(recording.duration_s / 2, 0.125)
        picking.add_window(workspace, Request(), middle_s - half_s, middle_s + half_s)
