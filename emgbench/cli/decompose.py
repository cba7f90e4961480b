"""Finds motor units."""

import argparse

from emgbench.cli import options, questions
from emgbench.cli.info import unit_as_dict
from emgbench.cli.output import print_json, print_table, progress_bar, warn
from emgbench.measure.decomposition import components_of, find_units
from emgbench.measure.request import DEFAULT_FINDER, UnitRequest
from emgbench.measure.resolve import check, resolve
from emgbench.motor_units.finders.diagnosis import why_no_units
from emgbench.output.wording import UNIT_HEADERS, correlation_table, unit_cells
from emgbench.registry import UNIT_FINDERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    questions.add_span(parser)
    questions.add_method(parser, UNIT_FINDERS, DEFAULT_FINDER)
    options.add_json(parser)
    options.add_output(parser, required=False)


def run(arguments: argparse.Namespace) -> None:
    request = questions.request(arguments, UnitRequest)
    method, _ = check(request)
    opened = options.open_file(arguments)
    workspace = opened.workspace
    signals = workspace.signals
    if arguments.output:
        options.check_output(arguments)
    with progress_bar("Finding units") as progress:
        units = find_units(signals, request, progress)
    has_table = method.components and signals.recording.truth
    correlations = components_of(signals, request).correlations if has_table else None
    why = "" if units else why_no_units(signals, *resolve(signals, request).span, method.name)
    if arguments.json:
        if why:
            warn(why)
        table = {} if correlations is None else {"correlations": correlations.tolist()}
        print_json({"units": [unit_as_dict(unit) for unit in units], **table})
    else:
        if units:
            print_table(UNIT_HEADERS, (unit_cells(unit, signals.fs_hz) for unit in units))
        else:
            print(why)
        if correlations is not None:
            print_table(*correlation_table(correlations))
    if arguments.output:
        workspace.set_units(units, request)
        options.write_project(opened.project, arguments)
