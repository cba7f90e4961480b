"""Opens projects and adds recordings to them. Whatever goes wrong, what was open stays open."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from weakref import WeakKeyDictionary

from PySide6.QtWidgets import QInputDialog, QMessageBox

from emgbench.errors import InputError, UnknownChannelCountError
from emgbench.formats.assembly import assemble, chosen_recording
from emgbench.formats.layouts.presets import with_preset
from emgbench.formats.limits import MOST_CHANNELS
from emgbench.formats.options import ReadOptions
from emgbench.formats.reading import load_source, with_firings
from emgbench.formats.source import source_of
from emgbench.measure.questions import SpanQuestion
from emgbench.plugins import plugin_problems
from emgbench.progress import Progress
from emgbench.project.opening import Filters, Opened, open_recording, open_source
from emgbench.project.rows import add_window, select_unit
from emgbench.project.setup import Setup
from emgbench.project.workspace import Workspace
from emgbench.reasons import code_of
from emgbench.recording.arrangement.proposal import propose_layouts
from emgbench.recording.quality import longest_contraction
from emgbench.recording.recording import Recording
from emgbench.registry import CV_METHODS
from emgbench.study.index import is_study
from emgbench.ui.core import lanes, preferences
from emgbench.ui.core.assembly import Core
from emgbench.ui.dialogs.host import Dialogs, recording_kinds
from emgbench.ui.dialogs.layout import LayoutDialog
from emgbench.ui.document.document import Document, Then
from emgbench.ui.document.origin import Origin, laid_out_anew
from emgbench.ui.document.recovery import Copy
from emgbench.ui.widgets import configured

_Button = QMessageBox.StandardButton
# Of a large recording, only this much is filtered before the first value shows.
_LONGEST_FIRST_WINDOW_S = 10.0
Receive = Callable[[Origin, Opened], None]
"""What becomes of a recording once it is read: it replaces the project, or joins it."""


class Opener:
    """`filters` are those given on the command line. `open_study` takes a study's folder."""

    def __init__(self, core: Core, dialogs: Dialogs, document: Document) -> None:
        self._selection, self._worker, self._notices = core.selection, core.worker, core.notices
        self._dialogs, self._document = dialogs, document
        self.filters: Filters = {}
        self.open_study: Callable[[Path], None] = lambda folder: None
        self._origins: WeakKeyDictionary[Workspace, Origin] = WeakKeyDictionary()
        self._has_named_plugins = False

    def origin(self, workspace: Workspace) -> Origin:
        return self._origins.get(workspace, Origin())

    def other_arrays(self) -> list[Origin]:
        """The arrays of the project's files that it does not hold yet."""
        project = self._selection.project
        held = (
            {self.origin(w).identity: self.origin(w) for w in project.workspaces} if project else {}
        )
        every = (each.of_array(n + 1) for each in held.values() for n in range(each.array_count))
        return list({o.identity: o for o in every if o.identity not in held}.values())

    def choose(self) -> None:
        self._dialogs.choose_to_open("Open", recording_kinds(), self.open_as_before)

    def choose_to_add(self) -> None:
        self._dialogs.choose_to_open("Add recording", recording_kinds(), self.add_path)

    def open_as_before(self, path: Path) -> None:
        self.open_path(path, _options_used_last(path))

    def open_path(self, path: Path, options: ReadOptions, setup: Setup | None = None) -> None:
        def receive(origin: Origin, opened: Opened) -> None:
            self._open(lambda _: opened.set_up(setup or Setup()), origin, self._replace)

        if path.is_dir() and is_study(path):
            self.open_study(path)
            return
        self._document.unless_unsaved(
            lambda: self._load(path, options, receive if setup else self._replace)
        )

    def replace_by(self, origin: Origin, opened: Opened, then: Then) -> None:
        """Show a project that has been read. The user may have worked on while it was loading."""

        def show() -> None:
            self._show(origin, opened)
            then()

        self._document.unless_changed(show)

    def add_path(self, path: Path) -> None:
        self._load(path, _options_used_last(path), self._add)

    def add_array(self, origin: Origin) -> None:
        self._lay_out(origin, self._add)

    def open_simulation(self, preset: str = "biceps", seed: int = 0, **settings: object) -> None:
        def make(progress: Progress) -> Recording:
            from emgbench.simulation.presets import simulate

            return simulate(preset, seed, progress, **settings)

        self._document.unless_unsaved(lambda: self.open_recording(make))

    def open_recording(self, make: Callable[[Progress], Recording]) -> None:
        self._document.give_up()
        self._open(lambda p: open_recording(make(p), self.filters), Origin(), self._replace)

    def import_firings(self, path: Path) -> None:
        if workspace := self._selection.workspace:
            recording, array = workspace.state.recording, self.origin(workspace).options.array

            def done(imported: Recording) -> None:
                with workspace.as_one_step():
                    workspace.set_units(imported.units, is_new=True)
                    select_unit(workspace, self._selection.question, imported.units[0].number)

            self._worker.run(
                lanes.OPEN, "Importing", lambda _: with_firings(recording, path, array), done
            )

    def change_layout(self, workspace: Workspace) -> None:
        """Another layout of the same array takes its place; another array joins the project."""
        before = self.origin(workspace)
        if before.source is None:
            before = Origin(before.path, source_of(workspace.state.recording))
        assert before.source is not None
        dialog = self._layout_dialog(before)

        def put(origin: Origin, opened: Opened) -> None:
            if (project := self._selection.project) and workspace in project.workspaces:
                self._adopt(opened.workspace, origin)
                project.put(project.workspaces.index(workspace), opened.workspace)
                self._tell(opened.warnings)

        def accepted() -> None:
            source, options, copy = dialog.source, dialog.options(), workspace.copy()
            origin = Origin(before.path, source, options)
            if origin.identity == before.identity:
                self._open(lambda _: laid_out_anew(copy, source, options), origin, put)
            else:
                self.add_array(origin)

        self._dialogs.ask(dialog, accepted)

    def offer_recovery(self, otherwise: Then) -> None:
        """Ask about work that a crash left unsaved; unless it is restored, go on."""
        if (copy := Copy.abandoned()) is None:
            otherwise()
            return

        def answered(button: int) -> None:
            if button == _Button.Yes:
                self._document.recovery.copies.append(copy)
                restore = partial(self._show, is_saved=False)
                self._open(lambda _: open_source(copy.read(), ReadOptions(), {}), Origin(), restore)
                return
            (copy.delete if button == _Button.Discard else copy.release)()
            otherwise()

        question = "emgbench ended last time with unsaved work. Restore it?"
        buttons = {_Button.Yes: "Restore", _Button.Discard: "Discard", _Button.Cancel: "Later"}
        self._dialogs.question("Unsaved work", question, buttons, answered)

    def _load(self, path: Path, options: ReadOptions, receive: Receive) -> None:
        def load(progress: Progress) -> Origin | None:
            chosen = with_preset(options)
            with suppress(UnknownChannelCountError):
                return Origin(path, load_source(path, chosen, progress), chosen)
            return None

        def loaded(origin: Origin | None) -> None:
            if origin:
                self._lay_out(origin, receive)
            else:
                self._ask_channel_count(path, options, receive)

        self._worker.run(lanes.OPEN, "Opening", load, loaded)

    def _lay_out(self, origin: Origin, receive: Receive) -> None:
        """Open the source, after asking for whatever is missing."""
        assert origin.source is not None

        def go_on(chosen: Origin) -> None:
            source = chosen.source
            assert source is not None
            self._open(
                lambda _: _with_layout_hint(open_source(source, chosen.options, self.filters)),
                chosen,
                receive,
            )

        try:
            source, options = chosen_recording(origin.source, origin.options)
            assemble(source.excerpt(0, 1), options)
        except InputError as error:
            if not origin.source.samples.size:
                self._tell([str(error)])
                return
            dialog = self._layout_dialog(origin)
            self._dialogs.ask(
                dialog, lambda: go_on(Origin(origin.path, dialog.source, dialog.options()))
            )
        else:
            go_on(origin)

    def _layout_dialog(self, origin: Origin) -> LayoutDialog:
        assert origin.source is not None
        return LayoutDialog(
            origin.path, origin.source, origin.options, self._worker, self._dialogs.window
        )

    def _ask_channel_count(self, path: Path, options: ReadOptions, receive: Receive) -> None:
        dialog = configured(QInputDialog(self._dialogs.window), windowTitle="Bare .sig file")
        dialog.setLabelText(
            "Channels in the file, with any control channels (8 on a Quattrocento):"
        )
        dialog.setIntRange(1, MOST_CHANNELS)
        self._dialogs.ask(
            dialog,
            lambda: self._load(path, replace(options, sig_channels=dialog.intValue()), receive),
        )

    def _open(self, make: Callable[[Progress], Opened], origin: Origin, receive: Receive) -> None:
        def work(progress: Progress) -> Opened:
            list(CV_METHODS)  # imports them, which would stall the window's own thread
            opened = make(progress)
            list(opened.warnings)  # checks the force, which would stall it too
            return opened

        self._worker.run(lanes.OPEN, "Opening", work, partial(receive, origin))

    def _replace(self, origin: Origin, opened: Opened) -> None:
        self.replace_by(origin, opened, lambda: None)

    def _show(self, origin: Origin, opened: Opened, is_saved: bool = True) -> None:
        project = opened.project
        for workspace in project.workspaces:
            self._adopt(workspace, origin)
        project.history.undo_steps.clear()
        path = origin.path if _is_project(origin.path) else None
        self._document.begin(path, project.history.snapshot() if is_saved else ())
        self._worker.drop(lanes.FIND_UNITS)
        self._selection.open(project)
        self._tell(opened.warnings)

    def _add(self, origin: Origin, opened: Opened) -> None:
        if (project := self._selection.project) is None:
            self._show(origin, opened)
            return
        with project.history.as_one_step():
            for workspace in opened.project.workspaces:
                taken = [each.state.recording.name for each in project.workspaces]
                recording = workspace.state.recording
                if recording.name in taken:
                    mark = f"array {origin.array}" if origin.array_count > 1 else len(taken) + 1
                    workspace.edit(recording=replace(recording, name=f"{recording.name} ({mark})"))
                self._adopt(workspace, origin)
                project.add(workspace)
        self._tell(opened.warnings)

    def _adopt(self, workspace: Workspace, origin: Origin) -> None:
        has_several = bool(origin.source and origin.source.companions)
        self._origins[workspace] = Origin(origin.path) if has_several else origin
        if not workspace.state.measurements:
            _ask_first_estimate(workspace)
        if origin.path:
            # A project's layout is saved in it, and must not be applied a second time.
            options = ReadOptions() if _is_project(origin.path) else origin.options
            preferences.add_recent(origin.path, options)

    def _tell(self, warnings: list[str]) -> None:
        problems = [] if self._has_named_plugins else plugin_problems()
        self._has_named_plugins = True
        # The window takes the file's numbers everywhere, so the note on flags does not apply.
        own = [warning for warning in warnings if code_of(warning) != "file-numbers"]
        self._notices.message.emit(" ".join([*problems, *own]))


def _with_layout_hint(opened: Opened) -> Opened:
    signals = opened.workspace.signals
    if signals.is_large or not propose_layouts(signals):
        return opened
    hint = "The signals suggest another layout of the electrodes; File ▸ Layout offers it."
    return replace(opened, notes=(*opened.notes, hint))


def _is_project(path: Path | None) -> bool:
    return path is not None and path.suffix.lower() == ".emgb"


def _options_used_last(path: Path) -> ReadOptions:
    return preferences.recent_files().get(path.resolve(), ReadOptions())


def _ask_first_estimate(workspace: Workspace) -> None:
    """Of the first unit, or else of the whole contraction; of its middle in a large recording."""
    recording = workspace.state.recording
    if recording.units:
        select_unit(workspace, SpanQuestion(), recording.units[0].number)
        return
    start_s, end_s = (sample / recording.fs_hz for sample in longest_contraction(recording))
    if workspace.signals.is_large:
        spare_s = max(end_s - start_s - _LONGEST_FIRST_WINDOW_S, 0) / 2
        start_s, end_s = start_s + spare_s, end_s - spare_s
    add_window(workspace, SpanQuestion(), start_s, end_s)
