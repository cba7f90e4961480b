"""Options that several commands share."""

import argparse
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emgbench.cli.output import progress_bar, warn
from emgbench.errors import InputError
from emgbench.formats.options import ReadOptions, reader_keys
from emgbench.formats.reading import files_behind
from emgbench.formats.writers.guard import check_writable
from emgbench.formats.writers.writing import (
    PROJECT_FORMATS,
    WRITABLE,
    check_extension,
    check_target,
    write_recording,
)
from emgbench.reasons import code_of
from emgbench.recording.filters import Preprocessing, filter_choices
from emgbench.recording.recording import MONTAGES, Recording
from emgbench.registry import CV_METHODS, IZ_METHODS, UNIT_FINDERS

if TYPE_CHECKING:
    from emgbench.project.opening import Opened
    from emgbench.project.project import Project
    from emgbench.project.setup import Setup

_OF_THE_READER = "reader."


def add_file(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    count = "?" if optional else None
    parser.add_argument("file", metavar="FILE", type=Path, nargs=count, help="recording or project")
    add_reading(parser)


def add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what the file lacks or gets wrong").add_argument
    add("--fs", dest="fs_hz", type=float, metavar="HZ", help="sampling rate, in Hz")
    add("--ied", dest="ied_mm", type=float, metavar="MM", help="inter-electrode distance, in mm")
    add("--grid", metavar="NAME|ROWSxCOLUMNS|MAP", help="electrode grid; a map is as in '1 3; 2 4'")
    add("--channels", metavar="LIST", help="file channels in layout order, as in 14-9,16,15")
    add("--array", type=int, metavar="N", help="which of a file's arrays or a project's recordings")
    add("--transpose", action="store_true", help="swap rows and columns")
    add("--flip-rows", action="store_true", help="count the rows from the other end")
    add("--flip-columns", action="store_true", help="count the columns from the other side")
    add("--montage", choices=MONTAGES, help="how it was recorded (default: monopolar)")
    add("--amplitude-unit", metavar="uV|mV|V", help="the unit of the numbers in the file")
    add("--preset", metavar="NAME", help="a layout saved in the window's layout dialog")
    add("--firings", type=Path, metavar="FILE", help="take the motor units from this file")
    add("--variable", metavar="NAME", help="which of several trials, sheets or streams")
    add("--sig-channels", type=int, metavar="N", help="the channels in a bare .sig file")
    add("--decimal", choices=(".", ","), metavar=".|,", help="the decimal mark of a table")
    add_settings(parser)
    add = parser.add_argument_group("filters, in Hz").add_argument
    add("--band", metavar="LOW-HIGH|off", help="band-pass (default: 20-500, or the project's)")
    add("--notch", metavar="HZ|off", type=_notch, help="remove mains and its harmonics")
    add = parser.add_argument_group("bad channels, damage and force").add_argument
    add(
        "--bad-channels",
        metavar="LIST|none",
        help="more channels to leave out, as in 3,7-9, or file:56 by the file's numbers",
    )
    add("--good-channels", metavar="LIST|all", help="channels to use, though they look bad")
    stretch = {"action": "append", "metavar": "FROM-TO[:LIST]"}
    add("--damaged", help="leave out these seconds, on all or some channels", **stretch)  # type: ignore[arg-type]
    add("--sound", help="use these seconds, though they look damaged", **stretch)  # type: ignore[arg-type]
    add("--force-track", metavar="NAME", help="which auxiliary track is the force")
    add(
        "--force-offset", metavar="VALUE|auto", type=_offset, help="the force track's value at rest"
    )
    add(
        "--max-force",
        metavar="VALUE",
        type=float,
        help="the maximal voluntary force (MVC), in the track's unit",
    )


def add_output(
    parser: argparse.ArgumentParser, formats: Mapping[str, str] = WRITABLE, required: bool = True
) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=required,
        metavar="OUT",
        help=f"the file to write: {', '.join(formats)}",
    )


def add_settings(parser: argparse.ArgumentParser) -> None:
    if parser.get_default("set") is not None:
        return
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a setting; repeatable",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def settings(arguments: argparse.Namespace) -> dict[str, str]:
    """What `--set` gives, but for the settings of a plug-in's reader."""
    return {key: value for key, value in _all_set(arguments).items() if not _is_readers(key)}


