"""The Analyse menu: windows, and questions about the selection."""

from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QInputDialog

from emgbench.errors import InputError
from emgbench.formats.options import channel_groups
from emgbench.measure.cv.fatigue import force_plateau
from emgbench.measure.request import Request
from emgbench.measure.resolve import retargeted
from emgbench.project import picking
from emgbench.project.recipe import EPOCH_S, Window, add_fatigue_window
from emgbench.project.workspace import Workspace
from emgbench.ui.core.assembly import Core
from emgbench.ui.dialogs.host import Dialogs
from emgbench.ui.menus.actions import Menus
from emgbench.ui.widgets import configured


def fill(menus: Menus, core: Core) -> None:
    selection, view = core.selection, core.viewport
    menu, add = menus.begin("&Analyse"), menus.on_workspace
    add(
        "&Window from view",
        "W",
        "Make a window of the time in view",
        lambda workspace: picking.add_window(workspace, selection.request, *view.span_s),
    )
    add(
        "Fit window to &view",
        "Shift+W",
        "Move the selected window to the time in view",
        lambda _: selection.set_request(start_s=view.span_s[0], end_s=view.span_s[1]),
        lambda: selection.current and selection.request.is_span,
    )
    add(
        "Window on force &plateau",
        "Shift+P",
        "Make a window of the time in which the force is held",
        partial(_on_plateau, core),
        lambda: selection.workspace and selection.workspace.state.recording.force,
    )
    add(
        "Potential at &centre",
        "C",
        "Measure the firing or potential in the middle of the view",
        lambda _: core.tools.pick(view.middle_s, 0, add=False),
    )
    menu.addSeparator()
    add(
        "&Fatigue",
        "Shift+F",
        "Track the plateau, or else the whole recording",
        partial(_fatigue, core),
    )
    add(
        "&Track epochs",
        "T",
        "Follow the selected window epoch by epoch",
        lambda _: selection.set_request(epoch_s=None if selection.request.epoch_s else EPOCH_S),
        lambda: selection.current and selection.request.is_span,
    )
    add(
        "&Automatic electrodes",
        "A",
        "Choose column and electrodes for me",
        lambda _: selection.set_request(column=None, electrodes=None, zone_mm=None),
    )
    add(
        "&Bad channels…",
        "B",
        "Name the channels to leave out",
        partial(_name_bad, core, menus.dialogs),
    )
    add(
        "Compare &methods",
        "M",
        "Run every method on the selection, and plot them side by side",
        partial(_compare, core),
        lambda: selection.current,
    )
    add(
        "&Innervation zones",
        "I",
        "Draw every column's zone, and the fibres' direction, on the electrode map",
        lambda _: core.overlays.toggle("shows_zone_map"),
    ).setCheckable(True)
    menu.addSeparator()
    menus.add("Ca&ncel", "Esc", "Stop the running job", core.worker.cancel)
    add("&Recompute", "F5", "Compute what was cancelled", core.recompute)


def _on_plateau(core: Core, workspace: Workspace) -> None:
    picking.add_window(workspace, core.selection.request, *force_plateau(workspace.state.recording))
    if workspace.current:
        core.tools.go_to(workspace.current)


def _fatigue(core: Core, workspace: Workspace) -> None:
    """A window that lies there already is tracked, and not made a second time."""
    like, trial = core.selection.request, workspace.copy()
    add_fatigue_window(trial, Window(retargeted(like) if like.is_span else Request()))
    request = trial.state.measurements[-1].request
    for row in workspace.state.measurements:
        if replace(row.request, epoch_s=request.epoch_s) == request:
            workspace.change(row.id, epoch_s=row.request.epoch_s or request.epoch_s)
            break
    else:
        picking.put_row(workspace, request)
    core.viewport.turn_to("Fatigue")


def _name_bad(core: Core, dialogs: Dialogs, workspace: Workspace) -> None:
    dialog = configured(QInputDialog(dialogs.window), windowTitle="Bad channels")
    dialog.setLabelText("Channels to leave out, as in 3,7-9:")
    dialog.setTextValue(",".join(str(c + 1) for c in sorted(workspace.state.bad_channels)))

    def accepted() -> None:
        text, count = dialog.textValue().strip(), workspace.state.recording.channel_count
        try:
            workspace.edit(
                bad_channels=frozenset(channel_groups(text, count)[0].tolist() if text else ())
            )
        except InputError as error:
            core.notices.message.emit(str(error))

    dialogs.ask(dialog, accepted)


def _compare(core: Core, workspace: Workspace) -> None:
    core.overlays.choose("compared", core.selection.request)
    core.viewport.turn_to("Results")
