"""Undoes the distortion of a moving innervation zone."""

import argparse
from dataclasses import replace

import numpy as np

from emgbench.analysis.request import Request, check_electrodes
from emgbench.analysis.zones import compensated_column
from emgbench.cli import options
from emgbench.cli.convert import add_output, write
from emgbench.cli.output import warn
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import AuxTrack


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    parser.add_argument("--column", type=int, metavar="N", help="only this column of the grid")
    add_output(parser)


def run(arguments: argparse.Namespace) -> None:
    signals, _ = options.open_signals(arguments)
    check_electrodes(signals, Request(column=arguments.column))
    recording, layout = signals.recording, signals.layout
    columns = [arguments.column] if arguments.column else range(1, layout.columns + 1)
    done = [compensated_column(signals, column) for column in columns]
    samples = np.concatenate([column.values for column, _ in done])
    lost = np.concatenate([mask for _, mask in done])
    marks = []
    for channel in np.flatnonzero(lost.any(axis=1)) + 1:
        warn(
            f"Channel {channel} cannot be recovered for {lost[channel - 1].mean():.0%} of the time."
        )
        marks.append(
            AuxTrack(f"Channel {channel} unrecoverable", "", recording.fs_hz, lost[channel - 1])
        )
    layout = ElectrodeLayout.regular(len(samples) // len(done), len(done), layout.ied_mm)
    changes = {"aux": (*recording.aux, *marks), "file_channels": (), "notes": (), "truth": None}
    write(replace(recording, samples_uv=samples, layout=layout, montage="sd", **changes), arguments)  # type: ignore[arg-type]
