"""Writes a recording as a project or in another format, by extension."""

import argparse
from pathlib import Path

from emgbench.cli import options
from emgbench.cli.output import warn
from emgbench.errors import InputError
from emgbench.formats.writing import WRITABLE, check_extension, write_recording
from emgbench.recording.recording import Recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    add_output(parser)


def run(arguments: argparse.Namespace) -> None:
    recording = options.open_recording(arguments)
    warn(*recording.notes)
    write(recording, arguments)


def add_output(parser: argparse.ArgumentParser, required: bool = True) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, required=required, metavar="OUT", help=", ".join(WRITABLE)
    )


def check_output(arguments: argparse.Namespace) -> None:
    output = arguments.output
    check_extension(output)
    if "file" in arguments and output.exists() and output.samefile(arguments.file):
        raise InputError(f"{output.name} is the source file, which is never changed.")


def write(recording: Recording, arguments: argparse.Namespace) -> None:
    check_output(arguments)
    write_recording(recording, arguments.output)
    warn(f"Wrote {arguments.output}.")
