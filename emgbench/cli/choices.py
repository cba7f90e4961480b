"""The options that say what to measure, as the keywords of a question."""

import argparse
from collections.abc import Iterable
from typing import Any

from emgbench.cli import options
from emgbench.errors import InputError
from emgbench.measure.choices import KEYWORDS, checked_choices


def add_span(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--from", dest="start_s", type=float, metavar="S", help="start of the span, in seconds")
    add("--to", dest="end_s", type=float, metavar="S", help="end of the span, in seconds")


def add_selection(parser: argparse.ArgumentParser) -> None:
    add_span(parser)
    add = parser.add_argument
    add("--plateau", action="store_true", help="take the force plateau as the span")
    add("--column", type=int, metavar="N", help="column of the grid")
    add("--epoch", dest="epoch_s", type=float, metavar="S", help="one result for every S seconds")
    add("--unit", metavar="N|all", help="measure a motor unit, or each of them")
    add("--plain-average", action="store_true", help="do not subtract the other units first")


def add_velocity(parser: argparse.ArgumentParser, methods: Iterable[str]) -> None:
    add = parser.add_argument
    add("--electrodes", metavar="FIRST-LAST", help="the rows to measure on (default: automatic)")
    add("--derivation", choices=("sd", "dd"), help="single or double differentials (default: dd)")
    add("--zone", dest="zone_mm", type=float, metavar="MM", help="innervation zone, from row 1")
    add("--per-firing", action="store_true", help="one estimate for each firing of the unit")
    add("--evoked", action="store_true", help="measure the M-wave of each stimulus")
    add("--m-wave", dest="m_wave_ms", metavar="FROM-TO", help="its time after a stimulus, in ms")
    add("--bursts", action="store_true", help="measure each burst of activity")
    add("--track", metavar="NAME", help="the track that marks the stimuli or the cycles")
    add_method(parser, methods, "mle, and template for a unit's single firings")


def add_method(parser: argparse.ArgumentParser, methods: Iterable[str], default: str) -> None:
    listed = ", ".join(methods).replace("%", "%%")
    parser.add_argument("--method", metavar="NAME", help=f"{listed} (default: {default})")
    options.add_settings(parser)


def given(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options as the keywords of `Workbench`, without the unit: `--unit` may name several."""
    keywords = KEYWORDS - {"unit", "firings"}
    own = {key: value for key, value in vars(arguments).items() if key in keywords}
    return checked_choices(own | {"settings": options.settings(arguments)})


def unit_number(arguments: argparse.Namespace) -> int | None:
    if arguments.unit in (None, "all"):
        return None
    if not arguments.unit.isdecimal():
        raise InputError(f"--unit takes a unit's number or all, not '{arguments.unit}'.")
    return int(arguments.unit)
