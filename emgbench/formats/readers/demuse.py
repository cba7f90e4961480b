"""DEMUSE's .mat: a cell of signals already in grid position, and firings counted from 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from emgbench.errors import InputError
from emgbench.formats.containers.variable_readers import unless_matrix_named
from emgbench.formats.containers.variables import cells, numbers, variables_of
from emgbench.formats.limits import check_channels
from emgbench.formats.recognition import (
    FORMAT_RANK,
)
from emgbench.formats.source import Array, Source, firings_alone
from emgbench.reasons import Note
from emgbench.recording.recording import AuxTrack
from emgbench.recording.units import MotorUnit
from emgbench.registry import READERS, Reader


def read_demuse(name: str, variables: Mapping[str, Any]) -> Source:
    fs_hz, ied_mm = (
        next(iter(numbers(variables.get(key)).tolist()), None) for key in ("fsamp", "IED")
    )
    units = _units(variables)
    signals = [np.ravel(each) for each in cells(variables.get("SIG"))]
    present = np.array([signal.size > 1 for signal in signals], bool)
    if not present.any():
        return firings_alone(name, fs_hz, units)
    check_channels(name, int(present.sum()))
    if len({signal.size for signal in signals if signal.size > 1}) > 1:
        raise InputError(f"{name} contradicts itself: the signals in SIG differ in length.")
    if variables["SIG"].dtype != object:
        raise InputError(
            f"{name} has a SIG that is no cell of signals; name a matrix (--variable)."
        )
    places = np.where(present, np.cumsum(present) - 1, -1)
    discarded = numbers(variables.get("discardChannelsVec"))
    mode = str(variables.get("origRecMode", "MONO"))
    montage = "monopolar" if mode.upper().startswith("MONO") else None
    force, notes = numbers(variables.get("ref_signal")), []
    if numbers(variables.get("startSIGInt")).any():
        notes.append(
            Note(
                "firings-offset",
                "The decomposition began after the signal; "
                "check that firings meet their potentials.",
            )
        )
    return Source(
        name,
        np.array([signal for signal in signals if signal.size > 1], np.float32),
        fs_hz,
        None,
        (Array(places.reshape(variables["SIG"].shape, order="F"), ied_mm, "", montage, units),),
        (AuxTrack("Reference signal", "", fs_hz or 0.0, force, True),) if force.size > 1 else (),
        tuple(notes),
        frozenset(places[discarded > 0].tolist() if discarded.size == places.size else ()),
    )


def _units(variables: Mapping[str, Any]) -> tuple[MotorUnit, ...]:
    trains = [numbers(each) for each in cells(variables.get("MUPulses"))]
    trains = trains if any(train.size for train in trains) else []
    sources, ratios_db = np.atleast_2d(variables.get("IPTs", [])), numbers(variables.get("PNR"))
    sources = sources.T if len(sources) != len(trains) else sources
    return tuple(
        MotorUnit(
            place + 1,
            train.round().astype(np.int64) - 1,
            pnr_db=float(ratios_db[place])
            if ratios_db.size == len(trains) and np.isfinite(ratios_db[place])
            else None,
            source=sources[place] if len(sources) == len(trains) and sources.size else None,
        )
        for place, train in enumerate(trains)
    )


READERS.add(
    Reader(
        name="demuse",
        title="a DEMUSE file",
        help="Signals in grid position, firings and pulse trains.",
        function=unless_matrix_named(read_demuse),
        extensions=(".mat",),
        recognises=lambda path, file: bool({"SIG", "MUPulses"} & variables_of(path, file).keys()),
        rank=FORMAT_RANK,
    )
)
