"""The .mat export of OTBioLab+: EMG, force, firings and sources, told apart by description."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.formats.options import MICROVOLTS_PER
from emgbench.formats.source import Source
from emgbench.recording.grids import grid_catalogue
from emgbench.recording.recording import AuxTrack
from emgbench.recording.units import MotorUnit

_EMG = re.compile(r"(\S*)\s*\(\d+\)\s*\[(uV|mV|V)\]\s*$")
_FORCE_NAMES = ("acquired data", "performed path")
_LONGEST_MARK_DELAY = 64


def is_otb_export(variables: Mapping[str, Any]) -> bool:
    return {"Data", "Description", "SamplingFrequency"} <= variables.keys()


def read_otb_export(name: str, variables: Mapping[str, Any]) -> Source:
    data = variables["Data"].item() if variables["Data"].dtype == object else variables["Data"]
    labels = ["".join(np.ravel(label)) for label in variables["Description"].ravel()]
    if data.ndim != 2 or data.shape[1] != len(labels):
        raise InputError(f"{name} describes {len(labels)} columns, but its data are {data.shape}.")
    fs_hz = float(variables["SamplingFrequency"].item())
    emg, marks, sources, aux = {}, [], [], []
    for column, label in enumerate(labels):
        if "source for decomposition" in label.lower():
            sources.append(data[:, column])
        elif "decomposition of" in label.lower():
            marks.append(data[:, column])
        elif (match := _EMG.search(label)) and not label.startswith(_FORCE_NAMES):
            emg[column] = (match[1], match[2])
        else:
            title, _, unit = label.rstrip("] ").partition("[")
            is_force = any(force in title for force in _FORCE_NAMES)
            aux.append(AuxTrack(title.strip(), unit.strip(), fs_hz, data[:, column], is_force))
    if not emg:
        raise InputError(f"{name} holds no EMG channels, only {', '.join(t.name for t in aux)}.")
    model, unit = next(iter(emg.values()))
    samples = np.ascontiguousarray(data[:, list(emg)].T, np.float32)
    samples *= np.array(
        [[MICROVOLTS_PER[own] / MICROVOLTS_PER[unit]] for _, own in emg.values()], np.float32
    )
    grid = grid_catalogue().get(model)
    fits = grid is not None and grid.layout.channels.max() + 1 == len(emg)
    paired = sources if len(sources) == len(marks) else [None] * len(marks)
    return Source(
        name,
        samples,
        fs_hz,
        grid.layout.ied_mm if grid else None,
        unit,
        grid.layout.channels if grid and fits else None,
        model if fits else "",
        units=tuple(
            _unit(number, *pair) for number, pair in enumerate(zip(marks, paired, strict=True), 1)
        ),
        aux=tuple(aux),
        notes=() if fits else (f"The channels match no known grid ({model}); check the layout.",),
    )


def _unit(number: int, marks: Floats, source: Floats | None) -> MotorUnit:
    """The marks lag the source's peaks by a delay that the file does not state, so measure it."""
    firings = np.flatnonzero(marks > 0.5)
    if source is not None and firings.size:
        before = np.maximum(firings[:, None] - np.arange(_LONGEST_MARK_DELAY), 0)
        firings = firings - source[before].mean(axis=0).argmax()
    return MotorUnit(number, firings[firings >= 0], source=source)
