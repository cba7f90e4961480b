"""Writes whatever a file's extension asks for: the recording, a table or a figure."""

from pathlib import Path

from emgbench.errors import InputError
from emgbench.formats.writers.writing import (
    PROJECT_FORMATS,
    WRITABLE,
    check_extension,
    check_target,
    write_recording,
)
from emgbench.output.analysis import Analysis, complete, compute_all
from emgbench.output.drawing import FIGURE_FORMATS, write_figure
from emgbench.output.experiments.tracking import write_tracks
from emgbench.output.figures import pictures_of
from emgbench.output.spreadsheets import TABLE_FORMATS, write_tables
from emgbench.output.tables import sheets_of
from emgbench.progress import Progress, no_progress
from emgbench.project.project import Project
from emgbench.project.recipe import Window, add_fatigue_window
from emgbench.project.rows import add_all_units
from emgbench.project.saving import plain_state, save_project
from emgbench.project.workspace import Workspace

EXPORTABLE = WRITABLE | TABLE_FORMATS | FIGURE_FORMATS


def export(
    work: Project | Workspace, path: Path, what: str | None = None, progress: Progress = no_progress
) -> list[str]:
    """Write the recording, a table or a figure, and return notes on what was left out.

    `what` is one of `TABLES`, or a figure's name. A workspace without results gets the automatic
    ones where a table or a figure needs them. Of a project, only the project formats hold more than
    the active recording.
    """
    extension = check_extension(path, EXPORTABLE)
    workspace = work.active if isinstance(work, Project) else work
    if extension in WRITABLE:
        if what:
            raise InputError(f"A {extension} file holds the recording, not '{what}'.")
        if isinstance(work, Project) and extension in PROJECT_FORMATS:
            save_project(work, path, progress=progress)
            return []
        return write_recording(workspace.state.recording, path, plain_state(workspace), progress)
    for each in work.workspaces if isinstance(work, Project) else [work]:
        check_target(path, each.state.recording)
    if what == "tracks":
        write_tracks(work if isinstance(work, Project) else Project([work.copy()]), path, progress)
        return []
    if extension in FIGURE_FORMATS:
        _export_figure(workspace, path, what or "lines", progress)
        return []
    return _export_table(workspace, path, what or "results", progress)


def _export_figure(workspace: Workspace, path: Path, name: str, progress: Progress) -> None:
    complete(workspace, progress)
    pictures = pictures_of(Analysis(workspace))
    if name not in pictures:
        raise InputError(f"There is no figure '{name}'; choose from {', '.join(pictures)}.")
    write_figure(pictures[name].draw(), path)


def _export_table(workspace: Workspace, path: Path, what: str, progress: Progress) -> list[str]:
    rows = workspace.state.measurements
    if what == "units" or (what == "results" and not rows):
        if what == "results":
            add_fatigue_window(workspace, Window())
        add_all_units(workspace)
    elif what == "columns" and not any(row.is_window for row in rows):
        add_fatigue_window(workspace, Window())
    if needs_results := what in ("results", "units", "columns"):
        compute_all(workspace, progress)
    analysis = Analysis(workspace)
    write_tables(sheets_of(analysis, what, is_workbook=path.suffix.lower() == ".xlsx"), path)
    return [
        f"{workspace.label(row)} was not computed: {analysis.why_not_computed(row)}"
        for row in analysis.rows
        if needs_results and not workspace.result(row)
    ]
