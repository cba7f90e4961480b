"""The File menu."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtWidgets import QMenu

from emgbench.project.workspace import Workspace
from emgbench.ui.core import preferences
from emgbench.ui.core.assembly import Core
from emgbench.ui.core.selection import Selection
from emgbench.ui.dialogs.host import Dialogs, recording_kinds
from emgbench.ui.document.document import Document
from emgbench.ui.document.opening import Opener
from emgbench.ui.menus.actions import Menus


def fill(menus: Menus, core: Core, document: Document, opener: Opener) -> None:
    add, dialogs, selection = menus.on_workspace, menus.dialogs, core.selection

    def exports() -> Any:
        """Imported late, like the simulator, to keep the start quick."""
        from emgbench.ui.document.exports import Exports

        return Exports(core, dialogs, document, opener)

    def export(what: str) -> Callable[[Workspace], None]:
        return lambda workspace: getattr(exports(), what)(workspace)

    def table(what: str) -> Callable[[Workspace], None]:
        return lambda workspace: exports().table(what, workspace)

    menu = menus.begin("&File")
    menus.add("&Open…", "Ctrl+O", "Open a recording or a project", opener.choose)
    recent = menu.addMenu("Open recen&t")
    recent.aboutToShow.connect(partial(_list_recent, opener, recent))
    menus.add(
        "Si&mulate…", "Ctrl+N", "Open a simulated recording", partial(_simulate, opener, dialogs)
    )
    menu.addSeparator()
    add(
        "A&dd recording…",
        "Ctrl+Shift+O",
        "Add another recording to the project, to follow its units from one to the next",
        lambda _: opener.choose_to_add(),
    )
    add(
        "Remo&ve recording",
        "",
        "Take the recording on screen out of the project",
        partial(_remove, selection),
        lambda: selection.project and len(selection.project.workspaces) > 1,
    )
    add(
        "&Layout…",
        "Ctrl+L",
        "Correct the rate, spacing, grid or channel order",
        opener.change_layout,
    )
    add(
        "&Import firings…",
        "Ctrl+I",
        "Take the motor units from another file",
        lambda _: dialogs.choose_to_open(
            "Import firings", recording_kinds(), opener.import_firings
        ),
    )
    menu.addSeparator()
    add(
        "&Save",
        "Ctrl+S",
        "Save the recording and your work as a project",
        lambda _: document.save(),
    )
    add(
        "Save &as…",
        "Ctrl+Shift+S",
        "Save the project under another name",
        lambda _: document.save_as(),
    )
    menus.begin("&Export", menu)
    add("Export &results…", "Ctrl+E", "Write every estimate to a table", table("results"))
    for text, help, what in (
        ("Export &units…", "Write a row for each unit, with its scores, CV and anatomy", "units"),
        ("Export &firings…", "Write the units' firings to a table", "firings"),
        ("Export p&otentials…", "Write each unit's potential as numbers", "potentials"),
    ):
        add(text, "", help, table(what), lambda: selection.units)
    add(
        "Export &tracked units…",
        "",
        "Write the units that are linked across recordings",
        table("tracks"),
        lambda: selection.project and selection.project.links,
    )
    add("Export co&lumns…", "", "Write each window's CV in every column", table("columns"))
    add("Export re&cording…", "", "Write it for MATLAB, openhdemg or as EDF", export("recording"))
    add("Export &plot…", "Ctrl+P", "Write a plot as it is on screen", export("plot"))
    add("Export fi&gures…", "", "Write the report's figures, each to a file", export("figures"))
    menus.menu = menu
    add(
        "&Copy results",
        "Ctrl+Shift+C",
        "Copy every estimate, for a spreadsheet",
        export("copy_results"),
    )
    add("&Report…", "Ctrl+R", "Write a web page with figures, tables and methods", export("report"))
    menu.addSeparator()
    add("Save reci&pe…", "", "Save the present settings, to apply to other files", export("recipe"))
    menus.add("&Batch…", "Ctrl+B", "Analyse many files", lambda: exports().batch())
    menu.addSeparator()
    menus.add("&Quit", "Ctrl+Q", "Close the workbench", dialogs.window.close)


def _remove(selection: Selection, workspace: Workspace) -> None:
    if selection.project:
        selection.project.remove(selection.project.state.active)


def _list_recent(opener: Opener, menu: QMenu) -> None:
    menu.clear()
    for path in preferences.recent_files():
        action = menu.addAction(str(path).replace("&", "&&"))
        action.triggered.connect(lambda _=False, path=path: opener.open_as_before(path))
    if menu.isEmpty():
        menu.addAction("Nothing yet").setEnabled(False)


def _simulate(opener: Opener, dialogs: Dialogs) -> None:
    from emgbench.ui.dialogs.simulate import SimulateDialog

    dialog = SimulateDialog(dialogs.window)

    def accepted() -> None:
        preset, seed, settings = dialog.question()
        opener.open_simulation(preset, seed, **settings)

    dialogs.ask(dialog, accepted)
