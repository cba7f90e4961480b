"""Measures the change of CV from one recording to others: of the muscle, and of tracked units."""

import argparse
from pathlib import Path

from emgbench.cli import choices, options
from emgbench.cli.bench import CommandBench
from emgbench.cli.output import print_json, print_table, warn
from emgbench.errors import InputError
from emgbench.output.change_wording import CHANGE_HEADERS, change_cells, change_remarks
from emgbench.project.project import Project


def add_arguments(parser: argparse.ArgumentParser) -> None:
    purpose = "recordings of one muscle, or one project that holds them; the first is the baseline"
    parser.add_argument("files", metavar="FILE", type=Path, nargs="+", help=purpose)
    options.add_reading(parser)
    choices.add_span(parser)
    parser.add_argument("--plateau", action="store_true", help="take each one's force plateau")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    changes = CommandBench(_project(arguments)).change(
        start_s=arguments.start_s, end_s=arguments.end_s, plateau=arguments.plateau
    )
    if arguments.json:
        print_json({"changes": [change.as_dict() for change in changes]})
        return
    rows = ([str(change.recording), *change_cells(change)] for change in changes)
    print_table(("Recording", *CHANGE_HEADERS), rows)
    for number in sorted({change.recording for change in changes}):
        if remarks := list(change_remarks([each for each in changes if each.recording == number])):
            print(f"Recording {number}:", *remarks)


def _project(arguments: argparse.Namespace) -> Project:
    projects = [options.open_one_of(arguments, file).project for file in arguments.files]
    if len(projects) > 1:
        return Project([project.active for project in projects])
    if len(projects[0].workspaces) < 2:
        raise InputError("A change needs a second file; cv --epoch follows it through one.")
    warn(f"Comparing the {len(projects[0].workspaces)} recordings of the project.")
    return projects[0]
