"""Matches the motor units of several recordings of one muscle, or of a recording's arrays."""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from emgbench.cli import options
from emgbench.cli.bench import CommandBench
from emgbench.cli.output import print_json, print_table, progress_bar, warn
from emgbench.formats.reading import load_source
from emgbench.formats.writers.guard import is_same_file
from emgbench.formats.writers.writing import check_extension, check_target
from emgbench.measure.experiments.tracked import Tracks
from emgbench.motor_units.tracking.matches import Matching
from emgbench.output.experiments import wording
from emgbench.output.experiments.tracking import TRACK_FORMATS, write_tracks
from emgbench.project.project import Project
from emgbench.project.saving import save_project
from emgbench.project.workspace import Workspace

_OUTPUTS = {".emgb": "Project"} | TRACK_FORMATS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    purpose = "recordings with motor units; one alone must be a project, or hold several arrays"
    parser.add_argument("files", metavar="FILE", type=Path, nargs="+", help=purpose)
    options.add_reading(parser)
    parser.add_argument("--cv", action="store_true", help="measure each tracked unit's CV too")
    options.add_json(parser)
    options.add_output(parser, _OUTPUTS, required=False)


def run(arguments: argparse.Namespace) -> None:
    if output := arguments.output:
        check_extension(output, _OUTPUTS)
    project = _project(arguments)
    if output:
        check_target(output, *(each.state.recording for each in project.workspaces))
    matching, tracks = CommandBench(project).matched(with_cv=arguments.cv)
    with progress_bar("Writing") as progress:
        if output and output.suffix.lower() == ".emgb":
            save_project(project, output)
        elif output:
            write_tracks(project, output, progress)
    warn(*map(wording.describe_alignment, matching.alignments))
    if output:
        warn(f"Wrote {output}.")
    if arguments.json:
        print_json(_as_dict(tracks, matching))
        return
    if tracks.links:
        print_table(wording.track_headers(tracks), wording.track_rows(tracks))
    if changes := wording.change_rows(tracks):
        print()
        print_table(wording.CHANGE_HEADERS, changes)
    summary = wording.describe_links(tracks.links)
    print(summary if arguments.cv else f"{summary} Add --cv for their CV.")


def _project(arguments: argparse.Namespace) -> Project:
    def opened(file: Path, array: int | None = None) -> Project:
        return options.open_one_of(arguments, file, array).project

    if len(arguments.files) > 1:
        first, *others = arguments.files
        if not (arguments.output and is_same_file(first, arguments.output)):
            return Project([opened(file).active for file in arguments.files])
        # The others join the project, with all its recordings and tracks.
        project = opened(first, arguments.array or 1)
        for file in others:
            _add_once(project, opened(file).active)
        return project
    (file,) = arguments.files
    if len((project := opened(file, 1)).workspaces) > 1:
        return project
    count = len(load_source(file, options.read_options(arguments)).arrays)
    return Project([project.active, *(opened(file, n + 1).active for n in range(1, count))])


def _add_once(project: Project, workspace: Workspace) -> None:
    new = workspace.state.recording
    held = (each.state.recording.samples_uv for each in project.workspaces)
    if any(np.array_equal(new.samples_uv, samples, equal_nan=True) for samples in held):
        warn(f"The project holds {new.name} already, and keeps its own units of it.")
    else:
        project.add(workspace)


def _as_dict(tracks: Tracks, matching: Matching) -> dict[str, Any]:
    cv_changes = tracks.cv_changes or [()] * len(tracks.links)
    return {
        "tracks": [
            asdict(link)
            | {"measured": [u and u.as_dict() for u in tracks.activities(link)]}
            | {"cv_changes": [change and change.as_dict() for change in changes]}
            for link, changes in zip(tracks.links, cv_changes, strict=True)
        ],
        "unmatched": tracks.unmatched(),
        "changes": [asdict(change) for change in tracks.changes()],
        "alignments": [
            asdict(each) | {"first": each.first + 1, "second": each.second + 1}
            for each in matching.alignments
        ],
    }
