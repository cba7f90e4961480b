"""Writes a self-contained HTML report."""

import argparse
from pathlib import Path

from emgbench.cli import options
from emgbench.cli.output import progress_bar, warn
from emgbench.cli.recipe import add_recipe, has_choices, recipe_from
from emgbench.output.analysis import complete
from emgbench.output.report import REPORT_FORMATS, write_figures, write_report
from emgbench.progress import progress_part
from emgbench.project.opening import for_m_waves, open_whole


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    options.add_output(parser, REPORT_FORMATS)
    add_recipe(parser)
    parser.add_argument("--figures", type=Path, metavar="DIR", help="also write each figure to DIR")
    parser.add_argument(
        "--figure-format", choices=("svg", "pdf", "png"), default="svg", help="default: svg"
    )


def run(arguments: argparse.Namespace) -> None:
    options.check_output(arguments, REPORT_FORMATS)
    recipe = recipe_from(arguments)
    project, warnings = open_whole(arguments.file, recipe.read, recipe.filters, recipe.setup)
    count = len(project.workspaces)
    for number, own in enumerate(warnings, 1):
        own = for_m_waves(own) if arguments.evoked else own
        prefix = f"Recording {number}: " if count > 1 else ""
        warn(*(prefix + warning for warning in own))
    analyse = recipe.apply if has_choices(arguments) else complete
    with progress_bar("Writing the report") as progress:
        for place, workspace in enumerate(project.workspaces):
            workspace.edit(zones=recipe.zones or workspace.state.zones)
            analyse(workspace, progress_part(progress, place / count / 2, (place + 1) / count / 2))
        write_report(project, arguments.output, progress_part(progress, 0.5, 1), as_it_is=True)
        for number, workspace in enumerate(project.workspaces if arguments.figures else (), 1):
            prefix = f"recording-{number}-" if count > 1 else ""
            name = f"{prefix}{{}}.{arguments.figure_format}"
            write_figures(workspace, arguments.figures, name.format)
    warn(f"Wrote {arguments.output}.")
