"""Brings the tables and pages of the study in DIR up to date with its projects."""

import argparse
from pathlib import Path

from emgbench.cli.batch import add_study_options, tell
from emgbench.cli.output import progress_bar
from emgbench.study.run import update_study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="a folder that batch has written")
    parser.add_argument("--force", action="store_true", help="measure unchanged projects too")
    add_study_options(parser)


def run(arguments: argparse.Namespace) -> int:
    with progress_bar("Updating") as progress:
        summary = update_study(
            arguments.folder,
            arguments.jobs,
            progress,
            lambda path, outcome: tell(str(path), outcome),
            force=arguments.force,
            pattern=arguments.pattern,
            table=arguments.table,
            baseline=arguments.baseline,
        )
    print(summary)
    return int(bool(summary.failures))
