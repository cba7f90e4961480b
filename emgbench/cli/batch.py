"""Analyses many files into DIR: the study's tables and overview, and each file's report."""

import argparse
from pathlib import Path

from emgbench.cli import options
from emgbench.cli.output import progress_bar, warn
from emgbench.cli.recipe import add_recipe, recipe_from
from emgbench.project.recipe import Recipe
from emgbench.study.finding import recordings_in
from emgbench.study.run import WAIT_FOR_WORKER_S, run_batch
from emgbench.study.task import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", metavar="FILE", type=Path, nargs="+", help="recordings, or folders of them")
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="the study's folder")
    add("--force", action="store_true", help="analyse unchanged files too")
    add(
        "--discard-corrections",
        action="store_true",
        help="analyse every file anew, and move corrected projects to edited/",
    )
    add_study_options(parser)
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


def add_study_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--pattern", help="labels from file names, such as {subject}_{session}_{condition}")
    add("--table", type=Path, help="labels from a table of file, subject, session, condition")
    add("--baseline", metavar="SESSION", help="the session from which changes are counted")
    add("--jobs", type=int, default=1, metavar="N", help="files at a time (default: 1)")


def tell(name: str, outcome: Outcome) -> None:
    warn(f"{name}: {outcome}")
    warn(*(f"    {each}" for each in (outcome.notes if outcome.was_skipped else outcome.warnings)))


def run(arguments: argparse.Namespace) -> int:
    recipe = recipe_from(arguments)
    is_given = arguments.recipe or recipe != Recipe()
    files = recordings_in(arguments.files, arguments.output, besides=arguments.table)
    done: list[Path] = []

    def finished(path: Path, outcome: Outcome) -> None:
        done.append(path)
        tell(f"[{len(done)}/{len(files)}] {path}", outcome)

    with progress_bar("Analysing") as progress:
        summary = run_batch(
            files,
            arguments.output,
            recipe if is_given else None,
            arguments.jobs,
            arguments.scheduler,
            progress,
            finished,
            force=arguments.force,
            discard_corrections=arguments.discard_corrections,
            pattern=arguments.pattern,
            table=arguments.table,
            baseline=arguments.baseline,
            wait_s=arguments.wait,
            notify=warn,
        )
    print(summary)
    return int(bool(summary.failures))
