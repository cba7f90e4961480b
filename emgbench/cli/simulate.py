"""Writes a simulated recording with its truth, or for `study` a folder of them."""

import argparse
from pathlib import Path

from emgbench.cli import options
from emgbench.cli.output import warn
from emgbench.errors import InputError
from emgbench.formats.writers.writing import write_recording
from emgbench.simulation.presets import PRESETS, simulate
from emgbench.simulation.study import StudySettings, simulate_study

_STUDY = "study"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = (*PRESETS, _STUDY)
    parser.add_argument("preset", metavar="PRESET", choices=names, help=", ".join(names))
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="another seed gives another muscle (default: 0)",
    )
    options.add_settings(parser)
    options.add_output(parser)


def _write_study(settings: StudySettings, seed: int, folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    for recording in simulate_study(settings, seed):
        write_recording(recording, folder / f"{recording.name}.emgb")
    warn(f"Wrote {folder}. The true mean change of CV is {settings.change_percent:+g}%.")


def run(arguments: argparse.Namespace) -> None:
    if arguments.preset == _STUDY:
        study = StudySettings().updated(options.settings(arguments))
        _write_study(study, arguments.seed, arguments.output)
        return
    settings = PRESETS[arguments.preset].defaults.updated(options.settings(arguments)).settings()
    options.write(simulate(arguments.preset, arguments.seed, **settings), arguments)  # type: ignore[arg-type]
