"""Locates the innervation zone in each column, and the fibre angle of a grid."""

import argparse
from dataclasses import asdict

from emgbench.cli import choices, options
from emgbench.cli.bench import CommandBench
from emgbench.cli.output import print_json, print_table
from emgbench.measure.questions import DEFAULT_IZ_METHOD
from emgbench.output.wording import ZONE_HEADERS, describe_angle, zone_cells
from emgbench.registry import IZ_METHODS

_OF_ANGLE = {"start_s", "end_s", "plateau", "column"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    choices.add_selection(parser)
    choices.add_method(parser, IZ_METHODS, DEFAULT_IZ_METHOD)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    given, bench = choices.given(arguments), CommandBench.of(arguments)
    units = bench.units_asked_for(arguments)
    zones = [zone for unit in units for zone in bench.zones(**given, unit=unit)]
    angle = bench.fibre_angle(**{key: given[key] for key in given.keys() & _OF_ANGLE})
    if arguments.json:
        print_json({"zones": [asdict(zone) for zone in zones], "fibre_angle": asdict(angle)})
        return
    print_table(ZONE_HEADERS, map(zone_cells, zones))
    if bench.recording.layout.columns > 1:
        print(describe_angle(angle))
