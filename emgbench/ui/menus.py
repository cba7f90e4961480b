"""Every action of the window, with its menu entry, key and tooltip."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QMessageBox

from emgbench.analysis import picking
from emgbench.analysis.measure import compare_methods
from emgbench.analysis.methods import METHODS
from emgbench.analysis.wording import describe_angle, describe_zone
from emgbench.analysis.workspace import Workspace
from emgbench.analysis.zones import ZONE_METHODS, locate_zones, measure_angle
from emgbench.progress import Progress
from emgbench.ui.dialogs.comparison import ComparisonDialog
from emgbench.ui.dialogs.simulate import SimulateDialog
from emgbench.velocity.ipe import STAGES
from emgbench.version import __version__

if TYPE_CHECKING:
    from emgbench.ui.main_window import MainWindow

_STEP = 1.4
_TOOLS = {
    "window": (
        "Window",
        "1",
        "Click a firing. Drag to make, move or resize a window; "
        "Shift-drag selects firings, right-drag pans.",
    ),
    "firings": ("Firings", "2", "Drag a band round firings to select them; Ctrl adds more."),
    "pan": ("Pan", "3", "Drag to pan. The wheel zooms; with Ctrl it sets gain or contrast."),
}


class Menus:
    """`actions` holds each action under its text, without mnemonic or dots."""

    def __init__(self, window: "MainWindow") -> None:
        self.window, self.controller = window, window.controller
        self.actions: dict[str, QAction] = {}
        for title, fill in (
            ("&File", self._file),
            ("&Edit", self._edit),
            ("&View", self._view),
            ("&Analyse", self._analyse),
            ("&Help", self._help),
        ):
            self._menu: QMenu = window.menuBar().addMenu(title)
            self._menu.setToolTipsVisible(True)
            fill()
        self.controller.changed.connect(self._enable)
        self._enable()

    def _add(self, text: str, keys: str, help: str, act: Callable[[], object]) -> QAction:
        action = self._menu.addAction(text)
        action.setShortcuts([QKeySequence(key) for key in keys.split()])
        action.setToolTip(f"{help} ({keys.split()[0]})" if keys else help)
        action.triggered.connect(lambda: act())
        self.actions[text.replace("&", "").rstrip("…")] = action
        return action

    def _on_workspace(self, act: Callable[[Workspace], object]) -> Callable[[], object]:
        return lambda: self.controller.workspace and act(self.controller.workspace)

    def _file(self) -> None:
        files = self.window.files
        self._add("&Open…", "Ctrl+O", "Open a recording", files.choose)
        self._add("&Save…", "Ctrl+S", "Save the recording and your work as a project", files.save)
        self._add("&Export results…", "Ctrl+E", "Write every estimate to a CSV file", files.export)
        self._add(
            "&Copy results",
            "Ctrl+Shift+C",
            "Copy every estimate, for a spreadsheet",
            files.copy_results,
        )
        self._add("Si&mulate…", "Ctrl+N", "Open a simulated recording", self._simulate)
        self._add(
            "&Layout…", "Ctrl+L", "Correct the rate, spacing or channel order", files.change_layout
        )
        self._menu.addSeparator()
        self._add("&Quit", "Ctrl+Q", "Close the workbench", self.window.close)

    def _edit(self) -> None:
        self._add("&Undo", "Ctrl+Z", "Undo the last change", self._on_workspace(Workspace.undo))
        self._add("&Redo", "Ctrl+Shift+Z Ctrl+Y", "Redo it", self._on_workspace(Workspace.redo))
        self._add("&Delete", "Del Backspace", "Delete the selected window or result", self._delete)
        self._add(
            "Delete uni&t",
            "Shift+Del",
            "Delete the selected unit",
            self._on_workspace(self._delete_unit),
        )
        self._menu.addSeparator()
        group = QActionGroup(self.window)
        for tool, (text, key, hint) in _TOOLS.items():
            action = self._add(text, key, hint, partial(self._use, tool))
            action.setCheckable(True)
            group.addAction(action)
        self.actions["Window"].trigger()

    def _view(self) -> None:
        controller = self.controller
        self._add("Earlier", "Left", "Pan to earlier times", lambda: controller.pan(-0.25))
        self._add("Later", "Right", "Pan to later times", lambda: controller.pan(0.25))
        self._add("Zoom in", "+ =", "Show less time", lambda: controller.zoom(1 / _STEP))
        self._add("Zoom out", "-", "Show more time", lambda: controller.zoom(_STEP))
        self._add(
            "Show all",
            "0",
            "Show the whole recording",
            lambda: controller.set_view(0, controller.duration_s),
        )
        self._menu.addSeparator()
        self._add("Gain +", "Up", "Enlarge the traces", lambda: controller.amplify(gain=_STEP))
        self._add("Gain −", "Down", "Shrink the traces", lambda: controller.amplify(gain=1 / _STEP))
        self._add(
            "Contrast +", "Shift+Up", "Harden the image", lambda: controller.amplify(contrast=_STEP)
        )
        self._add(
            "Contrast −",
            "Shift+Down",
            "Soften the image",
            lambda: controller.amplify(contrast=1 / _STEP),
        )

        self._menu.addSeparator()
        overlays = controller.overlays
        self._add(
            "Conduction &lines",
            "L",
            "Draw the lines of whatever is in view",
            lambda: overlays.show(shows_live_lines=not overlays.shows_live_lines),
        ).setCheckable(True)
        self._add(
            "&Rejected lines",
            "R",
            "Draw rejected lines too; hover for the reason",
            lambda: overlays.show(shows_rejected=not overlays.shows_rejected),
        ).setCheckable(True)
        stages = QActionGroup(self.window)
        for stage in (None, *STAGES):
            action = self._add(
                f"Image: {stage or 'signal'}",
                "",
                "Show this stage of image processing",
                partial(overlays.show, stage=stage),
            )
            action.setCheckable(True)
            action.setChecked(stage is None)
            stages.addAction(action)

    def _analyse(self) -> None:
        controller, panel = self.controller, self.window.method_panel
        self._add(
            "&Find units",
            "Ctrl+D",
            "Decompose the recording; the units found replace those shown",
            self._on_workspace(self.window.unit_search.start),
        )
        self._add(
            "Whole &unit",
            "Ctrl+A U",
            "Select all firings of the selected firing's unit",
            lambda: controller.select_unit(controller.request.unit),
        )
        self._add("&Next unit", "N", "Measure the next unit", lambda: self._step_unit(1))
        self._add("&Previous unit", "P", "Measure the previous unit", lambda: self._step_unit(-1))
        self._menu.addSeparator()
        self._add(
            "&Window from view",
            "W",
            "Make a window of the time in view",
            self._on_workspace(self._window_from_view),
        )
        self._add(
            "&Track epochs", "T", "Follow the selected window epoch by epoch", panel.track.click
        )
        self._add(
            "&Automatic electrodes",
            "A",
            "Choose column and electrodes for me",
            lambda: controller.set_request(column=None, electrodes=None, zone_mm=None),
        )
        self._add(
            "Compare &methods",
            "M",
            "Run every method on the selection",
            self._on_workspace(self._compare),
        )
        self._add(
            "&Innervation zone",
            "I",
            "Locate the zone of the selection in every column",
            self._on_workspace(self._locate),
        )
        self._menu.addSeparator()
        self._add("&Cancel", "Esc", "Stop the running job", controller.worker.cancel)
        self._add(
            "&Recompute",
            "F5",
            "Compute what was cancelled",
            self._on_workspace(Workspace.retry_failed),
        )

    def _help(self) -> None:
        self._add("&Keys", "F1", "List the keys", self._show_keys)
        methods = "".join(
            f"<p><b>{method.title}.</b> {method.help}</p>" for method in METHODS.values()
        )
        self._add("&Methods", "", "What each method is for", lambda: self._tell("Methods", methods))
        self._add(
            "&About", "", "The version", lambda: self._tell("About", f"emgbench {__version__}")
        )

    def _enable(self) -> None:
        workspace, request = self.controller.workspace, self.controller.request
        self.actions["Undo"].setEnabled(bool(workspace and workspace.undo_steps))
        self.actions["Redo"].setEnabled(bool(workspace and workspace.redo_steps))
        self.actions["Delete"].setEnabled(self.controller.current is not None)
        self.actions["Delete unit"].setEnabled(request.unit is not None)
        self.actions["Whole unit"].setEnabled(request.unit is not None)
        self.actions["Track epochs"].setEnabled(bool(self.controller.current and request.is_span))

    def _use(self, tool: str) -> None:
        self.controller.tool = tool
        self.window.status_bar.hint.setText(_TOOLS[tool][2])

    def _delete(self) -> None:
        if self.controller.workspace and self.controller.current:
            self.controller.workspace.remove(self.controller.current.id)

    def _delete_unit(self, workspace: Workspace) -> None:
        number = self.controller.request.unit
        workspace.set_units(tuple(unit for unit in self.controller.units if unit.number != number))

    def _window_from_view(self, workspace: Workspace) -> None:
        picking.add_window(workspace, self.controller.request, *self.controller.view_s)

    def _compare(self, workspace: Workspace) -> None:
        signals, request, current = workspace.signals, self.controller.request, workspace.current
        label = current.label if current else "The whole recording"
        self.controller.run(
            "question",
            "Comparing",
            lambda progress: compare_methods(signals, request, progress),
            lambda estimates: self.window.files.ask(
                ComparisonDialog(label, estimates, self.window)
            ),
        )

    def _locate(self, workspace: Workspace) -> None:
        signals = workspace.signals
        request = replace(self.controller.request, column=None, epoch_s=None, settings=())

        def describe(progress: Progress) -> str:
            methods = (
                ZONE_METHODS if request.is_span and signals.recording.montage != "dd" else ["model"]
            )
            zones = [
                zone
                for method in methods
                for zone in locate_zones(signals, replace(request, method=method), progress)
            ]
            sentences = [describe_zone(zone) for zone in zones]
            if signals.layout.columns > 1:
                sentences.append(describe_angle(measure_angle(signals, request)))
            return "<br>".join(sentences)

        self.controller.run(
            "question", "Locating", describe, partial(self._tell, "Innervation zone")
        )

    def _step_unit(self, step: int) -> None:
        numbers, unit = (
            [unit.number for unit in self.controller.units],
            self.controller.request.unit,
        )
        if numbers:
            index = numbers.index(unit) + step if unit is not None and unit in numbers else 0
            self.window.units_table.choose(index % len(numbers))

    def _simulate(self) -> None:
        dialog = SimulateDialog(self.window)

        def accepted() -> None:
            preset, seed, settings = dialog.request()
            self.window.files.open_simulation(preset, seed, **settings)

        self.window.files.ask(dialog, accepted)

    def _show_keys(self) -> None:
        rows = "".join(
            f"<tr><td><b>{action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)}</b>&nbsp;&nbsp;</td><td>{name}</td></tr>"
            for name, action in self.actions.items()
            if not action.shortcut().isEmpty()
        )
        self._tell("Keys", f"<table>{rows}</table>")

    def _tell(self, title: str, html: str) -> None:
        box = QMessageBox(QMessageBox.Icon.NoIcon, title, html, parent=self.window)
        self.window.files.ask(box)
