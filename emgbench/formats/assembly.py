"""The recording that the user's options make of what a file holds."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from emgbench.arrays import Ints
from emgbench.errors import InputError, MissingSettingError
from emgbench.formats.options import (
    MICROVOLTS_PER,
    ReadOptions,
    amplitude_unit_named,
    channel_groups,
    grid_map,
)
from emgbench.formats.signals.amplitude import unit_notes
from emgbench.formats.signals.candidates import choice_note
from emgbench.formats.source import Array, Source, line_of
from emgbench.reasons import Note
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.stretch import Stretch

_LONGEST_LIKELY_LINE = 32  # twice the longest linear array in the catalogue


def chosen_recording(source: Source, options: ReadOptions) -> tuple[Source, ReadOptions]:
    """Of a project's several recordings, the one that `array` counts to, from 1.

    The options come back without `array`, as it is then used up. Other sources pass unchanged.
    """
    if not source.companions or options.array is None or len(arrays_of(source, options)) > 1:
        return source, options
    recordings = (source, *source.companions)
    if not 1 <= options.array <= len(recordings):
        raise InputError(f"There is no array {options.array}: {source.name} has {len(recordings)}.")
    return recordings[options.array - 1], replace(options, array=None)


def arrays_of(source: Source, options: ReadOptions) -> tuple[Array, ...]:
    """The file's arrays, or those that the channels are split into."""
    if options.channels is None:
        return source.arrays
    arrays = []
    for channels in channel_groups(options.channels, len(source.samples)):
        own = next((a for a in source.arrays if channels[0] in a.channels), source.arrays[0])
        arrays.append(
            replace(own, channel_map=line_of(channels).channel_map, grid_name="", notes=())
        )
    return tuple(arrays)


def assemble(source: Source, options: ReadOptions) -> Recording:
    if not source.samples.size:
        cause = f"{source.name} holds no EMG"
        if any(array.units for array in source.arrays):
            cause += ", only firings; import them onto their recording (--firings)"
        raise InputError(" ".join([f"{cause}.", *source.notes]))
    array, indices, notes = _laid_out(source, options)
    fs_hz = source.fs_hz if options.fs_hz is None else options.fs_hz
    ied_mm = array.ied_mm if options.ied_mm is None else options.ied_mm
    montage = options.montage or array.montage
    if fs_hz is None or ied_mm is None or montage is None:
        needs = {
            "the sampling rate (--fs)": fs_hz,
            "the inter-electrode distance (--ied)": ied_mm,
            "a known montage (--montage)": montage,
        }
        missing = " or ".join(what for what, value in needs.items() if value is None)
        remarks = [*source.questions, *([choice_note(source)] if source.candidates else [])]
        verb = "settle" if source.questions and fs_hz is None else "state"
        raise MissingSettingError(" ".join([f"{source.name} does not {verb} {missing}.", *remarks]))
    unit = options.amplitude_unit or source.amplitude_unit
    scale = MICROVOLTS_PER[amplitude_unit_named(unit or "uV")]
    scale /= MICROVOLTS_PER[source.amplitude_unit or "uV"]
    is_run = indices == list(range(indices[0], indices[-1] + 1))
    samples = source.samples[indices[0] : indices[-1] + 1] if is_run else source.samples[indices]
    samples = samples if scale == 1 else samples * np.float32(scale)
    if source.truth is None:
        notes += unit_notes(samples, unit and amplitude_unit_named(unit))
    places = np.full(len(source.samples) + 1, -1)
    places[indices] = range(len(indices))
    speed = fs_hz / (source.fs_hz or fs_hz or 1)
    layout = ElectrodeLayout.from_map(places[array.channel_map], ied_mm, array.grid_name)
    stated = source.arrays[0]
    # A simulation's truth is told in rows, columns and seconds.
    is_as_made = np.array_equal(array.channel_map, stated.channel_map) and ied_mm == stated.ied_mm
    return Recording(
        samples,
        fs_hz,
        layout,
        montage,
        array.units,
        tuple(replace(track, fs_hz=track.fs_hz * speed or fs_hz) for track in source.aux),
        source.name,
        notes,
        tuple(source.file_channels[i] if source.file_channels else i + 1 for i in indices),
        source.truth if is_as_made and speed == 1 else None,
        array.original_units,
        frozenset(place for place, index in enumerate(indices) if index in source.rejected),
        tuple(event for event in source.events if 0 <= event.sample < samples.shape[1]),
        _on_channels(source.damage, indices),
        _on_channels(source.cleared, indices),
        source_files=source.files,
    )


def _on_channels(stretches: tuple[Stretch, ...], indices: list[int]) -> tuple[Stretch, ...]:
    """The stretches that touch the channels in use, with those channels' new indices."""
    return tuple(
        replace(stretch, channels=own)
        for stretch in stretches
        for own in [tuple(indices.index(c) for c in stretch.channels if c in indices)]
        if own or not stretch.channels
    )


def _laid_out(source: Source, options: ReadOptions) -> tuple[Array, list[int], tuple[str, ...]]:
    """The chosen array as the options arrange it, its channels in order, and the notes on it."""
    arrays, notes = arrays_of(source, options), source.notes
    number = 1 if options.array is None else options.array
    if not 1 <= number <= len(arrays):
        raise InputError(f"There is no array {number}: {source.name} has {len(arrays)}.")
    if len(arrays) > 1 and options.array is None:
        notes += (
            Note(
                "other-arrays", f"The file holds {len(arrays)} arrays; this is array 1 (--array)."
            ),
        )
    array = arrays[number - 1]
    order = array.channels if options.channels is None else array.channel_map[:, 0]
    if options.channels is not None:
        doubted = [c for c in order.tolist() if c in source.set_aside]
        notes += tuple(
            Note(
                "channel-doubted",
                f"Channel {c + 1} is in use, though it seems to be {source.set_aside[c]}.",
            )
            for c in doubted
        )
    if options.grid is not None:
        order = order if options.channels else _channels_for(options.grid, order, source)
        places, ied_mm, name = grid_map(options.grid, order.size)
        placed = np.where(places >= 0, order[places], -1)
        array = replace(
            array, channel_map=placed, ied_mm=ied_mm or array.ied_mm, grid_name=name, notes=()
        )
    elif array.channel_map.shape[1] == 1 and order.size > _LONGEST_LIKELY_LINE:
        notes += (
            Note(
                "layout-unknown",
                f"All {order.size} channels stand in one column; name the grid if it is one.",
            ),
        )
    placed = array.channel_map.T if options.transpose else array.channel_map
    placed = placed[:: -1 if options.flip_rows else 1, :: -1 if options.flip_columns else 1]
    used = order[np.isin(order, placed)].tolist()
    return replace(array, channel_map=placed), used, notes + array.notes


def _channels_for(grid: str, channels: Ints, source: Source) -> Ints:
    """A grid with room for more takes the channels that were set aside: they are bad electrodes.

    A map counts all the channels, as the option `channels` does.
    """
    if not source.set_aside or len(source.arrays) > 1:
        return channels
    every = np.arange(len(source.samples))
    clocks = [c for c, seems in source.set_aside.items() if seems.startswith(("time", "a counter"))]
    for tried in (every, np.delete(every, clocks)):
        with suppress(InputError):
            grid_map(grid, tried.size)
            return tried
    return channels
