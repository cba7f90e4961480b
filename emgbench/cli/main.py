"""The `emgbench` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from emgbench import plugins
from emgbench.cli.output import is_closed_pipe, prepare_streams, warn
from emgbench.errors import InputError
from emgbench.formats.writers.atomic import LACK_OF_SPACE
from emgbench.parallel import share_one_heap, switch_threads_often
from emgbench.version import __version__

COMMANDS = {
    "info": "describe a recording",
    "cv": "estimate conduction velocity and fatigue",
    "iz": "locate the innervation zone",
    "decompose": "find motor units",
    "units": "list the motor units' thresholds, discharge rates and CV",
    "track": "match motor units between recordings",
    "change": "measure the change of conduction velocity between recordings",
    "compensate": "undo the distortion of a moving innervation zone",
    "simulate": "write a simulated recording with its truth",
    "convert": "write a project, another format, a table or a figure",
    "validate": "check the intervals, and rerun the papers' experiments",
    "report": "write an HTML report",
    "batch": "analyse many files into a study",
    "study": "bring a study's tables up to date with its projects",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]} (see {self.prog} --help).")


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 0 when the command ran, 1 when files of a batch failed, and 2 for bad input."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    prepare_streams()
    switch_threads_often()
    share_one_heap()
    try:
        try:
            return _run(_without_plugins(arguments))
        finally:
            sys.stdout.flush()  # here, where its failure is handled, and also after --help
    except InputError as error:
        print(f"emgbench: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        if is_closed_pipe(error):
            # The reader, such as `head`, has seen enough.
            _discard_output()
            return 0
        if error.errno not in LACK_OF_SPACE:
            raise
        _discard_output()
        print("emgbench: The disk is full, so the output is incomplete.", file=sys.stderr)
        return 2


def _discard_output() -> None:
    """Or Python would fail again on what is left of it, as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _add_plugin_option(parser: argparse.ArgumentParser) -> None:
    purpose = "load your own methods; repeatable"
    parser.add_argument("--plugin", action="append", default=[], metavar="FILE.py", help=purpose)


def _without_plugins(arguments: list[str]) -> list[str]:
    """Plug-ins are loaded first, so that a command's help lists their methods."""
    parser = _Parser(prog="emgbench", add_help=False, allow_abbrev=False)
    _add_plugin_option(parser)
    known, others = parser.parse_known_args(arguments)
    plugins.load_files(known.plugin)
    warn(*plugins.plugin_problems())
    return others


def _brief_usage(parser: argparse.ArgumentParser) -> str:
    """The usage line without the many optional flags, which the help lists below it."""
    needed = [each for each in parser._actions if each.required or not each.option_strings]
    formatter = argparse.HelpFormatter(parser.prog)
    formatter.add_usage(None, needed, [], "")
    return f"{formatter.format_help().strip()} [options]"


def _run(arguments: list[str]) -> int:
    # Alone, the word cannot be the command, and many a study's folder has that name.
    is_folder = arguments == ["study"] and Path("study").is_dir()
    is_command = arguments and arguments[0] in COMMANDS and not is_folder
    name = arguments.pop(0) if is_command else "window"
    command = import_module(f"emgbench.cli.{name}")
    parser = _Parser(prog=f"emgbench {name}", description=command.__doc__, allow_abbrev=False)
    if name == "window":
        listing = "\n".join(f"  {name:<12}{purpose}" for name, purpose in COMMANDS.items())
        parser.prog, parser.formatter_class = "emgbench", argparse.RawDescriptionHelpFormatter
        parser.epilog = f"commands (emgbench COMMAND --help):\n{listing}"
        parser.add_argument("--version", action="version", version=f"emgbench {__version__}")
    command.add_arguments(parser)
    _add_plugin_option(parser)
    parser.usage = _brief_usage(parser)
    return command.run(parser.parse_args(arguments)) or 0
