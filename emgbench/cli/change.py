"""Measures the change of CV from one recording to others: of the muscle, and of tracked units."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from emgbench.cli import choices, options
from emgbench.cli.bench import CommandBench
from emgbench.cli.output import print_json, print_table, warn
from emgbench.errors import InputError
from emgbench.measure.change import LabelledChange, mean_change
from emgbench.project.project import Project

_HEADERS = (
    *("Recording", "Unit", "CV (%)", "95% interval", "Status"),
    *("Mean frequency (%)", "Amplitude (%)", "Reason"),
)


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
    print_table(_HEADERS, map(_cells, changes))
    for muscle in (change for change in changes if change.unit is None):
        units = [c for c in changes if c.recording == muscle.recording and c.unit is not None]
        for sentence in _remarks(muscle, units):
            print(f"Recording {muscle.recording}: {sentence}")


def _project(arguments: argparse.Namespace) -> Project:
    if arguments.firings:
        raise InputError("--firings would give every recording the same units; leave it out.")
    projects = [
        options.open_file(argparse.Namespace(**vars(arguments) | {"file": file})).project
        for file in arguments.files
    ]
    if len(projects) > 1:
        return Project([project.active for project in projects])
    if len(projects[0].workspaces) < 2:
        raise InputError("A change needs a second file; cv --epoch follows it through one.")
    warn(f"Comparing the {len(projects[0].workspaces)} recordings of the project.")
    return projects[0]


def _cells(change: LabelledChange) -> list[str]:
    return [
        str(change.recording),
        "muscle" if change.unit is None else f"{change.unit} → {change.other_unit}",
        "" if change.percent is None else f"{change.percent:+.2f}",
        "{:+.2f} to {:+.2f}".format(*change.ci95_percent) if change.ci95_percent else "",
        change.status,
        *(
            f"{each.percent:+.1f}" if each else ""
            for each in (change.mean_frequency, change.amplitude)
        ),
        change.reason,
    ]


def _remarks(muscle: LabelledChange, units: list[LabelledChange]) -> Iterable[str]:
    if muscle.shift_mm:
        turn = "is turned by 180°, and " if muscle.is_turned else ""
        along, across = muscle.shift_mm
        yield f"the grid {turn}lies {along:+.1f} mm along the rows and {across:+.1f} mm across."
    mean = mean_change(units)
    if mean and mean.ci95_percent:
        interval = "{:+.2f} to {:+.2f}".format(*mean.ci95_percent)
        yield f"the units that are ok changed by {mean.percent:+.2f}% on average ({interval})."
