"""The .mat export of Delsys File Utility: a row of `Data` for each channel, at its own rate."""

from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from emgbench.arrays import Floats
from emgbench.formats.containers.variable_readers import read_any_matrix
from emgbench.formats.containers.variables import holding, numbers, texts, variables_of
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK
from emgbench.formats.signals.candidates import Choice
from emgbench.formats.signals.tracks import Track, source_from
from emgbench.formats.source import Source
from emgbench.registry import READERS, Reader

_LARGEST_EMG_V = 0.02  # a Trigno sensor's range is 11 or 22 mV


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    variables = variables_of(path, file)
    labels, data = texts(variables["Channels"]), variables["Data"]
    is_export = np.ndim(data) == 2 and len(labels) == len(data) == np.size(variables["Fs"])
    wanted = Choice.of(options.variable).name
    if not is_export or (wanted and not wanted.isdecimal()):
        return read_any_matrix(path, file, options)
    rates = numbers(variables["Fs"]).tolist()
    tracks = [
        Track(label, "", fs_hz, row if fs_hz == max(rates) else _unpadded(row))
        for label, fs_hz, row in zip(labels, rates, data, strict=True)
    ]
    emg = [track for track in tracks if track.kind == "emg" and track.read().size]
    in_volts = bool(emg) and all(np.nanstd(track.read()) < _LARGEST_EMG_V for track in emg)
    tracks = [replace(t, unit="V") if in_volts and t in emg else t for t in tracks]
    return source_from(path.name, tracks, options.variable, montage="sd")


def _unpadded(row: Floats) -> Floats:
    """Zeros or NaN fill a slower channel up to the length of the fastest."""
    return row[: 1 + np.flatnonzero(np.nan_to_num(row)).max(initial=-1)]


READERS.add(
    Reader(
        name="delsys-mat",
        title="a Delsys export",
        help="The .mat files of Delsys File Utility.",
        function=read,
        extensions=(".mat",),
        recognises=holding("Channels", "Data", "Fs"),
        rank=FORMAT_RANK,
    )
)
