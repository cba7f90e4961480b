"""Analyses many files into DIR: the study's tables and overview, and each file's report."""

import argparse
from pathlib import Path

from emgbench.cli import options
from emgbench.cli.output import progress_bar, warn
from emgbench.cli.recipe import add_recipe, recipe_from
from emgbench.study.finding import recordings_in
from emgbench.study.run import WAIT_FOR_WORKER_S, run_batch
from emgbench.study.task import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", metavar="FILE", type=Path, nargs="+", help="recordings, or folders of them")
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="the study's folder")
    add("--force", action="store_true", help="analyse unchanged files too")
    add("--pattern", help="labels from file names, such as {subject}_{session}_{condition}")
    add("--table", type=Path, help="labels from a table of file, subject, session, condition")
    add("--jobs", type=int, default=1, metavar="N", help="files at a time (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    add(
        "--wait",
        type=float,
        default=WAIT_FOR_WORKER_S,
        metavar="S",
        help="how long the cluster may be without a worker (default: %(default)g; inf for ever)",
    )
    add_recipe(parser)
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> int:
    recipe = recipe_from(arguments)
    files = recordings_in(arguments.files, arguments.output, besides=arguments.table)
    done: list[Path] = []

    def finished(path: Path, outcome: Outcome) -> None:
        done.append(path)
        warn(f"[{len(done)}/{len(files)}] {path}: {outcome}")
        warn(*(f"    {warning}" for warning in outcome.warnings if not outcome.was_skipped))

    with progress_bar("Analysing") as progress:
        summary = run_batch(
            files,
            arguments.output,
            recipe,
            arguments.jobs,
            arguments.scheduler,
            progress,
            finished,
            force=arguments.force,
            pattern=arguments.pattern,
            table=arguments.table,
            wait_s=arguments.wait,
            notify=warn,
        )
    print(summary)
    return int(bool(summary.failures))
