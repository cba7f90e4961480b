"""What the window writes besides its project. Results still awaited are computed first."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QApplication, QInputDialog

from emgbench.errors import InputError
from emgbench.formats.writers.guard import check_writable
from emgbench.formats.writers.writing import WRITABLE
from emgbench.output.analysis import complete, compute_all
from emgbench.output.drawing import FIGURE_FORMATS
from emgbench.output.export import export
from emgbench.output.report import write_figures, write_report
from emgbench.output.spreadsheets import TABLE_FORMATS, table_text
from emgbench.output.tables import results_table
from emgbench.progress import Progress, progress_part
from emgbench.project.project import Project
from emgbench.project.recipe import Recipe
from emgbench.project.workspace import Workspace
from emgbench.ui.core import lanes
from emgbench.ui.core.assembly import Core
from emgbench.ui.dialogs.batch import BatchDialog
from emgbench.ui.dialogs.host import Dialogs
from emgbench.ui.document.document import Document
from emgbench.ui.document.opening import Opener
from emgbench.ui.views.electrode_map import ElectrodeMap
from emgbench.ui.views.plot import Plot
from emgbench.ui.views.saving import PLOT_FORMATS, Drawable, save_plot
from emgbench.ui.widgets import configured

Write = Callable[[Project, Path, Progress], Any]


class Exports:
    def __init__(self, core: Core, dialogs: Dialogs, document: Document, opener: Opener) -> None:
        self.selection, self.worker, self.notices = core.selection, core.worker, core.notices
        self.dialogs, self.document, self.opener = dialogs, document, opener

    def table(self, what: str, workspace: Workspace) -> None:
        """One of `output.tables.TABLES`."""
        self._ask(what, TABLE_FORMATS, lambda copy, path, p: export(copy, path, what, p))

    def recording(self, workspace: Workspace) -> None:
        formats = {end: name for end, name in WRITABLE.items() if end != ".emgb"}
        self._ask("recording", formats, lambda copy, path, p: export(copy.active, path, None, p))

    def recipe(self, workspace: Workspace) -> None:
        recipe = Recipe.of(workspace, self.opener.origin(workspace).options)
        self._ask("recipe", {".toml": "Recipe"}, lambda _, path, __: recipe.save(path))

    def report(self, workspace: Workspace) -> None:
        def write(copy: Project, path: Path, progress: Progress) -> None:
            complete(copy.active, progress_part(progress, 0, 0.5))
            write_report(copy, path, progress_part(progress, 0.5, 1))

        self._ask("report", {".html": "Web page"}, write, show=True)

    def figures(self, workspace: Workspace) -> None:
        def write(copy: Project, path: Path, progress: Progress) -> None:
            complete(copy.active, progress_part(progress, 0, 0.5))
            write_figures(
                copy.active,
                path.parent,
                lambda name: f"{path.stem}-{name}{path.suffix}",
                progress_part(progress, 0.5, 1),
            )

        self._ask("figure", dict(reversed(FIGURE_FORMATS.items())), write)

    def copy_results(self, workspace: Workspace) -> None:
        copy = workspace.copy()

        def text(progress: Progress) -> str:
            compute_all(copy, progress)
            return table_text(results_table(copy), "\t")

        def done(results: str) -> None:
            QApplication.clipboard().setText(results)
            self.notices.readout.emit("Copied the results")

        self.worker.run(lanes.CLIPBOARD, "Copying", text, done)

    def plot(self, workspace: Workspace) -> None:
        window = self.dialogs.window
        views: list[Drawable] = [*window.findChildren(Plot), *window.findChildren(ElectrodeMap)]
        drawn = (view for view in views if view.isVisible() and not getattr(view, "advice", ""))
        if not (plots := {view.accessibleName(): view for view in drawn}):
            raise InputError("This page has no plot to export yet.")
        dialog = configured(QInputDialog(window), windowTitle="Export plot")
        dialog.setLabelText("Which of the plots on screen?")
        dialog.setComboBoxItems(sorted(plots))

        def save(name: str, path: Path) -> None:
            try:
                check_writable(path, *self._source_files())
                save_plot(plots[name], path)
            except InputError as error:
                self.notices.message.emit(str(error))
            else:
                self.notices.readout.emit(f"Wrote {path.name}")

        def chosen() -> None:
            name = dialog.textValue()
            stem = f"{self.document.stem()}-{name.lower().replace(' ', '-')}"
            self.dialogs.choose_to_save(
                "Export plot", stem, PLOT_FORMATS, lambda path: save(name, path)
            )

        self.dialogs.ask(dialog, chosen)

    def batch(self) -> None:
        workspace = self.selection.workspace
        current = Recipe.of(workspace, self.opener.origin(workspace).options) if workspace else None
        self.dialogs.ask(
            BatchDialog(self.worker, current, self.opener.open_study, self.dialogs.window)
        )

    def _source_files(self) -> list[Path]:
        workspaces = self.selection.project.workspaces if self.selection.project else ()
        opened = (self.opener.origin(each).path for each in workspaces)
        behind = (path for each in workspaces for path in each.state.recording.source_files)
        return [*filter(None, opened), *behind]

    def _ask(
        self,
        what: str,
        formats: Mapping[str, str],
        write: Write,
        show: bool = False,
    ) -> None:
        def chosen(path: Path) -> None:
            if (project := self.selection.project) is None:
                return
            copy, sources = project.copy(), self._source_files()

            def work(progress: Progress) -> Any:
                check_writable(path, *sources)
                return write(copy, path, progress)

            def done(notes: list[str] | None) -> None:
                self.notices.readout.emit(f"Wrote {path.name}")
                if notes:
                    self.notices.message.emit(" ".join(notes))
                if show:
                    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))

            self.worker.run(lanes.export_lane(what), "Writing", work, done)

        self.dialogs.choose_to_save(
            f"Export {what}", f"{self.document.stem()}-{what}", formats, chosen
        )