def _all_set(arguments: argparse.Namespace) -> dict[str, str]:
    texts = vars(arguments).get("set", [])
    for text in texts:
        if "=" not in text:
            raise InputError(f"Write --set as KEY=VALUE, not '{text}'.")
    return dict(text.split("=", 1) for text in texts)


def _is_readers(key: str) -> bool:
    """A key that a method has too is the method's, unless it is written as `reader.KEY`."""
    if key.startswith(_OF_THE_READER):
        return True
    key = key.replace("-", "_")
    methods = (each for kind in (CV_METHODS, IZ_METHODS, UNIT_FINDERS) for each in kind.values())
    return key in reader_keys() and not any(key in each.defaults.settings() for each in methods)


def read_options(arguments: argparse.Namespace) -> ReadOptions:
    keys = {field.name for field in fields(ReadOptions)}
    given = {key: value for key, value in vars(arguments).items() if key in keys}
    has_method = "method" in arguments
    of_reader = {
        key.removeprefix(_OF_THE_READER): value
        for key, value in _all_set(arguments).items()
        if not has_method or _is_readers(key)
    }
    return ReadOptions(**given, reader_settings=of_reader)


def filters(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {"band": arguments.band} if arguments.band is not None else {}
    if arguments.notch is not None:
        given["notch_hz"] = None if arguments.notch == "off" else arguments.notch
    choices = filter_choices(given)
    Preprocessing(**choices)
    return choices


def setup(arguments: argparse.Namespace) -> "Setup":
    from emgbench.project.setup import Setup

    given = {field.name: vars(arguments)[field.name] for field in fields(Setup)}
    return Setup(**{key: tuple(v) if isinstance(v, list) else v for key, v in given.items()})  # type: ignore[arg-type]


def open_file(arguments: argparse.Namespace) -> "Opened":
    from emgbench.project import opening

    with progress_bar("Reading") as progress:
        opened = opening.open_file(
            arguments.file, read_options(arguments), filters(arguments), progress
        ).set_up(setup(arguments))
    warnings = opened.warnings
    if vars(arguments).get("evoked"):
        warnings = opening.for_m_waves(warnings)
    if vars(arguments).get("what") == "tracks":  # these are of all the recordings
        warnings = [each for each in warnings if code_of(each) != opening.FIRST_OF_SEVERAL]
    warn(*warnings)
    return opened


def open_one_of(arguments: argparse.Namespace, file: Path, array: int | None = None) -> "Opened":
    """For a command that takes several files. `array` takes the place of --array."""
    if arguments.firings:
        raise InputError("--firings would give every recording the same units; leave it out.")
    chosen = {"file": file, "array": array or arguments.array}
    return open_file(argparse.Namespace(**vars(arguments) | chosen))


def check_output(arguments: argparse.Namespace, formats: Mapping[str, str] = WRITABLE) -> None:
    check_extension(arguments.output, formats)
    file = vars(arguments).get("file")
    sources = files_behind(file) if file and file.exists() else []
    check_writable(arguments.output, *sources, vars(arguments).get("firings"))
    check_target(arguments.output)
    if not arguments.output.parent.is_dir():
        raise InputError(f"Cannot write {arguments.output}: there is no such folder.")


def write(recording: Recording, arguments: argparse.Namespace) -> None:
    check_output(arguments)
    warn(*write_recording(recording, arguments.output), f"Wrote {arguments.output}.")


def write_project(project: "Project", arguments: argparse.Namespace) -> None:
    """Whole, where the format holds a project; otherwise its active recording."""
    from emgbench.project.saving import save_project

    if arguments.output.suffix.lower() not in PROJECT_FORMATS:
        write(project.active.state.recording, arguments)
        return
    check_output(arguments)
    save_project(project, arguments.output)
    warn(f"Wrote {arguments.output}.")


def _offset(text: str) -> float | str:
    try:
        return "auto" if text.lower() == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write a number or auto, not '{text}'") from None


def _notch(text: str) -> float | str:
    try:
        return "off" if text.lower() == "off" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write a frequency in Hz or off, not '{text}'") from None
