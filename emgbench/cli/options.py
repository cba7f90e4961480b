"""Options that several commands share."""

import argparse
from dataclasses import fields
from pathlib import Path

from emgbench.analysis.preparation import prepare, warnings_about
from emgbench.analysis.request import Request
from emgbench.cli.output import warn
from emgbench.errors import InputError
from emgbench.formats.options import ReadOptions
from emgbench.formats.reading import assemble, load_source
from emgbench.recording.filters import Preprocessing, parse_band
from emgbench.recording.quality import ChannelQuality
from emgbench.recording.recording import MONTAGES, Recording
from emgbench.recording.signals import Signals


def add_file(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, nargs="?" if optional else None)
    add = parser.add_argument_group("what the file lacks or gets wrong").add_argument
    add("--fs", dest="fs_hz", type=float, metavar="HZ", help="sampling rate")
    add("--ied", dest="ied_mm", type=float, metavar="MM", help="inter-electrode distance")
    add("--grid", metavar="NAME|ROWSxCOLUMNS", help="electrode grid (default: one column)")
    add("--channels", metavar="LIST", help="file channels in layout order, as in 14-9,16,15")
    add("--montage", choices=MONTAGES, help="how it was recorded (default: monopolar)")
    add("--amplitude-unit", metavar="uV|mV|V", help="the unit of the numbers in the file")
    add("--variable", metavar="NAME", help="which of several matrices")
    add("--band", default="20-500", metavar="LOW-HIGH|off", help="band-pass (default: 20-500)")
    add("--notch", type=float, metavar="HZ", help="remove mains and its harmonics")


def add_span(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--from", dest="start_s", type=float, metavar="S", help="start of the span")
    add("--to", dest="end_s", type=float, metavar="S", help="end of the span")


def add_selection(parser: argparse.ArgumentParser) -> None:
    add_span(parser)
    add = parser.add_argument
    add("--column", type=int, metavar="N", help="column of the grid")
    add("--epoch", type=float, metavar="S", help="one result for each epoch")
    add("--unit", metavar="N|all", help="the mean potential of a motor unit")


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="a setting; repeatable"
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def settings(arguments: argparse.Namespace) -> dict[str, str]:
    for text in arguments.set:
        if "=" not in text:
            raise InputError(f"Write --set as KEY=VALUE, not '{text}'.")
    return dict(text.split("=", 1) for text in arguments.set)


def request(arguments: argparse.Namespace) -> Request:
    return Request(
        arguments.start_s,
        arguments.end_s,
        arguments.epoch,
        column=arguments.column,
        method=arguments.method,
        settings=tuple(settings(arguments).items()),
    )


def units(arguments: argparse.Namespace, recording: Recording) -> list[int | None]:
    text = arguments.unit
    if text is None:
        return [None]
    if not recording.units:
        raise InputError(
            f"{recording.name} holds no motor units; find some with emgbench decompose."
        )
    if text == "all":
        return [unit.number for unit in recording.units]
    if not text.isdecimal():
        raise InputError(f"--unit takes a unit's number or all, not '{text}'.")
    return [int(text)]


def read_options(arguments: argparse.Namespace) -> ReadOptions:
    keys = {field.name for field in fields(ReadOptions)}
    return ReadOptions(**{key: value for key, value in vars(arguments).items() if key in keys})


def preprocessing(arguments: argparse.Namespace) -> Preprocessing:
    return Preprocessing(parse_band(arguments.band), arguments.notch)


def open_recording(arguments: argparse.Namespace) -> Recording:
    options = read_options(arguments)
    return assemble(load_source(arguments.file, options), options)


def open_signals(arguments: argparse.Namespace) -> tuple[Signals, ChannelQuality]:
    signals, quality = prepare(open_recording(arguments), preprocessing(arguments))
    warn(*warnings_about(signals.recording, quality))
    return signals, quality
