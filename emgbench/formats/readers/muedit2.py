"""MUedit2's .npz, in its first form and its second. Firings count from 0."""

import json
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.arrays import Ints
from emgbench.formats.containers.variable_readers import unless_matrix_named
from emgbench.formats.containers.variables import Unread, numbers, texts, variables_of
from emgbench.formats.limits import check_channels
from emgbench.formats.recognition import FORMAT_RANK
from emgbench.formats.source import Source, channels_of_grids, firings_alone, line_of, model_array
from emgbench.reasons import Note
from emgbench.recording.units import MotorUnit
from emgbench.registry import READERS, Reader

_PICKLED = Note(
    "firings-pickled",
    "Its firings are pickled, and pickles are never loaded; to get them, open the file in a "
    "current MUedit2 and save it again, or save them as a table of unit and sample (--firings).",
)


def read_muedit2(name: str, variables: Mapping[str, Any]) -> Source:
    plain = {key: value for key, value in variables.items() if not isinstance(value, Unread)}
    fs_hz, trains = float(numbers(plain["fsamp"])[0]), _trains(plain)
    notes = [] if {"spike_times", "discharge_times"} & plain.keys() else [_PICKLED]
    owners = numbers(plain.get("mu_grid_index"))
    owners = owners if owners.size == len(trains) else np.zeros(len(trains))
    pulses = np.atleast_2d(plain.get("pulse_trains", []))
    has_pulses = len(pulses) == len(trains) and pulses.size > 0
    models = _models(plain)

    def units(grid: int) -> tuple[MotorUnit, ...]:
        return tuple(
            MotorUnit(number, trains[row], source=pulses[row] if has_pulses else None)
            for number, row in enumerate(np.flatnonzero(owners == grid), 1)
        )

    if np.ndim(plain.get("emg_data", [])) != 2 or not plain["emg_data"].size:
        grids = range(int(owners.max(initial=0)) + 1)
        return firings_alone(name, fs_hz, *map(units, grids), notes=notes)
    data = plain["emg_data"]
    data = np.ascontiguousarray(data.T if len(data) > data.shape[1] else data, np.float32)
    check_channels(name, len(data))
    arrays = tuple(
        replace(model_array(model, channels) if model else line_of(channels), units=units(grid))
        for grid, (model, channels) in enumerate(
            zip(models, channels_of_grids(name, models, len(data)), strict=True)
        )
    )
    return Source(name, data, fs_hz, None, arrays, notes=tuple(notes))


def _trains(variables: Mapping[str, Any]) -> list[Ints]:
    """All firings in a row with each unit's offset, or a row each, padded with NaN or below 0."""
    if "spike_times" in variables:
        offsets = numbers(variables["spike_offsets"]).astype(int)
        return [variables["spike_times"][start:stop] for start, stop in pairwise(offsets)]
    if "discharge_times" in variables:
        return [row[row >= 0] for row in np.atleast_2d(variables["discharge_times"])]
    return []


def _models(variables: Mapping[str, Any]) -> list[str]:
    names = texts(variables.get("grid_names"))
    is_json = len(names) == 1 and names[0].startswith("[")
    return [str(name) for name in (json.loads(names[0]) if is_json else names)] or [""]


def _recognises(path: Path, file: IO[bytes]) -> bool:
    names = variables_of(path, file).keys()
    return "fsamp" in names and (
        "discharge_times" in names or {"spike_times", "spike_offsets"} <= names
    )


READERS.add(
    Reader(
        name="muedit2",
        title="a MUedit2 file",
        help="Grids, firings and pulse trains. Nothing pickled is loaded.",
        function=unless_matrix_named(read_muedit2),
        extensions=(".npz",),
        recognises=_recognises,
        rank=FORMAT_RANK,
    )
)
