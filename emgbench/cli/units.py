"""Lists each motor unit's thresholds, discharge rates, amplitude and CV, with regressions."""

import argparse

from emgbench.cli import choices, options
from emgbench.cli.bench import CommandBench
from emgbench.cli.output import print_json, print_table, warn
from emgbench.measure.questions import UnitQuestion
from emgbench.measure.resolve import check
from emgbench.output.experiments import wording
from emgbench.registry import CV_METHODS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    methods = (method.name for method in CV_METHODS.values() if "unit" in method.accepts)
    choices.add_method(parser, methods, "mle")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    given = choices.given(arguments)
    check(UnitQuestion(**given))
    bench = CommandBench.of(arguments)
    bench.require_units()
    if given:
        bench.measure_units(**given)
    table = bench.recruitment()
    if arguments.json:
        warn(*table.notes)
        print_json(table.as_dict())
        return
    print_table(wording.ACTIVITY_HEADERS, map(wording.activity_cells, table.units))
    if table.regressions:
        print()
        print_table(
            wording.REGRESSION_HEADERS, map(wording.regression_cells, table.regressions.values())
        )
    print(*wording.describe_recruitment(table), sep="\n")
