"""Finds motor units."""

import argparse
from dataclasses import replace

from emgbench.analysis.request import Request, checked_span
from emgbench.analysis.wording import UNIT_HEADERS, unit_cells
from emgbench.cli import options
from emgbench.cli.convert import add_output, check_output, write
from emgbench.cli.info import unit_as_dict
from emgbench.cli.output import print_json, print_table, progress_bar
from emgbench.motor_units.convolutive import ConvolutiveParameters, find_convolutive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    options.add_span(parser)
    parser.add_argument("--method", choices=["convolutive"], default="convolutive")
    options.add_settings(parser)
    options.add_json(parser)
    add_output(parser, required=False)


def run(arguments: argparse.Namespace) -> None:
    parameters = ConvolutiveParameters().updated(options.settings(arguments))
    signals, _ = options.open_signals(arguments)
    if arguments.output:
        check_output(arguments)
    span = checked_span(signals, Request(arguments.start_s, arguments.end_s))
    with progress_bar("Finding units") as progress:
        units = find_convolutive(signals, *span, parameters, progress)
    if arguments.json:
        print_json({"units": [unit_as_dict(unit) for unit in units]})
    elif units:
        print_table(UNIT_HEADERS, (unit_cells(unit, signals.fs_hz) for unit in units))
    else:
        print("No motor units were found.")
    if arguments.output:
        write(replace(signals.recording, units=units), arguments)
