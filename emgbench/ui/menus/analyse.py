"""The Analyse menu: windows, and questions about the selection."""

from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QInputDialog

from emgbench.errors import InputError
from emgbench.formats.options import BY_FILE, channels_named
from emgbench.measure.choices import keywords_of
from emgbench.measure.questions import SpanQuestion, epoch_of
from emgbench.measure.resolve import retargeted
from emgbench.project.recipe import EPOCH_S, Window, add_fatigue_window
from emgbench.project.rows import add_window, put_row
from emgbench.project.workspace import Workspace
from emgbench.recording.force.plateau import force_plateau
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
        lambda workspace: add_window(workspace, selection.question, *view.span_s),
    )
    add(
        "Fit window to &view",
        "Shift+W",
        "Move the selected window to the time in view",
        lambda _: selection.set_question(start_s=view.span_s[0], end_s=view.span_s[1]),
        lambda: selection.current and selection.is_window,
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
        lambda _: core.tools.pick_potential(view.middle_s),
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
        lambda _: selection.set_question(epoch_s=None if selection.epoch_s else EPOCH_S),
        lambda: selection.current and "epoch_s" in keywords_of(type(selection.question)),
    )
    add(
        "&Automatic electrodes",
        "A",
        "Choose column and electrodes for me",
        lambda _: selection.set_question(column=None, electrodes=None, zone_mm=None),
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
    add_window(workspace, core.selection.question, *force_plateau(workspace.state.recording))
    if workspace.current:
        core.tools.go_to(workspace.current)


def _fatigue(core: Core, workspace: Workspace) -> None:
    """A window that lies there already is tracked, and not made a second time."""
    like, trial = core.selection.question, workspace.copy()
    add_fatigue_window(
        trial,
        Window(retargeted(like, SpanQuestion()) if core.selection.is_window else SpanQuestion()),
    )
    question = trial.state.measurements[-1].question
    for row in workspace.state.measurements:
        asked = row.question
        if (
            isinstance(asked, SpanQuestion)
            and replace(asked, epoch_s=epoch_of(question)) == question
        ):
            workspace.change(row.id, epoch_s=row.epoch_s or epoch_of(question))
            break
    else:
        put_row(workspace, question)
    core.viewport.turn_to("Fatigue")


def _name_bad(core: Core, dialogs: Dialogs, workspace: Workspace) -> None:
    dialog = configured(QInputDialog(dialogs.window), windowTitle="Bad channels")
    dialog.setLabelText("Channels to leave out, by their numbers in the file, as in 3,7-9:")
    recording = workspace.state.recording
    numbers = sorted(recording.file_channels[c] for c in workspace.state.bad_channels)
    dialog.setTextValue(",".join(map(str, numbers)))

    def accepted() -> None:
        text = dialog.textValue().strip()
        try:
            workspace.edit(
                bad_channels=frozenset(channels_named(BY_FILE + text, recording) if text else ())
            )
        except InputError as error:
            core.notices.message.emit(str(error))

    dialogs.ask(dialog, accepted)


def _compare(core: Core, workspace: Workspace) -> None:
    core.overlays.choose("compared", core.selection.question)
    core.viewport.turn_to("Results")
