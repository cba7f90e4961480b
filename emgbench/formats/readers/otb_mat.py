"""The .mat export of OTBioLab+: EMG, force, firings and sources, told apart by description."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.formats.containers.variable_readers import unless_matrix_named
from emgbench.formats.containers.variables import cells, holding, numbers
from emgbench.formats.recognition import (
    FORMAT_RANK,
)
from emgbench.formats.signals.tracks import Track, beside_emg, source_from
from emgbench.formats.source import Source, model_array
from emgbench.recording.units import MotorUnit
from emgbench.registry import READERS, Reader

_EMG = re.compile(r"(\S*)\s*\((\d+)\)\s*\[(uV|mV|V)\]\s*$")
_FORCE_NAMES = ("acquired data", "performed path")
_LONGEST_MARK_DELAY = 64  # in samples; it is 8 in the real export, the default extension factor


def read_otb_export(name: str, variables: Mapping[str, Any]) -> Source:
    data, labels = (
        cells(variables["Data"])[0],
        [str(each) for each in cells(variables["Description"])],
    )
    if data.ndim != 2 or data.shape[1] != len(labels):
        raise InputError(f"{name} describes {len(labels)} columns, but its data are {data.shape}.")
    fs_hz = float(numbers(variables["SamplingFrequency"])[0])
    tracks, marks, sources, last = [], [], [], 0
    models: list[tuple[str, list[int]]] = []
    for values, label in zip(data.T, labels, strict=True):
        if "source for decomposition" in label.lower():
            sources.append(values)
        elif "decomposition of" in label.lower():
            marks.append((label, values))
        elif (match := _EMG.search(label)) and not label.startswith(_FORCE_NAMES):
            # Each array counts its channels from 1 again.
            if not models or models[-1][0] != match[1] or int(match[2]) <= last:
                models.append((match[1], []))
            models[-1][1].append(sum(len(channels) for _, channels in models))
            tracks.append(Track(label, match[3], fs_hz, values, declared="emg"))
            last = int(match[2])
        else:
            title, _, unit = label.rstrip("] ").partition("[")
            title = f"{title.strip()} (force)" if _FORCE_NAMES[0] in title else title.strip()
            tracks.append(beside_emg(Track(title, unit.strip(), fs_hz, values)))
    paired = sources if len(sources) == len(marks) else [None] * len(marks)
    emg = [track.label for track in tracks if track.declared == "emg"]
    # Where the EMG comes first, as it usually does, its samples need no copy.
    source = source_from(name, tracks, matrix=data.T if labels[: len(emg)] == emg else None)
    # A decomposition's description repeats that of its array's channels.
    stems = [emg[channels[0]].rpartition("(")[0].strip() for _, channels in models]
    owners = [next((n for n, stem in enumerate(stems) if stem in label), 0) for label, _ in marks]
    arrays = []
    for place, (model, channels) in enumerate(models):
        own = [n for n, owner in enumerate(owners) if owner == place]
        units = tuple(_unit(number, marks[n][1], paired[n]) for number, n in enumerate(own, 1))
        arrays.append(model_array(model, np.array(channels), units=units))
    return replace(source, arrays=tuple(arrays))


def _unit(number: int, marks: Floats, source: Floats | None) -> MotorUnit:
    """The marks lag the source's peaks by a delay that the file does not state, so measure it."""
    firings = np.flatnonzero(marks > 0.5)
    if source is not None and firings.size:
        before = np.maximum(firings[:, None] - np.arange(_LONGEST_MARK_DELAY), 0)
        firings = firings - source[before].mean(axis=0).argmax()
    return MotorUnit(
        number, firings[firings >= 0], source=None if source is None else source.copy()
    )


READERS.add(
    Reader(
        name="otb-export",
        title="an OTBioLab+ export",
        help="EMG, force, firings and pulse trains, exported for MATLAB.",
        function=unless_matrix_named(read_otb_export),
        extensions=(".mat",),
        recognises=holding("Data", "Description", "SamplingFrequency"),
        rank=FORMAT_RANK,
    )
)
