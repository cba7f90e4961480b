"""The Analyse menu: windows, and questions about the selection."""

from dataclasses import replace
from functools import partial
from html import escape
from typing import TYPE_CHECKING

from emgbench.analysis import picking
from emgbench.analysis.measure import compare_methods
from emgbench.analysis.wording import describe_angle, describe_zone
from emgbench.analysis.workspace import Workspace
from emgbench.analysis.zones import ZONE_METHODS, locate_zones, measure_angle
from emgbench.progress import Progress
from emgbench.ui.dialogs.comparison import comparison_dialog

if TYPE_CHECKING:
    from emgbench.ui.main_window import MainWindow


def fill(window: "MainWindow") -> None:
    menus, controller = window.menus, window.controller
    menu, add = menus.begin("&Analyse"), menus.on_workspace
    add(
        "&Window from view",
        "W",
        "Make a window of the time in view",
        lambda workspace: picking.add_window(workspace, controller.request, *controller.view_s),
    )
    add(
        "&Track epochs",
        "T",
        "Follow the selected window epoch by epoch",
        lambda _: window.method_panel.track.click(),
        lambda: controller.current and controller.request.is_span,
    )
    add(
        "&Automatic electrodes",
        "A",
        "Choose column and electrodes for me",
        lambda _: controller.set_request(column=None, electrodes=None, zone_mm=None),
    )
    add("Compare &methods…", "M", "Run every method on the selection", partial(_compare, window))
    add("&Innervation zone…", "I", "Locate the zone in every column", partial(_locate, window))
    menu.addSeparator()
    menus.add("&Cancel", "Esc", "Stop the running job", controller.worker.cancel)
    add("&Recompute", "F5", "Compute what was cancelled", Workspace.retry_failed)


def _compare(window: "MainWindow", workspace: Workspace) -> None:
    signals, request, current = workspace.signals, window.controller.request, workspace.current
    label = current.label if current else "The whole recording"
    window.controller.run(
        "question",
        "Comparing",
        lambda progress: compare_methods(signals, request, progress),
        lambda estimates: window.dialogs.ask(comparison_dialog(label, estimates, window)),
    )


def _locate(window: "MainWindow", workspace: Workspace) -> None:
    signals = workspace.signals
    request = replace(window.controller.request, column=None, epoch_s=None, settings=())
    every_method = request.is_span and signals.recording.montage != "dd"

    def describe(progress: Progress) -> str:
        sentences = [
            describe_zone(zone)
            for method in (ZONE_METHODS if every_method else ["model"])
            for zone in locate_zones(signals, replace(request, method=method), progress)
        ]
        if signals.layout.columns > 1:
            sentences.append(describe_angle(measure_angle(signals, request)))
        return "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)

    tell = partial(window.dialogs.tell, "Innervation zone")
    window.controller.run("question", "Locating", describe, tell)
