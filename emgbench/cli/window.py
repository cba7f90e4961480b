"""Opens the workbench on FILE, on a study's folder, or on a simulated recording."""

import argparse

from emgbench.cli import options
from emgbench.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser, optional=True)


def run(arguments: argparse.Namespace) -> None:
    from emgbench.ui.launch import launch

    if arguments.file and not arguments.file.exists():
        raise InputError(f"There is no file or command named '{arguments.file}'.")
    launch(
        arguments.file,
        options.read_options(arguments),
        options.filters(arguments),
        options.setup(arguments),
    )
