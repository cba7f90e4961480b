"""The Study menu: going through a study's recordings, and the verdicts of their review."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFileDialog, QInputDialog

from emgbench.errors import InputError
from emgbench.project.review import Decision
from emgbench.project.saved_results import use_saved_electrodes
from emgbench.project.workspace import Workspace
from emgbench.ui.core.assembly import Core
from emgbench.ui.dialogs.host import Dialogs
from emgbench.ui.document.study import OpenStudy
from emgbench.ui.menus.actions import Menus
from emgbench.ui.widgets import configured


def fill(menus: Menus, core: Core, study: OpenStudy) -> None:
    menu, dialogs, selection = menus.begin("&Study"), menus.dialogs, core.selection
    folder = QFileDialog.FileMode.Directory
    menus.add(
        "&Open study…",
        "",
        "Open a folder that a batch has written",
        lambda: dialogs.choose_to_open("Open study", "", study.open, folder),
    )
    act: Callable[[], object]
    for text, keys, help, act in (
        ("&Next recording", "] F8", "Go to the study's next recording", partial(study.step, 1)),
        ("&Previous recording", "[ F7", "Go to the recording before", partial(study.step, -1)),
        (
            "&Baseline…",
            "",
            "Choose the session from which changes count",
            partial(_choose_baseline, study, dialogs),
        ),
        (
            "&Update study",
            "",
            "Bring the tables up to date with the projects and with this emgbench",
            study.update,
        ),
        (
            "Show o&verview",
            "",
            "Open the study's page, with its figure and methods",
            partial(_show_overview, study),
        ),
    ):
        menus.add(text, keys, help, act, lambda: study.standing)
    menu.addSeparator()
    for text, keys, help, act in (
        (
            "&Reviewed",
            "Shift+R",
            "Mark the recording as reviewed and save it, or take the mark back",
            partial(_toggle_reviewed, core, study),
        ),
        (
            "&Leave out…",
            "",
            "Say why the study should not count this recording, and save it",
            partial(_leave_out, core, study, dialogs),
        ),
        (
            "Review &tracks",
            "",
            "Open this subject's recordings together, to decide on their tracks",
            study.review_tracks,
        ),
    ):
        menus.add(text, keys, help, act, lambda: study.current)
    menu.addSeparator()
    verdicts: tuple[tuple[str, str, str, Decision], ...] = (
        (
            "&Accept unit",
            "Shift+Y",
            "Mark the selected unit as sound, or take that back",
            "accepted",
        ),
        (
            "Re&ject unit",
            "Shift+X",
            "Keep the selected unit out of the study's means, or take that back",
            "rejected",
        ),
    )
    for text, keys, help, decision in verdicts:
        menus.on_workspace(
            text, keys, help, partial(_decide, core, decision), lambda: selection.unit
        )
    menu.addSeparator()
    menus.on_workspace(
        "Use saved &electrodes",
        "",
        "Put every result that now chooses other electrodes back on those it was saved with",
        use_saved_electrodes,
        lambda: selection.workspace and selection.workspace.saved_estimates,
    )


def _decide(core: Core, decision: Decision, workspace: Workspace) -> None:
    if unit := core.selection.unit:
        review = workspace.state.review
        new: Decision = "" if review.decision_on(unit.number) == decision else decision
        workspace.edit(review=review.deciding(unit.number, new))
        core.notices.readout.emit(f"{unit.label} is {new or 'undecided'}")


def _toggle_reviewed(core: Core, study: OpenStudy) -> None:
    if workspace := core.selection.workspace:
        study.mark(is_reviewed=not workspace.state.review.is_reviewed)


def _leave_out(core: Core, study: OpenStudy, dialogs: Dialogs) -> None:
    if workspace := core.selection.workspace:
        dialog = configured(QInputDialog(dialogs.window), windowTitle="Leave out")
        dialog.setLabelText(
            "Why should the study not count this recording? With no reason, it counts."
        )
        dialog.setTextValue(workspace.state.review.left_out)
        dialogs.ask(dialog, lambda: study.mark(left_out=dialog.textValue().strip()))


def _choose_baseline(study: OpenStudy, dialogs: Dialogs) -> None:
    if study.standing is None:
        return
    design = study.standing.results.tables.study.design
    if len(design.sessions) < 2:
        raise InputError(
            "A baseline needs two sessions; File ▸ Batch takes labels from names or a table."
        )
    dialog = configured(QInputDialog(dialogs.window), windowTitle="Baseline")
    dialog.setLabelText(f"Count each subject's changes from this {design.axis}:")
    dialog.setComboBoxItems(design.sessions)
    dialogs.ask(dialog, lambda: study.update(follows_software=False, baseline=dialog.textValue()))


def _show_overview(study: OpenStudy) -> None:
    if study.standing:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(study.standing.overview)))
