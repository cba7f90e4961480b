"""Finds motor units."""

import argparse

from emgbench.cli import choices, options
from emgbench.cli.bench import CommandBench
from emgbench.cli.info import unit_as_dict
from emgbench.cli.output import print_json, print_table, warn
from emgbench.measure.decomposition import components_of
from emgbench.measure.questions import DEFAULT_FINDER, UnitSearch
from emgbench.measure.resolve import check, resolve
from emgbench.motor_units.finders.diagnosis import why_no_units
from emgbench.output.wording import UNIT_HEADERS, correlation_table, unit_cells
from emgbench.registry import UNIT_FINDERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    choices.add_span(parser)
    choices.add_method(parser, UNIT_FINDERS, DEFAULT_FINDER)
    options.add_json(parser)
    options.add_output(parser, required=False)


def run(arguments: argparse.Namespace) -> None:
    given = choices.given(arguments)
    method, _ = check(question := UnitSearch(**given))
    bench = CommandBench.of(arguments)
    signals = bench.project.active.signals
    if arguments.output:
        options.check_output(arguments)
    units = bench.find_units(**given)
    has_table = method.components and signals.recording.truth
    correlations = components_of(signals, question).correlations if has_table else None
    why = "" if units else why_no_units(signals, *resolve(signals, question).span, method.name)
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
        options.write_project(bench.project, arguments)
