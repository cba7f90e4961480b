"""MUedit's .mat, before or after editing."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.formats.containers.variable_readers import unless_matrix_named
from emgbench.formats.containers.variables import cells, numbers, texts, variables_of
from emgbench.formats.limits import check_channels
from emgbench.formats.recognition import (
    FORMAT_RANK,
)
from emgbench.formats.signals.content import look_of
from emgbench.formats.signals.names import kind_named
from emgbench.formats.signals.tracks import Track, with_moving_force
from emgbench.formats.source import Array, Source, channels_of_grids, map_of, model_array
from emgbench.reasons import Note
from emgbench.recording.grids import grid_catalogue
from emgbench.recording.recording import AuxTrack
from emgbench.recording.units import MotorUnit
from emgbench.registry import READERS, Reader

# A moving mean's steps hold two samples, one entering and one leaving, which gives 1/√2. Chance
# gives about 4/√n for n samples.
_LEAST_ENVELOPE_CORRELATION = 0.3
_LARGEST_EMG_MV = 20  # the range of OT Bioelettronica's amplifiers is ±17 mV


def read_muedit(name: str, variables: Mapping[str, Any]) -> Source:
    signal, edition = variables["signal"], variables.get("edition") or {}
    data, fs_hz = np.atleast_2d(signal["data"]), float(numbers(signal["fsamp"])[0])
    check_channels(name, len(data))
    models = [str(model) for model in cells(signal.get("gridname"))] or [""]
    places, masks = cells(signal.get("coordinates")), cells(signal.get("EMGmask"))
    spacings_mm, arrays, first = numbers(signal.get("IED")).tolist(), [], 0
    rejected: set[int] = set()
    for grid, model in enumerate(models):
        has_places = grid < len(places) and np.size(places[grid]) > 0
        count = (
            len(places[grid])
            if has_places
            else channels_of_grids(name, models, len(data))[grid].size
        )
        if first + count > len(data):
            raise InputError(
                f"{name} contradicts itself: its grids need more than its {len(data)} channels."
            )
        channels, first = np.arange(first, first + count), first + count
        array = model_array(model, channels)
        if has_places:
            array = Array(_placed(name, places[grid], channels), array.ied_mm, array.grid_name)
        if grid < len(masks) and numbers(masks[grid]).size == count:
            rejected |= set(channels[numbers(masks[grid]) == 1].tolist())
        ied_mm = spacings_mm[grid] if grid < len(spacings_mm) else array.ied_mm
        arrays.append(replace(array, ied_mm=ied_mm, units=_units(signal, edition, grid, fs_hz)))
    # Data from OT Bioelettronica's files are in millivolts; others state no unit.
    in_millivolts = (
        models[0].upper() in grid_catalogue()
        and np.nanmax(np.abs(data[:first, ::16])) < _LARGEST_EMG_MV
    )
    samples = np.array(data[:first], np.float32, order="C")
    notes = []
    if in_millivolts:
        samples *= 1000
        notes.append(
            Note("unit-assumed", "The amplitudes were taken as mV, as MUedit stores them.")
        )
    if first < len(data):
        notes.append(
            Note("skipped", f"Skipped {len(data) - first} channels that belong to no grid.")
        )
    unit, aux = "mV" if in_millivolts else None, _aux(signal, data[:first], fs_hz)
    return Source(name, samples, fs_hz, unit, tuple(arrays), aux, tuple(notes), frozenset(rejected))


def _placed(name: str, coordinates: Floats, channels: Ints) -> Ints:
    if (channel_map := map_of(np.asarray(coordinates).astype(int) - 1, channels)) is None:
        raise InputError(f"{name} contradicts itself: its electrodes' coordinates form no grid.")
    return channel_map


def _units(
    signal: Mapping[str, Any], edition: Mapping[str, Any], grid: int, fs_hz: float
) -> tuple[MotorUnit, ...]:
    """The edited firings where there are any: `signal` keeps the unedited ones."""
    if "Distimeclean" in edition:
        trains = cells(_item(edition["Distimeclean"], grid))
        sources = _item(edition.get("Pulsetrainclean"), grid)
    else:
        holder = edition if "Dischargetimes" in edition else signal
        table = holder.get("Dischargetimes")
        trains = list(table[grid]) if table is not None and grid < len(table) else []
        sources = _item(holder.get("Pulsetrain"), grid)
    units: list[MotorUnit] = []
    for place, firings in enumerate(map(numbers, trains)):
        # These two firings mark a unit for deletion.
        if firings.size and firings.tolist() != [1, round(fs_hz)]:
            source = sources[place] if sources is not None and place < len(sources) else None
            units.append(MotorUnit(len(units) + 1, firings.round() - 1, source=source))
    return tuple(units)


def _item(cell: Any, place: int) -> Any:
    items = cells(cell)
    return items[place] if place < len(items) else None


def _aux(signal: Mapping[str, Any], emg: Floats, fs_hz: float) -> tuple[AuxTrack, ...]:
    """`path` is the force, unless MUedit was told to use the EMG's amplitude in its place."""
    path, target = numbers(signal.get("path")), numbers(signal.get("target"))
    labels, rows = texts(signal.get("auxiliaryname")), np.atleast_2d(signal.get("auxiliary", []))
    inputs = [
        Track(labels[n] if n < len(labels) else f"Auxiliary {n + 1}", "", fs_hz, values).as_aux()
        for n, values in enumerate(rows.T if len(rows) > rows.shape[1] else rows)
        if values.size > 1
    ]
    is_envelope = _is_envelope(path, emg)
    if (is_envelope or path.size < 2) and not any(track.is_force for track in inputs):
        slow = [track for track in inputs if look_of(track.values, fs_hz) == "slow"]
        slow = [track for track in slow if kind_named(track.name) in ("unnamed", "input")]
        inputs = [replace(track, is_force=slow == [track]) for track in inputs]
    named = {"EMG amplitude": path} if is_envelope else {"Force": path, "Target": target}
    own = [AuxTrack(name, "", fs_hz, v, name == "Force") for name, v in named.items() if v.size > 1]
    return with_moving_force([*own, *inputs])


def _is_envelope(path: Floats, emg: Floats) -> bool:
    """Whether the path is a moving mean of the rectified EMG, over a window of any length.

    Each step of such a mean holds the sample that enters its window. A force that is just as large
    and rises with the EMG has nothing of single samples.
    """
    from scipy.signal import correlate

    if path.size != emg.shape[1] or path.size < 3 or np.nanmin(path) < 0:
        return False
    bends = np.nan_to_num(np.diff(path, 2))
    # MUedit averages the first half of the channels.
    for some in (emg[: -(-len(emg) // 2)], emg):
        steps = np.nan_to_num(np.diff(sum(np.abs(row, dtype=float) for row in some)))
        size = np.linalg.norm(bends) * np.linalg.norm(steps)
        if correlate(bends, steps, method="fft").max() > _LEAST_ENVELOPE_CORRELATION * size > 0:
            return True
    return False


def _recognises(path: Path, file: IO[bytes]) -> bool:
    signal = variables_of(path, file).get("signal")
    return isinstance(signal, dict) and {"data", "fsamp"} <= signal.keys()


READERS.add(
    Reader(
        name="muedit",
        title="a MUedit file",
        help="Grids and firings, before or after editing.",
        function=unless_matrix_named(read_muedit),
        extensions=(".mat",),
        recognises=_recognises,
        rank=FORMAT_RANK,
    )
)
