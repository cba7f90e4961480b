"""The Experiments menu: force, tracked units, stimulation and movement."""

from dataclasses import replace
from functools import partial

from emgbench.errors import InputError
from emgbench.measure.questions import BurstsQuestion, EvokedQuestion, SpanQuestion, WindowQuestion
from emgbench.measure.resolve import retargeted
from emgbench.project import links
from emgbench.project.recipe import EPOCH_S
from emgbench.project.rows import put_row
from emgbench.project.workspace import Workspace
from emgbench.ui.core.assembly import Core
from emgbench.ui.core.tracking import Tracking
from emgbench.ui.dialogs.force import ForceDialog
from emgbench.ui.dialogs.host import Dialogs
from emgbench.ui.dialogs.relink import RelinkDialog
from emgbench.ui.menus.actions import Menus


def fill(menus: Menus, core: Core) -> None:
    selection, tracking = core.selection, Tracking.of(core)
    menu, add = menus.begin("E&xperiments"), menus.on_workspace

    def has_several() -> bool:
        return bool(selection.project and len(selection.project.workspaces) > 1)

    def shows_link() -> bool:
        return bool(tracking.link and core.viewport.page == "Tracking")

    core.viewport.turned.connect(menus.enable)
    add(
        "&Force set-up…",
        "",
        "Choose the force track, remove its offset, and give the maximal force",
        partial(_set_up_force, core, menus.dialogs),
        lambda: selection.recording and selection.recording.aux,
    )
    add(
        "&CV against force",
        "",
        "Measure the whole recording in epochs, and regress their CV on force",
        partial(_add_series, core, "Force", SpanQuestion(epoch_s=EPOCH_S)),
        lambda: selection.recording and selection.recording.force,
    )
    menu.addSeparator()
    add(
        "&Match units",
        "",
        "Find the same units in the project's recordings",
        lambda _: tracking.match(),
        has_several,
    )
    add(
        "&Accept track",
        "Y",
        "Confirm that the selected track is one unit",
        lambda _: tracking.decide("accepted"),
        shows_link,
    )
    add(
        "&Reject track",
        "X",
        "Leave the selected track out of the changes",
        lambda _: tracking.decide("rejected"),
        shows_link,
    )
    add(
        "Re&link track…",
        "",
        "Choose other units for the selected track",
        lambda _: _relink(core, menus.dialogs, tracking.index),
        shows_link,
    )
    add(
        "&New track…",
        "",
        "Link units that the matching did not",
        lambda _: _relink(core, menus.dialogs, None),
        has_several,
    )
    menu.addSeparator()
    add(
        "Measure M-&waves",
        "",
        "Find the stimuli, remove their artefact, and measure each M-wave",
        partial(_add_series, core, "M-waves", EvokedQuestion()),
    )
    add(
        "Measure &bursts",
        "",
        "Find the bursts of a movement, and measure each",
        partial(_add_series, core, "Bursts", BurstsQuestion()),
    )


def _add_series(core: Core, page: str, asked: WindowQuestion, workspace: Workspace) -> None:
    """A row for the whole recording, unless there is one."""
    end_s = workspace.state.recording.duration_s
    like = replace(core.selection.question, column=None, electrodes=None)
    question = retargeted(like, replace(asked, start_s=0.0, end_s=end_s))
    if same := [row for row in workspace.state.measurements if row.question == question]:
        workspace.select(same[0].id)
    else:
        put_row(workspace, question)
    core.viewport.turn_to(page)


def _set_up_force(core: Core, dialogs: Dialogs, workspace: Workspace) -> None:
    dialog = ForceDialog(workspace.state.recording, dialogs.window)
    dialogs.ask(
        dialog, lambda: workspace.edit(recording=dialog.applied_to(workspace.state.recording))
    )


def _relink(core: Core, dialogs: Dialogs, index: int | None) -> None:
    if (project := core.selection.project) is None:
        return
    recordings = [each.state.recording for each in project.workspaces]
    units = [None] * len(recordings) if index is None else project.links[index].units
    dialog = RelinkDialog(recordings, units, dialogs.window)

    def accepted() -> None:
        try:
            links.relink(project, index, dialog.units())
        except InputError as error:
            core.notices.message.emit(str(error))
        else:
            Tracking.of(core).select([x.units for x in project.links].index(tuple(dialog.units())))

    dialogs.ask(dialog, accepted)
