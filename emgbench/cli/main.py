"""The `emgbench` command."""

import argparse
import io
import sys
from collections.abc import Sequence
from typing import NoReturn

from emgbench.cli import compensate, convert, cv, decompose, info, iz, simulate, window
from emgbench.errors import InputError
from emgbench.version import __version__

COMMANDS = {
    "info": info,
    "cv": cv,
    "iz": iz,
    "decompose": decompose,
    "compensate": compensate,
    "simulate": simulate,
    "convert": convert,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]} (see {self.prog} --help).")


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 0 when the command ran, refused estimates included; 2 for bad input."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # legacy consoles lack µ and ×
    if arguments and arguments[0] in COMMANDS:
        name = arguments.pop(0)
        command = COMMANDS[name]
        parser = _Parser(prog=f"emgbench {name}", description=command.__doc__, allow_abbrev=False)
    else:
        command = window
        listing = "\n".join(f"  {name:<12}{module.__doc__}" for name, module in COMMANDS.items())
        parser = _Parser(
            prog="emgbench",
            description=window.__doc__,
            epilog=f"commands (emgbench COMMAND --help):\n{listing}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        parser.add_argument("--version", action="version", version=f"emgbench {__version__}")
    command.add_arguments(parser)
    try:
        command.run(parser.parse_args(arguments))
    except InputError as error:
        print(f"emgbench: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
